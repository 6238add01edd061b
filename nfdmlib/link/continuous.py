"""Continuous transmission, on a periodic window: a stream of pulses, and a train of bursts.

Both are a `NormalisedLink` whose rows are windows. What leaves one end of a window comes back at
the other, so every symbol has neighbours, as in an endless signal. The symbols gain an axis:
(windows, users, bursts, [2,] symbols).
"""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np

from nfdmlib.base import validation
from nfdmlib.base.arrays import Complex, padded
from nfdmlib.fibre.fields import in_batches
from nfdmlib.link.compensation import Equalised
from nfdmlib.link.discretisation import Discretisation, Numerics, require_samples
from nfdmlib.link.modulation import Modulator, StreamModulator
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.parts import focus_of, parts_of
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
OVERSAMPLING = 1.55
# The same with predistortion, whose signal must keep what spreads beyond the band until the cut.
# With less, Table I's numerical error came within 18 dB of the noise.
PREDISTORTED_OVERSAMPLING = 2.4
# The samples of the bursts that are synthesised together. More would leave the processor's cache,
# and a window may hold hundreds of long bursts. It is arbitrary.
SAMPLES_AT_ONCE = 2**15
# The first guards to try, in steps of `guard_at` from the one that keeps weak bursts apart. There
# are several since the rate may have more than one peak; their spacing is arbitrary.
FIRST_GUARDS = (-8, -4, -1, 2)
WINDOWS_AT_ONCE = 8  # one SIMD vector, which carries them twice as fast as fewer would go


def symbol_period(scenario: Scenario) -> float:
    """The time between a user's symbols, (1 + roll_off) users / B, in normalised units."""
    return Modulator(scenario, 1).T0 / 2


def memory(scenario: Scenario) -> float:
    """By how much the link delays one edge of the band against the other, in normalised units."""
    return float(np.ptp(Modulator(scenario, 1).spread(1)))


class ContinuousLink(NormalisedLink, ABC):
    """A link whose periodic window is cut into equal time slots, each with a burst.

    guard: the time between one burst's symbol periods and the next's, normalised.

    Attributes:
    bursts: the number of slots. slot: the length of one, normalised.
    symbols: how many each user sends in a window, in each polarisation.
    """

    bursts: int
    slot: float
    symbols: int
    energy_tol = 1.0  # bursts that overlap interfere, so only twice the energy shows a breakdown

    def __init__(
        self,
        scenario: Scenario,
        chosen: str | Scheme,
        radius: float,
        numerics: Numerics,
        guard: float,
    ) -> None:
        self.guard = guard
        super().__init__(scenario, chosen, radius, numerics)
        self._lay_out()

    @abstractmethod
    def _lay_out(self) -> None:
        """Set `bursts`, `slot` and `symbols`."""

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
        """The scenario, with each setting that this link ignores at its default."""
        return self.scheme.without_ignored(scenario)

    def guards_to_try(self) -> list[int]:
        """The indices of `guard_at` from which to search for the best guard, if it needs one."""
        return []

    def guard_at(self, k: int) -> float:
        """The k-th guard in ns: half a symbol period for k = 2, rising by √2, and 0 under that."""
        period = symbol_period(self.scenario) * self.units.time_ns
        return float(f"{period * 2 ** (k / 2) / 4:.4g}") if k > 1 else 0.0

    def least_rate(self, users: list[int]) -> float:
        """The sampling rate that keeps folded mixing products off these users."""
        furthest = np.abs(self.modulator.carriers[users]).max() / np.pi  # from the centre user
        for_users = OVERSAMPLING * self.nyquist_rate + furthest
        for_predistortion = self.parts.predistorts * PREDISTORTED_OVERSAMPLING * self.nyquist_rate
        return float(max(for_users, for_predistortion))

    def require_memory(self, workers: int) -> None:
        rate = self.least_rate([self.modulator.centre]) * self.numerics.samples
        require_samples(rate * self.window * self.scenario.polarisations, workers, periodic=True)

    def with_numerics(self, numerics: Numerics) -> Self:
        return type(self)(self.scenario, self.chosen, self.radius, numerics, self.guard)

    def with_radius(self, radius: float) -> Self:
        """This link with another peak radius, on which none of its sizes depend."""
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


class PulseStream(ContinuousLink):
    """A linear scheme without guards: one burst that fills the window, its tails wrapped round."""

    def _modulator(self) -> Modulator:
        scenario = self.scenario
        least = max(WINDOW_MEMORIES * memory(scenario) / symbol_period(scenario), STREAM_SYMBOLS)
        self.symbols = 16 * math.ceil(least * max(self.numerics.window, 1) / 16)
        # The fibre's segments suit the length of a burst, as far as a Scenario can state it.
        self.scenario = replace(scenario, symbols=min(self.symbols, 4096))
        return StreamModulator(scenario, self.symbols)

    def _lay_out(self) -> None:
        if self.guard:
            raise ValueError(
                "WDM's stream has no guard; leave out guard_ns, or use Link or air_curve for bursts"
            )
        self.bursts = 1
        self.slot = self.symbols * symbol_period(self.scenario)
        if not self.modulator.r:  # sinc pulses fill one edge of a slot; see `Modulator.slot`
            self.fibre.noise_centre -= self.units.s * 0.5 / self.window

    def without_ignored(self, scenario: Scenario) -> Scenario:
        return replace(super().without_ignored(scenario), symbols=1)

    def waveform(self, symbols: Complex, grids: Discretisation) -> Complex:
        return super().waveform(self.by_burst(symbols), grids)

    def with_new_neighbours(self, q: Complex, symbols: Complex, grids: Discretisation) -> Complex:
        return super().with_new_neighbours(q, self.by_burst(symbols), grids)

    def detect(
        self, q: Complex, grids: Discretisation, users: list[int], verify: bool, hop: int
    ) -> Complex:
        return super().detect(q, grids, users, verify, hop)[:, :, None]


class Train(ContinuousLink):
    """Bursts `guard` apart, which add up at launch and run into each other in the fibre.

    The transmitter, each add-drop and the receiver handle one burst at a time, as a single burst's
    link does. So each cuts the window into its slots, or joins the bursts into a window again.

    Three arrays go by these names below. A *window* is a row of the whole periodic signal. A *slot*
    is one of its `bursts` equal parts. A *burst* is what is launched for one slot, on grids of its
    own, which are longer than the slot since its tails reach into its neighbours'.
    """

    def _lay_out(self) -> None:
        scenario = self.scenario
        self.slot = scenario.symbols * symbol_period(scenario) + self.guard
        # Enough slots to outlast the channel's memory, so that no burst meets itself.
        least = max(WINDOW_MEMORIES * memory(scenario) / self.slot, 2)
        if self.parts.cuts_to_band:
            least = max(least, CUT_TRAIN_SYMBOLS / scenario.symbols, CUT_TRAIN_BURSTS)
        least *= max(self.numerics.window, 1)
        self.bursts = 2 ** math.ceil(math.log2(least))  # so that slots divide the samples
        self.symbols = self.bursts * scenario.symbols

    def guards_to_try(self) -> list[int]:
        """Those about the guard that keeps weak bursts apart, as far as the next add-drop."""
        scenario = self.scenario
        hop = 1 / (scenario.add_drops + 1)
        share = focus_of(scenario)
        spread = memory(scenario) * max(share, hop - share)
        apart = round(2 * np.log2(4 * (spread / symbol_period(scenario) + 2)))
        none = [1] if self.parts.pulse.has_tones else []
        return [*dict.fromkeys(none + [max(apart + x, 1) for x in FIRST_GUARDS])]

    def waveform(self, symbols: Complex, grids: Discretisation) -> Complex:
        """Windows at the times `grids.t`: each burst is made alone, and then all are added up."""
        burst_grids, samples_before_slot = self.burst_grids(grids)
        count = self._bursts_at_once(burst_grids)
        burst_waveform = super().waveform
        windows = []
        for group in self._groups(len(symbols), burst_grids):
            parts = in_batches(self.by_burst(symbols[group]), count)
            bursts = np.concatenate([burst_waveform(part, burst_grids) for part in parts], -2)
            windows.append(self._joined(bursts, samples_before_slot, grids.t))
        return np.concatenate(windows, -2)

    def with_new_neighbours(self, q: Complex, symbols: Complex, grids: Discretisation) -> Complex:
        """Treat each slot as a single burst, and add the changed bursts up again."""
        burst_grids, samples_before_slot = self.burst_grids(grids)
        windows = []
        for group in self._groups(len(symbols), burst_grids):
            slots = self._cut(q[..., group, :])
            samples_after_slot = burst_grids.t.size - samples_before_slot - slots.shape[-1]
            arrived = padded(slots, samples_before_slot, samples_after_slot)
            bursts = super().with_new_neighbours(
                arrived, self.by_burst(symbols[group]), burst_grids
            )
            windows.append(self._joined(bursts, samples_before_slot, grids.t))
        return np.concatenate(windows, -2)

    def detect(
        self, q: Complex, grids: Discretisation, users: list[int], verify: bool, hop: int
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
        return self.compensation.equalise(slots, replace(grids, t=t), users, verify, hop)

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
        for U, whole, some in self.compensation.equalise(q, grids, users, verify, hop):
            slots, t = self._padded_slots(self.scheme.synthesise(U, whole, grids.t), grids.t)
            lam = self.modulator.reach(t.length, some)
            yield Equalised(self.scheme.analyse(slots, t, lam), lam, some)


def continuous_link(
    scenario: Scenario, chosen: str | Scheme, radius: float, numerics: Numerics, guard_ns: float
) -> ContinuousLink:
    """The stream or the train that a link's parts call for, with its bursts `guard_ns` apart."""
    if scenario.transceiver.remove_common_phase:
        raise ValueError(
            "remove_common_phase is told the answer, and is for single bursts; for continuous "
            "transmission, set phase_tracking instead"
        )
    parts = parts_of(scenario, chosen, numerics)
    kind = LinearTrain if parts.is_ofdm else PulseStream if parts.scheme.is_linear else Train
    return kind(scenario, chosen, radius, numerics, guard_ns / Units(scenario).time_ns)


def checked_guard(guard_ns: Any) -> float:
    """A user's guard time in ns, checked."""
    guard = validation.number(guard_ns, "guard_ns", 0, 1e4)
    if 0 < guard < 1e-5:
        raise ValueError(f"guard_ns is in nanoseconds, so {guard:g} is nothing; check its unit")
    return guard
