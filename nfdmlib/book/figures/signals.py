"""Single bursts: Figs. 6 and 7, the explorer's picture, and a user's own waveform."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Figure
from numpy.typing import ArrayLike

import nfdmlib as nl
from nfdmlib.book.experiments.explorer import View
from nfdmlib.book.experiments.interference import RECOVERED_DB, Example
from nfdmlib.plot import house_style
from nfdmlib.plot.house_style import LAMBDA, SCHEME_LOOKS, panels, styled

FREQUENCY = "frequency (GHz)"


def _pair(ax: Axes, x: ArrayLike, sent: ArrayLike, received: ArrayLike, dashes: str = "-") -> None:
    """Draw what was sent as a broad line, and what was received as a thin one over it."""
    ax.plot(x, sent, dashes, color=house_style.SKY, lw=2, label="sent")
    ax.plot(x, received, dashes, color="k", lw=0.7, label="received")


@styled
def interference(example: Example) -> Figure:
    """Fig. 6: all users above, the centre user after equalisation below."""
    figure, axes = panels(2, 2, 4.4, sharey="row")
    titles = {
        "nfdm": ("(a) NFDM before equalisation", "(c) NFDM, centre user, after the filter"),
        "wdm": ("(b) WDM before equalisation", "(d) WDM, centre user, after back-propagation"),
    }
    for (scheme, (above, below)), (top, bottom) in zip(titles.items(), axes.T, strict=True):
        band = example.band[example.band.scheme == scheme]
        slot = example.slot[example.slot.scheme == scheme]
        _pair(top, band.lam, band.sent, band.received)
        for part, dashes in (("imag", "--"), ("real", "-")):
            _pair(bottom, slot.lam, slot[f"sent_{part}"], slot[f"equalised_{part}"], dashes)
        top.set(title=above, xlabel=LAMBDA, ylabel="$|U(\\lambda)|$")
        bottom.set(title=below, xlabel=LAMBDA, ylabel="Re $U$ (solid), Im $U$ (dashed)")
    house_style.legend(figure, 2)
    return figure


@styled
def extents(example: Example) -> Figure:
    """Fig. 7: at launch above, at the receiver below."""
    figure, axes = panels(2, 2, 4.2)
    for scheme, dashes in (("nfdm", "-"), ("wdm", "--")):
        look = SCHEME_LOOKS[scheme] | {"marker": "", "ls": dashes, "lw": 0.9}
        spectra = example.spectra[example.spectra.scheme == scheme]
        waves = example.waveforms[example.waveforms.scheme == scheme]
        for (left, right), end in zip(axes, ("sent", "received"), strict=True):
            left.plot(spectra.frequency_ghz, spectra[f"{end}_fj_ghz"], **look)
            right.plot(waves.time_ns, waves[f"{end}_mw"], **look)
            left.set(xlabel=FREQUENCY, ylabel="energy (fJ / GHz)")
            right.set(xlabel="time (ns)", ylabel="power (mW)")
    titles = "(a) Spectrum sent", "(b) Burst sent", "(c) Spectrum received", "(d) Burst received"
    for ax, title in zip(axes.flat, titles, strict=True):
        ax.set_title(title)
    for ax, column in zip(axes[:, 1], ("duration_ns", "received_duration_ns"), strict=True):
        ax.set_xlim(np.array([-0.8, 0.8]) * example.summary[column].max())
        ax.locator_params("x", nbins=6)
    house_style.legend(figure, 2)
    return figure


@styled
def exponential_constellation(rings: pd.DataFrame) -> Figure:
    """Eq. 51: the rings as qhat has them, and the gaps between neighbours."""
    figure, (*planes, gaps) = panels(1, 3, 2.5)
    titles = {"eq51": "(a) Eq. 51", "slot_centre": "(b) In the middle of a slot"}
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 129))
    for i, (ax, (column, title)) in enumerate(zip(planes, titles.items(), strict=True)):
        points = np.outer(circle, rings[column])
        look = house_style.series(2 * i, title[4:])
        ax.plot(points.real, points.imag, color=look["color"], lw=0.4)
        ax.plot(circle.real, circle.imag, "k--", lw=0.7)
        ax.set(title=title, xlabel="Re $\\hat q$", ylabel="Im $\\hat q$", aspect="equal")
        ax.locator_params(nbins=4)
        gaps.semilogy(rings.radius, np.diff(rings[column], prepend=0), ms=2.5, **look)
    gaps.set(title="(c) Gap to the ring within", xlabel="ring radius $|s|$ (normalised)")
    gaps.set_ylabel("gap in $|\\hat q|$")
    gaps.legend()
    return figure


@styled
def recovery(table: pd.DataFrame) -> Figure:
    """The noise-free error of a long NFDM burst against its peak radius."""
    figure, ax = panels(height=2.3)
    ax.plot(table.peak_radius, table.error_db, **SCHEME_LOOKS["nfdm"])
    ax.axhline(RECOVERED_DB, color="k", ls="--", lw=0.8, label=f"{RECOVERED_DB} dB")
    failed = table[table.error_db.isna()]
    if len(failed):
        ax.plot(failed.peak_radius, np.zeros(len(failed)), "kx", label="refused as too strong")
    for x in table.dropna(subset="error_db").itertuples():
        house_style.label(ax, x.peak_radius, x.error_db, f"{x.power_dbm:.1f}")
    ax.set(xlabel="peak radius (labels: power in dBm)", ylabel="noise-free symbol error (dB)")
    ax.margins(0.08, 0.12)
    ax.legend()
    return figure


@styled
def explorer(views: Sequence[View], figure: Figure | None = None) -> Figure:
    """A row of five panels per scheme; `figure` is an earlier result, to draw on again.

    That, and a fixed layout, make it much faster.
    """
    if figure is None:
        figure = Figure((12, 5))
        margins = {"left": 0.05, "right": 0.99, "top": 0.92, "bottom": 0.09}
        figure.subplots(2, 5, gridspec_kw={"wspace": 0.33, "hspace": 0.5, **margins})
    for ax in figure.axes:
        for artist in (*ax.lines, *ax.images):
            artist.remove()
        ax.relim()
        ax.autoscale()
    axes = np.array(figure.axes).reshape(2, 5)
    for view, (wave, linear, nonlinear, fibre, symbols) in zip(views, axes, strict=True):
        name = SCHEME_LOOKS[view.scheme]["label"]
        mw = view.power_mw
        _pair(wave, view.time_ns, mw[0], mw[-1])
        wave.set(xlabel="time (ns)", ylabel="power (mW)", xlim=_span(view.time_ns, mw[-1]))
        wave.set_title(f"{name} at {view.power_dbm:.1f} dBm", weight="bold")
        _pair(linear, view.frequency_ghz, *view.linear)
        linear.set(xlabel=FREQUENCY, ylabel="fJ / GHz", title="linear spectrum")
        linear.set_xlim(_span(view.frequency_ghz, view.linear[0]))
        _pair(nonlinear, view.lam, *view.nonlinear)
        nonlinear.set(xlabel=LAMBDA, ylabel="$|\\hat q|$", title="nonlinear spectrum")
        level = 10 * np.log10(mw / mw.max() + 1e-9)
        fibre.pcolorfast(_edges(view.time_ns), _edges(view.distance_km), level, vmin=-40, vmax=0)
        fibre.set(xlabel="time (ns)", ylabel="distance (km)", title="power (dark: -40 dB)")
        fibre.grid(False)
        symbols.plot(view.sent.real, view.sent.imag, "o", color=house_style.SKY, ms=6)
        symbols.plot(view.received.real, view.received.imag, "k.")
        symbols.set(
            xlabel="Re $s$", ylabel="Im $s$", title=f"symbols: {view.error_db:.0f} dB error"
        )
        symbols.set_aspect("equal", "datalim")
    for ax in axes.flat:
        ax.locator_params(nbins=3)
        ax.set_title(ax.get_title(), y=1, weight=ax.title.get_fontweight())  # spares a search
    axes[0, 0].legend(loc="upper left")
    return figure


def _span(x: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Limits for an axis: where the power is within 25 dB of its peak, and a margin."""
    seen = x[power > 3e-3 * power.max()][[0, -1]]
    return seen + np.ptp(seen) * np.array([-0.2, 0.2])


def _edges(centres: np.ndarray) -> np.ndarray:
    """The edges of the cells that have these centres."""
    return np.concatenate([centres[:1], (centres[1:] + centres[:-1]) / 2, centres[-1:]])


@styled
def own_signal(
    t: np.ndarray, power: np.ndarray, tables: dict[str, pd.DataFrame], units: nl.Units | None
) -> Figure:
    """What `nfdm spectrum` draws: a normalised signal, its spectrum and any eigenvalues."""
    spectrum = tables["spectrum"]
    modes = tables.get("eigenvalues")
    figure, axes = panels(1, 2 if modes is None else 3, 2.4)
    A, times = units.to_physical(np.sqrt(power), t) if units else (np.sqrt(power), t)
    nl.plot.waveform(times, A, ax=axes[0]).set_title("Signal")

    # The continuous spectrum, of one polarisation or of each of two.
    for name, dashes in (("x", "-"), ("y", "--")) if "qhat_x_real" in spectrum else [("", "-")]:
        modulus = np.linalg.norm(spectrum.filter(regex=f"^qhat_{name}"), axis=1)
        axes[1].plot(spectrum.iloc[:, 0], modulus, dashes, label=name)
    if name:
        axes[1].legend(title="polarisation")
    across = f"nonlinear {FREQUENCY}" if units else LAMBDA
    axes[1].set(xlabel=across, ylabel="$|\\hat q|$", title="Continuous spectrum")

    # The eigenvalues, on the same scale across.
    if modes is not None:
        axes[2].plot(modes.iloc[:, 0], modes.lam_imag, "o", color=house_style.RED)
        axes[2].set(xlabel=across, ylabel="Im $\\lambda$", title=f"Eigenvalues: {len(modes)}")
        axes[2].set(xlim=axes[1].get_xlim(), ylim=(0, 1.15 * max([0.1, *modes.lam_imag])))
    return figure
