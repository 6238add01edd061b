"""The columns that a curve's table takes from a `Score`: the EVM, the BER, Q and the GMI."""

from typing import Any

import numpy as np

from nfdmlib.base.arrays import Complex
from nfdmlib.rates.constellations import Constellation
from nfdmlib.rates.score import Score

QUALITY_COLUMNS = [
    *("evm", "evm_stderr", "ber", "ber_stderr", "q_db", "q_stderr_db"),
    *("bit_errors", "ber_is_limit", "gmi_bits", "gmi_stderr_bits"),
]


def signal_quality(
    sent: Complex, received: Complex, constellation: Constellation, polarisations: int
) -> dict[str, Any]:
    """The QUALITY_COLUMNS of a table, as `score` gives them; without bit labels, the EVM alone.

    sent, received: of shape (trials, ..., symbols); with two polarisations the rows alternate.
    """
    shape = len(sent), -1, polarisations, sent.shape[-1]
    found = Score(sent.reshape(shape), received.reshape(shape), constellation)
    columns: dict[str, Any] = {"evm": found.evm, "evm_stderr": found.evm_stderr}
    if not constellation.bits:
        return columns
    # Guessing gives a BER of one half, which is Q = 0.
    q_db, q_stderr_db = (found.q_db, found.q_stderr_db) if found.ber < 0.5 else (-np.inf, np.inf)
    return columns | {
        "ber": found.ber,
        "ber_stderr": found.ber_stderr,
        "q_db": q_db,
        "q_stderr_db": q_stderr_db,
        "bit_errors": found.bit_errors,
        "ber_is_limit": not found.bit_errors,
        "gmi_bits": found.gmi_bits,
        "gmi_stderr_bits": found.gmi_stderr_bits,
    }
