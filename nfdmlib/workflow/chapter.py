"""How a notebook shows its tables and figures, and saves them."""

from pathlib import Path
from typing import Any

import pandas as pd
from IPython.display import Image, display

from nfdmlib.plots import style

ROUNDING = 1e-11  # errors under this differ from one processor to the next


class Chapter:
    """Saves under `out`/figures and `out`/data/results; an empty `out` saves nothing."""

    def __init__(self, out: str) -> None:
        self.out = Path(out) if out else None

    def table(self, name: str, table: pd.DataFrame, show: str = "") -> None:
        """Save `table`, and show the columns that `show` lists, separated by spaces."""
        if self.out:
            (folder := self.out / "data" / "results").mkdir(parents=True, exist_ok=True)
            table.to_csv(
                folder / f"{name}.csv", index=False, float_format="%.6g", lineterminator="\n"
            )
        if show:
            with pd.option_context("display.max_rows", 200, "display.max_colwidth", 120):
                display(rounded(table, show))

    def figure(self, name: str, figure: style.Figure) -> None:
        if self.out:
            style.save(figure, self.out / "figures", name)
        display(Image(style.render(figure, "png", dpi=100)))


def rounded(table: pd.DataFrame, columns: str) -> pd.DataFrame:
    """Text with the digits that every processor agrees on, so that nbval can compare it."""
    return pd.DataFrame({name: [_text(name, x) for x in table[name]] for name in columns.split()})


def _text(column: str, x: Any) -> str:
    if pd.isna(x):
        return ""
    if not isinstance(x, float):
        return str(x)
    if column.endswith("error"):
        return f"{x:.0e}" if x > ROUNDING else f"< {ROUNDING:.0e}"
    if column.endswith("_db"):
        return str(round(x))
    if column.endswith(("_dbm", "_bits", "_ns", "_ghz", "order")) and "stderr" not in column:
        return f"{x:z.1f}"
    return f"{float(f'{x:.1g}' if 'stderr' in column else f'{x:.2g}'):g}"
