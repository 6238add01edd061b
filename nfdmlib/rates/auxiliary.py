"""The auxiliary channel: a fitted model q(ŝ | s), with which `air` decodes.

In polar form, |ŝ| has a Rice distribution and its phase a von Mises one, which is exact for
additive Gaussian noise. To that the model adds what a fibre does: a gain and a rotation, phase
noise, a phase that follows the radius, and heavy tails as a mixture of three widths. All vary
smoothly with the ring and with the symbol's place in its burst; `Departures` names them.

A poor model only lowers the rate. So the constants here can cost tightness, but never truth.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nfdmlib.base.arrays import Complex, Real, abs2
from nfdmlib.rates.bessel import i0e, log_i0e_slope
from nfdmlib.rates.gain import complex_gain

NEAREST_PHASES = 15  # of a ring, summed one by one if the noise is narrower than their spacing
QUADRATURE_NODES = 48  # give the integral over a Gaussian symbol's modulus to under 1e-3
# Variances, added so that rounding cannot pass for information where a symbol has no noise at all.
LEAST_RADIAL = 1e-18
LEAST_PHASE = 1e-13
# A weak pull towards the Gaussian channel, which steadies fits to few trials. It is a Gaussian
# prior of variance 1 on each departure.
PRIOR_WEIGHT = 0.5


class Departures(NamedTuple):
    """How a channel differs from one of additive Gaussian noise; all are 0 if it does not.

    Each effect is a constant and terms in what it varies with: `_u` and `_u2` multiply the sent
    modulus u and its square, `_place` the place in the burst, and `_edge` its square less 1/3.
    """

    # The gain of the modulus, in units of 3 sigma.
    gain: float
    gain_u2: float
    # The logarithm of the strength of all noise.
    noise_place: float
    noise_edge: float
    # The same of the noise along the radius, and of that across it.
    radial: float
    radial_u: float
    radial_u2: float
    tangential: float
    tangential_u: float
    tangential_u2: float
    # The same of phase noise, which does not shrink as the modulus grows.
    jitter: float
    jitter_u: float
    # The mean rotation, in units of 3 sigma.
    rotation: float
    rotation_u2: float
    rotation_place: float
    rotation_edge: float
    # The rotation per unit of radial error, as self-phase modulation gives.
    shear: float
    shear_u: float
    # The logarithms of the variances and the weights of the two wider parts of the mixture.
    second_width: float
    third_width: float
    second_weight: float
    third_weight: float


PARAMETERS = len(Departures._fields)


class Samples(NamedTuple):
    """Flat arrays: symbols scaled to a peak radius of 1, and `place` in the burst, -1 to 1."""

    sent: Complex
    received: Complex
    place: Real

    def take(self, keep: np.ndarray | slice) -> "Samples":
        """The samples that a mask, some indices or a slice select."""
        return Samples(self.sent[keep], self.received[keep], self.place[keep])


class Distribution(NamedTuple):
    """The law of ŝ for given samples: a mixture of three widths, along the first axis.

    weights: of the three.
    mu, v: the mean and the variances of the Rice distribution of |ŝ|.
    kappa, phase: the concentrations and the mean of the von Mises distribution of its turn.
    jitter_share: the share of the turn's variance that is phase noise.
    """

    weights: Real
    mu: Real
    v: Real
    kappa: Real
    phase: Real
    jitter_share: Real


class Likelihood(NamedTuple):
    """How well a channel explains some samples.

    log_density: log q(ŝ | s) in polar coordinates, less log(1 / 2 pi); shape (n,).
    shares: of that density, for each of the three widths; (3, n).
    law, miss: the `Distribution`, and by what angle each ŝ misses its mean phase.
    """

    log_density: Real
    shares: Real
    law: Distribution
    miss: Real


@dataclass(frozen=True)
class AuxiliaryChannel:
    """A Gaussian channel, and the values of its `Departures`.

    gain: complex. sigma: the noise's standard deviation in each quadrature.
    """

    gain: complex
    sigma: float
    departures: Real

    def _log_sigma(self, place: Real) -> Real:
        """The logarithm of the strength of all noise, at these places in the burst."""
        d = Departures(*self.departures)
        return np.log(self.sigma) + d.noise_place * place + d.noise_edge * (place**2 - 1 / 3)

    def _mixture(self, axes: int) -> tuple[Real, Real]:
        """The weights and the relative variances of the three widths, before so many more axes.

        The plain numbers, here and below, are arbitrary starting points for the fit.
        """
        d = Departures(*self.departures)
        shape = (3,) + (1,) * axes
        weights = np.exp([0, d.second_weight - 2, d.third_weight - 5]).reshape(shape)
        widths = np.exp(np.cumsum([0, 1 + d.second_width, 1.5 + d.third_width])).reshape(shape)
        return weights / weights.sum(), widths

    def _modulus(self, u: Real, log_sigma: Real) -> tuple[Real, Real]:
        """The mean of |ŝ| for the sent modulus u, and the narrowest width's variance about it."""
        d = Departures(*self.departures)
        mu = u * abs(self.gain) + 3 * self.sigma * u * (d.gain + d.gain_u2 * u**2)
        radial = np.exp(2 * (log_sigma + d.radial + d.radial_u * u + d.radial_u2 * u**2))
        return np.abs(mu) + 1e-9, radial + LEAST_RADIAL

    def _distribution(self, u: Real, rho: Real, place: Real) -> Distribution:
        """The law of ŝ for the sent modulus u and its own modulus rho; all three broadcast."""
        d = Departures(*self.departures)
        log_sigma = self._log_sigma(place)
        mu, radial = self._modulus(u, log_sigma)
        # The noise of the phase.
        across = log_sigma + d.tangential + d.tangential_u * u + d.tangential_u2 * u**2
        jitter = np.exp(2 * (log_sigma + d.jitter - 1 + d.jitter_u * u))
        phase_variance = np.exp(2 * across) / (rho * mu) + jitter + LEAST_PHASE
        # The mean phase.
        edge = place**2 - 1 / 3
        turn = d.rotation + d.rotation_u2 * u**2 + d.rotation_place * place + d.rotation_edge * edge
        phase = np.angle(self.gain) + 3 * self.sigma * turn + (d.shear + d.shear_u * u) * (rho - mu)

        weights, widths = self._mixture(np.ndim(phase_variance))
        kappa = 1 / (phase_variance * widths)
        return Distribution(weights, mu, radial * widths, kappa, phase, jitter / phase_variance)

    def likelihood(self, data: Samples) -> Likelihood:
        """The density of each sample, with the parts of it that `scores` needs."""
        rho = _radius(data)
        law = self._distribution(abs(data.sent), rho, data.place)
        miss = _turn(data) - law.phase
        log_radial = np.log(law.weights) + _log_rice(rho, law.mu, law.v)
        terms = log_radial + _log_von_mises(miss, law.kappa)
        top = terms.max(0)
        parts = np.exp(terms - top)
        total = parts.sum(0)
        return Likelihood(top + np.log(total), parts / total, law, miss)

    def log_density(self, data: Samples) -> Real:
        """log q(ŝ | s) in polar coordinates, less log(1 / 2 pi); shape (n,)."""
        return self.likelihood(data).log_density

    def scores(self, data: Samples, likelihood: Likelihood) -> Real:
        """The slopes of these samples' `likelihood` in each departure, shape (PARAMETERS, n).

        They follow by the chain rule: first in each part of the `Distribution`, and from there
        back through `_distribution`. Its tiny floors are left out.
        """
        u = abs(data.sent)
        rho = _radius(data)
        place = data.place
        d = Departures(*self.departures)
        edge = place**2 - 1 / 3
        _, shares, law, miss = likelihood
        weights, mu, v, kappa, _, jitter_share = law
        bessel = log_i0e_slope(rho * mu / v)
        # The slopes in the logarithms of each width's two variances, and in the mean phase.
        by_radial = shares * ((rho - mu) ** 2 / (2 * v) - 1 - bessel)
        by_angular = shares * (kappa * (1 - np.cos(miss)) + log_i0e_slope(kappa))
        by_phase = (shares * kappa).sum(0) * np.sin(miss)
        radial = by_radial.sum(0)
        angular = by_angular.sum(0)
        by_width = by_radial + by_angular
        across = angular * (1 - jitter_share)
        jitter = angular * jitter_share
        by_mu = (shares * (bessel / mu + (rho - mu) / v)).sum(0)
        by_mu -= across / mu + by_phase * (d.shear + d.shear_u * u)
        sign = np.sign(abs(self.gain) + 3 * self.sigma * (d.gain + d.gain_u2 * u**2))
        gain = 3 * self.sigma * u * sign * by_mu
        turn = 3 * self.sigma * by_phase
        return np.array(
            [
                *(gain * x for x in (1, u**2)),
                *(2 * (radial + angular) * x for x in (place, edge)),
                *(2 * radial * x for x in (1, u, u**2)),
                *(2 * across * x for x in (1, u, u**2)),
                *(2 * jitter * x for x in (1, u)),
                *(turn * x for x in (1, u**2, place, edge)),
                *(by_phase * (rho - mu) * x for x in (1, u)),
                by_width[1] + by_width[2],
                by_width[2],
                *(shares - weights)[1:],
            ]
        )

    def log_ring_density(self, data: Samples, radii: Real, phases: int) -> Real:
        """`log_density` averaged over each ring's equally spaced phases; shape (n, rings)."""
        rho = _radius(data)[:, None]
        weights, mu, v, kappa, phase, _ = self._distribution(radii, rho, data.place[:, None])
        # Most rings lie so far from ŝ that they add nothing, and are left out.
        rough = np.log(weights) - (rho - mu) ** 2 / (2 * v)
        matters = rough > rough.max((0, 2), keepdims=True) - 60
        miss: Real = np.angle(data.received)[:, None] - phase
        weights, rho, mu, v, kappa, miss = (
            np.broadcast_to(x, v.shape)[matters] for x in (weights, rho, mu, v, kappa, miss)
        )
        terms = np.log(weights) + _log_rice(rho, mu, v)
        # Noise wider than the spacing of the phases averages to a uniform density.
        narrow = (kappa > phases**2 / 40) | (phases <= NEAREST_PHASES)
        terms[narrow] += _log_mean_von_mises(miss[narrow], kappa[narrow], phases)
        density = np.full(rough.shape, -1e300)
        density[matters] = terms
        top = density.max(0)
        return top + np.log(np.exp(density - top).sum(0))

    def log_mean_density(self, data: Samples, points: Complex, p: Real) -> Real:
        """`log_density` averaged over any `points`, which have the probabilities p; shape (n,)."""
        radii, ring = np.unique(np.abs(points).round(12), return_inverse=True)
        rho = _radius(data)[:, None]
        weights, mu, v, kappa, phase, _ = self._distribution(radii, rho, data.place[:, None])
        log_peak = np.log(weights) + _log_rice(rho, mu, v) + _log_von_mises(np.zeros(1), kappa)
        miss = np.angle(data.received)[:, None] - np.angle(points) - phase[:, ring]
        terms = log_peak[..., ring] + kappa[..., ring] * (np.cos(miss) - 1)
        return _log_sum(terms + np.log(p))

    def log_gaussian_density(self, data: Samples, rms: float) -> Real:
        """`log_density` averaged over circular Gaussian symbols of this RMS; shape (n,).

        The nodes in |s| crowd about |ŝ|, where the integrand is as narrow as the noise.
        """
        gain = abs(self.gain) + 1e-9
        top = 6 * rms
        centre = np.minimum(_radius(data) / gain, top)[:, None]
        width = min(self.sigma / gain, rms)
        low = np.arcsinh(-centre / width)
        high = np.arcsinh((top - centre) / width)
        x = low + (high - low) * (np.arange(QUADRATURE_NODES) + 0.5) / QUADRATURE_NODES
        u = centre + width * np.sinh(x)
        du = width * np.cosh(x) * (high - low) / QUADRATURE_NODES
        du[:, 0] *= 11 / 12  # the Euler-Maclaurin term of an integrand that rises from 0

        # The phase of s is uniform, so only the modulus of ŝ counts.
        mu, radial = self._modulus(u, self._log_sigma(data.place[:, None]))
        weights, widths = self._mixture(2)
        log_radial = np.log(weights) + _log_rice(_radius(data)[:, None], mu, radial * widths)
        return _log_sum(log_radial + (np.log(2 * u * du / rms**2) - (u / rms) ** 2))


def _log_sum(terms: Real) -> Real:
    """log of the sum of exp over the first and last of three axes."""
    top = terms.max((0, 2))
    return top + np.log(np.exp(terms - top[:, None]).sum((0, 2)))


def _radius(data: Samples) -> Real:
    """|ŝ|, kept above 0."""
    return np.abs(data.received) + 1e-12


def _turn(data: Samples) -> Real:
    """The angle from s to ŝ."""
    return np.angle(data.received) - np.angle(data.sent)  # a symbol at 0 has the angle 0


def _log_rice(rho: Real, mu: Real, v: Real) -> Real:
    """The log of the Rice density of the modulus rho, for the mean mu and the variance v."""
    return np.log(rho / v * i0e(rho * mu / v)) - (rho - mu) ** 2 / (2 * v)


def _log_mean_von_mises(angle: Real, kappa: Real, phases: int) -> Real:
    """`_log_von_mises`, averaged over `phases` equal turns of `angle`; only the nearest count."""
    spacing = 2 * np.pi / phases
    count = min(phases, NEAREST_PHASES)
    angle = angle - spacing * np.round(angle / spacing)
    total = np.ones(angle.size)
    nearest = np.cos(angle)
    for k in (x for x in np.arange(count) - count // 2 if x):
        felt = np.flatnonzero(kappa * (np.cos(spacing / 2) - np.cos(spacing * (abs(k) - 0.5))) < 20)
        total[felt] += np.exp(kappa[felt] * (np.cos(angle[felt] + spacing * k) - nearest[felt]))
    return _log_von_mises(angle, kappa) + np.log(total / phases)


def _log_von_mises(angle: Real, kappa: Real) -> Real:
    """The log of 2 pi times the von Mises density: kappa cos(angle) - log I0(kappa)."""
    return kappa * (np.cos(angle) - 1) - np.log(i0e(kappa))


def fit(data: Samples) -> AuxiliaryChannel:
    """The channel of greatest likelihood, by the BHHH method with Levenberg's damping.

    That is Newton's method, with the outer product of the scores as the curvature (Berndt, Hall,
    Hall and Hausman, Ann. Econ. Soc. Meas. 3, 1974). It stops once a step gains under 0.0003 bit a
    symbol.
    """
    gain = complex_gain(data.sent, data.received)
    sigma = np.sqrt(np.median(abs2(data.received - gain * data.sent)) / np.log(4)) + 1e-9

    def likelihood(x: Real) -> Likelihood:
        with np.errstate(all="ignore"):  # a wild step scores NaN, and is refused
            return AuxiliaryChannel(gain, sigma, x).likelihood(data)

    x = np.zeros(PARAMETERS)
    unit = np.eye(PARAMETERS)
    damping = 10.0
    here = likelihood(x)
    for _ in range(30):
        with np.errstate(all="ignore"):
            scores = AuxiliaryChannel(gain, sigma, x).scores(data, here)
        slope = scores.sum(1) - 2 * PRIOR_WEIGHT * x
        curvature = scores @ scores.T + 2 * PRIOR_WEIGHT * unit
        # Damp the step until it gains.
        while damping < 1e9:
            moved = x + np.linalg.solve(curvature + damping * unit, slope)
            there = likelihood(moved)
            gained = (there.log_density - here.log_density).sum()
            gained -= PRIOR_WEIGHT * (moved @ moved - x @ x)
            if gained > 0:
                x = moved
                here = there
                damping /= 4
                break
            damping = 8 * damping + 1
        if not gained > 2e-4 * data.sent.size:
            break
    return AuxiliaryChannel(gain, sigma, x)
