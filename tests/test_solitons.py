import numpy as np
import pytest
from signals import mesh, random_pulse

import nfdmlib as nl
from nfdmlib.arrays import relative_error
from nfdmlib.experiments import identities
from nfdmlib.transform import discrete, search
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


def noisy_blocks(count, sent):
    rng, t = np.random.default_rng(1), mesh(40, 512)
    b = np.exp(2j * np.pi * rng.random((count, sent.size)))
    q = np.array([nl.inft([], [], t, s=-1, discrete=(sent, x), check=False) for x in b])
    return q + 0.02 * (rng.normal(size=(*q.shape, 2)) @ [1, 1j]), t, b


SENT = np.array([0.4 + 0.3j, 0.7j, -0.4 + 0.45j])


@pytest.mark.parametrize("tol", [1e-3, 1e-10])
def test_a_batch_from_a_guess(monkeypatch, tol):
    monkeypatch.setattr(discrete, "CHUNK", 2048)
    q, t, b = noisy_blocks(6, SENT)
    modes = nl.discrete_spectrum(q.reshape(2, 3, -1), t, guess=SENT, tol=tol, check=False)
    assert modes.eigenvalues.shape == modes.b.shape == modes.amplitudes.shape == (2, 3, 3)
    np.testing.assert_allclose(modes.b.reshape(6, 3), b, atol=0.3)
    for row, lam in zip(q, modes.eigenvalues.reshape(6, 3), strict=True):
        alone = nl.discrete_spectrum(row, t, check=False).eigenvalues[[2, 0, 1]]
        assert np.abs(lam - alone).max() < max(modes.error, 1e-12) < tol


def test_a_poor_guess_keeps_its_order():
    modes = nl.discrete_spectrum(sech(T, 3.2), T, guess=[0.3j, 4j, 1 + 1.4j])
    np.testing.assert_allclose(modes.eigenvalues, [0.7j, 2.7j, 1.7j], atol=1e-10)
    np.testing.assert_allclose(modes.b, [-1, -1, 1], atol=1e-9)


def test_a_lost_soliton_spoils_only_its_own_place():
    with pytest.warns(nl.AccuracyWarning, match="2 signal.*first number 1.*NaN"):
        modes = nl.discrete_spectrum([sech(T, 2.0), sech(T, 1.0), 0 * T], T, guess=[1.5j, 0.5j])
    expected = [[1.5j, 0.5j], [np.nan, 0.5j], [np.nan, np.nan]]
    np.testing.assert_allclose(modes.eigenvalues, expected, atol=1e-10)


@pytest.mark.parametrize("guess", [[], [0.5], [1j, 1j], [np.nan], [[1j], [2j], [3j]], "one"])
def test_bad_guesses(guess):
    with pytest.raises(ValueError, match="guess"):
        nl.discrete_spectrum([sech(T, 1.0)] * 2, T, guess=guess)


@pytest.mark.parametrize("seed", range(6))
def test_the_quick_search_finds_what_the_contour_search_finds(monkeypatch, seed):
    q = random_pulse(seed, T, 10.0 + 6 * seed)
    with monkeypatch.context() as patch:
        patch.setattr(discrete, "_locate", None)  # so that it cannot step in
        quick = nl.discrete_spectrum(q, T)
    monkeypatch.setattr(search, "seeds", lambda *_: None)
    slow = nl.discrete_spectrum(q, T)
    assert quick.eigenvalues.size
    np.testing.assert_allclose(quick.eigenvalues, slow.eigenvalues, atol=1e-11)
    np.testing.assert_allclose(quick.b, slow.b, rtol=1e-8)


def test_thirty_eigenvalues(monkeypatch):
    monkeypatch.setattr(discrete, "_locate", None)
    t = mesh(56, 1024)
    modes = nl.discrete_spectrum(sech(t, 30.2), t)
    np.testing.assert_allclose(modes.eigenvalues, sech_eigenvalues(30.2), atol=1e-9)
    np.testing.assert_allclose(modes.b, (-1) ** np.arange(1, 31), atol=1e-9)


def test_two_distant_solitons_whose_eigenvalues_nearly_meet():
    """Too close for the quick search. Their energy fixes the sum of the heights."""
    modes = nl.discrete_spectrum(sech(T - 11, 1.0) + sech(T + 11, 1.0), T)
    assert 1e-5 < abs(np.diff(modes.eigenvalues).item()) < 1e-4
    assert modes.eigenvalues.imag.sum() == pytest.approx(1, abs=1e-6)
