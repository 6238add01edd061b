"""Notebook 10: who wins on which hardware, and what the processing costs."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Figure

from nfdmlib.book.figures.labels import look_of, words
from nfdmlib.plot import house_style
from nfdmlib.plot.house_style import BLUE, ORANGE, PURPLE, RED, SKY, panels, points, styled

_LOOKS: dict[str, dict[str, Any]] = {
    "WDM, dispersion only": {"color": "k", "marker": "s", "mfc": "white", "ls": ""},
    "WDM, own back-propagation": {"color": ORANGE, "marker": "D"},
    "WDM, predistorted": {"color": RED, "marker": "s"},
    "NFDM": {"color": BLUE, "marker": "o", "mfc": "white", "ls": ""},
    "NFDM, equalised": {"color": BLUE, "marker": "o"},
    "NFDM, short bursts taken back": {"color": SKY, "marker": "v", "ls": ""},
    "NFDM, predistorted": {"color": PURPLE, "marker": "^", "ls": "--"},
}
_AIDS: dict[str, dict[str, Any]] = {  # by which end takes the whole band back through the fibre
    "neither": {"label": ""},
    "receiver": {
        "label": ", whole-band receiver",
        "color": ORANGE,
        "marker": "x",
        "ls": ":",
        "ms": 5,
    },
    "transmitter": {"label": ", predistorted", "mfc": "none", "ms": 7, "ls": ""},
}


@styled
def hardware(table: pd.DataFrame) -> Figure:
    """Both schemes' best rates under both rules, with a panel for each case."""
    figure, axes = panels(1, 3, 2.9, sharey=True)
    for ax, (case, rows) in zip(axes, table.groupby("case", sort=False), strict=True):
        for shift, (scheme, x) in zip((-0.2, 0.2), rows.groupby("scheme"), strict=True):
            look = {name: look_of(scheme)[name] for name in ("color", "label")}
            bars = ax.bar(np.arange(2) + shift, x.rate, 0.38, yerr=x.rate_stderr, **look)
            ax.bar_label(bars, fmt="%.2f", padding=2)
        ax.set_xticks([0, 1], ["the paper's rules", "equal hardware"])
        ax.set(title=case.capitalize(), ylabel=f"rate ({rows.unit.iloc[0]})")
        ax.tick_params(labelleft=True)
        ax.grid(axis="x", visible=False)
        ax.margins(y=0.1)
    house_style.legend(figure, 2)
    return figure


@styled
def bursts(table: pd.DataFrame) -> Figure:
    """Fig. 5 with a curve for each scheme and aid. Predistorted points are not joined."""
    figure, ax = panels(height=3.5)
    for (scheme, aid), rows in table.groupby(["scheme", "aid"], sort=False):
        look = look_of(scheme) | _AIDS[aid]
        look["label"] = words(scheme) + look["label"]
        points(ax, rows, "power_dbm", "air_bits", **look)
    plain = table.query("scheme == 'wdm' and aid == 'neither'")
    ax.plot(plain.power_dbm, plain.bound_bits, "k--", label="bound")
    ax.locator_params("x", nbins=5)
    house_style.legend(figure, 2)
    return figure


@styled
def rate_against_cost(table: pd.DataFrame) -> Figure:
    """The whole band's rate against the multiplications, with a panel for each link.

    Predistorted points are labelled with their split steps.
    """
    links = table.groupby("link", sort=False)
    figure, axes = panels(1, links.ngroups, 4.2, sharex=True, sharey=True, squeeze=False)
    for ax, (name, rows) in zip(axes[0], links, strict=True):
        for case, look in _LOOKS.items():
            curve = rows[rows.case == case]
            points(ax, curve, "multiplications", "rho", label=case, ms=4.5, **look)
        for x in rows[rows.steps_on == "band"].itertuples():
            house_style.label(ax, x.multiplications, x.rho, f"{x.steps}")
        house_style.log_x(ax)
        ax.set(xlabel="real multiplications for each symbol", title=name.capitalize())
        ax.set_ylabel("mean ρ of all users (bit / s / Hz)")
        ax.label_outer()
    house_style.legend(figure, 3 if links.ngroups > 1 else 1)
    return figure
