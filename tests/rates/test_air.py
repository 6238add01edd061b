"""The achievable rate and the measures of a burst, on channels whose answer is known."""

import numpy as np
import pytest
from scipy import special
from scipy.special import logsumexp
from scipy.stats import norm

from nfdmlib.book.experiments import conditional
from nfdmlib.rates import air, auxiliary, bessel, columns, extent
from nfdmlib.rates.constellations import Constellation, ring_radii
from nfdmlib.rates.decoding import Decoder

RADII = ring_radii(1.0, 32)
PHASES = 128
POINTS = np.outer(RADII, np.exp(2j * np.pi * np.arange(PHASES) / PHASES))


def gaussian(rng, variance, shape):
    return np.sqrt(variance / 2) * (rng.standard_normal(shape) + 1j * rng.standard_normal(shape))


def estimate(sent, received):
    how = columns.Scoring(
        Constellation("rings", 32, PHASES), 1.0, 1, Decoder(), ((0,),), range(1), False, False
    )
    found = columns.score_rows(sent[:, None, None], received[:, None, None], how)
    return {name: x.item() for name, x in found.items()}


def awgn_information(variance):
    """Of the uniform input, by Gauss-Hermite quadrature; one point stands for its ring."""
    x, w = np.polynomial.hermite.hermgauss(12)
    noise = np.sqrt(variance) * (x[:, None] + 1j * x).ravel()
    weight = np.outer(w, w).ravel() / np.pi
    gaps = (abs(r + noise[:, None] - POINTS.ravel()) ** 2 - abs(noise[:, None]) ** 2 for r in RADII)
    lost = np.mean([weight @ logsumexp(-gap / variance, 1) for gap in gaps])
    return np.log2(POINTS.size) - lost / np.log(2)


@pytest.mark.parametrize("snr_db", [0, 10, 20, 30, 40])
def test_awgn_channel(snr_db):
    rng = np.random.default_rng(snr_db)
    snr = 10 ** (snr_db / 10)
    variance = np.mean(RADII**2) / snr
    sent = rng.choice(POINTS.ravel(), (6000, 1))
    rate = estimate(sent, sent + gaussian(rng, variance, sent.shape))
    assert rate["air_uniform_bits"] == pytest.approx(awgn_information(variance), abs=0.1)
    # Both are scored on held-out data, where the shaped input may lose by chance.
    assert rate["air_bits"] > rate["air_uniform_bits"] - rate["air_stderr_bits"]
    assert rate["air_bits"] < np.log2(1 + snr) + 3 * rate["air_stderr_bits"]


def test_noise_alone_carries_nothing():
    rng = np.random.default_rng(0)
    sent = rng.choice(POINTS.ravel(), (500, 1))
    assert estimate(sent, gaussian(rng, 0.3, sent.shape))["air_bits"] < 0.03


def test_error_bars_count_whole_bursts():
    """Eight copies of each symbol hold no more evidence than one."""
    rng = np.random.default_rng(0)
    sent = rng.choice(POINTS.ravel(), (400, 1))
    pair = np.array([sent, sent + gaussian(rng, 0.01, sent.shape)])
    once, copied = (estimate(*np.tile(pair, n))["air_stderr_bits"] for n in (1, 8))
    assert copied == pytest.approx(once, rel=0.3)
    assert 0.7 < once / (np.log2(np.e) / np.sqrt(400)) < 1.5


def test_shaping_keeps_the_energy():
    p = air.ring_probabilities(RADII, np.array([1.0, 2.0]))
    assert (p.sum(), p @ RADII**2) == pytest.approx((1, np.mean(RADII**2)))


def test_entropy_of_a_gaussian():
    bits, stderr = conditional.differential_entropy(
        3 + gaussian(np.random.default_rng(0), 0.01, 4000)
    )
    assert bits == pytest.approx(np.log2(np.pi * np.e * 0.01), abs=3 * stderr)


def test_duration_and_bandwidth_of_a_gaussian():
    t = np.linspace(-100, 100, 8000, endpoint=False)
    q = np.exp(-(t[None] ** 2) / 4)
    width = 2 * norm.ppf(0.995)
    assert extent.duration(q, 0.025) == pytest.approx(width, rel=1e-3)
    assert extent.bandwidth(q, 0.025) == pytest.approx(width / (4 * np.pi), rel=1e-3)


def test_the_models_scores_are_the_slopes_of_its_density():
    rng = np.random.default_rng(0)
    sent = rng.uniform(0.1, 1, 200) * np.exp(7j * rng.random(200))
    received = sent + 0.05 * rng.normal(size=(200, 2)) @ [1, 1j]
    data = auxiliary.Samples(sent, received, rng.uniform(-1, 1, 200))
    x = rng.normal(0, 0.2, 22)
    ahead, behind = (
        np.array(
            [
                auxiliary.AuxiliaryChannel(1, 0.05, x + e).log_density(data)
                for e in step * np.eye(22)
            ]
        )
        for step in (1e-5, -1e-5)
    )
    model = auxiliary.AuxiliaryChannel(1, 0.05, x)
    found = model.scores(data, model.likelihood(data))
    np.testing.assert_allclose(found, (ahead - behind) / 2e-5, rtol=1e-3, atol=1e-4)


def test_the_bessel_tables_agree_with_scipy():
    x = np.append(0, np.logspace(-6, 18, 5000))
    np.testing.assert_allclose(bessel.i0e(x), special.i0e(x), rtol=1e-8)
    x = x[x < 1e6]  # beyond that, the difference below cancels
    slope = x * (special.i1e(x) / special.i0e(x) - 1)
    np.testing.assert_allclose(bessel.log_i0e_slope(x), slope, atol=1e-8)


@pytest.mark.parametrize("snr_db", [-10, 0, 20, 60, 100])
def test_gaussian_symbols_in_gaussian_noise_have_a_rayleigh_modulus(snr_db):
    sigma = 10 ** (-snr_db / 20) / np.sqrt(2)
    one_width = auxiliary.Departures(*np.zeros(22))._replace(second_weight=-50, third_weight=-50)
    model = auxiliary.AuxiliaryChannel(1, sigma, np.array(one_width))
    power = 1 + 2 * sigma**2
    rho = np.linspace(0.05, 3, 60) * np.sqrt(power)
    found = model.log_gaussian_density(auxiliary.Samples(rho + 0j, rho + 0j, 0 * rho), 1.0)
    np.testing.assert_allclose(found, np.log(2 * rho / power) - rho**2 / power, atol=1e-3)
