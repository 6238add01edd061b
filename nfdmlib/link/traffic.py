"""Traffic that never stops, on a periodic window: a stream of pulses, and a train of bursts.

Both are a `NormalisedLink` whose rows are windows. What leaves one end of a window comes back at
the other, so every symbol has neighbours, as in endless traffic. A train's symbols gain an axis:
(windows, users, bursts, [2,] symbols).
"""

import copy
import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Self

import numpy as np

from nfdmlib.base.arrays import Complex, padded
from nfdmlib.link.discretisation import Discretisation, Numerics, require_samples
from nfdmlib.link.modulation import Modulator, StreamModulator
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.schemes import Scheme
from nfdmlib.maths.grids import Grid

# The shortest window, in memories of the channel. Under 1, a symbol would meet a neighbour twice;
# the quarter on top is an arbitrary margin.
WINDOW_MEMORIES = 1.25
STREAM_SYMBOLS = 256  # the fewest in a window of WDM, so that a receiver's start costs little
# The sampling rate, over the band's Nyquist rate. From 1.5 up, no mixing product of three
# frequencies in the band folds back onto the centre user.
TRAFFIC_OVERSAMPLING = 1.55
# The samples of the bursts that are synthesised together. More would leave the processor's cache,
# and a window may hold hundreds of long bursts. It is arbitrary.
SAMPLES_AT_ONCE = 2**15


def symbol_period(scenario: Scenario) -> float:
    """The time between a user's symbols, (1 + roll_off) users / B, in normalised units."""
    return Modulator(scenario, 1).T0 / 2


def memory(scenario: Scenario) -> float:
    """By how much the link delays one edge of the band against the other, in normalised units."""
    return float(np.ptp(Modulator(scenario, 1).spread(1)))


class Traffic(NormalisedLink, ABC):
    """A link whose periodic window is cut into equal time slots, each with a burst.

    bursts: the number of slots. slot: the length of one, normalised.
    symbols: how many each user sends in a window, in each polarisation.
    """

    bursts: int
    slot: float
    symbols: int
    energy_tol = 1.0  # bursts that overlap interfere, so only twice the energy shows a breakdown

    @property
    def window(self) -> float:
        """The length of the periodic window, normalised."""
        return self.bursts * self.slot

    def require_memory(self, workers: int) -> None:
        rate = TRAFFIC_OVERSAMPLING * self.nyquist_rate * self.numerics.samples
        require_samples(rate * self.window * self.scenario.polarisations, workers, periodic=True)

    @abstractmethod
    def with_numerics(self, numerics: Numerics) -> "Traffic": ...

    def with_radius(self, radius: float) -> Self:
        """This traffic with another peak radius, on which none of its sizes depend."""
        other = copy.copy(self)
        other.radius = radius
        return other

    def single_burst(self) -> NormalisedLink:
        """A link that sends what one slot holds, with nothing before or after it."""
        return self


class Stream(Traffic):
    """WDM without guards: one burst that fills the window, with its pulses' tails wrapped round."""

    def __init__(self, scenario: Scenario, radius: float, numerics: Numerics) -> None:
        period = symbol_period(scenario)
        least = max(WINDOW_MEMORIES * memory(scenario) / period, STREAM_SYMBOLS)
        self.symbols = 16 * math.ceil(least * max(numerics.window, 1) / 16)
        self.bursts = 1
        self.slot = self.symbols * period
        longest_burst = replace(scenario, symbols=min(self.symbols, 4096))  # a Scenario's limit
        super().__init__(longest_burst, "wdm", radius, numerics)

    def _modulator(self) -> Modulator:
        return StreamModulator(self.scenario, self.symbols)

    def with_numerics(self, numerics: Numerics) -> "Stream":
        return Stream(self.scenario, self.radius, numerics)


class Train(Traffic):
    """Bursts `guard` apart, which add up at launch and run into each other in the fibre.

    The transmitter, each add-drop and the receiver handle one burst at a time, as a lone burst's
    link does. So each cuts the window into its slots, or joins the bursts into a window again.
    Only OFDM, being linear, can equalise the whole window before it cuts.

    Three arrays go by these names below. A *window* is a row of the whole periodic signal. A *slot*
    is one of its `bursts` equal parts. A *burst* is what is launched for one slot, on grids of its
    own, which are longer than the slot since its tails reach into its neighbours'.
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
        self.guard = guard
        self.slot = scenario.symbols * symbol_period(scenario) + guard
        # Enough slots to outlast the channel's memory, so that no burst meets itself.
        least = max(WINDOW_MEMORIES * memory(scenario) / self.slot, 2) * max(numerics.window, 1)
        self.bursts = 2 ** math.ceil(math.log2(least))  # so that slots divide the samples
        self.symbols = self.bursts * scenario.symbols

    def with_numerics(self, numerics: Numerics) -> "Train":
        return Train(self.scenario, self.scheme, self.radius, numerics, self.guard)

    def single_burst(self) -> NormalisedLink:
        return NormalisedLink(self.scenario, self.scheme, self.radius, self.numerics)

    def draw(self, rng: np.random.Generator, bursts: int, sets: int | None = None) -> Complex:
        """Random symbols for `bursts` whole windows: (sets, windows, users, bursts, ...)."""
        drawn = super().draw(rng, bursts * self.bursts, sets)
        by_window = drawn.reshape(len(drawn), bursts, self.bursts, *drawn.shape[2:])
        return np.moveaxis(by_window, 2, 3)

    def waveform(self, symbols: Complex, grids: Discretisation) -> Complex:
        """Windows at the times `grids.t`: each burst is made alone, and then all are added up."""
        burst_grids, samples_before_slot = self._burst_grids(grids)
        count = self._bursts_at_once(burst_grids)
        lone_waveform = super().waveform
        windows = []
        for group in self._groups(len(symbols), burst_grids):
            rows = self._by_burst(symbols[group])
            parts = np.split(rows, range(count, len(rows), count))
            bursts = np.concatenate([lone_waveform(part, burst_grids) for part in parts], -2)
            windows.append(self._joined(bursts, samples_before_slot, grids.t))
        return np.concatenate(windows, -2)

    def replace_neighbours(self, q: Complex, symbols: Complex, grids: Discretisation) -> Complex:
        """An add-drop that treats each slot as a lone burst, and adds the new bursts up again."""
        burst_grids, samples_before_slot = self._burst_grids(grids)
        windows = []
        for group in self._groups(len(symbols), burst_grids):
            slots = self._cut(q[..., group, :])
            samples_after_slot = burst_grids.t.size - samples_before_slot - slots.shape[-1]
            arrived = padded(slots, samples_before_slot, samples_after_slot)
            added = self._by_burst(symbols[group])
            bursts = super().replace_neighbours(arrived, added, burst_grids)
            windows.append(self._joined(bursts, samples_before_slot, grids.t))
        return np.concatenate(windows, -2)

    def detect(
        self,
        q: Complex,
        grids: Discretisation,
        user: int | None = None,
        verify: bool = False,
        hop: int = -1,
    ) -> Complex:
        """A user's symbols in every slot, shape (windows, bursts, [2,] symbols)."""
        # Each slot is padded to twice its length, or the pulses' tails would wrap round it.
        per_slot = grids.t.size // self.bursts
        t = grids.t._replace(size=2 * per_slot)
        lam = self.modulator.reach(t.length, user)
        if self.is_wdm:  # equalise the whole window, and then cut it
            whole = self.equalise(q, grids, user, hop=hop)
            reach = self.modulator.reach(grids.t.length, user)
            equalised = self.transforms.synthesise(whole, reach, grids.t)
            U = self.transforms.analyse(padded(self._cut(equalised), 0, per_slot), t, lam)
        else:  # cut the window, and then equalise each slot
            slots = padded(self._cut(q), 0, per_slot)
            U = self.equalise(slots, replace(grids, t=t), user, hop=hop)
        y = self.modulator.demodulate(U, lam, user)
        return y.reshape(-1, self.bursts, *y.shape[1:])

    def _burst_grids(self, grids: Discretisation) -> tuple[Discretisation, int]:
        """Grids that hold the first burst and its slot, and how many samples precede the slot."""
        t = grids.t
        start, stop = grids.extent
        before = max(math.ceil((t.start - start) / t.step), 0)
        size = before + max(math.ceil((stop - t.start) / t.step), t.size // self.bursts)
        burst_times = Grid(t.start - before * t.step, t.step, size)
        return Discretisation(burst_times, grids.period), before

    @staticmethod
    def _bursts_at_once(burst_grids: Discretisation) -> int:
        """How many bursts on these grids to synthesise together: whole SIMD vectors of 8."""
        return 8 * math.ceil(SAMPLES_AT_ONCE / 8 / burst_grids.t.size)

    def _groups(self, windows: int, burst_grids: Discretisation) -> list[slice]:
        """Groups of windows that hold about so many bursts, and at least one window each."""
        size = max(self._bursts_at_once(burst_grids) // self.bursts, 1)
        return [slice(i, i + size) for i in range(0, windows, size)]

    def _by_burst(self, symbols: Complex) -> Complex:
        """The symbols of some windows, with a row for each burst."""
        return symbols.swapaxes(1, 2).reshape(-1, *self.shape)

    def _cut(self, q: Complex) -> Complex:
        """The waveforms of some windows, with a row for each slot."""
        return q.reshape(*q.shape[:-2], -1, q.shape[-1] // self.bursts)

    def _joined(self, bursts: Complex, samples_before_slot: int, t: Grid) -> Complex:
        """Add rows of bursts up into windows, each burst a slot after the last."""
        per_slot = t.size // self.bursts
        leading = bursts.shape[:-2]  # the axis of two polarisations, if there is one
        # Cut each burst into parts of a slot's length: (windows, bursts, parts, samples).
        parts = padded(bursts, 0, -bursts.shape[-1] % per_slot)
        parts = parts.reshape(-1, self.bursts, parts.shape[-1] // per_slot, per_slot)
        # A burst's part i falls i slots after its first, round the end of the window if need be.
        slots = np.sum([np.roll(parts[:, :, i], i, 1) for i in range(parts.shape[2])], 0)
        windows = slots.reshape(*leading, -1, t.size)
        return np.roll(windows, -samples_before_slot, -1)
