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


def _whose(x: pd.Series) -> str:
    """Whose rates a link's row holds. Those of releases e283c8d and a69fafe have no `users`."""
    return "over all users" if x.get("users") == "all" else "for the centre user"


def _on_own_link(links: pd.DataFrame) -> tuple[str, str]:
    """Whose rates a table has on its first link, near Table I's bandwidth; and the verdict."""
    rows = links[links.link == links.link.iloc[0]]
    x = rows.loc[(rows.bandwidth_ghz - Scenario().bandwidth_ghz).abs().idxmin()]
    leader = "level" if abs(x.nfdm_rho - x.wdm_rho) < LEVEL * x.wdm_rho else x.get("leader")
    verdicts = {"level": "the two are level", "NFDM": "NFDM leads", "WDM": "WDM leads"}
    verdict = verdicts.get(leader, "no lead is certain")
    nfdm, wdm = (with_error(x[f"{name}_rho"], x[f"{name}_rho_stderr"]) for name in ("nfdm", "wdm"))
    return _whose(x), (
        f"in {x.bandwidth_ghz:g} GHz and {_whose(x)}, {verdict}: "
        f"the best rate found is {nfdm} bit/s/Hz for NFDM and {wdm} for WDM."
    )


def _streams(links: pd.DataFrame) -> list[str]:
    """Sentences on continuous transmission: on the scenario's link, and on all that were tried."""
    whose, verdict = _on_own_link(links)
    alike = links[links.apply(_whose, axis=1) == whose]
    percent = 100 * alike.nfdm_rho / alike.wdm_rho
    others = (
        f"On the {len(alike)} such links tried, NFDM carries {percent.min():.0f} to "
        f"{percent.max():.0f} % of WDM's rate."
    )
    caution = f"Rates are lower bounds, so a gap of under {100 * LEVEL:.0f} % names no winner."
    return [f"In continuous transmission, {verdict}", *[others] * (len(alike) > 1), caution]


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
    """Sentences on long bursts and on streams, from those tables under `out` that exist."""
    folder = out / "data" / "results"
    sentences = []

    file = folder / "long_bursts_rates.csv"
    if file.exists():
        x = pd.read_csv(file).sort_values("symbols").iloc[-1]
        verdict = _comparison((x.nfdm_bits, x.nfdm_bits_stderr), (x.wdm_bits, x.wdm_bits_stderr))
        sentences.append(f"In bursts of {x.symbols:.0f} symbols per user, {verdict}.")

    # Continuous transmission: under the paper's rules, and with the whole band predistorted.
    file = folder / "streams_ratios.csv"
    if file.exists():
        sentences += _streams(pd.read_csv(file))

    files = [folder / "whole_band.csv", folder / "streams_band.csv"]  # the second is a69fafe's
    file = next(filter(Path.exists, files), files[0])
    if file.exists():
        _, verdict = _on_own_link(pd.read_csv(file))
        sentences.append(f"If both transmitters may predistort the whole band, {verdict}")
    return sentences
