"""`Stream`: the blocks of continuous transmission."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.constants import speed_of_light

import nfdmlib as nl
from nfdmlib.base.arrays import relative_error
from nfdmlib.link import modulation
from nfdmlib.link.planning import for_streams

SINC = nl.Transceiver(constellation="gaussian", roll_off=0)
TONES = replace(SINC, pulse="subcarriers", roll_off=0.05, mapping="bounded_b", precompensation=1)
PULSES = replace(SINC, roll_off=0.25, precompensation=0.5)
SMALL = nl.Scenario(users=3, symbols=4, bandwidth_ghz=12, transceiver=TONES)
WDM = replace(SMALL, transceiver=SINC)


class Own(nl.Scheme):
    pass


def plain_split_step(A, t, scenario, steps=1000):
    """The field after ideal distributed gain, in SI units and with nothing from the library."""
    wavelength = speed_of_light / 193.55e12
    beta2 = -scenario.dispersion_ps_nm_km * 1e-6 * wavelength**2 / (2 * np.pi * speed_of_light)
    both = scenario.polarisations == 2
    gamma = 1.27e-3 * (8 / 9 if both else 1)
    dz = 1e3 * scenario.length_km / steps
    omega = 2 * np.pi * np.fft.fftfreq(t.size, t[1] - t[0])
    half = np.exp(0.25j * beta2 * omega**2 * dz)
    for _ in range(steps):
        A = np.fft.ifft(half * np.fft.fft(A))
        power = (abs(A) ** 2).sum(-2, keepdims=True) if both else abs(A) ** 2
        A = np.fft.ifft(half * np.fft.fft(A * np.exp(1j * gamma * power * dz)))
    return A


@pytest.mark.parametrize(
    ("scheme", "guard_ns", "changes"),
    [
        ("wdm", 0, {"transceiver": SINC}),
        ("wdm", 0, {"users": 4, "dispersion_ps_nm_km": 17, "polarisations": 2}),
        ("wdm", 0, {"transceiver": replace(SINC, backpropagation="band")}),
        ("nfdm", 0, {}),
        ("nfdm", 2, {"transceiver": PULSES, "dispersion_ps_nm_km": 17}),
        (Own, 0, {"polarisations": 2}),
    ],
)
def test_a_plain_split_step_gives_the_symbols_that_the_channel_gives(scheme, guard_ns, changes):
    scenario = replace(SMALL, **changes)
    stream = nl.Stream(scenario, scheme, -14, guard_ns=guard_ns)
    x = stream.draw(2, seed=0)
    A = stream.transmit(x)
    ours = stream.receive(stream.channel(A, noise=False), "all")
    theirs = stream.receive(plain_split_step(A, stream.t, scenario), "all")
    assert ours.shape == x.shape
    assert relative_error(ours, theirs) < 5e-3
    # The test can tell: the Kerr effect matters far more than that.
    linear = 1e3 * plain_split_step(A / 1e3, stream.t, scenario, 1)
    assert relative_error(stream.receive(linear, "all"), theirs) > 0.05


@pytest.mark.parametrize(("scenario", "scheme"), [(WDM, "wdm"), (SMALL, "nfdm")])
def test_the_field_has_the_mean_power_and_the_symbols_the_rate_of_the_curve(scenario, scheme):
    stream = nl.Stream(scenario, scheme, power_dbm=-15)
    x = stream.draw(2048 // stream.draw()[0, 0].size, seed=0)
    A = stream.transmit(x)
    assert 10 * np.log10(1e3 * np.mean(abs(A) ** 2)) == pytest.approx(-15, abs=0.2)
    found = nl.score(x[:, 0], stream.receive(stream.channel(A, seed=1), user=0), "gaussian")
    options = {"guard_ns": 0, "symbols": 2048, "workers": 1, "details": True}
    row = nl.stream_curve(scenario, scheme, -15, user=0, **options).iloc[0]
    assert row.peak_radius == pytest.approx(stream.peak_radius, rel=2e-3)
    assert row.window_ns == pytest.approx(1e9 * stream.t.size * (stream.t[1] - stream.t[0]))
    error = np.hypot(row.air_stderr_bits, found.air_stderr_bits)
    assert found.air_bits == pytest.approx(row.air_bits, abs=3 * error)


def test_every_user_meets_the_same_noise_on_a_finer_grid():
    def received(samples):
        stream = nl.Stream(WDM, "wdm", -30, numerics=nl.Numerics(samples=samples))
        return stream.receive(stream.channel(stream.transmit(stream.draw(seed=0)), seed=1), "all")

    assert 0 < relative_error(received(1), received(2)) < 1e-4  # the noise is about 0.4


def test_shapes_seeds_and_users():
    stream = nl.Stream(replace(WDM, polarisations=2), "wdm", -20)
    x = stream.draw(windows=10, seed=0)
    assert x.shape == (10, 3, 1, 2, 256)
    A = stream.transmit(x.reshape(2, 5, *x.shape[1:]))
    assert A.shape == (2, 5, 2, stream.t.size)
    B = stream.channel(A, seed=1)
    np.testing.assert_array_equal(B, stream.channel(A, seed=1))
    everyone = stream.receive(B, "all")
    np.testing.assert_allclose(stream.receive(B), everyone[:, :, 1], atol=1e-6)
    np.testing.assert_allclose(stream.receive(B, [2, 0]), everyone[:, :, [2, 0]], atol=1e-6)
    assert stream.receive(B[0, 0], np.int64(2)).shape == x.shape[2:]
    assert repr(stream) == "<Stream: wdm, 3 users over 2000 km, power_dbm=-20>"


@pytest.mark.parametrize("transceiver", [TONES, PULSES])
def test_the_band_is_transformed_once_for_all_users(transceiver):
    calls = []

    class Counted(nl.Scheme):
        def analyse(self, q, t, lam):
            calls.append(lam.size)
            return super().analyse(q, t, lam)

    stream = nl.Stream(replace(SMALL, transceiver=transceiver), Counted, -20, guard_ns=1)
    B = stream.channel(stream.transmit(stream.draw(2, seed=0)), seed=0)
    calls.clear()
    everyone = stream.receive(B, "all")
    assert len(calls) == 1
    assert relative_error(stream.receive(B, 2), everyone[:, 2]) < 2e-3


@pytest.mark.parametrize(("scenario", "scheme"), [(WDM, "wdm"), (SMALL, "nfdm")])
def test_with_add_drops_only_the_centre_user_arrives(scenario, scheme):
    hops = replace(scenario.transceiver, precompensation=0.5)
    stream = nl.Stream(replace(scenario, add_drops=1, transceiver=hops), scheme, -20)
    x = stream.draw(4, seed=0)
    B = stream.channel(stream.transmit(x), seed=0)
    assert nl.score(x[:, 1], stream.receive(B), "gaussian").snr_db > 15
    for user in (0, [1, 2], "all"):
        with pytest.raises(ValueError, match="add-drops replace all users but"):
            stream.receive(B, user)


def test_a_stream_is_planned_once_and_survives_a_pickle(monkeypatch):
    first = nl.Stream(WDM, "wdm", -21)
    monkeypatch.setattr(for_streams, "plan", None)
    x = first.draw(seed=0)
    for again in (nl.Stream(WDM, "wdm", -21), pickle.loads(pickle.dumps(first))):
        np.testing.assert_array_equal(again.transmit(x), first.transmit(x))


def test_a_field_that_was_made_stronger_gets_shorter_steps():
    scenario = replace(WDM, users=1, length_km=500)
    stream = nl.Stream(scenario, "wdm", -15, numerics=nl.Numerics(samples=4))
    A = 10 * stream.transmit(stream.draw(seed=0))
    exact = plain_split_step(A, stream.t, scenario)
    checked, unchecked = (stream.channel(A, noise=False, check=x) for x in (True, False))
    assert relative_error(checked, exact) < 5e-3 < relative_error(unchecked, exact) / 2


def test_warnings():
    stream = nl.Stream(SMALL, "nfdm", -16)
    x = stream.draw(seed=0)
    A = stream.transmit(x)
    with pytest.warns(nl.AccuracyWarning, match="under-sampled.*Stream"):
        stream.channel(A * (-1) ** np.arange(A.size), noise=False)
    with pytest.warns(nl.AccuracyWarning, match="must be in √W"):
        stream.receive(A / 1000)

    coarse = nl.Stream(WDM, "wdm", -8, numerics=nl.Numerics(samples=0.5))
    with pytest.warns(nl.AccuracyWarning, match="numerical error is not 10 dB under"):
        coarse.receive(coarse.transmit(coarse.draw(seed=0)))


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda s: nl.Stream("link.toml", "wdm", -20), "must be a Scenario"),
        (lambda s: nl.Stream(WDM, "ofdm", -20), "scheme must be"),
        (lambda s: nl.Stream(WDM, "wdm", [-20, -19]), "power_dbm must be a number"),
        (lambda s: nl.Stream(WDM, "wdm", np.nan), "power_dbm must be"),
        (lambda s: nl.Stream(WDM, "wdm", 40), "cannot send 40 dBm"),
        (lambda s: nl.Stream(SMALL, "nfdm", 15), "cannot send 15 dBm"),
        (lambda s: nl.Stream(WDM, "wdm", -20, guard_ns=1), "no guard"),
        (lambda s: nl.Stream(SMALL, "nfdm", -20, guard_ns=1e-9), "in nanoseconds"),
        (lambda s: nl.Stream(SMALL, "nfdm", -20, guard_ns=None), "stream_curve finds the best"),
        (lambda s: nl.Stream(WDM, "nfdm", -20), "Raise roll_off"),
        (lambda s: nl.Stream(WDM, "wdm", -20, numerics=2), "must be a Numerics"),
        (lambda s: nl.Stream(replace(WDM, bandwidth_ghz=1e4), "wdm", -20), "GiB"),
        (
            lambda s: nl.Stream(
                nl.Scenario(transceiver=nl.Transceiver(remove_common_phase=True)), "wdm", -20
            ),
            "phase_tracking",
        ),
        (lambda s: s.draw(0), "windows must be"),
        (lambda s: s.draw(10**12), "lower windows"),
        (lambda s: s.draw(seed=-1), "seed must be"),
        (lambda s: s.transmit(np.ones((1, 3, 256))), r"\(windows, users, bursts, symbols\)"),
        (lambda s: s.transmit(1e3 * s.draw()), "Scale x"),
        (lambda s: s.channel(np.ones(7)), "stream.t"),
        (lambda s: s.channel(np.nan * s.t), "NaN"),
        (lambda s: s.channel(np.sqrt(1e3) * s.transmit(s.draw())), "must be in √W"),
        (lambda s: s.receive(0 * s.t, 3), "from 0 to 2"),
        (lambda s: s.receive(0 * s.t, [0, 1.5]), "whole number"),
        (lambda s: s.receive(0 * s.t, True), "whole number"),
        (lambda s: s.receive(0 * s.t, []), "a list of some, or 'all'"),
        (lambda s: s.receive(0 * s.t, "every"), "a list of some, or 'all'"),
    ],
)
def test_errors_name_their_remedy(call, said):
    with pytest.raises(ValueError, match=said):
        call(nl.Stream(WDM, "wdm", -20))


@pytest.mark.filterwarnings("ignore:the launched field")
def test_the_check_mends_the_waveform_of_strong_symbols():
    """The shortest period cannot hold these bursts, and their energy shows it (Eq. 48)."""
    stream = nl.Stream(replace(SMALL, transceiver=PULSES), "nfdm", -22, guard_ns=4)
    x = 5 * stream.draw(seed=0)

    def miss(check):
        q, t = stream.units.to_normalised(stream.transmit(x, check=check), stream.t)
        return abs(np.vdot(q, q).real * (t[1] - t[0]) / np.vdot(x, x).real - 1)

    assert miss(check=True) < 0.02 < miss(check=False)


def test_a_stream_is_silent_about_its_own_symbols():
    keyed = nl.Transceiver(
        constellation=[0, 1], pulse="subcarriers", roll_off=0.02, mapping="b", precompensation=1
    )
    scenario = nl.Scenario(users=3, symbols=8, bandwidth_ghz=12, length_km=800, transceiver=keyed)
    stream = nl.Stream(scenario, "nfdm", -24)
    x = stream.draw(16, 0)
    y = stream.receive(stream.channel(stream.transmit(x), 0))
    assert nl.score(x[:, 1], y, [0, 1]).snr_db > 18


@pytest.mark.parametrize("dispersion", [-17, 17])
@pytest.mark.parametrize("users", [3, 4])
def test_a_receiver_written_from_the_docstring_gets_the_same_symbols(dispersion, users):
    scenario = replace(WDM, users=users, dispersion_ps_nm_km=dispersion)
    stream = nl.Stream(scenario, "wdm", -30)
    x = stream.draw(seed=0)
    A = stream.transmit(x)[0]
    t = stream.t
    count = x.shape[-1]
    period = users / 12e9
    sign = np.sign(dispersion)  # of the frequencies in A itself
    for k in range(users):
        f = np.fft.fftfreq(count, period)
        spectrum = np.exp(-2j * np.pi * np.outer(f + sign * (k - stream.centre) / period, t)) @ A
        y = np.exp(2j * np.pi * np.outer((np.arange(count) - count // 2) * period, f)) @ spectrum
        assert nl.score(x[0, k, 0], y if sign > 0 else y.conj(), "gaussian").snr_db > 100


@pytest.mark.parametrize("pulse", ["rrc", "subcarriers"])
def test_the_docstrings_sum_is_what_is_launched(pulse):
    transceiver = nl.Transceiver(constellation="gaussian", pulse=pulse, roll_off=0.25)
    scenario = replace(SMALL, dispersion_ps_nm_km=17, transceiver=transceiver)
    stream = nl.Stream(scenario, "wdm", -30)
    x = np.zeros_like(stream.draw())
    burst = x.shape[2] // 4
    count = x.shape[3]
    x[0, 2, burst, count // 2 - 1] = 0.01
    period = 1.25 * 3 / 12e9
    t = stream.t - burst * count * period
    if pulse == "rrc":
        shape = modulation.root_raised_cosine(t / period + 1, 0.25)
    else:
        window = modulation.root_raised_cosine_spectrum(t * 1.25 / (count * period), 0.25)
        shape = window * np.exp(2j * np.pi * -0.5 * 1e9 * t)
    expected = shape * np.exp(2j * np.pi * 4e9 * t)
    A = stream.transmit(x, check=False)[0]
    assert abs(np.vdot(expected, A).real) > 0.99 * np.linalg.norm(A) * np.linalg.norm(expected)
