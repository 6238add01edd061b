"""Finding the modes of a focusing signal: each eigenvalue, with its b and its amplitude.

`eigenvalue_search` counts the zeros of a and finds them roughly, and Newton's method, lam <- lam -
a / a', polishes them. Each of its steps costs O(K N) for K eigenvalues. Where that fails,
`contour_roots` takes over.

Modes are stacked on a first axis: the eigenvalues, then b of each polarisation, then the amplitudes
b / a' of each.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from nfdmlib.base.arrays import Complex, Real, abs2
from nfdmlib.base.errors import TooStrong, warn
from nfdmlib.maths import contour_roots, polarisation_axis, richardson, sampling
from nfdmlib.maths.grids import Grid
from nfdmlib.transform.discrete import eigenvalue_search, jost
from nfdmlib.transform.discrete.jost import FINEST_TOL, JostSolver

# In 1 / T: a zero any nearer to the real axis is taken to lie on it. Arbitrary, but its soliton
# would be hundreds of windows wide.
AXIS_MARGIN = 1e-3
CHUNK = 2**15  # samples of a batch that are worked on at a time; it sets only speed and memory
# A chirp can leave |a| far under this along a stretch of the real axis. It is the tolerance of the
# first look at that axis, which then tells nothing.
SMALL_A = 1e-3
# Of Σ Im(lambda) / max |q|, about half the count. The careful search takes minutes beyond that.
MOST_SOLITONS = 50
TOO_CLOSE = (
    "a(lambda) has a multiple zero near {:.4g}, which Definition 1 excludes, or zeros too close to "
    "tell apart in double precision. Transform equal pulses that lie far apart one at a time, or "
    "perturb the signal slightly."
)
ILL_CONDITIONED = (
    "The eigenvalues are ill-conditioned: a(lambda) is so small around them that rounding moves "
    "its zeros, as for a strong pulse with a large chirp. More samples will not help."
)


def _polished(signals: JostSolver, lam: Complex, tol: float) -> tuple[Complex, Real]:
    """The modes after Newton's method from the points lam, (rows, K), and each one's error."""
    within = richardson.DROPPED_SHARE * tol * _size(signals)
    # Each of Newton's steps doubles the digits, so only the last two need them all.
    if tol < 1e-5:
        for enough in (np.sqrt(within) / 100, within):
            a, slope = signals.a(lam, within=enough)
            lam = lam - a / slope
    for _ in range(4):
        a, slope, b, uncertainty = signals.at_zeros(lam, within)
        lam = lam - a / slope
        step = np.abs(a / slope)
        if not (step > 10 * within).any():
            break
    return np.concatenate([lam[None], b, b / slope]), np.maximum(step + uncertainty, within)


def _size(signals: JostSolver) -> float:
    """The scale to which the eigenvalues' errors are relative: max |q|, and at least 1 / T."""
    return max(signals.peak, 1 / signals.t.length)


def _are_sound(signals: JostSolver, lam: Complex, error: Real, tol: float) -> NDArray[np.bool_]:
    """For each row, whether its points are distinct zeros above the real axis, to about `tol`."""
    scale = 1 / signals.t.length
    gaps = eigenvalue_search.gaps(lam)
    settled = error <= max(tol, np.clip(100 * tol, 1e-11, 1e-6)) * _size(signals)
    apart = gaps > 1e-4 * scale + 10 * error
    return np.asarray((settled & (lam.imag > AXIS_MARGIN * scale) & apart).all(-1))


def find_all(q: Complex, t: Grid, tol: float, check: bool) -> tuple[Complex, float]:
    """All modes of one row of q, tallest first, and the largest error of an eigenvalue."""
    no_modes = np.zeros((1 + 2 * polarisation_axis.count(q), 1, 0), complex)
    area = polarisation_axis.norm(q).sum() * t.step
    if area < 1.5:  # a has no zero while the area is under pi / 2
        return no_modes[:, 0], 0.0

    # Count the zeros from the phase of a along the real axis.
    signal = JostSolver(q, t, tol)
    scale = 1 / t.length
    axis = eigenvalue_search.real_axis(signal, 4, 1e-3 if check else 0.03)
    exact_a = None
    if np.abs(axis.a).min() < SMALL_A:  # then its phase, and so the count, needs all the digits
        axis = eigenvalue_search.real_axis(signal, 4, FINEST_TOL)
        exact_a = axis.a[::4]
    guesses = eigenvalue_search.first_guesses(signal, axis, AXIS_MARGIN * scale)

    # Find them the quick way, and with care if that fails.
    result = None
    on_axis = False
    if guesses is None:
        _require_few(signal, axis)
        result, on_axis = _find_with_care(signal, None, exact_a)
    elif guesses.size:
        near = eigenvalue_search.approach_zeros(signal, guesses[None], 20 + 2 * guesses.size)
        modes, error = _polished(signal, near, tol)
        result = modes, error
        if not _are_sound(signal, modes[0], error, tol).all():
            _require_few(signal, axis)
            result, on_axis = _find_with_care(signal, modes[0], exact_a)
    modes, error = result or (no_modes, np.zeros((1, 0)))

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


def _require_few(signal: JostSolver, axis: eigenvalue_search.RealAxis) -> None:
    """Refuse a crowd of solitons, as the energy that the radiation leaves shows it (Eq. 10)."""
    energy = polarisation_axis.norm2(signal.q).sum() * signal.t.step
    least = (energy - axis.radiation) / (4 * signal.peak)
    if least > MOST_SOLITONS:
        raise TooStrong(
            f"the signal holds over {least:.0f} solitons, too many to tell apart. Check that q and "
            "t are in normalised units, or transform its pulses one at a time."
        )


def find_near(rows: Complex, t: Grid, guess: Complex, tol: float) -> tuple[Complex, float]:
    """The modes of each row that lie nearest its `guess`, and the largest error of an eigenvalue.

    A row whose guesses do not lead to distinct zeros gets the full search.
    """
    wanted = guess.reshape(-1, guess.shape[-1])
    result = np.empty((1 + 2 * polarisation_axis.count(rows), *wanted.shape), complex)
    worst = 0.0
    count = max(1, CHUNK // t.size)
    for start in range(0, len(wanted), count):
        part = slice(start, start + count)
        signals = JostSolver(rows[..., part, :], t, tol)
        near = eigenvalue_search.approach_zeros(signals, wanted[part], rounds=7)
        modes, errors = _polished(signals, near, tol)
        result[:, part] = modes
        sound = _are_sound(signals, modes[0], errors, tol)
        worst = max(worst, float(errors[sound].max(initial=0)))

        # Mend the rows whose points have failed, or have changed places.
        nearest = np.abs(wanted[part, :, None] - modes[0][:, None]).argmin(-1)
        swapped = (nearest != np.arange(nearest.shape[1])).any(-1)
        for k in np.flatnonzero(~sound | swapped):
            of_row = modes[:, k]
            if not sound[k]:
                of_row, error = find_all(rows[..., [start + k], :], t, tol, check=False)
                worst = max(worst, error)
            result[:, start + k] = _matched(of_row, wanted[start + k])
    short = np.flatnonzero(np.isnan(result[0]).any(-1))
    if short.size:
        warn(
            f"{short.size} signal(s), first number {short[0]}, have fewer eigenvalues than the "
            "guess; the missing ones are NaN. Check the signal's power and units."
        )
    return result.reshape(-1, *guess.shape), float(worst)


def _matched(modes: Complex, guess: Complex) -> Complex:
    """One row's modes in the order of `guess`, paired at the least distance; NaN if too few."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    matched = np.full((len(modes), guess.size), complex(np.nan, np.nan))
    wanted, taken = linear_sum_assignment(abs2(guess[:, None] - modes[0]))
    matched[:, wanted] = modes[:, taken]
    return matched


def _find_with_care(
    signal: JostSolver, lam: Complex | None, exact_a: Complex | None
) -> tuple[tuple[Complex, Real] | None, bool]:
    """Modes and errors where the quick search fails; and whether a zero lies on the real axis.

    Zeros may nearly meet, lie next to the axis, or be ill-conditioned. So they are polished to the
    last digit, from the first of these starts that leads to distinct ones: the quick search's
    points `lam`, if it could count them; a contour search; and one of higher order.

    exact_a: a along the real axis, to the last digit and pi / T apart, if it is at hand.
    """
    exact = JostSolver(signal.q, signal.t, min(signal.tol, FINEST_TOL))
    scale = 1 / signal.t.length
    within = FINEST_TOL * _size(exact)
    fault = f"double precision does not suffice. {ILL_CONDITIONED}"
    if exact_a is None:
        exact_a = eigenvalue_search.real_axis(exact, 1, FINEST_TOL).a
    # A zero on the axis makes |a| small at one point, but a chirp along a stretch.
    third_least = np.sort(np.abs(exact_a))[:3][-1]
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
        separated = eigenvalue_search.aberth(exact, rough[None], within)
        modes, error = _polished(exact, separated, FINEST_TOL)
        beside = np.abs(modes[0, 0].imag) <= AXIS_MARGIN * scale  # the real axis
        if beside.any():
            modes = modes[..., ~beside]
            error = error[..., ~beside]
            on_axis = True
        zeros = modes[0]
        gaps = eigenvalue_search.gaps(zeros)
        if (10 * error < np.minimum(gaps, zeros.imag)).all():
            return (modes, error), on_axis
        close = (gaps < 0.01 * scale) & (gaps <= 10 * error)
        if close.any():
            fault = TOO_CLOSE.format(zeros[close][0].round(6) + 0)
    raise ValueError(fault)


def _locate(signal: JostSolver, levels: int) -> Iterator[tuple[Complex, bool]]:
    """The zeros above the real axis, and whether one is too near it to tell its side.

    They come from contour integrals of a, to the order 2 `levels`. Gives nothing if those fail.
    """
    scale = 1 / signal.t.length
    margin = AXIS_MARGIN * scale
    corner = complex(signal.high, 1.1 * signal.peak + scale)
    for floor in (-margin, -3 * margin, 3 * margin):
        try:
            zeros = contour_roots.find(
                lambda z: signal.a(z[None], levels)[:, 0], complex(signal.low, floor), corner, scale
            )
        except contour_roots.ZeroOnContour:
            continue
        lam = np.array(zeros, complex)
        yield lam[lam.imag > margin], floor != -margin or bool((lam.imag <= margin).any())
        return


def _check_energy(
    signal: JostSolver, axis: eigenvalue_search.RealAxis, eigenvalues: Complex
) -> None:
    """Test that the energy is 4 Σ Im(lambda) plus that of the continuous spectrum (Eq. 10)."""
    energy = polarisation_axis.norm2(signal.q).sum() * signal.t.step
    tol = FINEST_TOL if np.abs(axis.a).min() < SMALL_A else 1e-6
    finer = (eigenvalue_search.real_axis(signal, x, tol) for x in (16, 128, 1024))
    for x in chain([axis], finer):  # a zero near the axis makes log |a| sharp
        missing = abs(1 - (x.radiation + 4 * eigenvalues.imag.sum()) / energy)
        if missing < 1e-4:
            return
    fault = (
        f"the spectrum misses the signal's energy by {missing:.1e} of it, so the eigenvalues may "
        "be incomplete. Use a wider window and a finer step in t."
    )
    if richardson.is_far_off(missing, signal.tol) and missing > sampling.level(signal.q):
        raise ValueError(fault)
    warn(fault)
