"""Notebooks 07 and 10: the spectral efficiency of all users, from a `Stream`'s own symbols.

This scores them with the very code of `nl.stream_curve`, and so uses the library's private parts.
"""

import math

import numpy as np

import nfdmlib as nl
from nfdmlib.link.scenario import constellation_of
from nfdmlib.rates.columns import Scoring, score_rows
from nfdmlib.rates.decoding import Decoder

WINDOWS_AT_ONCE = 8  # which the fibre carries together


def windows_for(stream: nl.Stream, symbols: int) -> int:
    """How many windows to draw, so that about so many symbols of each user are scored."""
    in_one = stream.draw(1, seed=0)[0, 0].size
    return math.ceil(symbols / in_one / WINDOWS_AT_ONCE) * WINDOWS_AT_ONCE


def band_rate(stream: nl.Stream, sent: np.ndarray, received: np.ndarray) -> dict[str, float]:
    """`rho`, the mean of all users in bit/s/Hz, and `rho_stderr`, with the stream's own decoder.

    sent, received: symbols of a stream without guards, shaped as by `stream.draw`.

    Each user has a tracker and a receiver of its own. The equaliser of subcarriers reaches across
    users.
    """
    scenario = stream.scenario
    transceiver = scenario.transceiver
    users = range(scenario.users)
    reach = transceiver.equaliser_reach
    how = Scoring(
        constellation=constellation_of(scenario),
        radius=stream.peak_radius,
        polarisations=scenario.polarisations,
        decoder=Decoder(reach, transceiver.phase_tracking, transceiver.receiver),
        rows=(tuple(users),),
        known=users,
        joins_users=reach > 0 and transceiver.pulse == "subcarriers",
        details=False,
    )
    shape = *sent.shape[:2], -1, sent.shape[-1]
    scores = score_rows(sent.reshape(shape), received.reshape(shape), how)
    (rho,), (stderr,) = (
        scores[name] / (1 + transceiver.roll_off) for name in ("air_bits", "air_stderr_bits")
    )
    return {"rho": rho, "rho_stderr": stderr}


def in_one_row(symbols: np.ndarray) -> np.ndarray:
    """Each burst's tones by frequency: (windows, users, ..., N) to (windows, ..., users x N)."""
    return np.concatenate(symbols.swapaxes(0, 1), -1)


def by_user(rows: np.ndarray, users: int) -> np.ndarray:
    """The inverse of `in_one_row`."""
    return np.stack(np.split(rows, users, -1), 1)
