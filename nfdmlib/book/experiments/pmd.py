"""Notebook 09: rates against polarisation-mode dispersion, averaged over fibres."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

import nfdmlib as nl
from nfdmlib.book.experiments.study import Curve, Study, varied


def random_fibres(
    link: nl.Scenario, levels: Sequence[float], count: int
) -> Iterator[tuple[dict[str, Any], nl.Scenario]]:
    """The link at each level of PMD, with `count` random fibres at each but 0; and their labels."""
    for pmd in levels:
        for seed in range(count if pmd else 1):
            yield {"pmd": pmd}, varied(link, "fibre", pmd_ps_sqrt_km=pmd, pmd_seed=seed)


def averaged_over_fibres(table: pd.DataFrame, value: str, error: str) -> pd.DataFrame:
    """The mean over the fibres at each level of PMD.

    All fibres carry the same symbols, so their scatter adds to the error of one.
    """
    groups = table.groupby(["case", "pmd"], sort=False)
    mean = groups[["power_dbm", value]].mean()
    mean[error] = np.hypot(groups[error].mean(), groups[value].sem().fillna(0))
    extras = {"worst": groups[value].min(), "fibres": groups.size(), "seed": groups.seed.first()}
    return mean.assign(**extras, limited_by_numerics=groups.limited_by_numerics.any()).reset_index()


def on_bursts(
    study: Study,
    link: nl.Scenario,
    points: Sequence[tuple[str, float]],
    levels: Sequence[float],
    fibres: int,
    trials: int,
) -> pd.DataFrame:
    """The rate of single bursts for each (scheme, peak radius), at each level of PMD in ps/√km."""
    wanted = [
        Curve({"case": f"{scheme} {radius}"} | labels, scenario, scheme, [radius], trials)
        for scheme, radius in points
        for labels, scenario in random_fibres(link, levels, fibres)
    ]
    table = study.sweep(wanted)
    dbm = table.groupby("case").power_dbm.transform("first")
    table["case"] = [f"{x.upper()} at {p:z.1f} dBm" for x, p in zip(table.scheme, dbm, strict=True)]
    return averaged_over_fibres(table, "air_bits", "air_stderr_bits").assign(trials=trials)
