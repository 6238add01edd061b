"""The words and the looks by which a reader knows the schemes, methods and cases in our tables."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from nfdmlib.plot import house_style

_VARIANTS = {  # the colour, marker and dashes of each
    "NFDM": (house_style.BLUE, "o", "-"),
    "NFDM, b-modulation": (house_style.GREEN, "^", "-"),
    "NFDM, split": (house_style.SKY, "v", "--"),
    "NFDM, b-modulation, split": ("black", "*", "--"),
    "two scalar NFDM links": (house_style.GREEN, "^", "-"),
    "WDM": (house_style.RED, "s", "-"),
    "WDM, common phase removed": (house_style.ORANGE, "D", ":"),
    "WDM, split": (house_style.PURPLE, "P", "--"),
    "OFDM": (house_style.ORANGE, "D", "--"),
}
_WORDS = {
    # Schemes and methods
    "nfdm": "NFDM",
    "wdm": "WDM",
    "side by side": "two scalar NFDM links",
    "bo": "BO",
    "al": "AL",
    "al4": "AL, order 4",
    "al6": "AL, order 6",
    "adaptive": "default",
    # Notebook 04
    "air_nfdm": "NFDM: rate R (bit/symbol)",
    "air_wdm": "WDM: rate R (bit/symbol)",
    "eta_nfdm": "NFDM: η",
    "eta_wdm": "WDM: η",
    "rho_nfdm": "NFDM: ρ (bit/s/Hz)",
    "rho_wdm": "WDM: ρ (bit/s/Hz)",
    "eta_guard_nfdm": "NFDM: η with guard time",
    "eta_guard_wdm": "WDM: η with guard time",
    "rho_guard_nfdm": "NFDM: ρ with guard time (bit/s/Hz)",
    "rho_guard_wdm": "WDM: ρ with guard time (bit/s/Hz)",
    "gain": "gain: NFDM's ρ over WDM's",
    "gain_guard": "gain with guard time",
    # Notebook 06
    "unchanged": "reference fibre",
    "third order": "third-order dispersion",
    "lumped": "lumped amplifiers",
    "lumped, third order": "lumped amplifiers, third order",
    "lumped, third order, D = +17": "lumped amplifiers, third order, D = +17",
    "as it is": "usual noise and grids",
    # Notebook 08
    "rest": "what is left",
    # Notebook 09
    "as above": "exact: $I + (c - 1)\\, Q^H Q / \\|Q\\|^2$",
    "c I": "tempting: $c\\,I$",
}


def words(name: str) -> str:
    """What to print for a scheme, a method or a case. Any other name stays as it is."""
    return _WORDS.get(name, name)


def look_of(name: str) -> dict[str, Any]:
    """The colour, marker, dashes and label of a scheme, or of a variant of one."""
    colour, marker, dashes = _VARIANTS[words(name)]
    return {"color": colour, "marker": marker, "ls": dashes, "label": words(name)}


def curves(ax: Axes, table: pd.DataFrame, x: str, y: str, by: str = "scheme") -> None:
    """Draw the column y against x, for each scheme or variant that the column `by` names."""
    for name, rows in table.groupby(by, sort=False):
        house_style.points(ax, rows, x, y, **look_of(name))
