"""Which notebooks make up each suite, and their parameters at each scale.

A notebook's own defaults are the smallest scale, the one that the tests run.
"""

from typing import Any, NamedTuple


class Entry(NamedTuple):
    """One notebook: its suite, and its parameters in the two profiles.

    fixed: the other parameters, which every scale leaves at the shipped notebook's defaults.
    """

    suite: str
    paper: dict[str, Any]
    quick: dict[str, Any]
    fixed: dict[str, Any] = {"seed": 0}  # noqa: RUF012 (it is never changed)


_FIG5 = [0.07, 0.14, 0.25, 0.35, 0.5, 0.8, 1.2, 1.6]
NOTEBOOKS = {
    "00_background": Entry("figures", {}, {}, {"amplitude": 1.5, "distance": 1.0}),
    "01_inverse_nft_accuracy": Entry(
        "figures",
        {"sizes": [256, 512, 1024, 2048, 4096, 8192]},
        {},
        {"amplitudes": [0.5, 2.0], "length": 64.0, "size": 2048, "seed": 0},
    ),
    "02_interference_example": Entry(
        "figures",
        {"radii": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 1.0]},
        {},
        {"power_dbm": None, "symbols": 15, "seed": 0},
    ),
    "03_air_curves": Entry(
        "figures",
        {"trials": 4000, "radii": _FIG5, "check_trials": 1000, "cloud_trials": 1000},
        {"trials": 320, "radii": _FIG5, "check_trials": 64, "cloud_trials": 128},
    ),
    "04_spectral_efficiency": Entry(
        "figures", {"trials": 4000}, {"trials": 320}, {"power_dbm": None, "seed": 0}
    ),
    "05_longer_bursts": Entry(
        "extensions",
        {
            "samples": 1024,
            "symbols": [1, 4, 8, 15, 32],
            "powers": 6,
            "past_stall": True,
            "stall_bursts": 16,
            "stall_symbols": [1, 4, 15],
            "strengths": [0.25, 0.5, 1.0, 1.5, 2.0, 2.5],
        },
        {"samples": 192, "symbols": [1, 4, 8], "powers": 3, "strengths": [0.5, 1.0, 1.5]},
    ),
    "06_real_fibre": Entry(
        "extensions",
        {
            "trials": 640,
            "powers": 6,
            "focusing_radii": [0.6, 0.8, 1.0, 1.2, 1.4, 1.6],
            "add_drops": [0, 1, 4],
            "network_trials": 320,
            "large_gigabaud": 32.0,
            "large_symbols": 32,
            "large_trials": 48,
        },
        {"trials": 64, "powers": 4, "focusing_radii": [0.8, 1.2, 1.6], "network_trials": 32},
        {
            "span_km": 80.0,
            "noise_figure_db": 5.0,
            "beta3_ps3_km": 0.14,
            "large_users": 5,
            "seed": 0,
        },
    ),
    "07_streams": Entry(
        "extensions",
        {
            "scored_symbols": 16384,
            "search_symbols": 4096,
            "rounds": 12,
            "users": 0,
            "bandwidths": [15.0, 120.0],
            "other_bandwidths": [15.0, 60.0],
            "add_drops": [4, 16, 32, 64],
            "narrow_add_drops": [1, 2, 4, 8, 16],
            "distances": [0.5, 1.0, 2.0, 4.0],
            "powers_dbm": [-19.0, -15.0, -11.0, -9.0, -7.0, -5.0, -3.0],
            "reach": 2,
            "ceiling_symbols": [2, 8, 32],
            "benchmark_dbm": [-25.0, -13.0, -8.5, -7.0, -5.5, -3.5, 0.0],
            "benchmark_symbols": 100_000,
        },
        {"scored_symbols": 2048, "search_symbols": 1024, "rounds": 3, "users": 0},
        {"wide_ghz": 0.0, "seed": 0},
    ),
    "08_published_experiments": Entry(
        "extensions",
        {
            "blocks": 512,
            "spans": [4, 8, 12, 16, 20, 22, 24, 26],
            "energies": [0.5, 1.0, 2.0, 4.0, 6.0, 8.0],
            "sizes": [0.3, 0.5, 0.8, 1.2, 2.0, 3.0, 4.0],
        },
        {"blocks": 64},
    ),
    "09_two_polarisations": Entry(
        "extensions",
        {
            "trials": 1024,
            "radii": sorted([*_FIG5, 0.42]),  # where WDM peaks
            "pmd": [0.0, 0.025, 0.1, 0.2],
            "pmd_radii": [0.5, 1.2],
            "fibres": 4,
            "scored_symbols": 16384,
            "search_symbols": 4096,
            "users": 0,
        },
        {"trials": 128, "radii": _FIG5[1::2], "fibres": 2, "scored_symbols": 2048, "users": 0},
        {"other_lengths": [], "seed": 0},
    ),
    "10_processing_cost": Entry(
        "extensions",
        {
            "trials": 4000,
            "radii": _FIG5[1:],
            "scored_symbols": 16384,
            "search_symbols": 4096,
            "users": 0,
            "bandwidths": [15.0],
            "other_bandwidths": [60.0],
            "split_steps": [2, 8, 32, 100],
            "nfdm_split_steps": [8, 32],
        },
        {"trials": 192, "radii": [0.5, 1.6], "scored_symbols": 2048, "users": 0},
        {"rounds": 12, "standard_fibre": False, "seed": 0},
    ),
    "11_histogram_trials": Entry(
        "extensions",
        {"counts": [4000, 8000, 16000, 32000, 64000]},
        {},
        {"radii": [0.07, 1.2], "seed": 0},
    ),
}
