"""The tracker and the correlated receiver, on channels whose answer is known."""

import numpy as np
import pytest
from scipy import linalg

import nfdmlib as nl
from nfdmlib.rates import tracking
from nfdmlib.rates.constellations import Constellation
from nfdmlib.rates.decoding import RECEIVERS, Memoryless

GAUSSIAN = Constellation("gaussian")
ENERGY = GAUSSIAN.energy
QAM = Constellation("16qam")


def normal(rng, shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def test_tracking_recovers_a_wandering_phase():
    rng = np.random.default_rng(0)
    x = GAUSSIAN.draw(rng, (40, 256))
    phase = np.cumsum(0.02 * rng.normal(size=x.shape), -1) + 0.7
    y = x * np.exp(1j * phase) + 0.05 * normal(rng, x.shape)
    plain, tracked = (nl.score(x, y, "gaussian", phase_tracking=on) for on in (False, True))
    steady = np.log2(1 + ENERGY / 0.05**2)
    assert plain.air_bits < steady - 1
    assert steady - 0.3 < tracked.air_bits < steady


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
    found = nl.score(x, y, "gaussian", receiver="correlated")
    assert exact - 0.1 < found.air_bits < exact + 2 * found.air_stderr_bits
    if kind != "white":
        assert nl.score(x, y, "gaussian").air_bits < exact - 0.15


@pytest.mark.parametrize("order", [1, -1])
def test_an_error_that_lies_to_one_side_of_the_row(order):
    rng = np.random.default_rng(0)
    x = normal(rng, (4096, 4))
    v = np.array([0.25, 0.1, 0.06, 0.04])[::order]
    y = x + v * normal(rng, (4096, 1)) + np.sqrt(0.002) * normal(rng, x.shape)
    exact = np.log2(1 + 1 / np.linalg.eigvalsh(np.outer(v, v) + 0.002 * np.eye(4))).mean()
    found = nl.score(x, y, "gaussian", receiver="correlated")
    assert exact == pytest.approx(7.67, abs=0.01)
    assert exact - 0.08 < found.air_bits < exact + 3 * found.air_stderr_bits


def test_a_filter_that_drifts_is_followed():
    """No regression can: the mean of the filter is 0."""
    rng = np.random.default_rng(0)
    x = normal(rng, (16, 256))
    tap = 0.15 * normal(rng, (16, 1))
    y = x + tap * np.roll(x, 1, -1) - tap.conj() * np.roll(x, -1, -1) + 0.05 * normal(rng, x.shape)
    plain, correlated = (nl.score(x, y, "gaussian", receiver=z).air_bits for z in RECEIVERS)
    assert plain + 1.5 < correlated < np.log2(1 + 1.05 / 0.05**2)


def test_both_edge_users_of_a_train_get_the_rate_of_a_regression():
    tones = nl.Transceiver(
        constellation="gaussian",
        pulse="subcarriers",
        roll_off=0.02,
        mapping="b",
        precompensation=1,
        receiver="correlated",
    )
    link = nl.Scenario(users=3, symbols=4, bandwidth_ghz=12, length_km=500, transceiver=tones)
    table = nl.stream_curve(link, "nfdm", -16, guard_ns=0, user=[0, 2], workers=1)
    assert table.air_bits.between(7.5, 7.9).all()


@pytest.mark.parametrize("constellation", [GAUSSIAN, Constellation("rings", 4, 16)])
def test_the_error_bar_counts_windows_and_not_the_bursts_in_them(constellation):
    """All bursts of a window share its noise level, so the scatter between runs is that of few."""
    rates = []
    for rng in map(np.random.default_rng, range(16)):
        x = constellation.draw(rng, (12, 16, 4))
        y = x + 0.1 * np.exp(0.4 * rng.normal(size=(12, 1, 1))) * normal(rng, x.shape)
        found = nl.score(x, y, constellation.name)
        rates.append((found.air_bits, found.air_stderr_bits))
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


@pytest.mark.parametrize("shape", [(2**16,), (1, -1), (-1, 1), (16, -1)])
@pytest.mark.parametrize("start", [0.0, 2.0])
def test_a_capture_is_tracked_without_an_error(shape, start):
    rng = np.random.default_rng(0)
    x = QAM.draw(rng, (2**16,)) / np.sqrt(QAM.energy)
    phase = start + rng.normal(0, 0.004, x.size).cumsum()
    y = (x + 10**-1.1 * normal(rng, x.shape)) * np.exp(1j * phase)
    found = nl.score(x.reshape(shape), y.reshape(shape), "16qam", phase_tracking=True)
    assert found.bit_errors == 0
    assert found.snr_db == pytest.approx(21.8, abs=0.3)


def test_each_row_may_start_at_a_phase_of_its_own():
    rng = np.random.default_rng(0)
    x, y = drifting_qam(0, step=0.004, noise=0.05)
    found = nl.score(x, y * np.exp(7j * rng.random((32, 1))), "16qam", phase_tracking=True)
    assert found.bit_errors == 0
    assert found.snr_db == pytest.approx(10 * np.log10(QAM.energy / 0.05**2), abs=0.4)
    assert found.gmi_bits > 3.95


def test_decisions_use_no_symbol_that_was_sent_but_the_pilots():
    x, y = drifting_qam(1, step=0.02, noise=0.05)
    y[:, 240:] *= 1j  # QAM looks the same after a quarter turn, so only x could tell
    turned, pilots = tracking.decision_directed(x, y / 300j, QAM.points)
    assert pilots == 32
    assert np.angle(np.vdot(x[:, 240:], turned[:, 240:])) == pytest.approx(np.pi / 2, abs=0.2)


def test_a_tracker_that_slips_pays_for_it_in_the_error_rate():
    x, y = drifting_qam(2, step=0.01)
    y[:, 144:] *= 1j
    assert nl.score(x, y, "16qam", phase_tracking=True).ser > 0.49


def test_the_correlated_receiver_leaves_the_ber_as_it_is():
    x, y = drifting_qam(3, noise=0.15)
    alone, both = (nl.score(x, y, "16qam", phase_tracking=True, receiver=z) for z in RECEIVERS)
    assert both.bit_errors == alone.bit_errors > 0


def test_the_evm_ignores_a_common_rotation():
    rng = np.random.default_rng(0)
    x = QAM.draw(rng, (64, 256))
    y = np.exp(1j) * (x + 0.1 * np.sqrt(QAM.energy) * normal(rng, x.shape))
    result = nl.score(x, y, "16qam")
    assert result.evm == pytest.approx(0.1, abs=3 * result.evm_stderr)
    assert result.evm_fitted == pytest.approx(result.evm)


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
        ((4, 16), {"phase_tracking": True}, "8 or more bursts"),
    ],
)
def test_bad_decoders(shape, options, said):
    x = QAM.draw(np.random.default_rng(0), shape)
    with pytest.raises(ValueError, match=said):
        _ = nl.score(x, x, "16qam", **options).air_bits
