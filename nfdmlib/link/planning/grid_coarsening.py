"""Grids that are no finer than the noise calls for, as `Numerics(follow_noise=True)` asks.

A numerical error far under the amplifiers' noise changes no rate. So each saving below is tried on
probe bursts, against a run that is finer in every way, and kept if its error stays that small.
"""

from dataclasses import replace
from itertools import takewhile

import numpy as np

from nfdmlib.base.arrays import Complex, Real, abs2
from nfdmlib.base.errors import TooStrong, warn
from nfdmlib.link.discretisation import Discretisation, Numerics
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.planning import for_bursts
from nfdmlib.maths.grids import Grid
from nfdmlib.rates import extent

# By how much the probes' numerical error stays under the noise. An error of -23 dB adds 0.5 % to
# the noise, and costs 0.007 bit.
PROBE_MARGIN_DB = 23
# By how much it must lie under the noise, or a result is flagged. -10 dB costs 0.14 bit.
LIMIT_MARGIN_DB = 10
EXTENT_ERROR = 2e-3  # in duration and bandwidth, relative; about the standard error of 4000 trials
# The field's relative error may be this many times the symbols', since most of it is out of band,
# but no more than the cap. Both are only first guesses, which the probes then test.
FIELD_PER_SYMBOL = 8
MAX_FIELD_ERROR = 0.02
# The savings to try. The values are arbitrary.
SAMPLING_RATES = (1.8, 1.55, 1.3, 1.15)  # times the band's Nyquist rate
STEP_FACTORS = (0.75, 0.55)  # on the number of split steps


def choose_grids(
    link: NormalisedLink, users: list[int] | None = None
) -> tuple[Numerics, Discretisation]:
    """The tolerances and grids for single bursts: those of `plan`, or coarser if asked for.

    The `window`, `samples` and `steps` of the link's numerics scale what is found.

    users: those whose symbols coarser grids must keep; by default the centre one.
    """
    if not link.numerics.follow_noise:
        return link.numerics, for_bursts.plan(link)
    strict = replace(link.numerics, follow_noise=False)
    symbols = for_bursts.probe_bursts(link)

    # The error that a symbol may have, and a first guess at what that allows the field.
    allowed = link.units.noise_density * 10 ** (-PROBE_MARGIN_DB / 10)
    relative = float(np.sqrt(allowed / abs2(symbols).mean()))
    loosest = min(FIELD_PER_SYMBOL * relative, MAX_FIELD_ERROR)
    launch = for_bursts.plan_launch(link, symbols[0])
    few = symbols[:, :4] if link.scenario.symbols >= 4 else symbols

    # Tighten the fibre's tolerance, down to the one that was asked for, until some grids pass.
    for tol in dict.fromkeys(max(x, strict.fibre_tol) for x in (loosest, loosest / 2, 0)):
        loose = link.with_numerics(replace(strict, fibre_tol=tol))
        grids = for_bursts.plan_fibre(loose, symbols, launch)
        cheapest = _cheapest(loose, grids, few, allowed, users or [link.modulator.centre])
        if cheapest:
            break
    numerics, grids = cheapest or (strict, grids)
    return numerics, grids.scaled(strict)


def each_users_mean(values: Real) -> Real:
    """The mean over all axes of (rows, users, ...) but the users'."""
    return np.array([values[:, i].mean() for i in range(values.shape[1])])


def on_finer_grids(
    link: NormalisedLink, symbols: Complex, grids: Discretisation, users: list[int]
) -> Complex:
    """These users' noise-free symbols from a run that is finer in every way, as a reference."""
    tol = min(link.numerics.transform_tol, Numerics().transform_tol)
    strict = link.with_numerics(replace(link.numerics, transform_tol=tol))
    return strict.end_to_end(symbols, grids.refined().with_steps_times(2), user=users)


def probe_errors(link: NormalisedLink, grids: Discretisation, users: list[int]) -> Real:
    """Each user's mean squared error on noise-free probes, against a run on finer grids."""
    symbols = for_bursts.probe_bursts(link, 4)
    reference = on_finer_grids(link, symbols, grids, users)
    return each_users_mean(abs2(link.end_to_end(symbols, grids, user=users) - reference))


def is_limited(error: Real, noise: Real | float) -> np.ndarray:
    """Where a numerical error is so near the noise that it lowers a rate."""
    return error > noise * 10 ** (-LIMIT_MARGIN_DB / 10)


def report_limited(where: str, numerics: Numerics) -> None:
    """Refuse a result that `is_limited` on grids of our choice; warn if the user chose them."""
    fault = f"{where} the numerical error is not {LIMIT_MARGIN_DB} dB under the noise"
    if is_default(numerics):
        raise ValueError(
            f"{fault}, even on finer grids, so a rate would be too low. Lower the power, or choose "
            "the grids yourself, as with numerics=Numerics(window=4, samples=2, steps=4)."
        )
    warn(f"{fault}, so a rate is too low. Raise the window, samples and steps of its Numerics.")


def is_default(numerics: Numerics) -> bool:
    """Whether the choice of grids is left to the library."""
    return numerics == Numerics(follow_noise=numerics.follow_noise)


def _mean_extents(q: Complex, t: Grid) -> Real:
    """The mean duration and bandwidth, which give the power and the spectral efficiency."""
    return np.mean([extent.duration(q, t.step), extent.bandwidth(q, t.step)], -1)


def _cheapest(
    link: NormalisedLink, grids: Discretisation, symbols: Complex, allowed: float, users: list[int]
) -> tuple[Numerics, Discretisation] | None:
    """Loosen the transforms, then the sampling, then the steps, each for as long as it passes.

    allowed: the mean squared error of each of the `users`' received symbols.

    Returns None if even `grids` as they are alter the launch, or err by more than that.
    """
    reference = on_finer_grids(link, symbols, grids, users)
    extents = _mean_extents(link.transmit(symbols[0], grids), grids.t)
    strict = link.numerics

    def passes(candidate: Discretisation) -> bool:
        q = link.transmit(symbols[0], candidate)
        if not np.abs(_mean_extents(q, candidate.t) / extents - 1).max() < EXTENT_ERROR:
            return False
        try:
            received = link.receive(link.channel(q, symbols[1:], candidate), candidate, users)
        except TooStrong:  # a burst outran these steps
            return False
        return bool(each_users_mean(abs2(received - reference)).max() < allowed)

    def last_that_passes(best: Discretisation, coarser: list[Discretisation]) -> Discretisation:
        untried = dict.fromkeys(x for x in coarser if x != best)  # without repeats, in order
        return [best, *takewhile(passes, untried)][-1]

    # The transforms. Some bursts far outlast the probes, and too short a period would ruin them.
    delay = link.group_delay(symbols[0], grids.period)
    shorter = float(np.clip(12 * delay, grids.period / 1.5, grids.period))
    choices = [(tol, shorter) for tol in link.scheme.loose_tols]
    for tol, period in (*choices, (0.0, grids.period)):
        # Probes that just miss a tolerance get a finer grid than bursts that just meet it, so
        # they must pass at twice the one used.
        used = replace(strict, transform_tol=max(tol, strict.transform_tol))
        tried = replace(strict, transform_tol=max(2 * tol, strict.transform_tol))
        link = link.with_numerics(tried)
        best = replace(grids, period=period)
        if passes(best):
            break
    else:
        return None

    # The sampling, and then the steps.
    sparser = [best.resampled(x * link.nyquist_rate) for x in SAMPLING_RATES]
    best = last_that_passes(best, [x for x in sparser if x.t.size < best.t.size])
    return used, last_that_passes(best, [best.with_steps_times(x) for x in STEP_FACTORS])


def radial_noise(link: NormalisedLink, noisy: Complex, clean: Complex, launched: float) -> Real:
    """The noise in each user's received symbols that a numerical error is compared with.

    It is twice the variance of their moduli: a strict measure, which phase noise cannot inflate.
    A user's scheme may carry its data in the phase alone, and leave no radial noise at all. For
    such a scheme the amplifiers' N0 is a floor, as long as the whole noise is as strong as that.

    noisy, clean: of the shape (rows, users, ...).
    launched: the launched energy of a symbol, which puts N0 on the scale of `clean`.
    """
    radial = 2 * each_users_mean((np.abs(noisy) - np.abs(clean)) ** 2)
    if link.scheme.keeps_modulus:
        return radial
    n0 = link.units.noise_density * each_users_mean(abs2(clean)) / launched
    return np.maximum(radial, np.minimum(n0, each_users_mean(abs2(noisy - clean))))
