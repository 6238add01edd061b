"""How a notebook shows its tables and figures, and saves them."""

from pathlib import Path

import pandas as pd
from IPython.display import Image, display

from nfdmlib.formatting import rounded
from nfdmlib.plots import style


class Chapter:
    """A notebook's output, saved under `out`/figures and `out`/data/results, if `out` is set."""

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
        """Save a figure, and show it."""
        if self.out:
            style.save(figure, self.out / "figures", name)
        display(Image(style.render(figure, "png", dpi=100)))
