"""`propagate_fibre` on fibres that lack an effect, and the field along the way."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.constants import Planck, speed_of_light

import nfdmlib as nl
from nfdmlib.base.arrays import relative_error

T = np.linspace(-2e-9, 2e-9, 1024, endpoint=False)
WIDTH = 40e-12
PULSE = np.sqrt(20e-3) * np.exp(-((T / WIDTH) ** 2) / 2)
GAMMA = 1.27  # per W and km
ALPHA = 0.2 * np.log(10) / 10  # per km
SPANS = nl.Amplifiers(span_km=80)
LINK = nl.Scenario(users=1, length_km=160, dispersion_ps_nm_km=17, amplifiers=SPANS)


def dispersed(km, dispersion):
    """Agrawal, Nonlinear Fiber Optics, Eq. 3.2.9."""
    beta2 = -dispersion * 1e-6 * speed_of_light / (2 * np.pi * 193.55e12**2)
    square = WIDTH**2 - 1j * beta2 * 1e3 * km
    return np.sqrt(20e-3) * WIDTH / np.sqrt(square) * np.exp(-(T**2) / (2 * square))


@pytest.mark.parametrize("dispersion", [17, -17, 0])
def test_without_the_kerr_effect_a_gaussian_pulse_disperses_and_fades(dispersion):
    linear = replace(LINK, dispersion_ps_nm_km=dispersion, fibre=nl.Fibre(gamma_per_w_km=0))
    places = [120, 0, 30, 79.9, 80, 160, 30]
    found = nl.propagate_fibre(1e3 * PULSE, T, linear, at_km=places, noise=False) / 1e3
    for km, field in zip(places, found, strict=True):
        exact = dispersed(km, dispersion) * np.exp(-ALPHA * (km % 80) / 2)
        assert relative_error(field, exact) < 1e-9


@pytest.mark.parametrize(
    ("changes", "effective_km"),
    [
        ({}, 2 * -np.expm1(-ALPHA * 80) / ALPHA),
        ({"fibre": nl.Fibre(loss_db_km=0)}, 160),
        ({"amplifiers": nl.Amplifiers()}, 160),
    ],
)
def test_without_dispersion_a_pulse_turns_by_its_own_power(changes, effective_km):
    scenario = replace(LINK, dispersion_ps_nm_km=0, **changes)
    exact = PULSE * np.exp(1j * GAMMA * PULSE**2 * effective_km)
    assert relative_error(nl.propagate_fibre(PULSE, T, scenario, noise=False), exact) < 1e-9


def test_without_loss_there_is_no_noise_and_a_soliton_keeps_its_shape():
    lossless = replace(LINK, fibre=nl.Fibre(loss_db_km=0), amplifiers=nl.Amplifiers())
    power = abs(nl.Units(lossless).beta2_ps2_km) / (GAMMA * 40**2)
    soliton = np.sqrt(power) / np.cosh(T / WIDTH)
    along = nl.propagate_fibre(soliton, T, lossless, seed=0, at_km=np.linspace(0, 160, 5))
    assert relative_error(abs(along), np.tile(soliton, (5, 1))) < 2e-4


def test_third_order_dispersion_acts_by_itself():
    fibre = nl.Fibre(gamma_per_w_km=0, beta3_ps3_km=10)
    found = nl.propagate_fibre(
        PULSE, T, replace(LINK, dispersion_ps_nm_km=0, fibre=fibre), noise=False
    )
    omega = 2 * np.pi * np.fft.fftfreq(T.size, T[1] - T[0])
    exact = np.fft.ifft(np.fft.fft(PULSE) * np.exp(10e-36 * 160 / 6 * (1j * omega) ** 3))
    assert relative_error(found, exact) < 1e-9 < 1e-3 < relative_error(found, PULSE)


def test_the_field_along_the_way_is_that_of_shorter_fibres():
    both = replace(LINK, polarisations=2)
    A = np.random.default_rng(0).random((17, 2, 1)) * PULSE
    along = nl.propagate_fibre(A, T, both, at_km=[80, 160], noise=False)
    assert along.shape == (2, *A.shape)
    for km, field in zip((80, 160), along, strict=True):
        shorter = nl.propagate_fibre(A, T, replace(both, length_km=km), noise=False)
        assert relative_error(field, shorter) < 5e-4
    np.testing.assert_allclose(nl.propagate_fibre(A, T, both, 0, at_km=0), A, atol=1e-12)


@pytest.mark.parametrize("amplifiers", [nl.Amplifiers(), SPANS])
def test_the_noise_along_the_way_is_that_of_the_amplifiers_passed(amplifiers):
    km = np.array([0, 3, 50, 80, 100, 160])
    scenario = replace(LINK, amplifiers=amplifiers)
    along = nl.propagate_fibre(np.zeros((32, T.size)), T, scenario, 0, at_km=km)
    if amplifiers.span_km:
        photons = km // 80 * (10**1.6 * 10**0.5 - 1) / 2 * np.exp(-ALPHA * (km % 80))
    else:
        photons = 1.1 * ALPHA * km
    expected = photons * Planck * 193.55e12 * 60e9
    np.testing.assert_allclose(np.mean(abs(along) ** 2, (1, 2)), expected, rtol=0.04, atol=1e-30)


def test_a_window_need_only_hold_the_field_as_far_as_it_is_asked_for():
    far = nl.Scenario(users=1, length_km=20_000)
    nl.propagate_fibre(PULSE / 100, T, far, at_km=[100], noise=False)
    with pytest.warns(nl.AccuracyWarning, match="outgrows its window"):
        nl.propagate_fibre(PULSE / 100, T, far, noise=False)


@pytest.mark.parametrize("at_km", [[161], [-1], [], [[80]], "end", [np.nan]])
def test_bad_places(at_km):
    with pytest.raises(ValueError, match="at_km must be one or more numbers from 0 to 160"):
        nl.propagate_fibre(PULSE, T, LINK, at_km=at_km)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"dispersion_ps_nm_km": 0}, "unit of time.*propagate_fibre"),
        ({"fibre": nl.Fibre(gamma_per_w_km=0)}, "unit of power.*propagate_fibre"),
        ({"fibre": nl.Fibre(loss_db_km=0)}, "add no noise.*noise=False"),
    ],
)
@pytest.mark.parametrize("build", [nl.Stream, nl.air_curve, nl.stream_curve, nl.simulate])
def test_a_link_that_cannot_says_why(build, changes, said):
    with pytest.raises(ValueError, match=said):
        build(nl.Scenario(**changes), "wdm", power_dbm=-10)


def test_a_link_of_single_bursts_needs_no_loss():
    link = nl.Link(
        nl.Scenario(users=3, bandwidth_ghz=12, fibre=nl.Fibre(loss_db_km=0)), "nfdm", 0.3
    )
    x = link.draw(2, seed=0)
    assert relative_error(link.receive(link.channel(link.transmit(x), 0), "all"), x) < 5e-3


@pytest.mark.parametrize("options", [{"gamma_per_w_km": 1.27e-3}, {"loss_db_km": 2e-4}])
def test_a_value_per_metre_is_still_taken_for_a_slip(options):
    with pytest.raises(ValueError, match="check its unit"):
        nl.Fibre(**options)


@pytest.mark.parametrize(
    ("km", "gamma", "loss", "dispersion"),
    [(0.00076, 110, 50, 17), (1e-6, 1e6, 2e5, 2000), (1e-6, 1e6, 0, -17)],
)
def test_a_short_fibre_or_a_waveguide(km, gamma, loss, dispersion):
    """It keeps a soliton or a plane wave, and turns it by the Kerr phase."""
    fibre = nl.Fibre(gamma_per_w_km=gamma, loss_db_km=loss)
    scenario = nl.Scenario(length_km=km, dispersion_ps_nm_km=dispersion, fibre=fibre)
    units = nl.Units(scenario)
    t = np.linspace(-24, 24, 512)
    A, seconds = units.to_physical(1 / np.cosh(t) if dispersion > 0 else 1 + 0 * t, t)
    B = nl.propagate_fibre(A, seconds, scenario, noise=False, check=dispersion > 0)
    turn = gamma * km * abs(A).max() ** 2 / (2 if dispersion > 0 else 1)
    assert relative_error(B, A * np.exp(1j * turn)) < 5e-3


def test_a_waveguides_loss_is_a_slip_in_a_long_fibre():
    with pytest.raises(ValueError, match="suits a short waveguide"):
        nl.Scenario(fibre=nl.Fibre(loss_db_km=20))


def test_more_places_than_the_memory_holds_are_refused_at_once():
    with pytest.raises(MemoryError, match="places in at_km"):
        nl.propagate_fibre(np.tile(PULSE, (64, 1)), T, LINK, at_km=np.broadcast_to(1.0, 10**7))


def test_a_spectrum_that_widens_only_on_the_way_does_not_fold_back():
    """A second-order soliton is narrow within its period, and then is itself again."""
    t = np.linspace(-16, 16, 128, endpoint=False)
    q = 2 / np.cosh(t)
    assert relative_error(abs(nl.propagate(q, t, np.pi / 4, -1, tol=1e-4)), q) < 1e-3
    scenario = nl.Scenario(dispersion_ps_nm_km=17)
    units = nl.Units(scenario, nl.Units(scenario).time_ps / np.sqrt(np.pi / 4))
    A, seconds = units.to_physical(q, t)
    found = nl.propagate_fibre(A, seconds, scenario, noise=False, tol=1e-3)
    assert relative_error(abs(found), abs(A)) < 0.01
