"""Testing that a link's split steps and grid suit the very field that a user sends.

The sure test is step doubling, which costs three more passes through the fibre. So it runs only on
a field that is harder than any that has passed it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from nfdmlib.base.arrays import Real
from nfdmlib.fibre import field_checks
from nfdmlib.fibre.field_checks import Overflow
from nfdmlib.fibre.fields import Field
from nfdmlib.fibre.split_step import SplitStep, step_error
from nfdmlib.link.verified import verified
from nfdmlib.maths.simd.trig import cis

# By this factor a few bursts may miss the tolerance that their probes met on average. It is
# arbitrary.
STEP_ERROR_SLACK = 3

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
            hardness = self._hardness(field, end)
        fibre = self.split_step, self.boundaries.tobytes(), noise
        grids = field.t, tuple(steps), field.rows, field.polarisations, field.precision
        passed = verified((fibre, grids, self.tol, self.overflow and self.overflow.allowed))
        if passed.covers(hardness):
            return end

        enough, room = self.verify(field, steps)
        passed.add(hardness, room)
        return end if enough == tuple(steps) else run(field, enough)

    def verify(self, field: Field, steps: Sequence[int]) -> tuple[tuple[int, ...], float]:
        """`steps` if they carry `field` to about `tol`, and else new ones; `field` stays as it is.

        Also returns the room: by what factor the steps' error, or the amplitude at the ends of the
        grid, could grow and still pass. It is under 1 if either has failed.
        """
        coarse, seen = self._watched(field, steps)
        fine = self.split_step.propagate(field.copy(), self.boundaries, [2 * n for n in steps])
        room = STEP_ERROR_SLACK * self.tol / (step_error(coarse, fine) + 1e-300)
        if room <= 1:
            steps = self.split_step.choose_steps(field, self.boundaries, self.tol)
            if self.overflow:  # again, since steps that are too long spill energy by themselves
                _, seen = self._watched(field, steps)
        if self.overflow:
            self.overflow.levels = list(map(max, self.overflow.levels, seen.levels))
        return tuple(steps), min(room, np.sqrt(seen.room))

    def _watched(self, field: Field, steps: Sequence[int]) -> tuple[Field, Overflow]:
        """A copy of `field` at the end, and how far it outgrew its grid at the boundaries."""
        seen = Overflow(self.overflow.allowed) if self.overflow else Overflow()
        floor = field_checks.floors(field.samples())

        def watch(here: Field, z: float) -> None:
            if self.overflow:
                seen.see(here.samples(), floor)

        watch(field, self.boundaries[0])
        with np.errstate(all="ignore"):
            return self.split_step.propagate(field.copy(), self.boundaries, steps, watch), seen

    def _hardness(self, start: Field, end: Field) -> Real:
        """Measures that grow with the steps' error, and with the field at the ends of its grid.

        They are the field's power, the Kerr phase that a step gave it anywhere on its way, and
        its outlines: in frequency, in time, and in time once dispersion alone has acted.
        """
        q = start.samples()
        spectrum = fft.fft(q)
        power = np.vdot(q, q).real / (start.rows * start.t.size)
        kerr_phase = np.sqrt(end.kerr_load / (start.rows * start.t.size * power + 1e-300))
        in_frequency = fft.fftshift(field_checks.profile(spectrum))
        measures = [np.array([power, kerr_phase]), field_checks.outline(in_frequency)]
        if self.overflow:
            in_time = field_checks.profile(q)
            # A field with a floor of noise is allowed more at the ends, and so is easier.
            allowed = self.overflow.limits(q, field_checks.floors_of(in_time, in_frequency))
            measures.append(1 / np.sqrt(allowed))
            if np.isfinite(allowed[0]):  # the window has ends
                omega = 2 * np.pi * fft.fftfreq(start.t.size, start.t.step)
                distance = self.boundaries[-1] - self.boundaries[0]
                spectrum *= cis(distance * self.split_step.phase_rate(omega))
                dispersed = field_checks.profile(fft.ifft(spectrum, overwrite_x=True))
                measures += [field_checks.outline(in_time), field_checks.outline(dispersed)]
        return np.concatenate(measures)
