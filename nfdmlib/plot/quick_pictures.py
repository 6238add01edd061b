"""The plots of `nl.plot`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from nfdmlib.base import validation
from nfdmlib.base.arrays import abs2
from nfdmlib.base.errors import warn
from nfdmlib.base.validation import require_type
from nfdmlib.fibre.field_checks import LONGEST_STEP
from nfdmlib.maths import grids, polarisation_axis
from nfdmlib.plot import bands, curves, house_style, legends
from nfdmlib.plot.house_style import styled
from nfdmlib.transform.discrete.solitons import DiscreteSpectrum
from nfdmlib.transform.forward.continuous_spectrum import Spectrum
from nfdmlib.transform.periodic.main_and_auxiliary import PeriodicSpectrum

MOST_CURVES = 4  # of a batch; more would hide each other
MOST_MARKS = 256  # distinct sent symbols that can be marked without hiding those received
_NO_ERRORS = "no errors: a 95 % limit"
_MERITS = {  # the column of each one's standard error, and its axis
    "air_bits": ("air_stderr_bits", house_style.AIR),
    "gmi_bits": ("gmi_stderr_bits", "GMI (bit / symbol)"),
    "rho": ("rho_stderr", "$\\rho$ (bit / s / Hz)"),
    "snr_db": ("snr_stderr_db", "SNR (dB)"),
    "evm": ("evm_stderr", "EVM"),
    "ber": ("ber_stderr", "BER"),
    "q_db": ("q_stderr_db", "Q factor (dB)"),
}
_DASHES = ("-", "--", "-.", ":")


def _axes(ax: Axes | None, width: float = 5.4) -> Axes:
    """The user's axes, or new ones in a figure of this width in inches."""
    if ax is None:
        _, ax = pyplot.subplots(figsize=(width, 3), dpi=110, layout="constrained")
    return ax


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


def _finish(ax: Axes, **settings: Any) -> Axes:
    """Apply the settings, and add a legend if anything has a label."""
    ax.set(**settings)
    legends.add(ax)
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

    >>> t = np.linspace(-200e-12, 200e-12, 256)
    >>> ax = nl.plot.waveform(t, 0.03 * np.exp(-((t / 50e-12) ** 2)))
    >>> ax.get_ylabel()
    'power (mW)'
    """
    label = legends.label(label)
    time = grids.uniform(t, "t")
    rows, batch = grids.signals(A, "A", time, "t", polarisations)
    power = abs2(polarisation_axis.from_rows(rows, batch))
    ax = _axes(ax)
    if time.step > LONGEST_STEP:
        _curves(ax, time.points, power, label, polarisations)
        return _finish(ax, xlabel=house_style.TIME, ylabel="$|q|^2$ (normalised)")
    _curves(ax, 1e9 * time.points, 1e3 * power, label, polarisations)
    return _finish(ax, xlabel="time (ns)", ylabel="power (mW)")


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
    ax = _axes(ax)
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
    return _finish(ax, xlabel=f"Re {house_style.LAMBDA}", ylabel=", and ".join(heights))


def _periodic(
    found: PeriodicSpectrum, modes: DiscreteSpectrum | None, ax: Axes | None, label: str | None
) -> Axes:
    """`spectrum` of a periodic signal. Its legend stands outside, since points fill the plane."""
    ax = _axes(ax) if modes is None else spectrum(None, modes, ax=ax, label=label)
    bands.draw(ax, found, label)
    ax.set(xlabel=f"Re {house_style.LAMBDA}", ylabel="Im $\\lambda$")
    legends.add(ax, loc="center left", bbox_to_anchor=(1, 0.5))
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
    ax = _axes(ax, 4.4)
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


@styled
def rates(
    table: pd.DataFrame, *, ax: Axes | None = None, by: str = "scheme", y: str = "air_bits"
) -> Axes:
    """A rate, or another figure of merit, against launch power, with bars of one standard error.

    table: one or more tables of `air_curve`, `stream_curve` or `sweep`, joined by `pandas.concat`.
    by: the column whose values each get a curve. One line never joins two schemes, OFDM and WDM, or
        two rows at one power; those get a curve each.
    y: "air_bits", which comes with the first curve's bound; or "gmi_bits", "rho", "snr_db", "evm",
        "ber" or "q_db". Its standard error is drawn if the table has it, named as in `Score`.

    A BER or Q at which no error was seen is only a limit. It gets an arrow, and no line joins it to
    the curve. A table says so in `ber_is_limit`, or by `bit_errors` of 0. In a detailed table, a
    rate within a bit of `constellation_bits` brings a line at that ceiling.

    >>> scenario = nl.Scenario(users=3, bandwidth_ghz=12)
    >>> table = nl.air_curve(scenario, "wdm", [0.02, 0.1], trials=64, workers=1)
    >>> nl.plot.rates(table).get_ylabel()
    'AIR (bit / symbol)'
    """
    validation.choice(y, "y", _MERITS)
    error, label = _MERITS[y]
    if not isinstance(table, pd.DataFrame) or not {by, "power_dbm", y} <= set(table) or table.empty:
        raise ValueError(
            f"table must be a DataFrame from air_curve, with rows and the columns {by}, power_dbm "
            f"and {y}; some need details=True. Join several with pandas.concat."
        )
    table = table.assign(**{error: table.get(error, 0.0)}, is_limit=_limits(table, y))
    ax = _axes(ax)

    # The curves. The two schemes keep their own colours.
    named = [*curves.split(table, by)]
    for name, rows in named:
        others = sum(x.get_label() not in ("NFDM", "WDM") for x in ax.containers)
        next_look = house_style.series(2 + others, legends.plain(name))
        look = house_style.SCHEME_LOOKS.get(name.lower(), next_look)
        # NaN breaks the line, which would otherwise run under the limits.
        shown = ~rows.is_limit & np.isfinite(rows[y])
        measured = rows.assign(**{x: rows[x].where(shown) for x in (y, error)})
        house_style.points(ax, measured, "power_dbm", y, error, **look)
        for x in rows[rows.is_limit].itertuples():
            _limit(ax, x.power_dbm, getattr(x, y), look, upwards=y == "q_db")

    # What goes with them, unless an earlier call has drawn it: the limits' key, bound and ceilings.
    _, labels = ax.get_legend_handles_labels()
    if table.is_limit.any() and _NO_ERRORS not in labels:
        arrow = "$\\uparrow$" if y == "q_db" else "$\\downarrow$"
        ax.plot([], [], ls="", marker=arrow, ms=7, mew=0, color="k", label=_NO_ERRORS)
        ax.margins(y=0.15)
    has_bound = any(x.startswith("bound for ") for x in labels)
    if y == "air_bits" and "bound_bits" in table and not has_bound:
        # At one power, a longer burst has more energy and a higher bound; so say whose it is.
        first = named[0][1]
        name = str(ax.containers[-len(named)].get_label())
        ax.plot(first.power_dbm, first.bound_bits, "k--", lw=0.8, label=f"bound for {name}")
    if y in ("air_bits", "gmi_bits") and "constellation_bits" in table:
        _ceilings(ax, table.constellation_bits[table[y] > table.constellation_bits - 1])
    if y == "ber":
        # The bar of a single error reaches down to 0, and must not set the scale.
        ax.set_yscale("log")
        drawn = [line.get_ydata() for line in ax.lines if line.get_marker() != "_"]
        values = np.concatenate([np.asarray(x, float) for x in drawn])
        ax.set_ylim(np.nanmin(values, initial=0.1) / 10, 1)
    return _finish(ax, xlabel=house_style.POWER, ylabel=label)


def _ceilings(ax: Axes, bits: pd.Series) -> None:
    """A line at the size of each constellation, so that no one takes its limit for the link's."""
    for level in bits.unique():
        label = f"the constellation holds {level:.3g} bits"
        if label not in ax.get_legend_handles_labels()[1]:
            ax.axhline(level, color=house_style.GREY, lw=0.8, ls=":", label=label)


def _limits(table: pd.DataFrame, y: str) -> pd.Series | bool:
    """Which rows hold only a limit of the figure y, since no bit error was seen."""
    if y not in ("ber", "q_db"):
        return False
    if "ber_is_limit" in table:
        return table.ber_is_limit.eq(True)  # rows without bit labels hold NaN
    if "bit_errors" in table:
        return table.bit_errors.eq(0)
    warn(
        f"this table does not say where no error was seen, and there {y} is only a limit, which "
        "may look worse than its neighbours. Add the column bit_errors, from `score`."
    )
    return False


def _limit(ax: Axes, x: float, y: float, look: dict[str, Any], upwards: bool) -> None:
    """An open marker at a limit, with an arrow towards where the true value lies."""
    ax.plot(x, y, ls="", marker=look["marker"], color=look["color"], mfc="w", gid="limit")
    arrow = {"arrowstyle": "<-", "color": look["color"], "lw": 0.8, "shrinkA": 0, "shrinkB": 2}
    ax.annotate(
        "", (x, y), (0, 14 if upwards else -14), textcoords="offset points", arrowprops=arrow
    )
