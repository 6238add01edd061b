"""`nl.plot`'s pictures of a signal: in time, in its spectrum, and as symbols."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from nfdmlib.base import validation
from nfdmlib.base.arrays import abs2
from nfdmlib.base.validation import require_type
from nfdmlib.fibre.field_checks import LONGEST_STEP
from nfdmlib.maths import grids, polarisation_axis
from nfdmlib.plot import bands, figures, house_style, legends
from nfdmlib.plot.house_style import styled
from nfdmlib.transform.discrete.solitons import DiscreteSpectrum
from nfdmlib.transform.forward.continuous_spectrum import Spectrum
from nfdmlib.transform.periodic.main_and_auxiliary import PeriodicSpectrum

MOST_CURVES = 4  # of a batch; more would hide each other
MOST_MARKS = 256  # distinct sent symbols that can be marked without hiding those received
_DASHES = ("-", "--", "-.", ":")
# The place of a legend whose markers could be taken for points.
_BESIDE = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}


def _curves(ax: Axes, x: np.ndarray, y: np.ndarray, label: str | None, polarisations: int) -> None:
    """Draw rows of y, in the colours and dashes that follow those already on the axes."""
    rows = y.reshape(-1, x.size)
    bursts = y.size // (polarisations * x.size)
    for i, row in enumerate(rows[:MOST_CURVES]):
        k = len(ax.lines)
        name = label
        if bursts > 1:
            name = f"{label or 'burst'} {i // polarisations + 1} of {bursts}"
        if polarisations == 2:
            name = f"{name}, {'xy'[i % 2]}" if name else f"{'xy'[i % 2]} polarisation"
        colour = house_style.COLOURS[k % len(house_style.COLOURS)]
        ax.plot(x, row, ls=_DASHES[k % len(_DASHES)], color=colour, label=name)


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

    >>> t = np.linspace(-200e-12, 200e-12, 256)
    >>> ax = nl.plot.waveform(t, 0.03 * np.exp(-((t / 50e-12) ** 2)))
    >>> ax.get_ylabel()
    'power (mW)'
    """
    label = legends.label(label)
    time = grids.uniform(t, "t")
    rows, batch = grids.signals(A, "A", time, "t", polarisations)
    power = abs2(polarisation_axis.from_rows(rows, batch))
    ax = figures.axes(ax)
    if time.step > LONGEST_STEP:
        _curves(ax, time.points, power, label, polarisations)
        return figures.finish(ax, xlabel=house_style.TIME, ylabel="$|q|^2$ (normalised)")
    _curves(ax, 1e9 * time.points, 1e3 * power, label, polarisations)
    return figures.finish(ax, xlabel="time (ns)", ylabel="power (mW)")


@styled
def spectrum(
    spectrum: Spectrum | PeriodicSpectrum | None,
    modes: DiscreteSpectrum | None = None,
    *,
    ax: Axes | None = None,
    label: str | None = None,
) -> Axes:
    """|qhat| against real lambda, for the first four of a batch, and eigenvalues at (Re, Im).

    spectrum: from `nft`; None for the eigenvalues alone. Two polarisations get a curve each. Or
        from `periodic_spectrum`, whose points and bands are drawn in the complex plane.
    modes: from `discrete_spectrum`.

    >>> t = np.linspace(-24, 24, 512)
    >>> ax = nl.plot.spectrum(nl.nft(0.5 / np.cosh(t), t), label="weak")
    >>> ax = nl.plot.spectrum(nl.nft(1.5 / np.cosh(t), t), label="strong", ax=ax)
    >>> len(ax.lines)
    2
    """
    label = legends.label(label)
    if isinstance(spectrum, PeriodicSpectrum):
        return _periodic(spectrum, modes, ax, label)
    if spectrum is not None or modes is None:
        require_type(spectrum, "spectrum", Spectrum)
    if modes is not None:
        require_type(modes, "modes", DiscreteSpectrum)
    if spectrum is not None and np.imag(spectrum.lam).any():
        raise ValueError("this spectrum lies off the real axis; give nft a real lam")
    ax = figures.axes(ax)
    heights = []
    if spectrum is not None:
        polarisations = spectrum.b.size // spectrum.a.size
        _curves(ax, spectrum.lam.real, np.abs(spectrum.qhat), label, polarisations)
        heights.append("$|\\hat q|$")
    if modes is not None:
        name = f"{label}: eigenvalues" if label else "eigenvalues"
        look = house_style.series(len(ax.lines), name)
        lam = np.ravel(modes.eigenvalues)  # a batch is one cloud, with one entry in the legend
        ax.plot(lam.real, lam.imag, ls="", ms=6, mfc="none", **look)
        heights.append("Im $\\lambda$ of eigenvalues")
    ax.set(xlabel=f"Re {house_style.LAMBDA}", ylabel=", and ".join(heights))
    legends.add(ax, **({} if modes is None else _BESIDE))
    return ax


def _periodic(
    period: PeriodicSpectrum, modes: DiscreteSpectrum | None, ax: Axes | None, label: str | None
) -> Axes:
    """`spectrum` of a periodic signal. Its legend stands outside, since points fill the plane."""
    ax = figures.axes(ax) if modes is None else spectrum(None, modes, ax=ax, label=label)
    bands.draw(ax, period, label)
    ax.set(xlabel=f"Re {house_style.LAMBDA}", ylabel="Im $\\lambda$")
    legends.add(ax, **_BESIDE)
    return ax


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

    >>> ax = nl.plot.constellation(received=[0.9 + 0.1j, -1.1], sent=[1, -1])
    >>> [line.get_label() for line in ax.lines]
    ['received', 'sent']
    """
    label = legends.label(label)
    y = validation.finite(received, "received").ravel()
    x = None if sent is None else np.unique(validation.finite(sent, "sent"))
    ax = figures.axes(ax, 4.4)
    clouds = sum(line.get_gid() == "received" for line in ax.lines)
    look = house_style.series(clouds, label or "received")
    size = np.clip(40 / np.sqrt(y.size + 1), 2, 5)
    ax.plot(y.real, y.imag, ls="", ms=size, mew=0, alpha=0.8, gid="received", **look)
    if x is not None:
        name = None if "sent" in ax.get_legend_handles_labels()[1] else "sent"
        few: dict[str, Any] = {"marker": "+", "color": "k", "ms": 5, "mew": 0.6}
        many = {"marker": ".", "color": "0.75", "ms": 3, "mew": 0, "zorder": 1.9}
        ax.plot(x.real, x.imag, ls="", label=name, **(few if x.size <= MOST_MARKS else many))
    ax.set(xlabel="real part (normalised)", ylabel="imaginary part")
    ax.set_aspect("equal", "datalim")
    legends.add(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, borderaxespad=0)
    return ax
