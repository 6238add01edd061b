"""The discrete spectrum of Definition 1: the zeros of a(lambda) above the real axis.

This file checks the arguments and reports the error. `modes` finds the zeros.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nfdmlib.base import validation
from nfdmlib.base.arrays import Complex
from nfdmlib.maths import grids, polarisation_axis, richardson, sampling
from nfdmlib.transform.discrete import eigenvalue_search
from nfdmlib.transform.discrete.modes import ILL_CONDITIONED, find_all, find_near


@dataclass(frozen=True, eq=False)
class DiscreteSpectrum:
    """`eigenvalues`, tallest first, with their `b` and `amplitudes` b / a'; each of shape (K,).

    With a `guess`, they have its order and the batch's leading axes. With two polarisations, `b`
    and `amplitudes` gain a last axis of 2.

    `error` estimates the largest absolute error of an eigenvalue, rounding and conditioning
    included.

    >>> t = np.linspace(-24, 24, 512)
    >>> modes = nl.discrete_spectrum(1 / np.cosh(t), t)
    >>> print(f"Im lambda = {modes.eigenvalues[0].imag:.3f} and b = {modes.b[0].real:.3f}")
    Im lambda = 0.500 and b = -1.000
    """

    __module__ = "nfdmlib"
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
    check: warn of a signal that is cut or under-sampled, and refuse eigenvalues or b that are off
        by over 1e-3 and 10 `tol`; without a guess, also test the count on the energy balance.

    >>> t = np.linspace(-24, 24, 512)
    >>> nl.discrete_spectrum(2.2 / np.cosh(t), t).eigenvalues.imag.round(6)
    array([1.7, 0.7])
    """
    time = grids.uniform(t, "t")
    rows, batch = grids.signals(q, "q", time, "t", polarisations)
    validation.tolerance(tol)
    if guess is None and batch:
        two = ", or polarisations=2" if batch == (2,) and polarisations == 1 else ""
        raise ValueError(
            f"q must be one signal of shape {'(2, N)' if polarisations == 2 else '(N,)'}, not "
            f"{np.shape(q)}; loop over rows, or pass guess={two}"
        )
    expected = None if guess is None else _guesses(guess, batch)
    if check:
        sampling.check(rows)
    with np.errstate(all="ignore"):  # a point that strays is caught by its error
        if expected is None:
            modes, error = find_all(rows, time, tol, check)
        else:
            modes, error = find_near(rows, time, expected, tol)
    lam = modes[0]
    b, amplitudes = np.split(np.moveaxis(modes[1:], 0, -1), 2, -1)
    known = b if expected is None else b[np.isfinite(lam)]
    if not (np.isfinite(known).all() and known.any(-1).all()):
        raise ValueError("b is out of floating-point range; shift t so that the signal is near 0")
    if check:
        report_error(lam, error, float(polarisation_axis.norm(rows).max()), tol)
    if polarisations == 1:
        b = b[..., 0]
        amplitudes = amplitudes[..., 0]
    return DiscreteSpectrum(lam, b, amplitudes, error)


def report_error(lam: Complex, error: float, peak: float, tol: float) -> None:
    """Report eigenvalues that miss `tol` by far, or whose `error` spoils b. NaN marks a lost one.

    peak: the largest |q|, which bounds their height, and to which `tol` is relative.
    """
    if not error:
        return
    gaps = eigenvalue_search.gaps(lam)
    gap = float(gaps[np.isfinite(gaps)].min(initial=np.inf))
    # Where two nearly meet, b is off by about the error over their gap.
    if gap < 1e-3 * peak and richardson.is_far_off(error / gap, tol):
        raise ValueError(
            f"two eigenvalues are only {gap:.1e} apart, so their b may be off by {error / gap:.0e} "
            "of it. Lower tol, or transform equal pulses that lie far apart one at a time. "
            "With check=False they are returned as they are."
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
