"""Choosing the radius, the grids and the steps of a stream or a train."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from nfdmlib.base.arrays import Complex, abs2
from nfdmlib.base.errors import TooStrong
from nfdmlib.fibre.fields import in_batches
from nfdmlib.link.discretisation import Discretisation, Numerics
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.planning import for_bursts, grid_coarsening, power
from nfdmlib.link.schemes import name_of
from nfdmlib.link.traffic import TRAFFIC_OVERSAMPLING, Traffic, Train, memory, symbol_period
from nfdmlib.link.transceivers import Nfdm
from nfdmlib.maths.grids import Grid
from nfdmlib.maths.polarisation_axis import norm2
from nfdmlib.rates import extent
from nfdmlib.rates.gain import complex_gain

BURST_TAIL = 0.01  # the relative amplitude of a burst that its own grid may leave out: -40 dB
PROBE_SYMBOLS = 128  # the fewest to receive, which gives the probes' error to about 10 %
POWER_SYMBOLS = 2**13  # of all users, on which a power is measured
# Once the cut's share changes by less than this in a round, the next would add under 0.03 dB.
SETTLED_SHARE = 0.05
# A predistorted signal must keep what spreads beyond the band until the cut. Its sampling rate over
# the band's Nyquist rate, and its steps over pi x the square of that rate, are the least with which
# Table I's error stayed 18 dB under the noise.
PREDISTORTED_OVERSAMPLING = 2.4
PREDISTORTED_STEPS = 0.6
MAX_REFINEMENTS = 4  # arbitrary; each may double the cost
MAX_MEAN_PHASE = 300  # rad of Kerr phase over the link; nothing gets through at a tenth of that
FIRST_TRANSFORM_TOL = 0.05  # only a first guess, which `refine_grids` tightens if it must
MAX_DESCENT = 16  # factors of e by which the radius may lie under a linear scheme's; arbitrary


class RefinedGrids(NamedTuple):
    """What `refine_grids` found.

    error, noise: the probes' numerical error and noise, as shares of their received energy.
    """

    numerics: Numerics
    grids: Discretisation
    error: float
    noise: float


def plan(traffic: Traffic, mean_power: float) -> tuple[float, RefinedGrids]:
    """The peak radius that launches a normalised power, averaged over time, and its grids.

    What a cut to the band takes away is measured on probes, and made up for. The stronger signal
    may need finer grids and lose a larger share, so that is repeated until the share stays.
    """
    loose = traffic.with_numerics(replace(traffic.numerics, transform_tol=FIRST_TRANSFORM_TOL))
    radius = radius_for(loose, mean_power)
    kept = 1.0  # the share of the energy that the cut leaves
    for _ in range(MAX_REFINEMENTS):
        found = refine_grids(traffic.with_radius(radius))
        if not traffic.is_cut:
            return radius, found
        planned = traffic.with_numerics(found.numerics).with_radius(radius)
        before = kept
        kept = _share_in_band(planned, found.grids)
        radius = radius_for(loose, mean_power / kept)
        if abs(kept / before - 1) < SETTLED_SHARE:
            return radius, found
    raise TooStrong("the stronger the signal, the more of it falls outside the band")


def _share_in_band(traffic: Traffic, grids: Discretisation) -> float:
    """The share of the probes' energy that is left after the transmitter's cut to the band."""
    each = traffic.symbols * traffic.scenario.users
    x = for_bursts.probe_bursts(traffic, math.ceil(POWER_SYMBOLS / 2 / each))[0]
    waveforms = [traffic.waveform(part, grids) for part in in_batches(x)]
    launched = sum(abs2(traffic.launch(q, grids)).sum() for q in waveforms)
    if traffic.keeps_energy:  # as `radius_for` takes it, so that the tapered tails count as lost
        return float(launched * grids.t.step / abs2(x).sum())
    return float(launched / sum(abs2(q).sum() for q in waveforms))


def radius_for(traffic: Traffic, mean_power: float) -> float:
    """The peak radius at which the `waveform` has a normalised mean power, to about 0.05 dB.

    Where Eq. 48 does not give the energy, the radius is bracketed and found by Brent's method.
    """
    link = traffic.single_burst()
    symbols = math.prod(traffic.shape)
    symbol_energy = mean_power * traffic.slot / symbols
    linear = math.sqrt(symbol_energy / link.constellation.energy)
    if link.keeps_energy:
        return power.rounded(linear)
    x = for_bursts.probe_bursts(link, int(np.clip(POWER_SYMBOLS // symbols, 2, 128)))[0]
    x *= math.sqrt(link.constellation.energy / abs2(x).mean())

    @cache
    def excess(log_radius: float) -> float:
        return math.log(_mean_energy(link, math.exp(log_radius) * x) / symbols / symbol_energy)

    # Go down to a radius that is too weak.
    low = math.log(linear) - 1
    for _ in range(MAX_DESCENT):
        try:
            if excess(low) <= 0:
                break
            fault = power.NOT_SCALED.format(name_of(link.scheme))
        except TooStrong as error:
            fault = str(error)
        low -= 1
    else:  # what fails at every power is the scheme's mistake, which no search may pass by
        raise ValueError(fault)

    # Climb from there until one is too strong, and search between the last two.
    for high in low + 0.25 * np.arange(1, 25):
        reached, refusal = power.last_sendable(excess, high - 0.25, high, 0.01)
        if excess(reached) > 0:
            return power.rounded(math.exp(optimize.brentq(excess, high - 0.25, reached, xtol=2e-3)))
        if refusal:
            raise refusal
    raise TooStrong(for_bursts.TOO_STRONG)


def _mean_energy(link: NormalisedLink, symbols: Complex) -> float:
    """The mean launched energy of these bursts: by Eq. 10 for NFDM, and otherwise as measured."""
    if isinstance(link.transforms, Nfdm):
        lam = link.modulator.grid(float(np.ptp(link.modulator.extent)))
        data = link.transforms.scattering_data(link.modulator.modulate(symbols, lam), lam)
        return float(data.energy(link.units.s).mean())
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
    drift = 2 * sum(link.modulator.band) * link.distance
    shift = ends.mean() + drift - link.modulator.middle / 2
    own_spread = memory(scenario) / scenario.users
    room = max((train.guard - own_spread) / 2 - 2 * symbol_period(scenario), 0)
    # The lambda grid must tell apart all times of the burst, and resolve the phase of a.
    needed = max(1.25 * t.length, 12 * link.group_delay(x, launch.period))
    return min(needed, launch.period), (t.start, t.last), float(np.clip(shift, -room, room))


def _first_grids(traffic: Traffic) -> Discretisation:
    """Grids from theory, with split steps short enough to avoid spurious four-wave mixing.

    Mixing whose phase mismatch over one step is 2 pi would pass for phase-matched (Bosco et al.,
    IEEE Photon. Technol. Lett. 12, 2000). Onto the centre user the largest mismatch is 2 pi² B² per
    unit of z, so there must be pi B² steps. We start with 0.8 of that, since only the band's very
    edges reach it.
    """
    energy = traffic.radius**2 * traffic.constellation.energy * math.prod(traffic.shape)
    phase = 2 * energy / traffic.slot
    if phase > MAX_MEAN_PHASE and traffic.keeps_energy:
        raise TooStrong(f"the fibre would turn it by {phase:.0f} rad")
    window = traffic.window
    fibre = traffic.fibre

    # The steps in each segment, and in back-propagation.
    density = 0.8 * np.pi * traffic.units.bandwidth**2
    counts = [np.ceil(density * np.diff(boundaries)) for boundaries in fibre.hops]
    if traffic.back_propagates and not traffic.relays:  # one user's narrow band needs fewer
        fewer = density / min(traffic.scenario.users, 8)
        counts.append(np.ceil(fewer * np.diff(fibre.boundaries))[::-1])
    steps = tuple(tuple(max(int(n), 1) for n in hop) for hop in counts)

    # The window starts with the first burst's slot. It is one cell, until it is resampled.
    if isinstance(traffic, Train):
        period, burst_extent, shift = _place_burst(traffic)
    else:
        period = window
        burst_extent = (0, 0)
        shift = 0
    start = float(traffic.modulator.middle / 2 + shift - traffic.slot / 2)
    one_cell = Grid(start + window / 2, window, 1)
    grids = Discretisation(one_cell, period, steps, traffic.bursts, burst_extent)
    oversampling = PREDISTORTED_OVERSAMPLING if traffic.predistorts else TRAFFIC_OVERSAMPLING
    return _with_enough_steps(traffic, grids.resampled(oversampling * traffic.nyquist_rate))


def _with_enough_steps(traffic: Traffic, grids: Discretisation) -> Discretisation:
    """These grids, with more steps if spurious mixing could spoil a predistorted signal.

    Products that land outside the band are cut off at launch, and so no longer cancel in the fibre.
    The steps must therefore suit all frequencies of the grid, and not only those of the users.
    """
    if not traffic.predistorts:
        return grids
    density = PREDISTORTED_STEPS * np.pi / grids.t.step**2
    least = np.ceil(density * np.diff(traffic.fibre.boundaries)).astype(int)
    return replace(grids, steps=(tuple(np.maximum(grids.steps[0], least).tolist()),))


def refine_grids(traffic: Traffic) -> RefinedGrids:
    """Refine until the error of noisy probes, against a finer run, lies far under their noise.

    Noise is drawn by harmonic of the window, so both runs meet the same. Each round first tries
    the cheap remedies, more steps or longer tails, and keeps one if it halves the error. The
    `samples` and `steps` of `traffic.numerics` scale what is found.
    """
    numerics = replace(traffic.numerics, follow_noise=False)
    x = for_bursts.probe_bursts(traffic, min(math.ceil(PROBE_SYMBOLS / traffic.symbols), 8))
    sent = x[0, :, traffic.modulator.centre]

    def with_tol(tol: float) -> Traffic:
        return traffic.with_numerics(replace(numerics, transform_tol=tol))

    def received(grids: Discretisation, tol: float) -> Complex:
        y = with_tol(tol).end_to_end(x, grids, np.random.default_rng(for_bursts.PROBE_SEED + 1))
        # The cut changes a predistorted signal's gain, which is no error: receivers fit theirs.
        return y / complex_gain(sent, y) if traffic.predistorts else y

    # Start from the grids that theory suggests.
    tol = FIRST_TRANSFORM_TOL if traffic.numerics.follow_noise else numerics.transform_tol
    grids = _first_grids(with_tol(tol))
    coarse = received(grids, tol)
    launched = abs2(x[0]).mean()  # the energy of a symbol
    if traffic.is_own_scheme:  # which need not keep it
        q = with_tol(tol).transmit(x[0], grids)
        launched = extent.energy(q, grids.t.step).sum() / x[0].size

    allowed_share = 10 ** (-grid_coarsening.PROBE_MARGIN_DB / 10)
    for rounds_left in reversed(range(MAX_REFINEMENTS)):
        # Measure the error against a run that is finer in every way.
        finer = grids.refined()
        tighter = min(tol, max(tol / 4, Numerics().transform_tol))
        fine = received(_with_enough_steps(traffic, finer.with_steps_times(2)), tighter)
        clean = complex_gain(sent, fine) * sent
        noise = grid_coarsening.radial_noise(traffic, fine, clean, float(launched))
        gap = abs2(coarse - fine).mean()
        error = (4 / 3) ** 2 * gap  # at second order, the finer run keeps a quarter of the error
        if error < allowed_share * noise or not rounds_left:
            break

        # A cheap remedy is worth keeping if it halves the error.
        for cheap in (grids.with_steps_times(2), grids.with_longer_tails()):
            if cheap == grids:  # a stream has no tails
                continue
            coarse = received(cheap, tol)
            if abs2(coarse - fine).mean() < gap / 2:
                grids = cheap
                break
        else:  # neither does, so refine everything
            grids = _with_enough_steps(traffic, finer)
            tol = tighter
            coarse = received(grids, tol)

    # Apply the user's factors. Fewer samples than were tested need their error measured again.
    grids = _with_enough_steps(traffic, grids.scaled(numerics))
    if numerics.samples < 1:
        error = abs2(received(grids, tol) - fine).mean()
    energy = abs2(fine).mean()
    used = replace(numerics, transform_tol=tol)
    return RefinedGrids(used, grids, float(error / energy), float(noise / energy))
