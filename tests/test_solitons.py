import numpy as np
import pytest
from signals import mesh, random_pulse

import nfdmlib as nl
from nfdmlib.arrays import relative_error
from nfdmlib.experiments import identities
from nfdmlib.transform.closed_forms import sech, sech_eigenvalues

T, LAM = mesh(64, 1025), mesh(20, 2048)


@pytest.mark.parametrize("amplitude", [0.3, 0.49, 0.55, 1.0, 3.2, 6.3])
def test_eigenvalues_of_a_shifted_sech(amplitude):
    q = sech(T - 1.5, amplitude) * np.exp(-0.8j * T + 1j)
    np.testing.assert_allclose(
        nl.discrete_spectrum(q, T).eigenvalues, 0.4 + sech_eigenvalues(amplitude), atol=1e-9
    )


def test_b_and_amplitudes_of_a_two_soliton():
    modes = nl.discrete_spectrum(sech(T, 2.0), T)
    # a is the product of (lam - zero) / (lam - conj(zero)) over 1.5j and 0.5j.
    slopes = np.array([1j / (3j * 2j), -1j / (1j * 2j)])
    np.testing.assert_allclose(modes.b, [-1, 1], atol=1e-8)
    np.testing.assert_allclose(modes.amplitudes, np.array([-1, 1]) / slopes, rtol=1e-7)


def test_a_zero_on_the_axis_is_reported_and_not_counted():
    with pytest.warns(nl.AccuracyWarning, match="real axis"):
        modes = nl.discrete_spectrum(sech(T, 1.5), T)
    np.testing.assert_allclose(modes.eigenvalues, [1j], atol=1e-9)


def test_darboux_builds_the_two_soliton():
    q = nl.inft(0 * LAM, LAM, T, -1, discrete=([1.5j, 0.5j], [-1, 1]))
    assert relative_error(q, sech(T, 2.0)) < 1e-10


@pytest.mark.parametrize("seed", range(3))
def test_round_trip_of_the_whole_spectrum(seed):
    q, lam = random_pulse(seed, T, 6.0), mesh(20, 8192)
    modes = nl.discrete_spectrum(q, T)
    qhat = nl.nft(q, T, lam, -1, check=False).qhat
    assert modes.eigenvalues.size
    assert relative_error(nl.inft(qhat, lam, T, -1, discrete=modes), q) < 1e-6


def test_five_solitons_on_radiation_survive_the_fibre():
    assert identities.solitons(z=0.5)[1].error.max() < 1e-5


@pytest.mark.parametrize("given", ["qhat", "b"])
def test_solitons_alone_need_no_continuous_spectrum(given):
    q = nl.inft([], [], T, s=-1, given=given, discrete=([0.5j, 1.5j], [1, -1]))
    np.testing.assert_allclose(np.abs(q), sech(T, 2.0), atol=1e-12)
    with pytest.raises(ValueError, match="lam"):
        nl.inft([], [], T, s=-1)
