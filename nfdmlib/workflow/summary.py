"""A run's results in brief: the answer to the paper's question, and the verdicts folded."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from nfdmlib.formatting import with_error

_POINT = r"^(Bound|NFDM|WDM) at (\S+) dBm \(bit\)$"
_PLURALS = {"holds": "hold", "close": "close", "differs": "differ"}


def tally(verdicts: pd.Series) -> str:
    """Such as "3 hold, 1 differs"."""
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
        rows, (low, high) = claims.loc[own.index], own[1].iloc[[0, -1]]
        table.loc[own.index[0], ["claim", "published", "ours", "verdict", "reason"]] = [
            f"{curve} at {len(rows)} powers, {low} to {high} dBm (bit)",
            *(" to ".join(rows[name].iloc[[0, -1]]) for name in ("published", "ours")),
            tally(rows.verdict),
            " ".join(filter(None, rows.reason.fillna("").unique())),
        ]
        table = table.drop(own.index[1:])
    return table


def _comparison(nfdm: tuple[float, float], wdm: tuple[float, float]) -> str:
    lead, error = nfdm[0] - wdm[0], np.hypot(nfdm[1], wdm[1])
    if abs(lead) <= 2 * error:
        return "neither scheme leads beyond the error"
    return f"{'NFDM' if lead > 0 else 'WDM'} leads by {with_error(abs(lead), error)} bit per symbol"


def answer(out: Path) -> list[str]:
    """Sentences on which scheme carries more, from those tables under `out` that exist."""
    folder, sentences = out / "data" / "results", []
    if (file := folder / "air_curves.csv").exists():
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
    if (file := folder / "long_bursts_rates.csv").exists():
        x = pd.read_csv(file).sort_values("symbols").iloc[-1]
        verdict = _comparison((x.nfdm_bits, x.nfdm_bits_stderr), (x.wdm_bits, x.wdm_bits_stderr))
        sentences.append(f"In bursts of {x.symbols:.0f} symbols per user, {verdict}.")
    return sentences
