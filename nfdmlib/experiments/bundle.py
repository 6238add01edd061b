"""The notebooks and data that come with the library, in a wheel or in a checkout."""

from pathlib import Path

import pandas as pd

_PACKAGE = Path(__file__).parents[1]
ROOT = _PACKAGE / "_bundle" if (_PACKAGE / "_bundle").is_dir() else _PACKAGE.parent


def published(name: str) -> pd.DataFrame:
    """A table of others' numbers, the paper's or NFDMLab's, from data/published."""
    return pd.read_csv(ROOT / "data" / "published" / f"{name}.csv", comment="#")


def published_values() -> dict[str, float]:
    """The numbers that the paper states in its text, by name."""
    return dict(published("text").set_index("name")["value"])
