"""What this process has measured of each link, so that building one again costs almost nothing.

A built-in scheme is known by its name. A user's is known by its fingerprint and, since it may read
a file or a variable, by what it makes of two probe bursts.
"""

import hashlib
import uuid
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any, TypeVar

from nfdmlib.base.code_hash import Fingerprint
from nfdmlib.base.errors import TooStrong
from nfdmlib.link.discretisation import Discretisation, Numerics, covering
from nfdmlib.link.normalised_link import NormalisedLink
from nfdmlib.link.planning import for_bursts
from nfdmlib.link.scenario import Scenario
from nfdmlib.link.schemes import Scheme

PROBE_TOL = 0.1  # the probes need only come out the same each time, and need not be accurate
_Value = TypeVar("_Value")


@lru_cache(1024)
def _entries(key: Hashable) -> dict[str, Any]:
    return {}


def measured(
    scenario: Scenario,
    scheme: str | Scheme,
    question: Hashable,
    measure: Callable[[], _Value],
    radius_of: Callable[[_Value], float],
) -> _Value:
    """The answer to a `question` about a link, for which `measure` is called only the first time.

    radius_of: gives an answer's peak radius. It is kept while the scheme acts the same there.
    """
    answers = _entries((scenario, Fingerprint(scheme).digest, question))
    for probe_hash, answer in reversed([*answers.items()]):
        if _probe_hash(scenario, scheme, radius_of(answer)) == probe_hash:
            return answer
    answer = measure()
    answers[_probe_hash(scenario, scheme, radius_of(answer))] = answer
    return answer


def _probe_hash(scenario: Scenario, scheme: str | Scheme, radius: float) -> str:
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
