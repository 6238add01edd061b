"""Notebook 08: sweeps and error budgets of the experiments that the notebook defines.

An experiment returns its symbols `x` and `y`, shape (blocks, symbols), and its launched field `A`.
If its points are not a named constellation's, `qam` holds those sent and decided as such.

`budget` serves only users' older copies of the notebooks; today's compute the same in view.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

import nfdmlib as nl
from nfdmlib.experiments import bundle

Demonstration = Callable[..., dict[str, Any]]
BLOCKS_IN_TRAIN = 4  # blocks, which meet each other
# What is changed in the notebook's Setup to remove each cause, after those before it.
CAUSES: dict[str, dict[str, Any]] = {
    "noise": {"noise": False},
    "numerics": {"fine": 2},
    "lumped amplifiers": {"lumped": False},
    "filters": {"filters": False},
    "ends of the block": {"room": 4},
}


def _trains(*symbols: np.ndarray) -> list[np.ndarray]:
    """Each array of symbols with a row for each train. A symbol whose eigenvalue was lost is 0."""
    return [np.nan_to_num(x).reshape(len(x) // BLOCKS_IN_TRAIN, -1) for x in symbols]


def _run(experiment: Demonstration, blocks: int, **settings: Any) -> dict[str, Any]:
    """One run of an experiment, once its number of blocks is checked."""
    if blocks % BLOCKS_IN_TRAIN or blocks < 2 * BLOCKS_IN_TRAIN:
        raise ValueError(
            f"blocks must be a multiple of {BLOCKS_IN_TRAIN}, from {2 * BLOCKS_IN_TRAIN} up, "
            f"not {blocks}"
        )
    return experiment(blocks, **settings)


def _evm(x: np.ndarray, y: np.ndarray) -> dict[str, float]:
    """The EVM of the received symbols y, and its standard error over the trains."""
    sent, received = _trains(x, y)
    result = nl.score(sent, received, "gaussian")  # an EVM needs no constellation
    return {"evm": result.evm, "evm_stderr": result.evm_stderr}


def sweep(
    experiment: Demonstration, blocks: int, name: str, values: Sequence[float], constellation: str
) -> pd.DataFrame:
    """EVM and BER at each value of one argument. With no bit errors, `ber` is a 95 % limit."""
    rows = []
    for value in values:
        run = _run(experiment, blocks, **{name: value})
        sent, received = _trains(*run.get("qam", (run["x"], run["y"])))
        bits = nl.score(sent, received, constellation)
        power_dbm = 10 * np.log10(1e3 * np.mean(abs(run["A"]) ** 2))
        row = {name: value, "blocks": blocks, "power_dbm": power_dbm}
        errors = {"ber": bits.ber, "ber_stderr": bits.ber_stderr, "bit_errors": bits.bit_errors}
        rows.append(row | _evm(run["x"], run["y"]) | errors)
    return pd.DataFrame(rows)


def beside_nfdmlab(experiments: dict[str, Demonstration], blocks: int, setup: Any) -> pd.DataFrame:
    """Our EVM and theirs, with and without noise; and the median error on the same scale."""
    rows = []
    for theirs in bundle.published("nfdmlab/evm").itertuples():
        run = _run(experiments[theirs.experiment], blocks, setup=setup._replace(noise=theirs.noise))
        median = np.nanmedian(np.abs(run["y"] - run["x"])) / np.sqrt(np.mean(abs(run["x"]) ** 2))
        rows.append(
            {"experiment": theirs.experiment, "noise": theirs.noise, "blocks": blocks}
            | _evm(run["x"], run["y"])
            | {"nfdmlab_evm": theirs.evm, "nfdmlab_evm_stderr": theirs.evm_stderr}
            | {"median": median, "nfdmlab_median": theirs.median}
        )
    table = pd.DataFrame(rows)
    return table.assign(gap_percent=(100 * (table.evm / table.nfdmlab_evm - 1)).round().astype(int))


def budget(experiments: dict[str, Demonstration], blocks: int, setup: Any) -> pd.DataFrame:
    """The change in the received symbols as each cause is removed, as an EVM; then the rest."""
    setups, rows = [setup], []
    for change in CAUSES.values():
        setups.append(setups[-1]._replace(**change))
    count = (
        max(blocks // (4 * BLOCKS_IN_TRAIN), 2) * BLOCKS_IN_TRAIN
    )  # fewer, since long blocks on fine grids are slow
    for name, experiment in experiments.items():
        runs = [_run(experiment, count, setup=x) for x in setups]
        x, received = runs[0]["x"], [np.nan_to_num(run["y"]) for run in runs]
        for cause, (before, after) in zip([*CAUSES, "rest"], pairwise([*received, x]), strict=True):
            row = {"experiment": name, "cause": cause, "blocks": count}
            rows.append(row | _evm(x, x + before - after))
    return pd.DataFrame(rows)
