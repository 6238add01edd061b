"""The paper's diagrams, redrawn from their captions and its text. They hold no data."""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Figure
from matplotlib.patches import Rectangle

from nfdmlib.plot import house_style
from nfdmlib.plot.house_style import COLUMN, PAGE, styled

PALE = "#DCEBF5"


def _canvas(width: float, height: float, name: str) -> tuple[Figure, Axes]:
    """Axes whose coordinates are inches."""
    figure = Figure((width, height))
    ax = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, height))
    ax.set_axis_off()
    note = f"{name}, redrawn from its caption"
    ax.text(width - 0.05, 0.04, note, ha="right", size=6, color=house_style.GREY)
    return figure, ax


def _text(ax: Axes, x: float, y: float, text: str) -> None:
    ax.text(x, y, text, ha="center", va="center", size=7)


def _box(
    ax: Axes, x: float, y: float, text: str, size: tuple[float, float], colour: str = PALE
) -> None:
    """A box of this size in inches, centred on (x, y), with text in it."""
    corner = x - size[0] / 2, y - size[1] / 2
    ax.add_patch(Rectangle(corner, *size, facecolor=colour, edgecolor="0.2", lw=0.6))
    _text(ax, x, y, text)


def _arrow(ax: Axes, start: tuple[float, float], end: tuple[float, float]) -> None:
    look = {"arrowstyle": "-|>", "lw": 0.7, "color": "0.2", "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", end, start, arrowprops=look)


def _chain(ax: Axes, y: float, names: list[str], width: float) -> list[float]:
    """A row of boxes across the page, joined by arrows; returns their centres."""
    xs = np.linspace(0.1 + width / 2, PAGE - 0.1 - width / 2, len(names)).tolist()
    for x, name in zip(xs, names, strict=True):
        _box(ax, x, y, name, (width, 0.44), "white" if "fibre" in name else PALE)
    for left, right in pairwise(xs):
        _arrow(ax, (left + width / 2, y), (right - width / 2, y))
    return xs


@styled
def network() -> Figure:
    """Fig. 1: a network in which unknown users join and leave."""
    figure, ax = _canvas(PAGE, 1.9, "Fig. 1")
    fibre = "fibre,\namplifiers"
    node = "add-drop"
    xs = _chain(ax, 1, ["transmitter", node, fibre, node, fibre, node, "receiver"], 0.78)
    for x in xs[1:4:2]:
        _arrow(ax, (x, 1.6), (x, 1.22))
        _text(ax, x, 1.72, "unknown users join")
    for x in xs[3::2]:
        _arrow(ax, (x, 0.78), (x, 0.42))
        _text(ax, x, 0.3, "other users leave")
    for x in (xs[0], xs[-1]):
        _text(ax, x, 0.58, "user of\ninterest")
    return figure


@styled
def linear_multiplexing() -> Figure:
    """Fig. 2(a): the kinds of linear multiplexing."""
    figure, ax = _canvas(COLUMN, 2.2, "Fig. 2(a)")
    _box(ax, 0.65, 1.15, "linear\nmultiplexing", (1, 0.5))
    shared = {"WDM": "wavelength", "OFDM": "subcarrier", "TDM": "time slot"}
    shared |= {"PDM": "polarisation", "SDM": "spatial mode"}
    for y, (name, part) in zip(np.linspace(1.95, 0.35, 5), shared.items(), strict=True):
        _box(ax, 2.55, y, f"{name}: a {part} each", (1.7, 0.28), "white")
        _arrow(ax, (1.15, 1.15), (1.7, y))
    return figure


@styled
def piecewise_constant() -> Figure:
    """Fig. 3(a): a signal taken as constant in each cell."""
    figure, ax = _canvas(COLUMN, 1.9, "Fig. 3(a)")
    t = np.linspace(0.25, 3.25, 200)
    edges = np.linspace(0.25, 3.25, 11)
    centres = edges[:-1] + 0.15
    smooth = 0.6 + np.exp(-2 * (t - 1.75) ** 2)
    steps = 0.6 + np.exp(-2 * (centres - 1.75) ** 2)
    ax.stairs(
        steps, edges, baseline=0.6, fill=True, facecolor=PALE, edgecolor=house_style.BLUE, lw=0.8
    )
    ax.plot(t, smooth, "k")
    _arrow(ax, (0.15, 0.6), (3.35, 0.6))
    _arrow(ax, (0.8, 0.45), (2.7, 0.45))
    _arrow(ax, (2.7, 0.25), (0.8, 0.25))
    labels = {(3.4, 0.6): "$t$", (0.45, 0.45): "forward", (3.05, 0.25): "inverse"}
    labels |= {(0.95, 1.25): "$q(t)$", (2.8, 1.4): "constant on cells\nof width $\\epsilon$"}
    for (x, y), text in labels.items():
        _text(ax, x, y, text)
    return figure


@styled
def multiuser() -> Figure:
    """Fig. 4: the blocks of multi-user NFDM, and the interactions in linear multiplexing."""
    figure, ax = _canvas(PAGE, 3.1, "Fig. 4")
    ax.text(0.1, 2.9, "(a) Multi-user NFDM")
    sending = ["all users'\nsymbols", "a slot each\nin $U(\\lambda)$", "inverse\nNFT"]
    receiving = ["NFT", "drop filter,\n$1/H(\\lambda)$", "one user's\nsymbols"]
    _chain(ax, 2.5, [*sending, "fibre", *receiving], 0.78)
    ax.text(0.1, 1.95, "(b) Interactions in linear multiplexing")
    lost = ("cannot be\nremoved", "#F0A070")
    coded = ("left to\ncoding", "0.82")
    groups = {
        "signal with signal": [
            ("between users:\nXPM, FWM", *lost),
            ("within a user:\nSPM, XPM, FWM", "can partly be\nequalised", house_style.YELLOW),
        ],
        "signal with noise": [("between users", *lost), ("within a user", *coded)],
        "noise with noise": [("everywhere", *coded)],
    }
    left = 0.8
    for name, leaves in groups.items():
        xs = left + 1.4 * np.arange(len(leaves))
        _box(ax, xs.mean(), 1.6, name, (1.2, 0.28), "white")
        for x, (where, remedy, colour) in zip(xs, leaves, strict=True):
            _arrow(ax, (xs.mean(), 1.46), (x, 1.12))
            _box(ax, x, 0.9, where, (1.2, 0.44), colour)
            _text(ax, x, 0.48, remedy)
        left = xs[-1] + 1.4
    return figure
