"""Notebook 05: more than one symbol per user."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

import nfdmlib as nl
from nfdmlib.book.experiments import burst_length
from nfdmlib.book.experiments.study import (
    MERITS,
    Study,
    best,
    first_values,
    varied,
    with_papers_pulse,
)
from nfdmlib.plot.columns import stderr_of


def optima(table: pd.DataFrame) -> pd.DataFrame:
    """For each variant, length and figure of merit, the point at which that figure is largest."""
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
    for merit in MERITS:
        rows = best(table, ["variant", "symbols"], merit)
        stderr = rows[stderr_of(merit, rows)]
        parts.append(rows[kept].assign(merit=merit, value=rows[merit], stderr=stderr))
    return pd.concat(parts, ignore_index=True)


def edges(table: pd.DataFrame) -> pd.DataFrame:
    """For each curve whose best rate is its last: what the last step in energy did."""
    rows = []
    for (variant, symbols), curve in table.groupby(["variant", "symbols"], sort=False):
        if len(curve) > 1 and curve.air_bits.idxmax() == curve.index[-1]:
            before = curve.iloc[-2]
            last = curve.iloc[-1]
            linear_gain = 2 * np.log2(last.peak_radius / before.peak_radius)
            gain = last.air_bits - before.air_bits
            stderr = np.hypot(last.air_stderr_bits, before.air_stderr_bits)
            rows.append((variant, symbols, linear_gain, gain, stderr))
    columns = "variant", "symbols", "linear_gain_bits", "gain_bits", "gain_stderr_bits"
    return pd.DataFrame(rows, columns=columns)


def _side_by_side(rows: pd.DataFrame, index: str, columns: str) -> pd.DataFrame:
    """A column for each value in `columns`, followed by those of their standard errors."""
    value = rows.pivot_table("value", index, columns, sort=False)
    stderr = rows.pivot_table("stderr", index, columns, sort=False)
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
    plain = with_papers_pulse(study.scenario)
    plain = varied(plain, "transceiver", mapping="u", precompensation=0.0)
    table = nl.sweep(
        partial(burst_length.lengthening, scenario=plain, bursts=count),
        {"symbols": symbols, "strength": strengths},
        summary=first_values,
        **study.run_options,
    )
    table = table.drop(columns="strength").assign(bursts=count, seed=study.seed)
    return table.assign(limited_by_numerics=(table.error_db > -30) | (table.shaken_change > 1e-3))
