"""Notebook 01: the paper's identities, and its Definition 1 in full, checked numerically.

This checks the inverse NFT step by step, and so uses the library's private parts.
"""

import numpy as np
import pandas as pd

from nfdmlib.base.arrays import abs2, relative_error
from nfdmlib.book.experiments.accuracy import mesh, sech, sech_spectrum
from nfdmlib.fibre.split_step import SplitStep
from nfdmlib.link.propagation import propagate
from nfdmlib.maths import grids
from nfdmlib.transform.discrete.solitons import discrete_spectrum
from nfdmlib.transform.forward import ablowitz_ladik as al
from nfdmlib.transform.forward import polynomials
from nfdmlib.transform.forward.continuous_spectrum import nft
from nfdmlib.transform.inverse import factorisation, layer_peeling
from nfdmlib.transform.inverse.from_spectra import inft

Check = tuple[str, float, float]  # what is checked, its error, and the error allowed


def _parseval(s: int) -> list[Check]:
    """Eqs. 10 and 15, on a chirped Gaussian."""
    t = mesh(40, 1024)
    lam = mesh(24, 2048)
    q = 0.7 * np.exp(-(t**2) + 0.5j * t**2)
    spectrum = nft(q, t, lam, s)
    energy = -s / np.pi * np.log1p(-s * abs2(spectrum.qhat)).sum() * (lam[1] - lam[0])
    return [
        ("Eq. 10, Parseval", abs(energy / (abs2(q).sum() * (t[1] - t[0])) - 1), 1e-8),
        ("Eq. 15, unimodularity", np.abs(abs2(spectrum.a) - s * abs2(spectrum.b) - 1).max(), 1e-8),
    ]


def _appendix_a(s: int, seed: int) -> list[Check]:
    """The coefficients of A and B, and both recovery relations, on 16 random samples."""
    rng = np.random.default_rng(seed)
    Q = np.asarray(rng.uniform(0.05, 0.15, 16) * np.exp(2j * np.pi * rng.random(16)), complex)
    A, B = polynomials.coefficients(Q[None], s)[:, 0]
    c = np.exp(al.log_gain(Q, s))
    lowest, monitor = layer_peeling.algorithm1(A, B, s, equation=37)
    highest, _ = layer_peeling.algorithm1(A, B, s, equation=41)
    by_eq_52 = c * np.array([1, s * Q[-1].conj()])
    return [
        ("App. A, Eq. 52", relative_error(np.array([A[0], B[0]]), by_eq_52), 1e-11),
        ("App. A, Q from Eq. 37", relative_error(lowest, Q), 1e-11),
        ("App. A, Q from Eq. 41", relative_error(highest, Q), 1e-9),
        ("Eq. 35 at every step of Algorithm 1", float(monitor.max()), 1e-11),
    ]


def _appendix_b(s: int) -> list[Check]:
    """The phase of a from its modulus, and its tail at large lambda, on a sech pulse."""
    lam = mesh(20, 512)
    amplitude = 0.4
    far = 300.0
    a, b = sech_spectrum(lam, amplitude, s)
    data = factorisation.from_qhat((b / a)[None], grids.uniform(lam, "lam"), s)
    rebuilt = factorisation.factorise(data, 256 * lam.size)[0, 0, : lam.size]
    t = mesh(48, 512)
    tail = nft(sech(t, amplitude), t, [far], s).a - 1
    limit = 1j * s * amplitude**2 / np.array([far])
    return [
        ("App. B, arg a from |a| (Eq. 17)", relative_error(rebuilt, a), 1e-5),
        ("App. B, a - 1 tends to j s E / (2 lambda)", relative_error(tail, limit), 1e-3),
    ]


def identities(seed: int) -> pd.DataFrame:
    """A row for each identity in each regime, with its error and whether it holds."""
    rows = [
        {"s": s, "check": name, "error": error, "allowed_error": allowed, "holds": error < allowed}
        for s in (+1, -1)
        for name, error, allowed in [*_parseval(s), *_appendix_a(s, seed), *_appendix_b(s)]
    ]
    return pd.DataFrame(rows)


def solitons(z: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Five solitons on radiation, through the inverse NFT, the fibre and the forward NFT.

    Returns the signals, and how far each part of the spectrum is from its prediction.
    """
    t = mesh(96, 2048)
    lam = mesh(10, 1024)
    eigenvalues = np.array([1.2j, 0.5 + 1j, -0.6 + 0.8j, 0.2 + 0.6j, -0.2 + 0.5j])
    b = np.array([1, -2j, 0.5, 3j, -1])
    qhat = 0.5 * np.exp(-2 * lam**2)
    sent = inft(qhat, lam, t, s=-1, discrete=(eigenvalues, b))
    received = propagate(sent, t, z, s=-1, tol=1e-7)
    modes = discrete_spectrum(received, t)
    radiation = nft(received, t, lam, s=-1, check=False).qhat
    errors = {
        "eigenvalues": relative_error(modes.eigenvalues, eigenvalues),
        "their b": relative_error(modes.b, b * np.exp(-4j * eigenvalues**2 * z)),
        "qhat": relative_error(radiation, qhat * SplitStep(-1).nft_filter(lam, z)),
    }
    table = pd.DataFrame({"part": list(errors), "error": list(errors.values())})
    signals = pd.DataFrame({"t": t, "sent": np.abs(sent), "received": np.abs(received)})
    return signals[np.abs(t) < 12], table.assign(holds=table.error < 1e-5)
