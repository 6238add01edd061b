"""Notebooks 00 and 01: what the NFT does, and how accurately we compute it."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Figure

from nfdmlib.book.figures.labels import words
from nfdmlib.plot import house_style
from nfdmlib.plot.columns import HEADINGS
from nfdmlib.plot.house_style import LAMBDA, TIME, panels, styled

ERROR = "relative error"
_METHODS = {
    x: house_style.series(i, words(x)) for i, x in enumerate(("bo", "al", "al4", "al6", "adaptive"))
}


@styled
def published_bounds(table: pd.DataFrame) -> Figure:
    """Fig. 2(b): bounds on the capacity of WDM, from published data."""
    figure, ax = panels()
    looks = (("--", "k"), ("-.", house_style.BLUE), ("s-", house_style.RED))
    for (name, x), (line, colour) in zip(table.groupby("curve", sort=False), looks, strict=True):
        ax.plot(x.snr_db, x.air_bits, line, color=colour, label=name)
    ax.set(
        xlabel="SNR (dB)",
        ylabel=HEADINGS["air_bits"].text,
        title="Published data, not computed here",
    )
    ax.legend()
    return figure


@styled
def surface(table: pd.DataFrame) -> Figure:
    """Fig. 2(c): |b / a| over the complex plane."""
    figure, ax = panels(height=3, subplot_kw={"projection": "3d"})
    x, y, z = (table[name].to_numpy().reshape(table.lam_imag.nunique(), -1) for name in table)
    # The poles are infinite, and the zeros as deep, so a linear axis would have to cut them off.
    height = np.log10(z)
    ax.plot_surface(x, y, height, cmap="viridis", rstride=1, cstride=1, rasterized=True)
    ax.set(xlabel="Re $\\lambda$", ylabel="Im $\\lambda$", zlabel="$\\log_{10} |b / a|$")
    ax.set_title("The NFT of a focusing rectangle (normalised units)")
    ax.locator_params(nbins=4)
    ax.view_init(30, -55)
    ax.set_box_aspect(None, zoom=0.85)
    return figure


@styled
def channel(signal: pd.DataFrame, spectra: pd.DataFrame) -> Figure:
    """A pulse before and after the fibre: in time, in both spectra, and in phase."""
    figure, ((time, linear), (nonlinear, phase)) = panels(2, 2, 4.2)
    shown = ((time, signal, "t", ""), (linear, spectra, "lam", "linear_"))
    for ax, table, x, kind in (*shown, (nonlinear, spectra, "lam", "nonlinear_")):
        ax.plot(table[x], table[f"{kind}sent"], color=house_style.SKY, lw=2.5, label="sent")
        ax.plot(table[x], table[f"{kind}received"], "k--", label="received")
    time.set(xlabel=TIME, ylabel="$|q|$", xlim=(-15, 15), title="(a) The pulse spreads")
    linear.set(xlabel=LAMBDA, ylabel="modulus", title="(b) Its Fourier spectrum changes")
    nonlinear.set(xlabel=LAMBDA, ylabel="$|\\hat q|$", title="(c) Its nonlinear spectrum does not")
    middle = spectra[abs(spectra.lam) <= 2]  # beyond, the phase turns faster than dots can show
    phase.plot(middle.lam, middle.filter_phase, color=house_style.ORANGE, label="$\\arg H$")
    phase.plot(middle.lam, middle.phase, "k.", ms=2, label="phase gained")
    phase.set(xlabel=LAMBDA, ylabel="phase (rad)", title="(d) except in phase")
    house_style.legend(figure, 4)
    return figure


@styled
def round_trip(trips: pd.DataFrame, method: str) -> Figure:
    """Fig. 3(b, c), and under it the miss of both schemes."""
    figure, axes = panels(2, trips.amplitude.nunique(), 4, sharex=True, squeeze=False)
    for (amplitude, x), (top, bottom) in zip(trips.groupby("amplitude"), axes.T, strict=True):
        top.plot(x.t, x.q, color=house_style.SKY, lw=2.5, label="$q(t)$")
        top.plot(x.t, x[method], "k--", label=f"$|q_r(t)|$ by {words(method)}")
        top.set(title=f"$q = {amplitude:g}\\,e^{{-t^2}}$", ylabel="amplitude")
        for name, dashes in (("bo", "-"), ("al", "-.")):
            look = _METHODS[name] | {"marker": "", "ls": dashes}
            bottom.semilogy(x.t, x[f"{name}_miss"].clip(lower=1e-16), **look)
        bottom.set(xlabel=TIME, ylabel="$|q_r - q|$", ylim=(1e-16, 1))
    house_style.legend(figure, 4)
    return figure


@styled
def by_amplitude(table: pd.DataFrame) -> Figure:
    """The inverse NFT's error against the signal's amplitude, for each method."""
    figure, ax = panels()
    for method, x in table.groupby("method", sort=False):
        ax.semilogy(x.amplitude, x.error, **_METHODS[method])
    title = f"Inverse NFT, $N$ = {table['size'].iloc[0]}"
    ax.set(xlabel="height $h$ of $h\\,$sech$\\,t$", ylabel=ERROR, title=title)
    house_style.legend(figure, 3)
    return figure


@styled
def errors_against(table: pd.DataFrame, column: str) -> Figure:
    """Forward and inverse errors against "size" or "milliseconds"."""
    figure, axes = panels(1, 2, 2.9, sharey=True)
    label = {"size": "samples $N$", "milliseconds": "time (ms)"}[column]
    for ax, (direction, rows) in zip(axes, table.groupby("direction"), strict=True):
        for method, x in rows.groupby("method", sort=False):
            ax.loglog(x[column], x.error, **_METHODS[method])
        if column == "size":
            house_style.counts(ax, rows[column])
        else:
            house_style.log_x(ax)
        ax.set(xlabel=label, title=f"{direction.capitalize()} NFT")
    axes[0].set_ylabel(ERROR)
    house_style.legend(figure, 5)
    return figure


@styled
def solitons(signals: pd.DataFrame) -> Figure:
    """|q| of the signal with five solitons, as sent and as received."""
    figure, ax = panels(height=2.2)
    ax.plot(signals.t, signals.sent, color=house_style.BLUE, label="sent")
    ax.plot(signals.t, signals.received, "--", color=house_style.RED, label="received")
    ax.set(xlabel=TIME, ylabel="$|q|$", title="Five solitons and a continuous spectrum")
    ax.legend()
    return figure
