"""The search for the peak radius that launches a given power, for bursts and streams alike."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from scipy import optimize

from nfdmlib.base.errors import TooStrong
from nfdmlib.link.discretisation import TooLarge

Excess = Callable[[float], float]  # by how many dB a peak radius launches too much
SMALLEST_RADIUS = 1e-6  # arbitrary; on Table I it launches about -123 dBm
CLOSE_ENOUGH_DB = 0.02  # and the same as a share of the radius:
RADIUS_TOL = 2e-3
LIMIT_TOL = 0.01  # the share of the radius to which a limit such as |b| < 1 is found; arbitrary


class Search(NamedTuple):
    """How a search ended.

    radius: the one that launches the power or, if none was found, the strongest that was tried.
    refusal: if none was found, why the search could go no further.
    """

    radius: float
    refusal: ValueError | None = None


def rounded(radius: float) -> float:
    """A radius to five digits, so that rounding errors do not rename its stored trials."""
    return float(f"{radius:.5g}")


def find(
    excess: Excess,
    candidates: Sequence[float],
    name: str,
    require_progress: Callable[[float, float], None] = lambda low, high: None,
) -> Search:
    """The smallest radius whose `excess` is 0, by bracketing and Brent's method.

    excess: raises TooStrong where nothing can be sent. It is asked twice for some radii.
    candidates: the radii to try, rising. If the first is too strong, the search goes down instead.
    name: the scheme's, for messages.
    require_progress: is given two candidates, and raises TooStrong if climbing on would be in vain.
    """
    candidates = _from_a_weak_one(excess, candidates, name)
    if abs(excess(candidates[0])) < CLOSE_ENOUGH_DB:
        return Search(rounded(candidates[0]))

    # Climb until a candidate launches too much, and search between it and the last.
    best = candidates[0]
    for low, candidate in pairwise(candidates):
        high, refusal = _last_sendable(excess, low, candidate)
        if excess(high) >= 0:
            return Search(rounded(optimize.brentq(excess, low, high, rtol=RADIUS_TOL)))
        best = max(best, high, key=excess)
        if refusal:
            return Search(best, refusal)
        try:
            require_progress(low, high)
        except TooStrong as stall:
            return Search(best, stall)
    return Search(best, TooStrong("no larger peak_radius is tried"))


def _from_a_weak_one(excess: Excess, candidates: Sequence[float], name: str) -> Sequence[float]:
    """The `candidates`, or two lower ones, such that the first does not launch too much."""
    while True:
        radius = candidates[0]
        try:
            too_much = excess(radius)
        except TooStrong as error:
            fault = str(error)
            lower = radius / 3
        else:
            if too_much < CLOSE_ENOUGH_DB:
                return candidates
            fault = (
                f"{name} launches more than that power at every peak_radius. For power_dbm to set "
                "the power, the waveform must shrink with U."
            )
            lower = radius * 10 ** (-too_much / 20)  # right if the scheme is linear
            if len(candidates) == 2:  # it is not, so take bolder steps
                lower /= 2
        # What fails at every power is the scheme's mistake, which no search may pass by.
        if radius <= SMALLEST_RADIUS:
            raise ValueError(fault)
        candidates = max(lower, SMALLEST_RADIUS), radius


def _last_sendable(excess: Excess, low: float, high: float) -> tuple[float, ValueError | None]:
    """`high` if it can be sent. Otherwise a radius that can, and why a higher one cannot.

    Bisection from `low` ends at the first radius that launches too much, or next to the limit.
    """
    within = LIMIT_TOL * high
    tried = high
    refusal = None
    while True:
        try:
            if excess(tried) > 0 or not refusal:
                return tried, refusal
            low = tried
        except (TooStrong, TooLarge) as error:
            high = tried
            refusal = error
        if high - low < within:
            return low, refusal
        tried = (low + high) / 2
