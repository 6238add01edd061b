"""The plots of `nl.plot`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from nfdmlib.arrays import abs2
from nfdmlib.link.guards import LONGEST_STEP
from nfdmlib.link.settings import require_type
from nfdmlib.plots import style
from nfdmlib.plots.style import styled
from nfdmlib.transform import checks, jones
from nfdmlib.transform.discrete import DiscreteSpectrum
from nfdmlib.transform.forward import Spectrum

MOST_CURVES = 4  # of a batch; more would hide each other
MOST_MARKS = 256  # distinct sent symbols that can be marked without hiding those received
_DASHES = ("-", "--", "-.", ":")


def _axes(ax: Axes | None, width: float = 5.4) -> Axes:
    return (
        pyplot.subplots(figsize=(width, 3), dpi=110, layout="constrained")[1] if ax is None else ax
    )


def _curves(ax: Axes, x: np.ndarray, y: np.ndarray, label: str | None, polarisations: int) -> None:
    """Rows of y, in the colours and dashes that follow those already on the axes."""
    rows, bursts = y.reshape(-1, x.size), y.size // (polarisations * x.size)
    for i, row in enumerate(rows[:MOST_CURVES]):
        k, name = len(ax.lines), label
        if bursts > 1:
            name = f"{label or 'burst'} {i // polarisations + 1} of {bursts}"
        if polarisations == 2:
            name = f"{name}, {'xy'[i % 2]}" if name else f"{'xy'[i % 2]} polarisation"
        colour = style.COLOURS[k % len(style.COLOURS)]
        ax.plot(x, row, ls=_DASHES[k % len(_DASHES)], color=colour, label=name)


def _finish(ax: Axes, **settings: Any) -> Axes:
    ax.set(**settings)
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax


@styled
def waveform(
    t: ArrayLike,
    A: ArrayLike,
    *,
    polarisations: int = 1,
    ax: Axes | None = None,
    label: str | None = None,
) -> Axes:
    """Power against time, for the first four bursts of A, shape (..., N).

    A field in √W at times in seconds is drawn in mW and ns. If the step of t is over 1e-6, both
    are taken as normalised.

    polarisations: 2 for A of the shape (..., 2, N), to draw both of the first two bursts.
    """
    time = checks.uniform(t, "t")
    power, ax = abs2(jones.shaped(*checks.signals(A, "A", time, "t", polarisations))), _axes(ax)
    if time.step > LONGEST_STEP:
        _curves(ax, time.points, power, label, polarisations)
        return _finish(ax, xlabel=style.TIME, ylabel="$|q|^2$ (normalised)")
    _curves(ax, 1e9 * time.points, 1e3 * power, label, polarisations)
    return _finish(ax, xlabel="time (ns)", ylabel="power (mW)")


@styled
def spectrum(
    spectrum: Spectrum | None,
    modes: DiscreteSpectrum | None = None,
    *,
    ax: Axes | None = None,
    label: str | None = None,
) -> Axes:
    """|qhat| against real lambda, for the first four of a batch, and eigenvalues at (Re, Im).

    spectrum: from `nft`; None for the eigenvalues alone. Two polarisations get a curve each.
    modes: from `discrete_spectrum`.
    """
    if spectrum is not None or modes is None:
        require_type(spectrum, "spectrum", Spectrum)
    if modes is not None:
        require_type(modes, "modes", DiscreteSpectrum)
    if spectrum is not None and np.imag(spectrum.lam).any():
        raise ValueError("this spectrum lies off the real axis; give nft a real lam")
    ax, heights = _axes(ax), []
    if spectrum is not None:
        _curves(
            ax, spectrum.lam.real, np.abs(spectrum.qhat), label, spectrum.b.size // spectrum.a.size
        )
        heights.append("$|\\hat q|$")
    if modes is not None:
        name = f"{label}: eigenvalues" if label else "eigenvalues"
        look = style.series(len(ax.lines), name)
        lam = np.ravel(modes.eigenvalues)  # a batch is one cloud, with one entry in the legend
        ax.plot(lam.real, lam.imag, ls="", ms=6, mfc="none", **look)
        heights.append("Im $\\lambda$ of eigenvalues")
    return _finish(ax, xlabel=f"Re {style.LAMBDA}", ylabel=", and ".join(heights))


@styled
def constellation(
    received: ArrayLike,
    sent: ArrayLike | None = None,
    *,
    ax: Axes | None = None,
    label: str | None = None,
) -> Axes:
    """Received symbols as dots in the complex plane, and those sent as crosses; any shapes.

    Over 256 distinct sent symbols are drawn as pale dots underneath.
    """
    y = checks.finite(received, "received").ravel()
    x = None if sent is None else np.unique(checks.finite(sent, "sent"))
    ax = _axes(ax, 4.4)
    clouds = sum(line.get_gid() == "received" for line in ax.lines)
    look = style.series(clouds, label or "received")
    size = np.clip(40 / np.sqrt(y.size + 1), 2, 5)
    ax.plot(y.real, y.imag, ls="", ms=size, mew=0, alpha=0.8, gid="received", **look)
    if x is not None:
        name = None if "sent" in ax.get_legend_handles_labels()[1] else "sent"
        few: dict[str, Any] = {"marker": "+", "color": "k", "ms": 5, "mew": 0.6}
        many = {"marker": ".", "color": "0.75", "ms": 3, "mew": 0, "zorder": 1.9}
        ax.plot(x.real, x.imag, ls="", label=name, **(few if x.size <= MOST_MARKS else many))
    ax.set(xlabel="real part (normalised)", ylabel="imaginary part")
    ax.set_aspect("equal", "datalim")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, borderaxespad=0)
    return ax


@styled
def rates(table: pd.DataFrame, *, ax: Axes | None = None, by: str = "scheme") -> Axes:
    """AIR against launch power, with bars of one standard error, and the first curve's bound.

    table: one or more tables of `air_curve`, joined by `pandas.concat`.
    by: the column whose values each get a curve.
    """
    columns = "power_dbm", "air_bits", "air_stderr_bits"
    if not isinstance(table, pd.DataFrame) or not {by, *columns} <= set(table) or table.empty:
        raise ValueError(
            f"table must be a DataFrame from air_curve, with rows and the columns {by}, "
            f"{', '.join(columns)}; join several with pandas.concat"
        )
    ax = _axes(ax)
    for name, rows in table.groupby(by, sort=False):
        drawn = [x.get_label() for x in ax.containers]
        others = sum(x not in ("NFDM", "WDM") for x in drawn)
        look = style.SCHEMES.get(name) or style.series(2 + others, str(name).replace("$", r"\$"))
        style.points(ax, rows.sort_values("power_dbm"), *columns, **look)
    labels = ax.get_legend_handles_labels()[1]
    if "bound_bits" in table and not any(x.startswith("bound for ") for x in labels):
        # At one power, a longer burst has more energy and a higher bound; so say whose it is.
        first = table[table[by] == table[by].iloc[0]].sort_values("power_dbm")
        name = ax.containers[-table[by].nunique()].get_label()
        ax.plot(first.power_dbm, first.bound_bits, "k--", lw=0.8, label=f"bound for {name}")
    return _finish(ax, xlabel=style.POWER, ylabel=style.AIR)
