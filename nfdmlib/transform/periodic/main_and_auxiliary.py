"""The periodic NFT: the main and auxiliary spectra (Ma and Ablowitz, Stud. Appl. Math. 65, 1981).

This file checks the arguments and reports what went wrong. `search` finds the points.
"""

from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nfdmlib.base import validation
from nfdmlib.base.arrays import Complex, all_finite
from nfdmlib.base.errors import warn
from nfdmlib.maths import grids, richardson, sampling
from nfdmlib.transform.periodic.monodromy import DELTA
from nfdmlib.transform.periodic.search import Period, Points, auxiliary_points, main_points

MOST_POINTS = 20_000  # of the main spectrum, which then takes many minutes; arbitrary
REMEDIES = {
    "main": (
        "They are ill-conditioned where three or more meet, and in a strong signal with a chirp. "
        "More samples will not help; change the amplitude slightly."
    ),
    "auxiliary": (
        "They are ill-conditioned where two meet, or if q nearly vanishes at t[0]. Begin the "
        "period elsewhere, where q is strong, with np.roll; the main spectrum stays as it is."
    ),
}


@dataclass(frozen=True, eq=False)
class PeriodicSpectrum:
    """What `periodic_spectrum` returns.

    main, auxiliary: complex points, shape (n,), from left to right. A double point stands twice.
    error: an estimate of the largest absolute error of a point.
    lam_max: the points with |Re lam| under this were sought.

    >>> t = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    >>> spectrum = nl.periodic_spectrum(np.full(32, 0.4), t)
    >>> np.allclose(spectrum.discriminant(spectrum.main) ** 2, 1)
    True
    """

    __module__ = "nfdmlib"
    main: Complex
    auxiliary: Complex
    error: float
    lam_max: float
    _signal: Period = field(repr=False)

    def __getstate__(self) -> dict[str, Any]:
        signal = self._signal
        given = SimpleNamespace(q=signal.q, t=tuple(signal.t), s=signal.s, tol=signal.tol)
        return vars(self) | {"_signal": given}

    def __setstate__(self, state: dict[str, Any]) -> None:
        given = state["_signal"]
        vars(self).update(state, _signal=Period(given.q, grids.Grid(*given.t), given.s, given.tol))

    def discriminant(self, lam: ArrayLike) -> Complex:
        """The Floquet discriminant trace(M) / 2 at real or complex `lam`, of any shape.

        The bands are where it is real and between -1 and 1.
        """
        points = validation.finite(lam, "lam")
        signal = self._signal
        if not points.size:
            return points
        flat = points.ravel()
        with np.errstate(all="ignore"):
            M, error = signal.monodromy(np.abs(flat).max()).scaled(flat, DELTA, signal.tol)
            delta = M[0, DELTA] * np.exp(np.abs(flat.imag) * signal.t.length)
        if not all_finite(delta):
            raise ValueError("the discriminant overflows; keep lam nearer to the real axis")
        richardson.report(error, signal.tol, "Raise tol, or keep lam nearer to the real axis.")
        return delta.reshape(points.shape)


def periodic_spectrum(
    q: ArrayLike,
    t: ArrayLike,
    s: int = +1,
    *,
    lam_max: float | None = None,
    tol: float = 1e-10,
    check: bool = True,
) -> PeriodicSpectrum:
    """The main and auxiliary spectra of a periodic signal `q`, shape (N,), in normalised units.

    Let M(lam) be the matrix that carries the solution of Eq. 6 from t[0] over one period. The main
    spectrum is where trace(M) / 2 = ±1, and the fibre conserves it. The auxiliary spectrum is where
    M[0, 1] = 0. The points of each are counted. Auxiliary ones that cannot be found are left out,
    with a warning.

    t: uniform times over one period less one step, as from np.linspace(0, T, N, endpoint=False).
    s: +1 defocusing, -1 focusing.
    lam_max: points with |Re lam| under this are found. Default: the signal's band, widened by
        max |q| and by half the spacing pi / T.
    tol: the error allowed, relative to max |q|, or to 1 / T if that is larger.
    check: warn of a signal that is under-sampled or not periodic, and refuse a main spectrum that
        is incomplete, or off by over 1e-3 and 10 `tol`.

    >>> t = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    >>> spectrum = nl.periodic_spectrum(np.full(32, 0.4), t, lam_max=0.5)
    >>> spectrum.main.real.round(6)  # a plane wave opens a gap as wide as twice its amplitude
    array([-0.4,  0.4])
    """
    time = grids.uniform(t, "t")
    rows, batch = grids.signals(q, "q", time, "t", 1)
    validation.regime(s)
    validation.tolerance(tol)
    if batch:
        raise ValueError(
            f"q must be one signal of one polarisation, of shape (N,), not {np.shape(q)}; "
            "loop over rows"
        )
    if lam_max is not None:
        lam_max = validation.positive(lam_max, "lam_max", "3.0")
    signal = Period(rows, time, s, tol)
    lam_max = lam_max or signal.default_range()
    count = 4 * lam_max * time.length / np.pi
    if count > MOST_POINTS:
        raise ValueError(
            f"|Re lam| < {lam_max:.3g} holds about {count:.3g} points, and the limit is "
            f"{MOST_POINTS}; give a smaller lam_max"
        )
    if check:
        sampling.check_periodic(rows, signal.series.spectrum)

    with np.errstate(all="ignore"):  # a point that strays is caught by its error
        main = _reported(main_points(signal, lam_max), "main", refuses=check)
        auxiliary = _reported(auxiliary_points(signal, lam_max), "auxiliary", refuses=False)
    if check and richardson.is_far_off(auxiliary.error / signal.size, tol):
        # The main spectrum is still right, so only these points are withheld.
        auxiliary = _reported(
            Points(auxiliary.lam[:0], 0.0, auxiliary.lam.size), "auxiliary", False
        )
    if check:
        for name, points in (("main", main), ("auxiliary", auxiliary)):
            remedy = f"This is the error of the {name} points. {REMEDIES[name]}"
            richardson.report(points.error / signal.size, tol, remedy)
    of_samples = sampling.nyquist_level(rows, signal.series.spectrum) * signal.peak
    error = max(main.error, auxiliary.error, of_samples)
    return PeriodicSpectrum(main.lam, auxiliary.lam, error, lam_max, signal)


def _reported(points: Points | None, name: str, refuses: bool) -> Points:
    """The points. If any are missing, it warns or `refuses`."""
    if points is not None and not points.lost:
        return points
    fault = f"the {name} points cannot be counted"
    if points is not None:
        fault = f"{points.lost} {name} point(s) were not found"
    if refuses:
        raise ValueError(f"{fault}. {REMEDIES[name]} With check=False the others are returned.")
    warn(f"{fault}, and are left out. {REMEDIES[name]}")
    return points or Points(np.zeros(0, complex), 0.0, 0)
