"""Choosing the grids and steps for single bursts, by sending a few probe bursts.

An NFDM burst lengthens and widens with its energy, by more than any formula here predicts. So the
window, the sampling rate and the steps are all measured on random bursts of the link's own kind.
Where a margin below gives no reason, it is arbitrary; the control bursts of a Monte Carlo run and
the checks of a `Link` show whether it sufficed.
"""

from dataclasses import replace

import numpy as np

from nfdmlib.base.arrays import Complex, Real, padded
from nfdmlib.base.errors import TooStrong
from nfdmlib.fibre.fields import BATCH
from nfdmlib.link.discretisation import Discretisation, Steps, covering, require_samples
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.pulses import RINGING
from nfdmlib.maths import polarisation_axis, sampling
from nfdmlib.maths.fourier import Series, support
from nfdmlib.maths.grids import Grid
from nfdmlib.rates import extent

PROBE_TAIL = 1e-3  # the relative amplitude of the probes that may fall outside the grids: -60 dB
MAX_PHASE = 20  # rad of Kerr phase; on Table I the fibre is chaotic from a quarter of that
PROBE_SEED = 2016  # arbitrary, but fixed, so that the grids do not depend on the user's seed


def probe_bursts(link: NormalisedLink, bursts: int | None = None) -> Complex:
    """Random symbols that are the same in every run, shaped as by `NormalisedLink.draw`.

    By default there are 16 bursts of one symbol or 8 of more, since those differ less.
    """
    usual = BATCH if link.scenario.symbols == 1 else 8
    symbols = link.draw(np.random.default_rng(PROBE_SEED), bursts or usual)
    # A constellation may hold 0, but a silent burst tells nothing of the grids.
    is_silent = ~symbols.any(tuple(range(2, symbols.ndim)), keepdims=True)
    return symbols + link.radius * is_silent


def plan(link: NormalisedLink, symbols: Complex | None = None) -> Discretisation:
    """The grids for `symbols`, or for bursts like the probes, scaled by `link.numerics`."""
    symbols = probe_bursts(link) if symbols is None else symbols
    return plan_fibre(link, symbols, plan_launch(link, symbols[0])).scaled(link.numerics)


def _weak_extent(link: NormalisedLink) -> Real:
    """When a weak burst begins and ends, at launch."""
    return np.array(link.modulator.extent) / 2 + link.modulator.spread(-link.parts.precompensation)


def shortest_window(link: NormalisedLink) -> float:
    """The length of a window about t = 0 that holds a weak burst at launch, with a margin."""
    return 2.5 * float(np.abs(_weak_extent(link)).max())


def plan_launch(link: NormalisedLink, symbols: Complex, tail: float = PROBE_TAIL) -> Discretisation:
    """Grids that hold the bursts' `waveform`, but for the relative amplitude `tail`.

    The period is doubled until that changes the bursts by less than `tail`, or is several times
    their group delay, beyond which only rounding changes them.
    """
    shortest = shortest_window(link)
    require_samples(2 * link.nyquist_rate * shortest)
    t = covering(-shortest / 2, shortest / 2, 12 * link.nyquist_rate)  # strong bursts are wide
    delay = link.group_delay(symbols, 8 * shortest)
    longest = min(1.9 * shortest + 8 * delay, 30 * shortest)

    def doubled(t: Grid) -> Grid:
        return Grid(2 * t.start, t.step, 2 * t.size)

    def launched(t: Grid) -> Complex:
        require_samples(t.size / 16)  # these samples are only looked at, and meet no fibre
        return link.waveform(symbols, Discretisation(t, t.length))

    # Skip the periods that would fail, slowly, as far as the delay is known.
    while np.isfinite(delay) and t.length < min(3 * delay, longest / 2):
        t = doubled(t)

    # Double the period until the waveform settles.
    q = launched(t)
    change = np.inf
    while change >= tail and t.length < longest:
        coarse = padded(q, t.size // 2, t.size // 2)
        t = doubled(t)
        q = launched(t)
        change = polarisation_axis.row_error(q, coarse)
    if not (change < 0.1 and extent.energy(q, t.step).all()):
        raise link.scheme.failure(q)

    # Keep the times and the frequencies that the bursts fill.
    tail = max(tail, change)  # what lies under that is error, and would fill the whole period
    used, _ = support(q, tail)
    start, stop = t.points[used][[0, -1]]
    # Among thousands of bursts some outgrow the probes, and always towards earlier times.
    start -= max(_weak_extent(link)[0] - start, 0) / 2 + (stop - start) / 20
    highest_frequency = np.abs(Series(q, tail).harmonics).max() / t.length
    rate = max(2 * link.nyquist_rate, 2.4 * highest_frequency)
    return Discretisation(covering(start, stop, rate), 0.75 * t.length)


def with_room_to_ring(link: NormalisedLink, launch: Discretisation) -> Discretisation:
    """The `launch` grids, widened for the tails that the band filter adds."""
    if not link.parts.cuts_to_band:
        return launch
    t = launch.t
    room = RINGING * link.numerics.window / link.units.bandwidth
    return replace(launch, t=covering(t.start - room, t.last + room, 1 / t.step))


def plan_fibre(link: NormalisedLink, symbols: Complex, launch: Discretisation) -> Discretisation:
    """Widen the `launch` grids by the dispersion, and choose the split steps.

    The sampling rate is raised until the received probes stay clear of the Nyquist frequency.
    """
    _require_bearable(link, symbols[0], launch)
    window = link.numerics.window
    t = with_room_to_ring(link, launch).t

    # The window grows by as much as dispersion spreads the burst beyond its launch.
    spread = link.modulator.spread
    share = link.parts.precompensation
    furthest = -1.0 if link.parts.predistorts else 1 - share
    growth = np.maximum(np.abs(spread(furthest)) - np.abs(spread(-share)), 0)
    start = t.start - growth[0]
    stop = t.last + growth[1]
    if window != 1:  # the pulses' tails have been scaled already
        extra = (window - 1) * (stop - start - t.length / window) / 2
        start -= extra
        stop += extra

    rate = min(1 / t.step, max(2 * link.nyquist_rate, 0.8 / t.step))
    for _ in range(6):
        grids = Discretisation(covering(start, stop, rate), launch.period)
        steps, near_nyquist = _choose_steps(link, symbols, grids)
        if near_nyquist < 10 * PROBE_TAIL:
            break
        rate *= 1.5
    return replace(grids, steps=steps)


def _require_bearable(link: NormalisedLink, symbols: Complex, launch: Discretisation) -> None:
    """Refuse bursts so strong that the search for their split steps would be long, and in vain.

    A burst of the energy E that lasts T + S z gains the phase ∫ 2 E / (T + S z) dz.
    """
    if not link.scheme.is_linear:  # the NFT has its own limits, which are lower
        return
    q = link.waveform(symbols, launch)
    duration = extent.duration(q, launch.t.step).mean()
    spread = np.ptp(link.modulator.spread(1))
    phase = 2 * extent.energy(q, launch.t.step).mean() / spread * np.log1p(spread / duration)
    if phase > MAX_PHASE:
        raise TooStrong(
            f"the fibre would turn these bursts by {phase:.0f} rad, and the split steps cannot "
            f"follow more than {MAX_PHASE}; lower peak_radius or power_dbm"
        )


def _choose_steps(
    link: NormalisedLink, symbols: Complex, grids: Discretisation
) -> tuple[Steps, float]:
    """The steps of each hop, and the share of the received probes' norm that lies near Nyquist."""
    t = grids.t
    fibre = link.fibre
    require_samples(t.size)
    q = link.waveform(symbols[0], grids)
    if link.parts.predistorts:  # both take the same steps; choose on the way back
        field = fibre.field(q, t)
        back = fibre.split_step.choose_steps(field, fibre.boundaries[::-1], link.hop_tol)
        return (back[::-1],), sampling.nyquist_level(fibre.backwards(field, 0, back[::-1]))

    # Each hop's steps are chosen on the field that enters it.
    steps: Steps = ()
    q = link.launch(q, grids)
    for hop, boundaries in enumerate(fibre.hops):
        if hop:
            q = link.add_drop(q, symbols[hop], replace(grids, steps=steps), hop)
        field = fibre.field(q, t)
        steps += (fibre.split_step.choose_steps(field, boundaries, link.hop_tol),)
        q = fibre.split_step.propagate(field, boundaries, steps[-1]).samples()
    steps += link.compensation.choose_steps(q, t)
    return steps, sampling.nyquist_level(q)
