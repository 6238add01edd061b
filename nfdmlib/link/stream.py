"""Continuous transmission, as users hold it."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from nfdmlib.base.arrays import Complex, padded
from nfdmlib.base.errors import TooStrong
from nfdmlib.base.validation import Seed, number
from nfdmlib.fibre import field_checks
from nfdmlib.link import users
from nfdmlib.link.continuous import WINDOWS_AT_ONCE, ContinuousLink, checked_guard, continuous_link
from nfdmlib.link.discretisation import Discretisation, Numerics
from nfdmlib.link.physical_link import PhysicalLink
from nfdmlib.link.planning import cache, for_streams, grid_coarsening, power
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.schemes import SchemeLike
from nfdmlib.link.units import from_dbm, require_noise
from nfdmlib.maths import polarisation_axis


class Stream(PhysicalLink):
    """Continuous transmission, in the four blocks of a `Link`. `stream_curve` runs this link.

    Each row of a field is one period of an endless signal, called a *window*. It holds a train of
    bursts of `scenario.symbols`, which meet in the fibre. WDM's pulses are one long burst instead.
    So symbols have the shape (windows, users, bursts, [2,] symbols), and fields (windows, [2,] N).

    `t`, `transmit`, `channel` and `receive` are those of `Link`, with the same units and checks.
    What you do to a field between them should be periodic too, as a filter applied by FFT is. The
    grids keep every user's numerical error 23 dB under its noise, so noise-free symbols are only
    that accurate; `numerics` can ask for more. A process remembers the grids.

    To write a receiver of your own, let B be the bandwidth, N the symbols of a burst, r the
    roll-off, T = (1 + r) users / B, and f_k = (k - centre) B / users the carrier of user k. WDM
    without precompensation launches a multiple of this sum, conjugated for a negative dispersion:

        Σ x[k, b, l] p(t - b (N T + guard)) exp(2 pi j f_k (t - b (N T + guard))),

    over users k, bursts b and symbols l. With "rrc", p(t) is the root-raised-cosine pulse about
    (l - N // 2) T. Sinc pulses fill the harmonics -N/2 to N/2 - 1 about their carrier, as NumPy's
    FFT of the field counts them. With "subcarriers", p(t) is a tone at (l - (N - 1) / 2) B / (users
    N), under an envelope of the length N T about 0. NFDM's bursts have the same times and carriers.

    scheme: "nfdm", "wdm", or a `Scheme` of your own.
    power_dbm: of all users together, averaged over time, guards included. A `Link`'s is that of a
        burst while it lasts.
    guard_ns: the time between one burst's symbol periods and the next's; 0 sets them end to end.
    numerics: scales the grids, which follow from the scenario and that power.

    Attributes:
    scenario, power_dbm, guard_ns: as given.
    peak_radius: the outermost point of the constellation that launches this power.
    units, centre: as in `Link`.

    >>> sinc = nl.Transceiver(constellation="16qam", roll_off=0)
    >>> scenario = nl.Scenario(users=3, bandwidth_ghz=12, transceiver=sinc)
    >>> stream = nl.Stream(scenario, "wdm", power_dbm=-20)
    >>> x = stream.draw(windows=2, seed=0)
    >>> y = stream.receive(stream.channel(stream.transmit(x), seed=1), user="all")
    >>> y.shape, nl.score(x[:, 0], y[:, 0], "16qam").snr_db > 15
    ((2, 3, 1, 256), True)
    """

    __module__ = "nfdmlib"
    _AXES = "windows", "users", "bursts"
    _BATCH = WINDOWS_AT_ONCE
    _LEVEL = "power_dbm"
    _DERIVED = "_link", "_plan", "_planned"

    def __init__(
        self,
        scenario: Scenario,
        scheme: SchemeLike,
        power_dbm: float,
        *,
        guard_ns: float = 0.0,
        numerics: Numerics | None = None,
    ) -> None:
        super().__init__(scenario, scheme, numerics)
        require_noise(scenario)
        if guard_ns is None:
            raise ValueError("guard_ns must be a number; stream_curve finds the best, and shows it")
        self.power_dbm = number(power_dbm, "power_dbm", *power.POWERS_DBM)
        self.guard_ns = checked_guard(guard_ns)
        self.peak_radius = self._plan.radius
        self.units = self._link.units
        self.centre = self._link.modulator.centre

    def __repr__(self) -> str:
        return (
            f"<Stream: {self._link.scheme.name}, {self.scenario.users} users over "
            f"{self.scenario.length_km:g} km, power_dbm={self.power_dbm:g}>"
        )

    def draw(self, windows: int = 1, seed: Seed = None) -> Complex:
        """Random symbols of the constellation, shape (windows, users, bursts, [2,] symbols)."""
        return self._draw(windows, seed)

    def _at_radius(self, radius: float) -> ContinuousLink:
        """This stream in normalised units."""
        return continuous_link(self.scenario, self._scheme, radius, self._numerics, self.guard_ns)

    @cached_property
    def _link(self) -> ContinuousLink:
        return self._at_radius(self.peak_radius)

    @cached_property
    def _plan(self) -> for_streams.StreamPlan:
        link = self._at_radius(1.0)
        link.require_memory(1)
        search = partial(for_streams.plan_stream, link, self.power_dbm)
        question = self.power_dbm, self.guard_ns, self._numerics
        try:
            return cache.measured(self.scenario, self._scheme, question, search, lambda x: x.radius)
        except TooStrong as error:
            given = link.scheme.name, self.power_dbm, self.guard_ns
            raise for_streams.unsendable(*given, str(error)) from None

    @cached_property
    def _planned(self) -> tuple[ContinuousLink, Discretisation]:
        refined = self._plan.refined
        numerics = replace(refined.numerics, fibre_tol=self._plan.fibre_tol)
        return self._link.with_numerics(numerics), refined.grids

    def _usual_energy(self) -> float:
        return from_dbm(self.units, self.power_dbm) * self._link.window

    def _launch_error(self, bursts: Complex, grids: Discretisation, finer: Discretisation) -> float:
        stream, _ = self._planned
        link = stream.single_burst()

        # A stronger burst is longer too, and the train keeps only so much of each.
        planned, before = stream.burst_grids(grids)
        longer, longer_before = stream.burst_grids(finer)
        ahead = longer_before - before
        kept = padded(link.waveform(bursts, planned), ahead, longer.t.size - planned.t.size - ahead)
        return polarisation_axis.row_error(link.waveform(bursts, longer), kept)

    def _overflow(self) -> field_checks.Overflow:
        return field_checks.Overflow((np.inf, self._plan.nyquist_level))  # a window has no ends

    def _check_users(self, chosen: list[int]) -> None:
        refined = self._plan.refined
        places = users.places(chosen, users.arriving(self.scenario))
        if grid_coarsening.is_limited(refined.error[places], refined.noise[places]).any():
            grid_coarsening.report_limited("on this Stream", self._numerics)
