"""Numbers as scores, the notebooks, the docs and the report print them."""

from typing import Any

import numpy as np
import pandas as pd

ROUNDING = 1e-11  # errors under this differ from one processor to the next


def with_error(value: float, stderr: float) -> str:
    """A value with the digits that its standard error supports, such as "8.52 ± 0.02"."""
    if not stderr > 0:
        return f"{value:.3g}"
    digits = max(0, -int(np.floor(np.log10(stderr))))
    if digits > 6:
        return f"{value:.3g} ± {stderr:.0e}"
    return f"{value:z.{digits}f} ± {stderr:.{digits}f}"


def rounded(table: pd.DataFrame, columns: str) -> pd.DataFrame:
    """Some columns of a table as text, with only the digits that every processor agrees on.

    nbval can then compare it. `columns` lists their names, separated by spaces.
    """
    return pd.DataFrame({name: [_text(name, x) for x in table[name]] for name in columns.split()})


def _text(column: str, x: Any) -> str:
    """One cell as text. The end of its column's name says how many digits it keeps."""
    if pd.isna(x):
        return ""
    if not isinstance(x, float):
        return str(x)
    if column.endswith("error"):
        return f"{x:.0e}" if x > ROUNDING else f"< {ROUNDING:.0e}"
    if column.endswith("lead") or column == "gain":
        return f"{x:+z.2f}"
    if column.endswith("rho") and x >= 10:
        return f"{x:.1f}"
    if column.endswith("_db"):
        return str(round(x))
    if column.endswith(("_dbm", "_bits", "_ns", "_ghz", "order")) and "stderr" not in column:
        return f"{x:z.1f}"
    return f"{float(f'{x:.1g}' if 'stderr' in column else f'{x:.2g}'):g}"
