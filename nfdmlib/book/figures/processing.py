"""Notebook 10: what the processing costs."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure as Figure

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


@styled
def rate_against_cost(table: pd.DataFrame) -> Figure:
    """The whole band's rate against the multiplications, with a panel for each link.

    Predistorted points are labelled with their split steps.
    """
    links = table.groupby("link", sort=False)
    figure, axes = panels(1, links.ngroups, 3.6, sharex=True, sharey=True, squeeze=False)
    for ax, (name, rows) in zip(axes[0], links, strict=True):
        for case, look in _LOOKS.items():
            curve = rows[rows.case == case]
            points(ax, curve, "multiplications", "rho", label=case, ms=4.5, **look)
        for x in rows[rows.steps_on == "band"].itertuples():
            house_style.label(ax, x.multiplications, x.rho, f"{x.steps}")
        ax.set(xscale="log", xlabel="real multiplications for each symbol", title=name.capitalize())
        ax.set_ylabel("mean ρ of all users (bit / s / Hz)")
        ax.label_outer()
    house_style.legend(figure, 3 if links.ngroups > 1 else 1)
    return figure
