"""Notebooks 03 and 04: Table I, Fig. 5 with its checks, and the spectral efficiencies."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np
import pandas as pd

import nfdmlib as nl
from nfdmlib.book.experiments import bundle
from nfdmlib.book.experiments.study import COMPARED, Curve, Study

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
    settings = pd.json_normalize(asdict(study.scenario)).iloc[0].to_dict()
    units = study.units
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


def with_twice_the_rings(scenario: nl.Scenario) -> nl.Scenario:
    """The scenario with twice the rings, as far as it may have them."""
    if scenario.transceiver.probabilities:  # which belong to the points as they are
        return scenario
    return replace(scenario, rings=min(2 * scenario.rings, 256))


def convergence(study: Study, radius: float, trials: int) -> pd.DataFrame:
    """The change in AIR on finer grids. It may be 0.05 bit on the same noise, and else 2 sigma."""
    radii = [study.scale * radius]
    wanted = [
        Curve({"refinement": name}, study.scenario, scheme, radii, trials, numerics)
        for scheme in COMPARED
        for name, numerics in REFINEMENTS.items()
    ]
    table = study.sweep(wanted)
    base = table.groupby("scheme")[["air_bits", "air_stderr_bits"]].transform("first")
    same = table.refinement.isin(SAME_NOISE)
    change = table.air_bits - base.air_bits
    stderr = np.hypot(table.air_stderr_bits, base.air_stderr_bits)
    allowed = np.where(same, CONVERGED_BITS, 2 * stderr)
    checks = {
        "same_noise": same,
        "change_bits": change,
        "allowed_bits": allowed,
        "converged": change.abs() <= allowed,
    }
    kept = "scheme refinement peak_radius trials air_bits air_stderr_bits numerical_error_db seed"
    return table[kept.split()].assign(**checks)


def bound_readings(study: Study, curves: pd.DataFrame) -> pd.DataFrame:
    """How far the published bound lies above each way of computing it, at its own powers."""
    published = bundle.published("fig05").query("curve == 'bound'")
    scenario = study.scenario
    values = bundle.published_values()
    linear = curves.query("scheme == 'wdm'")
    watts = 1e-3 * 10 ** (published.power_dbm / 10)
    N0 = study.units.noise_w_hz
    B = 1e9 * scenario.bandwidth_ghz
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


def durations(t: np.ndarray, power: np.ndarray) -> pd.DataFrame:
    """The mean duration of bursts by several definitions, from their power at times t in s."""
    shares = power.cumsum(-1) / power.sum(-1, keepdims=True)
    peaks = power.max(-1, keepdims=True)

    def holding(share: float, before: float) -> np.ndarray:
        return np.array([np.ptp(np.interp([before, before + share], x, t)) for x in shares])

    def above(level: float) -> np.ndarray:
        return np.array([np.ptp(t[x]) for x in power > level * peaks])

    seconds = {
        "99 % of the energy, with equal tails (ours)": holding(0.99, 0.005),
        "the shortest with 99 %": np.min([holding(0.99, x) for x in np.arange(1, 20) / 2000], 0),
        "99.9 % of the energy": holding(0.999, 0.0005),
        "99.99 % of the energy": holding(0.9999, 0.00005),
        "above 1 % of the peak power": above(1e-2),
        "above 1 % of the peak amplitude": above(1e-4),
    }
    rows = [(name, 1e9 * x.mean(), 1e9 * pd.Series(x).sem()) for name, x in seconds.items()]
    return pd.DataFrame(rows, columns=["definition", "duration_ns", "duration_stderr_ns"])


def with_finer_rings(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    """The points of `efficiencies` with twice the rings, and in NFDM's row its `gain` in rho.

    They have a quarter of the trials. A point that carries under half of its constellation's bits
    has no use for more, and stays.
    """
    doubled = with_twice_the_rings(study.scenario)
    wanted = []
    for x in table.itertuples():
        needs_more = x.air_bits > x.constellation_bits / 2
        scenario, trials = (
            (doubled, max(x.trials // 4, 16)) if needs_more else (study.scenario, x.trials)
        )
        wanted.append(Curve({}, scenario, x.scheme, [x.peak_radius], trials))
    finer = study.sweep(wanted)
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
    quantities = [
        (name, *x, paper.get(name, np.nan) if comparable else np.nan) for name, x in ours.items()
    ]
    return pd.DataFrame(quantities, columns=["quantity", "ours", "stderr", "published"])
