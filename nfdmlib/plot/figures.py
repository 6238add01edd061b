"""New figures for users, and the book's style for their own."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from nfdmlib.plot import house_style, legends

FOR_PRINT = house_style.COLUMN, 2.6  # the size of a figure in `style`, in inches


@contextmanager
def style() -> Iterator[None]:
    """The book's style, for whatever is drawn and saved within `with`.

    New figures are one column wide, with text of 8 points and colours that colour-blind readers
    can tell apart. PDF and EPS files get TrueType fonts, since journals refuse Type 3. A figure
    that `nl.plot` itself creates is saved with those anywhere, and so is a `PdfPages` file that
    begins with one.

    >>> from matplotlib import pyplot
    >>> with nl.plot.style():
    ...     figure, ax = pyplot.subplots()
    ...     lines = ax.plot([0, 1], [0, 1])
    ...     figure.savefig("mine.pdf")
    >>> print(figure.get_figwidth(), "inches")
    3.5 inches
    """
    page = {
        "figure.figsize": FOR_PRINT,
        "figure.constrained_layout.use": True,
        "axes.prop_cycle": mpl.rcsetup.cycler(color=house_style.COLOURS),
    }
    with house_style.settings(house_style.LOOK | page):
        yield


class JournalFigure(Figure):
    """A figure that is saved with fonts that journals accept, whatever the settings are by then."""

    def savefig(self, fname: Any, **options: Any) -> None:
        fonts = house_style.JOURNAL_FONTS
        if isinstance(fname, PdfPages):  # all its pages share their fonts, so the first one decides
            if not fname.get_pagecount():
                _keep_fonts_until_closed(fname)
            fonts = fonts if "close" in vars(fname) else {}
        with house_style.settings(fonts):
            super().savefig(fname, **options)


def _keep_fonts_until_closed(pages: PdfPages) -> None:
    """Use the journals' fonts for the rest of a PDF file, which embeds them only as it closes."""
    meanwhile = ExitStack()
    if mpl.rcParams["pdf.fonttype"] != 42:
        meanwhile.enter_context(house_style.settings({"pdf.fonttype": 42}))

    def close() -> None:
        with meanwhile, house_style.settings(house_style.JOURNAL_FONTS):
            PdfPages.close(pages)

    vars(pages)["close"] = close


def axes(ax: Axes | None, width: float = 5.4) -> Axes:
    """The user's axes, or new ones in a figure of this width in inches, which suits a screen.

    Within `style` the figure is one column wide instead.
    """
    if ax is not None:
        return ax
    is_for_print = tuple(mpl.rcParams["figure.figsize"]) == FOR_PRINT
    size = None if is_for_print else (width, 3)
    figure = pyplot.figure(figsize=size, dpi=110, layout="constrained", FigureClass=JournalFigure)
    return figure.add_subplot()


def finish(ax: Axes, **settings: Any) -> Axes:
    """Apply the settings, and add a legend if anything has a label."""
    ax.set(**settings)
    legends.add(ax)
    return ax
