"""The notebooks and data that come with the library, in a wheel or in a checkout."""

from pathlib import Path

import pandas as pd

import nfdmlib as nl

_PACKAGE = Path(__file__).parents[2]
ROOT = _PACKAGE / "_bundle" if (_PACKAGE / "_bundle").is_dir() else _PACKAGE.parent


def published(name: str) -> pd.DataFrame:
    """A table of others' numbers, the paper's or NFDMLab's, from data/published."""
    return pd.read_csv(ROOT / "data" / "published" / f"{name}.csv", comment="#")


def shipped_scenario(name: str) -> nl.Scenario:
    """One of the scenarios in data/scenarios."""
    return nl.read_scenario(ROOT / "data" / "scenarios" / f"{name}.toml")


def published_values() -> dict[str, float]:
    """The numbers that the paper states in its text, by name."""
    return dict(published("text").set_index("name")["value"])
