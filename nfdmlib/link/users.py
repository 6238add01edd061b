"""Which users of a band are asked for, and which of them arrive."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nfdmlib.base.validation import whole_number
from nfdmlib.link.scenario import Scenario

ALL = "all"


def centre_of(scenario: Scenario) -> int:
    """The index of the centre user."""
    return scenario.users // 2


def arriving(scenario: Scenario) -> list[int]:
    """The users whose symbols reach the receiver: all, unless add-drops replace the others."""
    return [centre_of(scenario)] if scenario.add_drops else list(range(scenario.users))


def places(chosen: int | Sequence[int], among: list[int]) -> Any:
    """Where one or more users stand `among` some others, which are in order; as an index."""
    return np.searchsorted(among, chosen).tolist()


def checked(user: Any, scenario: Scenario) -> int | list[int]:
    """A `user` argument, checked, as an index of the users' axis."""
    if user is None:
        return centre_of(scenario)
    last = scenario.users - 1
    is_list = isinstance(user, list | tuple | range) or np.ndim(user) > 0
    if isinstance(user, str) and user == ALL:
        users = list(range(scenario.users))
    elif isinstance(user, str) or (is_list and not len(user)):
        raise ValueError(
            f"user must be a number from 0 to {last}, a list of some, or {ALL!r}, not {user!r}"
        )
    else:
        users = [whole_number(x, "user", 0, last) for x in (user if is_list else [user])]
    if not set(users) <= set(arriving(scenario)):
        raise ValueError(
            f"add-drops replace all users but the centre one, {centre_of(scenario)}; receive that "
            "one, or set add_drops=0"
        )
    return users if is_list or isinstance(user, str) else users[0]
