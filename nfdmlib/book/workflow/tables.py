"""Tables as the notebooks, the docs and the report show them: with headings in words and units.

The CSV files keep their short column names, which users' programs read.
"""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nfdmlib.base.formatting import ROUNDING, with_error
from nfdmlib.book.figures.labels import words
from nfdmlib.plot import columns
from nfdmlib.plot.columns import Heading, stderr_of

ERROR_DIGITS = ".0e"  # an error is known only to its first digit
# A key is a column's name or, where tables differ in what they mean by it, "table.column".
HEADINGS = columns.HEADINGS | {
    "add_drops": Heading("add-drops"),
    "allowed_bits": Heading("change allowed (bit)", ".2f"),
    "allowed_error": Heading("error allowed", ERROR_DIGITS),
    "aid": Heading("whole band taken back by"),
    "bit_errors": Heading("bit errors"),
    "burst_symbols": Heading("symbols per user in a burst"),
    "carriers.size": Heading("largest symbol"),
    "ceiling_bits": Heading("noise ceiling (bit/symbol)", ".1f"),
    "centre_rho": Heading("centre user (bit/s/Hz)", ".2f"),
    "change_bits": Heading("change (bit)", "+z.2f"),
    "channel_dbm": Heading("power per channel (dBm)", "z.1f"),
    "case": Heading("case"),
    "check": Heading("what is checked"),
    "cloud_sizes.sent": Heading("symbol sent", ".3g"),
    "cloud_sizes.size": Heading("RMS radius of the cloud"),
    "delay_ns": Heading("predicted delay (ns)", ".2f"),
    "dispersed_duration_ns": Heading("longest duration (ns)", ".1f"),
    "distortion_n0": Heading("squared error (units of N₀)"),
    "definition": Heading("the interval"),
    "doubled": Heading("on doubled grids (bit/s/Hz)", ".2f"),
    "doubled_gain": Heading("gain on doubled grids (bit/s/Hz)", "+z.2f"),
    "doubled_lead": Heading("lead on doubled grids (bit/s/Hz)", "+z.2f"),
    "doubled_lead_percent": Heading("on doubled grids (%)", "+z.1f"),
    "duration_ns": Heading("duration at launch (ns)", ".2f"),
    "early_error": Heading("error before the pulse", ERROR_DIGITS),
    "edge_db": Heading("edge over centre (dB)"),
    "efficiencies_finer_rings.gain": Heading("NFDM's ρ over WDM's", ".2f"),
    "energy": Heading("carrier's energy (normalised)"),
    "energy_pj": Heading("energy (pJ)", ".2f"),
    "enforced_error": Heading("with Eq. 35 enforced", ERROR_DIGITS),
    "entropy_bits": Heading("entropy (bit)"),
    "error": Heading("relative error", ERROR_DIGITS),
    "error_db": Heading("symbol error (dB)", "z.0f"),
    "excess_bits": Heading("its excess (bit)", "z.2f"),
    "filter": Heading("form of Eq. 9"),
    "gain_bits": Heading("gain (bit)", "+z.2f"),
    "gamma_l_p": Heading("γLP (rad)", ".3f"),
    "gap_percent": Heading("ours less NFDMLab's (%)"),
    "gaussian_bits": Heading("log₂(1 + SNR) (bit)", ".1f"),
    "hardware_bursts.doubled": Heading("on doubled grids (bit/symbol)", ".2f"),
    "histogram_bits": Heading("histogram (bit/symbol)", ".2f"),
    "histogram_readings.reading": Heading("way to compute the rates"),
    "km": Heading("distance (km)"),
    "late_error": Heading("error after the pulse", ERROR_DIGITS),
    "lead": Heading("NFDM's lead (bit/s/Hz)", "+z.2f"),
    "lead_percent": Heading("NFDM's lead (%)", "+z.1f"),
    "least_bits": Heading("least (bit)", "z.1f"),
    "linear_gain_bits": Heading("a linear channel's gain (bit)", ".2f"),
    "mean_offset_bits": Heading("mean excess (bit)", "z.1f"),
    "median": Heading("median error", ".2g"),
    "most_bits": Heading("most (bit)", "z.1f"),
    "multiplications": Heading("multiplications a symbol", ".0f"),
    "name": Heading("setting"),
    "nfdm_bits": Heading("NFDM (bit/symbol)"),
    "nfdmlab_evm": Heading("NFDMLab's EVM"),
    "nfdmlab_median": Heading("NFDMLab's median error", ".2g"),
    "numerical_error_db": Heading("numerical error (dB)", "z.0f"),
    "order": Heading("order", ".1f"),
    "plain_error": Heading("Algorithm 1's error", ERROR_DIGITS),
    "pmd": Heading("PMD (ps/√km)"),
    "power_dbm": Heading("power (dBm)", "z.1f"),
    "precompensation": Heading("share precompensated"),
    "published_bits": Heading("published (bit/symbol)", ".2f"),
    "reading": Heading("way to compute the bound"),
    "received_bandwidth_ghz": Heading("bandwidth received (GHz)", ".3g"),
    "received_duration_ns": Heading("duration received (ns)", ".1f"),
    "rms_bits": Heading("RMS miss (bit)", ".2f"),
    "roll_off": Heading("roll-off"),
    "rotation_rad": Heading("rotation (rad)"),
    "s": Heading("regime s", "+"),
    "soliton_share": Heading("share of bursts with a soliton"),
    "smoothing": Heading("smoothing"),
    "steps": Heading("split steps"),
    "streams_ideas.gain": Heading("gain (bit/s/Hz)", "+z.2f"),
    "streams_steps.gain": Heading("gain of this step (bit/s/Hz)", "+z.2f"),
    "symbols": Heading("symbols per user"),
    "tones": Heading("NFDM's tones per user"),
    "times": Heading("NFDM's cost over WDM's", ".0f"),
    "trials": Heading("bursts"),
    "variant": Heading("scheme"),
    "wdm_bits": Heading("WDM (bit/symbol)"),
    "wdm_tracked_bits": Heading("WDM, common phase removed (bit/symbol)"),
    "window": Heading("window T"),
    "windows": Heading("windows scored"),
}
# A rate above this share of its constellation's bits is held down by it. On the paper's link, twice
# the rings add nothing at 89 % of 12 bits, and a third of a bit at 93 %.
NEARLY_FULL = 0.93
NAME_COLUMNS = ("scheme", "variant", "link", "case", "name", "system")  # even if all look numeric
_PLAIN_NUMBER = re.compile(r"[-+]([\d.]+([eE][-+]?\d+)?|inf)")


def write(file: Path, table: pd.DataFrame) -> None:
    """Save a table. Text that a spreadsheet would take for a formula gets a ' before it."""
    safe = _with_each_text(table, lambda x: f"'{x}" if _is_formula(x.lstrip("'")) else x)
    safe.to_csv(file, index=False, float_format="%.6g", lineterminator="\n")


def read(file: Path) -> pd.DataFrame:
    """A saved table. "None" is a word in it, "007" a name, and only an empty cell is missing."""
    names = dict.fromkeys(NAME_COLUMNS, str)
    table = pd.read_csv(file, keep_default_na=False, na_values=[""], dtype=names)
    return _with_each_text(
        table, lambda x: x.removeprefix("'") if _is_formula(x.lstrip("'")) else x
    )


def _is_formula(text: str) -> bool:
    return text.lstrip().startswith(("=", "+", "-", "@")) and not _PLAIN_NUMBER.fullmatch(text)


def _with_each_text(table: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    """A table with `change` made to each text in it, its headings included."""

    def changed(x: Any) -> Any:
        return change(x) if isinstance(x, str) else x

    table = table.rename(columns=changed)
    for i, kind in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            table.isetitem(i, pd.array([changed(x) for x in table.iloc[:, i]], dtype=object))
    return table


def readable(name: str, table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Those columns of the table `name`, as text under their headings.

    A value whose standard error is in the table is joined to it, as in "8.52 ± 0.02".
    """
    stderrs = {x: stderr_of(x, table) for x in names}
    shown = [x for x in names if x not in stderrs.values()]
    cells = {}
    for column in shown:
        errors = table[stderrs[column]] if stderrs[column] else np.zeros(len(table))
        digits = _heading(name, column).digits
        cells[column] = [_text(x, y, digits) for x, y in zip(table[column], errors, strict=True)]
    headings = [_heading(name, x).text.replace(" / ", "/") for x in shown]
    return pd.DataFrame(cells).set_axis(headings, axis=1)


def nears_ceiling(table: pd.DataFrame) -> bool:
    """Whether any rate in a table is held down by the size of its constellation."""
    if not {"air_bits", "constellation_bits"} <= set(table):
        return False
    return bool((table.air_bits > NEARLY_FULL * table.constellation_bits).any())


def ceiling_warning(where: str) -> str:
    """What to tell a reader of the tables, named by `where`, for which `nears_ceiling` holds."""
    return (
        f"Warning: some rates in {where} come close to all that their constellation can hold. The "
        "link may carry more there, so a lead may be hidden. Try more rings or a larger QAM."
    )


def _heading(table: str, column: str) -> Heading:
    """How to show a column. One that is not in HEADINGS keeps its name."""
    known = HEADINGS.get(f"{table}.{column}", HEADINGS.get(column))
    if known:
        return known
    scheme, _, rest = column.partition("_")
    if scheme in ("nfdm", "wdm") and rest in HEADINGS:
        return Heading(f"{words(scheme)}: {HEADINGS[rest].text}", HEADINGS[rest].digits)
    return Heading(column)


def _text(value: Any, stderr: float, digits: str) -> str:
    """One cell as text."""
    if pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, int | float | np.number):
        return words(str(value))
    # First to the six digits of a CSV file, so that a saved table shows as the fresh one did.
    if isinstance(value, float | np.floating):
        value = float(f"{value:.6g}")
    if 0 < stderr < np.inf:
        text = with_error(value, float(f"{stderr:.6g}"))
        return f"+{text}" if digits.startswith("+") and text[0] != "-" else text
    if digits == ERROR_DIGITS and value < ROUNDING:
        return f"< {ROUNDING:.0e}"
    # A CSV file does not tell 60.0 from 60, so both must look alike.
    is_count = digits == Heading("").digits and float(value).is_integer()
    return f"{value:z.0f}" if is_count else format(value, digits)
