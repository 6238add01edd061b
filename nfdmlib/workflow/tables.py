"""Tables as the notebooks, the docs and the report show them: with headings in words and units.

The CSV files keep their short column names, which users' programs read.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nfdmlib.formatting import ROUNDING, with_error
from nfdmlib.plots.labels import words


class Column(NamedTuple):
    """A heading, and the format of the numbers under it that have no standard error."""

    heading: str
    digits: str = ".4g"


ERROR_DIGITS = ".0e"  # an error is known only to its first digit
# A key is a column's name or, where tables differ in what they mean by it, "table.column".
HEADINGS = {
    "add_drops": Column("add-drops"),
    "air_bits": Column("AIR (bit/symbol)", ".2f"),
    "air_uniform_bits": Column("AIR, equally likely symbols (bit/symbol)", ".2f"),
    "allowed_bits": Column("change allowed (bit)", ".2f"),
    "allowed_error": Column("error allowed", ERROR_DIGITS),
    "at_edge": Column("best at an end of the powers tried"),
    "bandwidth_ghz": Column("bandwidth (GHz)", ".3g"),
    "ber": Column("BER", ".2g"),
    "bit_errors": Column("bit errors"),
    "bound_bits": Column("bound (bit/symbol)", ".1f"),
    "burst_symbols": Column("symbols per user in a burst"),
    "carriers.size": Column("largest symbol"),
    "ceiling_bits": Column("noise ceiling (bit/symbol)", ".1f"),
    "change_bits": Column("change (bit)", "+z.2f"),
    "channel_dbm": Column("power per channel (dBm)", "z.1f"),
    "check": Column("what is checked"),
    "cloud_sizes.sent": Column("symbol sent", ".3g"),
    "cloud_sizes.size": Column("RMS radius of the cloud"),
    "delay_ns": Column("predicted delay (ns)", ".2f"),
    "dispersed_duration_ns": Column("longest duration (ns)", ".1f"),
    "distortion_n0": Column("squared error (units of N₀)"),
    "doubled_lead": Column("lead on doubled grids (bit/s/Hz)", "+z.2f"),
    "duration_ns": Column("duration at launch (ns)", ".2f"),
    "early_error": Column("error before the pulse", ERROR_DIGITS),
    "efficiencies_finer_rings.gain": Column("NFDM's ρ over WDM's", ".2f"),
    "energy": Column("carrier's energy (normalised)"),
    "energy_pj": Column("energy (pJ)", ".2f"),
    "entropy_bits": Column("entropy (bit)"),
    "error": Column("relative error", ERROR_DIGITS),
    "error_db": Column("symbol error (dB)", "z.0f"),
    "evm": Column("EVM"),
    "filter": Column("form of Eq. 9"),
    "gain_bits": Column("gain (bit)", "+z.2f"),
    "gamma_l_p": Column("γLP (rad)", ".3f"),
    "gap_percent": Column("ours less NFDMLab's (%)"),
    "gaussian_bits": Column("log₂(1 + SNR) (bit)", ".1f"),
    "km": Column("distance (km)"),
    "late_error": Column("error after the pulse", ERROR_DIGITS),
    "lead": Column("NFDM's lead (bit/s/Hz)", "+z.2f"),
    "least_bits": Column("least (bit)", "z.1f"),
    "length_km": Column("length (km)"),
    "linear_gain_bits": Column("a linear channel's gain (bit)", ".2f"),
    "mean_offset_bits": Column("mean excess (bit)", "z.1f"),
    "median": Column("median error", ".2g"),
    "most_bits": Column("most (bit)", "z.1f"),
    "name": Column("setting"),
    "nfdm_bits": Column("NFDM (bit/symbol)"),
    "nfdmlab_evm": Column("NFDMLab's EVM"),
    "nfdmlab_median": Column("NFDMLab's median error", ".2g"),
    "numerical_error_db": Column("numerical error (dB)", "z.0f"),
    "order": Column("order", ".1f"),
    "peak_radius": Column("peak radius", ".3g"),
    "pmd": Column("PMD (ps/√km)"),
    "power_dbm": Column("power (dBm)", "z.1f"),
    "precompensation": Column("share precompensated"),
    "reading": Column("way to compute the bound"),
    "received_bandwidth_ghz": Column("bandwidth received (GHz)", ".3g"),
    "received_duration_ns": Column("duration received (ns)", ".1f"),
    "rho": Column("ρ (bit/s/Hz)", ".2f"),
    "rho_guard": Column("ρ with guard time (bit/s/Hz)", ".2f"),
    "roll_off": Column("roll-off"),
    "rotation_rad": Column("rotation (rad)"),
    "s": Column("regime s", "+"),
    "snr_db": Column("SNR (dB)", "z.1f"),
    "soliton_share": Column("share of bursts with a soliton"),
    "streams_steps.gain": Column("gain of this step (bit/s/Hz)", "+z.2f"),
    "symbols": Column("symbols per user"),
    "tones": Column("NFDM's tones per user"),
    "trials": Column("bursts"),
    "variant": Column("scheme"),
    "wdm_bits": Column("WDM (bit/symbol)"),
    "wdm_tracked_bits": Column("WDM, common phase removed (bit/symbol)"),
    "wdm_variant": Column("WDM's best form"),
    "windows": Column("windows scored"),
}
# Standard errors whose names follow neither rule of `_stderr_of`.
OTHER_STDERRS = {"ours": "stderr", "air_uniform_bits": "air_stderr_bits"}
# A rate above this share of its constellation's bits is held down by it. On the paper's link, twice
# the rings add nothing at 89 % of 12 bits, and a third of a bit at 93 %.
NEARLY_FULL = 0.93


def read(file: Path) -> pd.DataFrame:
    """A saved table. "None" is a word in it, and only an empty cell is missing."""
    return pd.read_csv(file, keep_default_na=False, na_values=[""])


def readable(name: str, table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """Those columns of the table `name`, as text under their headings.

    A value whose standard error is in the table is joined to it, as in "8.52 ± 0.02".
    """
    stderrs = {x: _stderr_of(x, table) for x in columns}
    shown = [x for x in columns if x not in stderrs.values()]
    cells = {}
    for column in shown:
        errors = table[stderrs[column]] if stderrs[column] else np.zeros(len(table))
        digits = _column(name, column).digits
        cells[column] = [_text(x, y, digits) for x, y in zip(table[column], errors, strict=True)]
    return pd.DataFrame(cells).set_axis([_column(name, x).heading for x in shown], axis=1)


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


def _column(table: str, column: str) -> Column:
    """How to show a column. One that is not in HEADINGS keeps its name."""
    if known := HEADINGS.get(f"{table}.{column}", HEADINGS.get(column)):
        return known
    scheme, _, rest = column.partition("_")
    if scheme in ("nfdm", "wdm") and rest in HEADINGS:
        return Column(f"{words(scheme)}: {HEADINGS[rest].heading}", HEADINGS[rest].digits)
    return Column(column)


def _stderr_of(column: str, table: pd.DataFrame) -> str:
    """The column with this one's standard error, as `rho_stderr` or `air_stderr_bits`; or ""."""
    stem, _, unit = column.rpartition("_")
    names = f"{column}_stderr", f"{stem}_stderr_{unit}", OTHER_STDERRS.get(column, "")
    return next((x for x in names if x in table), "")


def _text(value: Any, stderr: float, digits: str) -> str:
    """One cell as text."""
    if pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, int | float | np.number):
        return words(str(value))
    if 0 < stderr < np.inf:
        return with_error(float(value), stderr)
    if digits == ERROR_DIGITS and value < ROUNDING:
        return f"< {ROUNDING:.0e}"
    # A CSV file does not tell 60.0 from 60, so both must look alike.
    is_count = digits == Column("").digits and float(value).is_integer()
    return f"{value:z.0f}" if is_count else format(value, digits)
