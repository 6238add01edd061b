"""The vectorised kernels, against NumPy and against the recursions written plainly."""

import numpy as np
import pytest

from nfdmlib.base.arrays import relative_error
from nfdmlib.maths import grids
from nfdmlib.maths.fourier import TAPS, Series, chirp_z
from nfdmlib.maths.grids import Grid
from nfdmlib.maths.simd import vector, vector_fft
from nfdmlib.maths.simd.trig import cis
from nfdmlib.transform.forward import ablowitz_ladik as al
from nfdmlib.transform.forward import polynomials, scattering, short_bursts
from nfdmlib.transform.inverse import layer_peeling
from nfdmlib.transform.inverse.bidirectional_peeling import BidirectionalPeeler


def random(*shape):
    return np.random.default_rng(shape).normal(size=(*shape, 2)) @ [1, 1j]


def plain(Q, t, lam, s):
    a = 1
    b = 0
    w = np.exp(2j * t.step * lam)
    for x in Q.T[..., None]:
        a, b = np.array([a + x * w * b, s * x.conj() * a + w * b]) / np.sqrt(1 - s * abs(x) ** 2)
    return np.array([a, b * np.exp(-2j * t.last * lam)])


@pytest.mark.parametrize("size", [2, 4, 6, 27, 32, 96, 1728, 4096])
@pytest.mark.parametrize(("like", "error"), [(vector.DOUBLE, 1e-14), (vector.SINGLE, 1e-6)])
def test_the_fft_is_numpys(size, like, error):
    rows = random(3, size)
    plan = vector_fft.plan(size, np.result_type(like, np.complex64))
    x = vector.pack(rows, like)
    vector_fft.forward(x, 0, *plan)
    exact = np.fft.fft(rows)[:, vector_fft.harmonics(size)]
    assert relative_error(vector.unpack(x, size, 3), exact) < error
    vector_fft.backward(x, 0, *plan)
    assert relative_error(vector.unpack(x, size, 3), size * rows) < error


def test_cosines_and_sines_of_any_angle():
    x = random(1000).real * np.geomspace(1e-8, 1e6, 1000)
    assert (abs(cis(x) - np.exp(1j * x)) < 2e-15 + 4e-16 * abs(x)).all()


@pytest.mark.parametrize("s", [+1, -1])
@pytest.mark.parametrize(
    ("rows", "size", "points", "band", "level"),
    [
        (1, 2, 33, 1.0, 0.1),
        (2, 101, 5, 1.0, 0.1),  # iterated
        (5, 777, 300, 1.5, 0.02),  # the tree
        (7, 777, 400, 1.5, 0.02),  # with a row in each lane
        (3, 3001, 1600, 1.5, 0.02),  # too strong for that
        (1, 3001, 40, 1.0, 0.001),  # few points, but too far apart to interpolate
        (3, 3001, 90, 0.04, 0.01),  # interpolated
        (2, 3001, 90, 0.04, 0.2),  # too strong for that, and for one tree
    ],
)
def test_every_way_to_a_and_b_gives_the_recursions(s, rows, size, points, band, level):
    t = Grid(-3.0, 0.5, size)
    lam = Grid(-band / 2, 2 * band / points, points)
    Q = level * np.exp(1j * random(rows, size).real)
    found = al.scatter(Q / t.step, t, lam, s)
    exact = plain(Q, t, lam.points, s)
    assert (abs(found - exact) / np.hypot(*abs(exact))).max() < 1e-8


@pytest.mark.parametrize("s", [+1, -1])
@pytest.mark.parametrize(("rows", "size"), [(1, 1), (2, 72), (5, 73), (3, 1000), (1, 17000)])
def test_peeling_undoes_the_polynomials_from_one_end_or_both(s, rows, size):
    Q = min(0.02, 0.7 / size**0.5) * random(rows, size)
    AB = polynomials.coefficients(Q, s)
    assert relative_error(layer_peeling.peel(AB, s), Q) < 1e-12
    both = BidirectionalPeeler(s)
    probes = np.exp(1j * random(rows, 4).real)
    for _ in range(2):  # the second stops where the first met
        assert relative_error(both.peel(AB, probes), Q) < 1e-12


def test_a_row_that_breaks_down_spares_its_neighbours():
    Q = 0.05 * random(3, 40)
    AB = polynomials.coefficients(Q, +1).copy()
    AB[1, 1, 5] = 10
    found = layer_peeling.peel(AB, +1)
    assert relative_error(found[::2], Q[::2]) < 1e-13
    assert found[1, -5:].all()
    assert not found[1, :-5].any()


@pytest.mark.parametrize("s", [+1, -1])
@pytest.mark.parametrize(("size", "cells", "points"), [(33, 50, 1), (64, 97, 130)])
def test_short_bursts_get_the_same_by_plain_sums(s, size, cells, points):
    t = Grid(-3.0, 0.2, size)
    lam = Grid(-2.0, 0.03, points)
    series = Series(np.random.default_rng(0).normal(size=(3, size, 2)) @ [0.5, 0.5j])
    Q = series.resample(cells) * t.length / cells
    exact = plain(Q, grids.cells(t, cells), lam.points, s)
    assert relative_error(short_bursts.scatter(series, t, lam, s, cells, 1), exact) < 1e-12


@pytest.mark.parametrize("factor", [5, 7, 25, 51])
def test_a_fine_lambda_grid_is_interpolated_without_changing_the_scheme(factor, monkeypatch):
    t = Grid(-7.0, 1 / 32, 512)
    lam = Grid(-4.0, np.pi / (32 * factor + 1), 2101)
    q = [[2], [1j]] * np.exp(1j * t.points - t.points**2)
    computed = []
    scatter = al.scatter
    monkeypatch.setattr(al, "scatter", lambda *x: computed.append(x[2].size) or scatter(*x))
    found = scattering.scatter(q, t, lam, +1, "al", 1e-9)[0]
    assert computed == [lam.size // factor + TAPS]
    assert relative_error(found, plain(q * t.step, t, lam.points, +1)) < 1e-12


@pytest.mark.parametrize("rows", [1, 4, 9])
def test_the_chirp_z_transform_of_a_batch_is_the_plain_sum(rows):
    c = np.random.default_rng(0).normal(size=(rows, 100, 2)) @ [1, 1j]
    plain_sum = c @ np.exp(1j * np.outer(np.arange(100), 0.3 + 0.011 * np.arange(77)))
    assert relative_error(chirp_z(c, 0.3, 0.011, 77), plain_sum) < 1e-12
