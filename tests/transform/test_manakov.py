"""The transforms and the fibre with two polarisations, on signals whose polarisation turns."""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import unitary_group
from signals import mesh, random_pulse, sech, sech_spectrum

import nfdmlib as nl
from nfdmlib.base.arrays import abs2, relative_error
from nfdmlib.maths.grids import Grid
from nfdmlib.transform.forward import ablowitz_ladik as al
from nfdmlib.transform.forward import polynomials
from nfdmlib.transform.inverse import layer_peeling

T = mesh(20, 256)
LAM = mesh(28, 768)
TWO = {"polarisations": 2}


def turning(t, size=1.0):
    """Its polarisation goes round the Poincaré sphere, and not in a plane."""
    pulse = size * np.exp(-(t**2) / 2)
    return pulse * np.array(
        [np.cos(t + 0.3) * np.exp(0.7j * t), np.sin(t + 0.3) * np.exp(0.2j * t**2)]
    )


def solved(signal, lam, s, start=(1, 0, 0), span=(-10, 10)):
    """v at the end of `span` by SciPy, with exp(-j lam t diag(1, -1, -1)) taken out; (3, M)."""
    lam = np.atleast_1d(lam)

    def slope(t, v):
        a = v[: lam.size]
        b = v[lam.size :].reshape(2, -1)
        q = signal(t)
        turn = np.exp(2j * lam * t)
        return np.append(q @ b * turn, s * q.conj()[:, None] * a / turn)

    first = np.repeat(start, lam.size) + 0j
    return (
        solve_ivp(slope, span, first, "DOP853", rtol=1e-13, atol=1e-30, first_step=0.01)
        .y[:, -1]
        .reshape(3, -1)
    )


@cache
def exact(size, s):
    ab = solved(lambda t: turning(t, size), LAM, s)
    return ab[0], ab[1:]


def interpolant(q, t):
    c = np.fft.fft(q) / t.size
    omega = 2 * np.pi * np.fft.fftfreq(t.size, t[1] - t[0])
    return lambda x: c @ np.exp(1j * omega * (x - t[0]))


def pulse(seed, area):
    return np.array([random_pulse(2 * seed + i, T, area) for i in (0, 1)])


@pytest.mark.parametrize(("size", "s"), [(1.0, +1), (0.5, -1)])
def test_both_directions_agree_with_an_ode_solver(size, s):
    a, b = exact(size, s)
    q = turning(T, size)
    found = nl.nft(q, T, LAM, s, estimate_error=True, **TWO)
    assert max(relative_error(found.a, a), relative_error(found.b, b)) < found.error < 1e-8
    for given, spectrum in (("qhat", b / a), ("b", b)):
        back, error = nl.inft(spectrum, LAM, T, s, given=given, return_error=True, **TWO)
        assert relative_error(back, q) < min(3 * error, 1e-8)


def test_a_strong_signal_is_peeled_from_both_ends():
    lam = mesh(44, 4096)
    q = turning(T, 5.0)
    found = nl.nft(q, T, lam, tol=1e-12, **TWO)
    ab = solved(lambda t: turning(t, 5.0), lam[::128], +1)
    assert abs(found.a).max() > 5e4
    assert relative_error(found.b[:, ::128], ab[1:]) < 1e-10
    # All that is left is rounding: from 0.7e-8 to 1.1e-8, with the size and with NumPy's version.
    assert relative_error(nl.inft(found.b, lam, T, given="b", **TWO), q) < 2e-8


@pytest.mark.parametrize(("s", "at_zero"), [(-1, -0.6818433382), (+1, 7536984.908)])
def test_a_fixed_polarisation_has_the_closed_form(s, at_zero):
    t = mesh(64, 1024)
    lam = np.linspace(-4, 4, 81)
    jones = np.array([[0.8], [5.2j]])
    size = np.linalg.norm(jones)
    found = nl.nft(jones * sech(t, 1), t, lam, s, check=False, **TWO)
    a, b = sech_spectrum(lam, size, s)
    assert found.a[40] == pytest.approx(at_zero, rel=1e-9)
    assert relative_error(found.a, a) < 1e-9
    assert relative_error(found.b, jones.conj() / size * b) < 1e-9


def test_solitons_agree_with_an_ode_solver_in_both_directions():
    def signal(t):
        return turning(t, 2.6)

    t = mesh(72, 1024)
    lam = mesh(28, 3072)
    modes = nl.discrete_spectrum(signal(t), t, **TWO)
    assert modes.b.shape == modes.amplitudes.shape == (2, 2)
    for zero, b, amplitude in zip(modes.eigenvalues, modes.b, modes.amplitudes, strict=True):
        a = solved(signal, zero + np.array([0, 1e-5, -1e-5]), -1)[0]
        slope = (a[1] - a[2]) / 2e-5
        assert abs(a[0] / slope) < 1e-9
        left, right = (
            solved(signal, zero, -1, *x) for x in (((1, 0, 0), (-10, 0)), ((0, *b), (10, 0)))
        )
        assert relative_error(right, left) < 1e-8
        assert relative_error(amplitude, b / slope) < 1e-7
    found = nl.nft(signal(t), t, lam, -1, check=False, **TWO)
    assert relative_error(found.b[:, ::64], solved(signal, lam[::64], -1)[1:]) < 1e-8
    for given, spectrum in (("qhat", found.qhat), ("b", found.b)):
        back = nl.inft(spectrum, lam, t, -1, given=given, discrete=modes, **TWO)
        assert relative_error(back, signal(t)) < 1e-8


def test_solitons_alone_come_back_from_a_guess():
    t = mesh(64, 1024)
    lam = np.array([0.3 + 0.9j, -0.4 + 0.6j, 0.5j])
    b = np.array([[1, 2j], [0, 3], [0.2j, -0.1]])
    q = nl.inft([], [], t, -1, discrete=(lam, b), **TWO)
    assert abs2(q).sum() * (t[1] - t[0]) == pytest.approx(4 * lam.imag.sum())
    turned = unitary_group.rvs(2, random_state=0)
    found = nl.discrete_spectrum([q, turned @ q], t, guess=lam + 0.03, **TWO)
    assert abs(found.eigenvalues - lam).max() < 1e-9
    assert relative_error(found.b, np.array([b, b @ turned.conj().T])) < 1e-8
    with pytest.warns(nl.AccuracyWarning, match="fewer eigenvalues"):
        short = nl.discrete_spectrum(q, t, guess=[*lam, 3j], **TWO)
    assert np.isnan(short.b).tolist() == [[False] * 2] * 3 + [[True] * 2]


@pytest.mark.parametrize(("size", "s"), [(1.0, +1), (0.5, -1)])
@pytest.mark.parametrize(
    ("method", "order"), [("bo", 2), ("al", 2), ("al4", 4), ("al6", 6), ("al8", 8)]
)
def test_each_fixed_method_shows_its_order(size, s, method, order):
    a, b = exact(size, s)
    near = abs(LAM) < 2
    errors = []
    options = {"method": method, "tol": 1e-13, "check": False, **TWO}
    for n in (96, 120):
        t = mesh(20, n)
        band = abs(LAM) < (n / 20 if method == "bo" else np.inf)
        found = nl.nft(turning(t, size), t, LAM[near], s, **options)
        back = nl.inft((b / a)[:, band], LAM[band], t, s, **options)
        errors.append([relative_error(found.b, b[:, near]), relative_error(back, turning(t, size))])
    orders = np.log(np.divide(*errors)) / np.log(120 / 96)
    assert orders == pytest.approx([order, 1 if method == "bo" else order], abs=0.5)


@pytest.mark.parametrize("s", [+1, -1])
@pytest.mark.parametrize("seed", range(4))
def test_the_invariant_parseval_rotation_and_the_scalar_limit(s, seed):
    q = pulse(seed, 2.0 if s > 0 else 0.7)
    turned = unitary_group.rvs(2, random_state=seed)
    both = nl.nft([q, turned @ q, q * [[1], [0]]], T, LAM, s, **TWO)
    a = both.a
    b = both.b
    assert abs(abs2(a) - s * abs2(b).sum(1) - 1).max() < 1e-8 * abs2(a).max()
    energy = s / np.pi * np.log(abs2(a[0])).sum() * (LAM[1] - LAM[0])
    assert energy == pytest.approx(abs2(q).sum() * (T[1] - T[0]), rel=1e-8)
    assert relative_error(a[1], a[0]) < 1e-12
    assert relative_error(b[1], turned.conj() @ b[0]) < 1e-12
    scalar = nl.nft(q[0], T, LAM, s)
    assert relative_error(np.array([a[2], *b[2]]), np.array([scalar.a, scalar.b, 0 * LAM])) < 1e-9
    back = nl.inft(both.qhat, LAM, T, s, **TWO)
    assert relative_error(back, np.array([q, turned @ q, q * [[1], [0]]])) < 1e-8


def plain(Q, t, lam, s):
    v = np.eye(3, 1)[None] * np.ones((Q.shape[1], 1, lam.size))
    w = np.exp(2j * t.step * lam)
    for x in Q.T[:, :, None]:
        c = (1 - s * abs2(x).sum(-1, keepdims=True)) ** -0.5
        column = x.conj().swapaxes(1, 2)
        S = np.block([[c, c * x], [s * c * column, np.eye(2) + s * c**2 / (1 + c) * column @ x]])
        v = S @ (v * [w**0, w, w])
    return (v * [w**0, *[np.exp(-2j * t.last * lam)] * 2]).swapaxes(0, 1)


def random(*shape):
    return np.random.default_rng(shape).normal(size=(*shape, 2)) @ [1, 1j]


@pytest.mark.parametrize("s", [+1, -1])
@pytest.mark.parametrize(
    ("rows", "size", "points", "level"),
    [
        (1, 2, 133, 0.1),
        (2, 101, 5, 0.1),  # iterated
        (5, 777, 300, 0.02),  # the tree
        (7, 777, 400, 0.02),  # with a row in each lane
        (2, 2001, 190, 0.1),  # too strong for one tree
    ],
)
def test_every_way_to_a_and_b_gives_the_product_of_the_layers(s, rows, size, points, level):
    t = Grid(-3.0, 0.5, size)
    lam = Grid(-0.5, 2 / points, points)
    Q = level * np.exp(1j * random(2, rows, size).real)
    found = al.scatter(Q / t.step, t, lam, s)
    product = plain(Q, t, lam.points, s)
    assert (abs(found - product) / np.linalg.norm(product, axis=0)).max() < 1e-8


@pytest.mark.parametrize(("s", "columns"), [(+1, 2), (+1, 3), (-1, 2)])
@pytest.mark.parametrize(("rows", "size"), [(1, 1), (5, 37), (3, 1000), (1, 17000)])
def test_peeling_undoes_the_polynomials(s, columns, rows, size):
    Q = min(0.02, 0.5 / size**0.5) * random(2, rows, size)
    assert relative_error(layer_peeling.peel(polynomials.coefficients(Q, s), s, columns), Q) < 1e-12


@pytest.mark.parametrize("s", [+1, -1])
@pytest.mark.parametrize("shape", [(2, 1024), (1, 2, 1000), (5, 2, 1024)])
def test_the_fibre_only_turns_b(s, shape):
    t = mesh(64, shape[-1])
    lam = np.linspace(-4, 4, 41)
    q = turning(t, 1.5) * np.linspace(1, 0.5, np.prod(shape[:-2], dtype=int)).reshape(
        *shape[:-2], 1, 1
    )
    before, after = (
        nl.nft(x, t, lam, s, check=False, **TWO) for x in (q, nl.propagate(q, t, 0.3, s, **TWO))
    )
    assert relative_error(after.a, before.a) < 1e-7
    assert relative_error(after.b, before.b * np.exp(-1.2j * lam**2)) < 1e-7


@pytest.mark.parametrize("shape", [(3, 2, 4096), (1, 2, 8192), (2, 2, 4000)])
def test_each_polarisation_gains_noise_of_its_own(shape):
    t = mesh(100, shape[-1])
    n = nl.propagate(np.zeros(shape), t, 2.0, steps=4, noise_density=1e-9, seed=0, **TWO)
    n = n.swapaxes(0, 1).reshape(2, -1) / np.sqrt(2e-9 / (t[1] - t[0]))
    np.testing.assert_allclose(n @ n.conj().T / n.shape[1], np.eye(2), atol=0.04)


def test_warnings_judge_the_signal_and_not_a_dark_polarisation():
    noise = 1e-3 * random(2, T.size)
    nl.nft([sech(2 * T, 1), 1e-9 * noise[0]], T, **TWO)
    nl.nft(sech(2 * T, 1) * [[1], [0]] + noise, T, tol=1e-4, **TWO)
    with pytest.warns(nl.AccuracyWarning, match="cut by its window"):
        nl.nft([sech(2 * T, 1), sech(T - 9, 0.1)], T, tol=1e-4, **TWO)
    with pytest.warns(nl.AccuracyWarning, match="holds 2 soliton"):
        nl.nft(turning(T, 2.6), T, LAM, -1, **TWO)
    with pytest.warns(nl.AccuracyWarning) as caught:
        nl.inft(exact(1.0, +1)[1][:, ::24] / 9, LAM[::24], T, **TWO)
    assert any("under-sampled" in str(x.message) for x in caught)


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: nl.nft(T, T, **TWO), "np.stack"),
        (lambda: nl.nft(turning(T).T, T, **TWO), "transpose"),
        (lambda: nl.propagate(np.ones((3, T.size)), T, **TWO), r"\(\.\.\., 2, 256\)"),
        (lambda: nl.nft(turning(T), T, polarisations=3), "1 or 2"),
        (lambda: nl.nft(turning(T), T, polarisations=True), "1 or 2"),
        (lambda: nl.inft([], [], T, -1, discrete=(1j, 1), polarisations=2.0), "1 or 2"),
        (lambda: nl.inft(np.full((2, LAM.size), 0.8), LAM, T, **TWO), "must be < 1"),
        (lambda: nl.inft([], [], T, -1, discrete=([1j, 2j], [1, 1]), **TWO), r"\(2, 2\)"),
        (lambda: nl.inft([], [], T, -1, discrete=([1j], [[0, 0]]), **TWO), "no b may be 0"),
        (lambda: nl.inft([], [], T, -1, discrete=([1j], [[1, 1]])), "polarisations=1"),
        (lambda: nl.discrete_spectrum(turning(T), T), "polarisations=2"),
    ],
)
def test_bad_arguments(call, said):
    with pytest.raises(ValueError, match=said):
        call()
