"""Numbers as scores, the notebooks, the docs and the report print them."""

import numpy as np

ROUNDING = 1e-11  # errors under this differ from one processor to the next


def with_error(value: float, stderr: float) -> str:
    """A value with the digits that its standard error supports, such as "8.52 ± 0.02"."""
    if not stderr > 0:
        return f"{value:.3g}"
    digits = max(0, -int(np.floor(np.log10(stderr))))
    if digits > 6:
        return f"{value:.3g} ± {stderr:.0e}"
    return f"{value:z.{digits}f} ± {stderr:.{digits}f}"
