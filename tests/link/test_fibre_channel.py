"""The link with two polarisations, and its polarisation-mode dispersion."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import fft

import nfdmlib as nl
from nfdmlib.base.arrays import abs2, decibels, relative_error
from nfdmlib.link.fibre_channel import Pmd

GAUSSIAN = nl.Transceiver(constellation="gaussian")
SMALL = nl.Scenario(users=3, symbols=4, bandwidth_ghz=15, polarisations=2, transceiver=GAUSSIAN)
PMD = nl.Fibre(pmd_ps_sqrt_km=1.0)
NOISE = 1.1 * 40 * np.log(10) * 6.62607015e-34 * 193.55e12  # W/Hz in each polarisation


def sending(scenario, **options):
    return replace(scenario, transceiver=replace(scenario.transceiver, **options))


def error_db(y, x):
    return decibels(relative_error(y, x) ** 2)


def manakov(A, t, scenario, steps=1000):
    """Split steps in SI units."""
    beta2 = -scenario.dispersion_ps_nm_km * 1e-6 * 299792458 / (2 * np.pi * 193.55e12**2)
    omega = 2 * np.pi * fft.fftfreq(t.size, t[1] - t[0])
    h = scenario.length_km * 1e3 / steps
    half = np.exp(0.25j * beta2 * omega**2 * h)
    for _ in range(steps):
        A = fft.ifft(half * fft.fft(A))
        A = A * np.exp(8j / 9 * 1.27e-3 * h * abs2(A).sum(-2, keepdims=True))
        A = fft.ifft(half * fft.fft(A))
    return A


@pytest.mark.parametrize(
    ("scenario", "radius"),
    [
        (SMALL, 0.7),
        (sending(SMALL, mapping="b", precompensation=0.5), 0.7),
        (replace(SMALL, dispersion_ps_nm_km=17), 0.55),
    ],
)
def test_a_burst_comes_back_through_a_plain_manakov_fibre(scenario, radius):
    link = nl.Link(scenario, "nfdm", radius)
    x = link.draw(2, seed=0)
    A = link.transmit(x)
    assert (x.shape, A.shape) == ((2, 3, 2, 4), (2, 2, link.t.size))
    B = manakov(A, link.t, scenario)
    assert error_db(link.receive(B), x[:, 1]) < -45
    assert error_db(link.receive(B[0], user=0), x[0, 0]) < -45
    assert error_db(link.channel(A, noise=False), B) < -50
    assert error_db(nl.propagate_fibre(A, link.t, scenario, noise=False), B) < -60
    assert error_db(manakov(A[:, :1], link.t, scenario), B[:, :1]) > -20  # the two do interact


def test_wdm_back_propagates_both_polarisations():
    link = nl.Link(replace(SMALL, users=1, bandwidth_ghz=5), "wdm", 0.12)
    x = link.draw(5, seed=0)
    assert error_db(link.receive(link.channel(link.transmit(x), noise=False)), x[:, 0]) < -25


@pytest.mark.parametrize("bursts", [3, 21])
def test_each_polarisation_has_the_stated_noise(bursts):
    t = np.arange(8192) / 30e9
    B = nl.propagate_fibre(np.zeros((bursts, 2, t.size)), t, SMALL, seed=0, tol=1e-3)
    n = B.swapaxes(0, 1).reshape(2, -1) / np.sqrt(NOISE * 15e9)
    np.testing.assert_allclose(n @ n.conj().T / n.shape[1], np.eye(2), atol=0.06 / bursts**0.5)


@pytest.mark.parametrize("scheme", ["nfdm", "wdm"])
def test_weak_bursts_have_the_rate_of_one_polarisation_at_twice_the_power(scheme):
    scenario = replace(SMALL, add_drops=1, fibre=PMD)
    one = replace(scenario, polarisations=1, fibre=nl.Fibre())
    options = {"trials": 256, "workers": 1, "details": True}
    two, one = (
        nl.air_curve(x, scheme, power_dbm=p, **options).iloc[0]
        for x, p in ((scenario, -27), (one, -30))
    )
    assert two.bound_bits == pytest.approx(one.bound_bits, abs=0.06)
    assert two.air_bits == pytest.approx(two.bound_bits, abs=3 * two.air_stderr_bits)
    assert two.distortion_n0 == pytest.approx(1, abs=0.07)
    assert two.eta == pytest.approx(one.eta, rel=0.05)
    assert two.power_dbm == pytest.approx(-27, abs=0.3)


@pytest.mark.parametrize(("scheme", "guard_ns"), [("wdm", None), ("nfdm", 8.0)])
def test_a_weak_stream_has_shannons_rate_in_each_polarisation(scheme, guard_ns):
    scenario = sending(replace(SMALL, add_drops=1, fibre=PMD), mapping="b", phase_tracking=True)
    options = {"symbols": 2048, "guard_ns": guard_ns, "workers": 1, "details": True}
    row = nl.stream_curve(scenario, scheme, -27, **options).iloc[0]
    period = 1.25 * 3 / 15e9 + 1e-9 * (guard_ns or 0) / 4
    shannon = np.log2(1 + 10**-5.7 * period / 6 / NOISE)
    assert row.bound_bits == pytest.approx(shannon)
    assert row.air_bits == pytest.approx(shannon, abs=3 * row.air_stderr_bits)
    assert row.rho == pytest.approx(row.air_bits * 3 / (period * 15e9))
    assert row.launched_dbm == pytest.approx(-27, abs=0.2)


def test_simulate_and_score_take_both_polarisations():
    scenario = sending(SMALL, constellation="16qam", remove_common_phase=True)
    run = nl.simulate(scenario, "wdm", 0.2, trials=24, workers=1)
    assert run.sent.shape == run.received.shape == (24, 2, 4)
    assert nl.score(run.sent, run.received, "16qam").air_bits == pytest.approx(4, abs=0.1)


def test_two_scalar_transforms_fail_where_the_joint_one_does_not():
    class SideBySide(nl.Scheme):
        def synthesise(self, U, lam, t):
            return super().synthesise(U.reshape(-1, lam.size), lam, t).reshape(-1, 2, t.size)

        def analyse(self, q, t, lam):
            return super().analyse(q.reshape(-1, t.size), t, lam).reshape(-1, 2, lam.size)

    def error(scheme):
        link = nl.Link(SMALL, scheme, 0.6)
        x = link.draw(3, seed=0)
        return error_db(link.receive(link.channel(link.transmit(x), noise=False)), x[:, 1])

    assert error(nl.Scheme) < -45
    assert error(SideBySide) > -20


def test_the_delay_between_polarisations_is_maxwellian_with_the_stated_mean():
    def delay_ps(seed):
        scenario = replace(SMALL, fibre=nl.Fibre(pmd_ps_sqrt_km=0.1, pmd_seed=seed))
        J = Pmd(scenario).between(0, 1, np.array([1, 1.001]))
        turns = np.angle(np.linalg.eigvals(J[..., 1] @ J[..., 0].conj().T))
        return np.ptp(turns) / 0.001 * nl.Units(scenario).time_ps

    delays = np.array([delay_ps(x) for x in range(400)]) / (0.1 * np.sqrt(2000))
    assert delays.mean() == pytest.approx(1, abs=0.06)
    assert np.mean(delays**2) / delays.mean() ** 2 == pytest.approx(3 * np.pi / 8, abs=0.03)


@pytest.mark.parametrize(("scheme", "bursts"), [("nfdm", 1), ("wdm", 9)])
def test_receivers_undo_the_linear_part_of_pmd(scheme, bursts):
    link, plain = (nl.Link(replace(SMALL, fibre=x), scheme, 1e-3) for x in (PMD, nl.Fibre()))
    x = link.draw(bursts, seed=0)
    A = link.transmit(x)
    B = link.channel(A, noise=False)
    assert error_db(link.receive(B), x[:, 1]) < -50
    assert error_db(plain.receive(B), x[:, 1]) > -15
    assert abs2(B).sum() == pytest.approx(abs2(A).sum(), rel=1e-4)
    assert error_db(nl.propagate_fibre(A, link.t, link.scenario, noise=False), B) < -70


def test_pmd_distorts_a_strong_nfdm_burst_in_proportion():
    def error(pmd):
        link = nl.Link(replace(SMALL, fibre=nl.Fibre(pmd_ps_sqrt_km=pmd)), "nfdm", 0.4)
        x = link.draw(4, seed=0)
        return error_db(link.receive(link.channel(link.transmit(x), noise=False)), x[:, 1])

    assert error(0.2) - error(0.1) == pytest.approx(6, abs=0.7)


def test_a_scenario_file_sets_both(tmp_path):
    file = tmp_path / "two.toml"
    file.write_text("polarisations = 2\n[fibre]\npmd_ps_sqrt_km = 1\n")
    assert nl.read_scenario(file) == nl.Scenario(polarisations=2, fibre=PMD)


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda link: nl.Scenario(fibre=PMD), "set polarisations=2"),
        (lambda link: nl.Scenario(polarisations=3), "from 1 to 2"),
        (lambda link: link.transmit(np.zeros((5, 3, 4))), r"\(bursts, 3, 2, 4\)"),
        (lambda link: link.channel(link.t * 0), r"\(\.\.\., 2, "),
        (lambda link: nl.propagate_fibre(link.t * 0, link.t, SMALL), r"\(\.\.\., 2, "),
    ],
)
def test_bad_arguments(call, said):
    with pytest.raises(ValueError, match=said):
        call(nl.Link(SMALL, "wdm", 0.1))
