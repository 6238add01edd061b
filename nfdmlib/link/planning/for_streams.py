"""Choosing the radius, the grids and the steps of a stream or a train."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from nfdmlib.base.arrays import Complex, Real, abs2, decibels
from nfdmlib.base.errors import TooStrong
from nfdmlib.fibre import field_checks
from nfdmlib.fibre.fields import Field, in_batches
from nfdmlib.fibre.split_step import step_error
from nfdmlib.link.continuous import ContinuousLink, Train, memory, symbol_period
from nfdmlib.link.discretisation import MAX_FIBRE_TOL, Discretisation, Numerics, steps_at
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.planning import for_bursts, grid_coarsening, radius_search
from nfdmlib.link.planning.grid_coarsening import each_users_mean
from nfdmlib.link.units import from_dbm
from nfdmlib.link.users import arriving
from nfdmlib.maths.grids import Grid
from nfdmlib.maths.polarisation_axis import norm2
from nfdmlib.rates import extent
from nfdmlib.rates.gain import each_users_gain

BURST_TAIL = 0.01  # the relative amplitude of a burst that its own grid may leave out: -40 dB
PROBE_SYMBOLS = 128  # the fewest to receive, which gives the probes' error to about 10 %
POWER_SYMBOLS = 2**13  # of all users, on which a power is measured
# Once the cut's share changes by less than this in a round, the next would add under 0.03 dB.
SETTLED_SHARE = 0.05
MAX_REFINEMENTS = 4  # arbitrary; each may double the cost
MAX_MEAN_PHASE = 300  # rad of Kerr phase over the link; nothing gets through at a tenth of that
FIRST_TRANSFORM_TOL = 0.05  # only a first guess, which `refine_grids` tightens if it must
PREDISTORTED_STEPS = (
    0.6  # over pi x the sampling rate squared; fewer came within 18 dB of the noise
)
LEVEL_SLACK = 4  # by which other windows may exceed a probe at the Nyquist frequency; arbitrary
# The radii that a search climbs through, over that of a linear scheme; they are arbitrary.
RADII_TO_TRY = np.exp(np.arange(-1, 5.1, 0.25))


class RefinedGrids(NamedTuple):
    """What `refine_grids` found.

    error, noise: for each user, those of the probes, as shares of their received energy. The error
        includes that of the window's length.
    """

    numerics: Numerics
    grids: Discretisation
    error: Real
    noise: Real


class StreamPlan(NamedTuple):
    """A `Stream`'s peak radius, its grids for every user, and what its checks let pass on those.

    A stream's grids are judged by the users' symbols. Outside the band its fields may err by more
    than a single burst's, which does no harm.

    fibre_tol: the relative error of the split steps.
    nyquist_level: the spectrum at the Nyquist frequency, relative to its mean.
    """

    radius: float
    refined: RefinedGrids
    fibre_tol: float
    nyquist_level: float


def plan(stream: ContinuousLink, power_dbm: float, users: list[int]) -> tuple[float, RefinedGrids]:
    """The peak radius that launches a power, averaged over time, and grids that suit these users.

    What a cut to the band takes away is measured on probes, and made up for. The stronger signal
    may need finer grids and lose a larger share, so that is repeated until the share stays.
    """
    mean_power = from_dbm(stream.units, power_dbm)
    if 2 * mean_power > MAX_MEAN_PHASE:
        raise TooStrong(f"the fibre would turn it by {2 * mean_power:.0f} rad")
    loose = stream.with_numerics(replace(stream.numerics, transform_tol=FIRST_TRANSFORM_TOL))
    radius = _radius(loose, mean_power)
    kept = 1.0  # the share of the energy that the cut leaves
    for _ in range(MAX_REFINEMENTS):
        refined = refine_grids(stream.with_radius(radius), users)
        if not stream.parts.cuts_to_band:
            return radius, refined
        planned = stream.with_numerics(refined.numerics).with_radius(radius)
        before = kept
        kept = _share_in_band(planned, refined.grids)
        radius = _radius(loose, mean_power / kept)
        if abs(kept / before - 1) < SETTLED_SHARE:
            return radius, refined
    raise TooStrong("the stronger the signal, the more of it falls outside the band")


def unsendable(name: str, power_dbm: float, guard_ns: float, fault: str) -> TooStrong:
    """The error for a stream that this `fault` keeps from being sent."""
    return TooStrong(
        f"{name} cannot send {power_dbm:g} dBm with a guard of {guard_ns:g} ns ({fault}). Lower "
        "power_dbm, the guard or scenario.symbols, or change the mapping."
    )


def plan_stream(stream: ContinuousLink, power_dbm: float) -> StreamPlan:
    """The `plan` for every user. The checks must let pass what a probe window shows on it."""
    radius, refined = plan(stream, power_dbm, arriving(stream.scenario))
    stream = stream.with_numerics(refined.numerics).with_radius(radius)
    grids = refined.grids
    fibre = stream.fibre
    seen = field_checks.Overflow((np.inf, 0))

    def watch(field: Field, z: float) -> None:
        seen.see(field.samples(), (0, 0))

    field = fibre.field(stream.transmit(for_bursts.probe_bursts(stream, 1)[0], grids), grids.t)
    watch(field, 0)
    steps = grids.steps[0]
    coarse = fibre.split_step.propagate(field.copy(), fibre.hops[0], steps, watch)
    fine = fibre.split_step.propagate(field, fibre.hops[0], [2 * n for n in steps])
    error = step_error(coarse, fine) * math.sqrt(len(fibre.hops))  # errors add as powers
    fibre_tol = float(np.clip(error, stream.numerics.fibre_tol, MAX_FIBRE_TOL))
    nyquist_level = max(field_checks.EDGE_LEVEL, LEVEL_SLACK * seen.levels[1])
    return StreamPlan(radius, refined, fibre_tol, nyquist_level)


def _share_in_band(stream: ContinuousLink, grids: Discretisation) -> float:
    """The share of the probes' energy that is left after the transmitter's cut to the band."""
    each = stream.symbols * stream.scenario.users
    x = for_bursts.probe_bursts(stream, math.ceil(POWER_SYMBOLS / 2 / each))[0]
    waveforms = [stream.waveform(part, grids) for part in in_batches(x)]
    launched = sum(abs2(stream.launch(q, grids)).sum() for q in waveforms)
    # The whole is as `_radius` takes it, so that the tapered tails count as lost.
    made = sum(abs2(q).sum() for q in waveforms)
    return float(launched / stream.scheme.energy(abs2(x).sum() / grids.t.step, made))


def _radius(stream: ContinuousLink, mean_power: float) -> float:
    """The peak radius at which the `waveform` has a normalised mean power, to about 0.05 dB."""
    symbols = math.prod(stream.shape)
    burst_energy = mean_power * stream.slot
    linear = math.sqrt(burst_energy / symbols / stream.constellation.energy)
    if stream.scheme.keeps_energy:
        return radius_search.rounded(linear)

    # Otherwise search, on probes that have just the constellation's mean energy.
    link = stream.single_burst()
    x = for_bursts.probe_bursts(link, int(np.clip(POWER_SYMBOLS // symbols, 2, 128)))[0]
    x *= math.sqrt(link.constellation.energy / abs2(x).mean())

    @cache
    def excess(radius: float) -> float:
        return float(decibels(_mean_energy(link, radius * x) / burst_energy))

    candidates = (linear * RADII_TO_TRY).tolist()
    radius, refusal = radius_search.find(excess, candidates, link.scheme.name)
    if refusal:
        raise refusal
    return radius


def _mean_energy(link: NormalisedLink, symbols: Complex) -> float:
    """The mean launched energy of these bursts: as the scheme tells it, or else as measured."""
    known = link.scheme.mean_energy(symbols, link.modulator)
    if known is not None:
        return known
    launch = for_bursts.plan_launch(link, symbols[:4], BURST_TAIL)
    return float(extent.energy(link.waveform(symbols, launch), launch.t.step).mean())


def _place_burst(train: Train) -> tuple[float, tuple[float, float], float]:
    """The period of a burst's lambda grid, its extent, and by how much to delay its slot.

    A slot is centred on most of its burst's energy, as far as that leaves the centre user inside.
    """
    link = train.single_burst()
    scenario = train.scenario
    x = for_bursts.probe_bursts(link, int(np.clip(64 // scenario.symbols, 2, 8)))[0]
    launch = for_bursts.plan_launch(link, x, BURST_TAIL)
    t = launch.t
    # The times between which 98 % of the energy lies.
    gathered = np.cumsum(norm2(link.waveform(x, launch)).sum(0))
    ends = t.points[np.searchsorted(gathered, np.array([0.01, 0.99]) * gathered[-1])]
    # Dispersion moves a band that is not centred, as that of an even number of users.
    drift = 2 * sum(link.modulator.band) * link.parts.distance
    shift = ends.mean() + drift - link.modulator.middle / 2
    own_spread = memory(scenario) / scenario.users
    room = max((train.guard - own_spread) / 2 - 2 * symbol_period(scenario), 0)
    # The lambda grid must tell apart all times of the burst, and resolve the phase of a.
    needed = max(1.25 * t.length, 12 * link.group_delay(x, launch.period))
    return min(needed, launch.period), (t.start, t.last), float(np.clip(shift, -room, room))


def _first_grids(stream: ContinuousLink, users: list[int]) -> Discretisation:
    """Grids from theory, with split steps short enough to avoid spurious four-wave mixing.

    Mixing whose phase mismatch over one step is 2 pi would pass for phase-matched (Bosco et al.,
    IEEE Photon. Technol. Lett. 12, 2000). Onto any user the largest mismatch is 2 pi² B² per
    unit of z, so there must be pi B² steps. We start with 0.8 of that, since only the band's very
    edges reach it.
    """
    window = stream.window

    # The steps in each hop, and the receiver's own.
    density = 0.8 * np.pi * stream.units.bandwidth**2
    steps = tuple(steps_at(density, boundaries) for boundaries in stream.fibre.hops)
    steps += stream.compensation.first_steps(density)

    # The window starts with the first burst's slot. It is one cell, until it is resampled.
    if isinstance(stream, Train):
        period, burst_extent, shift = _place_burst(stream)
    else:
        period = window
        burst_extent = (0, 0)
        shift = 0
    start = float(stream.modulator.middle / 2 + shift - stream.slot / 2)
    one_cell = Grid(start + window / 2, window, 1)
    grids = Discretisation(one_cell, period, steps, stream.bursts, burst_extent)
    return _with_enough_steps(stream, grids.resampled(stream.least_rate(users)))


def _with_enough_steps(stream: ContinuousLink, grids: Discretisation) -> Discretisation:
    """These grids, with at least the steps that predistortion needs at their sampling rate.

    Its spurious mixing products beyond the band are cut off, so they no longer cancel in the fibre:
    the steps must suit all frequencies of the grid.
    """
    density = stream.parts.predistorts * PREDISTORTED_STEPS * np.pi / grids.t.step**2
    first, *others = grids.steps
    least = steps_at(density, stream.fibre.hops[0])
    return replace(grids, steps=(tuple(map(max, first, least)), *others))


def refine_grids(stream: ContinuousLink, users: list[int]) -> RefinedGrids:
    """Refine until each user's error on noisy probes, against a finer run, is far under its noise.

    Noise is drawn by harmonic of the window, so both runs meet the same. Each round first tries
    the cheap remedies, more steps or longer tails, and keeps one if it halves the error. The
    `samples` and `steps` of `stream.numerics` scale what is found.
    """
    numerics = replace(stream.numerics, follow_noise=False)
    x = for_bursts.probe_bursts(stream, min(math.ceil(PROBE_SYMBOLS / stream.symbols), 8))
    sent = x[0][:, users]

    def with_tol(tol: float) -> ContinuousLink:
        return stream.with_numerics(replace(numerics, transform_tol=tol))

    def received(grids: Discretisation, tol: float, q: Complex | None = None) -> Complex:
        link = with_tol(tol)
        q = link.transmit(x[0], grids) if q is None else q
        rng = np.random.default_rng(for_bursts.PROBE_SEED + 1)
        y = link.receive(link.channel(q, x[1:], grids, rng), grids, users)
        # After predistortion the cut changes the gain with the grid, but receivers fit their own.
        return y / each_users_gain(sent, y) if link.parts.predistorts else y

    # Start from the grids that theory suggests.
    tol = FIRST_TRANSFORM_TOL if stream.numerics.follow_noise else numerics.transform_tol
    grids = _first_grids(with_tol(tol), users)
    q = with_tol(tol).transmit(x[0], grids)
    launched = float(extent.energy(q, grids.t.step).sum() / x[0].size)  # for each symbol
    coarse = received(grids, tol, q)

    allowed_share = 10 ** (-grid_coarsening.PROBE_MARGIN_DB / 10)
    for rounds_left in reversed(range(MAX_REFINEMENTS)):
        # Measure the error against a run that is finer in every way.
        finer = grids.refined()
        tighter = min(tol, max(tol / 4, Numerics().transform_tol))
        fine = received(_with_enough_steps(stream, finer.with_steps_times(2)), tighter)
        clean = each_users_gain(sent, fine) * sent
        noise = grid_coarsening.radial_noise(stream, fine, clean, launched)
        gap = each_users_mean(abs2(coarse - fine))
        error = (4 / 3) ** 2 * gap  # at second order, the finer run keeps a quarter of the error
        if (error < allowed_share * noise).all() or not rounds_left:
            break

        # A cheap remedy is worth keeping if it halves the error of the user that is worst off.
        for cheap in (grids.with_steps_times(2), grids.with_longer_tails()):
            if cheap == grids:  # a stream has no tails
                continue
            coarse = received(cheap, tol)
            if (each_users_mean(abs2(coarse - fine)) / noise).max() < (gap / noise).max() / 2:
                grids = cheap
                break
        else:  # neither does, so refine everything
            grids = _with_enough_steps(stream, finer)
            tol = tighter
            coarse = received(grids, tol)

    # Apply the user's factors. Fewer samples than were tested need their error measured again.
    grids = _with_enough_steps(stream, grids.scaled(numerics))
    if numerics.samples < 1:
        error = each_users_mean(abs2(received(grids, tol) - fine))
    energy = each_users_mean(abs2(fine))
    error = error / energy + stream.modulator.window_error(stream.window)[users]
    return RefinedGrids(replace(numerics, transform_tol=tol), grids, error, noise / energy)
