"""Two polarisations: beside FNFT's forward transform, and beside our own for one."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
from scipy import signal

import nfdmlib as nl
from benchmarks import bursts, scaling
from benchmarks.fnft import MANAKOV_SCHEMES, Fnft
from benchmarks.timing import Row, Setting, compared, fastest, in_turns, milliseconds, ratio
from benchmarks.transforms import AMPLITUDE, SIZES, TOLERANCES
from nfdmlib.base.arrays import Complex, Real, relative_error
from nfdmlib.book.experiments.accuracy import mesh, sech
from nfdmlib.montecarlo import pool, trials

nft = partial(nl.nft, polarisations=2)
inft = partial(nl.inft, polarisations=2)


def smooth(size: int, amplitude: float = AMPLITUDE) -> tuple[Complex, Real]:
    """A sech whose polarisation turns."""
    t = mesh(64, size)
    return sech(t, amplitude) * np.array([np.cos(t / 2), np.sin(t / 2) * np.exp(0.3j * t)]), t


def burst(size: int) -> tuple[Complex, Real, Real]:
    """Half of the sampled band is filled, with other symbols in each polarisation."""
    x, t, lam = bursts.burst(size, 0.5)
    y = bursts.burst(size, 0.5, seed=1)[0]
    return np.array([x, y]) / np.sqrt(2), t, lam


def _ours(q: Complex, t: Real, lam: Real, tolerances: Iterable[float]) -> list[Setting]:
    return [
        (f"N = {t.size}, tol {x:g}", lambda x=x: nft(q, t, lam, tol=x).qhat) for x in tolerances
    ]


def _resampled(fnft: Fnft, q: Complex, t: Real, lam: Real, n: int, *settings: object) -> Complex:
    if n > 1:
        q, t = signal.resample(q, n * t.size, t, axis=-1)
    return fnft.manakov(q, t, lam, +1, *settings)


def forward() -> Iterator[Row]:
    fnft = Fnft.installed()
    lam = np.linspace(-8, 8, 4096)
    ways = [(f"{x}{', Richardson' * extra}", x, extra) for x in MANAKOV_SCHEMES for extra in (0, 1)]
    error = partial(relative_error, reference=nft(*smooth(1024), lam, tol=1e-13).qhat)
    for allowed in (1e-5, 1e-9):
        series = [
            [
                (f"N = {n}, {name}", partial(_resampled, fnft, *smooth(n), lam, 1, *way))
                for n in SIZES
            ]
            for name, *way in ways
        ]
        theirs = fastest(series, error, allowed) if fnft else None
        ours = fastest([_ours(*smooth(512), lam, TOLERANCES)], error, allowed)
        yield compared(f"Smooth, to {allowed:.0e}, M = 4096", theirs, ours)
    for size in (256, 1024):
        case = burst(size)
        error = partial(relative_error, reference=nft(*case).qhat)
        series = [
            [
                (name + f", {n} N" * (n > 1), partial(_resampled, fnft, *case, n, *way))
                for n in (1, 2, 4)
            ]
            for name, *way in ways
        ]
        theirs = fastest(series, error, bursts.ERROR) if fnft else None
        ours = fastest([_ours(*case, [bursts.ERROR])], error, bursts.ERROR)
        yield compared(f"Random burst, to 1e-3, N = M = {size}", theirs, ours)


def _inverses(one: Complex, two: Complex, t: Real, lam: Real, tol: float) -> list[partial]:
    return [
        partial(inverse, forward(q, t, lam, check=False).b, lam, t, given="b", tol=tol)
        for q, forward, inverse in ((one, nl.nft, nl.inft), (two, nft, inft))
    ]


def _trials(scheme: str, *radii: float) -> list[partial]:
    points = (
        trials.LinkRecipe(nl.Scenario(polarisations=n), scheme, nl.Numerics(follow_noise=True), b)
        for n, b in enumerate(radii, 1)
    )
    planned = (trials.read_plan(x, trials.plan_bursts(x, None)) for x in points)
    return [partial(trials.simulate, *x, (0,), range(1), trials.BATCH) for x in planned]


def costs() -> Iterator[Row]:
    """At equal total energy, but for the last trials, whose every symbol is as strong."""
    pool.keep_memory()
    cases = {}
    lam = np.linspace(-12, 12, 4096)
    for name, amplitude in (("smooth", AMPLITUDE), ("smooth and strong", 3.0)):
        two, t = smooth(4096, amplitude)
        cases[f"Inverse, {name}, N = M = 4096"] = _inverses(sech(t, amplitude), two, t, lam, 1e-9)
    for size, rows in ((1024, 1), (1024, 16), (16384, 1)):
        two, t, _ = burst(size)
        lam = np.pi * np.linspace(-0.5, 0.5, 8 * size)
        one, two = (np.array(rows * [x]) for x in (np.sqrt(2) * two[0], two))
        cases[f"Inverse, {rows} random burst(s), N = {size}"] = _inverses(one, two, t, lam, 1e-3)
    for scheme, *radii in (
        ("wdm", 0.35, 0.25),
        ("nfdm", 0.5, 0.35),
        ("nfdm", 1.6, 1.13),
        ("nfdm", 1.6, 1.6),
    ):
        work = f"{trials.BATCH} trials, {scheme.upper()}, b = {radii[0]} and {radii[1]}"
        cases[work] = _trials(scheme, *radii)
    for work, calls in cases.items():
        one, two = in_turns(*calls)
        yield work, milliseconds(one), milliseconds(two), ratio(two / one)


def growth() -> Iterator[Row]:
    """The default on a smooth signal, and AL on a burst that fills its band."""
    calls: dict[str, list[partial]] = defaultdict(list)
    for size in (2**16, 2**20):
        q, t = smooth(size)
        natural = np.pi / 64 * (np.arange(size) - size // 2)
        calls["default forward"].append(partial(nft, q, t, np.linspace(-8, 8, size)))
        qhat = nft(q, t, natural).qhat
        calls["default inverse"].append(partial(inft, qhat, natural, t, tol=1e-6))
        q, t, _ = burst(size)
        lam = np.pi * (np.arange(size) / size - 0.5)
        calls["AL forward"].append(partial(nft, q, t, lam, method="al", check=False))
        qhat = nft(q / 2, t, lam, method="al", check=False).qhat
        calls["AL inverse"].append(partial(inft, qhat, lam, t, method="al", check=False))
    for direction, pair in calls.items():
        yield from scaling.grown(f"N = M from 2^16 to 2^20, {direction}", pair, once=True)
