"""A user's scheme is told of its own mistakes, and is not blamed for the library's assumptions."""

from dataclasses import replace

import numpy as np
import pytest

import nfdmlib as nl
from nfdmlib.base.errors import TooStrong

SMALL = nl.Scenario(users=1, symbols=1, bandwidth_ghz=4, length_km=500, rings=8)
PSK = replace(SMALL, transceiver=nl.Transceiver(constellation="8psk"))


class Linear(nl.Scheme):
    base = "wdm"
    back_propagates = False


class WrongShape(Linear):
    def analyse(self, q, t, lam):
        return super().analyse(q, t, lam) * np.ones(3)


@pytest.mark.parametrize("guard_ns", [1.0, None])
def test_a_mistake_is_not_taken_for_too_much_power(guard_ns, tmp_path):
    with pytest.raises(ValueError, match="could not be broadcast") as caught:
        nl.stream_curve(SMALL, WrongShape, -20, guard_ns=guard_ns, workers=1, store=tmp_path)
    assert not isinstance(caught.value, TooStrong)
    assert "power_dbm" not in str(caught.value)
    assert not list(tmp_path.rglob("*.npz"))


def test_a_mistake_at_high_power_is_not_taken_for_the_highest_power():
    class Fragile(Linear):
        def synthesise(self, U, lam, t):
            return super().synthesise(U if abs(U).max() < 0.5 else U * np.ones(3), lam, t)

    with pytest.raises(ValueError, match=r"^operands could not be broadcast"):
        nl.Link(SMALL, Fragile, power_dbm=0)


def test_a_scheme_that_draws_random_numbers_is_not_taken_for_too_much_power():
    class Random(Linear):
        def synthesise(self, U, lam, t):
            return super().synthesise(U * np.random.default_rng().normal(size=U.shape), lam, t)

    with pytest.raises(ValueError, match="random numbers") as caught:
        nl.stream_curve(SMALL, Random, -20, workers=1)
    assert not isinstance(caught.value, TooStrong)


def test_too_much_power_has_an_exception_of_its_own():
    focusing = replace(SMALL, dispersion_ps_nm_km=17, transceiver=nl.Transceiver(mapping="b"))
    with pytest.raises(TooStrong, match="Lower power_dbm"):
        nl.stream_curve(focusing, "nfdm", 10, guard_ns=1, workers=1)


class PhaseOnly(Linear):
    """Its receiver keeps the phase of each symbol, and drops the modulus."""

    def analyse(self, q, t, lam):
        U = super().analyse(q, t, lam)
        phase = np.exp(1j * np.angle(U @ np.cos(np.pi * lam / np.ptp(lam))))
        return 0.1 * phase[:, None] * np.ones(lam.size)


def test_data_in_the_phase_alone_earns_no_warning():
    """Warnings are errors here."""
    burst = nl.air_curve(PSK, PhaseOnly, 0.05, trials=64, workers=1, details=True)
    train = nl.stream_curve(PSK, PhaseOnly, -35, symbols=64, guard_ns=2, workers=1, details=True)
    for table in (burst, train):
        assert table.noise_db[0] > -45
        assert table.air_bits[0] > 2.5


def test_a_gain_in_the_receiver_costs_no_rate():
    class Amplified(Linear):
        def analyse(self, q, t, lam):
            return super().analyse(q, t, lam) * np.array([[1000], [3j]])

    both = replace(SMALL, polarisations=2)
    plain, amplified = (
        nl.air_curve(both, x, 0.05, trials=64, workers=1, numerics=nl.Numerics()).air_bits[0]
        for x in (Linear, Amplified)
    )
    assert amplified == pytest.approx(plain, abs=0.01)


def test_a_low_power_is_found_for_a_scheme_that_is_not_linear():
    class SquareRoot(Linear):
        def synthesise(self, U, lam, t):
            size = np.linalg.norm(U, axis=-1, keepdims=True) * np.sqrt(lam[1] - lam[0])
            return super().synthesise(U / np.sqrt(size), lam, t)

    assert nl.Link(PSK, SquareRoot, power_dbm=-30).power_dbm == pytest.approx(-30, abs=0.1)


def test_a_scheme_of_fixed_power_says_so():
    class Fixed(Linear):
        def synthesise(self, U, lam, t):
            return super().synthesise(U / abs(U).max(-1, keepdims=True), lam, t)

    with pytest.raises(ValueError, match="at every peak_radius"):
        nl.Link(PSK, Fixed, power_dbm=-50)
    with pytest.raises(ValueError, match="at every peak_radius"):
        nl.stream_curve(PSK, Fixed, -50, guard_ns=1, workers=1)
