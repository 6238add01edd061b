"""Users' own words in a legend, and where that legend stands."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.mathtext import MathTextParser

# Matplotlib leaves a label that begins with "_" out of every legend, unless this stands before it.
_INVISIBLE = "\N{ZERO WIDTH SPACE}"


def plain(name: Any) -> str:
    """A label that shows a name just as it is written."""
    return _listed(str(name).replace("$", r"\$"))


def label(text: Any) -> str | None:
    """A label from a user's argument. Between dollar signs it is mathematics, if it can be."""
    if text is None or text == "_nolegend_":  # Matplotlib's own way to ask for no entry
        return text
    if "$" not in str(text):
        return plain(text)
    try:
        MathTextParser("path").parse(str(text))
    except ValueError:
        return plain(text)
    return _listed(str(text))


def _listed(text: str) -> str:
    return _INVISIBLE + text if text.startswith("_") else text


def add(ax: Axes, **outside: Any) -> None:
    """Add a legend, if anything has a label.

    outside: where it stands if the figure's layout makes room for that. In any other figure it
        would cover the next axes, and so it stays inside.
    """
    if not ax.get_legend_handles_labels()[0]:
        return
    makes_room = ax.figure.figure.get_layout_engine() is not None
    legend = ax.legend(**outside) if makes_room else ax.legend()
    for text in legend.get_texts():
        text.set_text(text.get_text().removeprefix(_INVISIBLE))
