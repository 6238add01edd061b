"""The verdicts as a reader gets them: the main claims first, and the others by their cause."""

import re
from collections import Counter
from collections.abc import Iterator

import pandas as pd

from nfdmlib.book.workflow import causes, claims

TERMS = (
    "The AIR, or R, is the achievable rate in bits per symbol. η is the share of the time and band "
    "that the symbols use, and ρ = ηR is the spectral efficiency. BO and AL are the paper's two "
    "schemes for the NFT, Boffetta-Osborne and Ablowitz-Ladik. An error without a unit is relative."
)
_COLUMNS = ["claim", "verdict", "where", "published", "ours", "shown in", "reason"]
_POINT = r"^(Shannon's bound|NFDM's AIR|WDM's AIR) at (\S+) dBm \(bit/symbol\)$"
_PLURALS = {"holds": "hold", "close": "close", "differs": "differ"}


def tally(verdicts: pd.Series) -> str:
    """How many verdicts there are of each kind, such as "3 hold, 1 differs"."""
    counts = Counter(verdicts)
    return ", ".join(
        f"{counts[x]} {x if counts[x] == 1 else plural}"
        for x, plural in _PLURALS.items()
        if counts[x]
    )


def main_verdict(verdicts: pd.DataFrame) -> list[str]:
    """A sentence on whether Fig. 5 shows what the paper says; none if it has not been computed."""
    rows = verdicts.query("is_main and where == 'Fig. 5'") if len(verdicts) else verdicts
    if rows.empty:
        return []
    if (rows.verdict == "holds").all():
        return ["Yes: for the paper's single bursts of one symbol per user, its main claim holds."]
    return ["This run does not bear out all of the paper's main claim."]


def _folded(rows: pd.DataFrame) -> pd.DataFrame:
    """These claims with Fig. 5's points as one row per curve, from lowest power to highest."""
    points = rows.claim.str.extract(_POINT).dropna()
    table = rows.copy()
    for curve, powers in points.groupby(0):
        if len(powers) == 1:
            continue
        on_curve = rows.loc[powers.index]
        low, high = powers[1].iloc[[0, -1]]
        table.loc[powers.index[0], ["claim", "published", "ours", "verdict"]] = [
            f"{curve} at {len(powers)} powers, {low} to {high} dBm (bit/symbol)",
            *(" to ".join(on_curve[name].iloc[[0, -1]]) for name in ("published", "ours")),
            tally(on_curve.verdict),
        ]
        table = table.drop(powers.index[1:])
    return table


def _groups(verdicts: pd.DataFrame) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Each group's title, the reason that its claims share if they do, and those claims."""
    ordered = verdicts.sort_values("where", key=lambda x: x != "Fig. 5", kind="stable")
    yield "The main claims", "", ordered[ordered.is_main]
    rest = verdicts[~verdicts.is_main]
    for cause in causes.SHARED:
        told = f"{cause.reason} See {cause.see}."
        yield cause.title, told, rest[rest.reason == cause.reason].drop(columns="reason")
        rest = rest[rest.reason != cause.reason]
    holds = rest.verdict == "holds"
    yield "Other differences", "", rest[~holds]
    yield "Other claims that hold", "", rest[holds].drop(columns="reason")


def _table(table: pd.DataFrame) -> str:
    """Claims in Markdown, with each difference in bold and a link to each one's chapter."""
    cells = table.map(lambda x: re.sub(r"[\\|*_$`<\[]", r"\\\g<0>", x))
    cells["verdict"] = cells.verdict.str.replace(r"((\d+ )?differs?)", r"**\1**", regex=True)
    cells["shown in"] = [
        f"[chapter {int(x[:2])}](../notebooks/{x}.ipynb)" for x in table["shown in"]
    ]
    rows = [list(table), ["---"] * table.shape[1], *cells.to_numpy()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def markdown(verdicts: pd.DataFrame, level: int) -> str:
    """The rule, and a table for each group of `claims.verdicts`, under headings of this level."""
    parts = [f"{claims.RULE}\n{TERMS}"]
    for title, reason, rows in _groups(verdicts) if len(verdicts) else ():
        if len(rows):
            table = _folded(rows).rename(columns={"notebook": "shown in"})
            table = table[[x for x in _COLUMNS if x in table]]
            parts += [f"{'#' * level} {title}", reason, _table(table)]
    return "\n\n".join(filter(None, parts)) + "\n"
