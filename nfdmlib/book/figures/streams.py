"""Notebook 07: continuous transmission."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Figure

from nfdmlib.book.figures.labels import look_of
from nfdmlib.plot import house_style
from nfdmlib.plot.columns import HEADINGS
from nfdmlib.plot.house_style import panels, points, styled

MEAN_POWER = "mean power (dBm)"
_LEAD = "NFDM's lead over WDM (%)"
_USER = "user, from one edge of the band to the other"
_PARAMETERS = {
    "power_dbm": MEAN_POWER,
    "precompensation": "share precompensated",
    "burst_symbols": "symbols in a burst",
    "roll_off": "roll-off",
}


@styled
def wdm(table: pd.DataFrame) -> Figure:
    """The AIR of WDM's stream against power, with a curve for each receiver."""
    figure, ax = panels()
    _receivers(ax, table, "power_dbm")
    ax.set(xlabel=MEAN_POWER, title="WDM as a stream")
    ax.legend()
    return figure


def _receivers(ax: Axes, table: pd.DataFrame, x: str) -> None:
    """A curve of the AIR for each receiver, and the linear channel's bound, against column x."""
    for i, (name, rows) in enumerate(table.groupby("receiver", sort=False)):
        look = house_style.series(i + 1, name) | {"ls": ("-", "--", ":")[i % 3]}
        points(ax, rows, x, "air_bits", **look)
    ax.plot(rows[x], rows.bound_bits, "k--", lw=0.8, label="bound")


@styled
def benchmark(table: pd.DataFrame, published: pd.DataFrame) -> Figure:
    """WDM's three receivers near their peaks, and the best rates that others have published."""
    figure, ax = panels(height=3.2)
    near = table[table.channel_dbm > table.channel_dbm.max() - 14]
    _receivers(ax, near, "channel_dbm")
    plain = near[near.receiver == "memoryless"]
    ax.plot(plain.channel_dbm, plain.gaussian_bits, "k.-", lw=0.6, label="log$_2$(1 + SNR)")
    for x, dashes in zip(published.itertuples(), ("-.", ":"), strict=True):
        ax.axhline(
            x.air_bits, color=house_style.GREY, lw=0.9, ls=dashes, label=f"published, {x.receiver}"
        )
    ax.set(xlabel="power per channel (dBm)", title="The field's benchmark")
    house_style.legend(figure, 2)
    return figure


@styled
def beside_fig2b(table: pd.DataFrame, published: pd.DataFrame) -> Figure:
    """The WDM curve of the paper's Fig. 2(b), and ours for another link, against the linear SNR."""
    figure, ax = panels(height=3)
    theirs = published[published.curve == "lower bound (WDM)"]
    look: dict[str, Any] = {"color": house_style.GREY, "mfc": "none", "lw": 0.8}
    ax.plot(
        theirs.snr_db, theirs.air_bits, "o-", label="Fig. 2(b), published; link unknown", **look
    )
    ours = house_style.SCHEME_LOOKS["wdm"] | {"label": "ours, on another link: the benchmark"}
    points(ax, table, "linear_snr_db", "air_bits", **ours)
    snr_db = np.linspace(5, 50, 46)
    ax.plot(snr_db, np.log2(1 + 10 ** (snr_db / 10)), "k--", lw=0.8, label="log$_2$(1 + SNR)")
    ax.set_xlabel("SNR of the linear channel (dB)")
    house_style.legend(figure, 1)
    return figure


@styled
def ceiling(table: pd.DataFrame) -> Figure:
    """The SNR of b-modulated bursts against their strength, beside its formula and its ceiling."""
    figure, ax = panels(height=3.2)
    for i, (symbols, rows) in enumerate(table.groupby("symbols")):
        look = house_style.series(i, f"{symbols} symbols") | {"ls": ""}
        points(ax, rows, "v", "snr_db", **look)
        ax.plot(rows.v, rows.formula_db, "k-", lw=0.6, label="formula")
        ax.plot(rows.v, rows.ceiling_db, "k:", lw=0.8, label="ceiling $1 / (N_0 T)$")
    ax.set(xscale="log", xlabel="$v = E|b|^2$")
    house_style.legend(figure, 3)
    return figure


@styled
def slices(table: pd.DataFrame) -> Figure:
    """A panel for each parameter, with the others at their best."""
    parameters = [x for x in _PARAMETERS if x in set(table.knob)]
    figure, axes = panels(1, len(parameters), 2.6, sharey=True, squeeze=False)
    best = table[table.scheme == "wdm"].rho.max()
    for ax, parameter in zip(axes[0], parameters, strict=True):
        varied = table[table.knob == parameter]
        for name, rows in varied.groupby("variant", sort=False):
            points(ax, rows, parameter, "rho", **look_of(name))
        ax.axhline(best, color=house_style.RED, lw=0.6, ls=":", label="WDM's best")
        ax.set_xlabel(_PARAMETERS[parameter])
        ax.label_outer()
        if parameter == "burst_symbols":
            ax.set_xscale("log", base=2)
            lengths = varied[parameter]
            is_few = lengths.nunique() <= 5
            house_style.counts(ax, lengths[is_few | lengths.isin([1, 4, 16, 64, 256, 1024])])
    house_style.legend(figure, 5)
    return figure


@styled
def every_user(table: pd.DataFrame) -> Figure:
    """Each user's rate across the band: for WDM, and for NFDM with and without its equaliser."""
    figure, ax = panels(height=3)
    nfdm = house_style.SCHEME_LOOKS["nfdm"]
    looks = {
        "wdm": house_style.SCHEME_LOOKS["wdm"],
        "nfdm": nfdm,
        "unequalised": nfdm | {"label": "NFDM, no equaliser", "ls": "--", "mfc": "white"},
    }
    for name, look in looks.items():
        points(ax, table, "user", f"{name}_rho", **look)
    ax.set(xlabel=_USER, ylabel=HEADINGS["rho"].text)
    ax.xaxis.get_major_locator().set_params(integer=True)
    house_style.legend(figure, 3)
    return figure


@styled
def leak(table: pd.DataFrame) -> Figure:
    """How much each user's tones leak into the next, in each case, beside the formula."""
    figure, ax = panels(height=3.3)
    percent = table.assign(**{x: 100 * table[x] for x in ("leak", "leak_stderr", "formula")})
    for i, (case, rows) in enumerate(percent.groupby("case", sort=False)):
        look = house_style.series(i, case) | {"ls": "", "mfc": "none", "ms": 4.5}
        points(ax, rows, "user", "leak", **look)
    ax.plot(rows.user, rows.formula, "k-", lw=0.8, label="formula")
    ax.set(xlabel=_USER, ylabel="leak from the two next tones\n(% of their amplitude)")
    ax.set_ylim(bottom=0)
    ax.xaxis.get_major_locator().set_params(integer=True)
    house_style.legend(figure, 2)
    return figure


@styled
def ratios(table: pd.DataFrame) -> Figure:
    """NFDM's lead over WDM against the bandwidth, with a curve for each kind of link."""
    figure, ax = panels(height=3.6)
    for i, (name, rows) in enumerate(table.groupby("link", sort=False)):
        points(ax, rows, "bandwidth_ghz", "lead_percent", **house_style.series(i, name))
    ax.axhline(0, color=house_style.GREY, lw=0.8)
    ax.set(xscale="log", xlabel="bandwidth of all users (GHz)", ylabel=_LEAD)
    house_style.counts(ax, table.bandwidth_ghz.round().astype(int))
    house_style.legend(figure, 2)
    return figure


@styled
def networks(by_nodes: pd.DataFrame, by_distance: pd.DataFrame) -> Figure:
    """NFDM's lead against the number of add-drops, and against the distance."""
    figure, (nodes, distance) = panels(1, 2, 2.9, sharey=True)
    nodes.set_xscale("log" if by_nodes.add_drops.all() else "linear")
    for ax, table, x in ((nodes, by_nodes, "add_drops"), (distance, by_distance, "length_km")):
        for i, (ghz, rows) in enumerate(table.groupby("bandwidth_ghz")):
            look = house_style.series(i + 2, f"{ghz:g} GHz")
            points(ax, rows.sort_values(x), x, "lead_percent", **look)
        ax.axhline(0, color=house_style.GREY, lw=0.8)
    nodes.set(xlabel="add-drops", ylabel=_LEAD, title="(a) More add-drops in the same length")
    distance.set(xscale="log", title="(b) Length and add-drops in proportion")
    house_style.counts(nodes, by_nodes.add_drops)
    house_style.counts(distance, by_distance.length_km.round().astype(int))
    house_style.legend(figure, 2)
    return figure


@styled
def hops(table: pd.DataFrame) -> Figure:
    """NFDM's error without noise, of one hop and of all together, against the hop's length."""
    figure, axes = panels(1, 2, 2.9, sharex=True)
    titles = {"hop_db": "(a) One hop", "link_db": "(b) All hops of the link, added up"}
    for ax, (column, title) in zip(axes, titles.items(), strict=True):
        for i, (ghz, both) in enumerate(table.groupby("bandwidth_ghz")):
            for is_cut, rows in both.groupby("is_cut"):
                name = f"{ghz:g} GHz" if is_cut else f"{ghz:g} GHz, no cut to the band"
                look = house_style.series(i + 2, name)
                look |= {} if is_cut else {"ls": ":", "mfc": "white"}
                points(ax, rows, "hop_km", column, **look)
        house_style.log_x(ax)
        ax.set(xlabel="length of a hop (km)", ylabel="centre user's error (dB)", title=title)
    house_style.legend(figure, 4)
    return figure
