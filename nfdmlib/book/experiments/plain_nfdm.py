"""Notebook 10: NFDM on grids of our choosing, so that its multiplications can be counted.

The library's own transforms refine their grids and extrapolate until they meet a tolerance. These
make one pass of the paper's second-order schemes, on one grid, as hardware would.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, signal

import nfdmlib as nl

NEVER_REFINE = 0.99  # as `tol` of the inverse NFT, which then keeps the grid of lambda as it is
RINGING = 4  # samples at each end of a burst, over which a filter to the band smears it
# From rows of A in √W and their times in s, to new rows.
Fibre = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Sizes(NamedTuple):
    """The samples of one burst in `PlainNfdm`.

    slot: when it is compact, as at the receiver.
    spread: when all of the link's dispersion has been undone on it.
    peeled: as the inverse NFT makes it, which is one of those two.
    spectrum: the points in lambda from which it is made.
    """

    slot: int
    spread: int
    peeled: int
    spectrum: int


class PlainNfdm(nl.Scheme):
    """NFDM in one polarisation, with subcarriers, full precompensation, and the data on b.

    oversampling: the sampling rate of both transforms, over the bandwidth.
    padding: the points in lambda, over the samples of a compact burst. They must resolve the phase
        of a, which dispersion does not alter. There are never fewer than samples to peel.
    taken_back: if given, the inverse NFT makes the compact burst that should arrive. This function
        then takes it back to the transmitter, on a window that holds it all the way.
    """

    name = "NFDM"

    def __init__(
        self, oversampling: float, padding: float, taken_back: Fibre | None = None
    ) -> None:
        self.oversampling = oversampling
        self.padding = padding
        self.taken_back = taken_back

    def sizes(self, scenario: nl.Scenario) -> Sizes:
        """The samples of one burst of this scenario."""
        bandwidth = nl.Units(scenario).bandwidth
        tones = scenario.users * scenario.symbols
        slot = math.ceil(self.oversampling * tones * (1 + scenario.transceiver.roll_off))
        slot += 2 * RINGING
        # Dispersion delays one edge of the band against the other by 4 pi B.
        spread = slot + math.ceil(self.oversampling * 4 * np.pi * bandwidth**2)
        peeled = slot if self.taken_back else spread
        return Sizes(slot, spread, peeled, max(math.ceil(self.padding * slot), peeled))

    def synthesise(self, U: np.ndarray, lam: np.ndarray, t: np.ndarray) -> np.ndarray:
        units = nl.Units(self.scenario)
        sizes = self.sizes(self.scenario)
        step = 1 / (self.oversampling * units.bandwidth)
        middle = _middle(self.scenario)

        times = _times(sizes.peeled, step)
        if self.taken_back:
            U = U * np.exp(-4j * lam**2)  # Eq. 9, which takes the precompensation off again
        else:
            times -= 4 * middle  # by which precompensation advances the middle of the band

        # Sample b on our own grid. U is the Fourier transform of q*, and so has its times negated.
        own_lam = middle + _times(sizes.spectrum, np.pi / (sizes.spectrum * step))
        b = self.b_of(_resampled(U, 2 * lam, -times, 2 * own_lam))
        q = nl.inft(
            b, own_lam, times, self.s, method="al", given="b", tol=NEVER_REFINE, check=False
        )

        if self.taken_back:
            before = (sizes.spread - sizes.peeled) // 2 + round(4 * middle / step)
            size = fft.next_fast_len(sizes.spread)
            q = np.roll(np.pad(q, [(0, 0), (0, size - sizes.peeled)]), before, -1)
            times = times[0] + step * (np.arange(size) - before)
            A, seconds = units.to_physical(q, times)
            q, _ = units.to_normalised(self.taken_back(A, seconds), seconds)
        return _interpolated(q, times, -2 * middle, t)

    def analyse(self, q: np.ndarray, t: np.ndarray, lam: np.ndarray) -> np.ndarray:
        sizes = self.sizes(self.scenario)
        step = 1 / (self.oversampling * nl.Units(self.scenario).bandwidth)
        times = _times(sizes.slot, step)
        omega = _times(4 * sizes.slot, 2 * np.pi / (4 * sizes.slot * step))
        samples = _resampled(q, t, omega - 2 * _middle(self.scenario), times)
        spectrum = nl.nft(samples, times, lam, self.s, method="al", check=False)
        return self.U_of(spectrum.b)

    def b_of(self, U: np.ndarray) -> np.ndarray:
        """b from U, by the scenario's mapping."""
        if self.scenario.transceiver.mapping == "b":
            return U / np.sqrt(2)
        power = np.abs(U) ** 2 + 1e-300
        return U * np.sqrt(self.s * np.expm1(self.s * power / 2) / power)

    def U_of(self, b: np.ndarray) -> np.ndarray:
        """The inverse of `b_of`."""
        if self.scenario.transceiver.mapping == "b":
            return b * np.sqrt(2)
        power = np.abs(b) ** 2 + 1e-300
        return b * np.sqrt(2 * self.s * np.log1p(self.s * power) / power)


def _middle(scenario: nl.Scenario) -> float:
    """The middle of the band in lambda. The centre user is at 0, so it is off if they are even."""
    slot = np.pi * nl.Units(scenario).bandwidth / scenario.users
    return -slot / 2 * (1 - scenario.users % 2)


def _times(size: int, step: float) -> np.ndarray:
    """So many points, `step` apart and centred on 0."""
    return step * (np.arange(size) - (size - 1) / 2)


@lru_cache(16)
def _chirp_z(size: int, new_size: int, step: float, first: float) -> signal.CZT:
    """What gives Σ values[n] exp(j n (first + k step)) for each k. It is costly to set up."""
    return signal.CZT(size, new_size, np.exp(1j * step), np.exp(-1j * first))


def _fourier(values: np.ndarray, x: np.ndarray, y: np.ndarray, sign: int) -> np.ndarray:
    """The integral of values(x) exp(sign j x y) dx / √(2 pi) at each y; both grids are uniform."""
    dx = x[1] - x[0]
    dy = y[1] - y[0]
    sums = _chirp_z(x.size, y.size, sign * dx * dy, sign * dx * y[0])(values)
    return sums * np.exp(sign * 1j * x[0] * y) * (abs(dx) / np.sqrt(2 * np.pi))


def _resampled(values: np.ndarray, x: np.ndarray, y: np.ndarray, new_x: np.ndarray) -> np.ndarray:
    """The values at `new_x`, of the part of values(x) whose Fourier transform lies at y."""
    return _fourier(_fourier(values, x, y, -1), y, new_x, +1)


def _interpolated(q: np.ndarray, times: np.ndarray, middle: float, t: np.ndarray) -> np.ndarray:
    """What an ideal converter makes of these samples about the angular frequency `middle`, at t."""
    step = times[1] - times[0]
    size = math.ceil((np.ptp(t) + np.ptp(times)) / step)  # so that no copy of the burst reaches t
    return _resampled(q, times, middle + _times(size, 2 * np.pi / (size * step)), t)
