"""Notebook 08: three published experiments."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Figure

import nfdmlib as nl
from nfdmlib.book.figures.labels import words
from nfdmlib.plot import house_style
from nfdmlib.plot.house_style import BLUE, RED, points, styled

MOST_DOTS = 4096
_SENT: dict[str, Any] = {"color": RED, "lw": 0.8, "ls": "--"}
_RECEIVED: dict[str, Any] = {"color": BLUE, "lw": 0.8}


def _cloud(ax: Axes, sent: np.ndarray, received: np.ndarray) -> None:
    """The first received points, but for lost ones, and those sent."""
    received = received.ravel()[:MOST_DOTS]
    nl.plot.constellation(received[np.isfinite(received)], sent, ax=ax)
    ax.legend().remove()
    ax.set_aspect("auto", "box")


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
    nl.plot.waveform(run["t"], run["B"][0], ax=wave, label="received")
    nl.plot.waveform(run["t"], run["A"][0], ax=wave, label="sent")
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
    points(evm, table, x, "evm_fitted", color=BLUE, marker="o")
    evm.set(xlabel=label, ylim=(0, None))
    nl.plot.rates(table.assign(scheme="nfdm"), x=x, y="ber", ax=ber)
    ber.set(xlabel=label, ylim=(table.ber.min() / 20, 5 * table.ber.max()))
    return figure


@styled
def budget(table: pd.DataFrame) -> Figure:
    """Each cause's part of the EVM, in a panel for each experiment."""
    figure, axes = house_style.panels(1, 3, 2, sharey=True, sharex=True)
    for ax, (name, rows) in zip(axes, table.groupby("experiment", sort=False), strict=True):
        ax.errorbar(
            rows.evm_fitted, range(len(rows)), None, rows.evm_fitted_stderr, fmt="o", color=BLUE
        )
        ax.set(title=name, xlabel="its part of the EVM", xscale="log")
        ax.set_yticks(range(len(rows)), rows.cause.map(words))
    axes[0].invert_yaxis()
    return figure
