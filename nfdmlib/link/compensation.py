"""Undoing the fibre: at the transmitter before it, and at the receiver after it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from nfdmlib.base.arrays import Complex
from nfdmlib.fibre.fields import Field
from nfdmlib.link.discretisation import Discretisation, Steps, steps_at
from nfdmlib.link.fibre_channel import FibreChannel
from nfdmlib.link.modulation import indices
from nfdmlib.link.step_checks import StepCheck
from nfdmlib.link.transceivers import by_name
from nfdmlib.maths.grids import Grid
from nfdmlib.maths.simd.vector_fft import fast_size
from nfdmlib.rates.gain import each_users_gain

if TYPE_CHECKING:
    from nfdmlib.link.normalised_link import NormalisedLink


class Precompensation:
    """A transmitter that undoes some of the link's dispersion, by a filter on U(lambda).

    Attributes, of which the first three are shares of the link's length:
    filtered: what that filter undoes.
    focus: how far from the transmitter a burst is shortest.
    furthest: the most that a burst is dispersed after that filter; negative if it is backwards.
    retraces: whether the transmitter takes the fibre's own split steps, backwards.
    oversampling: the least sampling rate of traffic, over the band's Nyquist rate.
    step_density: the fewest split steps in traffic, over pi x the square of that sampling rate.
    """

    retraces = False
    oversampling = 1.0
    step_density = 0.0

    def __init__(self, share: float) -> None:
        self.filtered = share
        self.focus = share
        self.furthest = 1 - share

    def launch(self, q: Complex, grids: Discretisation, fibre: FibreChannel) -> Complex:
        """Rows of q as they leave the transmitter, but for its band filter."""
        return q

    def comparable(self, sent: Complex, received: Complex) -> Complex:
        """The received symbols, (rows, users, ...), as they are compared between two grids."""
        return received


class Predistortion(Precompensation):
    """A transmitter that takes the whole band back through the fibre.

    It retraces the fibre's own steps, and so is exact but for the cut to the band that follows.
    """

    retraces = True
    # The signal must keep what spreads beyond the band until the cut. And spurious mixing products
    # out there are cut off, so they no longer cancel in the fibre: the steps must suit all
    # frequencies of the grid. With less of either, Table I's error came within 18 dB of the noise.
    oversampling = 2.4
    step_density = 0.6

    def __init__(self) -> None:
        super().__init__(0.0)
        self.focus = 1.0
        self.furthest = -1.0

    def launch(self, q: Complex, grids: Discretisation, fibre: FibreChannel) -> Complex:
        return fibre.backwards(fibre.field(q, grids.t), 0, grids.steps[0])

    def comparable(self, sent: Complex, received: Complex) -> Complex:
        """The cut changes the gain with the grid. That is no error, since receivers fit theirs."""
        return received / each_users_gain(sent, received)


class Equalised(NamedTuple):
    """U_e of Eq. 49 at the points `lam`, fit for the matched filters of these `users`."""

    U: Complex
    lam: Grid
    users: list[int]


class Compensation(ABC):
    """How a receiver undoes the fibre.

    distance: the dispersion that a waveform has met on arrival, as a share of the link's.
    """

    def __init__(self, distance: float) -> None:
        self.distance = distance

    @abstractmethod
    def equalise(
        self,
        link: "NormalisedLink",
        q: Complex,
        grids: Discretisation,
        users: list[int],
        verify: bool = False,
        hop: int = -1,
    ) -> Iterator[Equalised]:
        """The spectra from which to demodulate these users, in their order.

        verify: test the receiver's own split steps on this very field.
        hop: the one at whose end q is.
        """

    def choose_steps(self, link: "NormalisedLink", q: Complex, t: Grid) -> Steps:
        """The receiver's own split steps, if it has any, measured on the fields q that arrive."""
        return ()

    def first_steps(self, link: "NormalisedLink", density: float) -> Steps:
        """A guess at those steps, if the whole band takes `density` of them per unit of z."""
        return ()


class DispersionFilter(Compensation):
    """Division by the filter of Eq. 9. One transform serves all users."""

    def equalise(
        self,
        link: "NormalisedLink",
        q: Complex,
        grids: Discretisation,
        users: list[int],
        verify: bool = False,
        hop: int = -1,
    ) -> Iterator[Equalised]:
        lam = link.modulator.reach(grids.t.length, users)
        yield Equalised(link.equalised_spectrum(q, grids.t, lam, self.distance), lam, users)


class BackPropagation(Compensation):
    """Each user's own slot, taken back through the whole fibre by itself.

    The tails of its subcarriers in the other slots get the filter of Eq. 9.
    """

    def equalise(
        self,
        link: "NormalisedLink",
        q: Complex,
        grids: Discretisation,
        users: list[int],
        verify: bool = False,
        hop: int = -1,
    ) -> Iterator[Equalised]:
        t = grids.t
        filtered: dict[Grid, Complex] = {}  # all users' tails share one transform
        for user, field in zip(users, dropped(link, q, t, users), strict=True):
            slot = link.modulator.slot(t.length, user)
            at_launch = self._backwards(link, field, grids, verify, hop)
            own = link.equalised_spectrum(at_launch, field.t, slot, 0)

            lam = link.modulator.reach(t.length, [user])
            if lam == slot:
                yield Equalised(own, lam, [user])
                continue
            if lam not in filtered:
                filtered[lam] = link.equalised_spectrum(q, t, lam, self.distance)
            U = filtered[lam].copy()
            U[..., indices(slot, lam)] = own
            yield Equalised(U, lam, [user])

    def _backwards(
        self, link: "NormalisedLink", field: Field, grids: Discretisation, verify: bool, hop: int
    ) -> Complex:
        """Rows of one user's q where it was launched, from its `field` on arrival."""
        split_step = link.fibre.split_step
        backwards = link.fibre.boundaries[::-1]

        def run(field: Field, steps: Sequence[int]) -> Field:
            return split_step.propagate(field, backwards, steps)

        check = StepCheck(split_step, backwards, self._tol(link))
        steps = grids.steps[-1]
        end = check.carry(field, steps, run) if verify else run(field, steps)
        return end.samples()

    @staticmethod
    def _tol(link: "NormalisedLink") -> float:
        """A third of the fibre's tolerance, since all of this error falls in the user's slot."""
        return link.numerics.fibre_tol / 3

    def choose_steps(self, link: "NormalisedLink", q: Complex, t: Grid) -> Steps:
        (field,) = dropped(link, q, t, [link.modulator.centre])
        backwards = link.fibre.boundaries[::-1]
        return (link.fibre.split_step.choose_steps(field, backwards, self._tol(link)),)

    def first_steps(self, link: "NormalisedLink", density: float) -> Steps:
        fewer = density / min(link.scenario.users, 8)  # one user's narrow band needs fewer
        return (steps_at(fewer, link.fibre.boundaries)[::-1],)


class HopBackPropagation(BackPropagation):
    """The same, back to the last add-drop only, which sent the user's symbols anew.

    It needs no steps of its own, since the whole band's are ample for one user.
    """

    def _backwards(
        self, link: "NormalisedLink", field: Field, grids: Discretisation, verify: bool, hop: int
    ) -> Complex:
        return link.fibre.backwards(field, hop, grids.steps[hop])

    def choose_steps(self, link: "NormalisedLink", q: Complex, t: Grid) -> Steps:
        return ()

    def first_steps(self, link: "NormalisedLink", density: float) -> Steps:
        return ()


def dropped(link: "NormalisedLink", q: Complex, t: Grid, users: list[int]) -> Iterator[Field]:
    """Each user alone, by a linear filter, on a grid just fine enough to back-propagate it."""
    fourier = by_name("wdm", link.scenario, link.numerics)
    band = link.modulator.slots(t.length, users)
    spectrum = fourier.analyse(q, t, band)
    for user in users:
        slot = link.modulator.slot(t.length, user)
        offset = abs(slot.start + slot.last) / slot.step
        # Eight slots' width leaves room for the user's own mixing products; arbitrary, but ample.
        size = min(t.size, fast_size((8 * slot.size + offset) * link.numerics.samples))
        narrow = Grid(t.start, t.length / size, size)
        alone = fourier.synthesise(spectrum[..., indices(slot, band)], slot, narrow)
        yield link.fibre.field(alone, narrow)
