"""A floor of noise earns no warning; a cut or under-sampled signal does, with noise or without."""

import numpy as np
import pytest

import nfdmlib as nl

T = np.linspace(-16, 16, 1024)
LAM = np.linspace(-2, 2, 64)
SECH = 1 / np.cosh(T)


def noise(rows, size=T.size, share=1.0):
    """Of unit power, over `share` of the band."""
    white = np.random.default_rng(size).normal(size=(rows, size, 2)) @ [1, 1j] / np.sqrt(2 * share)
    return np.fft.ifft(np.fft.fft(white) * (abs(np.fft.fftfreq(size)) <= share / 2))


def warnings_of(recwarn):
    return [str(x.message) for x in recwarn if x.category is nl.AccuracyWarning]


@pytest.mark.parametrize(("size", "share"), [(128, 1.0), (1024, 1.0), (1024, 0.5), (4096, 0.3)])
@pytest.mark.parametrize("level", [1e-3, 0.1])
def test_noisy_blocks_pass(recwarn, size, share, level):
    t = np.linspace(-16, 16, size)
    q = 1.2 / np.cosh(t) + level * noise(16, size, share)
    nl.nft(q, t, LAM)
    nl.discrete_spectrum(q, t, guess=0.7j, tol=1e-3)
    assert not warnings_of(recwarn)


@pytest.mark.parametrize("scheme", ["nfdm", "wdm"])
@pytest.mark.parametrize("radius", [0.14, 1.2])
def test_what_a_link_receives_passes(recwarn, scheme, radius):
    link = nl.Link(nl.Scenario(), scheme, radius)
    B = link.channel(link.transmit(link.draw(8, seed=0)), seed=0)
    nl.nft(*link.units.to_normalised(B, link.t), LAM, tol=1e-3)
    assert not warnings_of(recwarn)


@pytest.mark.parametrize(("level", "share"), [(0, 1.0), (0.005, 1.0), (0.005, 0.5)])
@pytest.mark.parametrize(
    "q",
    [
        1 / np.cosh(T - 14),
        1 / np.cosh(T / 5),
        SECH + 0.1,
        np.sinc(T / 2 + 0.1) * 3,
        0.2 * noise(1, share=0.3)[0],
        0.2 * noise(1, share=0.3)[0] * np.exp(-((T / 6) ** 2) * (T < 0)),
        np.exp(-(T**2) / 100 + 0.5j * T**2),
    ],
    ids=["off centre", "wide", "pedestal", "sinc", "stream", "half a stream", "chirp"],
)
def test_a_cut_signal_is_reported_under_noise(q, level, share):
    with pytest.warns(nl.AccuracyWarning, match="cut by its window"):
        nl.nft(q + level * noise(1, share=share)[0, ::-1], T, LAM, tol=0.01)


def test_one_cut_row_is_found_among_noisy_ones():
    q = SECH + 0.01 * noise(32)
    q[17] = np.roll(q[17], 450)
    with pytest.warns(nl.AccuracyWarning, match="cut by its window"):
        nl.nft(q, T, LAM, tol=0.01)


def test_under_sampling_is_reported_under_noise():
    with pytest.warns(nl.AccuracyWarning, match="under-sampled"):
        nl.nft(5 / np.cosh(40 * T) + 1e-3 * noise(1)[0], T, LAM, tol=0.01)


def test_a_clean_pulse_that_fits_neither_grid_is_not_taken_for_noise(recwarn):
    t = np.linspace(-2.2, 2.2, 64)
    nl.nft(1 / np.cosh(3 * t) * np.exp(30j * t), t, LAM, tol=0.01)
    assert sum("cut by" in x or "under-sampled" in x for x in warnings_of(recwarn)) == 2
