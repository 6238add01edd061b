"""The inverse NFT.

It has three steps: `factorisation` finds a(lambda) from the spectrum, `synthesis` peels the signal
off (a, b) layer by layer, and `darboux` adds any solitons.
"""

import math
from typing import Literal, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from nfdmlib.base import validation
from nfdmlib.base.arrays import Complex, Integers
from nfdmlib.base.errors import TooStrong, warn
from nfdmlib.maths import grids, polarisation_axis, richardson, sampling
from nfdmlib.maths.grids import Grid
from nfdmlib.transform.discrete.solitons import DiscreteSpectrum
from nfdmlib.transform.forward import ablowitz_ladik as al
from nfdmlib.transform.forward import boffetta_osborne as bo
from nfdmlib.transform.forward.continuous_spectrum import METHODS
from nfdmlib.transform.inverse import darboux, factorisation, synthesis
from nfdmlib.transform.inverse.factorisation import ScatteringData

Solitons = DiscreteSpectrum | tuple[ArrayLike, ArrayLike] | None
ENERGY_TOL = 1e-4  # the share by which the adaptive method may miss Eq. 10 unwarned; arbitrary
QHAT_ROUNDING = 1e-17  # times |a|³, what the rounding of qhat costs on its own grid; as on sech t


@overload
def inft(
    qhat: ArrayLike, lam: ArrayLike, t: ArrayLike, s: int = ..., *, polarisations: int = ...,
    method: str = ..., given: str = ..., discrete: Solitons = ..., tol: float = ...,
    return_error: Literal[False] = ..., check: bool = ...,
) -> Complex: ...  # fmt: skip
@overload
def inft(
    qhat: ArrayLike, lam: ArrayLike, t: ArrayLike, s: int = ..., *, polarisations: int = ...,
    method: str = ..., given: str = ..., discrete: Solitons = ..., tol: float = ...,
    return_error: Literal[True], check: bool = ...,
) -> tuple[Complex, float]: ...  # fmt: skip
@validation.explains_memory("transform fewer rows at a time, or use coarser grids")
def inft(
    qhat: ArrayLike,
    lam: ArrayLike,
    t: ArrayLike,
    s: int = +1,
    *,
    polarisations: int = 1,
    method: str = "adaptive",
    given: str = "qhat",
    discrete: Solitons = None,
    tol: float = 1e-9,
    return_error: bool = False,
    check: bool = True,
) -> Complex | tuple[Complex, float]:
    """The signal q(t), shape (..., N), with a given nonlinear spectrum, in normalised units.

    qhat: the continuous spectrum, shape (..., M), on the uniform grid `lam` and zero outside it.
        For solitons alone, both may be empty.
    t: uniform times, shape (N,).
    s: +1 defocusing, -1 focusing.
    polarisations: 2 for the Manakov system. Then qhat is (..., 2, M), q is (..., 2, N), and the
        solitons' b is (K, 2).
    method, tol: as for `nft`. "al" is the paper's Algorithm 1; "bo" its first-order Eq. 24.
    given: "b" if the first argument is b(lambda), which keeps its digits as |qhat| nears 1.
    discrete: solitons to add when focusing: a DiscreteSpectrum, or (eigenvalues, b). Either may
        be a batch (..., K), which is broadcast against the other and against that of qhat.
    return_error: return (q, an estimate of its relative L2 error, with what the grids cut off).
    check: warn when either grid cuts or under-samples the signal. Refuse a result that is off by
        over 1e-3 and 10 `tol`, as with too strong a qhat, or over some 45 solitons that overlap.

    >>> t = np.linspace(-24, 24, 512)
    >>> lam = np.linspace(-8, 8, 512)
    >>> q = 0.5 / np.cosh(t)
    >>> np.allclose(nl.inft(nl.nft(q, t, lam).qhat, lam, t), q, atol=1e-6)
    True
    """
    time = grids.uniform(t, "t")
    validation.choice(given, "given", ("qhat", "b"))
    if discrete is not None and not np.size(lam) and np.shape(qhat)[-1:] == (0,):
        # Any grid will do for a spectrum of zeros; this one's period exceeds the window.
        lam = np.pi / (4 * time.length) * np.arange(-8, 8)
        leading = np.shape(qhat)[:-1] or ((2,) if polarisations == 2 else ())
        qhat = np.zeros((*leading, lam.size))
    grid = grids.uniform(lam, "lam")
    rows, batch = grids.signals(qhat, given, grid, "lam", polarisations)
    validation.regime(s)
    validation.choice(method, "method", METHODS)
    validation.tolerance(tol)
    eigenvalues, norming = darboux.solitons(discrete, s, polarisations)
    batch, source, eigenvalues, norming = _paired(batch, eigenvalues, norming, given)

    # Step 1: the scattering data of the signal without its solitons.
    if given == "b":
        data = synthesis.refine_b(factorisation.from_b(rows, grid, s), time, s, tol)
    else:
        if eigenvalues.size and rows.any():
            if len(eigenvalues) > 1:  # then no two signals share that part
                rows = rows[..., source, :]
                source = np.arange(source.size)
            rows = rows * darboux.blaschke(eigenvalues, grid.points)
        data = factorisation.from_qhat(rows, grid, s)

    # Steps 2 and 3: peel that signal off, and add the solitons.
    def solve(scheme: str) -> synthesis.Signal:
        q, error, energy = _radiation(data, time, s, scheme, tol)
        if not np.isfinite(q).all():
            raise TooStrong(
                f"method={scheme!r} broke down on this spectrum; use the default method, a finer "
                "lam grid, or a weaker spectrum"
            )
        q, soliton_error = darboux.add_solitons(q, source, time, eigenvalues, norming, tol)
        return q, max(error, soliton_error), energy[source] + 4 * eigenvalues.imag.sum(-1)

    q, error, energy = solve(method)
    if not (check or return_error):
        return polarisation_axis.from_rows(q, batch)

    # Measure what the grids and rounding have done.
    level = sampling.level(q)
    if level <= min(error, tol):  # it may be the method's own error, and no fault of t
        level = 0.0
    faults = _Faults(level, _coarseness(q, time, data), _energy_error(q, time, energy))
    rounding = darboux.rounding_error(time, eigenvalues, norming)

    # The other checks would take the noise of rounding for a fault of the grids.
    if check and not darboux.report_rounding(rounding, eigenvalues.shape[1], tol):
        as_b = ", give b with given='b'" if given == "qhat" and s > 0 else ""
        remedy = f"Use a finer or wider lam grid{as_b}, weaken the spectrum, or raise tol."
        richardson.report(error, tol, remedy)
        if faults.t > sampling.NEGLIGIBLE:  # else it would only repeat that FFT
            sampling.check(q, "the result")
        faults.warn(ENERGY_TOL if method == "adaptive" else 0.05)
        if method == "al":
            al.check_conditions(q * time.step, s)
    if not return_error:
        return polarisation_axis.from_rows(q, batch)
    if method == "adaptive":
        error = max(error, faults.energy / 2)
    else:  # the others have no estimate of their own
        reference, reference_error, _ = solve("adaptive")
        error = polarisation_axis.row_error(reference, q) + reference_error
    return polarisation_axis.from_rows(q, batch), max(error, rounding, faults.t, faults.lam)


def _paired(
    batch: tuple[int, ...], eigenvalues: Complex, b: Complex, given: str
) -> tuple[tuple[int, ...], Integers, Complex, Complex]:
    """Broadcast the batches of a spectrum, of eigenvalues (..., K) and b (polarisations, ..., K).

    Returns the result's batch shape and, for each of its rows, its continuous spectrum's number,
    its eigenvalues and its b. Eigenvalues that all share stay one row.
    """
    spectra = np.arange(math.prod(batch))
    if b.ndim == 2 and eigenvalues.ndim == 1 and not batch:  # the usual case
        return batch, spectra, eigenvalues[None], b[:, None]
    try:
        both = np.broadcast_shapes(batch, eigenvalues.shape[:-1], b.shape[1:-1])
    except ValueError:
        raise ValueError(
            f"{given} is a batch of shape {batch}, the eigenvalues one of {eigenvalues.shape[:-1]} "
            f"and their b one of {b.shape[1:-1]}; give one of each for every signal, or one for all"
        ) from None
    source = np.broadcast_to(spectra.reshape(batch), both).ravel()

    def rows(x: Complex) -> Complex:
        return np.broadcast_to(x, (*both, b.shape[-1])).reshape(source.size, b.shape[-1])

    each = eigenvalues[None] if eigenvalues.ndim == 1 else rows(eigenvalues)
    return both, source, each, np.array([rows(x) for x in b])


def _radiation(data: ScatteringData, t: Grid, s: int, method: str, tol: float) -> synthesis.Signal:
    """The signal without its solitons, by `method`."""
    if method != "bo":
        signal = synthesis.synthesise(data, t, s, method, tol)
        rounding = QHAT_ROUNDING * np.exp(3 * data.log_a.max())
        may_gain = method == "adaptive" and data.lacks_phase and s > 0 and rounding > tol
        # Interpolation is right only where the grid resolves the spectrum.
        if may_gain and synthesis.unresolved(data) < 10 * sampling.NEGLIGIBLE:
            finer = synthesis.synthesise(synthesis.refine_qhat(data, t), t, s, method, tol)
            return signal if finer[1] > 10 * signal[1] else finer
        return signal
    if data.lacks_phase:
        return bo.invert(data.b * np.exp(-data.log_a), data.lam, t, s), 0.0, data.energy(s)
    ab = factorisation.factorise(data, 16 * data.lam.size)
    a, b = polarisation_axis.split(ab[..., : data.lam.size])
    return bo.invert(b / a, data.lam, t, s), 0.0, data.energy(s)


def _energy_error(q: Complex, t: Grid, energy: np.ndarray) -> float:
    """The largest share by which a row of q misses the `energy` of its spectrum."""
    measured = polarisation_axis.norm2(q).sum(-1) * t.step
    return float(np.max(np.abs(measured - energy) / (energy + 1e-300)))


def _coarseness(q: Complex, t: Grid, data: ScatteringData) -> float:
    """How far lam is too coarse. That shows in log |a|, or as a q that fills its period in time."""
    coarse = synthesis.unresolved(data)
    period = np.pi / data.lam.step
    if period >= 0.99 * t.length:
        return coarse
    end = synthesis.period_end(data.lam, t)
    seam = np.abs(np.abs(t.points - (end - period / 2)) - period / 2) < 2 * t.step
    size = polarisation_axis.norm(q)
    return max(coarse, float((size[:, seam].max(-1) / (size.max(-1) + 1e-300)).max()))


class _Faults(NamedTuple):
    """The shares of a result that `t` and `lam` cannot hold, and that its energy misses."""

    t: float
    lam: float
    energy: float

    def warn(self, energy_tol: float) -> None:
        """Warn of a coarse lam or, if both grids look sound, of the energy."""
        if self.lam > sampling.NEGLIGIBLE:
            warn(
                f"the spectrum is under-sampled (at the level {self.lam:.1e}). Use a finer step in "
                "lam: pi / step should be several times the duration of the signal."
            )
        elif self.energy > energy_tol and self.t <= sampling.NEGLIGIBLE:
            warn(
                f"the result's energy differs from the spectrum's (Eq. 10) by {self.energy:.1e} of "
                "it. Widen the window t or refine its step; for a strong spectrum use the default "
                "method."
            )
