"""Notebook 02: the squeezed constellation, and the recovery of many symbols."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

import nfdmlib as nl
from nfdmlib.book.experiments import burst_length
from nfdmlib.book.experiments.study import Study, first_values, radius_scale, with_papers_pulse
from nfdmlib.link.continuous import symbol_period

RECOVERED_DB = -45  # the error under which symbols count as recovered; arbitrary


class Example(NamedTuple):
    """Tables with a `scheme` column: U over the band and in the centre slot, q(t), its spectrum."""

    band: pd.DataFrame
    slot: pd.DataFrame
    waveforms: pd.DataFrame
    spectra: pd.DataFrame
    summary: pd.DataFrame


def squeezed_rings(peak_radius: float) -> pd.DataFrame:
    """|qhat| of Table I's rings: by Eq. 51, and in the middle of a slot, where |U| = |s| √T0."""
    radii = peak_radius * np.arange(1, 33) / 32
    T0 = 2 * symbol_period(nl.Scenario())
    printed, launched = np.sqrt(-np.expm1(-np.outer([1, T0], radii**2) / 2))
    return pd.DataFrame({"radius": radii, "eq51": printed, "slot_centre": launched})


def recovery(study: Study, radii: Sequence[float], symbols: int) -> pd.DataFrame:
    """The noise-free error over all users of one NFDM burst of `symbols` each, by radius."""
    scenario = replace(with_papers_pulse(study.scenario), symbols=symbols, add_drops=0)
    scale = radius_scale(scenario) / radius_scale(nl.Scenario(symbols=symbols))
    table = nl.sweep(
        partial(burst_length.recovery, scenario=scenario),
        {"peak_radius": [x * scale for x in radii]},
        summary=first_values,
        **study.run_options,
    )
    columns = ["peak_radius", "power_dbm", "duration_ns", "peak_u2", "error_db", "failure"]
    table = table.reindex(columns=columns)
    return table.assign(recovered=table.error_db <= RECOVERED_DB)
