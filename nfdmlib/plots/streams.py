"""Notebook 07: traffic that never stops."""

import pandas as pd
from matplotlib.figure import Figure as Figure

from nfdmlib.plots import style
from nfdmlib.plots.extensions import variant_look
from nfdmlib.plots.style import AIR, panels, points, styled

RHO = "$\\rho$, guard included (bit / s / Hz)"
MEAN_POWER = "mean power (dBm)"
_KNOBS = {
    "power_dbm": MEAN_POWER,
    "precompensation": "share precompensated",
    "burst_symbols": "symbols in a burst",
    "guard_ns": "guard (ns)",
}


@styled
def wdm(table: pd.DataFrame) -> Figure:
    """The AIR of WDM's stream against power, with a curve for each receiver."""
    figure, ax = panels()
    for i, (name, rows) in enumerate(table.groupby("receiver", sort=False)):
        look = style.series(i + 1, name) | {"ls": ("-", "--", ":")[i % 3]}
        points(ax, rows, "power_dbm", "air_bits", "air_stderr_bits", **look)
    ax.plot(rows.power_dbm, rows.bound_bits, "k--", lw=0.8, label="bound")
    ax.set(xlabel=MEAN_POWER, ylabel=AIR, title="WDM as a stream")
    ax.legend()
    return figure


@styled
def slices(table: pd.DataFrame) -> Figure:
    """A panel for each knob, with the others at their best."""
    figure, axes = panels(1, 4, 2.6, sharey=True)
    best = table[table.scheme == "wdm"].rho.max()
    for ax, (knob, label) in zip(axes, _KNOBS.items(), strict=True):
        for name, rows in table[table.knob == knob].groupby("variant", sort=False):
            look = variant_look(name) | ({"label": "NFDM, U map"} if name == "NFDM" else {})
            points(ax, rows, knob, "rho", "rho_stderr", **look)
        ax.axhline(best, color=style.RED, lw=0.6, ls=":", label="WDM's best")
        ax.set_xlabel(label)
    axes[0].set_ylabel(RHO)
    axes[2].set_xscale("log", base=2)
    lengths = table[table.knob == "burst_symbols"].burst_symbols
    style.counts(axes[2], lengths[lengths.isin([1, 4, 16, 64, 256, 1024])])
    least = table.guard_ns[table.guard_ns > 0].min()
    axes[3].set_xscale("symlog", linthresh=least, linscale=0.4)
    axes[3].set_xticks([0, 0.3, 1, 3, 10], ["0", "0.3", "1", "3", "10"])
    axes[3].set_xlim(-least / 3, 1.5 * table.guard_ns.max())
    axes[3].minorticks_off()
    style.legend(figure, 5)
    return figure


@styled
def ratios(table: pd.DataFrame) -> Figure:
    """NFDM's best spectral efficiency over WDM's, and both on the first link."""
    figure, (both, ratio) = panels(1, 2, 3.1)
    first = table[table.link == table.link.iloc[0]]
    for scheme, look in style.SCHEME_LOOKS.items():
        points(both, first, "bandwidth_ghz", f"{scheme}_rho", f"{scheme}_rho_stderr", **look)
    for i, (name, rows) in enumerate(table.groupby("link", sort=False)):
        look = style.series(i + 1, name) | {"ls": "--", "lw": 0.8}
        look |= {} if i else {"color": "k", "marker": "o", "ls": "-", "lw": 1.2}
        look |= {"color": style.GREY} if i == 5 else {}
        points(ratio, rows, "bandwidth_ghz", "ratio", "ratio_stderr", **look)
    ratio.axhline(1, color=style.RED, lw=0.8)
    both.set(ylabel=RHO, title="(a) The unchanged link")
    ratio.set(ylabel="$\\rho$ of NFDM / $\\rho$ of WDM", title="(b) Each scheme at its best")
    for ax in (both, ratio):
        ax.set(xscale="log", xlabel="bandwidth of all users (GHz)")
        style.counts(ax, table.bandwidth_ghz.round().astype(int))
    style.legend(figure, 5)
    return figure
