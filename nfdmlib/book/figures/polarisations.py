"""Notebook 09: two polarisations."""

import pandas as pd
from matplotlib.figure import Figure as Figure

from nfdmlib.book.figures.labels import look_of, words
from nfdmlib.plot import house_style
from nfdmlib.plot.house_style import panels, points, styled

_AIR = "AIR (bit / symbol / polarisation)"
_PMD = "PMD (ps / $\\sqrt{\\mathrm{km}}$)"


@styled
def layers(table: pd.DataFrame) -> Figure:
    """The error of each layer against the number of cells."""
    figure, ax = panels()
    for i, name in enumerate(table.columns[1:]):
        ax.loglog(
            table.cells, table[name], ls=("-", "--")[i % 2], **house_style.series(i, words(name))
        )
    ax.set(xlabel="cells", ylabel="relative error of $(a, b)$")
    house_style.counts(ax, table.cells)
    ax.legend(title="lower block of the layer", loc="lower left")
    return figure


@styled
def air_curves(table: pd.DataFrame) -> Figure:
    """Fig. 5 per polarisation, and for the whole fibre."""
    figure, (each, whole) = panels(1, 2, 3.2)
    for (count, scheme), rows in table.groupby(["polarisations", "scheme"], sort=False):
        look = look_of(scheme)
        if count == 1:
            look |= {"ls": ":", "mfc": "w", "label": f"{look['label']}, one polarisation"}
        total = rows.assign(
            air_bits=count * rows.air_bits, air_stderr_bits=count * rows.air_stderr_bits
        )
        for ax, x in ((each, rows), (whole, total)):
            points(ax, x, "power_dbm", "air_bits", **look)
    each.set(ylabel=_AIR, title="(a) In each polarisation")
    whole.set(ylabel="AIR (bit / symbol period)", title="(b) In all")
    for ax in (each, whole):
        ax.set_xlabel("total launch power (dBm)")
    house_style.legend(figure, 3)
    return figure


@styled
def pmd(bursts: pd.DataFrame, streams: pd.DataFrame) -> Figure:
    """Means over fibres, for single bursts and for continuous transmission."""
    figure, axes = panels(1, 2, 2.9)
    drawn = (bursts, "air_bits"), (streams, "rho")
    for ax, (table, column) in zip(axes, drawn, strict=True):
        for i, (name, rows) in enumerate(table.groupby("case", sort=False)):
            look = look_of("wdm") if name.startswith("WDM") else house_style.series(2 * i, name)
            points(ax, rows, "pmd", column, **look | {"label": name})
        low, high = ax.get_ylim()  # with room for the legend
        ax.set(xlabel=_PMD, ylim=(low - 0.45 * (high - low), high))
        ax.locator_params("x", nbins=5)
        ax.legend(loc="lower left")
    axes[0].set(ylabel=_AIR, title="(a) One symbol per user")
    axes[1].set(ylabel="ρ (bit / s / Hz / polarisation)", title="(b) Continuous transmission")
    return figure
