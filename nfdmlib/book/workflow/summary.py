"""A run's results in a few sentences: which scheme carries more, and when."""

from pathlib import Path

import numpy as np
import pandas as pd

from nfdmlib.base.formatting import with_error
from nfdmlib.book.experiments.verdicts import LEVEL
from nfdmlib.link.scenario import Scenario


def _comparison(nfdm: tuple[float, float], wdm: tuple[float, float]) -> str:
    """Which scheme leads, in words, from each one's rate and its standard error."""
    lead = nfdm[0] - wdm[0]
    error = np.hypot(nfdm[1], wdm[1])
    if abs(lead) <= 2 * error:
        return "neither scheme leads beyond the error"
    return f"{'NFDM' if lead > 0 else 'WDM'} leads by {with_error(abs(lead), error)} bit per symbol"


def _own_link(links: pd.DataFrame) -> pd.Series:
    """The row of the scenario's own link, which comes first, at the bandwidth nearest Table I's."""
    own = links[links.link == links.link.iloc[0]]
    return own.loc[(own.bandwidth_ghz - Scenario().bandwidth_ghz).abs().idxmin()]


def _both_rates(x: pd.Series) -> str:
    """A link's two spectral efficiencies, in words."""
    nfdm, wdm = (with_error(x[f"{name}_rho"], x[f"{name}_rho_stderr"]) for name in ("nfdm", "wdm"))
    return f"the best rate found is {nfdm} bit/s/Hz for NFDM and {wdm} for WDM"


def _finding(x: pd.Series) -> str:
    """Which scheme leads on a link, in words; a gap of under LEVEL is none."""
    if abs(x.nfdm_rho - x.wdm_rho) < LEVEL * x.wdm_rho or x.get("leader") == "level":
        return "the two are level"
    return f"{x.leader} leads" if x.get("leader") in ("NFDM", "WDM") else "no lead is certain"


def _whose(x: pd.Series) -> str:
    """Whose rates a link's row holds. Those of releases e283c8d and a69fafe have no `users`."""
    return "over all users" if x.get("users") == "all" else "for the centre user"


def _streams(links: pd.DataFrame) -> list[str]:
    """Sentences on traffic that never stops: on the scenario's link, and on all that were tried."""
    x = _own_link(links)
    sentences = [
        f"When traffic never stops, in {x.bandwidth_ghz:g} GHz and {_whose(x)}, {_finding(x)}: "
        f"{_both_rates(x)}."
    ]
    caution = f"lower bounds, so a gap of under {100 * LEVEL:.0f} % names no winner."
    alike = links[links.apply(_whose, axis=1) == _whose(x)]
    percent = 100 * alike.nfdm_rho / alike.wdm_rho
    if len(alike) > 1:
        sentences.append(
            f"On the {len(alike)} such links tried, NFDM carries {percent.min():.0f} to "
            f"{percent.max():.0f} % of WDM's rate; all are {caution}"
        )
    else:
        sentences.append(f"Both are {caution}")
    if "leader" not in links:  # a run of release e283c8d's notebook, which has one pulse
        sentences.append("Pulses that end in time, which suit NFDM better, were not tried.")
    return sentences


def _whole_band(links: pd.DataFrame) -> str:
    """A sentence on the scenario's link, where both transmitters predistort the whole band."""
    x = _own_link(links)
    return (
        f"If both transmitters may predistort the whole band, in {x.bandwidth_ghz:g} GHz and "
        f"{_whose(x)}, {_finding(x)}: {_both_rates(x)}."
    )


def answer(out: Path) -> list[str]:
    """Sentences on which scheme carries more in Fig. 5; none if its table is not under `out`."""
    file = out / "data" / "results" / "air_curves.csv"
    if not file.exists():
        return []
    curves = pd.read_csv(file)
    best = curves.loc[curves.groupby("scheme").air_bits.idxmax()].set_index("scheme")
    rates = {name: (x.air_bits, x.air_stderr_bits) for name, x in best.iterrows()}
    nfdm, wdm = (
        f"{with_error(*rates[x])} bit at {best.power_dbm[x]:z.1f} dBm" for x in ("nfdm", "wdm")
    )
    return [
        f"On this link, {_comparison(rates['nfdm'], rates['wdm'])}.",
        f"Of the powers tried, NFDM's best gives {nfdm}, and WDM's {wdm}.",
    ]


def beyond(out: Path) -> list[str]:
    """Sentences on long bursts and on traffic, from those tables under `out` that exist."""
    folder = out / "data" / "results"
    sentences = []

    file = folder / "long_bursts_rates.csv"
    if file.exists():
        x = pd.read_csv(file).sort_values("symbols").iloc[-1]
        verdict = _comparison((x.nfdm_bits, x.nfdm_bits_stderr), (x.wdm_bits, x.wdm_bits_stderr))
        sentences.append(f"In bursts of {x.symbols:.0f} symbols per user, {verdict}.")

    # Traffic: under the paper's rules, and with the whole band predistorted.
    file = folder / "streams_ratios.csv"
    if file.exists():
        sentences += _streams(pd.read_csv(file))

    files = [folder / "whole_band.csv", folder / "streams_band.csv"]  # the second is a69fafe's
    file = next(filter(Path.exists, files), files[0])
    if file.exists():
        sentences.append(_whole_band(pd.read_csv(file)))
    return sentences
