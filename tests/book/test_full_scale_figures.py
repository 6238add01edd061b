"""Figures of the committed, full-scale tables show all their data, with legible ticks.

nbval checks the same of every figure at the small scale.
"""

from pathlib import Path

import plotted
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from nfdmlib import Scenario
from nfdmlib.book.experiments.bundle import published
from nfdmlib.book.figures import (
    extensions,
    polarisations,
    processing,
    rates,
    signals,
    streams,
    transforms,
)
from nfdmlib.book.workflow import tables

RESULTS = Path(__file__).parents[2] / "data" / "results"
# Each function, the tables that it is given, and its other arguments.
FIGURES = [
    (transforms.errors_against, "error_by_size", "size"),
    (transforms.errors_against, "timings", "milliseconds"),
    (signals.recovery, "recovery"),
    (rates.air_curves, "air_curves_details", published("fig05")),
    (rates.histogram, "histogram_curves", published("fig05"), 5.2),
    (rates.clouds, "clouds", Scenario()),
    (rates.entropy, "entropies densities"),
    (rates.rotation, "entropies"),
    (rates.efficiencies, "efficiencies_beside_paper"),
    (rates.histogram_by_trials, "histogram_by_trials"),
    (extensions.stall, "stall"),
    (extensions.remedies, "long_bursts_best"),
    (extensions.fibres, "fibres"),
    (extensions.focusing_drop, "focusing_drop"),
    (extensions.networks, "networks_best"),
    (extensions.against_power, "large_system", ""),
    (streams.wdm, "wdm_stream"),
    (streams.ceiling, "noise_ceiling"),
    (streams.ratios, "streams_ratios"),
    (streams.networks, "streams_networks streams_distances"),
    (streams.hops, "streams_hops"),
    (streams.benchmark, "wdm_benchmark", published("wdm_benchmark")),
    (streams.slices, "streams_slices"),
    (streams.every_user, "streams_every_user"),
    (streams.leak, "streams_leak"),
    (polarisations.air_curves, "polarisations_air"),
    (polarisations.pmd, "pmd_bursts pmd_streams"),
    (processing.hardware, "hardware"),
    (processing.bursts, "hardware_curves"),
    (processing.rate_against_cost, "processing_cost"),
]


@pytest.mark.parametrize("case", FIGURES, ids=lambda x: f"{x[0].__name__} of {x[1]}")
def test_a_figure_has_no_fault(case):
    draw, names, *others = case
    figure = draw(*(tables.read(RESULTS / f"{x}.csv") for x in names.split()), *others)
    FigureCanvasAgg(figure)
    figure.draw_without_rendering()
    assert not plotted.faults(figure)
