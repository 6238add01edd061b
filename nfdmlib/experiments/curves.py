"""Notebooks that users copied out of the first release import these names from here."""

from nfdmlib.montecarlo.curves import COLUMNS, air_curve

__all__ = ["COLUMNS", "air_curve"]
