"""The split steps, against solitons, closed forms and their order."""

import numpy as np
import pytest
from scipy import stats
from scipy.constants import Planck
from signals import mesh, random_pulse

import nfdmlib as nl
from nfdmlib.base.arrays import relative_error
from nfdmlib.book.experiments.accuracy import sech
from nfdmlib.fibre.fields import BatchSimdField, ScipyField, SingleSimdField
from nfdmlib.fibre.noise import Noise, band_shares, circular
from nfdmlib.fibre.split_step import SplitStep
from nfdmlib.link.discretisation import Discretisation
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.units import Units
from nfdmlib.maths.grids import Grid
from nfdmlib.maths.simd import vector

GRID = Grid(-48.0, 0.125, 768)
T = GRID.points
LUMPED = nl.Amplifiers(span_km=80, noise_figure_db=5)


def through(scenario, q, steps=8, rng=None):
    """Rows of q through the fibre that the Monte Carlo uses."""
    link = NormalisedLink(scenario, "wdm", 1.0, nl.Numerics())
    plan = Discretisation(GRID, GRID.length, ((steps,) * (link.fibre.boundaries.size - 1),))
    return link.channel(np.atleast_2d(q) + 0j, None, plan, rng)


def rms_width(q):
    weight = abs(q) ** 2 / (abs(q) ** 2).sum()
    return np.sqrt((weight * T**2).sum() - (weight * T).sum() ** 2)


def test_table_one_in_normalised_units():
    units = Units(nl.Scenario())
    found = units.beta2_ps2_km, units.time_ps, units.power_mw, units.bandwidth, units.noise_density
    assert found == pytest.approx((21.65, 147.15, 0.7874, 8.829, 1.120e-4), rel=3e-3)
    assert units.noise_w_hz / 2000 == pytest.approx(6.48e-21, rel=3e-3, abs=0)


def test_fundamental_soliton():
    exact = sech(T, 1) * np.exp(-1j)
    assert relative_error(nl.propagate(sech(T, 1), T, 1.0, -1), exact) < 1e-8
    assert relative_error(through(nl.Scenario(dispersion_ps_nm_km=17), sech(T, 1)), exact) < 1e-4


def test_soliton_in_physical_units_survives_short_spans():
    """Its peak is |beta2| / (gamma T0²), times G ln G / (G - 1) to make up for the loss."""
    errors = []
    for span_km in (50, 25):
        scenario = nl.Scenario(dispersion_ps_nm_km=17, amplifiers=nl.Amplifiers(span_km=span_km))
        units = Units(scenario)
        gain = 10 ** (0.02 * span_km)
        width_ps = 120.0
        peak_mw = 1e3 * 21.65 / (1.27 * width_ps**2) * gain * np.log(gain) / (gain - 1)
        q = sech(T * units.time_ps / width_ps, np.sqrt(peak_mw / units.power_mw))
        errors.append(relative_error(abs(through(scenario, q)), q))
    # The path average holds to the square of the span, over which the loss also acts.
    assert errors[0] < 0.01
    assert errors[1] < errors[0] / 3


def test_attenuation_sets_where_the_kerr_phase_is_gathered():
    units = Units(nl.Scenario(amplifiers=LUMPED))
    split_step = SplitStep(+1, 0, units.spans, units.attenuation)
    alpha = 0.2 * np.log(10) / 10
    mw = 2.0
    for km, whole_spans, rest in [(30, 0, 30), (80, 1, 0), (200, 2, 40)]:
        field = ScipyField(np.full((1, T.size), np.sqrt(mw / units.power_mw)), GRID)
        effective_km = (whole_spans * (1 - np.exp(-alpha * 80)) + 1 - np.exp(-alpha * rest)) / alpha
        phase = np.angle(split_step.segment(field, 0, km / 2000, 3).samples())
        np.testing.assert_allclose(phase, 1.27e-3 * mw * effective_km, rtol=1e-9)


@pytest.mark.parametrize("beta3", [0.0, 10.0])
def test_gaussian_broadening(beta3):
    """Agrawal's formula for second- and third-order dispersion together."""
    scenario = nl.Scenario(dispersion_ps_nm_km=-0.2, fibre=nl.Fibre(beta3_ps3_km=beta3))
    units = Units(scenario)
    q = 1e-4 * np.exp(-(T**2) / 2)
    sigma = rms_width(q) * units.time_ps
    second = units.beta2_ps2_km * 2000 / (2 * sigma**2)
    third = beta3 * 2000 / (4 * sigma**3)
    out = through(scenario, q)
    assert rms_width(out) / rms_width(q) == pytest.approx(
        np.sqrt(1 + second**2 + third**2 / 2), rel=1e-3
    )
    delay_ps = (abs(out) ** 2 * T).sum() / (abs(out) ** 2).sum() * units.time_ps
    assert delay_ps == pytest.approx(beta3 * 2000 / (8 * sigma**2), abs=0.01)


@pytest.mark.parametrize("s", [+1, -1])
def test_second_order_steps_conserve_energy_and_reverse(s):
    q = random_pulse(0, T, 3.0)
    exact, coarse, fine = (nl.propagate(q, T, 0.5, s, steps=n) for n in (None, 50, 100))
    assert relative_error(coarse, exact) / relative_error(fine, exact) == pytest.approx(4, rel=0.05)
    assert np.linalg.norm(coarse) == pytest.approx(np.linalg.norm(q), rel=1e-12)
    assert relative_error(nl.propagate(coarse, T, -0.5, s, steps=50), q) < 1e-11


@pytest.mark.parametrize("size", [16, 48, 144, 864, 2048])
@pytest.mark.parametrize("kind", [BatchSimdField, SingleSimdField])
@pytest.mark.parametrize(("like", "error"), [(vector.SINGLE, 1e-5), (vector.DOUBLE, 1e-13)])
def test_the_kernels_match_a_plain_split_step(size, kind, like, error):
    t = Grid(-8.0, 16 / size, size)
    q = exact = np.array([random_pulse(seed, t.points, 2.0) for seed in range(11)])
    omega = 2 * np.pi * np.fft.fftfreq(size, t.step)
    half = np.exp(0.005j * omega**2 * (1 - 0.01 * omega))
    for _ in range(20):
        exact = np.fft.ifft(np.fft.fft(exact) * half)
        exact = np.fft.ifft(np.fft.fft(exact * np.exp(-0.02j * abs(exact) ** 2)) * half)
    for field in (kind(q, t, like), ScipyField(q, t)):
        assert (
            relative_error(SplitStep(-1, 0.01).segment(field, 0, 0.2, 20).samples(), exact) < error
        )


@pytest.mark.parametrize("kind", [ScipyField, BatchSimdField, SingleSimdField])
@pytest.mark.parametrize("polarisations", [1, 2])
def test_the_kerr_load_of_a_steady_wave(kind, polarisations):
    shape = (2, 3, T.size)[-1 - polarisations :]
    field = kind(np.full(shape, np.sqrt(4 / polarisations) + 0j), GRID)
    SplitStep(1).propagate(field, np.array([0, 0.1, 0.2]), [10, 10])
    phase = 2 * 4 * 0.01
    assert field.kerr_loads == pytest.approx([10 * 3 * T.size * 4 * phase**2] * 2, rel=1e-4)


@pytest.mark.parametrize("rows", [1, 3, 8, 11])
def test_a_seed_gives_every_kind_of_field_the_same_noise(rows):
    found = []
    q = np.zeros((rows, T.size), complex)
    kinds = [
        kind(q, GRID, x)
        for kind in (BatchSimdField, SingleSimdField)
        for x in (vector.SINGLE, vector.DOUBLE)
    ]
    for field in (ScipyField(q, GRID), *kinds):
        Noise(np.random.default_rng(0), band_shares(GRID, 3.0)).add(field, 1.0)
        found.append(field.samples())
    assert max(relative_error(x, found[0]) for x in found) < 1e-6
    assert abs(np.corrcoef(found[0]) - np.eye(rows)).max() < 0.25


def test_the_noise_is_box_and_mullers_and_gaussian():
    parts = circular(np.random.SFC64(1), 200_000, 2.0)
    u, angle = np.random.SFC64(1).random_raw(200_000).view(np.int32).reshape(2, -1)
    exact = np.sqrt(-2 * np.log(((u & 2**31 - 1) + 0.5) / 2**31)) * np.exp(
        1j * np.pi * angle / 2**31
    )
    assert relative_error(parts[0] + 1j * parts[1], exact) < 1e-6
    assert stats.kstest(parts.ravel(), "norm").pvalue > 0.01


@pytest.mark.parametrize("steps", [1, 7, 100, None])
def test_noise_variance_for_any_number_of_steps(steps):
    noise = {"noise_density": 1e-6, "noise_bandwidth": 4.0, "seed": 1}
    n = nl.propagate(np.zeros((64, T.size)), T, 0.5, steps=steps, **noise)
    assert (n.real.var(), n.imag.var()) == pytest.approx((1e-6, 1e-6), rel=0.03)
    assert abs((n.real * n.imag).mean()) < 0.03e-6
    assert abs(np.fft.fft(n))[:, abs(np.fft.fftfreq(T.size, GRID.step)) > 2.02].max() < 1e-5


@pytest.mark.parametrize(
    ("amplifiers", "photons"),
    [(nl.Amplifiers(), 1.1 * 0.04605 * 2000), (LUMPED, 25 * (10**1.6 * 10**0.5 - 1) / 2)],
)
@pytest.mark.parametrize("steps", [1, 5])
def test_amplifier_noise_in_watts(amplifiers, photons, steps):
    scenario = nl.Scenario(bandwidth_ghz=40, amplifiers=amplifiers)
    rng = np.random.default_rng(0)
    n = np.array([through(scenario, np.zeros((16, T.size)), steps, rng) for _ in range(4)])
    watts = np.array([n.real.var(), n.imag.var()]) * Units(scenario).power_mw * 1e-3
    np.testing.assert_allclose(watts, photons * Planck * 193.55e12 * 40e9 / 2, rtol=0.03)


def test_a_pulse_that_outgrows_its_window_is_reported():
    with pytest.warns(nl.AccuracyWarning, match="cut by its window"):
        nl.propagate(0.1 * np.exp(-(T**2)), T, 10.0)


@pytest.mark.parametrize(
    ("bad", "message"),
    [({"z": np.nan}, "z must"), ({"steps": 0}, "steps must"), ({"t": mesh(1, 5)}, "must match")],
)
def test_bad_arguments(bad, message):
    with pytest.raises(ValueError, match=message):
        nl.propagate(**{"q": sech(T, 1), "t": T} | bad)


@pytest.mark.parametrize("harmonics", [6, 7, 6.4, 15.7, 16])
def test_the_noise_band_is_centred_and_as_wide_as_asked(harmonics):
    shares = band_shares(Grid(0.0, 1 / 16, 16), harmonics)
    assert shares.sum() == pytest.approx(harmonics)
    np.testing.assert_array_equal(shares[1:], shares[:0:-1])
