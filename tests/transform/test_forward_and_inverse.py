"""The continuous spectrum in both directions: closed forms, orders and tolerances."""

import warnings

import numpy as np
import pytest
from signals import mesh, random_pulse, shifted_sech

import nfdmlib as nl
from nfdmlib.base.arrays import relative_error
from nfdmlib.book.experiments import identities
from nfdmlib.book.experiments.accuracy import sech, sech_spectrum
from nfdmlib.transform.forward import ablowitz_ladik

REGIMES = pytest.mark.parametrize(("s", "amplitude"), [(+1, 0.8), (-1, 0.3)])
T = mesh(64, 1024)
LAM = mesh(20, 700)


def order(errors, sizes):
    return np.log(errors[0] / errors[1]) / np.log(sizes[1] / sizes[0])


# Order 8 reaches rounding at once on a weak signal, and a focusing one cannot be stronger.
ORDERS = [
    *[
        (s, x, m, p)
        for s, x in [(+1, 0.8), (-1, 0.3)]
        for m, p in [("al", 2), ("al4", 4), ("al6", 6)]
    ],
    (+1, 2.0, "al8", 8),
]


@pytest.mark.parametrize("sizes", [(576, 768), (577, 769)])
@pytest.mark.parametrize(
    ("s", "amplitude", "method", "expected"), [*ORDERS, (+1, 0.8, "bo", 2), (-1, 0.3, "bo", 2)]
)
def test_forward_order(s, amplitude, sizes, method, expected):
    errors = []
    lam = mesh(6, 333, 1.5)
    for size in sizes:
        t = mesh(72, size, 1.0)
        q, a, b = shifted_sech(t, lam, amplitude, s)
        errors.append(relative_error(nl.nft(q, t, lam, s, method=method, check=False).qhat, b / a))
    assert order(errors, sizes) == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize("sizes", [(456, 496), (457, 497)])
@pytest.mark.parametrize(("s", "amplitude", "method", "expected"), ORDERS)
def test_inverse_order(s, amplitude, sizes, method, expected):
    errors = []
    lam = 0.4 + np.pi / 288 * np.arange(-1200, 1200)
    for size in sizes:
        t = mesh(72, size, 1.0)
        q, a, b = shifted_sech(t, lam, amplitude, s)
        back = nl.inft(b / a, lam, t, s, method=method, tol=1e-13, check=False)
        errors.append(relative_error(back, q))
    assert order(errors, sizes) == pytest.approx(expected, abs=0.5)


@REGIMES
@pytest.mark.parametrize("sizes", [(512, 1024), (511, 1023)])
def test_inverse_bo_is_first_order(s, amplitude, sizes):
    errors = []
    for size in sizes:
        t = mesh(32, size, 1.0)
        lam = mesh(size / 16, size)
        q, a, b = shifted_sech(t, lam, amplitude, s)
        errors.append(relative_error(nl.inft(b / a, lam, t, s, method="bo", check=False), q))
    assert order(errors, sizes) == pytest.approx(1, abs=0.3)


@REGIMES
@pytest.mark.parametrize(("size", "points"), [(1024, 700), (997, 3001)])
@pytest.mark.parametrize("centre", [0, 500.0])
def test_defaults_meet_their_tolerance(s, amplitude, size, points, centre):
    t = mesh(64, size, centre)
    lam = mesh(20, points)
    q, a, b = shifted_sech(t, lam, amplitude, s, delay=centre + 1.3)
    spectrum = nl.nft(q, t, lam, s)
    assert max(relative_error(spectrum.a, a), relative_error(spectrum.b, b)) < 1e-9
    assert relative_error(nl.inft(b / a, lam, t, s), q) < 1e-9
    assert relative_error(nl.inft(b, lam, t, s, given="b"), q) < 1e-9


@pytest.mark.parametrize("s", [+1, -1])
def test_bo_is_exact_on_a_rectangle_at_complex_lambda(s):
    t = (np.arange(7) + 0.5) * 2 / 7
    lam = np.array([0.3, -1 + 0.5j, 2j])
    root = np.sqrt(lam**2 - s * 0.81)
    a = (np.cos(2 * root) - 1j * lam / root * np.sin(2 * root)) * np.exp(2j * lam)
    b = s * 0.9 / root * np.sin(2 * root) * np.exp(-2j * lam)
    spectrum = nl.nft(np.full(7, 0.9), t, lam, s, method="bo", check=False)
    np.testing.assert_allclose([spectrum.a, spectrum.b], [a, b], rtol=1e-12)


def test_strong_signal_whose_qhat_rounds_to_one():
    t = mesh(64, 2048)
    lam = mesh(36, 4096)
    a, b = sech_spectrum(lam, 6.5, +1)
    assert 1 / np.abs(a).max() ** 2 < 1e-16
    assert relative_error(nl.nft(sech(t, 6.5), t, lam).b, b) < 1e-8
    assert relative_error(nl.inft(b, lam, t, given="b", tol=1e-6), sech(t, 6.5)) < 1e-5


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("s", "area"), [(+1, 3.0), (-1, 1.2)])
def test_round_trip_parseval_and_unimodularity(seed, s, area):
    t = mesh(40, 500 + 37 * seed)
    lam = mesh(20, 1500 + seed)
    q = random_pulse(seed, t, area)
    x = nl.nft(q, t, lam, s)
    energy = -s / np.pi * np.log1p(-s * abs(x.qhat) ** 2).sum() * (lam[1] - lam[0])
    assert energy == pytest.approx((abs(q) ** 2).sum() * (t[1] - t[0]), rel=1e-7)
    np.testing.assert_allclose(abs(x.a) ** 2 - s * abs(x.b) ** 2, 1, rtol=1e-7)
    assert relative_error(nl.inft(x.qhat, lam, t, s), q) < 1e-7


@pytest.mark.parametrize("method", ["adaptive", "al", "al4", "bo"])
def test_a_batch_equals_its_rows(method):
    q = np.array([random_pulse(seed, T, 1.0) for seed in range(4)]).reshape(2, 2, -1)
    qhat = nl.nft(q, T, LAM, method=method).qhat
    assert relative_error(qhat[1, 0], nl.nft(q[1, 0], T, LAM, method=method).qhat) < 1e-8
    back, row = (nl.inft(x, LAM, T, method=method, check=False) for x in (qhat, qhat[1, 0]))
    assert relative_error(back[1, 0], row) < 1e-8


def test_default_grid_one_point_and_zero_signal():
    spectrum = nl.nft(sech(T, 0.5), T)
    assert relative_error(spectrum.b, sech_spectrum(spectrum.lam, 0.5, +1)[1]) < 1e-9
    assert nl.nft(sech(T, 0.5), T, [0.0]).qhat == pytest.approx(np.tanh(np.pi / 2))
    assert not nl.nft(0 * T, T).b.any()
    assert not nl.inft(0 * LAM, LAM, T).any()


@pytest.mark.parametrize("method", ["adaptive", "al", "al4"])
def test_error_estimates_cover_the_error(method):
    q, a, b = shifted_sech(T, LAM, 0.8, +1)
    spectrum = nl.nft(q, T, LAM, method=method, tol=1e-7, estimate_error=True)
    back, estimate = nl.inft(b / a, LAM, T, method=method, tol=1e-7, return_error=True)
    for said, true in [
        (spectrum.error, max(relative_error(spectrum.a, a), relative_error(spectrum.b, b))),
        (estimate, relative_error(back, q)),
    ]:
        assert true / 2 < said < max(3 * true, 1e-6)


def test_appendices_and_both_recovery_relations():
    table = identities.identities(seed=1)
    assert len(table) == 28
    assert table.holds.all(), table


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nl.nft(sech(T - 30, 1), T), "cut by its window"),
        (lambda: nl.nft(sech(20 * T, 1), T), "under-sampled"),
        (lambda: nl.nft(sech(T, 1.5), T, LAM, -1), "zero on or next to the real axis"),
        (lambda: nl.nft(sech(T, 2.2), T, LAM, -1), "2 soliton"),
        (lambda: nl.nft(sech(T, 2.0), T, LAM, method="al"), "Eq. 40"),
        (lambda: nl.inft(sech(np.pi * LAM[::6], 0.7), LAM[::6], T), "spectrum is under-sampled"),
        (lambda: nl.inft(sech(np.pi * LAM, 0.5), LAM, T / 16), "cut by its window"),
    ],
)
def test_warnings(call, message):
    with pytest.warns(nl.AccuracyWarning) as caught:
        call()
    assert any(message in str(x.message) for x in caught)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nl.nft(T * np.nan, T), "NaN"),
        (lambda: nl.inft(sech(np.pi * LAM[::25], 0.9), LAM[::25], T), "stalls.*finer or wider lam"),
        (lambda: nl.nft(sech(T, 0.1), T, 3 * LAM, method="al4"), "where this scheme repeats"),
        (lambda: nl.inft(LAM * np.nan, LAM, T), "NaN"),
        (lambda: nl.nft(T[1:], T), "must match"),
        (lambda: nl.inft(T * 0, LAM, T), "must match"),
        (lambda: nl.nft(T, T**3), "t is not uniform"),
        (lambda: nl.nft(T, T, LAM**3), "lam is not uniform"),
        (lambda: nl.nft(T, T[::-1]), "increasing"),
        (lambda: nl.nft(T, T, s=0), "s must be"),
        (lambda: nl.nft(T, T, method="fast"), "method must be one of"),
        (lambda: nl.nft(sech(T, 20), T, method="al"), "Eq. 39"),
        (lambda: nl.inft(sech(LAM, 1.01), LAM, T), r"\|qhat\| must be < 1"),
        (lambda: nl.inft(sech(LAM, 1.01), LAM, T, -1, given="b"), r"\|b\| must be < 1"),
        (lambda: nl.inft(sech(LAM, 1e16), LAM, T, given="b"), "double precision"),
        (lambda: nl.inft(0 * LAM, LAM, T, discrete=([1j], [1])), "only when focusing"),
        (lambda: nl.inft(0 * LAM, LAM, T, -1, discrete=([-1j], [1])), "above the real axis"),
    ],
)
def test_errors_name_their_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("method", ["adaptive", "al", "al4"])
def test_a_strong_pulse_keeps_its_digits_on_a_fine_grid(method):
    """|a| falls from 1e26 to 1 within a few points. Complex points are never interpolated."""
    t = np.linspace(-12, 12, 2048)
    lam = np.linspace(-8, 8, 2000)
    q = 4 * np.exp(-((t / 8) ** 16))
    found, exact = (nl.nft(q, t, x, method=method).qhat for x in (lam, lam[::20] + 0j))
    assert abs(found[::20] - exact).max() < 1e-7


@pytest.mark.parametrize(("height", "allowed"), [(3.5, 1e-6), (4, 1e-5), (4.4, 1e-4)])
def test_a_strong_qhat_is_inverted_as_well_as_its_rounding_allows(height, allowed):
    t = np.linspace(-32, 32, 1024)
    spectrum = nl.nft(sech(t, height), t)
    with warnings.catch_warnings(action="ignore"):  # near 1e-6 the processor decides on a warning
        q = nl.inft(spectrum.qhat, spectrum.lam, t)
    assert abs(q - sech(t, height)).max() < allowed * height


def test_an_inverse_that_is_far_off_is_refused_unless_unchecked():
    t = np.linspace(-32, 32, 1024)
    spectrum = nl.nft(sech(t, 5.5), t)
    with pytest.raises(ValueError, match=r"given='b'.*check=False"):
        nl.inft(spectrum.qhat, spectrum.lam, t)
    q, error = nl.inft(spectrum.qhat, spectrum.lam, t, check=False, return_error=True)
    assert error > relative_error(q, sech(t, 5.5)) / 30 > 1e-4


@pytest.mark.filterwarnings("ignore::nfdmlib.AccuracyWarning")
def test_an_error_estimate_does_not_depend_on_check():
    t = np.linspace(-4, 4, 256)
    lam = mesh(8, 200)
    for q, method, most in ((sech(t, 1), "adaptive", 1e-4), (0 * t + 0.3, "bo", 1e-8)):
        checked, unchecked = (
            nl.nft(q, t, lam, method=method, estimate_error=True, check=x) for x in (True, False)
        )
        assert checked.error == unchecked.error < most
    errors = {nl.inft(checked.qhat, lam, t, return_error=True, check=x)[1] for x in (True, False)}
    assert len(errors) == 1


@pytest.mark.parametrize(("level", "size"), [(0.11, 8), (0.09, 2600)])
def test_each_of_als_conditions_is_checked(level, size):
    """The first breaks Eq. 40 alone, and the second Eq. 38."""
    ablowitz_ladik.check_conditions(np.full((1, size), 0.9 * level), +1)
    with pytest.warns(nl.AccuracyWarning, match="under-sampled for Ablowitz-Ladik"):
        ablowitz_ladik.check_conditions(np.full((1, size), level), +1)
