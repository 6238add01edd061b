"""Notebooks 03 and 04: Figs. 5, 8 and 9, and the spectral efficiencies."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Figure

from nfdmlib.book.figures.labels import curves
from nfdmlib.link.scenario import Scenario, constellation_of
from nfdmlib.plot import house_style
from nfdmlib.plot.columns import HEADINGS
from nfdmlib.plot.house_style import SCHEME_LOOKS, panels, points, styled


@styled
def air_curves(table: pd.DataFrame, published: pd.DataFrame | None) -> Figure:
    """Fig. 5: AIR against launch power, with the `published` curves if there are any."""
    figure, ax = panels(height=3.4)
    curves(ax, table, "power_dbm", "air_bits")
    finer = table[table.rings > table.rings.min()]
    if len(finer):
        ring = {"mfc": "none", "ms": 7.5, "mew": 0.6, "label": f"with {finer.rings.max()} rings"}
        ax.plot(finer.power_dbm, finer.air_bits, "ko", **ring)
    linear = table[table.scheme == "wdm"]
    ax.errorbar(linear.power_dbm, linear.bound_bits, fmt="k--", label="bound")
    looks = SCHEME_LOOKS | {"bound": {"color": "k", "marker": "^", "label": "bound"}}
    for curve, x in [] if published is None else published.groupby("curve"):
        look = looks[curve] | {"label": f"{looks[curve]['label']}, published"}
        ax.plot(x.power_dbm, x.air_bits, ":", mfc="w", lw=0.7, mew=0.7, zorder=1, **look)
    house_style.legend(figure, 2)
    return figure


@styled
def histogram(table: pd.DataFrame, published: pd.DataFrame, floor: float) -> Figure:
    """The histogram's rates and our lower bounds beside Fig. 5's points, a scheme in each panel."""
    figure, axes = panels(1, 2, 3.0, sharey=True)
    for ax, (scheme, x) in zip(axes, table.groupby("scheme"), strict=True):
        look = SCHEME_LOOKS[scheme]
        theirs = published[published.curve == scheme]
        ax.plot(theirs.power_dbm, theirs.air_bits, "kD", mfc="w", label="published", zorder=3)
        points(ax, x, "their_dbm", "histogram_bits", c=look["color"], fmt="o-", label="histogram")
        points(ax, x, "their_dbm", "air_bits", c=house_style.GREY, fmt="^--", label="lower bound")
        ax.axhline(floor, color="k", ls=":", label="histogram of independent symbols")
        ax.set(xlabel="launch power, by the paper's durations (dBm)", title=look["label"])
        ax.legend(loc="upper left")
    axes[0].set_ylim(top=14)  # room for the legend
    return figure


@styled
def histogram_by_trials(table: pd.DataFrame) -> Figure:
    """The histogram's rate against its number of trials, with each power in a panel."""
    figure, axes = panels(1, table.power_dbm.nunique(), sharey=True, squeeze=False)
    for ax, (power, x) in zip(axes[0], table.groupby("power_dbm"), strict=True):
        points(ax, x, "trials", "histogram_bits", c=house_style.RED, fmt="o-", label="histogram")
        points(ax, x, "trials", "air_bits", c=house_style.GREY, fmt="^--", label="lower bound")
        ax.set(xscale="log", xlabel="bursts", title=f"WDM at {power:z.1f} dBm")
        house_style.counts(ax, x.trials)
    house_style.legend(figure, 2)
    return figure


@styled
def entropy(entropies: pd.DataFrame, densities: pd.DataFrame) -> Figure:
    """Fig. 8: the conditional entropy against power, and the density of |ŝ|."""
    figure, (left, right) = panels(1, 2)
    curves(left, entropies, "power_dbm", "entropy_bits")
    left.axhline(entropies.noise_entropy_bits.iloc[0], color="k", ls="--", label="noise alone")
    left.set(ylabel="$h(\\hat s \\mid s)$ (bit)", title="(a) Conditional entropy")
    for i, (sent, x) in enumerate(densities.groupby("sent")):
        look = house_style.series(i + 2, f"$s$ = {sent:.3g}")
        points(right, x.assign(shifted=x.modulus - sent), "shifted", "density", ms=2, **look)
    right.set(
        xlabel="$|\\hat s| - s$ (normalised)", ylabel="$p(|\\hat s| \\mid s)$", title="(b) NFDM"
    )
    right.margins(y=0.15)
    right.locator_params("x", nbins=5)
    right.set_ylim(bottom=0)
    left.legend()
    right.legend(ncols=3, loc="upper center")
    return figure


@styled
def clouds(cloud: pd.DataFrame, scenario: Scenario) -> Figure:
    """Fig. 9: the constellation, and the clouds of received symbols in each scheme."""
    figure = Figure((house_style.PAGE, 2.7), layout="constrained")
    cells = figure.add_gridspec(1, 3)
    left, middle, right = (figure.add_subfigure(cells[i]) for i in range(3))
    for part, title in (
        (left, "(a) Constellation"),
        (middle, "(b) NFDM, magnified"),
        (right, "(c) WDM"),
    ):
        part.suptitle(title, size=8)
    nfdm = cloud[cloud.scheme == "nfdm"]
    wdm = cloud[cloud.scheme == "wdm"]
    whole = left.subplots()
    zooms = middle.subplots(2, 2, sharey=True)
    smeared = right.subplots()

    # The constellation; of Gaussian symbols, a sample.
    kind = constellation_of(scenario)
    unit = kind.points if kind.points.size else kind.draw(np.random.default_rng(0), (4096,))
    grid = nfdm.sent.max() * unit
    whole.plot(grid.real, grid.imag, "k.", ms=1.3 if grid.size > 256 else 3, mew=0, rasterized=True)

    # NFDM's clouds are so small that each gets a panel; WDM's share one.
    for axes, rows in ((zooms.flat, nfdm), ([smeared] * 4, wdm)):
        for ax, colour, (sent, x) in zip(
            axes, house_style.COLOURS, rows.groupby("sent"), strict=False
        ):
            ax.plot(x.real, x.imag, ".", color=colour, ms=2, mew=0, alpha=0.6, rasterized=True)
            ax.plot(sent, 0, "k+", ms=6, mew=0.7)
    reach = 1.05 * np.hypot(nfdm.real - nfdm.sent, nfdm.imag).max()
    step = float(f"{0.6 * reach:.1g}")
    for ax, sent in zip(zooms.flat, np.unique(nfdm.sent), strict=True):
        ax.set(xlim=(sent - reach, sent + reach), ylim=(-reach, reach), aspect="equal")
        ticks = step * np.array([-1, 0, 1])
        ax.set_xticks(sent + ticks[::2], [f"{x:.3g}" for x in sent + ticks[::2]])
        ax.set_yticks(ticks)
        ax.tick_params(labelsize=6)
    middle.supxlabel("real part (normalised)", size=8)
    for ax in (whole, smeared):
        ax.set(xlabel="real part (normalised)", ylabel="imaginary part")
        ax.set_aspect("equal", "datalim")
    smeared.legend(smeared.lines[1:2], ["sent"], loc="lower right", frameon=True)
    return figure


@styled
def rotation(entropies: pd.DataFrame) -> Figure:
    """The mean rotation of the received symbols against power."""
    figure, ax = panels()
    curves(ax, entropies, "power_dbm", "rotation_rad")
    linear = entropies[entropies.scheme == "wdm"]
    ax.plot(linear.power_dbm, linear.gamma_l_p, "k--", label="$\\gamma L P$")
    ax.set_ylabel("mean rotation (rad)")
    ax.legend()
    return figure


@styled
def efficiencies(beside: pd.DataFrame) -> Figure:
    """Bars of the rate and of both efficiencies, ours beside the paper's."""
    figure, axes = panels(1, 3, 2.5)
    rows = beside.set_index("quantity")
    labels = {"air": HEADINGS["air_bits"].text, "eta": "modulation efficiency η"}
    labels["rho"] = HEADINGS["rho"].text
    for ax, (name, label) in zip(axes, labels.items(), strict=True):
        for shift, scheme, hatch in ((-0.2, "nfdm", ""), (0.2, "wdm", "///")):
            row = rows.loc[f"{name}_{scheme}"]
            bars = {"published": (row.published, np.nan)} if pd.notna(row.published) else {}
            bars["ours"] = row.ours, row.stderr
            if name != "air":
                bars["ours, with\nguard time"] = tuple(rows.loc[f"{name}_guard_{scheme}"])[:2]
            places = np.arange(len(bars)) + shift
            values, errors = np.transpose([*bars.values()])
            look = {key: SCHEME_LOOKS[scheme][key] for key in ("color", "label")}
            ax.bar(places, values, 0.38, yerr=errors, hatch=hatch, ec="w", **look)
            for x, y in zip(places, values, strict=True):
                house_style.label(ax, x, y, f"{y:.3g}" if y > 1 else f"{y:.2g}")
        ax.set_xticks(range(len(bars)), list(bars), size=7)
        ax.set_ylabel(label)
        ax.margins(0.02, 0.1)
        ax.grid(False, axis="x")
    house_style.legend(figure, 2)
    return figure
