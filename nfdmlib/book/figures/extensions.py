"""Notebooks 05 and 06: longer bursts, and real fibre."""

import textwrap
from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Figure

from nfdmlib.book.experiments.study import MERITS
from nfdmlib.book.figures.labels import curves, look_of, words
from nfdmlib.plot import house_style
from nfdmlib.plot.columns import HEADINGS
from nfdmlib.plot.house_style import panels, points, styled

_REMEDY_CURVES = {"NFDM": "NFDM, U map", "NFDM, b-modulation": "NFDM, b-modulation", "WDM": "WDM"}
_REMEDY_PANELS = (  # the figure of merit, the title, and how the names of its variants end
    ("air_bits", "(a) Rate per symbol", ""),
    ("rho", "(b) Without a guard time", ""),
    ("rho_guard", "(c) Guard time, split compensation", ", split"),
)


@styled
def against_length(
    optima: pd.DataFrame, variants: Sequence[str], ceiling: pd.DataFrame | None = None
) -> Figure:
    """Each figure of merit against the burst's length, at its own best power.

    ceiling: a table of `symbols` and `ceiling_bits`, to draw over the rates.
    """
    figure, axes = panels(1, 3, 3)
    if ceiling is not None:
        label = "noise ceiling $-\\log_2 (N_0 T)$"
        axes[0].plot(ceiling.symbols, ceiling.ceiling_bits, "k--", lw=0.8, label=label)
    for ax, merit in zip(axes, MERITS, strict=True):
        for name in variants:
            _best_by_length(ax, optima, name, merit, look_of(name))
    house_style.legend(figure, 3)
    return figure


def _best_by_length(
    ax: Axes, optima: pd.DataFrame, variant: str, merit: str, look: dict[str, Any]
) -> None:
    """One variant's curve, with a circle round each point that more power might have raised."""
    rows = optima[(optima.merit == merit) & (optima.variant == variant)]
    points(ax, rows, "symbols", "value", **look)
    edge = rows[rows.at_edge]
    if len(edge):
        circle: dict[str, Any] = {"mfc": "none", "ms": 8, "mew": 0.5}
        ax.plot(
            edge.symbols, edge.value, "ko", label="best at an end of the powers tried", **circle
        )
    ax.set(xscale="log", xlabel="symbols per user $N_s$", ylabel=HEADINGS[merit].text)
    house_style.counts(ax, optima.symbols)


@styled
def remedies(optima: pd.DataFrame) -> Figure:
    """The U map, b-modulation and WDM against the burst's length, each at its best power."""
    figure, axes = panels(1, 3, 3)
    for ax, (merit, title, suffix) in zip(axes, _REMEDY_PANELS, strict=True):
        for name, label in _REMEDY_CURVES.items():
            _best_by_length(ax, optima, name + suffix, merit, look_of(name) | {"label": label})
        ax.set_title(title)
    house_style.legend(figure, 4)
    return figure


@styled
def remedies_against_power(table: pd.DataFrame, title: str, ceiling: float | None = None) -> Figure:
    """The curves of `remedies` at one length, against the launch power; `ceiling` is in bits."""
    figure, axes = panels(1, 3, 3)
    if ceiling is not None:
        axes[0].axhline(ceiling, color="k", ls="--", lw=0.8, label="NFDM's noise ceiling")
    for ax, (merit, panel_title, suffix) in zip(axes, _REMEDY_PANELS, strict=True):
        for name, label in _REMEDY_CURVES.items():
            rows = table[table.variant == name + suffix]
            points(ax, rows, "power_dbm", merit, **look_of(name) | {"label": label})
        ax.set_title(panel_title)
    figure.suptitle(title, size=8)
    house_style.legend(figure, 4)
    return figure


@styled
def against_power(table: pd.DataFrame, title: str) -> Figure:
    """The three figures of merit of every variant in `table`."""
    figure, axes = panels(1, 3, 3.1)
    for ax, merit in zip(axes, MERITS, strict=True):
        curves(ax, table, "power_dbm", merit, by="variant")
    figure.suptitle(title, size=8)
    house_style.legend(figure, 4)
    return figure


@styled
def stall(table: pd.DataFrame) -> Figure:
    """The duration and the power of NFDM bursts against their energy."""
    figure, (length, power) = panels(1, 2, 2.9)
    for i, (symbols, rows) in enumerate(table.groupby("symbols")):
        look = house_style.series(i, f"$N_s$ = {symbols}")
        points(length, rows, "energy_pj", "duration_ns", **look)
        length.plot(
            rows.energy_pj,
            rows.delay_ns,
            ":",
            c=look["color"],
            label=f"{look['label']}, predicted delay",
        )
        points(power, rows, "energy_pj", "power_dbm", **look)
    length.set(yscale="log", ylabel="duration and delay (ns)")
    for ax in (length, power):
        house_style.log_x(ax)
        ax.set_xlabel("burst energy (pJ)")
    house_style.legend(figure, 2)
    return figure


@styled
def fibres(table: pd.DataFrame) -> Figure:
    """AIR against power, in a panel for each fibre, over the first fibre's in grey."""
    (_, base), *cases = table.groupby("case", sort=False)
    figure, axes = panels(2, 3, 4.6, sharex=True, sharey=True)
    columns = "power_dbm", "air_bits"
    for ax, (name, rows) in zip(axes.flat, cases, strict=True):
        for _, x in base.groupby("scheme"):
            points(ax, x, *columns, color="0.7", lw=0.8, label="both on the reference fibre")
        curves(ax, rows, *columns)
        ax.set_title(textwrap.fill(words(name), 30))
        ax.label_outer()
    house_style.legend(figure, 4)
    return figure


@styled
def focusing_drop(table: pd.DataFrame) -> Figure:
    """The rate, the distortion and the share of bursts with a soliton, against the peak radius."""
    figure, (rate, noise, solitons) = panels(1, 3, 2.8)
    for i, (name, rows) in enumerate(table.groupby("case", sort=False)):
        look = house_style.series(i, words(name))
        look |= {"ls": "--", "mfc": "none"} if i else {"ls": "-"}
        if name != "faint noise":
            points(rate, rows, "peak_radius", "air_bits", **look)
        points(noise, rows, "peak_radius", "distortion_n0", **look)
    shares = table.dropna(subset="soliton_share")
    look = house_style.series(0, words("as it is"))
    points(solitons, shares, "peak_radius", "soliton_share", **look)
    free = table[table.case == "bursts without solitons"]
    for x in free[free.trials < table.trials.max() / 10].itertuples():
        place = x.peak_radius, x.air_bits + x.air_stderr_bits
        rate.annotate(f" only {x.trials:.0f}\n bursts", place, size=6, va="bottom")
    rate.set_title("(a) Rate")
    noise.set(ylabel="$E|\\hat s - s|^2 / N_0$", yscale="log")
    noise.set_title("(b) Error, in units of the noise")
    solitons.set(ylabel="share of bursts with a soliton", title="(c) Solitons made by the noise")
    house_style.legend(figure, 5)
    return figure


@styled
def networks(optima: pd.DataFrame) -> Figure:
    """Each scheme's best AIR against the number of add-drops."""
    figure, ax = panels()
    curves(ax, optima, "add_drops", "air_bits")
    ax.set(xlabel="add-drop multiplexers", title="Each scheme at its best power")
    house_style.counts(ax, optima.add_drops)
    ax.legend()
    return figure
