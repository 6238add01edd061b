"""What a loose `tol` brings in: single precision, and the correction of the leading error."""

import numpy as np
import pytest
from signals import mesh, shifted_sech

import nfdmlib as nl
from nfdmlib.base.arrays import relative_error
from nfdmlib.maths import richardson
from nfdmlib.maths.fourier import Series
from nfdmlib.maths.grids import Grid
from nfdmlib.transform.forward import scattering, single_precision

T = mesh(64, 1024)
LAM = mesh(12, 600)
# The peak of the linear spectrum. Single precision gives way at both ends, and earlier if tol is
# tight.
STRENGTHS = (1e-11, 1e-9, 1e-3, 0.3, 1, 2, 3, 4, 6)


def random_bursts(rng, shape, strength):
    """Noise in a random band under a random envelope, with a chirp."""
    omega = 2 * np.pi * np.fft.fftfreq(T.size, T[1] - T[0])
    band = np.exp(-(((omega - rng.uniform(-2, 2)) / rng.uniform(3, 9)) ** 8))
    q = np.fft.ifft(band * (rng.normal(size=(*shape, T.size, 2)) @ [1, 1j]))
    q *= np.exp(-(((T - rng.uniform(-3, 3)) / rng.uniform(12, 22)) ** 8))
    q *= np.exp(1j * rng.uniform(-0.1, 0.1) * T**2)
    return q * strength / (np.abs(np.fft.fft(q)).max() * (T[1] - T[0]))


def distance(found, exact):
    """The worst row's relative error of a and of b, with each lambda at the scale of (a, b)."""
    rows = len(exact.a)
    b, exact_b = (x.b.reshape(rows, -1, LAM.size) for x in (found, exact))
    scale = np.sqrt(abs(exact.a[:, None]) ** 2 + np.sum(abs(exact_b) ** 2, 1, keepdims=True))
    in_a = np.sqrt(np.mean(abs((found.a - exact.a)[:, None] / scale) ** 2, (1, 2)))
    in_b = np.linalg.norm((b - exact_b) / scale, axis=(1, 2))
    return max(in_a.max(), (in_b / np.linalg.norm(exact_b / scale, axis=(1, 2))).max())


@pytest.mark.parametrize("polarisations", [1, 2])
@pytest.mark.parametrize("s", [+1, -1])
def test_the_forward_transform_keeps_to_tol_at_any_strength(s, polarisations, monkeypatch):
    in_single = []
    scatter = single_precision.scatter
    monkeypatch.setattr(single_precision, "scatter", lambda *x: in_single.append(1) or scatter(*x))
    rng = np.random.default_rng([33, s + 1, polarisations])
    options = {"polarisations": polarisations, "check": False}
    used = {}
    for strength in STRENGTHS:
        for rows in (1, 9):
            q = random_bursts(rng, (rows, 2)[:polarisations], strength)
            in_single.clear()
            exact = nl.nft(q, T, LAM, s, **options)
            assert not in_single
            for tol in (3e-2, 1e-3, 1e-4):
                in_single.clear()
                found = nl.nft(q, T, LAM, s, tol=tol, estimate_error=True, **options)
                assert distance(found, exact) < tol, (strength, rows, tol)
                assert relative_error(found.b, exact.b) < 2 * found.error, (strength, rows, tol)
                used[strength, tol] = bool(in_single)
    # The strengths do lie on both sides of where it gives way. Two polarisations never use it.
    single = {x for x, y in used.items() if y}
    assert single >= {(1e-9, 3e-2), (1, 1e-3), (3, 3e-2)} if polarisations == 1 else not single
    assert not single & {(1e-11, 3e-2), (6, 3e-2), (3, 1e-4)}


@pytest.mark.parametrize(("s", "amplitude"), [(+1, 0.8), (-1, 0.3)])
def test_one_corrected_grid_is_of_fourth_order(s, amplitude):
    t = Grid(-36.0, 72 / 512, 512)
    lam = Grid(-1.5, 0.02, 200)
    q, a, b = shifted_sech(t.points, lam.points, amplitude, s)
    series = Series(q[None], 1e-14)
    errors = []
    for size in (768, 1536):
        found = scattering._scatter_corrected(series, t, lam, s, False, size, 1)[:, 0]
        errors.append([relative_error(found[0], a), relative_error(found[1], b)])
    np.testing.assert_allclose(np.log2(np.divide(*errors)), 4, atol=0.2)


@pytest.mark.parametrize("given", ["b", "qhat"])
@pytest.mark.parametrize("tol", [0.1, 1e-2, 1e-3, 1e-5])
@pytest.mark.parametrize(("s", "amplitude"), [(+1, 0.8), (-1, 0.3)])
def test_the_inverse_keeps_to_a_loose_tol(s, amplitude, tol, given):
    lam = mesh(20, 700)
    q, a, b = shifted_sech(T, lam, amplitude, s)
    spectra = np.tile(b if given == "b" else b / a, (9, 1))  # enough rows for single precision
    for check in (False, True):  # and a loose tol alone earns no warning
        found = nl.inft(spectra, lam, T, s, given=given, tol=tol, check=check)
        assert relative_error(found[-1], q) < tol


@pytest.mark.parametrize("order", [2, 4])
def test_each_grid_of_an_extrapolation_removes_one_term(order):
    def solve(n):
        return np.array([1 + 5 / n**order - 7 / n ** (order + 2) + 3 / n ** (order + 4)])

    found = [richardson.extrapolate(solve, (2, 3, 4, 6)[:k], order=order)[0][0] for k in (3, 4)]
    assert abs(found[1] - 1) < 1e-14 < 1e-6 < abs(found[0] - 1)
