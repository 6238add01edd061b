"""How finely a link is simulated: what the user asks for, the grids that result, their memory."""

from dataclasses import dataclass, replace

import numpy as np
import psutil

from nfdmlib.base.arrays import Real
from nfdmlib.base.errors import OutOfMemory
from nfdmlib.fibre.fields import BATCH
from nfdmlib.link.scenario import Settings, one_of, ranged
from nfdmlib.maths.grids import Grid
from nfdmlib.maths.simd.vector_fft import fast_size

# At the peak of an NFDM trial, about 100 complex arrays of the window's length are alive.
BYTES_PER_SAMPLE = 16 * 100
MAX_FIBRE_TOL = 0.1

Steps = tuple[tuple[int, ...], ...]


@dataclass(frozen=True, kw_only=True)
class Numerics(Settings):
    """How finely to simulate. Grids follow from the scenario; these only scale them.

    Given none, a `Link` or a `Stream` takes `Numerics()`. `simulate`, `air_curve` and
    `stream_curve` take `Numerics(follow_noise=True)`.

    window, samples, steps: multiply the time window (and the pulses' tails), the sampling rate
        and the split steps.
    noise_points: multiplies the number of places at which distributed noise is added.
    fibre_tol, transform_tol: relative errors allowed to the split steps and to each NFT's estimate.
    precision: of the fibre. The transforms choose their own, to suit `transform_tol`.
    follow_noise: loosen those tolerances and the sampling, for as long as the numerical error of
        some probe bursts stays 23 dB under the amplifiers' noise. That is faster, but unfit for
        runs without noise.

    >>> scenario = nl.Scenario(users=3, bandwidth_ghz=12)
    >>> usual = nl.Link(scenario, "wdm", 0.1)
    >>> finer = nl.Link(scenario, "wdm", 0.1, numerics=nl.Numerics(samples=2))
    >>> finer.t.size / usual.t.size
    2.0
    """

    __module__ = "nfdmlib"
    window: float = ranged(1.0, 0.25, 16)
    samples: float = ranged(1.0, 0.25, 16)
    steps: int = ranged(1, 1, 64)
    noise_points: int = ranged(1, 1, 64)
    fibre_tol: float = ranged(1.5e-3, 1e-4, MAX_FIBRE_TOL)
    transform_tol: float = ranged(3e-3, 1e-10, 0.2)
    precision: str = one_of("single", "double")
    follow_noise: bool = one_of(False, True)


@dataclass(frozen=True)
class Discretisation:
    """The grids and steps on which a link runs, in normalised units.

    t: the fibre's time grid.
    period: pi / mu, where mu is the step of the transmitter's lambda grid. A spectrum sampled so
        describes a signal that repeats after this time.
    steps: the split steps in each segment of fibre. There is a tuple for each hop between
        add-drops, and a last one for back-propagation if the receiver undoes the whole link.
    slots: the number of equal time slots in a stream's periodic window; 0 for a single burst.
    extent: for a train, when a burst that is launched about t = 0 begins and ends.
    """

    t: Grid
    period: float
    steps: Steps = ()
    slots: int = 0
    extent: tuple[float, float] = (0.0, 0.0)

    def resampled(self, rate: float) -> "Discretisation":
        """This window, sampled at `rate` or at the next size that the FFT does fast.

        A stream's window gets as many samples in every slot, each at the centre of its cell.
        """
        t = self.t
        twos = max(4, self.slots.bit_length())
        size = fast_size(t.length * rate * (1 - 1e-9), twos)  # rounding must not add a size
        require_samples(size, periodic=bool(self.slots))
        step = t.length / size
        start = t.start + (step - t.step) / 2 if self.slots else t.start
        return replace(self, t=Grid(start, step, size))

    @property
    def lag(self) -> float:
        """How long after the window's start its first sample lies, as a share of the window."""
        return 0.5 / self.t.size if self.slots else 0.0

    def with_steps_times(self, factor: float) -> "Discretisation":
        """These grids, with `factor` times the split steps in every segment, and at least 1."""
        steps = tuple(tuple(max(round(factor * n), 1) for n in hop) for hop in self.steps)
        return replace(self, steps=steps)

    def scaled(self, numerics: Numerics) -> "Discretisation":
        """These grids, with the sampling rate and the steps multiplied as `numerics` asks."""
        return self.resampled(numerics.samples / self.t.step).with_steps_times(numerics.steps)

    def refined(self) -> "Discretisation":
        """Grids that are finer in every way but the steps, against which to check these.

        The factors are arbitrary: large enough to show an error, and small enough to be cheap.
        """
        t = self.t
        period = 1.5 * self.period
        if not self.slots:
            wider = covering(t.start - t.length / 6, t.last + t.length / 6, 1.4 / t.step)
            return replace(self, t=wider, period=period)
        return replace(self, period=period).resampled(1.3 / t.step).with_longer_tails()

    def with_finer_spectrum(self) -> "Discretisation":
        """These grids, with a lambda grid at least twice as fine."""
        start, stop = self.extent if self.slots else (0, self.t.length)
        return replace(self, period=2 * max(self.period, stop - start))

    def with_longer_tails(self) -> "Discretisation":
        """For a train: the same grids, but with twice the extent kept of each burst."""
        start, stop = self.extent
        return replace(self, extent=(start - (stop - start) / 2, stop + (stop - start) / 2))

    @property
    def total_steps(self) -> int:
        """The split steps from the transmitter to the end of back-propagation."""
        return sum(map(sum, self.steps))


def covering(start: float, stop: float, rate: float) -> Grid:
    """A grid over [start, stop), sampled at `rate` or at the next size that the FFT does fast."""
    size = fast_size((stop - start) * rate)
    return Grid(start, (stop - start) / size, size)


def steps_at(density: float, boundaries: Real) -> tuple[int, ...]:
    """The split steps in each segment for `density` of them per unit of z; at least 1."""
    return tuple(max(int(n), 1) for n in np.ceil(density * np.diff(boundaries)))


class TooLarge(OutOfMemory):
    """A simulation needs more memory than this machine has; another machine might manage."""


def require_samples(samples: float, workers: int = 1, periodic: bool = False) -> None:
    """Refuse a window of so many samples if a batch on each worker would not fit the machine.

    periodic: the window holds a stream, whose batches are about a quarter as large.
    """
    samples = samples / 4 if periodic else samples
    needed = samples * BATCH * BYTES_PER_SAMPLE * workers
    present = psutil.virtual_memory().total
    if needed > present:
        raise TooLarge(
            f"this needs about {needed / 2**30:,.0f} GiB ({samples:,.0f} samples per burst, "
            f"{workers} worker(s)) but the machine has {present / 2**30:,.0f} GiB. Lower "
            "bandwidth_ghz (memory grows as its square), length_km, symbols or workers."
        )


def require_room(count: int, bytes_each: int, name: str = "trials") -> None:
    """Refuse at once `count` things that would not fit the machine; `name` sets their number."""
    needed = count * bytes_each
    if needed > psutil.virtual_memory().total:
        raise TooLarge(f"so many would need {needed // 2**30:,} GiB; lower {name}")
