"""`nft` where b is weak, and batches that would not fit the memory."""

import numpy as np
import pytest

import nfdmlib as nl
from nfdmlib.maths import fourier, grids
from nfdmlib.transform.forward import ablowitz_ladik

T = np.linspace(-40, 40, 2048)


def size_of_b(height, lam):
    """|b| of height x sech(t) when defocusing (Satsuma and Yajima, 1974)."""
    return np.sinh(np.pi * height) / np.cosh(np.pi * lam)


def relative(x, exact):
    return np.linalg.norm(x - exact) / np.linalg.norm(exact)


def test_a_window_in_the_tail_of_a_gaussian():
    t = np.linspace(-8, 8, 256)
    lam = np.linspace(2.6, 2.7, 50)
    q = 0.3 * np.exp(-(t**2) / 2)
    found = nl.nft(q, t, lam, tol=1e-3, estimate_error=True)
    assert relative(found.b, nl.nft(q, t, lam, method="al8").b) < found.error < 1e-3


@pytest.mark.parametrize("seed", range(24))
def test_tol_and_error_hold_at_any_strength_and_in_any_window(seed):
    rng = np.random.default_rng(seed)
    height = 10 ** rng.uniform(-9, 0)
    tol = 10 ** rng.uniform(-5, -2)
    lam = rng.uniform(0, 5) + np.linspace(0, 10 ** rng.uniform(-2, 0), rng.choice([1, 7, 50, 400]))
    found = nl.nft(height / np.cosh(T), T, lam, tol=tol, estimate_error=True)
    assert relative(abs(found.b), size_of_b(height, lam)) < min(found.error, tol)
    assert found.error < 1.25 * tol


def test_a_weak_row_beside_a_strong_one_and_a_silent_one():
    heights = np.array([[0.8], [1e-9], [0]])
    lam = np.linspace(-1, 1, 16)
    found = nl.nft(heights / np.cosh(T), T, lam, tol=1e-6, estimate_error=True)
    assert relative(abs(found.b[1]), size_of_b(1e-9, lam)) < found.error < 2e-6


@pytest.mark.parametrize("method", ["adaptive", "al4"])
def test_the_error_shows_where_rounding_hides_b(method):
    lam = np.linspace(10, 10.5, 8)  # b is 1e-14 there
    found = nl.nft(0.5 / np.cosh(T), T, lam, method=method, estimate_error=True)
    assert found.error > relative(size_of_b(0.5, lam), abs(found.b)) > 1e-6


@pytest.mark.filterwarnings("ignore:the signal holds")
@pytest.mark.parametrize("polarisations", [1, 2])
def test_a_large_batch_is_resampled_in_parts(monkeypatch, polarisations):
    t = np.linspace(-16, 16, 256)
    lam = np.linspace(-500, 500, 101)
    q = np.linspace(0.1, 0.9, 14).reshape(-1, *[2] * (polarisations - 1), 1) / np.cosh(t)
    whole = nl.nft(q, t, lam, s=-1, polarisations=polarisations, tol=1e-3)
    rows = []
    scatter = ablowitz_ladik.scatter

    def spy(q, t, *args):
        rows.append(q.shape[-2] * (t.size > 256))
        return scatter(q, t, *args)

    monkeypatch.setattr(ablowitz_ladik, "scatter", spy)
    monkeypatch.setattr(fourier, "CELLS_AT_ONCE", 2**14)
    parts = nl.nft(q, t, lam, s=-1, polarisations=polarisations, tol=1e-3)
    assert max(rows) == 2
    np.testing.assert_allclose(parts.b, whole.b, atol=1e-12)


def test_a_large_batch_far_outside_its_band_is_refused_at_once():
    t = np.linspace(-16, 16, 256)
    with pytest.raises(ValueError, match=r"3000 rows would take far too long; narrow lam"):
        nl.nft(np.tile(0.5 / np.cosh(t), (3000, 1)), t, np.linspace(-5000, 5000, 256))


def test_a_batch_beyond_the_machine_is_refused_at_once():
    t = np.linspace(-16, 16, 16)
    with pytest.raises(ValueError, match=r"GiB; transform fewer rows"):
        nl.nft(np.zeros((2**16, 16)), t, np.linspace(-1, 1, 2**22))


def test_memory_that_runs_out_names_the_remedy(monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(grids, "signals", exhausted)
    for transform in (nl.nft, nl.discrete_spectrum, lambda q, t: nl.inft(q, t, t)):
        with pytest.raises(ValueError, match=r"ran out of memory; \w+ fewer rows") as caught:
            transform(0 * T, T)
        assert isinstance(caught.value, MemoryError)
