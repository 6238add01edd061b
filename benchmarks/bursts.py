"""The forward transform of short random bursts that fill much of their band, beside FNFT's."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import signal

import nfdmlib as nl
from benchmarks.fnft import Fnft
from benchmarks.timing import Row, compared, fastest
from nfdmlib.base.arrays import Complex, Real, relative_error

ERROR = 1e-3
BATCH = 64
TOLERANCES = (0.1, 0.03, 0.01, 3e-3, 1e-3)
SCHEMES = ("MODAL", "2SPLIT2A", "2SPLIT2B", "2SPLIT4B", "4SPLIT4A", "4SPLIT4B")


def burst(size: int, share: float, seed: int = 0) -> tuple[Complex, Real, Real]:
    """q, t and as many lambdas over its band: QPSK on the carriers in `share` of the sampled band.

    Its ends are tapered, and the root-mean-square of its linear spectrum is 0.7.
    """
    rng = np.random.default_rng(size + seed)
    t = np.arange(size) - size / 2
    carriers = int(share * size)
    spectrum = np.zeros(size, complex)
    spectrum[np.arange(carriers) - carriers // 2] = 1j ** rng.integers(4, size=carriers)
    q = np.fft.ifft(spectrum) * np.exp(-((t / (0.39 * size)) ** 10))
    q *= 0.7 * np.sqrt(share) / np.linalg.norm(q)
    return q, t, np.pi * share * np.linspace(-0.5, 0.5, size)


def _theirs(fnft: Fnft, q: Complex, t: Real, lam: Real, factor: int, *settings: object) -> Complex:
    """It cannot refine its grid, so a second-order scheme may need the samples interpolated."""
    if factor > 1:
        q, t = signal.resample(q, factor * t.size, t, axis=-1)
    if q.ndim > 1:  # it takes one burst at a time
        return np.array([fnft.forward(row, t, lam, +1, *settings) for row in q])
    return fnft.forward(q, t, lam, +1, *settings)


def _row(fnft: Fnft | None, work: str, q: Complex, t: Real, lam: Real) -> Row:
    error = partial(relative_error, reference=nl.nft(q, t, lam).qhat)
    series = [
        [
            (
                f"{x}{', Richardson' * extra}" + f", {n} N" * (n > 1),
                partial(_theirs, fnft, q, t, lam, n, x, extra),
            )
            for n in (1, 2, 4, 8)
        ]
        for x in SCHEMES
        for extra in (False, True)
    ]
    ours = [(f"tol {x:g}", lambda x=x: nl.nft(q, t, lam, tol=x).qhat) for x in TOLERANCES]
    theirs = fastest(series, error, ERROR) if fnft else None
    return compared(work, theirs, fastest([ours], error, ERROR))


def rows() -> Iterator[Row]:
    fnft = Fnft.installed()
    for share, name in ((0.25, "a quarter"), (0.5, "half")):
        for size in (128, 256, 1024):
            yield _row(fnft, f"N = M = {size}, {name} of the band", *burst(size, share))
        _, t, lam = burst(1024, share)
        batch = np.array([burst(1024, share, seed)[0] for seed in range(BATCH)])
        yield _row(fnft, f"The same, {BATCH} bursts in a batch", batch, t, lam)
