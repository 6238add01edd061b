"""Notebook 01: the paper's identities, and its Definition 1 in full, checked numerically.

This checks the inverse NFT step by step, and so uses the library's private parts.
"""

import numpy as np
import pandas as pd
from scipy import fft, signal

import nfdmlib as nl
from nfdmlib.base.arrays import abs2, relative_error
from nfdmlib.book.experiments.accuracy import mesh, sech, sech_spectrum
from nfdmlib.fibre.split_step import SplitStep
from nfdmlib.maths import grids
from nfdmlib.transform.forward import ablowitz_ladik as al
from nfdmlib.transform.forward import polynomials
from nfdmlib.transform.inverse import factorisation, layer_peeling

Check = tuple[str, float, float]  # what is checked, its error, and the error allowed


def _parseval(s: int) -> list[Check]:
    """Eqs. 10 and 15, on a chirped Gaussian."""
    t = mesh(40, 1024)
    lam = mesh(24, 2048)
    q = 0.7 * np.exp(-(t**2) + 0.5j * t**2)
    spectrum = nl.nft(q, t, lam, s)
    energy = -s / np.pi * np.log1p(-s * abs2(spectrum.qhat)).sum() * (lam[1] - lam[0])
    return [
        ("Eq. 10, Parseval", abs(energy / (abs2(q).sum() * (t[1] - t[0])) - 1), 1e-8),
        ("Eq. 15, unimodularity", np.abs(abs2(spectrum.a) - s * abs2(spectrum.b) - 1).max(), 1e-8),
    ]


def _recovery(s: int) -> list[Check]:
    """Eqs. 19 to 23, which read q(t) off the spectra of the signal before t and after it."""
    t = mesh(12, 3072)
    eps = t[1] - t[0]
    lam = mesh(400, 4000)
    q = 0.7 * np.exp(-(t**2) + 0.5j * t**2)
    k = 1600
    whole, before, after, to_next = (
        nl.nft(q[part], t[part], lam, s, method="bo", check=False)
        for part in (slice(None), slice(k), slice(k, None), slice(k + 1))
    )

    def miss(integrand: np.ndarray, share: float = 1.0) -> float:
        """How far (s / pi) ∫ integrand exp(2j lam t) is from `share` of q*, just before cell k."""
        integral = np.sum(integrand * np.exp(2j * lam * (t[k] - eps / 2))) * (lam[1] - lam[0])
        return abs(s / np.pi * integral / (share * q[k - 1 : k + 1].mean().conj()) - 1)

    slope = (to_next.b - before.b) / eps
    by_eq_19 = s * np.exp(2j * lam * t[k]) * slope / ((before.a + to_next.a) / 2)
    # V2 of the solution that ends as (0, 1) is the a of the later part; as (1, 0), its -b.
    return [
        (
            "Eq. 19, q from the slope of b in time",
            abs(by_eq_19[abs(lam) < 3] / q[k].conj() - 1).max(),
            1e-4,
        ),
        ("Eq. 20, q as an integral over qhat and V, corrected", miss(whole.qhat * after.a), 1e-4),
        (
            "Eq. 20, q as an integral whose V ends as (1, 0), as printed",
            miss(whole.qhat * -after.b),
            1e-4,
        ),
        ("Eq. 23, the spectrum of a signal cut at t gives q(t) / 2", miss(before.qhat, 0.5), 1e-2),
    ]


def _peeled_in_lambda(A: np.ndarray, B: np.ndarray, s: int) -> np.ndarray:
    """Algorithm 1 on the values of A and B round the unit circle, whose mean is A_0 or B_0."""
    w = np.exp(2j * np.pi * fft.fftfreq(A.size))
    A, B = fft.ifft([A, B], norm="forward")
    Q = np.zeros_like(A)
    for k in reversed(range(Q.size)):
        Q[k] = s * np.conj(B.mean() / A.mean())
        A, B = A - Q[k] * B, (B - s * Q[k].conj() * A) / w  # Eq. 34
    return Q


def _sensitivity(s: int) -> float:
    """How far dQ[k - 1] / dQ[k] is from 2 Q B_1 / (1 - s Q²)², with A = 1 and B_1 held fixed."""
    Q = np.array([0.3, 0.6, 0.9])
    B1 = 0.01

    def earlier(last: float) -> float:
        samples, _ = layer_peeling.algorithm1(np.array([1, 0j]), np.array([s * last, B1 + 0j]), s)
        return samples[0].real

    slopes = np.array([earlier(x + 1e-6) - earlier(x - 1e-6) for x in Q]) / 2e-6
    return relative_error(slopes, 2 * Q * B1 / (1 - s * Q**2) ** 2)


def _appendix_a(s: int, seed: int) -> list[Check]:
    """The coefficients of A and B, and all ways to peel them, on 16 random samples."""
    rng = np.random.default_rng(seed)
    Q = np.asarray(rng.uniform(0.05, 0.15, 16) * np.exp(2j * np.pi * rng.random(16)), complex)
    A, B = polynomials.coefficients(Q[None], s)[:, 0]
    c = np.exp(al.log_gain(Q, s))
    lowest, monitor = layer_peeling.algorithm1(A, B, s, equation=37)
    highest, _ = layer_peeling.algorithm1(A, B, s, equation=41)
    by_eq_52 = c * np.array([1, s * Q[-1].conj()])
    by_eq_36 = np.correlate(A, A, "full") - s * np.correlate(B, B, "full")
    return [
        ("App. A, Eq. 52", relative_error(np.array([A[0], B[0]]), by_eq_52), 1e-11),
        ("App. A, Q from Eq. 37", relative_error(lowest, Q), 1e-11),
        ("App. A, Q from Eq. 41", relative_error(highest, Q), 1e-9),
        ("Eq. 35 at every step of Algorithm 1", float(monitor.max()), 1e-11),
        (
            "Eq. 36, unimodularity of the coefficients",
            relative_error(by_eq_36, signal.unit_impulse(31, 15)),
            1e-11,
        ),
        (
            "Sec. V-C, Algorithm 1 also works in lambda",
            relative_error(_peeled_in_lambda(A, B, s), Q),
            1e-11,
        ),
        ("Sec. V-C, the sensitivity of Q[k - 1] to Q[k]", _sensitivity(s), 1e-7),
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
    tail = nl.nft(sech(t, amplitude), t, [far], s).a - 1
    limit = 1j * s * amplitude**2 / np.array([far])
    return [
        ("App. B, arg a from |a| (Eq. 17)", relative_error(rebuilt, a), 1e-5),
        ("App. B, a - 1 tends to j s E / (2 lambda), corrected", relative_error(tail, limit), 1e-3),
        (
            "App. B, a - 1 tends to -j E / (2 lambda), as printed",
            relative_error(tail, -s * limit),
            1e-3,
        ),
    ]


def identities(seed: int, as_printed: bool = False) -> pd.DataFrame:
    """A row for each identity in each regime, with its error and whether it holds.

    as_printed: those that the paper misprints, in place of the others and their corrections.
    """
    rows = [
        {"s": s, "check": name, "error": error, "allowed_error": allowed, "holds": error < allowed}
        for s in (+1, -1)
        for checks in (_parseval(s), _recovery(s), _appendix_a(s, seed), _appendix_b(s))
        for name, error, allowed in checks
        if name.endswith("as printed") == as_printed
    ]
    return pd.DataFrame(rows)


def enforced_unimodularity(windows: list[float]) -> pd.DataFrame:
    """Algorithm 1's error on 1.2 sech t, as it is and with A rebuilt from B at every step.

    The grids are the paper's, with N = M = 256, so a short window truncates A and B.
    """
    rows = []
    for window in windows:
        t = mesh(window, 256)
        eps = t[1] - t[0]
        lam = np.pi * fft.fftfreq(t.size, eps)
        _, b = sech_spectrum(lam, 1.2, +1)
        B = fft.fft(b * np.exp(2j * lam * t[-1]), norm="forward")
        plain, _ = layer_peeling.algorithm1(_unimodular(B, t.size), B, +1)
        enforced = np.zeros_like(B)
        for k in reversed(range(t.size)):
            A = _unimodular(B, 4 * t.size)
            enforced[k] = np.conj(B[0] / A[0])
            B = (B - enforced[k].conj() * A)[1:] / np.sqrt(1 - abs2(enforced[k]))
        rows.append((window, *(relative_error(Q / eps, sech(t, 1.2)) for Q in (plain, enforced))))
    return pd.DataFrame(rows, columns=["window", "plain_error", "enforced_error"])


def _unimodular(B: np.ndarray, points: int) -> np.ndarray:
    """The coefficients of the A that meets Eq. 35 at so many points of the circle, for s = +1."""
    log_modulus = np.log1p(abs2(fft.ifft(B, points, norm="forward"))) / 2
    return fft.fft(np.exp(signal.hilbert(log_modulus)), norm="forward")[: B.size]


def lemma(bursts: int, seed: int) -> pd.DataFrame:
    """Appendix B's lemma on Fig. 5's strongest bursts: a row for each, with its largest |arg a|.

    The errors are the largest in radians, of arg a as it runs on, and of its principal value.
    """
    link = nl.Link(nl.Scenario(), "nfdm", peak_radius=1.6)
    q, t = link.units.to_normalised(link.transmit(link.draw(bursts, seed)), link.t)
    lam = mesh(36, 2048)
    a = nl.nft(q, t, lam, tol=1e-4, check=False).a
    # Zeros beyond the band keep the FFT's periodic Hilbert transform near the true one.
    hilbert = signal.hilbert(np.log(abs(a)), 64 * lam.size)[:, : lam.size].imag
    errors = {
        "unwrapped_error": abs(np.unwrap(np.angle(a)) - hilbert).max(1),
        "principal_error": abs(np.angle(a) - hilbert).max(1),
    }
    return pd.DataFrame({"largest_phase_rad": abs(hilbert).max(1), **errors})


def solitons(z: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Five solitons on radiation, through the inverse NFT, the fibre and the forward NFT.

    Returns the signals, and how far each part of the spectrum is from its prediction.
    """
    t = mesh(96, 2048)
    lam = mesh(10, 1024)
    eigenvalues = np.array([1.2j, 0.5 + 1j, -0.6 + 0.8j, 0.2 + 0.6j, -0.2 + 0.5j])
    b = np.array([1, -2j, 0.5, 3j, -1])
    qhat = 0.5 * np.exp(-2 * lam**2)
    sent = nl.inft(qhat, lam, t, s=-1, discrete=(eigenvalues, b))
    received = nl.propagate(sent, t, z, s=-1, tol=1e-7)
    modes = nl.discrete_spectrum(received, t)
    radiation = nl.nft(received, t, lam, s=-1, check=False).qhat
    errors = {
        "eigenvalues": relative_error(modes.eigenvalues, eigenvalues),
        "their b": relative_error(modes.b, b * np.exp(-4j * eigenvalues**2 * z)),
        "qhat": relative_error(radiation, qhat * SplitStep(-1).nft_filter(lam, z)),
    }
    table = pd.DataFrame({"part": list(errors), "error": list(errors.values())})
    signals = pd.DataFrame({"t": t, "sent": np.abs(sent), "received": np.abs(received)})
    return signals[np.abs(t) < 12], table.assign(holds=table.error < 1e-5)
