"""What `Link` and `Stream` share: their blocks in physical units, and the checks on each."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from types import EllipsisType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nfdmlib.base import validation
from nfdmlib.base.arrays import Complex, Real, abs2
from nfdmlib.base.errors import TooStrong, warn
from nfdmlib.base.validation import Seed, require_type, whole_number
from nfdmlib.fibre import field_checks
from nfdmlib.fibre.fields import BATCH, in_batches
from nfdmlib.link import schemes, users
from nfdmlib.link.checked_inputs import checked_inputs
from nfdmlib.link.discretisation import Discretisation, Numerics, require_room
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.schemes import SchemeLike
from nfdmlib.link.transceivers import TOO_STRONG
from nfdmlib.link.units import Units, from_field, to_field
from nfdmlib.maths import polarisation_axis
from nfdmlib.maths.grids import signals
from nfdmlib.maths.polarisation_axis import norm2
from nfdmlib.rates import extent

# The independent random streams that one seed gives.
SYMBOL_STREAM = 0
NOISE_STREAM = 1
# A ratio of energies that no experiment needs, and that every slip of units exceeds: the mildest,
# mW for W, gives 1000.
UNIT_SLIP = 200
RESULT_COPIES = 2  # of a block's result, at least, that stand in memory at once
LAUNCH_ERROR = 0.02  # the relative error that a launched waveform may have; arbitrary
LAUNCH_REFINEMENTS = 3  # each doubles the transmitter's grids; arbitrary
ALIASED = 10 * field_checks.EDGE_LEVEL  # at the Nyquist frequency; the field is then off by 10 %


def batches(q: Complex, size: int = BATCH) -> Iterator[tuple[EllipsisType, slice, slice]]:
    """Indices that cut rows of q, shape ([2,] rows, N), into what the fibre carries at once."""
    return (np.s_[..., i : i + size, :] for i in range(0, q.shape[-2], size))


class PhysicalLink(validation.Unchangeable, ABC):
    """The blocks of a `NormalisedLink`, for any number of rows, which are bursts or windows.

    A subclass sets the other public attributes, and finds the link and its grids when first asked.
    """

    peak_radius: float
    units: Units
    centre: int

    _AXES: tuple[str, ...]  # those of the symbols, as far as the polarisations
    _BATCH: int  # the rows that are carried at once
    _LEVEL: str  # the argument that sets the power
    _DERIVED: tuple[str, ...]  # the attributes that can be found again
    _SETTINGS = ("scheme", "numerics", *vars(Scenario()), *vars(Scenario().transceiver))

    def __init__(self, scenario: Scenario, scheme: SchemeLike, numerics: Numerics | None) -> None:
        numerics = Numerics() if numerics is None else numerics
        require_type(scenario, "scenario", Scenario)
        require_type(numerics, "numerics", Numerics)
        self._scheme = copy.copy(schemes.checked(scheme))
        self._numerics = numerics
        self.scenario = scenario

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what is derived, so that using a link does not change its fingerprint."""
        return {name: x for name, x in vars(self).items() if name not in self._DERIVED}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_chain" in state:  # release e283c8d pickled what was derived
            kept = "_scheme", "scenario", "peak_radius", "units", "centre"
            state = {name: state[name] for name in kept} | {"_numerics": state["_chain"].numerics}
        vars(self).update(state)

    @property
    @abstractmethod
    def _link(self) -> NormalisedLink:
        """The link in normalised units, with the tolerances that were asked for."""

    @property
    @abstractmethod
    def _planned(self) -> tuple[NormalisedLink, Discretisation]:
        """The link with the tolerances that it runs at, and its grids."""

    @abstractmethod
    def _usual_energy(self) -> float:
        """The mean normalised energy of a launched row."""

    @abstractmethod
    def _launch_error(self, bursts: Complex, grids: Discretisation, finer: Discretisation) -> float:
        """By how much the waveforms of these bursts change from `grids` to `finer` ones."""

    @abstractmethod
    def _overflow(self) -> field_checks.Overflow:
        """A new record of how far fields outgrow this link's grid."""

    @abstractmethod
    def _check_users(self, chosen: list[int]) -> None:
        """Refuse, or warn of, grids that are too coarse for any of these users."""

    @property
    def t(self) -> Real:
        """The fields' times in seconds, shape (N,)."""
        _, grids = self._planned
        return grids.t.points * (self.units.time_ps * 1e-12)

    def _draw(self, rows: int, seed: Seed) -> Complex:
        """Random symbols for so many rows."""
        rng = validation.generator(seed, SYMBOL_STREAM)
        count = whole_number(rows, self._AXES[0], 1)
        require_room(count, RESULT_COPIES * 16 * math.prod(self._link.row_shape), self._AXES[0])
        (symbols,) = self._link.draw(rng, count, 1)
        return symbols

    def transmit(self, x: ArrayLike, *, check: bool = True) -> Complex:
        """The launched field A, shape (..., N), from symbols x shaped as `draw`'s: Eqs. 43-47.

        x may hold any complex numbers on about the scale of `peak_radius`. The check refines the
        inverse NFT for bursts that need it, and refuses those that no grid makes right.
        """
        rows, batch_shape = self._symbol_rows(x, check)
        link, grids = self._planned
        samples = grids.t.size * self.scenario.polarisations
        require_room(len(rows), RESULT_COPIES * 16 * samples, f"the number of {self._AXES[0]} in x")

        may_fail = check and not link.scheme.is_linear
        if may_fail:
            grids = self._launch_grids(link.by_burst(rows))
        launched = []
        for part in in_batches(rows, self._BATCH):
            q = link.waveform(part, grids)
            if not np.isfinite(q).all():
                raise TooStrong(TOO_STRONG)
            if may_fail and link.misses_energy(part, q, grids.t):
                raise self._too_strong("its waveform misses the energy of Eq. 48")
            launched.append(link.launch(q, grids))
        q = np.concatenate(launched, -2)
        if check:
            self._check_grid(q, "the launched field")
        return polarisation_axis.from_rows(to_field(self.units, q), batch_shape)

    def channel(
        self, A: ArrayLike, seed: Seed = None, *, noise: bool = True, check: bool = True
    ) -> Complex:
        """The field after the fibre, its amplifiers and its add-drops; shape (..., N), as A.

        seed: fixes the noise, and the symbols that add-drops give the neighbours.
        noise: False for none.

        With `remove_common_phase`, each burst also comes turned back by the centre user's
        noise-free common phase, as by a local oscillator that knew it.
        """
        q, batch_shape = self._normalised(A, "A", check)
        link, grids = self._planned
        rng = validation.generator(seed, NOISE_STREAM)
        added = link.draw(rng, q.shape[-2], self.scenario.add_drops)
        overflow = self._overflow() if check else None
        for i in batches(q, self._BATCH):
            sent = q[i]
            neighbours = added[:, i[1]]
            allowed = max(ALIASED, overflow.levels[1]) if overflow else 0
            end = link.channel(sent, neighbours, grids, rng if noise else None, overflow=overflow)
            if overflow and overflow.levels[1] > allowed and not self._seen([sent]).levels[1]:
                raise TooStrong(
                    "in the fibre, A spreads beyond this link's sampling rate, and would come out "
                    f"wrong; {self._rebuild} its own power, or with Numerics(samples=2)"
                )
            q[i] = link.without_common_phase(end, sent, neighbours, grids)
        if overflow:
            self._report(overflow, "in the fibre, A")
        return polarisation_axis.from_rows(to_field(self.units, q), batch_shape)

    def receive(
        self, B: ArrayLike, user: int | Sequence[int] | str | None = None, *, check: bool = True
    ) -> Complex:
        """The symbols received from the field B, shape (..., N), by Eqs. 49 and 50.

        user: an index in x, from 0; by default `centre`. Or a list of some, or "all", for which
            the band is transformed only once. The result has the shape of `x[:, user]`.
        """
        q, batch_shape = self._normalised(B, "B", check)
        chosen = users.checked(user, self.scenario)
        if check:
            self._check_grid(q, "B")
            self._check_users(np.atleast_1d(chosen).tolist())
        link, grids = self._planned
        parts = [link.receive(q[i], grids, chosen, check) for i in batches(q, self._BATCH)]
        y = np.concatenate(parts)
        if not np.isfinite(y).all():
            raise ValueError("B is too strong for the receiver; check that it is in √W")
        return y.reshape(*batch_shape, *y.shape[1:])

    def _symbol_rows(self, x: ArrayLike, check: bool) -> tuple[Complex, tuple[int, ...]]:
        """A user's symbols with one leading axis, and their batch's shape. `check` tests them."""
        symbols = validation.finite(x, "x")
        shape = self._link.row_shape
        if symbols.shape[-len(shape) :] != shape or not symbols.size:
            both = ["polarisations"] * (self.scenario.polarisations == 2)
            axes = ", ".join([*self._AXES, *both, "symbols"])
            raise ValueError(
                f"x has shape {symbols.shape}, but this link takes ({axes}) = "
                f"({self._AXES[0]}, {str(shape)[1:]}; reshape it, or change the scenario"
            )
        if check and abs2(symbols).mean() > UNIT_SLIP * self.peak_radius**2:
            raise ValueError(
                f"x reaches {np.abs(symbols).max():.3g}, but this link's grids suit peak_radius="
                f"{self.peak_radius:g}. Scale x to that, or {self._rebuild} x's own {self._LEVEL}."
            )
        return symbols.reshape(-1, *shape), symbols.shape[: -len(shape)]

    def _normalised(
        self, values: ArrayLike, name: str, check: bool
    ) -> tuple[Complex, tuple[int, ...]]:
        """Rows of q from a field in √W, and the shape of its batch. `check` tests its units."""
        _, grids = self._planned
        t = grids.t
        units = self.units
        kind = type(self).__name__.lower()
        field, batch_shape = signals(values, name, t, f"{kind}.t", self.scenario.polarisations)
        q = from_field(units, field)
        if check and q.any():
            # Compare the energy with that of the link's own rows, and of its noise.
            usual = self._usual_energy()
            ratio = extent.energy(q, t.step).mean() / usual
            noise = units.noise_density * units.bandwidth * t.length / usual
            cause = (
                f"{name} has {ratio:.2g} times the energy of this link's {self._AXES[0]}. It must "
                f"be in √W: divide √mW by √1000, and convert a normalised q with {kind}.units."
                f"to_physical. If the power is meant, {self._rebuild} it, or pass check=False."
            )
            if ratio > UNIT_SLIP + 10 * noise:
                raise ValueError(cause)
            if ratio < 1 / (3 * UNIT_SLIP):
                warn(cause)
        return q, batch_shape

    @property
    def _rebuild(self) -> str:
        """How most remedies begin."""
        return f"build the {type(self).__name__} with"

    def _report(self, overflow: field_checks.Overflow, subject: str) -> None:
        """Warn of what `overflow` has seen, with this link's remedies."""
        wider = f"Centre it in link.t, or {self._rebuild} its own power or Numerics(window=2)"
        finer = f"To mend that, {self._rebuild} its own power, or with Numerics(samples=2)"
        overflow.report(subject, wider, finer)

    def _check_grid(self, q: Complex, subject: str) -> None:
        """Warn if rows of q outgrow the grid."""
        self._report(self._seen(q[i] for i in batches(q, self._BATCH)), subject)

    def _seen(self, fields: Iterable[Complex]) -> field_checks.Overflow:
        """How far some batches of rows outgrow the grid."""
        overflow = self._overflow()
        for q in fields:
            overflow.see(q)
        return overflow

    def _launch_grids(self, bursts: Complex) -> Discretisation:
        """The planned grids, or finer ones if these bursts need more than planning's probes."""
        link, planned = self._planned

        # The two bursts whose spectra peak highest stand for all.
        rough = link.modulator.grid(float(np.ptp(link.modulator.extent)))
        strongest = bursts[np.argsort(norm2(link.modem.spectrum(bursts, rough)).max(-1))[-2:]]
        lam = link.modulator.grid(planned.period)
        indicators = link.scheme.error_indicators(lambda: link.modem.spectrum(strongest, lam), lam)
        passed = checked_inputs((self.scenario, link.scheme.name, link.numerics, planned))
        if passed.covers(indicators):
            return planned

        grids = planned
        for _ in range(1 + LAUNCH_REFINEMENTS):
            finer = grids.with_finer_spectrum().with_longer_tails()
            change = self._launch_error(strongest, grids, finer)
            if grids is planned:
                passed.add(indicators, LAUNCH_ERROR / (change + 1e-300))
            if change <= LAUNCH_ERROR:
                # Other bursts may need a little more than those two, so keep a margin.
                return planned if grids is planned else finer
            grids = finer
        raise self._too_strong(f"its waveform is off by {change:.2g} even on finer ones")

    def _too_strong(self, fault: str) -> TooStrong:
        """The error for symbols whose waveform has this `fault`."""
        return TooStrong(
            f"x is too strong for this link's grids: {fault}. Scale x down, or {self._rebuild} a "
            f"larger {self._LEVEL}."
        )
