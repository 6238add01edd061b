"""The forward transform of a seeded family of random bursts, beside FNFT's."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import signal

import nfdmlib as nl
from benchmarks.fnft import Fnft
from benchmarks.timing import Result, Row, fastest, in_turns
from nfdmlib.base.arrays import Complex, Real, relative_error

ERROR = 1e-3
BATCH = 64
MEMBERS = 16  # of each range of sizes
SIZES = (128, 1024), (1024, 4096)
NARROWER = (0.5, 0.6, 0.7, 0.8, 0.9, 0.955)  # spans of lambda, over the signal's band
SCHEMES = ("MODAL", "2SPLIT2A", "2SPLIT2B", "2SPLIT4B", "4SPLIT4A", "4SPLIT4B")


def burst(
    size: int, share: float, seed: int = 0, strength: float = 0.7
) -> tuple[Complex, Real, Real]:
    """q, t and as many lambdas over its band: QPSK on the carriers in `share` of the sampled band.

    Its ends are tapered, and `strength` is the root-mean-square of its linear spectrum.
    """
    rng = np.random.default_rng(size + seed)
    t = np.arange(size) - size / 2
    carriers = int(share * size)
    spectrum = np.zeros(size, complex)
    spectrum[np.arange(carriers) - carriers // 2] = 1j ** rng.integers(4, size=carriers)
    q = np.fft.ifft(spectrum) * np.exp(-((t / (0.39 * size)) ** 10))
    q *= strength * np.sqrt(share) / np.linalg.norm(q)
    return q, t, np.pi * share * np.linspace(-0.5, 0.5, size)


def batch(rows: int, size: int, share: float, strength: float) -> tuple[Complex, Real, Real]:
    """`burst` with so many rows of q, each from a seed of its own."""
    bursts = [burst(size, share, seed, strength) for seed in range(rows)]
    _, t, lam = bursts[0]
    return np.array([q for q, _, _ in bursts]), t, lam


class Member(NamedTuple):
    """The settings of one kind of burst; `span` is that of lambda, over the signal's band."""

    size: int
    share: float
    strength: float
    span: float
    s: int


def family(shortest: int, longest: int) -> Iterator[Member]:
    """A Latin hypercube of settings in each regime. Size and strength are even in the logarithm."""
    rng = np.random.default_rng(shortest)
    count = MEMBERS // 2
    for s in (+1, -1):
        draws = [(rng.permutation(count) + rng.random(count)) / count for _ in range(4)]
        for size, share, strength, span in zip(*draws, strict=True):
            samples = round(shortest * (longest / shortest) ** size)
            yield Member(samples, 0.2 + 0.3 * share, 0.1 * 15**strength, 0.5 + 0.7 * span, s)


def _fnft(fnft: Fnft, q: Complex, t: Real, lam: Real, factor: int, *settings: object) -> Complex:
    """It cannot refine its grid, so a second-order scheme may need the samples interpolated."""
    if factor > 1:
        q, t = signal.resample(q, factor * t.size, t)
    return fnft.forward(q, t, lam, *settings)


def _theirs(fnft: Fnft, q: Complex, t: Real, lam: Real, s: int) -> Result:
    series = [
        [
            (f"{x}{', Richardson' * extra}, {n} N", partial(_fnft, fnft, q, t, lam, n, s, x, extra))
            for n in (1, 2, 4, 8)
        ]
        for x in SCHEMES
        for extra in (False, True)
    ]
    return fastest(series, partial(relative_error, reference=nl.nft(q, t, lam, s).qhat), ERROR)


def _ours(q: Complex, t: Real, lam: Real, s: int) -> Result:
    """With tol=ERROR. Only next to a pole of qhat may that not do, and then with a tighter one."""
    tighter = ERROR / 10.0 ** np.arange(4)
    settings = [(f"tol {x:g}", lambda x=x: nl.nft(q, t, lam, s, tol=x).qhat) for x in tighter]
    return fastest([settings], partial(relative_error, reference=nl.nft(q, t, lam, s).qhat), ERROR)


def _slowest_narrower(q: Complex, t: Real, band: Real, s: int) -> float:
    """The longest time for a narrower lambda, over that for the signal's whole band."""
    calls = [partial(nl.nft, q, t, span * band, s, tol=ERROR) for span in (1, *NARROWER)]
    whole, *narrower = in_turns(*calls, budget=0.01)
    return max(narrower) / whole


def _measured(fnft: Fnft | None, member: Member) -> dict[str, float]:
    """Each figure of one member, by the name of its row."""
    q, t, band = batch(BATCH, member.size, member.share, member.strength)
    lam = member.span * band
    results = [_ours(q[0], t, lam, member.s), _ours(q, t, lam, member.s)]
    if fnft:
        results.append(_theirs(fnft, q[0], t, lam, member.s))
    one, many, *theirs = in_turns(*(x.call for x in results), budget=0.05)
    figures = {
        "One burst, µs a sample": 1e6 * one / t.size,
        f"{BATCH} bursts, µs a sample": 1e6 * many / q.size,
        "One burst, a narrower `lam` over the band's time": _slowest_narrower(
            q[0], t, band, member.s
        ),
        f"{BATCH} bursts, the same": _slowest_narrower(q, t, band, member.s),
    }
    if theirs:  # FNFT takes one burst at a time
        figures["FNFT, µs a sample"] = 1e6 * theirs[0] / t.size
        figures["One burst, FNFT's time over ours"] = theirs[0] / one
        figures[f"{BATCH} bursts, FNFT's time over ours"] = BATCH * theirs[0] / many
    return figures


def _median_and_range(values: Real) -> str:
    return f"{np.median(values):.3g} ({values.min():.3g} to {values.max():.3g})"


def rows() -> Iterator[Row]:
    fnft = Fnft.installed()
    for shortest, longest in SIZES:
        members = list(family(shortest, longest))
        with warnings.catch_warnings():  # strong focusing bursts hold solitons
            warnings.simplefilter("ignore", nl.AccuracyWarning)
            figures = [_measured(fnft, x) for x in members]
        regimes = np.array([x.s for x in members])
        for name in figures[0]:
            values = np.array([x[name] for x in figures])
            groups = values, values[regimes > 0], values[regimes < 0]
            yield f"N = {shortest} to {longest}", name, *map(_median_and_range, groups)
