"""The discrete spectrum in both directions, against closed forms."""

import numpy as np
import pytest
from signals import mesh, random_pulse

import nfdmlib as nl
from nfdmlib.base.arrays import relative_error
from nfdmlib.book.experiments import identities
from nfdmlib.book.experiments.accuracy import sech, sech_eigenvalues
from nfdmlib.transform.discrete import eigenvalue_search
from nfdmlib.transform.discrete import modes as search

T = mesh(64, 1025)
LAM = mesh(20, 2048)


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
    q = random_pulse(seed, T, 6.0)
    lam = mesh(20, 8192)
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
    rng = np.random.default_rng(1)
    t = mesh(40, 512)
    b = np.exp(2j * np.pi * rng.random((count, sent.size)))
    q = np.array([nl.inft([], [], t, s=-1, discrete=(sent, x), check=False) for x in b])
    return q + 0.02 * (rng.normal(size=(*q.shape, 2)) @ [1, 1j]), t, b


SENT = np.array([0.4 + 0.3j, 0.7j, -0.4 + 0.45j])


@pytest.mark.parametrize("tol", [1e-3, 1e-10])
def test_a_batch_from_a_guess(monkeypatch, tol):
    monkeypatch.setattr(search, "CHUNK", 2048)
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
        patch.setattr(search, "_locate", None)  # so that it cannot step in
        quick = nl.discrete_spectrum(q, T)
    monkeypatch.setattr(eigenvalue_search, "first_guesses", lambda *_: None)
    slow = nl.discrete_spectrum(q, T)
    assert quick.eigenvalues.size
    np.testing.assert_allclose(quick.eigenvalues, slow.eigenvalues, atol=1e-11)
    np.testing.assert_allclose(quick.b, slow.b, rtol=1e-8)


def test_thirty_eigenvalues(monkeypatch):
    monkeypatch.setattr(search, "_locate", None)
    t = mesh(56, 1024)
    modes = nl.discrete_spectrum(sech(t, 30.2), t)
    np.testing.assert_allclose(modes.eigenvalues, sech_eigenvalues(30.2), atol=1e-9)
    np.testing.assert_allclose(modes.b, (-1) ** np.arange(1, 31), atol=1e-9)


@pytest.mark.parametrize("tol", [1e-3, 1e-10])
def test_three_distant_solitons_split_one_eigenvalue(tol):
    """As three coupled wells do: by √2 times the splitting of two, which is exp(-10)."""
    t = mesh(100, 2048)
    q = sech(t - 20, 1.0) + sech(t, 1.0) + sech(t + 20, 1.0)
    modes = nl.discrete_spectrum(q, t, tol=tol)
    split = np.sqrt(2) * np.exp(-10)
    np.testing.assert_allclose(modes.eigenvalues, 0.5j + 1j * split * np.r_[1, 0, -1], atol=2e-7)
    np.testing.assert_allclose(modes.b, [-1, 1, -1], atol=1e-6)
    assert relative_error(nl.inft([], [], t, -1, discrete=modes), q) < 1e-6


def test_pulses_too_far_apart_to_tell_their_eigenvalues_apart():
    t = mesh(120, 2048)
    q = sech(t - 19, 1.0) + sech(t + 19, 1.0)
    with pytest.raises(ValueError, match="apart, so their b may be off"):
        nl.discrete_spectrum(q, t)
    np.testing.assert_allclose(nl.discrete_spectrum(q, t, check=False).eigenvalues, 0.5j, atol=1e-6)
    with pytest.raises(ValueError, match="too close to tell apart"):
        nl.discrete_spectrum(sech(t - 30, 1.0) + sech(t + 30, 1.0), t)


def test_a_double_zero_is_refused():
    """The double-pole soliton of Zakharov and Shabat, at z = 0."""
    q = 4 * (2 * T * np.sinh(2 * T) - np.cosh(2 * T)) / (np.cosh(2 * T) ** 2 + 4 * T**2)
    with pytest.raises(ValueError, match="multiple zero near 0\\+1j"):
        nl.discrete_spectrum(q, T)


def chirped(amplitude, chirp):
    """A sech(t)^(1 + jC), and its eigenvalues, j (√(A² - C² / 4) - 1/2 - k)."""
    t = mesh(72, 2048)
    heights = np.sqrt(amplitude**2 - chirp**2 / 4) - 0.5 - np.arange(20)
    return amplitude * sech(t, 1.0) ** (1 + 1j * chirp), t, 1j * heights[heights > 0]


@pytest.mark.parametrize(
    ("amplitude", "chirp", "tol"),
    [(8, 14, 1e-10), (12, 12, 1e-10), (7.858, 14.064, 1e-10), (8, 8, 1e-3), (5, 6, 1e-10)],
)
def test_the_error_allows_for_the_conditioning_of_a_chirp(amplitude, chirp, tol):
    q, t, exact = chirped(amplitude, chirp)
    modes = nl.discrete_spectrum(q, t, tol=tol, check=False)
    assert np.abs(modes.eigenvalues - exact).max() < modes.error < max(tol, 1e-4)


def test_a_low_eigenvalue_is_not_called_ill_conditioned():
    modes = nl.discrete_spectrum(sech(T, 0.503), T, tol=1e-3)
    np.testing.assert_allclose(modes.eigenvalues, [0.003j], atol=1e-4)


def test_ill_conditioning_is_named():
    with pytest.warns(nl.AccuracyWarning, match="ill-conditioned"):
        nl.discrete_spectrum(*chirped(8, 14)[:2])
    with pytest.raises(ValueError, match="ill-conditioned"):
        nl.discrete_spectrum(*chirped(14, 24)[:2])


def condensate(count, delay=0.0):
    """So many overlapping solitons, with `inft`'s error estimate.

    A delay changes b and the times but not the samples, so it shows the rounding by itself.
    """
    lam = 1j * np.sqrt(1 - ((np.arange(count) + 0.5) / count) ** 2)
    b = np.exp(2j * np.pi * np.random.default_rng(count).random(count) - 2j * lam * delay)
    return nl.inft([], [], mesh(240, 4096) + delay, -1, discrete=(lam, b), return_error=True)


def test_too_many_solitons_lose_digits_and_say_so():
    with pytest.raises(ValueError, match="loses digits"):
        condensate(64)
    with pytest.warns(nl.AccuracyWarning) as caught:
        (q, error), (again, _) = condensate(40), condensate(40, 0.37)
    assert ["loses digits" in str(x.message) for x in caught] == [True, True]
    assert error / 30 < relative_error(again, q) < 2 * error


def test_two_dozen_solitons_keep_their_digits():
    assert relative_error(condensate(24, 0.37)[0], condensate(24)[0]) < 1e-8


@pytest.mark.parametrize("excess", [1e-2, 1e-3, 1e-5])
def test_b_of_distant_solitons_of_nearly_one_height(excess):
    """Each is found where it lies, so that the two rebuild the signal."""
    t = mesh(100, 2048)
    q = sech(t - 20, 1.0) + (1 + excess) * sech((1 + excess) * (t + 20), 1.0)
    modes = nl.discrete_spectrum(q, t)
    assert relative_error(nl.inft([], [], t, -1, discrete=modes), q) < 1e-7


def test_two_distant_solitons_whose_eigenvalues_nearly_meet():
    """Too close for the quick search. Their energy fixes the sum of the heights."""
    modes = nl.discrete_spectrum(sech(T - 11, 1.0) + sech(T + 11, 1.0), T)
    assert 1e-5 < abs(np.diff(modes.eigenvalues).item()) < 1e-4
    assert modes.eigenvalues.imag.sum() == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("polarisations", [1, 2])
@pytest.mark.parametrize("spectra", [None, (), (3,), (2, 1)])
def test_a_batch_of_b_gives_what_each_gives_alone(polarisations, spectra):
    rng = np.random.default_rng(5)
    t = mesh(48, 256)
    lam = mesh(8, 256)
    eigenvalues = np.array([0.7j, 0.3 + 0.4j])
    both = (2,) * (polarisations - 1)
    b = rng.normal(size=(3, 2, *both, 2)) @ [1, 1j]
    options = {"s": -1, "polarisations": polarisations, "tol": 1e-6, "check": False}
    if spectra is None:
        qhat = np.zeros((*both, 0))
        lam = []
        spectra = ()
    else:
        qhat = rng.uniform(0.1, 0.3, (*spectra, *both, 1)) * np.exp(-2 * lam**2)
    q = nl.inft(qhat, lam, t, discrete=(eigenvalues, b), **options)
    batch = np.broadcast_shapes(spectra, (3,))
    assert q.shape == (*batch, *both, t.size)
    each = np.broadcast_to(qhat, (*batch, *qhat.shape[len(spectra) :]))
    for i in np.ndindex(batch):
        alone = nl.inft(each[i], lam, t, discrete=(eigenvalues, b[i[-1]]), **options)
        assert relative_error(q[i], alone) < 1e-5


def test_a_batch_of_one_soliton_is_its_closed_form_and_passes_the_checks():
    t = mesh(64, 512)
    shifts = np.array([[-2.0], [0.0], [3.0]])
    q = nl.inft([], [], t, s=-1, discrete=([0.5j], -np.exp(shifts)))
    np.testing.assert_allclose(q, 1 / np.cosh(t - shifts), atol=1e-12)


@pytest.mark.parametrize(
    ("spectra", "eigenvalues", "b", "said"),
    [
        (2, [0.5j], [[1], [1], [1]], "one for all"),
        (1, [[0.5j], [0.6j]], [[1], [1], [1]], "one for all"),
        (1, [[0.5j, 0.6j], [0.6j, 0.6j]], [1, 1], "distinct"),
        (1, [0.5j], [[1], [0]], "no b may be 0"),
        (1, [0.5j], np.ones((0, 1)), "values of b"),
    ],
)
def test_batches_that_do_not_fit(spectra, eigenvalues, b, said):
    with pytest.raises(ValueError, match=said):
        nl.inft(np.zeros((spectra, 16)), mesh(4, 16), mesh(32, 64), -1, discrete=(eigenvalues, b))


def test_a_batch_with_eigenvalues_of_its_own_comes_back():
    q = np.array([[2.2], [2.1], [1.9]]) / np.cosh(T - np.array([[0], [1], [-2]]))
    modes = nl.discrete_spectrum(q, T, guess=[0.6j, 1.6j])
    qhat = nl.nft(q, T, LAM, -1, check=False).qhat
    assert relative_error(nl.inft(qhat, LAM, T, -1, discrete=modes), q) < 1e-6


@pytest.mark.parametrize("both", [(), (2,)])
def test_eigenvalue_modulation_gives_each_row_as_it_would_be_alone(both):
    rng = np.random.default_rng(0)
    lam = rng.uniform(-1, 1, (2, 3, 4)) + 1j * rng.uniform(0.4, 1.2, (2, 3, 4))
    b = np.exp(7j * rng.random((*lam.shape, *both)))
    options = {"s": -1, "polarisations": 1 + len(both)}
    q = nl.inft([], [], T, discrete=(lam, b), **options)
    for row in np.ndindex(2, 3):
        alone = nl.inft([], [], T, discrete=(lam[row], b[row]), **options)
        np.testing.assert_allclose(q[row], alone, atol=1e-10)


def test_hundreds_of_solitons_are_refused_before_the_slow_search(monkeypatch):
    monkeypatch.delattr(search, "_find_with_care")
    with pytest.raises(ValueError, match=r"over 2\d\d solitons"):
        nl.discrete_spectrum(sech(T, 500), T)
