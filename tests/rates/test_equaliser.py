"""The linear equaliser: it undoes a leak, and does no harm where it cannot learn one."""

import numpy as np
import pytest

import nfdmlib as nl
from nfdmlib.rates.decoding import Equaliser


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
    assert best_db - 0.6 < found.snr_db < best_db + 3 * found.snr_stderr_db


def white(rng, x):
    return x + 0.1 * normal(rng, x.shape)


def turned_in_each_trial(rng, x):
    return white(rng, x) * np.exp(0.5j * rng.normal(size=(len(x), 1, 1)))


def with_a_new_leak_in_each_trial(rng, x):
    return white(rng, x) + 0.1 * normal(rng, (len(x), 1, 1)) * np.roll(x, 1, -1)


@pytest.mark.parametrize("channel", [white, turned_in_each_trial, with_a_new_leak_in_each_trial])
@pytest.mark.parametrize(("training", "rows", "places"), [(2, 1, 64), (4, 1, 8), (8, 2, 64)])
def test_little_training_costs_less_than_the_error_bar(channel, training, rows, places):
    """On the same scored trials, three times as many as train it, with far too many taps."""
    for rng in map(np.random.default_rng, range(6)):
        x = normal(rng, (4 * training, rows, places))
        y = channel(rng, x)
        equalised = Equaliser(16).apply(x, y, training, 1)
        flat = 3 * training, -1
        plain, behind = (
            nl.score(x[training:].reshape(flat), z[training:].reshape(flat), "gaussian")
            for z in (y, equalised)
        )
        assert behind.snr_db > plain.snr_db - plain.snr_stderr_db


def test_it_is_fitted_only_on_trials_that_are_not_scored():
    rng = np.random.default_rng(0)
    x = normal(rng, (40, 1, 16))
    y = white(rng, x @ leaky(16).T)
    other = np.concatenate([x[:10], 0 * x[10:]])
    np.testing.assert_array_equal(*(Equaliser(3).apply(z, y, 10, 1) for z in (x, other)))


def test_it_reaches_no_further_than_it_is_told():
    x = normal(np.random.default_rng(0), (64, 64))
    y = x + 0.1 * np.pad(x, [(0, 0), (3, 0)])[:, :-3]
    short, long = (nl.score(x, y, "gaussian", equaliser_reach=n).snr_db for n in (2, 3))
    assert short < 21
    assert long > 38


def test_silence_gives_no_nan():
    x = normal(np.random.default_rng(0), (32, 1, 40))
    assert not Equaliser(4).apply(x, 0 * x, 8, 1).any()
