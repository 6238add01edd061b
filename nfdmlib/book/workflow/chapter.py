"""How a notebook shows its tables and figures, and saves them."""

import os
from pathlib import Path

import pandas as pd
from IPython.display import Image, Markdown, display

from nfdmlib.book.workflow import tables
from nfdmlib.book.workflow.transcript import METADATA_KEY
from nfdmlib.link.scenario import Scenario
from nfdmlib.plot import house_style

UNDER_NFDM = "NFDM_RUN"  # an environment variable. There the text gets marked, and not the outputs.
OWN_RUN = "*This is from your own run. The text describes the full-scale one, which may differ.*"


class Chapter:
    """A notebook's output, saved under `out`/figures and `out`/data/results, if `out` is set.

    Each output says in its metadata what it is, and so the report knows what was shown where.

    scenario: the link that the notebook simulates. If it is not the paper's, the reader is told.
    scaled_down: whether the notebook's own parameters give other results than its text states.
    """

    def __init__(
        self, out: str, scenario: Scenario | None = None, *, scaled_down: bool = True
    ) -> None:
        self.marks_outputs = scaled_down and UNDER_NFDM not in os.environ
        self.out = Path(out) if out else None
        self.on_own_link = scenario not in (None, Scenario())
        if self.on_own_link:
            print("This is your own link. Numbers and conclusions in the text are for the paper's.")

    def table(self, name: str, table: pd.DataFrame, show: str | list[str] = "") -> None:
        """Save `table`, and show the columns that `show` lists, or names separated by spaces."""
        if self.out:
            folder = self.out / "data" / "results"
            folder.mkdir(parents=True, exist_ok=True)
            tables.write(folder / f"{name}.csv", table)
        if show:
            names = show.split() if isinstance(show, str) else show
            shown = tables.readable(name, table, names).set_axis([""] * len(table))
            whole = "display.max_rows", None, "display.max_columns", None, "display.width", 1000
            with pd.option_context(*whole, "display.max_colwidth", 120):
                text = shown.to_csv(index=False, lineterminator="\n")
                display(shown, metadata={METADATA_KEY: {"table": text}})
            self._say_whose()
        # For the run that the text describes, the text says so.
        if (self.on_own_link or (show and self.marks_outputs)) and tables.nears_ceiling(table):
            print(tables.ceiling_warning("this table" if show else f"the table {name}"))

    def figure(self, name: str, figure: house_style.Figure) -> None:
        """Save a figure, and show it."""
        if self.out:
            house_style.save(figure, self.out / "figures", name)
        picture = Image(house_style.render(figure, "png", dpi=100))
        display(picture, metadata={METADATA_KEY: {"figure": name}})
        self._say_whose()

    def _say_whose(self) -> None:
        """Keep a reader from taking what was just shown for the result that the text states."""
        if self.marks_outputs:
            display(Markdown(OWN_RUN))
