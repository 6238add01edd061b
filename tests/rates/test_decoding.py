"""Receivers with memory: they use all that they can know, and nothing else."""

import numpy as np
import pytest
from scipy import linalg

import nfdmlib as nl
from nfdmlib.rates import air
from nfdmlib.rates.constellations import Constellation
from nfdmlib.rates.decoding import RECEIVERS, Decoder, Memoryless
from nfdmlib.rates.reception import Reception

GAUSSIAN = Constellation("gaussian")
ENERGY = GAUSSIAN.energy


def normal(rng, shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def decoder(tracks, correlated):
    return Decoder.of(0, tracks, "correlated" if correlated else "memoryless")


def rate_behind(stages, x, y, training):
    return Reception(x, y, y, GAUSSIAN, 1, stages, training).rate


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
    seen, unseen = (decoder(tracks, correlated).aided(z, y, 2)[0][0] for z in (x, other))
    np.testing.assert_allclose(unseen[: k + 1], seen[: k + 1], rtol=0, atol=1e-12)
    if k < 199:  # the test can tell: the next symbol does depend on this one
        assert abs(unseen[k + 1] - seen[k + 1]) > 1e-6


@pytest.mark.parametrize(("tracks", "correlated"), [(True, False), (True, True)])
def test_noise_alone_carries_nothing(tracks, correlated):
    rng = np.random.default_rng(0)
    x = GAUSSIAN.draw(rng, (40, 64))
    y = normal(rng, (40, 64))
    rate = rate_behind(decoder(tracks, correlated), x, y, 8)
    assert rate["air_bits"] < 0.01


def test_tracking_recovers_a_wandering_phase():
    x, y = wandering(np.random.default_rng(0), (40, 256), 0.02)
    plain, tracked = (rate_behind(decoder(on, False), x, y, 8) for on in (False, True))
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
    stages = decoder(False, True)
    rate = rate_behind(stages, x, y, stages.training_count(rows, symbols))
    assert exact - 0.1 < rate["air_bits"] < exact + 2 * rate["air_stderr_bits"]
    if kind != "white":
        assert air.rate(x, y, GAUSSIAN)["air_bits"] < exact - 0.15


@pytest.mark.parametrize("constellation", [GAUSSIAN, Constellation("rings", 4, 16)])
def test_the_error_bar_counts_windows_and_not_the_bursts_in_them(constellation):
    """All bursts of a window share its noise level, so the scatter between runs is that of few."""
    rates = []
    for rng in map(np.random.default_rng, range(16)):
        x = constellation.draw(rng, (12, 16, 4))
        y = x + 0.1 * np.exp(0.4 * rng.normal(size=(12, 1, 1))) * normal(rng, x.shape)
        rate = air.rate(x, y, constellation)
        assert rate["by_burst"].mean() == pytest.approx(rate["air_bits"])
        rates.append((rate["air_bits"], rate["air_stderr_bits"]))
    bits, stderr = np.transpose(rates)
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


QAM = Constellation("16qam")


def drifting_qam(seed, step=0.03, noise=0.06):
    rng = np.random.default_rng(seed)
    x = QAM.draw(rng, (32, 256))
    phase = np.cumsum(step * rng.normal(size=x.shape), -1)
    return x, 300j * (x * np.exp(1j * phase) + noise * normal(rng, x.shape))


def test_every_figure_but_the_plain_evm_is_behind_the_tracker():
    x, y = drifting_qam(0)
    plain, tracked = (nl.score(x, y, "16qam", phase_tracking=on) for on in (False, True))
    assert tracked.evm == plain.evm
    assert tracked.snr_db > plain.snr_db + 8
    assert tracked.evm_fitted == pytest.approx(10 ** (-tracked.snr_db / 20))
    assert tracked.ber < 1e-3 < 0.05 < plain.ber
    assert tracked.gmi_bits > 3.95 > plain.gmi_bits + 0.5


@pytest.mark.parametrize("reach", [0, 2])
@pytest.mark.parametrize("receiver", RECEIVERS)
def test_decisions_use_no_scored_symbol_that_was_sent(reach, receiver):
    x, y = drifting_qam(1, noise=0.12)
    stages = Decoder.of(reach, True, receiver)

    def decided(sent):
        equalised = stages.equaliser.apply(sent[:, None], y[:, None], 8, 1)
        return Reception(sent[:, None], y[:, None], equalised, QAM, 1, stages, 8).decided

    other = np.concatenate([x[:8], QAM.draw(np.random.default_rng(5), x[8:].shape)])
    np.testing.assert_array_equal(decided(other), decided(x))


def test_a_tracker_that_slips_pays_for_it_in_the_error_rate():
    x, y = drifting_qam(2, step=0.0)
    y[8:, 128:] *= 1j  # QAM looks the same after a quarter turn
    result = nl.score(x, y, "16qam", phase_tracking=True)
    assert result.ser == pytest.approx(0.5, abs=0.01)


def test_the_correlated_receiver_leaves_the_ber_as_it_is():
    x, y = drifting_qam(3, noise=0.15)
    alone, both = (nl.score(x, y, "16qam", phase_tracking=True, receiver=z) for z in RECEIVERS)
    assert both.bit_errors == alone.bit_errors > 0


def test_the_fitted_evm_ignores_a_common_rotation():
    rng = np.random.default_rng(0)
    x = QAM.draw(rng, (64, 256))
    y = np.exp(1j) * (x + 0.1 * np.sqrt(QAM.energy) * normal(rng, x.shape))
    result = nl.score(x, y, "16qam")
    assert result.evm_fitted == pytest.approx(0.1, abs=3 * result.evm_fitted_stderr)
    assert result.evm == pytest.approx(np.hypot(2 * np.sin(0.5), 0.1), rel=0.01)


def test_a_new_receiver_is_one_class_and_one_entry(monkeypatch):
    class Deaf(Memoryless):
        def estimates(self, rows, phases):
            y, place = super().estimates(rows, phases)
            return np.roll(y, 1, 0), place

    monkeypatch.setitem(RECEIVERS, "deaf", Deaf)
    scenario = nl.Scenario(users=1, bandwidth_ghz=4, transceiver=nl.Transceiver(receiver="deaf"))
    assert nl.air_curve(scenario, "wdm", 0.1, trials=128, workers=1).air_bits[0] < 0.3


@pytest.mark.parametrize(
    ("shape", "options", "said"),
    [
        ((16, 8), {"phase_tracking": "yes"}, "True or False"),
        ((16, 8), {"receiver": "mlse"}, "'memoryless', 'correlated'"),
        ((16, 8), {"equaliser_reach": -1}, "equaliser_reach must be"),
        ((16, 8), {"equaliser_reach": 2.5}, "equaliser_reach must be"),
        ((128,), {"phase_tracking": True}, "cut them into rows"),
        ((1, 128), {"phase_tracking": True}, "two or more"),
        ((8, 16), {"phase_tracking": True}, "beside those that train"),
    ],
)
def test_bad_decoders(shape, options, said):
    x = QAM.draw(np.random.default_rng(0), shape)
    with pytest.raises(ValueError, match=said):
        _ = nl.score(x, x, "16qam", **options).air_bits
