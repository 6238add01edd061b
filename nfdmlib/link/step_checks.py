"""Testing that a link's split steps and grid suit the very field that a user sends.

The sure test is step doubling, which costs three more passes through the fibre. So it runs only on
a field whose error indicators exceed those of all that have passed it; see `checked_inputs`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from nfdmlib.base.arrays import Complex, Real
from nfdmlib.fibre import field_checks
from nfdmlib.fibre.field_checks import Overflow
from nfdmlib.fibre.fields import Field
from nfdmlib.fibre.split_step import SplitStep, step_error
from nfdmlib.link.checked_inputs import checked_inputs
from nfdmlib.maths.grids import Grid
from nfdmlib.maths.simd.trig import cis

# By this factor a few bursts may miss the tolerance that their probes met on average. It is
# arbitrary.
STEP_ERROR_SLACK = 3
LEAST_LOAD = 1e-3  # of the mean; segments with less Kerr load are not told apart. Arbitrary.

Run = Callable[[Field, Sequence[int]], Field]  # advances a field in place, with so many steps


@dataclass(frozen=True)
class StepCheck:
    """The test of one stretch of fibre.

    boundaries: the ends of its segments in z, in the order in which the field passes them.
    tol: the relative error that the steps should keep to.
    overflow: if given, it is told where the noise-free field outgrows its grid on the way.
    """

    split_step: SplitStep
    boundaries: Real
    tol: float
    overflow: Overflow | None = None

    def carry(self, field: Field, steps: Sequence[int], run: Run, noise: float = 0.0) -> Field:
        """What `run` makes of `field` with `steps`, or with more if those are too few for it.

        noise: the density that `run` adds, which must be the same noise each time.
        """
        with np.errstate(all="ignore"):  # steps that are far too long may give NaN
            end = run(field.copy(), steps)
            indicators = self._error_indicators(field, end)
        fibre = self.split_step, self.boundaries.tobytes(), noise
        grids = field.t, tuple(steps), field.rows, field.polarisations, field.precision
        passed = checked_inputs((fibre, grids, self.tol, self.overflow and self.overflow.allowed))
        if passed.covers(indicators):
            return end

        enough, safety_factor = self.verify(field, steps)
        passed.add(indicators, safety_factor)
        return end if enough == tuple(steps) else run(field, enough)

    def verify(self, field: Field, steps: Sequence[int]) -> tuple[tuple[int, ...], float]:
        """`steps` if they carry `field` to about `tol`, and else new ones; `field` stays as it is.

        Also returns the safety factor by which the steps' error, or the amplitude at the ends of
        the grid, could grow and still pass. It is under 1 if either has failed.
        """
        coarse, seen = self._watched(field, steps)
        fine = self.split_step.propagate(field.copy(), self.boundaries, [2 * n for n in steps])
        safety_factor = STEP_ERROR_SLACK * self.tol / (step_error(coarse, fine) + 1e-300)
        if safety_factor <= 1:
            steps = self.split_step.choose_steps(field, self.boundaries, self.tol)
            if self.overflow:  # again, since steps that are too long spill energy by themselves
                _, seen = self._watched(field, steps)
        if self.overflow:
            self.overflow.levels = list(map(max, self.overflow.levels, seen.levels))
        return tuple(steps), min(safety_factor, np.sqrt(seen.safety_factor))

    def _watched(self, field: Field, steps: Sequence[int]) -> tuple[Field, Overflow]:
        """A copy of `field` at the end, and how far it outgrew its grid at the boundaries."""
        seen = Overflow(self.overflow.allowed) if self.overflow else Overflow()
        watch = None
        if self.overflow:
            floor = field_checks.floors(field.samples())

            def watch(here: Field, z: float) -> None:
                seen.see(here.samples(), floor)

            watch(field, self.boundaries[0])
        with np.errstate(all="ignore"):
            return self.split_step.propagate(field.copy(), self.boundaries, steps, watch), seen

    def _error_indicators(self, start: Field, end: Field) -> Real:
        """Measures that grow with the steps' error, and with the field at the ends of its grid.

        They are the field's energy, its bandwidth and outline in frequency, and the Kerr phase that
        the steps of each segment gave it. A window with ends adds those of `_indicators_in_time`.
        """
        q = start.samples()
        spectrum = fft.fft(q)
        in_frequency = field_checks.profile(spectrum)
        centred = fft.fftshift(in_frequency)
        omega = 2 * np.pi * fft.fftfreq(start.t.size, start.t.step)
        energy = np.vdot(q, q).real + 1e-300
        # A step's error grows as the square of the distance between the frequencies that mix.
        squared_bandwidth = np.sqrt(_moment(in_frequency, omega, 4))
        loads = np.array(end.kerr_loads)
        measures = [
            np.array([energy, squared_bandwidth]),
            np.sqrt((loads + LEAST_LOAD * loads.mean()) / energy),
            field_checks.outline(centred),
        ]
        if self.overflow:
            in_time = field_checks.profile(q)
            # A field with a floor of noise is allowed more at the ends, and so is easier.
            floor = field_checks.floors_of(in_time, centred)
            allowed = self.overflow.limits(field_checks.end_samples(q), floor)
            measures.append(1 / np.sqrt(allowed))
            if np.isfinite(allowed[0]):
                measures += self._indicators_in_time(
                    start.t, omega, in_time, in_frequency, spectrum
                )
        return np.concatenate(measures)

    def _indicators_in_time(
        self, t: Grid, omega: Real, in_time: Real, in_frequency: Real, spectrum: Complex
    ) -> list[Real]:
        """A burst's outlines at both ends, and how short it gets in each segment, by dispersion.

        A burst may be short only between two long steps, which then never see its peak.

        omega: the angular frequencies of an FFT over t.
        in_time, in_frequency, spectrum: the burst's two profiles and its FFT, at the start.
        """
        distance = self.boundaries[-1] - self.boundaries[0]
        phase = distance * self.split_step.phase_rate(omega)
        at_end = field_checks.profile(fft.ifft(spectrum * cis(phase), overwrite_x=True))

        # The burst's variance in time is a parabola in the share u of the distance.
        first = _moment(in_time, t.points, 2)
        last = _moment(at_end, t.points, 2)
        curvature = _moment(in_frequency, distance * self.split_step.delay_rate(omega), 2) + 1e-300
        slope = last - first - curvature
        shares = (self.boundaries - self.boundaries[0]) / distance
        u = np.clip(-slope / (2 * curvature), shares[:-1], shares[1:])
        least = np.maximum(first + slope * u + curvature * u**2, t.step**2)
        return [field_checks.outline(in_time), field_checks.outline(at_end), 1 / np.sqrt(least)]


def _moment(levels: Real, x: Real, order: int) -> float:
    """The central moment of x of this even order, with the `levels` of a profile as weights."""
    weights = levels / (levels.sum() + 1e-300)
    squares = (x - weights @ x) ** 2
    return float(weights @ squares ** (order // 2))
