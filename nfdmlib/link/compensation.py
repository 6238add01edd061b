"""How a receiver undoes the fibre: by a filter, or by back-propagation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from nfdmlib.base.arrays import Complex
from nfdmlib.fibre.fields import Field
from nfdmlib.link.discretisation import Discretisation, Numerics, Steps, steps_at
from nfdmlib.link.modem import Modem
from nfdmlib.link.modulation import indices
from nfdmlib.link.step_checks import StepCheck
from nfdmlib.link.transceivers import Wdm
from nfdmlib.maths.grids import Grid
from nfdmlib.maths.simd.vector_fft import fast_size


class Equalised(NamedTuple):
    """U_e of Eq. 49 at the points `lam`, fit for the matched filters of these `users`."""

    U: Complex
    lam: Grid
    users: list[int]


@dataclass(frozen=True)
class DispersionFilter:
    """Division by the filter of Eq. 9. One transform serves all users.

    distance: the dispersion that a waveform has met on arrival, as a share of the link's.
    """

    modem: Modem
    numerics: Numerics
    distance: float

    def equalise(
        self, q: Complex, grids: Discretisation, users: list[int], verify: bool, hop: int
    ) -> Iterator[Equalised]:
        """The spectra from which to demodulate these users, in their order.

        verify: test the receiver's own split steps on this very field.
        hop: the one at whose end q is.
        """
        lam = self.modem.modulator.reach(grids.t.length, users)
        yield Equalised(self.modem.equalised_spectrum(q, grids.t, lam, self.distance), lam, users)

    def choose_steps(self, q: Complex, t: Grid) -> Steps:
        """The receiver's own split steps, if it has any, measured on the fields q that arrive."""
        return ()

    def first_steps(self, density: float) -> Steps:
        """A guess at those steps, if the whole band takes `density` of them per unit of z."""
        return ()


class HopBackPropagation(DispersionFilter):
    """Each user's own slot, taken back by itself to the last add-drop, which sent it anew.

    The whole band's split steps are ample for one user. The tails of its subcarriers in the other
    slots get the filter of Eq. 9.
    """

    def equalise(
        self, q: Complex, grids: Discretisation, users: list[int], verify: bool, hop: int
    ) -> Iterator[Equalised]:
        t = grids.t
        modem = self.modem
        filtered: dict[Grid, Complex] = {}  # all users' tails share one transform
        for user, field in zip(users, self._dropped(q, t, users), strict=True):
            slot = modem.modulator.slot(t.length, user)
            at_launch = self._backwards(field, grids, verify, hop)
            in_slot = modem.equalised_spectrum(at_launch, field.t, slot, 0)

            lam = modem.modulator.reach(t.length, [user])
            if lam == slot:
                yield Equalised(in_slot, lam, [user])
                continue
            if lam not in filtered:
                filtered[lam] = modem.equalised_spectrum(q, t, lam, self.distance)
            U = filtered[lam].copy()
            U[..., indices(slot, lam)] = in_slot
            yield Equalised(U, lam, [user])

    def _backwards(self, field: Field, grids: Discretisation, verify: bool, hop: int) -> Complex:
        """Rows of one user's q where it was launched, from its `field` on arrival."""
        return self.modem.fibre.backwards(field, hop, grids.steps[hop])

    def _dropped(self, q: Complex, t: Grid, users: list[int]) -> Iterator[Field]:
        """Each user alone, by a linear filter, on a grid just fine enough to back-propagate it."""
        modulator = self.modem.modulator
        fourier = Wdm(modulator.units.s, "u", 0.0)
        band = modulator.slots(t.length, users)
        spectrum = fourier.analyse(q, t, band)
        for user in users:
            slot = modulator.slot(t.length, user)
            offset = abs(slot.start + slot.last) / slot.step
            # Eight slots' width leaves room for the user's mixing products; arbitrary, but ample.
            size = min(t.size, fast_size((8 * slot.size + offset) * self.numerics.samples))
            narrow = Grid(t.start, t.length / size, size)
            alone = fourier.synthesise(spectrum[..., indices(slot, band)], slot, narrow)
            yield self.modem.fibre.field(alone, narrow)


class BackPropagation(HopBackPropagation):
    """The same through the whole fibre, in split steps of its own."""

    @property
    def _check(self) -> StepCheck:
        """It allows a third of the fibre's error, since all of this falls in the user's slot."""
        fibre = self.modem.fibre
        return StepCheck(fibre.split_step, fibre.boundaries[::-1], self.numerics.fibre_tol / 3)

    def _backwards(self, field: Field, grids: Discretisation, verify: bool, hop: int) -> Complex:
        check = self._check

        def run(field: Field, steps: Sequence[int]) -> Field:
            return check.split_step.propagate(field, check.boundaries, steps)

        steps = grids.steps[-1]
        return (check.carry(field, steps, run) if verify else run(field, steps)).samples()

    def choose_steps(self, q: Complex, t: Grid) -> Steps:
        (field,) = self._dropped(q, t, [self.modem.modulator.centre])
        check = self._check
        return (check.split_step.choose_steps(field, check.boundaries, check.tol),)

    def first_steps(self, density: float) -> Steps:
        fewer = density / min(self.modem.modulator.carriers.size, 8)  # for one user's narrow band
        return (steps_at(fewer, self.modem.fibre.boundaries)[::-1],)
