"""What the columns of the library's tables are called, on axes and above printed numbers."""

from collections.abc import Container
from typing import NamedTuple


class Heading(NamedTuple):
    """A column's words and unit, and the format of its numbers where they have no error bar."""

    text: str
    digits: str = ".4g"


HEADINGS = {
    "air_bits": Heading("AIR (bit / symbol)", ".2f"),
    "bandwidth_ghz": Heading("bandwidth (GHz)", ".3g"),
    "ber": Heading("BER", ".2g"),
    "bound_bits": Heading("bound (bit / symbol)", ".1f"),
    "evm": Heading("EVM"),
    "evm_fitted": Heading("EVM"),
    "gmi_bits": Heading("GMI (bit / symbol)"),
    "guard_ns": Heading("guard time (ns)"),
    "length_km": Heading("length (km)"),
    "peak_radius": Heading("peak radius", ".3g"),
    "power_dbm": Heading("launch power (dBm)", "z.1f"),
    "q_db": Heading("Q factor (dB)"),
    "rho": Heading("ρ (bit / s / Hz)", ".2f"),
    "rho_guard": Heading("ρ with guard time (bit / s / Hz)", ".2f"),
    "rho_least": Heading("worst user (bit / s / Hz)", ".2f"),
    "snr_db": Heading("SNR (dB)", "z.1f"),
}
# Standard errors whose names follow neither rule of `stderr_of`.
_OTHER_STDERRS = {"air_uniform_bits": "air_stderr_bits"}
_OTHER_STDERRS |= dict.fromkeys(["ours", "value", "density"], "stderr")


def stderr_of(column: str, among: Container[str]) -> str:
    """The column with this one's standard error, as `rho_stderr` or `air_stderr_bits`; or ""."""
    stem, _, unit = column.rpartition("_")
    names = f"{column}_stderr", f"{stem}_stderr_{unit}", _OTHER_STDERRS.get(column, "")
    return next((x for x in names if x in among), "")
