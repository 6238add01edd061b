"""Notebooks 03 and 04: Table I, Fig. 5 with its checks, and the spectral efficiencies.

`air_curves`, `finer_rings`, `choose_rings` and `efficiencies` serve only users' older copies of the
notebooks; today's compute the same in view.
"""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np
import pandas as pd

import nfdmlib as nl
from nfdmlib.experiments import bundle
from nfdmlib.experiments.study import COMPARED, Curve, Study, five_digits

CONVERGED_BITS = 0.05  # the change that finer grids may make: about two standard errors of Fig. 5
# Each scales the very grids that Fig. 5 runs on, which are those that the noise chose.
REFINEMENTS = {
    "none": nl.Numerics(follow_noise=True),
    "window x 2": nl.Numerics(follow_noise=True, window=2),
    "samples x 2": nl.Numerics(follow_noise=True, samples=2),
    "steps x 2": nl.Numerics(follow_noise=True, steps=2),
    "noise points x 2": nl.Numerics(follow_noise=True, noise_points=2),
}
SAME_NOISE = ("none", "samples x 2", "steps x 2")  # the refinements that meet the same noise


def parameters(study: Study) -> pd.DataFrame:
    """The scenario's settings, then the scales and normalised values that follow from them."""
    settings, units = pd.json_normalize(asdict(study.scenario)).iloc[0].to_dict(), study.units
    derived = {
        "beta2_ps2_km": units.beta2_ps2_km,
        "noise_w_km_hz": units.noise_w_hz / study.scenario.length_km,
        "time_unit_ps": units.time_ps,
        "power_unit_mw": units.power_mw,
        "normalised_bandwidth": units.bandwidth,
        "normalised_noise_density": units.noise_density,
    }
    rows = [
        (k, f"{x:.5g}" if isinstance(x, float) else str(x)) for k, x in (settings | derived).items()
    ]
    return pd.DataFrame(rows, columns=["name", "value"])


def air_curves(study: Study, radii: Sequence[float], trials: int) -> pd.DataFrame:
    """Fig. 5's points for both schemes, at radii that are stated for Table I."""
    scaled = study.scale * np.array(radii)
    return study.sweep([Curve({}, study.scenario, x, scaled, trials) for x in COMPARED])


def _doubled(scenario: nl.Scenario) -> nl.Scenario:
    """The scenario with twice the rings, as far as it may have them."""
    return replace(scenario, rings=min(2 * scenario.rings, 256))


def finer_rings(study: Study, radii: Sequence[float], trials: int) -> pd.DataFrame:
    """NFDM with twice the rings, at the three largest radii."""
    scenario = _doubled(study.scenario)
    return study.sweep([Curve({}, scenario, "nfdm", study.scale * np.sort(radii)[-3:], trials)])


def choose_rings(
    study: Study, curves: pd.DataFrame, radii: Sequence[float]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`curves` with twice the rings wherever they add two standard errors, and the points tried.

    Those are NFDM's three strongest and WDM's best; elsewhere noise is wider than a ring's step.
    """
    peak = curves.loc[curves.air_bits.where(curves.scheme == "wdm").idxmax()]
    rival = Curve({}, _doubled(study.scenario), "wdm", [peak.peak_radius], peak.trials)
    finer = pd.concat([finer_rings(study, radii, peak.trials), study.sweep([rival])])
    keys = ["scheme", "peak_radius"]
    chosen = curves.assign(peak_radius=curves.peak_radius.map(five_digits)).set_index(keys)
    chosen, finer = (x[~x.index.duplicated()] for x in (chosen, finer.set_index(keys)))
    before = chosen.loc[finer.index]
    gain = finer.air_bits - before.air_bits
    stderr = np.hypot(finer.air_stderr_bits, before.air_stderr_bits)
    better = finer[gain > 2 * stderr]
    chosen.loc[better.index] = better
    tried = finer.assign(gain_bits=gain, gain_stderr_bits=stderr, used=gain > 2 * stderr)
    return chosen.reset_index(), tried.reset_index()


def convergence(study: Study, radius: float, trials: int) -> pd.DataFrame:
    """The change in AIR on finer grids. It may be 0.05 bit on the same noise, and else 2 sigma."""
    wanted = [
        Curve(
            {"refinement": name}, study.scenario, scheme, [study.scale * radius], trials, numerics
        )
        for scheme in COMPARED
        for name, numerics in REFINEMENTS.items()
    ]
    table = study.sweep(wanted)
    base = table.groupby("scheme")[["air_bits", "air_stderr_bits"]].transform("first")
    same, change = table.refinement.isin(SAME_NOISE), table.air_bits - base.air_bits
    allowed = np.where(
        same, CONVERGED_BITS, 2 * np.hypot(table.air_stderr_bits, base.air_stderr_bits)
    )
    checks = {
        "same_noise": same,
        "change_bits": change,
        "allowed_bits": allowed,
        "converged": change.abs() <= allowed,
    }
    return table[
        [
            "scheme",
            "refinement",
            "peak_radius",
            "trials",
            "air_bits",
            "air_stderr_bits",
            "numerical_error_db",
            "seed",
        ]
    ].assign(**checks)


def bound_readings(study: Study, curves: pd.DataFrame) -> pd.DataFrame:
    """How far the published bound lies above each way of computing it, at its own powers."""
    published = bundle.published("fig05").query("curve == 'bound'")
    scenario, values, linear = (
        study.scenario,
        bundle.published_values(),
        curves.query("scheme == 'wdm'"),
    )
    watts, N0, B = (
        1e-3 * 10 ** (published.power_dbm / 10),
        study.units.noise_w_hz,
        1e9 * scenario.bandwidth_ghz,
    )
    symbols = scenario.users * scenario.symbols
    per_symbol = watts * 1e-9 * linear.duration_ns.mean() / symbols / N0
    their_duration = watts / (values["eta_wdm"] * B) / N0
    peak_to_mean = 6 * scenario.rings**2 / ((scenario.rings + 1) * (2 * scenario.rings + 1))
    readings = {
        "as printed, P / (sigma0² B L)": watts / (N0 * B),
        "per symbol (ours)": per_symbol,
        "per symbol, half the noise": 2 * per_symbol,
        "per symbol, the duration implied by the paper's eta": their_duration,
        "per symbol, that duration and half the noise": 2 * their_duration,
        "per symbol, the outer ring's energy": peak_to_mean * per_symbol,
        "all users' power over one user's noise": watts / (N0 * B / scenario.users),
    }
    offsets = {name: published.air_bits - np.log2(1 + snr) for name, snr in readings.items()}
    rows = [(name, x.mean(), x.min(), x.max()) for name, x in offsets.items()]
    return pd.DataFrame(rows, columns=["reading", "mean_offset_bits", "least_bits", "most_bits"])


def efficiencies(study: Study, power_dbm: float | None, trials: int) -> pd.DataFrame:
    """Both schemes at one power, by default the paper's."""
    radii = study.equal_power(power_dbm, bundle.published_values()["power_dbm"])
    return study.sweep([Curve({}, study.scenario, x, [b], trials) for x, b in radii.items()])


def with_finer_rings(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    """The points of `efficiencies` with twice the rings, and in NFDM's row its `gain` in rho."""
    scenario = _doubled(study.scenario)
    finer = study.sweep(
        [Curve({}, scenario, x.scheme, [x.peak_radius], x.trials) for x in table.itertuples()]
    )
    gain, stderr = _gain(*finer[["rho", "rho_stderr"]].itertuples(index=False))
    return finer.assign(gain=[gain, np.nan], gain_stderr=[stderr, np.nan])


def _gain(nfdm: Sequence[float], wdm: Sequence[float]) -> tuple[float, float]:
    """The ratio of two (value, standard error), and its error."""
    ratio = nfdm[0] / wdm[0] if wdm[0] else np.inf  # WDM's rate can vanish
    return ratio, np.hypot(nfdm[1], ratio * wdm[1]) / max(wdm[0], 1e-300)


def beside_paper(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    """One row per quantity: ours, its standard error and, at the paper's power, the paper's."""
    rows = table.set_index("scheme")
    columns = {"air": ("air_bits", "air_stderr_bits")}
    columns |= {x: (x, f"{x}_stderr") for x in ("eta", "rho", "eta_guard", "rho_guard")}
    ours = {
        f"{name}_{x}": tuple(rows.loc[x, list(pair)])
        for name, pair in columns.items()
        for x in COMPARED
    }
    for suffix in ("", "_guard"):
        ours[f"gain{suffix}"] = _gain(*(ours[f"rho{suffix}_{x}"] for x in COMPARED))
    paper = bundle.published_values()
    comparable = study.is_paper and abs(table.power_dbm.mean() - paper["power_dbm"]) < 0.5
    found = [
        (name, *x, paper.get(name, np.nan) if comparable else np.nan) for name, x in ours.items()
    ]
    return pd.DataFrame(found, columns=["quantity", "ours", "stderr", "published"])
