"""The linear equaliser: it undoes a leak, and does no harm where it cannot learn one."""

import numpy as np
import pytest
from scipy import linalg

import nfdmlib as nl


def normal(rng, shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def leaky(places):
    """A channel whose gain and leaks change smoothly along the row."""
    along = np.linspace(-1, 1, places)
    H = np.diag(np.exp(0.4j * along**2))
    return H + np.diag(0.25 * along[1:], 1) + np.diag(np.full(places - 2, 0.15j), -2)


@pytest.mark.parametrize("places", [6, 48])
@pytest.mark.parametrize("both", [(), (2,)])
def test_it_reaches_the_error_of_the_known_channels_best_equaliser(places, both):
    rng = np.random.default_rng(0)
    H = leaky(places)
    noise = 0.05
    x = normal(rng, (800, *both, places))
    gains = np.array([[2j], [-0.1]]) if both else 7
    y = gains * (x @ H.T + noise * normal(rng, x.shape))
    least = np.diag(np.linalg.inv(np.eye(places) + H.conj().T @ H / noise**2)).real
    best_db = -10 * np.log10(np.mean(least / (1 - least)))
    assert nl.score(x, y, "gaussian").snr_db < best_db - 10
    found = nl.score(x, y, "gaussian", equaliser_reach=10)
    assert best_db - 0.3 < found.snr_db < best_db + 3 * found.snr_stderr_db


def white(rng, x):
    return x + 0.1 * normal(rng, x.shape)


def turned_in_each_trial(rng, x):
    return white(rng, x) * np.exp(0.5j * rng.normal(size=(len(x), 1, 1)))


def with_a_new_leak_in_each_trial(rng, x):
    return white(rng, x) + 0.1 * normal(rng, (len(x), 1, 1)) * np.roll(x, 1, -1)


@pytest.mark.parametrize("channel", [white, turned_in_each_trial, with_a_new_leak_in_each_trial])
@pytest.mark.parametrize("shape", [(8, 1, 64), (16, 1, 8), (32, 3, 64)])
def test_little_data_costs_less_than_the_error_bar(channel, shape):
    for rng in map(np.random.default_rng, range(4)):
        x = normal(rng, shape)
        y = channel(rng, x)
        plain, behind = (nl.score(x, y, "gaussian", equaliser_reach=n) for n in (0, 16))
        assert behind.snr_db > plain.snr_db - plain.snr_stderr_db


def wiener_db(taps, noise, reach):
    """The SNR behind the unbiased Wiener filter of this reach (Proakis and Salehi, Sec. 9.4)."""
    H = linalg.convolution_matrix(taps[::-1], 2 * reach + 1).T
    h = H[:, reach + len(taps) // 2]
    gain = (h.conj() @ np.linalg.solve(H @ H.conj().T + noise**2 * np.eye(len(H)), h)).real
    return 10 * np.log10(gain / (1 - gain))


def random_taps(seed):
    return np.insert(0.3 * normal(np.random.default_rng(seed), (4,)), 2, 1)


@pytest.mark.parametrize("shape", [(32, 1024), (8, 1024), (2**14,), (2**14, 1)])
@pytest.mark.parametrize(
    ("taps", "snr_db"),
    [
        (np.array([0.4, 1, 0.4]), 25),
        (np.array([0.407, 0.815, 0.407]), 10),
        *((random_taps(seed), 10 + 8 * seed) for seed in range(3)),
    ],
)
def test_it_comes_within_0_3_db_of_the_wiener_filter(shape, taps, snr_db):
    rng = np.random.default_rng(0)
    taps = taps / np.linalg.norm(taps)
    noise = 10 ** (-snr_db / 20)
    x = rng.choice([-3, -1, 1, 3], (*shape, 2)) @ [1, 1j] / np.sqrt(10)
    along = int(np.argmax(shape))
    y = sum(tap * np.roll(x, k - len(taps) // 2, along) for k, tap in enumerate(taps))
    found = nl.score(x, y + noise * normal(rng, shape), "16qam", equaliser_reach=7)
    assert found.snr_db == pytest.approx(wiener_db(taps, noise, 7), abs=0.3)


def test_it_reaches_no_further_than_it_is_told():
    x = normal(np.random.default_rng(0), (64, 64))
    y = x + 0.1 * np.pad(x, [(0, 0), (3, 0)])[:, :-3]
    short, long = (nl.score(x, y, "gaussian", equaliser_reach=n).snr_db for n in (2, 3))
    assert short < 21
    assert long > 38


def test_silence_gives_no_nan():
    x = normal(np.random.default_rng(0), (32, 1, 40))
    assert nl.score(x, 0 * x, "gaussian", equaliser_reach=4).air_bits < 0.01
