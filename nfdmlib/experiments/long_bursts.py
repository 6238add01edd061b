"""Notebook 05: more than one symbol per user."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nfdmlib.experiments import bursts
from nfdmlib.experiments.study import Curve, Study, best, radius_scale, varied
from nfdmlib.montecarlo.store import Task

MIN_BURSTS = 16
SPLIT = {"precompensation": 0.5}
VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "NFDM": ("nfdm", {}),
    "NFDM, b-modulation": ("nfdm", {"mapping": "b"}),
    "NFDM, split": ("nfdm", SPLIT),
    "NFDM, b-modulation, split": ("nfdm", {"mapping": "b", **SPLIT}),
    "WDM": ("wdm", {}),
    "WDM, common phase removed": ("wdm", {"remove_common_phase": True}),
    "WDM, split": ("wdm", SPLIT),
}


def sweep(
    study: Study, symbols: Sequence[int], powers: int, samples: int, past_stall: bool
) -> pd.DataFrame:
    """Every variant and burst length at `powers` radii, which bracket its best.

    Each point has about `samples` symbols; the shortest bursts, which cost most, have fewer.
    `past_stall` adds a slow point for plain NFDM, where |a| nears the end of double precision.
    """
    wanted = []
    for name, (scheme, options) in VARIANTS.items():
        for count in symbols:
            scenario = replace(varied(study.scenario, "transceiver", **options), symbols=count)
            unit = radius_scale(scenario)
            if scheme == "wdm":  # its best radius falls more slowly with the length
                span, unit = (0.28, 1.2), radius_scale(replace(scenario, symbols=1)) * count**-0.25
            elif scenario.transceiver.mapping == "b" and study.units.s > 0:
                span, unit = (1.0, 6.0), unit * count**-0.1
            else:
                span, unit = (0.45, 2.0), unit * count**-0.15
            radii, trials = (
                unit * np.geomspace(*span, powers),
                max(samples // max(count, 3), MIN_BURSTS),
            )
            if past_stall and name == "NFDM" and scenario.transceiver.mapping == "u":
                radii = np.append(radii, 2.6 * count**-0.1 * radius_scale(scenario))
            wanted.append(
                Curve({"variant": name, "symbols": count}, scenario, scheme, radii, trials)
            )
    return study.sweep(wanted)


def optima(table: pd.DataFrame) -> pd.DataFrame:
    """For each variant, length and figure of merit, the point at which that figure is largest."""
    errors = {"air_bits": "air_stderr_bits", "rho": "rho_stderr", "rho_guard": "rho_guard_stderr"}
    kept = [
        "variant",
        "symbols",
        "peak_radius",
        "power_dbm",
        "trials",
        "at_edge",
        "limited_by_numerics",
    ]
    parts = []
    for merit, error in errors.items():
        rows = best(table, ["variant", "symbols"], merit)
        parts.append(rows[kept].assign(merit=merit, value=rows[merit], stderr=rows[error]))
    return pd.concat(parts, ignore_index=True)


def _side_by_side(rows: pd.DataFrame, index: str, columns: str) -> pd.DataFrame:
    """A column for each value in `columns`, followed by those of their standard errors."""
    value, stderr = (rows.pivot_table(x, index, columns, sort=False) for x in ("value", "stderr"))
    return value.join(stderr.add_suffix("_stderr")).reset_index()


def rates(optimum: pd.DataFrame) -> pd.DataFrame:
    """The best AIR of the plain schemes, a row per length."""
    names = {
        "NFDM": "nfdm_bits",
        "WDM": "wdm_bits",
        "WDM, common phase removed": "wdm_tracked_bits",
    }
    rows = optimum[optimum.merit == "air_bits"]
    return _side_by_side(rows.assign(name=rows.variant.map(names)), "symbols", "name")


def at_length(optimum: pd.DataFrame, symbols: int) -> pd.DataFrame:
    """The best value of each figure of merit at one length, a row per variant."""
    return _side_by_side(optimum[optimum.symbols == symbols], "variant", "merit")


def stall(
    study: Study, symbols: Sequence[int], strengths: Sequence[float], count: int
) -> pd.DataFrame:
    """Duration and power of `count` launched bursts under the U map, as their energy grows."""
    plain = varied(study.scenario, "transceiver", mapping="u", precompensation=0.0)
    cases = [(replace(plain, symbols=n), x) for n in symbols for x in strengths]
    tasks = [
        Task(bursts.lengthening, (s, x * radius_scale(s), study.seed, count), s.symbols * x**4)
        for s, x in cases
    ]
    rows = [
        {name: x.item() for name, x in row.items()} for row in study.runner.run(tasks, "launching")
    ]
    table = pd.DataFrame(rows).assign(bursts=count, seed=study.seed)
    table.insert(0, "symbols", [s.symbols for s, _ in cases])
    return table.assign(limited_by_numerics=(table.error_db > -30) | (table.shaken_change > 1e-3))
