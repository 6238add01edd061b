"""Symbols to U(lambda) and back (Eqs. 43-46 and 50): the part that NFDM and WDM share.

It is ordinary pulse-amplitude modulation, on a carrier for each user, in a time tau:

    u(tau) = Σ_k Σ_l s_kl phi(tau - l T0) exp(2 pi j k W0 tau),

with root-raised-cosine pulses phi. U(lambda) is the Fourier transform of u, and the receiver is the
matched filter. Those pulses end in lambda and trail off in tau. Subcarriers exchange the two.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import fft

from nfdmlib.base.arrays import Complex, Real
from nfdmlib.fibre.split_step import SplitStep
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.units import Units
from nfdmlib.link.users import centre_of
from nfdmlib.maths import polarisation_axis
from nfdmlib.maths.fourier import fourier_sum, ramp
from nfdmlib.maths.grids import Grid

EDGE_ROUNDING = 1e-9  # a point this near the edge of a slot lies on it, but for rounding
# The samples of a burst of subcarriers, over the fewest that hold its lambda grid. Arbitrary; the
# tones' tails then alias by under -60 dB even if the envelope is a rectangle.
TONE_OVERSAMPLING = 4
# The share of the band by which the matched filter follows subcarriers beyond each edge. A receiver
# that cuts a burst out of a train spreads the outermost tones that far. On Table I, twice as much
# gains those users under 0.1 dB, and would alias into the band on the coarsest grids.
REACH_BEYOND_BAND = 0.1


def root_raised_cosine(x: Real, r: float) -> Real:
    """The root-raised-cosine pulse of unit energy, at `x` symbol periods, for the roll-off r.

    This form is a sum of sincs, so it has no points at which it divides by zero.
    """
    edges = sum(np.cos(np.pi * (x + k)) * np.sinc(r * x + k) for k in (0.25, -0.25))
    return (1 - r) * np.sinc((1 - r) * x) + r * edges


def root_raised_cosine_spectrum(f: Real, r: float) -> Real:
    """The Fourier transform of `root_raised_cosine`, at `f` symbol rates."""
    if not r:  # a rectangle that includes one of its edges, so that neighbours share no point
        return 1.0 * (np.abs(f - EDGE_ROUNDING) < 0.5)
    return np.cos(np.pi / 2 * np.clip((np.abs(f) - (1 - r) / 2) / r, 0, 1))


class Modulator:
    """The grid of users and symbols in the nonlinear frequency lambda and the nonlinear time tau.

    tau is about 2 t, so the nonlinear bandwidth is W = B / 2. Pulses are tapered to zero at `span`
    symbols from their centre; that keeps U smooth, which a strong inverse NFT needs.

    Attributes:
    W0, T0: one user's bandwidth, and its symbol period (1 + r) / W0.
    carriers, band: each user's centre in lambda, and the edges of all users together.
    margin: by how much U may leak beyond that band, on each side.
    delays: each symbol's centre in tau.
    middle, extent: the centre and the ends of the whole burst in tau.
    """

    def __init__(self, scenario: Scenario, span: float, symbols: int | None = None) -> None:
        symbols = symbols or scenario.symbols
        self.r = scenario.transceiver.roll_off
        self.units = Units(scenario)
        self.W0 = self.units.bandwidth / 2 / scenario.users
        self.T0 = (1 + self.r) / self.W0
        self.span = span
        self.centre = centre_of(scenario)
        self.carriers = 2 * np.pi * self.W0 * (np.arange(scenario.users) - self.centre)
        self.delays = self.T0 * (np.arange(symbols) - symbols // 2)
        self.half_slot = np.pi * self.W0
        self.margin = self.half_slot
        self.middle = float(self.delays.mean())
        self.band = self.carriers[0] - self.half_slot, self.carriers[-1] + self.half_slot
        self.extent = self.delays[0] - span * self.T0, self.delays[-1] + span * self.T0

    def spread(self, z: float) -> Real:
        """The least and the most that dispersion delays the band in t, over the distance z."""
        omega = -2 * np.linspace(*self.band, 9)
        delay = z * SplitStep(self.units.s, self.units.third_order).delay_rate(omega)
        return np.array([delay.min(), delay.max()])

    def grid(self, period: float) -> Grid:
        """Multiples of pi / period that cover all users, and the margin on each side."""
        mu = np.pi / period
        first, last = (int(np.ceil((abs(edge) + self.margin) / mu)) for edge in self.band)
        return Grid(-first * mu, mu, first + last + 1)

    def slot(self, period: float, user: int | None = None) -> Grid:
        """The multiples of pi / period in a user's drop filter; by default the centre one's.

        Of two points on its edges it holds the one that NumPy's FFT of the physical field would.
        """
        mu = np.pi / period
        carrier = self.carrier(user)
        below = math.floor((carrier - self.half_slot) / mu + self.units.s * EDGE_ROUNDING)
        last = math.floor((carrier + self.half_slot) / mu + self.units.s * EDGE_ROUNDING)
        return Grid((below + 1) * mu, mu, last - below)

    def carrier(self, user: int | None = None) -> float:
        """A user's centre in lambda; by default the centre user's."""
        return float(self.carriers[self.centre if user is None else user])

    def slots(self, period: float, users: list[int]) -> Grid:
        """The multiples of pi / period from the lowest of these users' slots to the highest."""
        first = self.slot(period, min(users))
        last = self.slot(period, max(users))
        return first._replace(size=indices(last, first).stop)

    def reach(self, period: float, users: list[int]) -> Grid:
        """The multiples of pi / period that these users' matched filters need: their slots."""
        return self.slots(period, users)

    def window_error(self, window: float) -> Real:
        """For each user, by how much a periodic window alters what the cut to the band takes.

        It is a share of the symbols' energy, and 0 for pulses that the cut leaves whole.
        """
        return np.zeros(self.carriers.size)

    def modulate(self, symbols: Complex, lam: Grid) -> Complex:
        """U at `lam`, shape ([2,] bursts, M), from symbols (bursts, users, [2,] symbols).

        `lam` must come from `grid`.
        """
        if symbols.ndim == 4:
            both = np.concatenate([symbols[:, :, 0], symbols[:, :, 1]])
            return self._spectrum(both, lam).reshape(2, len(symbols), -1)
        return self._spectrum(symbols, lam)

    def _spectrum(self, symbols: Complex, lam: Grid) -> Complex:
        """`modulate` for one polarisation."""
        step = 2 * np.pi / (lam.step * fft.next_fast_len(lam.size, real=True))
        tau = np.arange(*self.extent, step)
        u = np.zeros((len(symbols), tau.size), complex)
        carriers = np.array([ramp(tau.size, c * tau[0], c * step) for c in self.carriers])
        # One symbol period at a time, for all users: their carriers, times the tapered pulse.
        for delay, column in zip(self.delays, symbols.transpose(2, 0, 1), strict=True):
            near = slice(*np.searchsorted(tau, delay + self.span * self.T0 * np.array([-1, 1])))
            x = (tau[near] - delay) / self.T0
            taper = np.cos(np.pi * np.maximum(np.abs(x) / self.span - 0.5, 0)) ** 2
            pulse = root_raised_cosine(x, self.r) * taper / np.sqrt(self.T0)
            u[:, near] += (column @ carriers[:, near]) * pulse
        return step * fourier_sum(u, Grid(tau[0], step, tau.size), lam, -1)

    def _part_of(self, lam: Grid, user: int) -> tuple[slice, Grid]:
        """Where a user's slot lies in `lam`, and those points' offsets from its carrier."""
        slot = self.slot(np.pi / lam.step, user)
        return indices(slot, lam), slot._replace(start=slot.start - self.carrier(user))

    def _pulse_spectrum(self, offsets: Grid) -> Real:
        """The Fourier transform of the untapered pulse, at these offsets from its carrier."""
        f = self.units.s * offsets.points * self.T0 / (2 * np.pi)  # to hold the edge of `slot`
        return np.sqrt(self.T0) * root_raised_cosine_spectrum(f, self.r)

    @property
    def _delays(self) -> Grid:
        """The `delays` as a grid."""
        return Grid(self.delays[0], self.T0, self.delays.size)

    def demodulate(self, U: Complex, lam: Grid, users: list[int]) -> Complex:
        """These users' symbols, (bursts, users, [2,] symbols), by the matched filter of Eq. 50.

        U has the shape ([2,] bursts, M). It is on `lam`, which must hold the users' `reach`.
        """
        bursts = U.shape[-2:-1]
        each = [polarisation_axis.from_rows(y, bursts) for y in self._matched(U, lam, users)]
        return np.stack(each, 1) * (lam.step / (2 * np.pi))

    def _matched(self, U: Complex, lam: Grid, users: list[int]) -> Iterator[Complex]:
        """For each user, the sum of U times each of its symbols' conjugate spectrum."""
        for user in users:
            inside, offsets = self._part_of(lam, user)
            filtered = U[..., inside] * self._pulse_spectrum(offsets)
            yield fourier_sum(filtered, offsets, self._delays, +1)


class StreamModulator(Modulator):
    """Pulses without a pause, whose tails wrap round a periodic window and so need no taper.

    Each user's U is then the pulse's spectrum times the discrete Fourier transform of its symbols.
    """

    def __init__(self, scenario: Scenario, symbols: int) -> None:
        super().__init__(scenario, 0.5, symbols)

    def _spectrum(self, symbols: Complex, lam: Grid) -> Complex:
        U = np.zeros((len(symbols), lam.size), complex)
        for user in range(self.carriers.size):
            inside, offsets = self._part_of(lam, user)
            sums = fourier_sum(symbols[:, user], self._delays, offsets, -1)
            U[:, inside] = sums * self._pulse_spectrum(offsets)
        return U


class SubcarrierModulator(Modulator):
    """Tones under one envelope in time, which all users share:

        u(tau) = w(tau) Σ_k s_k exp(j lambda_k tau).

    A user has N tones, 2 pi / period apart, where `period` = N / W0. The envelope w has the shape
    of a root-raised-cosine *spectrum*, and ends after (1 + r) periods. The tones are orthogonal
    under it, so users need no gap. In lambda each is a root-raised-cosine pulse, whose tails run
    through the other users' slots. Beyond the band they are tapered to zero over `span` tones.

    focus: the share of the link's dispersion that the transmitter undoes.
    """

    def __init__(self, scenario: Scenario, span: float, focus: float = 0.0) -> None:
        super().__init__(scenario, span)
        self.period = scenario.symbols / self.W0
        spacing = 2 * np.pi / self.period
        half = (1 + self.r) * self.period / 2
        self.margin = span * spacing
        self.middle = 0.0
        # The taper rings for some periods over `span`, and precompensation delays the margin too.
        end = half + 4 * self.period / span + 8 * self.margin * focus
        self.extent = -end, end
        self.tones = Grid(self.band[0] + spacing / 2, spacing, scenario.users * scenario.symbols)
        # Samples that divide the period, so that the tones are orthogonal on them too.
        step = self.period / (2 * math.ceil(TONE_OVERSAMPLING * (self.tones.size / 2 + span)))
        count = math.ceil(half / step - EDGE_ROUNDING)
        self.tau = Grid((0.5 - count) * step, step, 2 * count)

    @cached_property
    def _weights(self) -> Real:
        """The envelope w at `tau`, of unit energy, times the step of a sum over those samples."""
        envelope = root_raised_cosine_spectrum(self.tau.points / self.period, self.r)
        return envelope * (self.tau.step / np.sqrt(self.period))

    def reach(self, period: float, users: list[int]) -> Grid:
        """The whole band and a little more, for any users: every tone's tails run through it."""
        mu = np.pi / period
        beyond = REACH_BEYOND_BAND * (self.band[1] - self.band[0])
        first = math.floor((self.band[0] - beyond) / mu + EDGE_ROUNDING)
        last = math.ceil((self.band[1] + beyond) / mu - EDGE_ROUNDING)
        return Grid(first * mu, mu, last - first + 1)

    def window_error(self, window: float) -> Real:
        """The window's harmonics sum a tone's tail by the trapezoid rule, whose error is this.

        With the step h, for a tone that lies x from the cut, it is h² / (6 pi² x³); both in tones.
        """
        step = np.pi / window / self.tones.step
        distance = np.arange(self.tones.size) + 0.5
        error = step**2 / (6 * np.pi**2 * distance**3)
        return (error + error[::-1]).reshape(self.carriers.size, -1).mean(1)

    def _spectrum(self, symbols: Complex, lam: Grid) -> Complex:
        u = fourier_sum(symbols.reshape(len(symbols), -1), self.tones, self.tau, +1)
        beyond = np.maximum(self.band[0] - lam.points, lam.points - self.band[1]) / self.margin
        taper = np.cos(np.pi * np.clip(beyond - 0.5, 0, 0.5)) ** 2
        return fourier_sum(u * self._weights, self.tau, lam, -1) * taper

    def _matched(self, U: Complex, lam: Grid, users: list[int]) -> Iterator[Complex]:
        u = fourier_sum(U, lam, self.tau, +1)
        tones = fourier_sum(u * self._weights, self.tau, self.tones, -1)
        by_user = np.split(tones, self.carriers.size, -1)
        return (by_user[user] for user in users)


def indices(part: Grid, whole: Grid) -> slice:
    """Where the points of `part` lie among those of `whole`, which has the same step."""
    first = round((part.start - whole.start) / whole.step)
    return slice(first, first + part.size)
