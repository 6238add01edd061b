"""Symbols to U(lambda) and back (Eqs. 43-46 and 50): the part that NFDM and WDM share.

It is ordinary pulse-amplitude modulation, on a carrier for each user, in a time tau:

    u(tau) = Σ_k Σ_l s_kl phi(tau - l T0) exp(2 pi j k W0 tau),

with root-raised-cosine pulses phi. U(lambda) is the Fourier transform of u, and the receiver is the
matched filter.
"""

import numpy as np
from scipy import fft

from nfdmlib.arrays import Complex, Real
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.units import Units
from nfdmlib.transform import polarisation_axis
from nfdmlib.transform.fourier import chirp_z, ramp
from nfdmlib.transform.grids import Grid


def root_raised_cosine(x: Real, r: float) -> Real:
    """The root-raised-cosine pulse of unit energy, at `x` symbol periods, for the roll-off r.

    This form is a sum of sincs, so it has no points at which it divides by zero.
    """
    edges = sum(np.cos(np.pi * (x + k)) * np.sinc(r * x + k) for k in (0.25, -0.25))
    return (1 - r) * np.sinc((1 - r) * x) + r * edges


def root_raised_cosine_spectrum(f: Real, r: float) -> Real:
    """The Fourier transform of `root_raised_cosine`, at `f` symbol rates."""
    return np.cos(np.pi / 2 * np.clip((np.abs(f) - (1 - r) / 2) / r, 0, 1))


class Modulator:
    """The grid of users and symbols in the nonlinear frequency lambda and the nonlinear time tau.

    tau is about 2 t, so the nonlinear bandwidth is W = B / 2. Pulses are tapered to zero at `span`
    symbols from their centre; that keeps U smooth, which a strong inverse NFT needs.

    Attributes:
    W0, T0: one user's bandwidth, and its symbol period (1 + r) / W0.
    carriers, band: each user's centre in lambda, and the edges of all users together.
    delays, extent: each symbol's centre in tau, and the ends of the whole burst.
    """

    def __init__(self, scenario: Scenario, span: float, symbols: int | None = None) -> None:
        symbols = symbols or scenario.symbols
        self.r = scenario.transceiver.roll_off
        self.units = Units(scenario)
        self.W0 = self.units.bandwidth / 2 / scenario.users
        self.T0 = (1 + self.r) / self.W0
        self.span = span
        self.centre = scenario.users // 2
        self.carriers = 2 * np.pi * self.W0 * (np.arange(scenario.users) - self.centre)
        self.delays = self.T0 * (np.arange(symbols) - symbols // 2)
        self.half_slot = np.pi * self.W0
        self.band = self.carriers[0] - self.half_slot, self.carriers[-1] + self.half_slot
        self.extent = self.delays[0] - span * self.T0, self.delays[-1] + span * self.T0

    def spread(self, z: float) -> Real:
        """The least and the most that dispersion delays the band in t, over the distance z."""
        omega = -2 * np.linspace(*self.band, 9)
        delay = -z * (2 * omega - 3 * self.units.third_order * omega**2)
        return np.array([delay.min(), delay.max()])

    def grid(self, period: float) -> Grid:
        """Multiples of pi / period that cover all users, with a margin for the taper's leakage."""
        mu = np.pi / period
        first, last = (int(np.ceil((abs(edge) + self.half_slot) / mu)) for edge in self.band)
        return Grid(-first * mu, mu, first + last + 1)

    def slot(self, period: float, user: int | None = None) -> Grid:
        """The multiples of pi / period in a user's drop filter; by default the centre one's."""
        mu, carrier = np.pi / period, self.carriers[self.centre if user is None else user]
        first, last = np.ceil((carrier - self.half_slot) / mu), (carrier + self.half_slot) // mu
        return Grid(float(first * mu), mu, int(last - first) + 1)

    def modulate(self, symbols: Complex, lam: Grid) -> Complex:
        """U at `lam`, shape ([2,] bursts, M), from symbols (bursts, users, [2,] symbols).

        `lam` must come from `grid`.
        """
        if symbols.ndim == 4:
            both = np.concatenate([symbols[:, :, 0], symbols[:, :, 1]])
            return self.modulate(both, lam).reshape(2, len(symbols), -1)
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
        # The Fourier transform of u, from tau to lambda.
        U = chirp_z(u.conj(), lam.start * step, lam.step * step, lam.size).conj()
        return U * step * ramp(lam.size, -lam.start * tau[0], -lam.step * tau[0])

    def demodulate(self, U: Complex, lam: Grid, user: int | None = None) -> Complex:
        """A user's symbols, (bursts, [2,] symbols), by the matched filter of Eq. 50.

        U is on `lam`, which covers that user's slot. By default it is the centre user.
        """
        offset = lam.points - self.carriers[self.centre if user is None else user]
        pulse = np.sqrt(self.T0) * root_raised_cosine_spectrum(
            offset * self.T0 / (2 * np.pi), self.r
        )
        delays = self.delays
        sums = chirp_z(U * pulse, lam.step * delays[0], lam.step * self.T0, delays.size)
        y = sums * np.exp(1j * offset[0] * delays) * (lam.step / (2 * np.pi))
        return polarisation_axis.from_rows(y, y.shape[-2:-1])
