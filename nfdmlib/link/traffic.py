"""Traffic that never stops, on a periodic window: a stream of pulses, and a train of bursts.

Both are a `NormalisedLink` whose rows are windows. What leaves one end of a window comes back at
the other, so every symbol has neighbours, as in endless traffic. The symbols gain an axis:
(windows, users, bursts, [2,] symbols).
"""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np

from nfdmlib.base import validation
from nfdmlib.base.arrays import Complex, padded
from nfdmlib.fibre.fields import in_batches
from nfdmlib.link.compensation import Equalised
from nfdmlib.link.discretisation import Discretisation, Numerics, require_samples
from nfdmlib.link.modulation import Modulator, StreamModulator
from nfdmlib.link.normalised_link import BurstChange, NormalisedLink
from nfdmlib.link.parts import parts_of
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.schemes import Scheme
from nfdmlib.link.units import Units
from nfdmlib.maths.grids import Grid

# The shortest window, in memories of the channel. Under 1, a symbol would meet a neighbour twice;
# the quarter on top is an arbitrary margin.
WINDOW_MEMORIES = 1.25
STREAM_SYMBOLS = 256  # the fewest in a window of WDM, so that a receiver's start costs little
# The fewest symbols of a user, and the fewest bursts, in a window that is cut to the band. The
# harmonics must resolve the outermost tones; these leave what the cut takes right to about 3 %.
CUT_TRAIN_SYMBOLS = 64
CUT_TRAIN_BURSTS = 4
# The sampling rate, over the band's Nyquist rate. From 1.5 up, no mixing product of three
# frequencies in the band folds back onto the centre user.
TRAFFIC_OVERSAMPLING = 1.55
# The samples of the bursts that are synthesised together. More would leave the processor's cache,
# and a window may hold hundreds of long bursts. It is arbitrary.
SAMPLES_AT_ONCE = 2**15
# The first guards to try, in rungs from the one that keeps weak bursts apart. There are several
# since the rate may have more than one peak; their spacing is arbitrary.
FIRST_GUARDS = (-8, -4, -1, 2)
WINDOWS_AT_ONCE = 8  # one SIMD vector, which carries them twice as fast as fewer would go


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

    @property
    def row_shape(self) -> tuple[int, ...]:
        users, *rest = self.shape
        return users, self.bursts, *rest

    def draw(self, rng: np.random.Generator, rows: int, sets: int | None = None) -> Complex:
        drawn = super().draw(rng, rows * self.bursts, sets)
        by_window = drawn.reshape(len(drawn), rows, self.bursts, *drawn.shape[2:])
        return np.moveaxis(by_window, 2, 3)

    def by_burst(self, symbols: Complex) -> Complex:
        return symbols.swapaxes(1, 2).reshape(-1, *self.shape)

    def without_ignored(self, scenario: Scenario) -> Scenario:
        """The scenario, with each setting that this traffic ignores at its default."""
        return self.scheme.without_ignored(scenario)

    def guards_to_try(self) -> list[int]:
        """The rungs of `guard_at` from which to search for the best guard, if it needs one."""
        return []

    def guard_at(self, rung: int) -> float:
        """A guard in ns: half a symbol period at rung 2, rising by √2 a rung, and 0 under that."""
        period = symbol_period(self.scenario) * self.units.time_ns
        return float(f"{period * 2 ** (rung / 2) / 4:.4g}") if rung > 1 else 0.0

    def least_rate(self, users: list[int]) -> float:
        """The sampling rate that keeps folded mixing products off these users."""
        furthest = np.abs(self.modulator.carriers[users]).max() / np.pi  # from the centre user
        for_users = TRAFFIC_OVERSAMPLING * self.nyquist_rate + furthest
        return float(max(for_users, self.parts.predistortion.oversampling * self.nyquist_rate))

    def require_memory(self, workers: int) -> None:
        rate = self.least_rate([self.modulator.centre]) * self.numerics.samples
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
        return NormalisedLink(self.scenario, self.chosen, self.radius, self.numerics)

    def burst_grids(self, grids: Discretisation) -> tuple[Discretisation, int]:
        """Grids that hold the first burst and its slot, and how many samples precede the slot."""
        t = grids.t
        start, stop = grids.extent
        before = max(math.ceil((t.start - start) / t.step), 0)
        size = before + max(math.ceil((stop - t.start) / t.step), t.size // self.bursts)
        burst_times = Grid(t.start - before * t.step, t.step, size)
        return Discretisation(burst_times, grids.period), before


class PulseStream(Traffic):
    """A linear scheme without guards: one burst that fills the window, its tails wrapped round."""

    def __init__(
        self,
        scenario: Scenario,
        chosen: str | Scheme,
        radius: float,
        numerics: Numerics,
        guard: float,
    ) -> None:
        if guard:
            raise ValueError(
                "WDM's stream has no guard; leave out guard_ns, or use Link or air_curve for bursts"
            )
        period = symbol_period(scenario)
        least = max(WINDOW_MEMORIES * memory(scenario) / period, STREAM_SYMBOLS)
        self.symbols = 16 * math.ceil(least * max(numerics.window, 1) / 16)
        self.bursts = 1
        self.slot = self.symbols * period
        longest_burst = replace(scenario, symbols=min(self.symbols, 4096))  # a Scenario's limit
        super().__init__(longest_burst, chosen, radius, numerics)
        if not scenario.transceiver.roll_off:  # sinc pulses fill one edge of a slot; see `slot`
            self.fibre.noise_centre -= self.units.s * 0.5 / self.window

    def _modulator(self) -> Modulator:
        return StreamModulator(self.scenario, self.symbols)

    def with_numerics(self, numerics: Numerics) -> "PulseStream":
        return PulseStream(self.scenario, self.chosen, self.radius, numerics, 0)

    def without_ignored(self, scenario: Scenario) -> Scenario:
        return replace(super().without_ignored(scenario), symbols=1)

    def waveform(self, symbols: Complex, grids: Discretisation) -> Complex:
        return super().waveform(self.by_burst(symbols), grids)

    def burst_by_burst(
        self, change: BurstChange, q: Complex, symbols: Complex, grids: Discretisation
    ) -> Complex:
        return change(q, self.by_burst(symbols), grids)

    def detect(
        self,
        q: Complex,
        grids: Discretisation,
        users: list[int],
        verify: bool = False,
        hop: int = -1,
    ) -> Complex:
        return super().detect(q, grids, users, verify, hop)[:, :, None]


class Train(Traffic):
    """Bursts `guard` apart, which add up at launch and run into each other in the fibre.

    The transmitter, each add-drop and the receiver handle one burst at a time, as a lone burst's
    link does. So each cuts the window into its slots, or joins the bursts into a window again.

    Three arrays go by these names below. A *window* is a row of the whole periodic signal. A *slot*
    is one of its `bursts` equal parts. A *burst* is what is launched for one slot, on grids of its
    own, which are longer than the slot since its tails reach into its neighbours'.
    """

    def __init__(
        self,
        scenario: Scenario,
        chosen: str | Scheme,
        radius: float,
        numerics: Numerics,
        guard: float,
    ) -> None:
        super().__init__(scenario, chosen, radius, numerics)
        self.guard = guard
        self.slot = scenario.symbols * symbol_period(scenario) + guard
        # Enough slots to outlast the channel's memory, so that no burst meets itself.
        least = max(WINDOW_MEMORIES * memory(scenario) / self.slot, 2)
        if self.parts.band_filter.cuts:
            least = max(least, CUT_TRAIN_SYMBOLS / scenario.symbols, CUT_TRAIN_BURSTS)
        least *= max(numerics.window, 1)
        self.bursts = 2 ** math.ceil(math.log2(least))  # so that slots divide the samples
        self.symbols = self.bursts * scenario.symbols

    def with_numerics(self, numerics: Numerics) -> "Train":
        return type(self)(self.scenario, self.chosen, self.radius, numerics, self.guard)

    def guards_to_try(self) -> list[int]:
        """Rungs about the guard that keeps weak bursts apart, as far as the next add-drop."""
        scenario = self.scenario
        hop = 1 / (scenario.add_drops + 1)
        share = self.parts.predistortion.focus
        spread = memory(scenario) * max(share, hop - share)
        apart = round(2 * np.log2(4 * (spread / symbol_period(scenario) + 2)))
        none = [1] if self.parts.pulse.ends_in_time else []
        return [*dict.fromkeys(none + [max(apart + x, 1) for x in FIRST_GUARDS])]

    def waveform(self, symbols: Complex, grids: Discretisation) -> Complex:
        """Windows at the times `grids.t`: each burst is made alone, and then all are added up."""
        burst_grids, samples_before_slot = self.burst_grids(grids)
        count = self._bursts_at_once(burst_grids)
        lone_waveform = super().waveform
        windows = []
        for group in self._groups(len(symbols), burst_grids):
            parts = in_batches(self.by_burst(symbols[group]), count)
            bursts = np.concatenate([lone_waveform(part, burst_grids) for part in parts], -2)
            windows.append(self._joined(bursts, samples_before_slot, grids.t))
        return np.concatenate(windows, -2)

    def burst_by_burst(
        self, change: BurstChange, q: Complex, symbols: Complex, grids: Discretisation
    ) -> Complex:
        """Treat each slot as a lone burst, and add the changed bursts up again."""
        burst_grids, samples_before_slot = self.burst_grids(grids)
        windows = []
        for group in self._groups(len(symbols), burst_grids):
            slots = self._cut(q[..., group, :])
            samples_after_slot = burst_grids.t.size - samples_before_slot - slots.shape[-1]
            arrived = padded(slots, samples_before_slot, samples_after_slot)
            bursts = change(arrived, self.by_burst(symbols[group]), burst_grids)
            windows.append(self._joined(bursts, samples_before_slot, grids.t))
        return np.concatenate(windows, -2)

    def detect(
        self,
        q: Complex,
        grids: Discretisation,
        users: list[int],
        verify: bool = False,
        hop: int = -1,
    ) -> Complex:
        """These users' symbols in every slot, shape (windows, users, bursts, [2,] symbols)."""
        spectra = self._slots_spectra(q, grids, users, verify, hop)
        y = np.concatenate([self.modulator.demodulate(*x) for x in spectra], 1)
        return y.reshape(-1, self.bursts, *y.shape[1:]).swapaxes(1, 2)

    def _slots_spectra(
        self, q: Complex, grids: Discretisation, users: list[int], verify: bool, hop: int
    ) -> Iterator[Equalised]:
        """Cut the windows q into padded slots, and then equalise each."""
        slots, t = self._padded_slots(q, grids.t)
        slot_grids = replace(grids, t=t)
        return self.parts.compensation.equalise(self, slots, slot_grids, users, verify, hop)

    def _padded_slots(self, q: Complex, t: Grid) -> tuple[Complex, Grid]:
        """The slots of some windows, and the first one's times.

        Each is followed by as many zeros, or the pulses' tails would wrap round it.
        """
        slots = self._cut(q)
        size = slots.shape[-1]
        return padded(slots, 0, size), t._replace(size=2 * size)

    @staticmethod
    def _bursts_at_once(burst_grids: Discretisation) -> int:
        """How many bursts on these grids to synthesise together: whole SIMD vectors of 8."""
        return 8 * math.ceil(SAMPLES_AT_ONCE / 8 / burst_grids.t.size)

    def _groups(self, windows: int, burst_grids: Discretisation) -> list[slice]:
        """Groups of windows that hold about so many bursts, and at least one window each."""
        size = max(self._bursts_at_once(burst_grids) // self.bursts, 1)
        return [slice(i, i + size) for i in range(0, windows, size)]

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
        slots = parts[:, :, 0].copy()
        for i in range(1, parts.shape[2]):
            slots += np.roll(parts[:, :, i], i, 1)
        windows = slots.reshape(*leading, -1, t.size)
        return np.roll(windows, -samples_before_slot, -1)


class LinearTrain(Train):
    """OFDM. Being linear, it undoes the dispersion before it cuts, and so needs no guard."""

    def guards_to_try(self) -> list[int]:
        return []

    def _slots_spectra(
        self, q: Complex, grids: Discretisation, users: list[int], verify: bool, hop: int
    ) -> Iterator[Equalised]:
        """Equalise the whole windows q, and then cut them into padded slots."""
        spectra = self.parts.compensation.equalise(self, q, grids, users, verify, hop)
        for U, whole, own_users in spectra:
            slots, t = self._padded_slots(self.scheme.synthesise(U, whole, grids.t), grids.t)
            lam = self.modulator.reach(t.length, own_users)
            yield Equalised(self.scheme.analyse(slots, t, lam), lam, own_users)


TRAFFIC: dict[str, Callable[[Scenario, str | Scheme, float, Numerics, float], Traffic]] = {
    "stream": PulseStream,
    "train": Train,
    "linear train": LinearTrain,
}


def traffic_of(
    scenario: Scenario, chosen: str | Scheme, radius: float, numerics: Numerics, guard_ns: float
) -> Traffic:
    """The kind of traffic that a link's parts call for, with its bursts `guard_ns` apart."""
    if scenario.transceiver.remove_common_phase:
        raise ValueError(
            "remove_common_phase is told the answer, and is for lone bursts; for traffic, set "
            "phase_tracking instead"
        )
    kind = TRAFFIC[parts_of(scenario, chosen, numerics).traffic]
    return kind(scenario, chosen, radius, numerics, guard_ns / Units(scenario).time_ns)


def checked_guard(guard_ns: Any) -> float:
    """A user's guard time in ns, checked."""
    guard = validation.number(guard_ns, "guard_ns", 0, 1e4)
    if 0 < guard < 1e-5:
        raise ValueError(f"guard_ns is in nanoseconds, so {guard:g} is nothing; check its unit")
    return guard
