"""The discrete spectrum beside FNFT's: noisy blocks as a receiver sees them, and a tall pulse."""

import timeit
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import nfdmlib as nl
from benchmarks.fnft import Fnft
from benchmarks.timing import Result, Row, Setting, compared, fastest, in_turns, milliseconds, ratio
from nfdmlib.base.arrays import Complex, Real
from nfdmlib.book.experiments.accuracy import mesh, sech, sech_eigenvalues

# After Bülow, Aref and Idler (ECOC 2016), as NFDMLab sets it: 2 ns, in units of 45.473 ps.
SENT = np.linspace(-0.6, 0.6, 7) + 1j * np.resize([0.45, 0.3], 7)
LOG_AMPLITUDES = np.array([11.85, 7.06, 7.69, 3.81, 1.93, -0.62, -5.43])
WINDOW = 2000 / 45.473
SNR_DB = 17
BATCH = 32
TOLERANCES = 10.0 ** -np.arange(2, 11)
Modes = tuple[Complex, Complex]  # eigenvalues and b


def _qpsk(count: int, rng: np.random.Generator) -> Complex:
    """The b of so many blocks, shape (count, 7)."""
    slopes = ((SENT[:, None] - SENT + np.eye(7)) / (SENT[:, None] - SENT.conj())).prod(1)
    return np.exp(LOG_AMPLITUDES) * slopes * 1j ** rng.integers(4, size=(count, 7))


def blocks(count: int) -> tuple[Complex, Real]:
    """Seven solitons that carry QPSK, under white noise that fills the band of 1024 samples."""
    rng = np.random.default_rng(0)
    t = mesh(WINDOW, 1024)
    b = _qpsk(count, rng)
    q = np.array([nl.inft([], [], t, s=-1, discrete=(SENT, x), check=False) for x in b])
    sigma = np.sqrt(np.mean(np.abs(q) ** 2) / 2) * 10 ** (-SNR_DB / 20)
    return q + sigma * (rng.normal(size=(*q.shape, 2)) @ [1, 1j]), t


def _error(found: Modes, exact: Modes) -> float:
    """The worst of the eigenvalues' absolute errors and b's relative ones; extras do not count."""
    if found[0].size < exact[0].size:
        return np.inf
    nearest = np.abs(exact[0][:, None] - found[0]).argmin(1)
    lam = found[0][nearest]
    b = found[1][nearest]
    return float(max(np.abs(lam - exact[0]).max(), np.abs(b / exact[1] - 1).max()))


def _modes(*args: object, **options: object) -> Modes:
    found = nl.discrete_spectrum(*args, **options)
    return found.eigenvalues, found.b


def _row(
    work: str, theirs: list[list[Setting]], ours: Callable, error: Callable, allowed: float
) -> Row:
    refinements = [(f"tol {x:.0e}", partial(ours, tol=x)) for x in TOLERANCES]
    mine: Result = fastest([refinements], error, allowed)
    return compared(work, fastest(theirs, error, allowed) if theirs else None, mine)


def _searches(fnft: Fnft | None, q: Complex, t: Real) -> list[list[Setting]]:
    schemes = ("MODAL", "2SPLIT2A", "2SPLIT2B", "2SPLIT4B", "4SPLIT4B") if fnft else ()
    return [[(x, partial(fnft.modes, q, t, x))] for x in schemes]


def batch() -> Iterator[Row]:
    """The inverse of blocks that share their eigenvalues, and of blocks that each have others."""
    rng = np.random.default_rng(0)
    b = _qpsk(BATCH, rng)
    moved = SENT + 0.02 * rng.normal(size=(*b.shape, 2)) @ [1, 1j]
    call = partial(nl.inft, [], [], mesh(2 * WINDOW, 1024), s=-1)
    shared, own = in_turns(*(partial(call, discrete=(x, b)) for x in (SENT, moved)))
    work = f"{BATCH} blocks of 7 solitons, N = 1024"
    yield work, milliseconds(shared), milliseconds(own), ratio(own / shared)


def rows() -> Iterator[Row]:
    fnft = Fnft.installed()
    q, t = blocks(BATCH)
    exact = list(zip(*_modes(q, t, guess=SENT), strict=True))
    yield _row(
        "One noisy block, no guess",
        _searches(fnft, q[0], t),
        partial(_modes, q[0], t),
        partial(_error, exact=exact[0]),
        1e-2,
    )
    series = [
        [
            (f"{x}, {n} steps", lambda x=x, n=n: [fnft.refine(row, t, SENT, x, n) for row in q])
            for n in range(1, 11)
        ]
        for x in (("MODAL", "BO", "CF4_2", "ES4", "TES4") if fnft else ())
    ]
    yield _row(
        f"{BATCH} noisy blocks, from the eigenvalues sent",
        series,
        lambda tol: list(zip(*_modes(q, t, guess=SENT, tol=tol), strict=True)),
        lambda found: max(map(_error, found, exact)),
        1e-2,
    )
    t = mesh(64, 4096)
    smooth = sech(t, 3.2) + 0j
    schemes = ("2SPLIT4B", "4SPLIT4A", "4SPLIT4B") if fnft else ()
    yield _row(
        "The eigenvalues of 3.2 sech t to 1e-9, N = 4096",
        [
            [(x + ", Richardson" * extra, partial(fnft.modes, smooth, t, x, extra))]
            for x in schemes
            for extra in (False, True)
        ],
        partial(_modes, smooth, t),
        lambda found: _error((found[0], 1 + 0 * found[0]), (sech_eigenvalues(3.2), 1)),
        1e-9,
    )
    t = mesh(32, 4096)
    tall = sech(t, 50.2) + 0j
    closed_form = sech_eigenvalues(50.2), (-1.0) ** np.arange(1, 51)
    error = partial(_error, exact=closed_form)
    mine = fastest([[("defaults", partial(_modes, tall, t))]], error, 1e-9)
    work = "The 50 eigenvalues of 50.2 sech t, N = 4096"
    if not fnft:
        yield work, "absent", str(mine), ""
        return
    # None of its schemes finds them all, so this is its quickest attempt.
    attempt = partial(fnft.modes, tall, t, "MODAL")
    theirs, ours = (min(timeit.repeat(x, number=1, repeat=3)) for x in (attempt, mine.call))
    rival = f"{milliseconds(theirs)}, finds {attempt()[0].size} (MODAL)"
    yield work, rival, str(mine._replace(seconds=ours)), ratio(theirs / ours)
