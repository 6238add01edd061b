"""Notebooks 07 and 10: the spectral efficiency of all users, from a `Stream`'s own symbols."""

import math

import numpy as np

import nfdmlib as nl

WINDOWS_AT_ONCE = 8  # which the fibre carries together


def windows_for(stream: nl.Stream, symbols: int) -> int:
    """How many windows to draw, so that about so many symbols of each user are scored."""
    in_one = stream.draw(1, seed=0)[0, 0].size
    return math.ceil(symbols / in_one / WINDOWS_AT_ONCE) * WINDOWS_AT_ONCE


def band_rate(stream: nl.Stream, sent: np.ndarray, received: np.ndarray) -> dict[str, float]:
    """`rho`, the mean of all users in bit/s/Hz, and `rho_stderr`, with the stream's own decoder.

    sent, received: Gaussian symbols of a stream without guards, shaped as by `stream.draw`.

    All users share one decoder. Their subcarriers form one row, so that the equaliser reaches
    across users, and the tracker runs on through them. On Table I that gives NFDM's best
    design about 0.03 bit/s/Hz more than `nl.stream_curve` does, and WDM's about 0.01 less.
    """
    transceiver = stream.scenario.transceiver
    if transceiver.pulse == "subcarriers":
        sent = in_one_row(sent)
        received = in_one_row(received)
    # An axis for the polarisations, so that no other is taken for it.
    shape = len(sent), -1, stream.scenario.polarisations, sent.shape[-1]
    result = nl.score(
        sent.reshape(shape),
        received.reshape(shape),
        "gaussian",
        equaliser_reach=transceiver.equaliser_reach,
        phase_tracking=transceiver.phase_tracking,
        receiver=transceiver.receiver,
    )
    time_share = 1 / (1 + transceiver.roll_off)
    return {"rho": time_share * result.air_bits, "rho_stderr": time_share * result.air_stderr_bits}


def in_one_row(symbols: np.ndarray) -> np.ndarray:
    """Each burst's tones by frequency: (windows, users, ..., N) to (windows, ..., users x N)."""
    return np.concatenate(symbols.swapaxes(0, 1), -1)


def by_user(rows: np.ndarray, users: int) -> np.ndarray:
    """The inverse of `in_one_row`."""
    return np.stack(np.split(rows, users, -1), 1)
