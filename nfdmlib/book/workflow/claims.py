"""The paper's claims, each judged by a fixed rule from the tables of a run."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from nfdmlib.base.formatting import with_error
from nfdmlib.book.experiments import bundle
from nfdmlib.book.experiments.histogram import at_published_powers
from nfdmlib.book.workflow import causes

RULE = (
    "A number holds if ours is within 3 % or two standard errors of it, is close within 15 %, and "
    "otherwise differs. A statement holds or differs by the test that its row gives. "
    "± is one standard error."
)
_IDENTITIES = {
    "Eq. 10": "A signal's energy follows from its nonlinear spectrum (Parseval's identity)",
    "Eq. 15": "The scattering coefficients obey |a|² − s|b|² = 1 (unimodularity)",
    "Eq. 19": "The signal follows from the slope of b in time",
    "Eq. 20": "The signal is an integral over its spectrum, with our corrected boundary condition",
    "Eq. 23": "The spectrum of a signal that is cut at t gives half its value there",
    "Eq. 35": "AL's polynomials stay unimodular at every step of the inverse NFT",
    "Eq. 36": "The coefficients of AL's polynomials are unimodular too",
    "Sec. V-C": "AL also inverts on the polynomials' values, and is as sensitive as stated",
    "App. A": "A cell can be read off either end of AL's polynomials",
    "App. B": "The modulus of a fixes its phase, and its tail gives the energy, with our sign",
}
Tables = Callable[[str], pd.DataFrame]


class Claim(NamedTuple):
    """One row of the table of verdicts."""

    where: str
    claim: str
    published: str
    ours: str
    verdict: str
    reason: str
    is_main: bool = False


def _main(claim: Claim) -> Claim:
    """A claim on which the paper's conclusion rests."""
    return claim._replace(is_main=True)


def _statement(where: str, claim: str, said: str, ours: str, holds: bool, why: str = "") -> Claim:
    """The verdict on a claim that is true or false. `why` explains it if it differs."""
    return Claim(where, claim, said, ours, "holds" if holds else "differs", "" if holds else why)


def _number(where: str, claim: str, said: float, ours: float, stderr: float, why: str) -> Claim:
    """The verdict on a published number, by RULE. `why` explains it unless it holds."""
    gap = abs(ours - said)
    holds = gap <= max(0.03 * abs(said), 2 * stderr)
    verdict = "holds" if holds else "close" if gap <= 0.15 * abs(said) else "differs"
    return Claim(
        where, claim, f"{said:.4g}", with_error(ours, stderr), verdict, "" if holds else why
    )


def _theory(table: Tables) -> Iterator[Claim]:
    """The claims of Eq. 9, from notebook 00."""
    rows = table("channel_filter").query("s == 1").set_index("filter")
    right = rows.loc["corrected"]
    printed = rows.loc["as printed"]
    ours = f"error {right.error:.0e} with exp(-4jλ²L)"
    yield _main(
        _statement(
            "Eq. 9", "The fibre only filters the nonlinear spectrum", "exact", ours, right.holds
        )
    )
    ours = f"error {printed.error:.1f}"
    why = "A sign error; the printed form suits s = -1 only."
    claim = "The fibre's filter has the printed form on the paper's defocusing fibre"
    yield _statement("Eq. 9", claim, "exp(4jsλ²L)", ours, printed.holds, why)


def _transforms(table: Tables) -> Iterator[Claim]:
    """The claims about the transforms, from notebook 01."""
    checks = table("identities")
    places = checks.check.str.extract(r"(Eq\. \d+|App\. .|Sec\. V-C)")[0]
    for where, rows in checks.groupby(places, sort=False):
        claim = _IDENTITIES[str(where)]
        yield _statement(where, claim, "exact", f"error {rows.error.max():.0e}", rows.holds.all())

    # Fig. 3's round trips, from the weakest pulse to the strongest.
    trips = table("round_trip_errors").set_index("method")
    bo = trips.loc[["bo"]]
    al = trips.loc[["al"]]
    weak = bo.iloc[0]
    strong = bo.iloc[-1]
    ours = f"{weak.error:.0e} to {strong.error:.0e}"
    grows = strong.error > 2 * weak.error
    claim = "The error of BO's inverse NFT grows with the pulse's amplitude (2× or more)"
    yield _statement("Fig. 3", claim, "yes", ours, grows)
    ours = f"{strong.late_error:.0e} to {strong.early_error:.0e}"
    grows = strong.early_error > 2 * strong.late_error
    claim = "The error of BO's inverse NFT accumulates from cell to cell (2× or more)"
    yield _statement("Fig. 3", claim, "yes", ours, grows)
    ours = f"{al.error.max():.0e} against {strong.error:.0e}"
    better = al.error.max() < strong.error
    yield _statement("Sec. V-C", "AL's inverse NFT errs less than BO's", "yes", ours, better)

    for x in table("orders").query("method in ['bo', 'al']").itertuples():
        claim = f"Order of convergence of {x.method.upper()}'s {x.direction} NFT"
        why = (
            causes.CENTRED.reason
            if x.order > 1.5
            else "The order is fitted over a finite range of N."
        )
        yield _number("Sec. V-C", claim, 1, x.order, 0, why)


def _misprints_and_remarks(table: Tables) -> Iterator[Claim]:
    """What notebook 01 finds of the statements that need a correction or a condition."""
    misprints = {
        "Eq. 20": (
            "The signal is an integral over its spectrum, with the printed boundary condition",
            "A slip; the next step of the derivation has (0, 1), not (1, 0).",
        ),
        "App. B": (
            "The tail of a gives the energy, with the printed sign",
            "A sign error; the printed form suits s = -1 only.",
        ),
    }
    for x in table("misprints").query("s == 1").itertuples():
        where = x.check.partition(", ")[0]
        claim, why = misprints[where]
        yield _statement(where, claim, "exact", f"error {x.error:.1f}", x.holds, why)

    x = table("enforced_unimodularity").iloc[0]
    claim = "Enforcing unimodularity cuts AL's error (2× or more, in a short window)"
    ours = f"{x.plain_error:.0e} to {x.enforced_error:.0e}"
    yield _statement("Sec. V-C", claim, "yes", ours, x.plain_error > 2 * x.enforced_error)

    beyond = table("lemma").largest_phase_rad > np.pi
    claim = "Fig. 5's bursts keep |arg a| < π, as the lemma on the phase of a assumes"
    ours = f"{beyond.sum()} of {beyond.size} break it at the top power"
    why = "The relation still holds for the unwrapped phase, so no result changes."
    yield _statement("App. B", claim, "assumed", ours, not beyond.any(), why)


def _example(table: Tables) -> Iterator[Claim]:
    """The claims of Figs. 6 and 7, from notebook 02."""
    paper = bundle.published_values()
    rows = table("example_summary").set_index("scheme")
    nfdm = rows.loc["nfdm"]
    wdm = rows.loc["wdm"]
    ours = f"errors {nfdm.error_db:.0f} dB and {wdm.error_db:z.0f} dB"
    claim = "No interference (under -45 dB) in NFDM, but some in WDM"
    yield _main(_statement("Fig. 6", claim, "yes", ours, nfdm.recovered and not wdm.recovered))
    for scheme, x in rows.iterrows():
        name = scheme.upper()
        width = paper["example_bandwidth_ghz"]
        length = paper["example_duration_ns"]
        why = "60 GHz is the whole band; this burst's 99 % lies inside it."
        yield _number("Fig. 7", f"{name} burst's bandwidth (GHz)", width, x.bandwidth_ghz, 0, why)
        why = (
            f"The caption's value suits the launch, where this burst lasts {x.duration_ns:.1f} ns."
        )
        claim = f"{name} burst's duration at 2000 km (ns)"
        yield _number("Fig. 7", claim, length, x.received_duration_ns, 0, why)

    recovered = table("recovery").query("recovered")
    ours = "no"
    if len(recovered):
        top = recovered.iloc[-1]
        ours = f"{top.error_db:.0f} dB at {top.power_dbm:.1f} dBm, the highest tried that passes"
    claim = "Without noise, NFDM recovers 15 symbols from each of 15 users (to -45 dB)"
    yield _statement("Sec. VII", claim, "yes", ours, len(recovered) > 0)


def _figure_five(table: Tables) -> Iterator[Claim]:
    """The claims of Table I and Fig. 5, from notebook 03."""
    paper = bundle.published_values()
    curves = table("air_curves").sort_values("power_dbm")
    noise = float(table("parameters").set_index("name").value["noise_w_km_hz"])
    yield _number("Table I", "Noise density (W / km / Hz)", paper["noise_w_km_hz"], noise, 0, "")

    # The shapes of the two curves.
    nfdm = curves[curves.scheme == "nfdm"]
    wdm = curves[curves.scheme == "wdm"]
    peak = wdm.loc[wdm.air_bits.idxmax()]
    top = nfdm.loc[nfdm.air_bits.idxmax()]
    said = paper["wdm_best_power_dbm"]
    ours = f"{peak.power_dbm:.1f}"
    claim = "The power at which WDM's AIR peaks (dBm, to within 2 dB)"
    yield _main(_statement("Fig. 5", claim, f"{said:g}", ours, abs(peak.power_dbm - said) <= 2))
    beyond = nfdm[nfdm.power_dbm > peak.power_dbm - 1]
    does_not_fall = beyond.air_bits.diff() > -2 * beyond.air_stderr_bits
    rises = len(beyond) > 1 and does_not_fall.iloc[1:].all()
    ours = ", ".join(f"{x:.2f}" for x in beyond.air_bits)
    claim = "NFDM's AIR keeps rising beyond WDM's best power (bit/symbol)"
    yield _main(_statement("Fig. 5", claim, "yes", ours, rises))
    ours = " against ".join(with_error(x.air_bits, x.air_stderr_bits) for x in (top, peak))
    wins = top.air_bits - peak.air_bits > 2 * np.hypot(top.air_stderr_bits, peak.air_stderr_bits)
    claim = "NFDM's best AIR exceeds WDM's (bit/symbol)"
    yield _main(_statement("Fig. 5", claim, "yes", ours, wins))

    # Each published point, against our curve interpolated to its power.
    bound = wdm.assign(scheme="bound", air_bits=wdm.bound_bits, air_stderr_bits=0)
    with_bound = pd.concat([curves, bound])
    points = bundle.published("fig05").assign(
        ours=at_published_powers(with_bound, "air_bits", "power_dbm"),
        stderr=at_published_powers(with_bound, "air_stderr_bits", "power_dbm"),
    )
    for x in points.dropna().sort_values(["curve", "power_dbm"]).itertuples():
        name = "Shannon's bound" if x.curve == "bound" else f"{x.curve.upper()}'s AIR"
        claim = f"{name} at {x.power_dbm:g} dBm (bit/symbol)"
        cause = causes.BOUND if x.curve == "bound" else causes.HISTOGRAM
        yield _number("Fig. 5", claim, x.air_bits, x.ours, x.stderr, cause.reason)


def _clouds(table: Tables) -> Iterator[Claim]:
    """The claims of Figs. 8 and 9, from notebook 03."""
    entropies = table("entropies")
    sizes = table("cloud_sizes")
    rise = {}
    for scheme, x in entropies.groupby("scheme"):
        ends = x.sort_values("power_dbm").iloc[[0, -1]]
        rise[scheme] = ends.entropy_bits.diff().iloc[1], np.hypot(*ends.entropy_stderr_bits)
    ours = f"{with_error(*rise['nfdm'])} against {with_error(*rise['wdm'])} bit"
    claim = "NFDM's conditional entropy hardly rises with the power (under a quarter of WDM's rise)"
    yield _statement("Fig. 8", claim, "yes", ours, rise["nfdm"][0] < rise["wdm"][0] / 4)

    nfdm = sizes[sizes.scheme == "nfdm"]
    wdm = sizes[sizes.scheme == "wdm"]
    inner = nfdm.iloc[0]
    outer = nfdm.iloc[-1]
    ours = " to ".join(with_error(x["size"], x.size_stderr) for x in (inner, outer))
    claim = "NFDM's noise clouds grow little with the symbol (normalised radius, under 1.5×)"
    why = "Phase noise grows with it."
    yield _statement("Fig. 9", claim, "yes", ours, outer["size"] < 1.5 * inner["size"], why)
    ours = f"{wdm['size'].mean() / nfdm['size'].mean():.0f} times"
    bigger = wdm["size"].min() > nfdm["size"].max()
    yield _statement("Fig. 9", "WDM's noise clouds exceed NFDM's", "yes", ours, bigger)
    x = entropies.query("scheme == 'wdm'").sort_values("power_dbm").iloc[-1]
    share = x.rotation_rad / x.gamma_l_p
    stderr = x.rotation_stderr_rad / x.gamma_l_p
    why = "The burst disperses, so its power along the fibre is below P."
    yield _number("Sec. VII", "WDM's mean phase shift (in γLP)", 1, share, stderr, why)


def _efficiencies(table: Tables) -> Iterator[Claim]:
    """The efficiencies of Sec. VII, from notebook 04."""
    paper = bundle.published_values()
    names = {
        "air": "R (bit/symbol)",
        "eta": "η",
        "rho": "ρ (bit/s/Hz)",
        "gain": "NFDM's ρ over WDM's",
    }
    reasons = {
        "air_nfdm": causes.ANNULUS.reason,
        "air_wdm": causes.ANNULUS.reason,
        "gain": "It follows from the rates and from η.",
    }
    rows = table("efficiencies_beside_paper").dropna(subset="published")
    for x in rows.itertuples():
        name, _, scheme = x.quantity.partition("_")
        claim = f"{scheme.upper()} {names[name]} at {paper['power_dbm']} dBm".strip()
        why = reasons.get(x.quantity, causes.DURATION.reason)
        verdict = _number("Sec. VII", claim, x.published, x.ours, x.stderr, why)
        yield _main(verdict) if name == "gain" else verdict
    if len(rows):
        bound = table("efficiencies").set_index("scheme").bound_bits["wdm"]
        claim = f"Shannon's bound at {paper['power_dbm']} dBm, in the text (bit/symbol)"
        yield _number("Sec. VII", claim, paper["bound_bits"], bound, 0, causes.ANNULUS.reason)


def _long_bursts(table: Tables) -> Iterator[Claim]:
    """The paper's forecasts for long bursts, from notebook 05."""
    paper = bundle.published_values()
    rows = table("long_bursts_best").query("merit == 'rho'")
    reasons = {
        "NFDM": "NFDM's burst lengthens with its energy, and its AIR falls with the symbols.",
        "WDM": "The prediction keeps WDM at -0.33 dBm, far above its best power.",
    }
    for name, why in reasons.items():
        x = rows[rows.variant == name].sort_values("symbols").iloc[-1]
        claim = (
            f"{name} ρ of long bursts (bit/s/Hz; ours at {x.symbols} symbols and the best power)"
        )
        said = paper[f"long_rho_{name.lower()}"]
        verdict = _number("Sec. VII", claim, said, x.value, x.stderr, why)
        yield _main(verdict) if name == "NFDM" else verdict


def _dispersion(table: Tables) -> Iterator[Claim]:
    """The claim that dispersion matters little, from notebook 06."""
    rows = table("fibres_best").query("scheme == 'nfdm'").set_index("case")
    pair = rows.loc[["unchanged", "D = -4.6"]]
    ours = " and ".join(map(with_error, pair.air_bits, pair.air_stderr_bits))
    claim = "Dispersion hardly alters NFDM's best AIR (bit/symbol at D = -17 and -4.6; to 3 %)"
    why = "At equal power the rates are close, but with less dispersion the power stalls sooner."
    same = abs(pair.air_bits.iloc[1] / pair.air_bits.iloc[0] - 1) <= 0.03
    yield _statement("Sec. VII", claim, "yes", ours, same, why)


def verdicts(out: Path) -> pd.DataFrame:
    """A row for each claim whose tables are under `out`, which must be of the paper's scenario."""
    chapters = {
        "00_background": [_theory],
        "01_inverse_nft_accuracy": [_transforms, _misprints_and_remarks],
        "02_interference_example": [_example],
        "03_air_curves": [_figure_five, _clouds],
        "04_spectral_efficiency": [_efficiencies],
        "05_longer_bursts": [_long_bursts],
        "06_real_fibre": [_dispersion],
    }
    judged = []
    for notebook, groups in chapters.items():
        for group in groups:
            with suppress(FileNotFoundError):  # that notebook has not been run
                for claim in group(lambda name: pd.read_csv(out / f"data/results/{name}.csv")):
                    judged.append((*claim, notebook))
    return pd.DataFrame(judged, columns=[*Claim._fields, "notebook"])
