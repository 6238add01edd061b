"""The discrete spectrum of Definition 1: the zeros of a(lambda) above the real axis.

`eigenvalue_search` counts the zeros and finds them roughly, and Newton's method, lam <- lam - a /
a', polishes them. Each of its steps costs O(K N) for K eigenvalues. Where that fails,
`contour_roots` takes over.

Inside this file, "modes" are stacked on a first axis: the eigenvalues, then b of each polarisation,
then the amplitudes b / a' of each.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfdmlib import validation
from nfdmlib.arrays import Complex, Real, abs2, warn
from nfdmlib.transform import (
    contour_roots,
    eigenvalue_search,
    grids,
    jost,
    polarisation_axis,
    richardson,
    sampling,
)
from nfdmlib.transform.grids import Grid
from nfdmlib.transform.jost import FINEST_TOL, JostSolver

# In 1 / T: a zero any nearer to the real axis is taken to lie on it. Arbitrary, but its soliton
# would be hundreds of windows wide.
AXIS_MARGIN = 1e-3
CHUNK = 2**15  # samples of a batch that are worked on at a time; it sets only speed and memory
# A chirp can leave |a| far under this along a stretch of the real axis. It is the tolerance of the
# first look at that axis, which then tells nothing.
SMALL_A = 1e-3
TOO_CLOSE = (
    "a(lambda) has a multiple zero near {:.4g}, which Definition 1 excludes, or zeros too close to "
    "tell apart in double precision. Transform equal pulses that lie far apart one at a time, or "
    "perturb the signal slightly."
)
ILL_CONDITIONED = (
    "The eigenvalues are ill-conditioned: a(lambda) is so small around them that rounding moves "
    "its zeros, as for a strong pulse with a large chirp. More samples will not help."
)


@dataclass(frozen=True, eq=False)
class DiscreteSpectrum:
    """`eigenvalues`, tallest first, with their `b` and `amplitudes` b / a'; each of shape (K,).

    With a `guess`, they have its order and the batch's leading axes. With two polarisations, `b`
    and `amplitudes` gain a last axis of 2.

    `error` estimates the largest absolute error of an eigenvalue, rounding and conditioning
    included.
    """

    eigenvalues: Complex
    b: Complex
    amplitudes: Complex
    error: float = 0.0


@validation.explains_memory("search fewer rows at a time, or shorten the window t")
def discrete_spectrum(
    q: ArrayLike,
    t: ArrayLike,
    *,
    polarisations: int = 1,
    guess: ArrayLike | None = None,
    tol: float = 1e-10,
    check: bool = True,
) -> DiscreteSpectrum:
    """The eigenvalues of a focusing (s = -1) signal `q`, shape (N,), on the uniform grid `t`.

    By default all are found: the argument principle counts them, so none is missed.

    polarisations: 2 for the Manakov system, in which a signal has the shape (2, N).
    guess: the K eigenvalues expected, as at a receiver, which is several times faster. `q` may
        then be a batch (..., N), with one guess for all or one for each; the results, (..., K), are
        in its order. Where a signal has too few eigenvalues, they are NaN, with a warning.
    tol: the relative error allowed. A noisy signal seldom needs less than 1e-3.
    check: warn of a signal that is cut or under-sampled, and of ill-conditioned eigenvalues that
        miss `tol` by far; without a guess, also test the count on the energy balance.
    """
    time = grids.uniform(t, "t")
    rows, batch = grids.signals(q, "q", time, "t", polarisations)
    validation.tolerance(tol)
    if guess is None and batch:
        two = ", or polarisations=2" * (batch == (2,) and polarisations == 1)
        raise ValueError(
            f"q must be one signal of shape {'(2, N)' if polarisations == 2 else '(N,)'}, not "
            f"{np.shape(q)}; loop over rows, or pass guess={two}"
        )
    expected = None if guess is None else _guesses(guess, batch)
    if check:
        sampling.check(rows)
    with np.errstate(all="ignore"):  # a point that strays is caught by `_are_sound`
        modes, error = (
            _find_all(rows, time, tol, check)
            if expected is None
            else _find_near(rows, time, expected, tol)
        )
    lam, b, amplitudes = modes[0], *np.split(np.moveaxis(modes[1:], 0, -1), 2, -1)
    known = b if expected is None else b[np.isfinite(lam)]
    if not (np.isfinite(known).all() and known.any(-1).all()):
        raise ValueError("b is out of floating-point range; shift t so that the signal is near 0")
    if check:
        report_error(lam, error, float(polarisation_axis.norm(rows).max()), tol)
    if polarisations == 1:
        b, amplitudes = b[..., 0], amplitudes[..., 0]
    return DiscreteSpectrum(lam, b, amplitudes, error)


def report_error(lam: Complex, error: float, peak: float, tol: float) -> None:
    """Warn if eigenvalues miss `tol` by far, or if their `error` spoils b. NaN marks a lost one.

    peak: the largest |q|, which bounds their height, and to which `tol` is relative.
    """
    if not error:
        return
    gaps = eigenvalue_search.gaps(lam)
    gap = float(gaps[np.isfinite(gaps)].min(initial=np.inf))
    # Where two nearly meet, b is off by about the error over their gap.
    if gap < 1e-3 * peak and error > 1e-3 * gap:
        warn(
            f"two eigenvalues are only {gap:.1e} apart, so their b may be off by {error / gap:.0e} "
            "of it. Lower tol, or transform equal pulses that lie far apart one at a time."
        )
    # Half, since the signal may peak higher between its samples.
    richardson.report(error / peak / 2, tol, ILL_CONDITIONED)


def _guesses(guess: ArrayLike, batch: tuple[int, ...]) -> Complex:
    """A user's `guess`, checked and broadcast to (*batch, K)."""
    lam = np.atleast_1d(validation.finite(guess, "guess"))
    if not lam.size or (lam.imag <= 0).any() or not np.diff(np.sort(lam)).all():
        raise ValueError("guess must hold one or more distinct points above the real axis, as 0.5j")
    try:
        return np.broadcast_to(lam, (*batch, lam.shape[-1]))
    except ValueError:
        raise ValueError(
            f"guess has shape {lam.shape} but q is a batch of shape {batch}; give (K,), or one row "
            "for each signal"
        ) from None


def _polished(signals: JostSolver, lam: Complex, tol: float) -> tuple[Complex, Real]:
    """The modes after Newton's method from the points lam, (rows, K), and each one's error."""
    within = richardson.DROPPED_SHARE * tol * _size(signals)
    # Each of Newton's steps doubles the digits, so only the last two need them all.
    for enough in (np.sqrt(within) / 100, within) if tol < 1e-5 else ():
        lam = lam - np.divide(*signals.a(lam, within=enough))
    for _ in range(4):
        a, slope, b, doubt = signals.at_zeros(lam, within)
        lam, step = lam - a / slope, np.abs(a / slope)
        if not (step > 10 * within).any():
            break
    return np.concatenate([lam[None], b, b / slope]), np.maximum(step + doubt, within)


def _size(signals: JostSolver) -> float:
    """The scale to which the eigenvalues' errors are relative: max |q|, and at least 1 / T."""
    return max(signals.peak, 1 / signals.t.length)


def _are_sound(signals: JostSolver, lam: Complex, error: Real, tol: float) -> NDArray[np.bool_]:
    """For each row, whether its points are distinct zeros above the real axis, to about `tol`."""
    scale, gaps = 1 / signals.t.length, eigenvalue_search.gaps(lam)
    settled = error <= max(tol, np.clip(100 * tol, 1e-11, 1e-6)) * _size(signals)
    apart = gaps > 1e-4 * scale + 10 * error
    return np.asarray((settled & (lam.imag > AXIS_MARGIN * scale) & apart).all(-1))


def _find_all(q: Complex, t: Grid, tol: float, check: bool) -> tuple[Complex, float]:
    """All modes of one row of q, tallest first, and the largest error of an eigenvalue."""
    none = np.zeros((1 + 2 * polarisation_axis.count(q), 1, 0), complex), np.zeros((1, 0))
    if (
        polarisation_axis.norm(q).sum() * t.step < 1.5
    ):  # a has no zero while the area is under pi / 2
        return none[0][:, 0], 0.0
    signal, scale, on_axis = JostSolver(q, t, tol), 1 / t.length, False
    axis = eigenvalue_search.real_axis(signal, 4, 1e-3 if check else 0.03)
    if np.abs(axis.a).min() < SMALL_A:  # then its phase, and so the count, needs all the digits
        axis = eigenvalue_search.real_axis(signal, 4, FINEST_TOL)
    lam, found = eigenvalue_search.first_guesses(signal, axis, AXIS_MARGIN * scale), None
    if lam is not None and lam.size:
        found = _polished(
            signal, eigenvalue_search.approach_zeros(signal, lam[None], 20 + 2 * lam.size), tol
        )
    if lam is None or (found and not _are_sound(signal, found[0][0], found[1], tol).all()):
        found, on_axis = _find_with_care(signal, found and found[0][0])
    modes, error = found or none
    lam = modes[0, 0]
    if check and on_axis:
        warn(
            "a(lambda) has a zero on or next to the real axis; it is not counted as an eigenvalue. "
            "Change the amplitude slightly to move it off."
        )
    elif check:
        _check_energy(signal, axis, lam)
    order = np.lexsort((-lam.imag, lam.real.round(7), -lam.imag.round(7)))
    return modes[:, 0, order], float(error.max(initial=0))


def _find_near(rows: Complex, t: Grid, guess: Complex, tol: float) -> tuple[Complex, float]:
    """The modes of each row that lie nearest its `guess`, and the largest error of an eigenvalue.

    A row whose guesses do not lead to distinct zeros gets the full search.
    """
    wanted = guess.reshape(-1, guess.shape[-1])
    found, worst = np.empty((1 + 2 * polarisation_axis.count(rows), *wanted.shape), complex), 0.0
    for start in range(0, len(wanted), count := max(1, CHUNK // t.size)):
        part = slice(start, start + count)
        signals = JostSolver(rows[..., part, :], t, tol)
        modes, errors = _polished(
            signals, eigenvalue_search.approach_zeros(signals, wanted[part], 7), tol
        )
        found[:, part] = modes
        sound = _are_sound(signals, modes[0], errors, tol)
        nearest = np.abs(wanted[part, :, None] - modes[0][:, None]).argmin(-1)
        worst = max(worst, float(errors[sound].max(initial=0)))
        for k in np.flatnonzero(~sound | (nearest != np.arange(nearest.shape[1])).any(-1)):
            own, error = (
                (modes[:, k], 0.0)
                if sound[k]
                else _find_all(rows[..., [start + k], :], t, tol, False)
            )
            found[:, start + k], worst = _matched(own, wanted[start + k]), max(worst, error)
    if (short := np.flatnonzero(np.isnan(found[0]).any(-1))).size:
        warn(
            f"{short.size} signal(s), first number {short[0]}, have fewer eigenvalues than the "
            "guess; the missing ones are NaN. Check the signal's power and units."
        )
    return found.reshape(-1, *guess.shape), float(worst)


def _matched(modes: Complex, guess: Complex) -> Complex:
    """One row's modes in the order of `guess`, paired at the least distance; NaN if too few."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    matched = np.full((len(modes), guess.size), complex(np.nan, np.nan))
    wanted, taken = linear_sum_assignment(abs2(guess[:, None] - modes[0]))
    matched[:, wanted] = modes[:, taken]
    return matched


def _find_with_care(
    signal: JostSolver, lam: Complex | None
) -> tuple[tuple[Complex, Real] | None, bool]:
    """Modes and errors where the quick search fails; and whether a zero lies on the real axis.

    Zeros may nearly meet, lie next to the axis, or be ill-conditioned. So they are polished to the
    last digit, from the first of these starts that leads to distinct ones: the quick search's
    points `lam`, if it could count them; a contour search; and one of higher order.
    """
    exact, scale = JostSolver(signal.q, signal.t, min(signal.tol, FINEST_TOL)), 1 / signal.t.length
    within, fault = (
        FINEST_TOL * _size(exact),
        f"double precision does not suffice. {ILL_CONDITIONED}",
    )
    # A zero on the axis makes |a| small at one point, but a chirp along a stretch.
    third_least = np.sort(np.abs(eigenvalue_search.real_axis(exact, 1, FINEST_TOL).a))[:3][-1]
    if third_least < 10 * jost.ROUNDING_PER_AREA * exact.area[0]:
        raise ValueError(fault)

    def starts() -> Iterator[tuple[Complex, bool]]:
        if lam is not None and np.isfinite(lam).all():
            yield lam[0], False
        if third_least > eigenvalue_search.TINY_A:
            yield from _locate(signal, 4)
        yield from _locate(exact, 6)

    for rough, on_axis in starts():
        if not rough.size:
            return None, on_axis
        modes, error = _polished(
            exact, eigenvalue_search.aberth(exact, rough[None], within), FINEST_TOL
        )
        if (beside := np.abs(modes[0, 0].imag) <= AXIS_MARGIN * scale).any():
            modes, error, on_axis = modes[..., ~beside], error[..., ~beside], True
        found, gaps = modes[0], eigenvalue_search.gaps(modes[0])
        if (10 * error < np.minimum(gaps, found.imag)).all():
            return (modes, error), on_axis
        if (close := (gaps < 0.01 * scale) & (gaps <= 10 * error)).any():
            fault = TOO_CLOSE.format(found[close][0].round(6) + 0)
    raise ValueError(fault)


def _locate(signal: JostSolver, levels: int) -> Iterator[tuple[Complex, bool]]:
    """The zeros above the real axis, and whether one is too near it to tell its side.

    They come from contour integrals of a, to the order 2 `levels`. Gives nothing if those fail.
    """
    scale = 1 / signal.t.length
    margin, corner = AXIS_MARGIN * scale, complex(signal.high, 1.1 * signal.peak + scale)
    for floor in (-margin, -3 * margin, 3 * margin):
        try:
            found = contour_roots.find(
                lambda z: signal.a(z[None], levels)[:, 0], complex(signal.low, floor), corner, scale
            )
        except contour_roots.ZeroOnContour:
            continue
        lam = np.array(found, complex)
        yield lam[lam.imag > margin], floor != -margin or bool((lam.imag <= margin).any())
        return


def _check_energy(
    signal: JostSolver, axis: eigenvalue_search.RealAxis, eigenvalues: Complex
) -> None:
    """Warn unless the energy is 4 Σ Im(lambda) plus that of the continuous spectrum (Eq. 10)."""
    energy = polarisation_axis.norm2(signal.q).sum() * signal.t.step
    tol = FINEST_TOL if np.abs(axis.a).min() < SMALL_A else 1e-6
    finer = (eigenvalue_search.real_axis(signal, x, tol) for x in (16, 128, 1024))
    for x in chain([axis], finer):  # a zero near the axis makes log |a| sharp
        if (missing := abs(1 - (x.radiation + 4 * eigenvalues.imag.sum()) / energy)) < 1e-4:
            return
    warn(
        f"the spectrum misses the signal's energy by {missing:.1e} of it, so the eigenvalues may "
        "be incomplete. Use a wider window and a finer step in t."
    )
