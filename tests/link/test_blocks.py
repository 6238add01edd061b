"""The public link and fibre, against a split-step in SI units that shares no code with them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.constants import Planck, speed_of_light

import nfdmlib as nl
from nfdmlib.base.arrays import abs2, relative_error
from nfdmlib.fibre.split_step import SplitStep

SMALL = nl.Scenario(users=3, symbols=2, bandwidth_ghz=12, length_km=1000, rings=8)
REGIMES = pytest.mark.parametrize("dispersion", [-17, 17])


def db(x, reference):
    return 20 * np.log10(relative_error(x, reference))


def with_options(scenario, **options):
    return replace(scenario, transceiver=nl.Transceiver(**options))


def split_step(A, t, scenario, steps=1000):
    """A_z = -j (beta2/2) A_tt + (beta3/6) A_ttt + j gamma |A|² A - alpha A / 2, in SI units."""
    fibre = scenario.fibre
    span_km = scenario.amplifiers.span_km
    wavelength = speed_of_light / (1e12 * fibre.carrier_thz)
    beta2 = -1e-6 * scenario.dispersion_ps_nm_km * wavelength**2 / (2 * np.pi * speed_of_light)
    alpha = 1e-3 * fibre.loss_db_km * np.log(10) / 10 if span_km else 0
    spans = round(scenario.length_km / span_km) if span_km else 1
    dz = 1e3 * scenario.length_km / steps
    w = 2 * np.pi * np.fft.fftfreq(t.size, t[1] - t[0])
    linear = 0.5j * beta2 * w**2 - 1j * 1e-39 * fibre.beta3_ps3_km * w**3 / 6 - alpha / 2
    half = np.exp(linear * dz / 2)
    for _ in range(spans):
        for _ in range(steps // spans):
            A = np.fft.ifft(np.fft.fft(A) * half)
            A = A * np.exp(1e-3j * fibre.gamma_per_w_km * abs(A) ** 2 * dz)
            A = np.fft.ifft(np.fft.fft(A) * half)
        A = A * np.exp(alpha * dz * (steps // spans) / 2)
    return A


@pytest.fixture(scope="module")
def link():
    return nl.Link(SMALL, "nfdm", 0.6)


@REGIMES
@pytest.mark.parametrize("options", [{}, {"precompensation": 0.5, "constellation": "16qam"}])
def test_every_user_of_a_burst_comes_back_through_a_plain_split_step(dispersion, options):
    scenario = nl.Scenario(users=4, symbols=3, bandwidth_ghz=16, dispersion_ps_nm_km=dispersion)
    scenario = with_options(scenario, **options)
    link = nl.Link(scenario, "nfdm", 0.5)
    x = link.draw(2, seed=0)
    A = link.transmit(x)
    B = split_step(A, link.t, scenario)
    assert max(db(link.receive(B, user=k), x[:, k]) for k in range(4)) < -45
    assert db(link.channel(A, noise=False), B) < -50
    linear = replace(scenario, fibre=nl.Fibre(gamma_per_w_km=0.01))
    assert db(link.receive(split_step(A, link.t, linear, 10)), x[:, 2]) > -15  # Kerr matters here


def test_wdm_receives_each_weak_user():
    link = nl.Link(replace(SMALL, users=6, bandwidth_ghz=24), "wdm", 0.01)
    x = link.draw(2, seed=0)
    B = split_step(link.transmit(x), link.t, link.scenario, 10)
    assert max(db(link.receive(B, k), x[:, k]) for k in range(6)) < -45


@REGIMES
@pytest.mark.parametrize(("size", "tol"), [(1000, 1e-4), (1024, 1e-3)])
def test_any_signal_through_lossy_fibre(dispersion, size, tol):
    changes = {"fibre": nl.Fibre(beta3_ps3_km=3), "amplifiers": nl.Amplifiers(span_km=50)}
    scenario = nl.Scenario(length_km=200, dispersion_ps_nm_km=dispersion, **changes)
    t = 3e-12 * (np.arange(size) - 400)
    A = np.outer([0.05, 0.15], np.exp(-(1 + 1j) * (t / 50e-12) ** 2 + 4e10j * t))
    B = nl.propagate_fibre(A, t, scenario, noise=False, tol=tol)
    assert relative_error(B, split_step(A, t, scenario, 2000)) < 3 * tol


def test_noise_in_watts_and_its_seed():
    t = 5e-12 * np.arange(1000)
    silence = np.zeros((40, 1000))
    n = nl.propagate_fibre(silence, t, nl.Scenario(), seed=1)
    watts = 1.1 * 0.04605 * 2000 * Planck * 193.55e12 * 60e9
    assert abs2(n).mean() == pytest.approx(watts, rel=0.03)
    np.testing.assert_array_equal(n, nl.propagate_fibre(silence, t, nl.Scenario(), seed=1))
    assert abs(np.vdot(n[:16], n[16:32])) < 0.05 * abs2(n[:16]).sum()


@REGIMES
@pytest.mark.parametrize("time_ps", [None, 45.0])
def test_units_turn_the_fibre_into_equation_one(dispersion, time_ps):
    scenario = nl.Scenario(length_km=150, dispersion_ps_nm_km=dispersion)
    units = nl.Units(scenario, time_ps)
    t = np.linspace(-40, 40, 512)
    q = 1.2 * np.exp(-(t**2) / 2 + 0.5j * t)
    A, seconds = units.to_physical(q, t)
    later, same = units.to_normalised(split_step(A, seconds, scenario), seconds)
    assert relative_error(later, nl.propagate(q, t, units.z, units.s, tol=1e-6)) < 1e-4
    np.testing.assert_allclose(same, t)
    assert (units.z == 1) == (time_ps is None)


def test_any_number_of_bursts_in_any_batch(link):
    x = link.draw(18, seed=0)
    A = link.transmit(x)
    assert A.shape == (18, link.t.size)
    assert db(link.receive(link.channel(A, noise=False)), x[:, 1]) < -45
    assert link.receive(link.channel(A.reshape(2, 9, -1), 0)).shape == (2, 9, 2)
    assert db(link.receive(link.channel(link.transmit(x[17]), noise=False)), x[17, 1]) < -45


def test_own_symbols_and_an_altered_field(link):
    x = np.array([[[0, 0], [0.3, -0.2j], [0, 0.1]]])
    A = link.transmit(x)
    kept = A.copy()
    assert db(link.receive(1j * link.channel(A, noise=False)), -1j * x[:, 1]) < -45
    np.testing.assert_array_equal(A, kept)


def test_the_steps_follow_a_field_that_was_amplified():
    link = nl.Link(nl.Scenario(), "wdm", 0.1)
    A = 13 * link.transmit(link.draw(1, seed=0))
    exact = nl.propagate_fibre(A, link.t, link.scenario, noise=False)
    checked, trusting = (link.channel(A, noise=False, check=x) for x in (True, False))
    assert db(checked, exact) < -50 < -40 < db(trusting, exact)


def test_add_drops_follow_the_seed_and_not_the_noise():
    link = nl.Link(replace(SMALL, add_drops=1), "wdm", 0.6)
    A = link.transmit(link.draw(17, seed=0))
    first, other = (link.channel(A, seed, noise=False) for seed in (0, 1))
    assert db(link.channel(A, 0), first) < -10 < db(other, first)
    with pytest.raises(ValueError, match="add-drops replace all users but"):
        link.receive(first, user=0)


@REGIMES
def test_the_common_phase_is_removed(dispersion):
    turns = []
    for remove in (False, True):
        scenario = replace(SMALL, dispersion_ps_nm_km=dispersion)
        link = nl.Link(with_options(scenario, remove_common_phase=remove), "wdm", 0.8)
        x = link.draw(4, seed=0)
        y = link.receive(link.channel(link.transmit(x), noise=False))
        turns.append(abs(np.angle((y * x[:, 1].conj()).sum(-1))).max())
    assert turns[1] < 2e-3 < 0.05 < turns[0]


def test_a_link_at_a_power_in_watts():
    link = nl.Link(SMALL, "nfdm", power_dbm=-10)
    energy = abs2(link.transmit(link.draw(200, seed=0))).cumsum(-1)
    start, stop = (link.t[(energy < x * energy[:, -1:]).sum(-1)] for x in (0.005, 0.995))
    watts = energy[:, -1].mean() * (link.t[1] - link.t[0]) / (stop - start).mean()
    assert (10 * np.log10(1e3 * watts), link.power_dbm) == pytest.approx((-10, -10), abs=0.3)


@pytest.mark.parametrize("scheme", ["nfdm", "wdm"])
def test_the_monte_carlo_is_this_link(scheme):
    scenario = replace(SMALL, add_drops=1)
    run, quick = (
        nl.simulate(scenario, scheme, 0.6, trials=5, seed=3, workers=1, numerics=x)
        for x in (nl.Numerics(), None)
    )
    link = nl.Link(scenario, scheme, 0.6)
    rng = np.random.default_rng([3, 0])
    x = link.draw(16, rng)
    y = link.receive(link.channel(link.transmit(x), rng))
    np.testing.assert_array_equal(run.sent, x[:5, 1])
    np.testing.assert_allclose(run.received, y[:5], atol=1e-6)
    # On grids that suit the noise, the same noise gives the same symbols to 15 dB under it.
    assert np.mean(abs(quick.received - y[:5]) ** 2) < 10**-1.5 * link.units.noise_density


@pytest.mark.parametrize("name", ["rings", "gaussian", "qpsk", "8psk", "64qam"])
def test_a_weak_link_with_each_constellation(name, tmp_path):
    file = tmp_path / "x.toml"
    file.write_text(
        f'users = 3\nbandwidth_ghz = 12\nrings = 4\n[transceiver]\nconstellation = "{name}"'
    )
    scenario = nl.read_scenario(file)
    options = {"trials": 640, "workers": 1, "store": tmp_path}
    (row,) = nl.air_curve(scenario, "wdm", 0.02, **options).itertuples()
    run = nl.simulate(scenario, "wdm", 0.02, **options)
    result = nl.score(run.sent, run.received, name)
    size = 2 * np.sqrt(abs2(run.sent).mean()) if name == "gaussian" else abs(run.sent).max()
    assert size == pytest.approx(0.02, rel=0.06)
    assert result.air_bits == pytest.approx(row.air_bits, abs=0.02)
    assert run.power_dbm == row.power_dbm
    snr_db = 10 * np.log10(2**row.bound_bits - 1)
    assert result.snr_db == pytest.approx(snr_db, abs=3.5 * result.snr_stderr_db)
    assert 0.7 * row.bound_bits < row.air_bits < row.bound_bits + 3 * row.air_stderr_bits


@pytest.mark.parametrize(
    ("changes", "scheme", "radius"),
    [
        ({"users": 15, "symbols": 1, "bandwidth_ghz": 60, "length_km": 2000}, "nfdm", 1.6),
        ({"users": 5, "symbols": 4, "bandwidth_ghz": 120}, "wdm", 0.5),
        ({"users": 1, "symbols": 1, "bandwidth_ghz": 4, "length_km": 50}, "wdm", 0.003),
        ({"amplifiers": nl.Amplifiers(span_km=100), "dispersion_ps_nm_km": 17}, "nfdm", 0.05),
    ],
)
def test_ordinary_use_raises_no_alarm(changes, scheme, radius):
    """Warnings are errors here. Noise fills the window, and is not taken for a cut signal."""
    link = nl.Link(replace(SMALL, **changes), scheme, radius)
    for seed in range(6):
        B = link.channel(link.transmit(link.draw(1, seed)), seed)
        assert np.isfinite(link.receive(B)).all()


def launched(link):
    return link.transmit(link.draw(2, seed=0))


def nyquist(link):
    return launched(link) * (-1) ** np.arange(link.t.size)


T = 2e-12 * np.arange(-256, 256)
PULSE = 0.03 * np.exp(-((T / 30e-12) ** 2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: x.channel(np.roll(launched(x), 3 * x.t.size // 7, -1)), "outgrows.*window=2"),
        (lambda x: x.receive(np.roll(launched(x), x.t.size // 2, -1)), "B outgrows"),
        (lambda x: x.channel(nyquist(x)), "under-sampled.*samples=2"),
        (lambda x: x.channel(launched(x) / 1000**0.5), "must be in √W"),
        (lambda x: nl.propagate_fibre(PULSE, T, nl.Scenario(), 0), "outgrows.*Pad A"),
        (lambda x: nl.propagate_fibre(PULSE, T, replace(SMALL, length_km=9), 0), "outside the 12"),
    ],
)
def test_warnings_name_their_remedy(link, call, message):
    with pytest.warns(nl.AccuracyWarning, match=message) as caught:
        call(link)
    assert {x.filename for x in caught} == {__file__}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: x.transmit(np.ones((4, 2))), r"\(bursts, 3, 2\)"),
        (lambda x: x.transmit(np.nan * x.draw()), "x holds NaN"),
        (lambda x: x.transmit(100 * x.draw()), "Scale x"),
        (lambda x: x.channel(launched(x).T), "must match the length of link.t"),
        (lambda x: x.channel(np.nan * launched(x)), "A holds NaN"),
        (lambda x: x.channel(1000**0.5 * launched(x)), "must be in √W"),
        (lambda x: x.receive(x.units.to_normalised(launched(x), x.t)[0]), "to_physical"),
        (lambda x: x.receive(launched(x), user=3), "from 0 to 2"),
        (lambda x: x.draw(0), "bursts must be"),
        (lambda x: x.draw(1, seed=0.5), "seed must be"),
        (lambda x: nl.Link(SMALL, "nfdm"), "either peak_radius or power_dbm"),
        (lambda x: nl.Link(SMALL, "nfdm", [1, 2]), "give one"),
        (lambda x: nl.Link("link.toml", "nfdm", 1), "must be a Scenario"),
        (lambda x: nl.Link(SMALL, print, 1), "subclass of nfdmlib.Scheme"),
        (lambda x: nl.Transceiver(constellation="128qam"), "'32qam', '64qam'"),
        (lambda x: nl.Units(SMALL, time_ps=45e-12), "check its unit"),
        (lambda x: x.units.to_normalised(PULSE, 1e12 * T), "t must be in seconds"),
        (lambda x: nl.propagate_fibre(PULSE, 1e9 * T, SMALL), "t must be in seconds"),
        (lambda x: nl.propagate_fibre(1000**0.5 * PULSE, T, SMALL), "must be in √W"),
        (lambda x: nl.propagate_fibre(PULSE, T, replace(SMALL, add_drops=1)), "Link.channel"),
    ],
)
def test_errors_name_their_remedy(link, call, message):
    with pytest.raises(ValueError, match=message):
        call(link)


@pytest.mark.parametrize(("users", "rate"), [(4, 10e9), (2, 10e9), (2, 1e9), (4, 50e9), (3, 10e9)])
def test_noise_fills_the_part_of_its_band_that_is_sampled(users, rate):
    """With users even in number, the band lies half a slot off the carrier."""
    scenario = nl.Scenario(users=users)
    t = np.arange(256) / rate
    B = nl.propagate_fibre(np.zeros((16, 256)), t, scenario, seed=0, tol=1e-3, check=False)
    offset = 30e9 / users * (users % 2 == 0)
    band = min(30e9 + offset, rate / 2) + min(30e9 - offset, rate / 2)
    assert np.mean(abs(B) ** 2) == pytest.approx(nl.Units(scenario).noise_w_hz * band, rel=0.06)


def test_dbm_of_nothing_and_of_arrays():
    units = nl.Units(nl.Scenario())
    assert units.dbm(0) == -np.inf
    np.testing.assert_allclose(
        units.dbm(np.array([[1, 100]]) / units.power_mw), [[0, 20]], atol=1e-12
    )
    for wrong in (-1, 1j, np.nan, "one"):
        with pytest.raises(ValueError, match="power"):
            units.dbm(wrong)


def test_times_converted_twice():
    scenario = nl.Scenario()
    t = np.linspace(-500, 500, 64)
    A = 1e-3 / np.cosh(t / 50)
    units = nl.Units(scenario)
    with pytest.raises(ValueError, match="1e-12 twice"):
        nl.propagate_fibre(A, t * 1e-24, scenario)
    with pytest.raises(ValueError, match="1e-12 twice"):
        units.to_normalised(A, t * 1e-24)
    with pytest.raises(ValueError, match="in seconds already"):
        units.to_physical(A, t * 1e-12)


@pytest.mark.parametrize("bursts", [10**12, 10**40])
def test_more_bursts_than_the_memory_holds(bursts):
    with pytest.raises(ValueError, match="GiB; lower bursts"):
        nl.Link(nl.Scenario(), "wdm", 0.1).draw(bursts)


def test_strong_symbols_are_launched_right_or_refused():
    qam = nl.Transceiver(constellation="16qam")
    scenario = nl.Scenario(users=3, symbols=4, bandwidth_ghz=18, length_km=1000, transceiver=qam)
    link = nl.Link(scenario, "nfdm", power_dbm=-8)
    x = link.draw(16, 0)
    q, t = link.units.to_normalised(link.transmit(1.6 * x), link.t)
    assert abs2(q).sum() * (t[1] - t[0]) == pytest.approx(abs2(1.6 * x).sum(), rel=1e-3)  # Eq. 48
    for factor in (2.4, 3):
        with pytest.raises(ValueError, match=r"too strong for this link's grids.*peak_radius"):
            link.transmit(factor * x)
    assert link.transmit(2.4 * x, check=False).shape == q.shape


def test_a_link_is_silent_about_its_own_symbols():
    """The first exercise of the laboratory tutorial."""
    tones = nl.Transceiver(
        constellation="64qam", roll_off=0.1, pulse="subcarriers", mapping="bounded_b"
    )
    scenario = nl.Scenario(
        users=1,
        symbols=16,
        bandwidth_ghz=10,
        length_km=960,
        dispersion_ps_nm_km=17,
        amplifiers=nl.Amplifiers(span_km=80),
        transceiver=tones,
    )
    link = nl.Link(scenario, "nfdm", power_dbm=-4)
    finer = nl.Link(scenario, "nfdm", link.peak_radius, numerics=nl.Numerics(window=2))
    x = link.draw(128, 0)
    found, reference = (z.receive(z.channel(z.transmit(x), noise=False)) for z in (link, finer))
    assert relative_error(found, reference) < 0.02


@pytest.mark.parametrize("scheme", ["nfdm", "wdm"])
def test_on_off_keying_may_leave_a_burst_silent(scheme):
    keyed = replace(SMALL, users=1, symbols=1, transceiver=nl.Transceiver(constellation=[0, 1]))
    link = nl.Link(keyed, scheme, power_dbm=-20)
    row = nl.air_curve(keyed, scheme, link.peak_radius, trials=256, workers=1).iloc[0]
    assert row.power_dbm == pytest.approx(-20, abs=1)
    assert 0.9 < row.air_bits <= 1


@pytest.mark.parametrize("name", ["power_dbm", "peak_radius", "scenario", "numerics", "length_km"])
def test_a_setting_cannot_be_assigned(link, name):
    sinc = replace(SMALL, transceiver=nl.Transceiver(roll_off=0))
    for blocks in (link, nl.Stream(sinc, "wdm", -20)):
        with pytest.raises(AttributeError, match="build another"):
            setattr(blocks, name, -8)
    with pytest.raises(AttributeError, match="build another Units"):
        link.units.power_mw = 1


def test_a_power_that_no_steps_can_follow_is_refused_before_any_is_taken(monkeypatch):
    monkeypatch.delattr(SplitStep, "segment")
    with pytest.raises(ValueError, match=r"would turn these bursts by \d+ rad"):
        _ = nl.Link(nl.Scenario(), "wdm", power_dbm=30).t


def test_a_field_that_the_fibre_spreads_beyond_the_sampling_is_refused():
    link = nl.Link(replace(SMALL, length_km=50), "wdm", power_dbm=0)
    pulse = np.sqrt(0.3) * np.exp(-((link.t / 80e-12) ** 2))
    with pytest.raises(ValueError, match="spreads beyond this link's sampling rate"):
        link.channel(pulse, noise=False)
