"""The sweep over kinds of fibre, for older copies of notebook 06."""

from dataclasses import replace

import numpy as np
import pandas as pd

import nfdmlib as nl
from nfdmlib.book.experiments.study import COMPARED, Curve, Study, radius_scale, varied

RADIUS_RANGES = {"nfdm": (0.3, 1.8), "wdm": (0.2, 0.9)}  # of the peak radius, on Table I


def _lumped(scenario: nl.Scenario, span_km: float, noise_figure_db: float) -> nl.Scenario:
    """The scenario with an amplifier after each span."""
    return varied(scenario, "amplifiers", span_km=span_km, noise_figure_db=noise_figure_db)


def fibres(
    study: Study, span_km: float, noise_figure_db: float, beta3_ps3_km: float
) -> dict[str, nl.Scenario]:
    """The study's link with one change at a time, and then with those of standard fibre at once."""
    base = study.scenario
    lumped = _lumped(base, span_km, noise_figure_db)
    both = varied(lumped, "fibre", beta3_ps3_km=beta3_ps3_km)
    return {
        "unchanged": base,
        "D = +17": replace(base, dispersion_ps_nm_km=17),
        "D = -4.6": replace(base, dispersion_ps_nm_km=-4.6),
        "third order": varied(base, "fibre", beta3_ps3_km=beta3_ps3_km),
        "lumped": lumped,
        "lumped, third order": both,
        "lumped, third order, D = +17": replace(both, dispersion_ps_nm_km=17),
    }


def sweep(study: Study, cases: dict[str, nl.Scenario], powers: int, count: int) -> pd.DataFrame:
    """Both schemes on each link, at `powers` radii."""
    return study.sweep(
        [
            Curve(
                {"case": name},
                x,
                scheme,
                radius_scale(x) * np.geomspace(*RADIUS_RANGES[scheme], powers),
                count,
            )
            for name, x in cases.items()
            for scheme in COMPARED
        ]
    )
