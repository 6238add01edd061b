"""What this process has measured of each link, so that building one again costs almost nothing.

A built-in scheme is known by its name. A user's is known by its fingerprint and, since no hash sees
everything, by what it makes of two probe bursts.
"""

import hashlib
import uuid
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any, Protocol, TypeVar

from nfdmlib.base.code_hash import Fingerprint
from nfdmlib.base.errors import TooStrong
from nfdmlib.link.discretisation import Discretisation, Numerics, covering
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.planning import for_bursts
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.schemes import Scheme

PROBE_TOL = 0.1  # the probes need only come out the same each time, and need not be accurate


class HasRadius(Protocol):
    """What a search for a power returns: a peak radius, and whatever else it has found."""

    @property
    def radius(self) -> float: ...


_Value = TypeVar("_Value")
_Answer = TypeVar("_Answer", bound=HasRadius)


class Findings(dict[str, Any]):
    """The measurements of one link, by name."""

    def once(self, name: str, measure: Callable[[], _Value]) -> _Value:
        """The result of `measure`, which is called only the first time that `name` is asked for."""
        if name not in self:
            self[name] = measure()
        return self[name]


@lru_cache(1024)
def _shared(link: Hashable) -> Findings:
    return Findings()


def of(link: NormalisedLink) -> Findings:
    """The findings that all links which are built alike share."""
    kind = Fingerprint(link.chosen).digest
    conduct = _conduct(link.scenario, link.chosen, link.radius)
    return _shared((link.scenario, kind, conduct, link.radius, link.numerics))


def at_power(
    scenario: Scenario, scheme: str | Scheme, question: Hashable, search: Callable[[], _Answer]
) -> _Answer:
    """The answer to a `question`, which `search` finds.

    It is kept for as long as the scheme acts the same at the answer's radius.
    """
    kind = Fingerprint(scheme).digest
    known: dict[str, _Answer] = _shared((scenario, kind, question))  # by the conduct at each
    for conduct, answer in reversed([*known.items()]):
        if _conduct(scenario, scheme, answer.radius) == conduct:
            return answer
    answer = search()
    known[_conduct(scenario, scheme, answer.radius)] = answer
    return answer


def _conduct(scenario: Scenario, scheme: str | Scheme, radius: float) -> str:
    """A hash of what a user's scheme sends and receives, back to back; empty for a built-in one."""
    if isinstance(scheme, str):
        return ""
    link = NormalisedLink(scenario, scheme, radius, Numerics(transform_tol=PROBE_TOL))
    link.require_memory(1)
    span = for_bursts.shortest_window(link)
    t = covering(-span / 2, span / 2, 2 * link.nyquist_rate)
    try:
        q = link.waveform(for_bursts.probe_bursts(link, 2)[0], Discretisation(t, t.length))
        U = link.scheme.analyse(q, t, link.modulator.slot(t.length))
    except TooStrong:  # these grids are rough; without a probe, nothing may be shared
        return uuid.uuid4().hex
    seen = bytes([link.scheme.back_propagates]) + q.tobytes() + U.tobytes()
    return hashlib.sha256(seen).hexdigest()
