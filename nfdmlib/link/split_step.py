"""The stochastic NLS equation by the symmetric split-step Fourier method.

In normalised units, q_z = -j q_tt + delta q_ttt + 2 j s g(z) |q|² q + noise: Eq. 1 when delta = 0
and g = 1. With lumped amplifiers, q is scaled to constant power and g(z) is the true power over
its path average. A fibre is a list of `boundaries` in z; each segment between two has its own even steps.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from nfdmlib.arrays import CannotSend, Complex, Real, relative_error
from nfdmlib.link.fields import Field
from nfdmlib.transform.simd.trig import cis

MAX_STEPS = 2**16  # per segment


@dataclass(frozen=True)
class SplitStep:
    """s, delta and, with `spans` lumped amplifiers over 0 <= z <= 1, the total loss alpha L."""

    s: int
    third_order: float = 0.0
    spans: int = 0
    attenuation: float = 0.0

    def phase_rate(self, omega: Real) -> Real:
        """The phase that a weak exp(j omega t) gains per unit of z."""
        return omega * omega * (1 - self.third_order * omega)

    def nft_filter(self, lam: Real, z: float) -> Complex:
        """H of Eq. 9: exp(-4j lam² z) in both regimes, not the printed exp(4j s lam² z)."""
        return np.exp(-1j * z * self.phase_rate(-2 * lam))

    def effective_length(self, z: Real) -> Real:
        """The integral of g from 0 to z."""
        if not self.spans:
            return z
        whole, part = np.divmod(z * self.spans, 1)
        loss = self.attenuation / self.spans
        return (whole + np.expm1(-loss * part) / np.expm1(-loss)) / self.spans

    def segment(self, field: Field, start: float, stop: float, steps: int) -> Field:
        """Advance `field` in place; stop < start is back-propagation."""
        step = (stop - start) / steps
        ends = self.effective_length(start + step * np.arange(steps + 1))
        half_dispersion = cis(step / 2 * self.phase_rate(field.omega))
        field.split_steps(half_dispersion, 2 * self.s * (ends[1:] - ends[:-1]))
        return field

    def propagate(
        self,
        field: Field,
        boundaries: Real,
        steps: Sequence[int],
        at_boundary: Callable[[Field, float], None] | None = None,
    ) -> Field:
        """Advance `field` in place along a fibre, calling `at_boundary` at each mark but the first."""
        for (start, stop), count in zip(pairwise(boundaries), steps, strict=True):
            self.segment(field, start, stop, count)
            if at_boundary:
                at_boundary(field, stop)
        return field

    def choose_steps(self, field: Field, boundaries: Real, tol: float) -> tuple[int, ...]:
        """Steps per segment that keep the relative error of the final field under `tol`.

        A segment's error is c / steps², so steps in proportion to c^(1/3) cost least. Step doubling
        measures each c, and then the error of the whole fibre.
        """
        constants, here, count = [], field, 1
        for start, stop in pairwise(boundaries):
            count = max(1, count // 2)
            fine = self.segment(here.copy(), start, stop, count)
            while True:
                coarse, fine = fine, self.segment(here.copy(), start, stop, _affordable(2 * count))
                if (error := step_error(coarse, fine)) < tol:
                    break
                count *= 2
            constants.append(error * count**2 + 1e-30)
            here = fine
        weights = np.cbrt(constants)
        scale, errors = np.sqrt(np.linalg.norm(weights) / tol), []
        while True:
            steps = tuple(_affordable(int(n)) for n in np.ceil(scale * weights))
            runs = (
                self.propagate(field.copy(), boundaries, [k * n for n in steps]) for k in (1, 2)
            )
            if (error := step_error(*runs)) < tol:
                return steps
            errors.append(error)
            if len(errors) > 2 and errors[-3] < errors[-2] < error < 10 * tol:
                raise ValueError(
                    f"rounding keeps the split steps' error above {tol:.1e}; raise "
                    "Numerics.fibre_tol, or set Numerics.precision to 'double'"
                )
            scale *= min(1.1 * np.sqrt(error / tol), 4)


def step_error(coarse: Field, fine: Field) -> float:
    """The error of `coarse`, judged from a run with twice the steps."""
    with np.errstate(all="ignore"):
        error = 4 / 3 * relative_error(coarse.state, fine.state)
    return error if np.isfinite(error) else np.inf


def _affordable(steps: int) -> int:
    if steps > MAX_STEPS:
        raise CannotSend(
            "the split-step method does not converge; lower the power or the distance, "
            "and check that the signal is in normalised units"
        )
    return steps
