"""Receivers with memory: they use all that they can know, and nothing else."""

import numpy as np
import pytest
from scipy import linalg

import nfdmlib as nl
from nfdmlib.rates import air, decoding
from nfdmlib.rates.constellations import Constellation

GAUSSIAN = Constellation("gaussian")
ENERGY = GAUSSIAN.energy


def normal(rng, shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def wandering(rng, shape, step):
    x = GAUSSIAN.draw(rng, shape)
    phase = np.cumsum(step * rng.normal(size=shape), -1) + 0.7
    return x, x * np.exp(1j * phase) + 0.05 * normal(rng, shape)


@pytest.mark.parametrize(("tracks", "correlated"), [(True, False), (False, True), (True, True)])
@pytest.mark.parametrize("k", [0, 37, 128, 150, 199])
def test_a_symbol_is_improved_without_itself_or_any_later_one(tracks, correlated, k):
    rng = np.random.default_rng(k)
    x, y = wandering(rng, (4, 200), 0.03)
    other = x.copy()
    other[2, k:] = GAUSSIAN.draw(rng, (200 - k,))
    other[3] = 0
    seen, unseen = (decoding.improved(z, y, 2, tracks, correlated)[0][0] for z in (x, other))
    np.testing.assert_allclose(unseen[: k + 1], seen[: k + 1], rtol=0, atol=1e-12)
    if k < 199:  # the test can tell: the next symbol does depend on this one
        assert abs(unseen[k + 1] - seen[k + 1]) > 1e-6


@pytest.mark.parametrize(("tracks", "correlated"), [(True, False), (True, True)])
def test_noise_alone_carries_nothing(tracks, correlated):
    rng = np.random.default_rng(0)
    x = GAUSSIAN.draw(rng, (40, 64))
    y = normal(rng, (40, 64))
    rate = decoding.rate(x, y, GAUSSIAN, 1.0, 8, tracks, correlated)
    assert rate["air_bits"] < 0.01


def test_tracking_recovers_a_wandering_phase():
    x, y = wandering(np.random.default_rng(0), (40, 256), 0.02)
    plain, tracked = (decoding.rate(x, y, GAUSSIAN, 1.0, 8, on, False) for on in (False, True))
    steady = np.log2(1 + ENERGY / 0.05**2)
    assert plain["air_bits"] < steady - 1
    assert steady - 0.3 < tracked["air_bits"] < steady


def _covariance(kind, n):
    lag = np.arange(n)
    return {
        "white": np.eye(n),
        "slow": linalg.toeplitz(0.95**lag),
        "turning": linalg.toeplitz((0.8 * np.exp(1j)) ** lag),
        "short": linalg.toeplitz(np.where(lag == 1, 0.45, lag == 0)),
        "common": 0.9 + 0.1 * np.eye(n),
    }[kind]


@pytest.mark.parametrize(
    ("kind", "symbols", "snr_db"),
    [
        ("white", 16, 15),
        ("slow", 32, 20),
        ("slow", 200, 0),
        ("turning", 8, 10),
        ("short", 32, 5),
        ("common", 16, 20),
    ],
)
def test_the_exact_rate_of_a_gaussian_channel_is_reached_and_not_exceeded(kind, symbols, snr_db):
    rng = np.random.default_rng(1)
    rows = 12_000 // symbols
    C = _covariance(kind, symbols) * ENERGY * 10 ** (-snr_db / 10)
    x = GAUSSIAN.draw(rng, (rows, symbols))
    y = 0.6j * (x + normal(rng, x.shape) @ np.linalg.cholesky(C).T)
    exact = np.log2(1 + ENERGY / np.linalg.eigvalsh(C)).mean()
    rate = decoding.rate(x, y, GAUSSIAN, 1.0, decoding.training_count(rows, symbols), False, True)
    assert exact - 0.1 < rate["air_bits"] < exact + 2 * rate["air_stderr_bits"]
    if kind != "white":
        assert air.rate(x, y, GAUSSIAN, 1.0)["air_bits"] < exact - 0.15


@pytest.mark.parametrize("constellation", [GAUSSIAN, Constellation("rings", 4, 16)])
def test_the_error_bar_counts_windows_and_not_the_bursts_in_them(constellation):
    """All bursts of a window share its noise level, so the scatter between runs is that of few."""
    rates = []
    for rng in map(np.random.default_rng, range(16)):
        x = constellation.draw(rng, (12, 16, 4))
        y = x + 0.1 * np.exp(0.4 * rng.normal(size=(12, 1, 1))) * normal(rng, x.shape)
        rates.append([*air.rate(x, y, constellation, 1.0).values()])
    bits, _, stderr = np.transpose(rates)
    assert 0.55 < stderr.mean() / bits.std(ddof=1) < 1.6


def test_air_curve_uses_the_receiver_and_shares_its_trials(tmp_path):
    def rate(**options):
        transceiver = nl.Transceiver(constellation="gaussian", **options)
        scenario = nl.Scenario(users=3, symbols=16, bandwidth_ghz=24, transceiver=transceiver)
        table = nl.air_curve(scenario, "wdm", 0.5, trials=128, workers=1, store=tmp_path)
        return table.air_bits.item(), len(list(tmp_path.glob("*/simulate/*")))

    plain, stored = rate()
    tracked = rate(phase_tracking=True)
    correlated = rate(receiver="correlated")
    assert min(tracked[0], correlated[0]) > plain + 0.05
    assert tracked[1] == correlated[1] == stored
