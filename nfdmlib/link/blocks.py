"""The link that users hold: its blocks in physical units, for any number of bursts."""

import copy
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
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
from nfdmlib.link import schemes
from nfdmlib.link.discretisation import Discretisation, Numerics, require_room
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.planning import findings, for_bursts, power
from nfdmlib.link.planning.grid_coarsening import choose_grids
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.schemes import SchemeLike
from nfdmlib.link.units import from_field, to_field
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
LAUNCH_ERROR = 0.02  # the relative error of a waveform that earns a warning; arbitrary
_WIDER = "Centre it in link.t, or build the Link with its own power or Numerics(window=2)"
_FINER = "Build the Link with its own power, or with Numerics(samples=2)"


def batches(q: Complex) -> Iterator[tuple[EllipsisType, slice, slice]]:
    """Indices that cut rows of q, shape ([2,] rows, N), into what the fibre carries at once."""
    return (np.s_[..., i : i + BATCH, :] for i in range(0, q.shape[-2], BATCH))


class Link:
    """A link from symbols to symbols, in four blocks: `draw`, `transmit`, `channel`, `receive`.

    Fields are in √W at the times `t`, in seconds. Symbols are normalised: a burst's normalised
    energy is the sum of their squares (Eq. 48). Leading axes are a batch. Alter whatever passes
    between the blocks. Each tests its input's units, and whether the window, the sampling and the
    steps suffice for it; `check=False` skips that, and is up to six times as fast.

    A link measures its radius and its grids on probe bursts. A process remembers them, so building
    the same link again, as a function given to `sweep` does, costs about a millisecond. A `Scheme`
    of your own first sends two more probes, to show that it still acts as it did.

    With `Scenario(polarisations=2)`, symbols and fields gain an axis of 2 before their last.
    The field `exp(+j 2 pi f t)` lies f below the carrier; see `write_waveform` for instruments.

    scheme: "nfdm", "wdm", or a `Scheme` of your own.
    peak_radius: the outermost point of the constellation, the paper's b; for Gaussian symbols,
        twice their RMS.
    power_dbm: instead, the launch power to find it for.
    numerics: scales the grids, which follow from the scenario and that power.

    Attributes:
    scenario, peak_radius: as given or found.
    units: the scenario's `Units`.
    centre: the index of the centre user, `users // 2`.

    >>> scenario = nl.Scenario(users=3, bandwidth_ghz=12)
    >>> link = nl.Link(scenario, "nfdm", peak_radius=0.3)
    >>> x = link.draw(bursts=2, seed=0)
    >>> B = link.channel(link.transmit(x), noise=False)
    >>> np.allclose(link.receive(B), x[:, link.centre], atol=0.01)
    True
    """

    def __init__(
        self,
        scenario: Scenario,
        scheme: SchemeLike,
        peak_radius: float | None = None,
        *,
        power_dbm: float | None = None,
        numerics: Numerics | None = None,
    ) -> None:
        numerics = Numerics() if numerics is None else numerics
        require_type(scenario, "scenario", Scenario)
        require_type(numerics, "numerics", Numerics)
        checked = copy.copy(schemes.checked(scheme))
        radius = power.checked_level(peak_radius, power_dbm)
        if power_dbm is not None:
            radius = findings.radius_for(scenario, checked, radius)
        self._scheme = checked
        self._numerics = numerics
        self.scenario = scenario
        self.peak_radius = radius
        self.units = self._link.units
        self.centre = self._link.modulator.centre

    def __repr__(self) -> str:
        return (
            f"<Link: {schemes.name_of(self._scheme)}, {self.scenario.users} users over "
            f"{self.scenario.length_km:g} km, peak_radius={self.peak_radius:g}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what is derived, so that using a link does not change its fingerprint."""
        derived = "_link", "_planned", "_findings"
        return {name: x for name, x in vars(self).items() if name not in derived}

    @cached_property
    def _link(self) -> NormalisedLink:
        """The link in normalised units, with the tolerances that were asked for."""
        return NormalisedLink(self.scenario, self._scheme, self.peak_radius, self._numerics)

    @cached_property
    def _findings(self) -> findings.Findings:
        """What this process has measured of links that are built alike."""
        return findings.of(self._link)

    @cached_property
    def _planned(self) -> tuple[NormalisedLink, Discretisation]:
        """The link with the tolerances that it runs at, and its grids."""
        link = self._link
        link.require_memory(1)
        numerics, grids = self._findings.once("grids", lambda: choose_grids(link))
        if numerics != link.numerics:
            link = link.with_numerics(numerics)
        return link, grids

    @property
    def t(self) -> Real:
        """The fields' times in seconds, shape (N,). The window holds the dispersed burst."""
        return self._planned[1].t.points * (self.units.time_ps * 1e-12)

    @property
    def power_dbm(self) -> float:
        """The launch power of drawn symbols, to about 0.2 dB: energy over 99 % duration."""
        measure = partial(power.launch, self.scenario, self._scheme, self.peak_radius)
        power_dbm, _ = self._findings.once("launch", measure)
        return power_dbm

    def draw(self, bursts: int = 1, seed: Seed = None) -> Complex:
        """Random symbols of the scenario's constellation, shape (bursts, users, symbols)."""
        rng = validation.generator(seed, SYMBOL_STREAM)
        count = whole_number(bursts, "bursts", 1)
        require_room(count, RESULT_COPIES * 16 * math.prod(self._link.shape), "bursts")
        return self._link.draw(rng, count, 1)[0]

    def transmit(self, x: ArrayLike, *, check: bool = True) -> Complex:
        """The launched field A, shape (..., N), from symbols x, (..., users, symbols): Eqs. 43-47.

        x may hold any complex numbers on about the scale of `peak_radius`.
        """
        symbols = validation.finite(x, "x")
        shape = self._link.shape
        if symbols.shape[-len(shape) :] != shape or not symbols.size:
            axes = "users, symbols" if len(shape) == 2 else "users, polarisations, symbols"
            raise ValueError(
                f"x has shape {symbols.shape}, but this link takes (bursts, {axes}) = "
                f"(bursts, {str(shape)[1:]}; reshape it, or change the scenario"
            )
        rows = symbols.reshape(-1, *shape)
        if check and abs2(rows).mean() > UNIT_SLIP * self.peak_radius**2:
            raise ValueError(
                f"x reaches {np.abs(rows).max():.3g}, but this link's grids suit peak_radius="
                f"{self.peak_radius:g}. Scale x to that, or build the Link with x's own."
            )
        link, grids = self._planned
        samples = grids.t.size * self.scenario.polarisations
        require_room(len(rows), RESULT_COPIES * 16 * samples, "the number of bursts in x")
        q = np.concatenate([link.transmit(part, grids) for part in in_batches(rows)], -2)
        if not np.isfinite(q).all():
            raise TooStrong(for_bursts.TOO_STRONG)
        if check:
            self._check_launch(rows, q)
        return polarisation_axis.from_rows(to_field(self.units, q), symbols.shape[: -len(shape)])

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
        overflow = field_checks.Overflow() if check else None
        for i in batches(q):
            sent = q[i]
            own = added[:, i[1]]
            end = link.channel(sent, own, grids, rng if noise else None, overflow=overflow)
            q[i] = link.without_common_phase(end, sent, own, grids)
        if overflow:
            overflow.report("in the fibre, A", _WIDER, _FINER)
        return polarisation_axis.from_rows(to_field(self.units, q), batch_shape)

    def receive(self, B: ArrayLike, user: int | None = None, *, check: bool = True) -> Complex:
        """One user's symbols, shape (..., symbols), from the field B, (..., N): Eqs. 49 and 50.

        user: its index in x, from 0; by default `centre`.
        """
        q, batch_shape = self._normalised(B, "B", check)
        if user is not None:
            whole_number(user, "user", 0, self.scenario.users - 1)
        if self.scenario.add_drops and user not in (None, self.centre):
            raise ValueError(
                f"add-drops replace all users but the centre one, {self.centre}; receive that one, "
                "or set add_drops=0"
            )
        if check:
            self._check_grid(q, "B")
        link, grids = self._planned
        y = np.concatenate([link.receive(q[i], grids, user, check) for i in batches(q)])
        if not np.isfinite(y).all():
            raise ValueError("B is too strong for the receiver; check that it is in √W")
        return y.reshape(*batch_shape, *y.shape[1:])

    def _normalised(
        self, values: ArrayLike, name: str, check: bool
    ) -> tuple[Complex, tuple[int, ...]]:
        """Rows of q from a field in √W, and the shape of its batch. `check` tests its units."""
        t = self._planned[1].t
        units = self.units
        field, batch_shape = signals(values, name, t, "link.t", self.scenario.polarisations)
        q = from_field(units, field)
        if check and q.any():
            # Compare the energy with that of the link's own bursts, and of its noise.
            usual = self._findings.once("energy", self._probe_energy)
            ratio = extent.energy(q, t.step).mean() / usual
            noise = units.noise_density * units.bandwidth * t.length / usual
            cause = (
                f"{name} has {ratio:.2g} times the energy of this link's bursts. It must be in √W: "
                "divide √mW by √1000, and convert a normalised q with link.units.to_physical. If "
                "the power is meant, build the Link with it, or pass check=False."
            )
            if ratio > UNIT_SLIP + 10 * noise:
                raise ValueError(cause)
            if ratio < 1 / (3 * UNIT_SLIP):
                warn(cause)
        return q, batch_shape

    def _probe_energy(self) -> float:
        """The mean normalised energy of a launched burst."""
        link, grids = self._planned
        q = link.transmit(for_bursts.probe_bursts(link, 8)[0], grids)
        return float(extent.energy(q, grids.t.step).mean())

    def _check_grid(self, q: Complex, subject: str) -> None:
        """Warn if rows of q reach the ends of the window, or the Nyquist frequency."""
        overflow = field_checks.Overflow()
        for i in batches(q):
            overflow.see(q[i])
        overflow.report(subject, _WIDER, _FINER)

    def _check_launch(self, symbols: Complex, q: Complex) -> None:
        """Try the two strongest bursts on a finer lambda grid, since planning saw only probes."""
        self._check_grid(q, "the launched field")
        link, grids = self._planned
        if link.is_wdm:
            return
        lam = link.modulator.grid(float(np.ptp(link.modulator.extent)))
        strongest = np.argsort(norm2(link.spectrum(symbols, lam)).max(-1))[-2:]
        finer = replace(grids, period=2 * max(grids.period, grids.t.length))
        again = link.transmit(symbols[strongest], finer)
        change = polarisation_axis.row_error(again, q[..., strongest, :])
        if change > LAUNCH_ERROR:
            warn(
                f"x is too strong for this link's grids: its waveform is off by {change:.2g}. "
                "Build the Link with a larger peak_radius, or scale x down."
            )
