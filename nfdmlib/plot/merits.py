"""`nl.plot.rates`: a table's figures of merit, against any of its columns."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nfdmlib.base import validation
from nfdmlib.base.errors import warn
from nfdmlib.plot import curves, figures, house_style, legends
from nfdmlib.plot.columns import HEADINGS, stderr_of
from nfdmlib.plot.house_style import styled

_NO_ERRORS = "no errors: a 95 % limit"
_MERITS = "air_bits", "gmi_bits", "rho", "rho_least", "snr_db", "evm_fitted", "evm", "ber", "q_db"


@styled
def rates(
    table: pd.DataFrame,
    *,
    ax: Axes | None = None,
    by: str = "scheme",
    x: str = "power_dbm",
    y: str = "air_bits",
) -> Axes:
    """A rate, or another figure of merit, against any column, with bars of one standard error.

    table: one or more tables of `air_curve`, `stream_curve` or `sweep`, joined by `pandas.concat`.
    by: the column whose values each get a curve. One line never joins two schemes, OFDM and WDM, or
        two rows at one x; those get a curve each.
    x: the column along the horizontal axis. Words stand in the order in which they first appear.
    y: "air_bits", which comes with the first curve's bound; or "gmi_bits", "rho", "rho_least",
        "snr_db", "evm_fitted", "evm", "ber" or "q_db". Its standard error is drawn if the table has
        it, named as in `Score`.

    A BER or Q at which no error was seen is only a limit. It gets an arrow, and no line joins it to
    the curve. A table says so in `ber_is_limit`, or by `bit_errors` of 0. In a detailed table, a
    rate within a bit of `constellation_bits` brings a line at that ceiling.

    >>> scenario = nl.Scenario(users=3, bandwidth_ghz=12)
    >>> table = nl.air_curve(scenario, "wdm", [0.02, 0.1], trials=64, workers=1)
    >>> nl.plot.rates(table).get_ylabel()
    'AIR (bit / symbol)'
    """
    validation.choice(y, "y", _MERITS)
    _require_columns(table, by, x, y)
    table = table.assign(is_limit=_limits(table, y))
    if not pd.api.types.is_numeric_dtype(table[x]):
        table[x] = curves.as_words(table[x])
    ax = figures.axes(ax)

    # The curves. The two schemes keep their own colours.
    named = [*curves.split(table, by, x)]
    for name, rows in named:
        others = sum(drawn.get_label() not in ("NFDM", "WDM") for drawn in ax.containers)
        next_look = house_style.series(2 + others, legends.plain(name))
        look = house_style.SCHEME_LOOKS.get(name.lower(), next_look)
        # NaN breaks the line, which would otherwise run under the limits.
        shown = ~rows.is_limit & np.isfinite(rows[y])
        hidden = {key: rows[key].where(shown) for key in (y, stderr_of(y, rows)) if key}
        house_style.points(ax, rows.assign(**hidden), x, y, **look)
        for across, limit in zip(rows[x][rows.is_limit], rows[y][rows.is_limit], strict=True):
            _limit(ax, across, limit, look, upwards=y == "q_db")

    # What goes with them, unless an earlier call has drawn it: the limits' key, bound and ceilings.
    _, labels = ax.get_legend_handles_labels()
    if table.is_limit.any() and _NO_ERRORS not in labels:
        arrow = "$\\uparrow$" if y == "q_db" else "$\\downarrow$"
        ax.plot([], [], ls="", marker=arrow, ms=7, mew=0, color="k", label=_NO_ERRORS)
        ax.margins(y=0.15)
    has_bound = any(text.startswith("bound for ") for text in labels)
    if y == "air_bits" and "bound_bits" in table and not has_bound:
        # At one power, a longer burst has more energy and a higher bound; so say whose it is.
        first = named[0][1]
        name = str(ax.containers[-len(named)].get_label())
        ax.plot(first[x], first.bound_bits, "k--", lw=0.8, label=f"bound for {name}")
    if y in ("air_bits", "gmi_bits") and "constellation_bits" in table:
        _ceilings(ax, table.constellation_bits[table[y] > table.constellation_bits - 1])
    if y == "ber":
        # The bar of a single error reaches down to 0, and must not set the scale.
        ax.set_yscale("log")
        heights = [line.get_ydata() for line in ax.lines if line.get_marker() != "_"]
        values = np.concatenate([np.asarray(height, float) for height in heights])
        ax.set_ylim(np.nanmin(values, initial=0.1) / 10, 1)
    return figures.finish(ax, xlabel=HEADINGS[x].text if x in HEADINGS else legends.plain(x))


def _require_columns(table: Any, by: Any, x: Any, y: str) -> None:
    """Refuse what is not a table with rows and these columns."""
    is_table = isinstance(table, pd.DataFrame) and not table.empty
    if not (is_table and all(np.isscalar(name) and name in table for name in (by, x, y))):
        raise ValueError(
            f"table must be a DataFrame from air_curve, with rows and the columns {by}, {x} and "
            f"{y}; some need details=True, and `assign` adds one. Join several with pandas.concat."
        )


def _ceilings(ax: Axes, bits: pd.Series) -> None:
    """A line at the size of each constellation, so that no one takes its limit for the link's."""
    for level in bits.unique():
        label = f"the constellation holds {level:.3g} bits"
        if label not in ax.get_legend_handles_labels()[1]:
            ax.axhline(level, color=house_style.GREY, lw=0.8, ls=":", label=label)


def _limits(table: pd.DataFrame, y: str) -> pd.Series | bool:
    """Which rows hold only a limit of the figure y, since no bit error was seen."""
    if y not in ("ber", "q_db"):
        return False
    if "ber_is_limit" in table:
        return table.ber_is_limit.eq(True)  # rows without bit labels hold NaN
    if "bit_errors" in table:
        return table.bit_errors.eq(0)
    warn(
        f"this table does not say where no error was seen, and there {y} is only a limit, which "
        "may look worse than its neighbours. Add the column bit_errors, from `score`."
    )
    return False


def _limit(ax: Axes, x: float, y: float, look: dict[str, Any], upwards: bool) -> None:
    """An open marker at a limit, with an arrow towards where the true value lies."""
    ax.plot(x, y, ls="", marker=look["marker"], color=look["color"], mfc="w", gid="limit")
    arrow = {"arrowstyle": "<-", "color": look["color"], "lw": 0.8, "shrinkA": 0, "shrinkB": 2}
    ax.annotate(
        "", (x, y), (0, 14 if upwards else -14), textcoords="offset points", arrowprops=arrow
    )
