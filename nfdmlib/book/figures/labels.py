"""The words that a reader sees in place of the short names in our tables' cells."""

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
