"""Work that the transforms skip, and that must change neither a result nor a warning."""

import re
import warnings

import numpy as np
import pytest
from signals import mesh, shifted_sech

import nfdmlib as nl
from nfdmlib.base.arrays import relative_error
from nfdmlib.transform.forward import continuous_spectrum
from nfdmlib.transform.inverse import layer_peeling, synthesis

T = mesh(64, 512)
LAM = mesh(20, 700)


def spy(monkeypatch, module, name):
    """The arguments of each call of a function from now on."""
    calls = []
    function = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *x: calls.append(x) or function(*x))
    return calls


def random_burst(rng, peak):
    """Noise in a band under an envelope, whose linear spectrum has this peak."""
    omega = 2 * np.pi * np.fft.fftfreq(T.size, T[1] - T[0])
    band = np.exp(-((omega / rng.uniform(1, 6)) ** 4))
    q = np.fft.ifft(band * (rng.normal(size=(T.size, 2)) @ [1, 1j]))
    q *= np.exp(-((T / rng.uniform(5, 15)) ** 4))
    return q * peak / (np.abs(np.fft.fft(q)).max() * (T[1] - T[0]))


def soliton_warnings(q):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        nl.nft(q, T, LAM[:40], s=-1, tol=1e-3)
    return [re.search(r"real axis|\d+ soliton", str(x.message))[0] for x in caught]


def test_the_coarse_search_for_solitons_clears_only_what_the_fine_one_would(monkeypatch):
    rng = np.random.default_rng(44)
    bursts = [random_burst(rng, peak) for peak in np.linspace(0.5, 2, 60)]
    grids = spy(monkeypatch, continuous_spectrum, "_a_on_the_axis")
    quick = [soliton_warnings(q) for q in bursts]
    fine = sum(oversampling == 8 for *_, oversampling in grids)
    assert 5 < sum(map(bool, quick)) < fine < len(grids) - fine - 10  # some of each kind
    monkeypatch.setattr(continuous_spectrum, "CLEAR_OF_ZERO", 2.0)
    assert quick == [soliton_warnings(q) for q in bursts]


@pytest.mark.parametrize("row", [0, 3, 5])
def test_one_soliton_among_rows_without_any_is_found(row):
    heights = np.full((6, 1), 0.3)
    assert not soliton_warnings(heights / np.cosh(T / 1.2))
    heights[row] = 0.8
    assert soliton_warnings(heights / np.cosh(T / 1.2)) == ["1 soliton"]


@pytest.mark.parametrize("amplitude", [1e-4, 1e-6, 1e-12])
def test_a_weak_signal_is_transformed_once(amplitude, monkeypatch):
    q, _, b = shifted_sech(T, LAM, amplitude, +1)
    calls = spy(monkeypatch, continuous_spectrum, "scatter")
    assert relative_error(nl.nft(q, T, LAM).b, b) < 1e-9
    assert len(calls) == 1


@pytest.mark.parametrize("tol", [1e-3, 1e-9])
def test_a_weak_row_beside_a_strong_one_keeps_to_tol(tol):
    q, _, b = zip(*(shifted_sech(T, LAM, x, +1) for x in (1e-7, 0.8, 1e-3)), strict=True)
    assert max(map(relative_error, nl.nft(q, T, LAM, tol=tol).b, b)) < tol


@pytest.mark.parametrize("method", ["al", "adaptive"])
@pytest.mark.parametrize(("s", "amplitude"), [(+1, 0.8), (-1, 0.1)])
def test_one_row_peeled_by_halves_is_what_a_batch_gets_from_its_end(
    s, amplitude, method, monkeypatch
):
    _, a, b = shifted_sech(T, LAM, amplitude, s)
    from_the_end = spy(monkeypatch, layer_peeling, "peel")
    one = nl.inft(b / a, LAM, mesh(64, 1024), s, method=method)
    assert not from_the_end
    batch = nl.inft([b / a] * 3, LAM, mesh(64, 1024), s, method=method)
    assert from_the_end
    assert relative_error(one, batch[0]) < 1e-9


@pytest.mark.parametrize("tol", [0.2, 0.03, 1e-3])
def test_a_loose_inverse_is_solved_once_and_blames_no_grid(tol, monkeypatch):
    rng = np.random.default_rng(44)
    lam = mesh(20, 2800)
    calls = spy(monkeypatch, synthesis, "synthesise")
    for peak in np.linspace(0.3, 1.5, 12):
        q = random_burst(rng, peak)
        qhat = nl.nft(q, T, lam).qhat
        assert relative_error(nl.inft(qhat, lam, T, tol=tol), q) < tol
    assert len(calls) == 12


@pytest.mark.parametrize("tol", [0.2, 1e-3, 1e-9])
def test_a_faint_pulse_beyond_the_window_is_noticed_at_any_tol(tol):
    t = mesh(128, 1024)
    lam = mesh(20, 1400)
    qhat = nl.nft(0.8 * np.exp(-(t**2)) + 0.03 * np.exp(-((t - 45) ** 2)), t, lam).qhat
    with pytest.warns(nl.AccuracyWarning, match="energy differs"):
        nl.inft(qhat, lam, T, tol=tol)
