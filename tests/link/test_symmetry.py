"""A symmetric link gives symmetric users, and the length of its window changes no rate."""

import numpy as np
import pytest

import nfdmlib as nl

TONES = {"pulse": "subcarriers", "roll_off": 0.02}
NFDM = {"mapping": "b", "precompensation": 1}
# The scheme, the symbols of a burst, the guard in ns, and the transceiver.
STREAMS = {
    "sinc": ("wdm", 1, 0, {"roll_off": 0}),
    "sinc, predistorted": ("wdm", 1, 0, {"roll_off": 0, "backpropagation": "band"}),
    "rrc": ("wdm", 1, 0, {"roll_off": 0.1}),
    "ofdm": ("wdm", 4, 0, TONES),
    "ofdm, rectangular": ("wdm", 3, 0, TONES | {"roll_off": 0}),
    "ofdm, long": ("wdm", 32, 0, TONES),
    "nfdm, subcarriers": ("nfdm", 4, 0, TONES | NFDM),
    "nfdm, rrc": ("nfdm", 3, 1, NFDM),
}


def scenario_of(symbols, settings, users=3):
    transceiver = nl.Transceiver(constellation="gaussian", **settings)
    band = {"users": users, "bandwidth_ghz": 4 * users}
    return nl.Scenario(symbols=symbols, length_km=500, transceiver=transceiver, **band)


@pytest.mark.parametrize("name", STREAMS)
def test_both_edge_users_get_the_snr_of_a_longer_window(name):
    scheme, symbols, guard_ns, settings = STREAMS[name]
    table = nl.stream_curve(
        scenario_of(symbols, settings),
        scheme,
        -18,
        guard_ns=guard_ns,
        user=[0, 2],
        symbols=8192,
        numerics=[nl.Numerics(window=x, follow_noise=True) for x in (1, 4)],
        details=True,
        workers=1,
    )
    assert table.window_ns[2] == pytest.approx(4 * table.window_ns[0])
    assert (abs(table.snr_db - table.snr_db.mean()) < 3 * table.snr_stderr_db).all()
    assert (abs(table.air_bits - table.air_bits.mean()) < 3 * table.air_stderr_bits).all()


@pytest.mark.parametrize("users", [3, 4])
@pytest.mark.parametrize("kind", ["bursts", "stream"])
@pytest.mark.parametrize("name", ["ofdm", "ofdm, rectangular", "nfdm, subcarriers", "nfdm, rrc"])
def test_mirrored_symbols_come_out_mirrored(name, kind, users):
    """Without noise, reversing time and frequency leaves the fibre's equation as it is."""
    scheme, symbols, guard_ns, settings = STREAMS[name]
    scenario = scenario_of(symbols, settings, users)
    if kind == "bursts":
        link = nl.Link(scenario, scheme, power_dbm=-18)
    else:
        link = nl.Stream(scenario, scheme, -18, guard_ns=guard_ns)

    def mirrored(x):
        x = x[:, ::-1, ..., ::-1]
        return x if kind == "bursts" else np.roll(x[:, :, ::-1], 1, 2)

    def errors(x):
        return link.receive(link.channel(link.transmit(x), noise=False), "all") - x

    x = link.draw(16, 0)
    sizes = np.linalg.norm(errors(x).swapaxes(0, 1).reshape(users, -1), axis=1)
    others = np.linalg.norm(errors(mirrored(x)).swapaxes(0, 1).reshape(users, -1), axis=1)
    assert abs(sizes - others[::-1]).max() < 0.05 * sizes.max() + 2e-3 * np.linalg.norm(x)


def test_the_reported_error_holds_that_of_the_window():
    """Without noise, the gain of the outermost tone shows exactly what the cut takes from it."""
    scenario = scenario_of(32, TONES | {"roll_off": 0})

    def gain(window):
        stream = nl.Stream(scenario, "wdm", -30, numerics=nl.Numerics(window=window))
        x = np.zeros_like(stream.draw())
        x[0, 0, 0, 0] = 1e-3
        B = stream.channel(stream.transmit(x, check=False), noise=False, check=False)
        return stream.receive(B, 0, check=False)[0, 0, 0].real / 1e-3

    effect_db = 10 * np.log10(abs(gain(1) - gain(8)) / 32)
    row = nl.stream_curve(scenario, "wdm", -30, user=0, symbols=1, details=True, workers=1).iloc[0]
    assert effect_db < row.numerical_error_db < effect_db + 3


def test_the_edge_users_of_five():
    scenario = scenario_of(4, TONES, users=5)
    table = nl.stream_curve(scenario, "wdm", -16, user=[0, 4], workers=1)
    np.testing.assert_allclose(table.snr_db, 17.3, atol=0.3)
