"""Notebook 08: sweeps and error budgets of the experiments that the notebook defines.

An experiment returns its symbols `x` and `y`, shape (blocks, symbols), and its launched field `A`.
If its points are not a named constellation's, `qam` holds those sent and decided as such.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

import nfdmlib as nl
from nfdmlib.book.experiments import bundle

Demonstration = Callable[..., dict[str, Any]]
BLOCKS_IN_TRAIN = 4  # blocks, which meet each other


def _trains(*symbols: np.ndarray) -> list[np.ndarray]:
    """Each array of symbols with a row for each train. A symbol whose eigenvalue was lost is 0."""
    return [np.nan_to_num(x).reshape(len(x) // BLOCKS_IN_TRAIN, -1) for x in symbols]


def run_blocks(experiment: Demonstration, blocks: int, **settings: Any) -> dict[str, Any]:
    """One run of an experiment, once its number of blocks is checked."""
    if blocks % BLOCKS_IN_TRAIN or blocks < 2 * BLOCKS_IN_TRAIN:
        raise ValueError(
            f"blocks must be a multiple of {BLOCKS_IN_TRAIN}, from {2 * BLOCKS_IN_TRAIN} up, "
            f"not {blocks}"
        )
    return experiment(blocks, **settings)


def error_vectors(x: np.ndarray, y: np.ndarray) -> dict[str, float]:
    """The EVM of the received symbols y, and its standard error over the trains."""
    sent, received = _trains(x, y)
    result = nl.score(sent, received, "gaussian")  # an EVM needs no constellation
    names = "evm", "evm_stderr", "evm_fitted", "evm_fitted_stderr"
    return {name: getattr(result, name) for name in names}


def _raw_error_vectors(x: np.ndarray, y: np.ndarray) -> dict[str, float]:
    """The same with no gain divided out, which is how NFDMLab measures it."""
    sent, received = _trains(x, y)
    errors = np.mean(abs(received - sent) ** 2, 1) / np.mean(abs(sent) ** 2)
    evm = np.sqrt(errors.mean())
    return {"evm": evm, "evm_stderr": errors.std(ddof=1) / np.sqrt(errors.size) / (2 * evm)}


def sweep(
    experiment: Demonstration, blocks: int, name: str, values: Sequence[float], constellation: str
) -> pd.DataFrame:
    """EVM and BER at each value of one argument. With no bit errors, `ber` is a 95 % limit."""
    rows = []
    for value in values:
        run = run_blocks(experiment, blocks, **{name: value})
        sent, received = _trains(*run.get("qam", (run["x"], run["y"])))
        bits = nl.score(sent, received, constellation)
        power_dbm = 10 * np.log10(1e3 * np.mean(abs(run["A"]) ** 2))
        row = {name: value, "blocks": blocks, "power_dbm": power_dbm}
        errors = {"ber": bits.ber, "ber_stderr": bits.ber_stderr, "bit_errors": bits.bit_errors}
        rows.append(row | error_vectors(run["x"], run["y"]) | errors)
    return pd.DataFrame(rows)


def beside_nfdmlab(experiments: dict[str, Demonstration], blocks: int, setup: Any) -> pd.DataFrame:
    """Our EVM and theirs, with no gain fitted; and the median error on the same scale."""
    rows = []
    for theirs in bundle.published("nfdmlab/evm").itertuples():
        like_theirs = setup._replace(noise=theirs.noise)
        run = run_blocks(experiments[theirs.experiment], blocks, setup=like_theirs)
        median = np.nanmedian(np.abs(run["y"] - run["x"])) / np.sqrt(np.mean(abs(run["x"]) ** 2))
        rows.append(
            {"experiment": theirs.experiment, "noise": theirs.noise, "blocks": blocks}
            | _raw_error_vectors(run["x"], run["y"])
            | {"nfdmlab_evm": theirs.evm, "nfdmlab_evm_stderr": theirs.evm_stderr}
            | {"median": median, "nfdmlab_median": theirs.median}
        )
    table = pd.DataFrame(rows)
    return table.assign(gap_percent=(100 * (table.evm / table.nfdmlab_evm - 1)).round().astype(int))
