"""Which rows of a user's table form one curve, and what it is called."""

from collections.abc import Iterator

import pandas as pd

from nfdmlib.plot import legends


def split(table: pd.DataFrame, by: str, x: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """The name and the rows of each curve, in order of the column x.

    Each value in the column `by` gets a curve, and more than one if a line through its rows would
    join different things: several schemes, OFDM and WDM, or several rows at one x.
    """
    table = table.reset_index(drop=True)
    if "scheme" in table and "is_ofdm" in table:
        table["scheme"] = table.scheme.mask(table.is_ofdm.eq(True) & table.scheme.eq("wdm"), "OFDM")
    for name, rows in _groups(table, by):
        schemes = [*_groups(rows, "scheme")] if "scheme" in rows else [("", rows)]
        for scheme, part in schemes:
            full_name = f"{_capitals(scheme)}, {name}" if len(schemes) > 1 else name
            for k, curve in part.groupby(_turns(part[x])):
                numbered = f"{_capitals(full_name)} ({k + 1})" if k else full_name
                yield numbered, curve.sort_values(x)


def as_words(column: pd.Series) -> pd.Categorical:
    """A column as labels for an axis, which sort in the order in which they first appear."""
    words = _as_text(column).map(legends.plain)
    return pd.Categorical(words, words.unique(), ordered=True)


def _groups(table: pd.DataFrame, column: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """The rows of each value of a column, with that value as text."""
    yield from table.groupby(_as_text(table[column]), sort=False)


def _as_text(column: pd.Series) -> pd.Series:
    """Each value as text. pandas has turned None into NaN."""
    return column.astype(object).map(lambda x: "None" if _is_missing(x) else str(x))


def _is_missing(value: object) -> bool:
    return pd.api.types.is_scalar(value) and bool(pd.isna(value))


def _capitals(name: str) -> str:
    return name.upper() if name in ("nfdm", "wdm") else name


def _turns(across: pd.Series) -> pd.Series:
    """For each row, the number of its curve, from 0. No curve has two rows at one x."""
    if isinstance(across.dtype, pd.CategoricalDtype):
        across = across.cat.codes
    elif across.name == "power_dbm":  # measured powers differ a little
        across = across.round(2)
    repeat = across.groupby(across, dropna=False).cumcount()
    # In tables that were joined, one curve ends before the next begins. In a sweep they alternate.
    restart = (across.astype(float).diff() <= 0).cumsum()
    return restart if restart.max() == repeat.max() else repeat
