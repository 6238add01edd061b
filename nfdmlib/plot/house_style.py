"""The one style: column widths, colours that colour-blind readers can tell apart, and saving."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Figure

from nfdmlib.plot.columns import HEADINGS, stderr_of

COLUMN = 3.5  # the width of a figure, in inches
PAGE = 7.2  # and of one with panels side by side
# Okabe and Ito's palette. Series differ in marker or dashes too.
BLUE = "#0072B2"
RED = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
YELLOW = "#F0E442"
GREY = "#666666"
COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, "black")
MARKERS = "os^DvP*"
DASHES = ("-", "--", ":", "-.")
SCHEME_LOOKS: dict[str, dict[str, Any]] = {
    "nfdm": {"color": BLUE, "marker": "o", "label": "NFDM"},
    "wdm": {"color": RED, "marker": "s", "label": "WDM"},
}
TIME = "time $t$ (normalised)"
LAMBDA = "$\\lambda$ (normalised)"
# TrueType fonts. Matplotlib's default is Type 3, which journals refuse.
JOURNAL_FONTS = {"pdf.fonttype": 42, "ps.fonttype": 42}
LOOK: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.92",
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "errorbar.capsize": 1.5,
    **JOURNAL_FONTS,
}
_P = ParamSpec("_P")
_Drawn = TypeVar("_Drawn", Figure, Axes)


@contextmanager
def settings(values: dict[Any, Any]) -> Iterator[None]:
    """Change some of Matplotlib's settings for a while.

    `rc_context` would also undo what pyplot sets on first use, and no later figure would show.
    """
    before = {key: mpl.rcParams[key] for key in values}
    mpl.rcParams.update(values)
    try:
        yield
    finally:
        mpl.rcParams.update(before)


def styled(draw: Callable[_P, _Drawn]) -> Callable[_P, _Drawn]:
    """Draw in our style, leaving the user's own settings as they were."""

    @wraps(draw)
    def wrapper(*args: _P.args, **kwargs: _P.kwargs) -> _Drawn:
        with settings(LOOK):
            return draw(*args, **kwargs)

    return wrapper


def panels(
    rows: int = 1, columns: int = 1, height: float = 2.6, **options: Any
) -> tuple[Figure, Any]:
    """A figure one column wide, or a page wide if it has panels side by side."""
    figure = Figure((COLUMN if columns == 1 else PAGE, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def series(i: int, label: str) -> dict[str, Any]:
    """The look and label of the i-th series in a plot. No two of the first 196 look alike."""
    lap, colour = divmod(i, len(COLOURS))
    look = {"color": COLOURS[colour], "marker": MARKERS[(i + lap) % len(MARKERS)], "label": label}
    return look | {"ls": DASHES[lap % len(DASHES)]} if lap else look


def points(ax: Axes, table: pd.DataFrame, x: str, y: str, **style: Any) -> None:
    """The column y against x, with bars of one standard error, and the headings of known columns.

    Points that are limited by numerics are crossed out.
    """
    errors = [
        "power_stderr_db" if name == "power_dbm" else stderr_of(name, table) for name in (y, x)
    ]
    ax.errorbar(table[x], table[y], *map(table.get, errors), elinewidth=0.7, **style)
    if "limited_by_numerics" in table and table.limited_by_numerics.eq(True).any():
        limited = table[table.limited_by_numerics.eq(True)]  # a joined table may hold NaN
        ax.plot(limited[x], limited[y], "kx", ms=7, mew=0.8, label="limited by numerics", zorder=5)
    ax.set(**{k: HEADINGS[v].text for k, v in (("xlabel", x), ("ylabel", y)) if v in HEADINGS})


def counts(ax: Axes, values: pd.Series) -> None:
    """Ticks at just these whole numbers."""
    ax.set_xticks(values.unique(), values.unique().astype(str))
    ax.minorticks_off()


def log_x(ax: Axes) -> None:
    """A logarithmic x axis. Over a short range, Matplotlib's own labels would overprint."""
    ax.set_xscale("log")
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 3)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def label(ax: Axes, x: float, y: float, text: str) -> None:
    """Small text just above a point."""
    ax.annotate(text, (x, y), (0, 4), textcoords="offset points", ha="center", size=5.5)


def legend(figure: Figure, columns: int) -> None:
    """One legend for all panels, under them."""
    pairs = [zip(*ax.get_legend_handles_labels(), strict=True) for ax in figure.axes]
    handles = {name: handle for pair in pairs for handle, name in pair}
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=columns)


def render(figure: Figure, kind: str, dpi: int = 200) -> bytes:
    """The figure as "png" or "pdf", the same bytes every time."""
    buffer = io.BytesIO()
    undated = {"CreationDate": None} if kind == "pdf" else {}
    with settings(LOOK):
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=undated)
    return buffer.getvalue()


def save(figure: Figure, folder: Path, name: str) -> None:
    """Save the figure in `folder`, as PDF and as PNG."""
    folder.mkdir(parents=True, exist_ok=True)
    for kind in ("pdf", "png"):
        (folder / f"{name}.{kind}").write_bytes(render(figure, kind))
        figure.set_layout_engine("none")  # laying out costs more than drawing, so do it once
