"""The columns that a curve's table takes from the received symbols, for each of its rows."""

from typing import Any, NamedTuple

import numpy as np

from nfdmlib.base.arrays import Complex
from nfdmlib.rates import partition
from nfdmlib.rates.constellations import Constellation
from nfdmlib.rates.decoding import Decoder
from nfdmlib.rates.reception import Reception
from nfdmlib.rates.regression import Rows
from nfdmlib.rates.score import pooled

QUALITY_COLUMNS = [
    *("evm", "evm_stderr", "ber", "ber_stderr", "q_db", "q_stderr_db"),
    *("bit_errors", "ber_is_limit", "gmi_bits", "gmi_stderr_bits"),
]
FITTED_COLUMNS = ["evm_fitted", "evm_fitted_stderr"]


class Scoring(NamedTuple):
    """How to score a link's trials. A user is known by its place among those received.

    radius: the constellation's peak radius.
    rows: for each row of the table, the users of which it is the mean.
    known: the users, next to each other, whose sent symbols belong to those received.
    joins_users: whether the equaliser's row runs through all users.
    details: whether to add the signal's quality to its rate.
    """

    constellation: Constellation
    radius: float
    polarisations: int
    decoder: Decoder
    rows: tuple[tuple[int, ...], ...]
    known: range
    joins_users: bool
    details: bool


def score_rows(sent: Complex, received: Complex, how: Scoring) -> dict[str, Any]:
    """The columns, each with a value for each of `how.rows`.

    sent, received: of shape (trials, users, rows, symbols); two polarisations' rows alternate.
    """
    trials = len(sent)
    # Each user's symbols as (rows, polarisations, symbols).
    shape = sent.shape[1], -1, how.polarisations, sent.shape[-1]
    x, y = (z.swapaxes(0, 1).reshape(shape) / how.radius for z in (sent, received))
    parts = partition.of_trials(x[0].shape, trials)
    users = {user for row in how.rows for user in row}
    if how.joins_users:
        known = np.concatenate(x[how.known], -1)
        unit = partition.of_trials(known.shape, trials).unit
        band = Rows.of(known, np.concatenate(y, -1), unit, how.known.start * x.shape[-1])
        each = np.split(how.decoder.equalised(band), len(how.known), -1)
        equalised = dict(zip(how.known, each, strict=True))
    else:
        equalised = {i: how.decoder.equalised(Rows.of(x[i], y[i], parts.unit)) for i in users}

    shared = how.constellation, how.decoder, parts
    receptions = {i: Reception(x[i], y[i], equalised[i], *shared) for i in users}
    rows = [_columns([receptions[user] for user in row], how.details) for row in how.rows]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _columns(users: list[Reception], details: bool) -> dict[str, Any]:
    """One row's columns: of one user, or of several together."""
    together = pooled(users)
    worst = min((pooled([x]) for x in users), key=lambda x: x.air_bits)
    is_received = all(x.errors(True) for x in users)  # a user's scheme may deliver nothing at all
    columns = {
        "snr_db": together.snr_db if is_received else -np.inf,
        "snr_stderr_db": together.snr_stderr_db if is_received else np.inf,
        "air_bits": together.air_bits,
        "air_uniform_bits": np.mean([max(x.air_bits[1].mean(), 0) for x in users]),
        "air_stderr_bits": together.air_stderr_bits,
        "air_least_bits": worst.air_bits,
        "air_least_stderr_bits": worst.air_stderr_bits,
    }
    if not details:
        return columns
    evms = "evm", "evm_stderr", *FITTED_COLUMNS
    columns |= {name: getattr(together, name) if is_received else np.inf for name in evms}
    if not users[0].constellation.bits:
        return columns
    # Guessing gives a BER of one half, which is Q = 0.
    q_db, q_stderr_db = (
        (together.q_db, together.q_stderr_db) if together.ber < 0.5 else (-np.inf, np.inf)
    )
    return columns | {
        "ber": together.ber,
        "ber_stderr": together.ber_stderr,
        "q_db": q_db,
        "q_stderr_db": q_stderr_db,
        "bit_errors": together.bit_errors,
        "ber_is_limit": not together.bit_errors,
        "gmi_bits": together.gmi_bits,
        "gmi_stderr_bits": together.gmi_stderr_bits,
    }
