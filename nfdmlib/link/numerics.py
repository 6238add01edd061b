"""How finely a link is simulated, and the grids that follow from it."""

from dataclasses import dataclass

from nfdmlib.link.settings import Settings, one_of, ranged
from nfdmlib.transform.checks import Grid


@dataclass(frozen=True, kw_only=True)
class Numerics(Settings):
    """How finely to simulate. Grids follow from the scenario; these only scale them.

    Given none, `simulate` and `air_curve` loosen the tolerances and the sampling for as long as
    pilot bursts keep their numerical error 23 dB under the noise. Given one, they follow it.

    window, samples, steps: multiply the time window (and the pulses' tails), the sampling rate
        and the split steps.
    noise_points: multiplies the number of places at which distributed noise is added.
    fibre_tol, transform_tol: relative errors allowed to the split steps and to each NFT's estimate.
    precision: of the fibre. The transforms always run in double precision.
    """

    window: float = ranged(1.0, 0.25, 16)
    samples: float = ranged(1.0, 0.25, 16)
    steps: int = ranged(1, 1, 64)
    noise_points: int = ranged(1, 1, 64)
    fibre_tol: float = ranged(1.5e-3, 1e-4, 0.1)
    transform_tol: float = ranged(3e-3, 1e-10, 0.2)
    precision: str = one_of("single", "double")


@dataclass(frozen=True)
class Plan:
    """The grids of a link.

    t: the fibre's time grid. period: pi / mu of the transmitter's lambda grid.
    steps: split steps per leg, for each stretch between add-drops and then for back-propagation.
    """

    t: Grid
    period: float
    steps: tuple[tuple[int, ...], ...] = ()
