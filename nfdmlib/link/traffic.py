"""Traffic that never stops, on a periodic window: WDM's stream, and a train of bursts.

Both are a `Chain` whose rows are windows. A train's symbols gain an axis: (..., bursts, symbols),
or with two polarisations (..., bursts, 2, symbols).
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from nfdmlib.arrays import Complex, padded
from nfdmlib.link.chain import Chain
from nfdmlib.link.modulation import Modulator
from nfdmlib.link.numerics import Numerics, Plan
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.schemes import Scheme
from nfdmlib.transform.checks import Grid

WINDOW = 1.25  # the shortest window, in memories of the channel
STREAM_SYMBOLS = 256  # the fewest in a window of WDM, so that a receiver's start costs little


@dataclass(frozen=True)
class WindowPlan(Plan):
    """`t` is the periodic window. `extent` is when a burst launched about t = 0 begins and ends."""

    extent: tuple[float, float] = (0.0, 0.0)


def symbol_period(scenario: Scenario) -> float:
    """Normalised."""
    return Modulator(scenario, 1).T0 / 2


def memory(scenario: Scenario) -> float:
    """By how much the link delays one edge of the band against the other; normalised."""
    return float(np.ptp(Modulator(scenario, 1).spread(1)))


class Stream(Chain):
    """WDM without guards. The tails of the pulses wrap round the window."""

    bursts = 1

    def __init__(self, scenario: Scenario, radius: float, numerics: Numerics) -> None:
        period = symbol_period(scenario)
        least = max(WINDOW * memory(scenario) / period, STREAM_SYMBOLS)
        self.symbols = 16 * math.ceil(least * max(numerics.window, 1) / 16)
        self.slot = self.symbols * period
        super().__init__(
            replace(scenario, symbols=min(self.symbols, 4096)), "wdm", radius, numerics
        )
        self.modulator = Modulator(scenario, self.modulator.span, self.symbols)

    def with_numerics(self, numerics: Numerics) -> "Stream":
        return Stream(self.scenario, self.radius, numerics)


class Train(Chain):
    """Bursts `guard` apart, which add up at launch and run into each other in the fibre.

    Each receiver, and each add-drop, cuts the window into a slot per burst and sees one at a time.
    """

    def __init__(
        self,
        scenario: Scenario,
        scheme: str | Scheme,
        radius: float,
        numerics: Numerics,
        guard: float,
    ) -> None:
        super().__init__(scenario, scheme, radius, numerics)
        self.lone = Chain(scenario, scheme, radius, numerics)
        self.guard, self.slot = guard, scenario.symbols * symbol_period(scenario) + guard
        least = max(WINDOW * memory(scenario) / self.slot, 2) * max(numerics.window, 1)
        self.bursts = 2 ** math.ceil(math.log2(least))  # so that slots divide the samples
        self.symbols = self.bursts * scenario.symbols

    def with_numerics(self, numerics: Numerics) -> "Train":
        return Train(self.scenario, self.given, self.radius, numerics, self.guard)

    def draw(self, rng: np.random.Generator, bursts: int, sets: int | None = None) -> Complex:
        """As `Chain.draw`, for that many windows."""
        drawn = self.lone.draw(rng, bursts * self.bursts, sets)
        return np.moveaxis(drawn.reshape(len(drawn), bursts, self.bursts, *drawn.shape[2:]), 2, 3)

    def _lone(self, plan: Plan) -> tuple[Plan, int]:
        """Grids for one burst and its slot, and how many samples come before the slot."""
        assert isinstance(plan, WindowPlan)
        t, (start, stop) = plan.t, plan.extent
        before = max(math.ceil((t.start - start) / t.step), 0)
        size = before + max(math.ceil((stop - t.start) / t.step), t.size // self.bursts)
        return Plan(Grid(t.start - before * t.step, t.step, size), plan.period), before

    def _rows(self, symbols: Complex) -> Complex:
        return symbols.swapaxes(1, 2).reshape(-1, *self.shape)

    def _joined(self, bursts: Complex, before: int, t: Grid) -> Complex:
        """Windows in which each burst starts a slot after the last."""
        each = t.size // self.bursts
        parts, both = padded(bursts, 0, -bursts.shape[-1] % each), bursts.shape[:-2]
        parts = parts.reshape(-1, self.bursts, parts.shape[-1] // each, each)
        slots = np.sum([np.roll(parts[:, :, i], i, 1) for i in range(parts.shape[2])], 0)
        return np.roll(slots.reshape(*both, -1, t.size), -before, -1)

    def _cut(self, q: Complex) -> Complex:
        """A row for each slot."""
        return q.reshape(*q.shape[:-2], -1, q.shape[-1] // self.bursts)

    def transmit(self, symbols: Complex, plan: Plan) -> Complex:
        lone, before = self._lone(plan)
        return self._joined(self.lone.transmit(self._rows(symbols), lone), before, plan.t)

    def add_drop(self, q: Complex, symbols: Complex, plan: Plan, retries: int = 3) -> Complex:
        (lone, before), cut = self._lone(plan), self._cut(q)
        cut = padded(cut, before, lone.t.size - before - cut.shape[-1])
        mixed = self.lone.add_drop(cut, self._rows(symbols), lone, retries)
        return self._joined(mixed, before, plan.t)

    def detect(self, q: Complex, plan: Plan, user: int | None = None, vet: bool = False) -> Complex:
        """Shape (windows, bursts, [2,] symbols)."""
        cut = self._cut(q)
        cut = padded(cut, 0, cut.shape[-1])  # or the pulses' tails would wrap round the slot
        y = self.lone.detect(cut, replace(plan, t=plan.t._replace(size=cut.shape[-1])), user)
        return y.reshape(-1, self.bursts, *y.shape[1:])


Traffic = Stream | Train
