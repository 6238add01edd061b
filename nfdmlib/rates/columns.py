"""The columns that a curve's table takes from the received symbols, for each of its rows."""

from typing import Any, NamedTuple

import numpy as np

from nfdmlib.base.arrays import Complex
from nfdmlib.rates.constellations import Constellation
from nfdmlib.rates.decoding import Decoder
from nfdmlib.rates.reception import Reception
from nfdmlib.rates.score import pooled

QUALITY_COLUMNS = [
    *("evm", "evm_stderr", "ber", "ber_stderr", "q_db", "q_stderr_db"),
    *("bit_errors", "ber_is_limit", "gmi_bits", "gmi_stderr_bits"),
]
FITTED_COLUMNS = ["evm_fitted", "evm_fitted_stderr"]


class Scoring(NamedTuple):
    """How to score a link's trials. A user is known by its place among those received.

    radius: the constellation's peak radius.
    training: the first trials, which fit the decoder and are not scored.
    rows: for each row of the table, the users of which it is the mean.
    known: the users, next to each other, whose sent symbols belong to those received.
    joins_users: whether the equaliser's row runs through all users.
    details: whether to add the signal's quality to its rate.
    """

    constellation: Constellation
    radius: float
    polarisations: int
    decoder: Decoder
    training: int
    rows: tuple[tuple[int, ...], ...]
    known: range
    joins_users: bool
    details: bool


def score_rows(sent: Complex, received: Complex, how: Scoring) -> dict[str, Any]:
    """The columns, each with a value for each of `how.rows`.

    sent, received: of shape (trials, users, rows, symbols); two polarisations' rows alternate.
    """
    sent = sent / how.radius
    received = received / how.radius
    users = {user for row in how.rows for user in row}
    equalised = _equalised(sent, received, users, how)

    def reception(user: int) -> Reception:
        symbols = sent[:, user], received[:, user], equalised[user]
        return Reception(*symbols, how.constellation, how.polarisations, how.decoder, how.training)

    receptions = {user: reception(user) for user in users}
    rows = [_columns([receptions[user] for user in row], how.details) for row in how.rows]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _equalised(
    sent: Complex, received: Complex, users: set[int], how: Scoring
) -> dict[int, Complex]:
    """Each of these users' symbols after the decoder's equaliser."""
    apply = how.decoder.equaliser.apply
    fit = how.training, how.polarisations
    if not how.joins_users:
        return {user: apply(sent[:, user], received[:, user], *fit) for user in users}

    def in_one_row(symbols: Complex) -> Complex:
        return np.concatenate(symbols.swapaxes(0, 1), -1)

    first = how.known.start * sent.shape[-1]
    band = apply(in_one_row(sent[:, how.known]), in_one_row(received), *fit, first)
    return dict(zip(how.known, np.split(band, len(how.known), -1), strict=True))


def _columns(users: list[Reception], details: bool) -> dict[str, Any]:
    """One row's columns: of one user, or of several together."""
    found = pooled(users)
    worst = min((x.rate for x in users), key=lambda rate: rate["air_bits"])
    is_heard = all(x.has_snr for x in users)  # a user's scheme may deliver nothing at all
    columns = {
        "snr_db": found.snr_db if is_heard else -np.inf,
        "snr_stderr_db": found.snr_stderr_db if is_heard else np.inf,
        "air_bits": found.air_bits,
        "air_uniform_bits": np.mean([x.rate["air_uniform_bits"] for x in users]),
        "air_stderr_bits": found.air_stderr_bits,
        "air_least_bits": worst["air_bits"],
        "air_least_stderr_bits": worst["air_stderr_bits"],
    }
    if not details:
        return columns
    columns |= {"evm": found.evm, "evm_stderr": found.evm_stderr}
    columns |= {name: getattr(found, name) if is_heard else np.inf for name in FITTED_COLUMNS}
    if not users[0].constellation.bits:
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
