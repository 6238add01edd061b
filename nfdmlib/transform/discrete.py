"""The discrete spectrum of Definition 1: the zeros of a(lambda) above the real axis."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfdmlib.arrays import Complex, Real, abs2, warn
from nfdmlib.transform import checks, jones, richardson, search, zeros
from nfdmlib.transform.checks import Grid
from nfdmlib.transform.jost import Signals

MARGIN = 1e-3  # in 1 / T: a zero any nearer to the real axis is taken to lie on it
CHUNK = 2**15  # samples of a batch that are worked on at a time


@dataclass(frozen=True, eq=False)
class DiscreteSpectrum:
    """`eigenvalues`, tallest first, with their `b` and `amplitudes` b / a'; each of shape (K,).

    With a `guess`, they have its order and the batch's leading axes. With two polarisations, `b`
    and `amplitudes` gain a last axis of 2.

    `error` estimates the largest absolute error of an eigenvalue.
    """

    eigenvalues: Complex
    b: Complex
    amplitudes: Complex
    error: float = 0.0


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
    check: warn of a signal that is cut or under-sampled; without a guess, also test the count on
        the energy balance.
    """
    time = checks.uniform(t, "t")
    rows, batch = checks.signals(q, "q", time, "t", polarisations)
    checks.tolerance(tol)
    if guess is None and batch:
        two = ", or polarisations=2" * (batch == (2,) and polarisations == 1)
        raise ValueError(
            f"q must be one signal of shape {'(2, N)' if polarisations == 2 else '(N,)'}, not "
            f"{np.shape(q)}; loop over rows, or pass guess={two}"
        )
    expected = None if guess is None else _guesses(guess, batch)
    if check:
        checks.sampling(rows)
    with np.errstate(all="ignore"):  # a point that strays is caught by `_sound`
        modes, error = (
            _all(rows, time, tol, check) if expected is None else _near(rows, time, expected, tol)
        )
    lam, b, amplitudes = modes[0], *np.split(np.moveaxis(modes[1:], 0, -1), 2, -1)
    known = b if expected is None else b[np.isfinite(lam)]
    if not (np.isfinite(known).all() and known.any(-1).all()):
        raise ValueError("b is out of floating-point range; shift t so that the signal is near 0")
    if polarisations == 1:
        b, amplitudes = b[..., 0], amplitudes[..., 0]
    return DiscreteSpectrum(lam, b, amplitudes, error)


def _guesses(guess: ArrayLike, batch: tuple[int, ...]) -> Complex:
    lam = np.atleast_1d(checks.finite(guess, "guess"))
    if not lam.size or (lam.imag <= 0).any() or not np.diff(np.sort(lam)).all():
        raise ValueError("guess must hold one or more distinct points above the real axis, as 0.5j")
    try:
        return np.broadcast_to(lam, (*batch, lam.shape[-1]))
    except ValueError:
        raise ValueError(
            f"guess has shape {lam.shape} but q is a batch of shape {batch}; give (K,), or one row "
            "for each signal"
        ) from None


def _polished(signals: Signals, lam: Complex, tol: float) -> tuple[Complex, Real]:
    """The modes, and a bound on each eigenvalue's error.

    Modes are stacked: the eigenvalues, b of each polarisation, and the amplitudes of each.
    """
    within = richardson.DROPPED * tol * max(signals.peak, 1 / signals.t.length)
    # Each of Newton's steps doubles the digits, so only the last two need them all.
    for enough in (np.sqrt(within) / 100, within) if tol < 1e-5 else ():
        lam = lam - np.divide(*signals.a(lam, within=enough))
    for _ in range(4):
        a, slope, b = signals.at_zeros(lam, within)
        lam, error = lam - a / slope, np.abs(a / slope)
        if not (error > 10 * within).any():
            break
    return np.concatenate([lam[None], b, b / slope]), np.maximum(error, within)


def _sound(lam: Complex, error: Real, scale: float, tol: float) -> NDArray[np.bool_]:
    """For each row, whether its points are distinct zeros above the real axis."""
    apart = np.abs(lam[..., :, None] - lam[..., None, :])
    apart[..., np.eye(lam.shape[-1], dtype=bool)] = np.inf
    settled = error <= max(1e-6, tol) * np.maximum(lam.imag.max(-1, keepdims=True), scale)
    return (
        settled & (lam.imag > MARGIN * scale) & (apart.min(-1) > 1e-4 * scale + 10 * error)
    ).all(-1)


def _all(q: Complex, t: Grid, tol: float, check: bool) -> tuple[Complex, float]:
    """The modes of one row, and their error."""
    none = np.zeros((1 + 2 * jones.count(q), 1, 0), complex), np.zeros((1, 0))
    if jones.norm(q).sum() * t.step < 1.5:  # a has no zero while the area is under pi / 2
        return none[0][:, 0], 0.0
    signal, scale, on_axis = Signals(q, t, tol), 1 / t.length, False
    axis = search.real_axis(signal, 4, 1e-3 if check else 0.03)
    lam, found = search.seeds(signal, axis, MARGIN * scale), None
    if lam is not None and lam.size:
        found = _polished(signal, search.approach(signal, lam[None], 20 + 2 * lam.size), tol)
    if lam is None or (found and not _sound(found[0][0], found[1], scale, tol).all()):
        lam, on_axis = _locate(signal, scale)
        found = _polished(signal, lam[None], tol) if lam.size else None
    modes, error = found or none
    lam = modes[0, 0]
    if check and on_axis:
        warn(
            "a(lambda) has a zero on or next to the real axis; it is not counted as an eigenvalue. "
            "Change the amplitude slightly to move it off."
        )
    elif check:
        _check_energy(signal, axis, lam)
    order = np.lexsort((lam.real, -lam.imag.round(7)))
    return modes[:, 0, order], float(error.max(initial=0))


def _near(rows: Complex, t: Grid, guess: Complex, tol: float) -> tuple[Complex, float]:
    wanted = guess.reshape(-1, guess.shape[-1])
    found, worst = np.empty((1 + 2 * jones.count(rows), *wanted.shape), complex), 0.0
    for start in range(0, len(wanted), count := max(1, CHUNK // t.size)):
        part = slice(start, start + count)
        signals = Signals(rows[..., part, :], t, tol)
        modes, errors = _polished(signals, search.approach(signals, wanted[part], 7), tol)
        found[:, part] = modes
        sound = _sound(modes[0], errors, 1 / t.length, tol)
        nearest = np.abs(wanted[part, :, None] - modes[0][:, None]).argmin(-1)
        worst = max(worst, errors[sound].max(initial=0))
        for k in np.flatnonzero(~sound | (nearest != np.arange(nearest.shape[1])).any(-1)):
            own, error = (
                (modes[:, k], 0.0) if sound[k] else _all(rows[..., [start + k], :], t, tol, False)
            )
            found[:, start + k], worst = _matched(own, wanted[start + k]), max(worst, error)
    if (short := np.flatnonzero(np.isnan(found[0]).any(-1))).size:
        warn(
            f"{short.size} signal(s), first number {short[0]}, have fewer eigenvalues than the "
            "guess; the missing ones are NaN. Check the signal's power and units."
        )
    return found.reshape(-1, *guess.shape), float(worst)


def _matched(modes: Complex, guess: Complex) -> Complex:
    """Modes, paired with the guesses at the least distance."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    matched = np.full((len(modes), guess.size), complex(np.nan, np.nan))
    wanted, taken = linear_sum_assignment(abs2(guess[:, None] - modes[0]))
    matched[:, wanted] = modes[:, taken]
    return matched


def _locate(signal: Signals, scale: float) -> tuple[Complex, bool]:
    """The slow way: zeros above the real axis, and whether one is too near it to tell its side."""
    margin = MARGIN * scale
    corner = complex(signal.high, 1.1 * signal.peak + scale)
    for floor in (-margin, -3 * margin, 3 * margin):
        try:
            found = zeros.find(
                lambda z: signal.a(z[None], 4)[:, 0], complex(signal.low, floor), corner, scale
            )
        except zeros.ZeroOnContour:
            continue
        lam = np.array(found, complex)
        return lam[lam.imag > margin], floor != -margin or bool((lam.imag <= margin).any())
    raise ValueError(
        "a(lambda) has a multiple zero, which Definition 1 excludes; perturb the signal slightly"
    )


def _check_energy(signal: Signals, axis: search.Axis, eigenvalues: Complex) -> None:
    """Energy = 4 sum Im(lambda) + that of the continuous spectrum (Eq. 10)."""
    energy = jones.norm2(signal.q).sum() * signal.t.step
    finer = (search.real_axis(signal, x, 1e-6) for x in (16, 128, 1024))
    for x in chain([axis], finer):  # a zero near the axis makes log |a| sharp
        if (missing := abs(1 - (x.radiation + 4 * eigenvalues.imag.sum()) / energy)) < 1e-4:
            return
    warn(
        f"the spectrum misses the signal's energy by {missing:.1e} of it, so the eigenvalues may "
        "be incomplete. Use a wider window and a finer step in t."
    )
