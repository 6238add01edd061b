"""What every decoder owes a laboratory: any layout, any loop, and no invented information."""

import numpy as np
import pytest

import nfdmlib as nl

DECODERS = {
    "none": {},
    "equaliser": {"equaliser_reach": 2},
    "tracker": {"phase_tracking": True},
    "correlated": {"receiver": "correlated"},
    "all": {"equaliser_reach": 4, "phase_tracking": True, "receiver": "correlated"},
}
each_decoder = pytest.mark.parametrize("decoder", DECODERS.values(), ids=DECODERS)


def normal(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def qam(rng, *shape):
    return rng.choice([-3, -1, 1, 3], (*shape, 2)) @ [1, 1j] / np.sqrt(10)


def looped(rng, period, shape):
    return np.resize(qam(rng, period), shape)


@each_decoder
@pytest.mark.parametrize(
    ("period", "shape"),
    [
        (4096, (32, 128)),  # no loop
        (256, (16, 256)),  # a loop in each row
        (127, (4096,)),  # a short pseudo-random pattern
        (300, (16, 256)),  # one that the rows cut anywhere
        (64, (512, 8)),  # one of several bursts
    ],
)
def test_unrelated_symbols_hold_no_information(decoder, period, shape):
    rng = np.random.default_rng(period)
    x, other = (looped(rng, period, shape) for _ in range(2))
    found = nl.score(x, other + 0.02 * normal(rng, *shape), "16qam", **decoder)
    assert found.air_bits < 0.02 + 4 / period
    assert found.gmi_bits < 0.02 + 6 / period
    assert found.snr_db < -8


def distorted(rng, x):
    """With an error that the pattern fixes, and that no linear filter undoes."""
    beside = np.roll(x, 5, -1) * np.roll(x, -9, -1) * np.roll(x, 2, -1).conj()
    return x + 0.2 * beside + 0.02 * normal(rng, *x.shape)


@each_decoder
def test_a_looped_pattern_gives_the_figures_of_fresh_symbols(decoder):
    rng = np.random.default_rng(0)
    fresh, loop = (
        nl.score(x, distorted(rng, x), "16qam", **decoder)
        for x in (qam(rng, 16, 256), looped(rng, 256, (16, 256)))
    )
    assert loop.snr_db == pytest.approx(fresh.snr_db, abs=3 * loop.snr_stderr_db)
    assert loop.air_bits < fresh.air_bits + 3 * loop.air_stderr_bits
    assert loop.snr_stderr_db < 0.8


def test_the_error_bars_allow_for_the_repetition():
    found = []
    for rng in map(np.random.default_rng, range(16)):
        x = looped(rng, 256, (16, 256))
        result = nl.score(x, distorted(rng, x), "16qam")
        found.append([result.snr_db, result.air_bits, result.snr_stderr_db, result.air_stderr_bits])
    values, stderrs = np.split(np.array(found), 2, 1)
    ratios = stderrs.mean(0) / values.std(0, ddof=1)
    assert ((ratios > 0.6) & (ratios < 1.7)).all()


@each_decoder
def test_other_libraries_layouts_give_the_result_of_ours(decoder):
    rng = np.random.default_rng(0)
    x = qam(rng, 2, 1024)
    y = (x + 0.1 * np.roll(x, 1, -1) + 0.1 * normal(rng, 2, 1024)) * [[1], [1j]]

    def snr_db(layout):
        return nl.score(layout(x), layout(y), "16qam", **decoder).snr_db

    both = snr_db(lambda z: z[None])
    assert both > 16.7
    assert snr_db(lambda z: z) == snr_db(np.transpose) == both
    assert snr_db(lambda z: z[1]) == snr_db(lambda z: z[1][:, None]) == snr_db(lambda z: z[1:])


CHANNELS = {  # each with the most that it can carry, at a noise of 0.1 and with Gaussian symbols
    "white": (lambda rng, x: x, 101),
    "echo": (lambda rng, x: x + 0.3 * np.roll(x, 1, -1), 110),
    "white phase": (lambda rng, x: x * np.exp(0.2j * rng.normal(size=x.shape)), 101),
    "drift": (lambda rng, x: x * np.exp(0.03j * rng.normal(size=x.shape).cumsum(-1)), 101),
    "outliers": (lambda rng, x: x + normal(rng, *x.shape) * (rng.random(x.shape) < 0.01), 101),
}


@pytest.mark.parametrize("shape", [(512, 4), (16, 128), (2048,)])
@pytest.mark.parametrize("name", CHANNELS)
def test_no_stage_lowers_a_rate_or_passes_the_capacity(name, shape):
    channel, most = CHANNELS[name]
    rng = np.random.default_rng(0)
    x = normal(rng, *shape)
    y = channel(rng, x) + 0.1 * normal(rng, *shape)
    found = {key: nl.score(x, y, "gaussian", **decoder) for key, decoder in DECODERS.items()}
    for result in found.values():
        assert result.air_bits > found["none"].air_bits - result.air_stderr_bits
        assert result.air_bits < np.log2(most) + 3 * result.air_stderr_bits
        assert result.air_bits < found["all"].air_bits + result.air_stderr_bits


def test_long_runs_of_one_symbol_give_no_nan():
    x = np.repeat([-1, 1], 192)
    assert nl.score(x, x, [-1, 1], phase_tracking=True).table().value.drop("q_db").notna().all()
