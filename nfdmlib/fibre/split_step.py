"""The nonlinear Schrödinger equation by the symmetric split-step Fourier method.

In normalised units the equation is

    q_z = -j d q_tt + delta q_ttt + 2 j s k g(z) |q|² q,

which is Eq. 1 when delta = 0 and d = k = g = 1. With lumped amplifiers, q is scaled to constant
power, and g(z) is the true power over its path average.

Dispersion alone is a filter, and the Kerr effect alone a rotation. A step applies half of the
first, all of the second, and the other half (Strang splitting; Agrawal, Nonlinear Fiber Optics,
Sec. 2.4). It is of second order, and costs two FFTs.

The fibre is cut into segments at some `boundaries` in z, where noise or PMD may be added. Each
segment has its own number of equal steps.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from nfdmlib.base.arrays import Complex, Real, relative_error
from nfdmlib.base.errors import TooStrong
from nfdmlib.fibre.fields import Field
from nfdmlib.maths.simd.trig import cis

AT_AMPLIFIER = 1e-7  # of a span; a place this near before an amplifier is at it, but for rounding
MAX_STEPS = 2**16  # in a segment; arbitrary, but a signal that needs more has the wrong units


@dataclass(frozen=True)
class SplitStep:
    """The coefficients of the equation, and the steps that solve it.

    s: +1 defocusing, -1 focusing.
    third_order: delta.
    spans, attenuation: the number of lumped amplifiers over 0 <= z <= 1, and the total loss alpha
        L. No spans means g = 1.
    dispersion, kerr: d and k, which are 1, or 0 for a fibre without that effect.
    """

    s: int
    third_order: float = 0.0
    spans: int = 0
    attenuation: float = 0.0
    dispersion: float = 1.0
    kerr: float = 1.0

    def phase_rate(self, omega: Real) -> Real:
        """The phase that a weak exp(j omega t) gains per unit of z: d omega² - delta omega³."""
        return omega * omega * (self.dispersion - self.third_order * omega)

    def delay_rate(self, omega: Real) -> Real:
        """The group delay that it gains per unit of z: minus the slope of `phase_rate`."""
        return omega * (3 * self.third_order * omega - 2 * self.dispersion)

    def nft_filter(self, lam: Real, z: float) -> Complex:
        """H of Eq. 9, by which the distance z multiplies the continuous spectrum at `lam`.

        It is exp(-4j lam² z) in both regimes, and not the printed exp(4j s lam² z).
        """
        return np.exp(-1j * z * self.phase_rate(-2 * lam))

    def effective_length(self, z: Real) -> Real:
        """The integral of g from 0 to z, which weighs the Kerr effect over that distance."""
        if not (self.spans and self.attenuation):
            return z
        whole, part = np.divmod(z * self.spans, 1)
        loss = self.attenuation / self.spans
        return (whole + np.expm1(-loss * part) / np.expm1(-loss)) / self.spans

    def amplitude(self, z: float) -> float:
        """The true field at z over q, which is 1 just after an amplifier and fades from there."""
        if not self.spans:
            return 1.0
        part = max(z * self.spans - np.floor(z * self.spans + AT_AMPLIFIER), 0)
        return float(np.exp(-self.attenuation / self.spans * part / 2))

    def segment(self, field: Field, start: float, stop: float, steps: int) -> Field:
        """Advance `field` in place, in equal steps. With stop < start it is back-propagation."""
        step = (stop - start) / steps
        ends = self.effective_length(start + step * np.arange(steps + 1))
        half_dispersion = cis(step / 2 * self.phase_rate(field.omega))
        field.split_steps(half_dispersion, 2 * self.s * self.kerr * (ends[1:] - ends[:-1]))
        return field

    def propagate(
        self,
        field: Field,
        boundaries: Real,
        steps: Sequence[int],
        at_boundary: Callable[[Field, float], None] | None = None,
    ) -> Field:
        """Advance `field` in place through all segments, with `steps` in each.

        at_boundary: is called with the field and z at the end of every segment.
        """
        for (start, stop), count in zip(pairwise(boundaries), steps, strict=True):
            self.segment(field, start, stop, count)
            if at_boundary:
                at_boundary(field, stop)
        return field

    def choose_steps(
        self,
        field: Field,
        boundaries: Real,
        tol: float,
        watch: Callable[[Field], None] | None = None,
    ) -> tuple[int, ...]:
        """The steps in each segment that keep the final field's relative error under `tol`.

        A segment's error is c / steps², so steps in proportion to c^(1/3) cost least. Step doubling
        measures each c, and then the error of the whole fibre.

        watch: is shown the field at the end of every segment, in the first pass.
        """
        # Measure each segment's c, on the field as it arrives there.
        constants = []
        here = field
        count = 1
        for start, stop in pairwise(boundaries):
            count = max(1, count // 2)
            fine = self.segment(here.copy(), start, stop, count)
            while True:
                coarse = fine
                fine = self.segment(here.copy(), start, stop, _affordable(2 * count))
                error = step_error(coarse, fine)
                if error < tol:
                    break
                count *= 2
            constants.append(error * count**2 + 1e-30)
            here = fine
            if watch:
                watch(here)

        # Share the steps out, and scale them all until the whole fibre meets the tolerance.
        weights = np.cbrt(constants)
        scale = np.sqrt(np.linalg.norm(weights) / tol)
        errors = []
        while True:
            steps = tuple(_affordable(int(n)) for n in np.ceil(scale * weights))
            coarse = self.propagate(field.copy(), boundaries, steps)
            fine = self.propagate(field.copy(), boundaries, [2 * n for n in steps])
            error = step_error(coarse, fine)
            if error < tol:
                return steps
            errors.append(error)
            if len(errors) > 2 and errors[-3] < errors[-2] < error < max(10 * tol, 0.05):
                raise ValueError(
                    f"rounding keeps the split steps' error above {tol:.1e}; lower the power, or "
                    "use double precision: Numerics.precision, or in propagate_fibre a smaller tol"
                )
            scale *= min(1.1 * np.sqrt(error / tol), 4)


def step_error(coarse: Field, fine: Field) -> float:
    """The relative error of `coarse`, judged from `fine`, which had twice the steps.

    At second order, `fine` keeps a quarter of the error, so the two differ by three quarters.
    """
    with np.errstate(all="ignore"):
        error = 4 / 3 * relative_error(coarse.state, fine.state)
    return error if np.isfinite(error) else np.inf


def _affordable(steps: int) -> int:
    """`steps`, unless a segment would need more than MAX_STEPS."""
    if steps > MAX_STEPS:
        raise TooStrong(
            "the split-step method does not converge; lower the power or the distance, "
            "and check that the signal is in normalised units"
        )
    return steps
