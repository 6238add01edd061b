"""A run's results in brief: the answer to the paper's question, and the verdicts folded."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from nfdmlib.base.formatting import with_error
from nfdmlib.link.scenario import Scenario

_POINT = r"^(Bound|NFDM|WDM) at (\S+) dBm \(bit\)$"
_PLURALS = {"holds": "hold", "close": "close", "differs": "differ"}


def tally(verdicts: pd.Series) -> str:
    """How many verdicts there are of each kind, such as "3 hold, 1 differs"."""
    counts = Counter(verdicts)
    return ", ".join(
        f"{counts[x]} {x if counts[x] == 1 else plural}"
        for x, plural in _PLURALS.items()
        if counts[x]
    )


def folded(claims: pd.DataFrame) -> pd.DataFrame:
    """The claims with Fig. 5's points as one row per curve, from lowest power to highest."""
    points = claims.claim.str.extract(_POINT).dropna()
    table = claims.copy()
    for curve, own in points.groupby(0):
        rows = claims.loc[own.index]
        low, high = own[1].iloc[[0, -1]]
        table.loc[own.index[0], ["claim", "published", "ours", "verdict", "reason"]] = [
            f"{curve} at {len(rows)} powers, {low} to {high} dBm (bit)",
            *(" to ".join(rows[name].iloc[[0, -1]]) for name in ("published", "ours")),
            tally(rows.verdict),
            " ".join(filter(None, rows.reason.fillna("").unique())),
        ]
        table = table.drop(own.index[1:])
    return table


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


def _streams(links: pd.DataFrame) -> list[str]:
    """Sentences on traffic that never stops: on the scenario's link, and on all that were tried."""
    x = _own_link(links)
    rates = (
        f"When traffic never stops, in {x.bandwidth_ghz:g} GHz and with the guard included, "
        f"{_both_rates(x)}."
    )
    if "leader" not in links:  # a run of release e283c8d's notebook, which has one pulse
        wins = int((links.ratio - 2 * links.ratio_stderr > 1).sum())
        return [
            rates,
            f"NFDM is ahead on {wins or 'none'} of the {len(links)} such links tried.",
            "Both rates are lower bounds, for root-raised-cosine pulses of one roll-off. Pulses "
            "that end in time, which suit NFDM better, were not tried.",
        ]
    nfdm, wdm, neither = ((links.leader == name).sum() for name in ("NFDM", "WDM", "neither"))
    return [
        rates,
        f"Of the {len(links)} such links tried, NFDM leads on {nfdm}, WDM on {wdm}, and neither on "
        f"{neither}.",
        "These are lower bounds for the centre user, under the paper's rules: NFDM's transforms "
        "see the whole band, and a WDM user processes only its own slot.",
    ]


def _all_users(means: pd.DataFrame) -> list[str]:
    """Sentences on the mean rate of all users: without an equaliser and, if it was tried, with."""

    def carry(rate: str) -> str:
        nfdm, wdm = (with_error(*means.loc[x, [rate, f"{rate}_stderr"]]) for x in ("nfdm", "wdm"))
        return f"carry {nfdm} bit/s/Hz with NFDM and {wdm} with WDM"

    sentences = [f"Over all users of the scenario's own link, the same designs {carry('rho')}."]
    if "equalised_rho" in means:
        sentences.append(f"With a linear equaliser in each receiver they {carry('equalised_rho')}.")
    return sentences


def answer(out: Path) -> list[str]:
    """Sentences on which scheme carries more, from those tables under `out` that exist."""
    folder = out / "data" / "results"
    sentences = []

    # Lone bursts: of one symbol, and of many.
    file = folder / "air_curves.csv"
    if file.exists():
        curves = pd.read_csv(file)
        best = curves.loc[curves.groupby("scheme").air_bits.idxmax()].set_index("scheme")
        rates = {name: (x.air_bits, x.air_stderr_bits) for name, x in best.iterrows()}
        nfdm, wdm = (
            f"{with_error(*rates[x])} bit at {best.power_dbm[x]:z.1f} dBm" for x in ("nfdm", "wdm")
        )
        sentences += [
            f"On this link, {_comparison(rates['nfdm'], rates['wdm'])}.",
            f"Of the powers tried, NFDM's best gives {nfdm}, and WDM's {wdm}.",
        ]

    file = folder / "long_bursts_rates.csv"
    if file.exists():
        x = pd.read_csv(file).sort_values("symbols").iloc[-1]
        verdict = _comparison((x.nfdm_bits, x.nfdm_bits_stderr), (x.wdm_bits, x.wdm_bits_stderr))
        sentences.append(f"In bursts of {x.symbols:.0f} symbols per user, {verdict}.")

    # Traffic: the centre user, all users, and with the whole band predistorted.
    file = folder / "streams_ratios.csv"
    if file.exists():
        sentences += _streams(pd.read_csv(file))

    file = folder / "streams_mean_of_users.csv"
    if file.exists():
        sentences += _all_users(pd.read_csv(file).set_index("scheme"))

    file = folder / "streams_band.csv"
    if file.exists():
        x = _own_link(pd.read_csv(file))
        sentences.append(
            f"If both transmitters may predistort the whole band, in {x.bandwidth_ghz:g} GHz, "
            f"{_both_rates(x)}."
        )
    return sentences
