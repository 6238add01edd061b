"""Notebook 08: three published experiments."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Figure

from nfdmlib.base.arrays import abs2
from nfdmlib.book.figures.labels import words
from nfdmlib.plot import house_style
from nfdmlib.plot.house_style import BLUE, RED, points, styled

MOST_DOTS = 4096
_SENT: dict[str, Any] = {"color": "k", "lw": 0.8, "ls": "--", "label": "sent"}
_RECEIVED: dict[str, Any] = {"color": BLUE, "lw": 0.8, "label": "received"}


def _cloud(ax: Axes, sent: np.ndarray, received: np.ndarray) -> None:
    """Received points as dots, and the distinct sent ones as crosses."""
    sent = np.unique(sent)
    received = received.ravel()[:MOST_DOTS]
    ax.plot(received.real, received.imag, ".", ms=1.5, mew=0, color=BLUE)
    ax.plot(sent.real, sent.imag, "k+", ms=5, mew=0.7)


def _frame(ax: Axes, sent: np.ndarray, received: np.ndarray) -> None:
    """Square axes round a cloud. Outliers that would shrink it to a dot are counted instead."""
    received = received.ravel()[:MOST_DOTS]
    extents = np.fmax(np.abs(received.real), np.abs(received.imag))
    size = np.abs(sent.real).max()
    farthest = np.nanmax(extents)
    reach = 1.05 * farthest if farthest < 5 * size else 3 * size
    limits = -reach, reach
    ax.set(xlabel="real part", ylabel="imaginary part", xlim=limits, ylim=limits, aspect="equal")
    outside = np.sum(extents > reach)
    if outside:
        ax.set_title(f"outside the frame: {outside} of {extents.size}", size=7)


@styled
def overview(
    run: dict[str, Any], table: pd.DataFrame, x: str, label: str, spectrum: str = ""
) -> Figure:
    """A run's first block, its spectrum and all its symbols, over EVM and BER against `x`.

    spectrum: the name of a continuous one; empty for eigenvalues.
    """
    figure = Figure((house_style.PAGE, 4.4), layout="constrained")
    wave, modes, cloud, evm, ber = figure.subplot_mosaic("aaabbb;ccddee").values()

    # Above: the first block, in time and in its nonlinear spectrum.
    for field, look in ((run["B"], _RECEIVED), (run["A"], _SENT)):
        wave.plot(1e9 * run["t"], 1e3 * abs2(field[0]), **look)
    wave.set(xlabel="time (ns)", ylabel="power (mW)")
    wave.locator_params("x", nbins=6)
    wave.margins(y=0.15)
    wave.set_ylim(bottom=0)
    wave.legend(ncols=2, loc="upper center")
    if spectrum:
        modes.plot(run["lam"], np.abs(run["found"]), **_RECEIVED)
        modes.plot(run["lam"], np.abs(run["sent"]), **_SENT)
        modes.set(xlabel=house_style.LAMBDA, ylabel=spectrum)
        if np.abs(run["found"]).max() > 2 * np.abs(run["sent"]).max():  # its outliers tower
            modes.set_yscale("log")
    else:
        _cloud(modes, run["lam"], run["found"])
        modes.set(xlabel=f"Re {house_style.LAMBDA}", ylabel="Im $\\lambda$", ylim=(0, 0.6))

    # Below: all symbols, and their errors against x.
    _cloud(cloud, run["x"], run["y"])
    _frame(cloud, run["x"], run["y"])
    points(evm, table, x, "evm_fitted", "evm_fitted_stderr", color=BLUE, marker="o")
    evm.set(xlabel=label, ylabel="EVM")
    evm.set_ylim(bottom=0)
    seen = table[table.bit_errors > 0]
    unseen = table[table.bit_errors == 0]
    # A line would cross the limits, and claim a rate where none was measured.
    line = "none" if len(unseen) else "-"
    points(ber, seen, x, "ber", "ber_stderr", color=BLUE, marker="o", ls=line)
    if len(unseen):
        ber.plot(
            unseen[x], unseen.ber, "v", color=RED, mfc="none", label="no error seen: upper limit"
        )
        ber.legend()
    ber.set(xlabel=label, ylabel="BER", yscale="log")
    ber.set_ylim(table.ber.min() / 5, 5 * table.ber.max())
    return figure


@styled
def budget(table: pd.DataFrame) -> Figure:
    """Each cause's part of the EVM, in a panel for each experiment."""
    figure, axes = house_style.panels(1, 3, 2, sharey=True, sharex=True)
    evm = "evm_fitted" if "evm_fitted" in table else "evm"  # older notebooks fit no gain
    for ax, (name, rows) in zip(axes, table.groupby("experiment", sort=False), strict=True):
        ax.errorbar(rows[evm], range(len(rows)), xerr=rows[f"{evm}_stderr"], fmt="o", color=BLUE)
        ax.set(title=name, xlabel="its part of the EVM", xscale="log")
        ax.set_yticks(range(len(rows)), rows.cause.map(words))
    axes[0].invert_yaxis()
    return figure
