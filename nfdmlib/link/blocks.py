"""The link that users hold: its blocks in physical units, for any number of bursts."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from types import EllipsisType

import numpy as np
from numpy.typing import ArrayLike

from nfdmlib.arrays import CannotSend, Complex, Real, abs2, warn
from nfdmlib.link import guards, planning, power, schemes
from nfdmlib.link.chain import Chain
from nfdmlib.link.fields import WIDTH
from nfdmlib.link.guards import Seed
from nfdmlib.link.numerics import Numerics, Plan
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.schemes import SchemeLike
from nfdmlib.link.settings import require_type, whole_number
from nfdmlib.link.units import from_field, to_field
from nfdmlib.transform import checks, jones
from nfdmlib.transform.jones import norm2

SYMBOLS, NOISE = 0, 1  # the random streams of a seed
FAR = 200  # a ratio of energies that no experiment needs, and every slip of units exceeds
COPIES = 2  # of a block's result, at least, that stand in memory at once
_WIDER = "Centre it in link.t, or build the Link with its own power or Numerics(window=2)"
_FINER = "Build the Link with its own power, or with Numerics(samples=2)"


def groups(q: Complex) -> Iterator[tuple[EllipsisType, slice, slice]]:
    """Indices of the rows that the fibre carries at once."""
    return (np.s_[..., i : i + WIDTH, :] for i in range(0, q.shape[-2], WIDTH))


class Link:
    """A link from symbols to symbols, in four blocks: `draw`, `transmit`, `channel`, `receive`.

    Fields are in √W at the times `t`, in seconds. Symbols are normalised: a burst's normalised
    energy is the sum of their squares (Eq. 48). Leading axes are a batch. Alter whatever passes
    between the blocks. Each tests its input's units, and whether the window, the sampling and the
    steps suffice for it; `check=False` skips that, and is up to six times as fast.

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
        self._scheme, radius = schemes.checked(scheme), power.level(peak_radius, power_dbm)
        if power_dbm is not None:
            radius = power.solve_radius(scenario, self._scheme, radius)
        self._chain = Chain(scenario, self._scheme, radius, numerics)
        self.scenario, self.peak_radius = scenario, radius
        self.units, self.centre = self._chain.units, self._chain.modulator.centre

    def __repr__(self) -> str:
        return (
            f"<Link: {schemes.name_of(self._scheme)}, {self.scenario.users} users over "
            f"{self.scenario.length_km:g} km, peak_radius={self.peak_radius:g}>"
        )

    @cached_property
    def _plan(self) -> Plan:
        planning.require_memory(self._chain, 1)
        return planning.plan(self._chain)

    @property
    def t(self) -> Real:
        """The fields' times in seconds, shape (N,). The window holds the dispersed burst."""
        return self._plan.t.points * (self.units.time_ps * 1e-12)

    @cached_property
    def power_dbm(self) -> float:
        """The launch power of drawn symbols, to about 0.2 dB: energy over 99 % duration."""
        return power.launch(self.scenario, self._scheme, self.peak_radius)[0]

    def draw(self, bursts: int = 1, seed: Seed = None) -> Complex:
        """Random symbols of the scenario's constellation, shape (bursts, users, symbols)."""
        rng = guards.generator(seed, SYMBOLS)
        count = whole_number(bursts, "bursts", 1)
        planning.require_room(count, COPIES * 16 * math.prod(self._chain.shape), "bursts")
        return self._chain.draw(rng, count, 1)[0]

    def transmit(self, x: ArrayLike, *, check: bool = True) -> Complex:
        """The launched field A, shape (..., N), from symbols x, (..., users, symbols): Eqs. 43-47.

        x may hold any complex numbers on about the scale of `peak_radius`.
        """
        symbols, shape = checks.finite(x, "x"), self._chain.shape
        if symbols.shape[-len(shape) :] != shape or not symbols.size:
            axes = "users, symbols" if len(shape) == 2 else "users, polarisations, symbols"
            raise ValueError(
                f"x has shape {symbols.shape}, but this link takes (bursts, {axes}) = "
                f"(bursts, {str(shape)[1:]}; reshape it, or change the scenario"
            )
        rows, chain = symbols.reshape(-1, *shape), self._chain
        if check and abs2(rows).mean() > FAR * self.peak_radius**2:
            raise ValueError(
                f"x reaches {np.abs(rows).max():.3g}, but this link's grids suit peak_radius="
                f"{self.peak_radius:g}. Scale x to that, or build the Link with x's own."
            )
        samples = self._plan.t.size * self.scenario.polarisations
        planning.require_room(len(rows), COPIES * 16 * samples, "the number of bursts in x")
        parts = np.split(rows, range(WIDTH, len(rows), WIDTH))
        q = np.concatenate([chain.transmit(part, self._plan) for part in parts], -2)
        if not np.isfinite(q).all():
            raise CannotSend(planning.TOO_STRONG)
        if check:
            self._check_launch(rows, q)
        return jones.shaped(to_field(self.units, q), symbols.shape[: -len(shape)])

    def channel(
        self, A: ArrayLike, seed: Seed = None, *, noise: bool = True, check: bool = True
    ) -> Complex:
        """The field after the fibre, its amplifiers and its add-drops; shape (..., N), as A.

        seed: fixes the noise, and the symbols that add-drops give the neighbours.
        noise: False for none.

        With `remove_common_phase`, each burst also comes turned back by the centre user's
        noise-free common phase, as by a local oscillator that knew it.
        """
        q, batch = self._field(A, "A", check)
        chain, plan, rng = self._chain, self._plan, guards.generator(seed, NOISE)
        fresh = chain.draw(rng, q.shape[-2], self.scenario.add_drops)
        overflow = guards.Overflow() if check else None
        for i in groups(q):
            own = fresh[:, i[1]]
            end = chain.channel(q[i], own, plan, rng if noise else None, overflow=overflow)
            if self.scenario.transceiver.remove_common_phase:
                end /= chain.common_phase(q[i], own, plan)
            q[i] = end
        if overflow:
            overflow.report("in the fibre, A", _WIDER, _FINER)
        return jones.shaped(to_field(self.units, q), batch)

    def receive(self, B: ArrayLike, user: int | None = None, *, check: bool = True) -> Complex:
        """One user's symbols, shape (..., symbols), from the field B, (..., N): Eqs. 49 and 50.

        user: its index in x, from 0; by default `centre`.
        """
        q, batch = self._field(B, "B", check)
        if user is not None and whole_number(user, "user", 0) >= self.scenario.users:
            raise ValueError(f"user must be from 0 to {self.scenario.users - 1}, not {user}")
        if self.scenario.add_drops and user not in (None, self.centre):
            raise ValueError(
                f"add-drops replace all users but the centre one, {self.centre}; receive that one, "
                "or set add_drops=0"
            )
        if check:
            self._check_grid(q, "B")
        y = np.concatenate([self._chain.receive(q[i], self._plan, user, check) for i in groups(q)])
        if not np.isfinite(y).all():
            raise ValueError("B is too strong for the receiver; check that it is in √W")
        return y.reshape(*batch, *y.shape[1:])

    def _field(self, values: ArrayLike, name: str, check: bool) -> tuple[Complex, tuple[int, ...]]:
        """Rows of q from a field in √W, and the shape of its batch."""
        t, units = self._plan.t, self.units
        field, batch = checks.signals(values, name, t, "link.t", self.scenario.polarisations)
        q = from_field(units, field)
        if check and q.any():
            ratio = norm2(q).sum(-1).mean() * t.step / self._energy
            noise = units.noise_density * units.bandwidth * t.length / self._energy
            cause = (
                f"{name} has {ratio:.2g} times the energy of this link's bursts. It must be in √W: "
                "divide √mW by √1000, and convert a normalised q with link.units.to_physical. If "
                "the power is meant, build the Link with it, or pass check=False."
            )
            if ratio > FAR + 10 * noise:
                raise ValueError(cause)
            if ratio < 1 / (3 * FAR):
                warn(cause)
        return q, batch

    @cached_property
    def _energy(self) -> float:
        """The mean normalised energy of a launched burst."""
        q = self._chain.transmit(planning.pilots(self._chain, 8)[0], self._plan)
        return float(norm2(q).sum(-1).mean() * self._plan.t.step)

    def _check_grid(self, q: Complex, subject: str) -> None:
        overflow = guards.Overflow()
        for i in groups(q):
            overflow.see(q[i])
        overflow.report(subject, _WIDER, _FINER)

    def _check_launch(self, symbols: Complex, q: Complex) -> None:
        """Try the strongest bursts on a finer lambda grid, since the plan saw only pilots."""
        self._check_grid(q, "the launched field")
        chain, plan = self._chain, self._plan
        if chain.linear:
            return
        lam = chain.modulator.grid(float(np.ptp(chain.modulator.extent)))
        strongest = np.argsort(norm2(chain.spectrum(symbols, lam)).max(-1))[-2:]
        finer = replace(plan, period=2 * max(plan.period, plan.t.length))
        again = chain.transmit(symbols[strongest], finer)
        if (change := checks.row_error(again, q[..., strongest, :])) > 0.02:
            warn(
                f"x is too strong for this link's grids: its waveform is off by {change:.2g}. "
                "Build the Link with a larger peak_radius, or scale x down."
            )
