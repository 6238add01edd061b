"""Subcarriers, sinc pulses, the bounded mapping, and the three kinds of back-propagation."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import nfdmlib as nl
from nfdmlib.link import modulation
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.planning import for_streams
from nfdmlib.link.planning.for_bursts import plan_launch
from nfdmlib.montecarlo.trials import LinkRecipe

PLANCK = 6.62607015e-34
TONES = {"pulse": "subcarriers", "roll_off": 0.05, "mapping": "b", "precompensation": 1}
BOUNDED = TONES | {"mapping": "bounded_b"}
FOCUSING = {"dispersion_ps_nm_km": 17}
SPANS = {"amplifiers": nl.Amplifiers(span_km=50)}


def small(transceiver, **changes):
    given = {"users": 3, "symbols": 8, "bandwidth_ghz": 12} | changes
    return nl.Scenario(transceiver=nl.Transceiver(constellation="gaussian", **transceiver), **given)


def row(scenario, scheme, power_dbm, **options):
    options = {"symbols": 2048, "workers": 1, "details": True, "guard_ns": 0} | options
    return nl.stream_curve(scenario, scheme, power_dbm, **options).iloc[0]


def noise_w_hz(scenario):
    photons = 40 * (10 * 10**0.5 - 1) / 2 if scenario.amplifiers.span_km else 1.1 * 40 * np.log(10)
    return photons * PLANCK * 193.55e12


def share_outside_band(A, step, scenario):
    """The centre user lies at 0, and the field exp(+j 2 pi f t) is f below the carrier."""
    f = np.fft.fftfreq(A.shape[-1], step) / (scenario.bandwidth_ghz * 1e9)
    offset = 0 if scenario.users % 2 else nl.Units(scenario).s / (2 * scenario.users)
    power = abs(np.fft.fft(A)) ** 2
    return power[..., abs(f - offset) > 0.5 + f[1]].sum() / power.sum()


@pytest.mark.parametrize("roll_off", [0, 0.02, 0.5])
def test_a_tone_has_the_spectrum_of_the_papers_pulse(roll_off):
    scenario = small(TONES | {"roll_off": roll_off}, users=4, symbols=3)
    modulator = modulation.SubcarrierModulator(scenario, 8)
    T = 12 / nl.Units(scenario).bandwidth
    lam = modulator.grid(3.3 * T)
    U = modulator.modulate(np.eye(12).reshape(12, 4, 3) + 0j, lam)
    x = lam.points * T / np.pi - (np.arange(12) - 7)[:, None]  # in tones; user 2 is at 0
    inside = (modulator.band[0] < lam.points) & (lam.points < modulator.band[1])
    expected = modulation.root_raised_cosine(x, roll_off)
    np.testing.assert_allclose(U[:, inside] / np.sqrt(2 * T), expected[:, inside], atol=2e-3)


@pytest.mark.parametrize(("changes", "radius"), [({}, 0.6), (FOCUSING, 0.08)])
def test_a_b_modulated_burst_of_subcarriers_ends_with_its_slot(changes, radius):
    """Before precompensation and the cut, and with the tones' tails followed to their end."""

    def outside(**options):
        scenario = small(TONES | {"precompensation": 0} | options, **changes)
        link = NormalisedLink(scenario, "nfdm", radius, nl.Numerics(transform_tol=1e-5))
        link.modulator = modulation.SubcarrierModulator(scenario, 64)
        link.modem = replace(link.modem, modulator=link.modulator)
        x = link.draw(np.random.default_rng(0), 4)[0]
        t = plan_launch(link, x).t
        grids = replace(plan_launch(link, x), t=t._replace(start=3 * t.start, size=3 * t.size))
        power = abs(link.waveform(x, grids)) ** 2
        half_slot = 1.05 * 24 / link.units.bandwidth / 2
        return 10 * np.log10(power[:, abs(grids.t.points) > half_slot].sum() / power.sum())

    assert outside() < -50
    assert outside(mapping="u") > -45  # so the test can fail


@pytest.mark.parametrize(
    ("scheme", "scenario"),
    [
        ("nfdm", small(TONES)),
        ("nfdm", small(BOUNDED, users=4, polarisations=2, **FOCUSING)),
        ("wdm", small(TONES, users=4)),
        ("wdm", small({"backpropagation": "band"}, **SPANS)),
        ("nfdm", small(TONES | {"backpropagation": "band"})),
    ],
)
def test_a_link_launches_the_stated_power_and_none_outside_the_band(scheme, scenario):
    link = nl.Link(scenario, scheme, power_dbm=-13)
    A = link.transmit(link.draw(64, seed=0))
    step = link.t[1] - link.t[0]
    assert share_outside_band(A, step, scenario) < 1e-20
    energy = np.cumsum((abs(A) ** 2).reshape(64, -1, link.t.size).sum(1), -1)
    cells = ((0.005 * energy[:, -1:] < energy) & (energy < 0.995 * energy[:, -1:])).sum(-1) + 1
    assert 10 * np.log10(1e3 * energy[:, -1].mean() / cells.mean()) == pytest.approx(-13, abs=0.3)


@pytest.mark.parametrize(
    ("scheme", "scenario", "dbm"),
    [
        ("nfdm", small(TONES, symbols=2), -9),
        ("wdm", small(TONES, symbols=1), -9),
        ("wdm", small({"roll_off": 0, "backpropagation": "band"}), 2.5),
        ("nfdm", small(BOUNDED | {"backpropagation": "band"}, symbols=2, **FOCUSING), -9),
    ],
)
def test_a_stream_makes_up_for_the_power_that_the_cut_takes(scheme, scenario, dbm):
    stream = LinkRecipe(scenario, scheme, nl.Numerics(), guard_ns=0).continuous()
    units = stream.units
    radius, found = for_streams.plan(stream, dbm, [1])
    stream = stream.with_radius(radius)
    x = stream.draw(np.random.default_rng(0), 2**15 // (3 * stream.symbols))[0]
    whole = stream.waveform(x, found.grids)
    q = np.concatenate([stream.launch(y, found.grids) for y in np.array_split(whole, 64) if y.size])
    assert units.dbm(np.mean(abs(q) ** 2)) == pytest.approx(dbm, abs=0.1)
    assert units.dbm(np.mean(abs(whole) ** 2)) > dbm + 0.15
    assert share_outside_band(q, found.grids.t.step * units.time_ps * 1e-12, scenario) < 1e-20


WEAK = {
    "subcarriers": ("nfdm", small(TONES)),
    "U map, spans": ("nfdm", small(TONES | {"mapping": "u"}, users=4, **SPANS)),
    "bounded, two": ("nfdm", small(BOUNDED, polarisations=2, **FOCUSING)),
    "bounded, defocusing": ("nfdm", small(BOUNDED)),
    "add-drops": ("nfdm", small(TONES | {"precompensation": 0.5}, add_drops=1)),
    "band": ("nfdm", small(TONES | {"backpropagation": "band"}, **FOCUSING)),
    "OFDM": ("wdm", small(TONES | {"roll_off": 0, "precompensation": 0})),
    "OFDM, add-drops": ("wdm", small(TONES, users=4, add_drops=2, polarisations=2)),
    "OFDM, none": ("wdm", small(TONES | {"backpropagation": "none"}, **FOCUSING)),
    "WDM, none": ("wdm", small({"backpropagation": "none"}, add_drops=1)),
    "WDM, band": ("wdm", small({"backpropagation": "band"}, polarisations=2, **SPANS)),
}
SINC = {
    "sinc": ("wdm", small({"roll_off": 0})),
    "sinc, add-drops": ("wdm", small({"roll_off": 0}, users=4, add_drops=1, **FOCUSING)),
    "sinc, band": ("wdm", small({"roll_off": 0, "backpropagation": "band"})),
}


@pytest.mark.parametrize("name", WEAK | SINC)
def test_a_weak_stream_has_shannons_rate(name):
    scheme, scenario = (WEAK | SINC)[name]
    snr = 4
    stretch = 1 + scenario.transceiver.roll_off
    watts = snr * noise_w_hz(scenario) * 12e9 / stretch * scenario.polarisations
    found = row(scenario, scheme, 10 * np.log10(1e3 * watts), symbols=4096)
    assert found.air_bits == pytest.approx(np.log2(1 + snr), abs=0.08)
    assert found.rho == pytest.approx(found.air_bits / stretch)
    assert found.launched_dbm == pytest.approx(found.power_dbm, abs=0.15)


@pytest.mark.parametrize("name", WEAK)
def test_weak_single_bursts_have_shannons_snr(name):
    scheme, scenario = WEAK[name]
    snr = 4
    units = nl.Units(scenario)
    energy = snr * noise_w_hz(scenario) / (units.power_mw * units.time_ps * 1e-15)
    run = nl.simulate(scenario, scheme, 2 * np.sqrt(energy), trials=256, workers=1)
    score = nl.score(run.sent, run.received, "gaussian")
    assert score.snr_db == pytest.approx(10 * np.log10(snr), abs=0.4)
    assert run.numerical_error_db < -25


def test_air_curve_and_a_scheme_of_your_own_send_subcarriers():
    class Same(nl.Scheme):
        pass

    scenario = small(TONES | {"precompensation": 0})
    table = nl.air_curve(scenario, ["nfdm", Same], 0.05, trials=128, workers=1)
    np.testing.assert_allclose(table.air_bits, table.bound_bits, atol=0.2)


def test_the_bounded_mapping_sends_what_plain_b_cannot():
    options = {"precompensation": 0, "pulse": "rrc", "roll_off": 0.25}
    link = nl.Link(small(BOUNDED | options, symbols=2, **FOCUSING), "nfdm", 0.5)
    x = link.draw(8, seed=0)
    q, t = link.units.to_normalised(link.transmit(x), link.t)
    energy = (abs(q) ** 2).sum(-1) * (t[1] - t[0])
    np.testing.assert_allclose(energy, (abs(x) ** 2).sum((1, 2)), rtol=5e-3)  # Parseval
    y = link.receive(link.channel(link.transmit(x), noise=False))
    np.testing.assert_allclose(y, x[:, 1], atol=3e-3)
    with pytest.raises(ValueError, match="must be < 1"):
        nl.Link(small(TONES | options, symbols=2, **FOCUSING), "nfdm", 0.5).transmit(x)


def test_each_kind_of_back_propagation_undoes_more_than_the_last():
    def error_db(scheme, kind, **options):
        link = nl.Link(small({"backpropagation": kind} | options), scheme, 0.4)
        x = link.draw(8, seed=0)
        y = link.receive(link.channel(link.transmit(x), noise=False))
        return 10 * np.log10(np.mean(abs(y - x[:, 1]) ** 2) / np.mean(abs(x) ** 2))

    none, user, band = (error_db("wdm", x) for x in ("none", "user", "band"))
    assert none > user + 1 > band + 15
    assert error_db("wdm", "band", precompensation=0.3) == band
    assert error_db("nfdm", "none") == error_db("nfdm", "user")


@pytest.mark.parametrize("scheme", ["nfdm", "wdm"])
def test_an_add_drop_of_subcarriers_leaves_no_trace_of_the_neighbours(scheme):
    """A filter would let 3 % of the neighbours' tones through, and cut as much off the user's."""
    link = nl.Link(
        small(TONES | {"precompensation": 0.3}, users=7, symbols=4, add_drops=2), scheme, 0.01
    )
    x = link.draw(8, seed=0)
    y = link.receive(link.channel(link.transmit(x), seed=1, noise=False))
    assert nl.score(x[:, 3], y, "gaussian").snr_db > 28


def test_more_samples_bring_the_steps_that_a_predistorted_stream_then_needs():
    scenario = small({"roll_off": 0, "backpropagation": "band"}, bandwidth_ghz=30)
    plain, finer = (
        row(scenario, "wdm", 0, numerics=nl.Numerics(samples=x), symbols=1) for x in (1, 2)
    )
    assert finer.air_bits == pytest.approx(plain.air_bits, abs=0.03)


@pytest.mark.parametrize("v", [0.1, 2])
def test_the_snr_of_b_modulation_follows_its_formula(v):
    scenario = small({"mapping": "b"})
    T = 8 * 1.25 * 3 / nl.Units(scenario).bandwidth
    run = nl.simulate(scenario, "nfdm", 2 * np.sqrt(v / T), trials=128, workers=1)
    expected = v / (1 + v) / (nl.Units(scenario).noise_density * T)
    snr_db = nl.score(run.sent, run.received, "gaussian").snr_db
    assert snr_db == pytest.approx(10 * np.log10(expected), abs=0.7)


@pytest.mark.parametrize(
    ("scheme", "transceiver", "dbm", "rho"),
    [("nfdm", TONES | {"roll_off": 0.02}, -10, 7.36), ("wdm", {"roll_off": 0}, -10.5, 7.08)],
)
def test_30_ghz_agrees_with_a_separate_implementation(scheme, transceiver, dbm, rho):
    receiver = {"phase_tracking": True, "receiver": "correlated"}
    scenario = small(transceiver | receiver, users=15, symbols=4, bandwidth_ghz=30)
    assert row(scenario, scheme, dbm, symbols=4096).rho == pytest.approx(rho, abs=0.15)


def test_the_shipped_benchmark_has_the_published_fibre_and_noise():
    file = Path(__file__).parents[2] / "data" / "scenarios" / "wdm_benchmark.toml"
    units = nl.Units(nl.read_scenario(file))
    assert units.beta2_ps2_km == pytest.approx(-21.7, abs=0.01)
    assert units.noise_w_hz * 50e9 == pytest.approx(2.95e-7, rel=2e-3)


def test_by_default_ofdm_gets_no_guard_and_focused_subcarriers_find_none_better():
    for scheme in ("wdm", "nfdm"):
        assert row(small(TONES), scheme, -20, guard_ns=None, symbols=256).guard_ns == 0
    spaced = row(small(TONES), "wdm", -20, guard_ns=2.1, symbols=256)
    assert spaced.eta == pytest.approx(1 / 2.1)  # the burst lasts 2.1 ns too


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: nl.Link(small({"roll_off": 0}), "wdm", 0.1), "only Stream and stream_curve"),
        (lambda: nl.air_curve(small({"roll_off": 0.001}), "nfdm", 0.1), "Raise roll_off"),
        (lambda: row(small({"roll_off": 0}), "nfdm", -20), "pulse='subcarriers'"),
        (lambda: small({"backpropagation": "band"}, add_drops=1), "know every signal"),
        (lambda: small({"backpropagation": "band", "remove_common_phase": True}), "none is left"),
        (lambda: small({"backpropagation": "all"}), "'user' or 'none' or 'band'"),
        (lambda: small({"pulse": "ofdm"}), "'rrc' or 'subcarriers'"),
    ],
)
def test_a_combination_without_meaning_is_refused(call, said):
    with pytest.raises(ValueError, match=said):
        call()
