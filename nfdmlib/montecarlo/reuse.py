"""Which stored results may be reused.

The key of the library's own holds all that decides them. A user's code also depends on the files
that it has read, and may use variables and caches that no fingerprint sees. So one of its stored
results is computed again, for each run that stored any, before that run's others are reused.
"""

import random
import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import cache

import numpy as np

from nfdmlib.base.arrays import equal_but_for_rounding
from nfdmlib.montecarlo import files_read
from nfdmlib.montecarlo.store import Arrays, Result, Store, Task
from nfdmlib.montecarlo.user_code import UserCode

TaskKey = tuple[str | UserCode, ...]
ROUNDING_OF_PEAK = 1e-5  # the share of an array's largest value; single precision leaves 1e-6


def user_code_in(task: Task) -> list[UserCode]:
    """The user's objects among a task's arguments, the scheme of a link included."""
    objects = (getattr(x, "scheme", x) for x in task.args)
    return [x for x in objects if isinstance(x, UserCode)]


def key_of(task: Task) -> TaskKey:
    """What tells a task from the others of its call.

    Each place in a user's grid has a `UserCode` of its own, and that equals only itself.
    """
    return task.description, *user_code_in(task)


def agree(old: Arrays, new: Arrays) -> bool:
    """Whether two results are the same but for rounding. Their warnings do not count."""
    names = old.keys() - {"warnings"}
    return names == new.keys() - {"warnings"} and all(_alike(old[x], new[x]) for x in names)


def _alike(x: np.ndarray, y: np.ndarray) -> bool:
    if x.shape != y.shape or x.dtype.kind != y.dtype.kind or x.dtype.kind not in "fc":
        return bool(np.array_equal(x, y))
    return equal_but_for_rounding(x, y, ROUNDING_OF_PEAK * np.abs(x[np.isfinite(x)]).max(initial=0))


def _to_recheck(stored: dict[TaskKey, Result], tasks: dict[TaskKey, Task]) -> TaskKey:
    """The result to compute again: a trial, and one of those with the fewest arrays of zeros.

    A zero hides a change of scale. Among equals chance decides, so each run tests another row.
    """

    def filled(key: TaskKey) -> int:
        arrays = (x for x in stored[key].arrays.values() if x.dtype.kind != "U")
        return sum(bool(np.any(np.isfinite(x) & (x != 0))) for x in arrays)

    trial = tasks[next(iter(stored))].function  # the controls of a link come after its trials
    candidates = [key for key in stored if tasks[key].function is trial]
    random.SystemRandom().shuffle(candidates)  # which leaves the user's own seed alone
    return max(candidates, key=filled)


def _with_unchanged_files(stored: dict[TaskKey, Result]) -> dict[TaskKey, Result]:
    """Those of one run's results whose files are as they were.

    Once any file has changed, a result that read none goes too: it may have used a cached copy.
    """
    digest = cache(files_read.digest)
    kept = {k: x for k, x in stored.items() if all(digest(y) == x.files[y] for y in x.files)}
    return kept if len(kept) == len(stored) else {k: x for k, x in kept.items() if x.files}


class Reuse:
    """The store, as one call of a public function sees it.

    recheck: False trusts all that is stored.

    `outdated` holds the names of the user's code whose stored results have failed their recheck.
    """

    def __init__(self, store: Store, recheck: bool) -> None:
        self.store = store
        self.recheck = recheck
        self.outdated: set[str] = set()
        self._new_run = uuid.uuid4().hex
        self._groups: dict[TaskKey, Hashable] = {}  # tasks of one stage that run the same code
        self._passed: dict[Hashable, str] = {}  # the stored run that a group's results join

    def recall(
        self, tasks: dict[TaskKey, Task], stage: str, compute: Callable[[TaskKey], Result]
    ) -> dict[TaskKey, Arrays]:
        """The results that the store may give of these tasks, and any that `compute` has given.

        Tasks that the fingerprint cannot tell apart would share a file, and so are never stored.
        """
        descriptions = Counter(x.description for x in tasks.values())
        reused: dict[TaskKey, Result] = {}
        runs: dict[tuple[Hashable, str], dict[TaskKey, Result]] = defaultdict(dict)
        for key, task in tasks.items():
            if descriptions[task.description] > 1:
                continue
            code = frozenset(x for y in user_code_in(task) for x in y.fingerprint.code)
            self._groups[key] = stage, code
            result = self.store.load(task)
            if result and self.recheck and user_code_in(task):
                runs[self._groups[key], result.run][key] = result
            elif result:
                reused[key] = result

        for (group, run), results in runs.items():
            stored = _with_unchanged_files(results)
            if stored and self._passed.get(group) != run:
                key = _to_recheck(stored, tasks)
                again = compute(key)
                if agree(stored[key].arrays, again.arrays):
                    self._join(group, run, stored, tasks)
                else:
                    self.outdated.add(user_code_in(tasks[key])[0].name)
                    self.save(key, tasks[key], again)
                    stored = {key: again}
            reused |= stored
        return {key: x.arrays for key, x in reused.items()}

    def _join(
        self, group: Hashable, run: str, stored: dict[TaskKey, Result], tasks: dict[TaskKey, Task]
    ) -> None:
        """Join a run that has passed to its group's first, so that the next call rechecks once."""
        if self._passed.setdefault(group, run) != run:
            with suppress(OSError):  # the store may be read-only
                for key, result in stored.items():
                    self.save(key, tasks[key], result)

    def save(self, key: TaskKey, task: Task, result: Result) -> None:
        """Keep a result that is known to be up to date."""
        if key in self._groups:
            run = self._passed.get(self._groups[key], self._new_run)
            self.store.save(task, result._replace(run=run))
