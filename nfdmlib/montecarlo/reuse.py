"""Which stored results may be reused.

The library's own are named by all that decides them. A user's code also depends on the files that
it has read, and may use variables and caches that nothing sees. So its results are stored in
*editions*: a call either starts one, or adds to one that it has tested. The test computes one of
the edition's results again.
"""

import random
import time
import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable

import numpy as np

from nfdmlib.montecarlo import files_read
from nfdmlib.montecarlo.store import Arrays, Result, Store, Task
from nfdmlib.montecarlo.user_code import UserCode

TaskKey = tuple[str | UserCode, ...]
# By how much two processors may differ: a share of each value, and a share of its array's largest.
# The fibre's single precision leaves about 1e-6.
ROUNDING_OF_VALUE = 1e-4
ROUNDING_OF_PEAK = 1e-5


def user_code_in(task: Task) -> list[UserCode]:
    """The user's objects among a task's arguments, the scheme of a link included."""
    found = (getattr(x, "scheme", x) for x in task.args)
    return [x for x in found if isinstance(x, UserCode)]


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
    if x.shape != y.shape or x.dtype.kind != y.dtype.kind:
        return False
    if x.dtype.kind not in "fc":
        return bool(np.array_equal(x, y))
    peak = np.abs(x[np.isfinite(x)]).max(initial=0)
    with np.errstate(all="ignore"):
        return bool(np.allclose(y, x, ROUNDING_OF_VALUE, ROUNDING_OF_PEAK * peak, equal_nan=True))


def _most_telling(stored: dict[TaskKey, Arrays], tasks: dict[TaskKey, Task]) -> TaskKey:
    """The result to compute again: a trial, and one of those with the fewest arrays of zeros.

    A zero hides a change of scale. Among equals chance decides, so each run tests another row.
    """

    def filled(key: TaskKey) -> int:
        arrays = (x for x in stored[key].values() if x.dtype.kind != "U")
        return sum(bool(np.any(np.isfinite(x) & (x != 0))) for x in arrays)

    trial = tasks[next(iter(stored))].function  # the controls of a link come after its trials
    candidates = [key for key in stored if tasks[key].function is trial]
    random.SystemRandom().shuffle(candidates)  # which leaves the user's own seed alone
    return max(candidates, key=filled)


class Reuse:
    """The store, as one call of a public function sees it.

    recheck: False trusts every edition, the newest first.

    `outdated` holds the names of the user's code whose stored results have failed their test.
    """

    def __init__(self, store: Store, recheck: bool) -> None:
        self.store = store
        self.recheck = recheck
        self.outdated: set[str] = set()
        self._new_edition = f"{time.time_ns():016x}{uuid.uuid4().hex[:6]}"  # later ones sort later
        # Tasks of one stage that run the same code form a group, and one test speaks for them all.
        self._places: dict[TaskKey, tuple[Hashable, int]] = {}  # each task's group, and its rank
        self._editions: dict[Hashable, str] = {}  # that each group writes to
        self._verdicts: dict[tuple[Hashable, str], bool] = {}  # by group and edition

    def recall(
        self, tasks: dict[TaskKey, Task], stage: str, compute: Callable[[TaskKey], Result]
    ) -> dict[TaskKey, Arrays]:
        """The results that the store may give of these tasks, and any that `compute` has given."""
        own = {key: task for key, task in tasks.items() if user_code_in(task)}
        loaded = {key: self.store.load(task) for key, task in tasks.items() if key not in own}
        found = {key: x for key, x in loaded.items() if x is not None}
        for group, holdings in self._sorted_into_groups(own, stage).items():
            found |= self._recall_group(group, holdings, own, compute)
        return found

    def save(self, key: TaskKey, task: Task, result: Result) -> None:
        """Keep a result that has been computed."""
        mark = ""
        if key in self._places:
            group, _ = self._places[key]
            edition = self._editions.setdefault(group, self._new_edition)
            mark = self._mark(key, edition)
        self.store.save(task, result, mark)

    def _mark(self, key: TaskKey, edition: str) -> str:
        return f"{edition}-{self._places[key][1]}"

    def _sorted_into_groups(
        self, tasks: dict[TaskKey, Task], stage: str
    ) -> dict[Hashable, dict[str, list[TaskKey]]]:
        """For each group, the tasks that each edition holds.

        Tasks that the fingerprint cannot tell apart are stored by their rank among themselves. They
        may have changed places since, so each gets a group, and a test, of its own.
        """
        lookalikes = Counter(key[0] for key in tasks)
        met: Counter[Hashable] = Counter()
        groups: dict[Hashable, dict[str, list[TaskKey]]] = defaultdict(lambda: defaultdict(list))
        stored_marks = self.store.marks([*tasks.values()])
        for (key, task), marks in zip(tasks.items(), stored_marks, strict=True):
            objects = user_code_in(task)
            code = frozenset(x for y in objects for x in y.fingerprint.code)
            group = stage, code, tuple(objects) if lookalikes[key[0]] > 1 else ()
            self._places[key] = group, met[key[0]]
            met[key[0]] += 1
            for mark in marks:
                edition = mark.partition("-")[0]
                if mark == self._mark(key, edition):
                    groups[group][edition].append(key)
        return groups

    def _recall_group(
        self,
        group: Hashable,
        holdings: dict[str, list[TaskKey]],
        tasks: dict[TaskKey, Task],
        compute: Callable[[TaskKey], Result],
    ) -> dict[TaskKey, Arrays]:
        """One group's results, from those editions that pass the test, the newest first."""
        found: dict[TaskKey, Arrays] = {}
        fresh: dict[TaskKey, Result] = {}
        refused: set[TaskKey] = set()
        for edition in sorted(holdings, reverse=True):
            wanted = [key for key in holdings[edition] if key not in found]
            if self.recheck:
                wanted = self._with_unchanged_files(wanted, tasks, edition)
            loaded = {key: self.store.load(tasks[key], self._mark(key, edition)) for key in wanted}
            stored = {key: x for key, x in loaded.items() if x is not None}
            # Test the edition, once in a call, by computing one of its results again.
            if stored and self.recheck and (group, edition) not in self._verdicts:
                # A result that has tested one edition can test the next for nothing.
                key = next((x for x in fresh if x in stored), None) or _most_telling(stored, tasks)
                if key not in fresh:
                    fresh[key] = compute(key)
                self._verdicts[group, edition] = agree(stored[key], fresh[key].arrays)
            if not self._verdicts.get((group, edition), True):
                refused |= stored.keys()
            elif stored:
                found |= stored
                self._adopt(group, edition, {key: tasks[key] for key in stored})

        self.outdated |= {user_code_in(tasks[key])[0].name for key in refused - found.keys()}
        # A test's own result is as good as any other, and need not be computed twice.
        for key in fresh.keys() - found.keys():
            self.save(key, tasks[key], fresh[key])
            found[key] = fresh[key].arrays
        return found

    def _with_unchanged_files(
        self, keys: list[TaskKey], tasks: dict[TaskKey, Task], edition: str
    ) -> list[TaskKey]:
        """Those of an edition's results whose files are as they were.

        Once any file has changed, a result that read none goes too: it may have used a cached copy.
        """
        files = {key: self.store.files_read(tasks[key], self._mark(key, edition)) for key in keys}
        now = {path: files_read.digest(path) for path in set().union(*files.values())}
        unchanged = [key for key in keys if files[key].items() <= now.items()]
        return keys if unchanged == keys else [key for key in unchanged if files[key]]

    def _adopt(self, group: Hashable, edition: str, tasks: dict[TaskKey, Task]) -> None:
        """Write to an edition that has passed, or copy it into the first, which needs one test."""
        if not self.recheck:  # what is untested must not mix with what was tested
            return
        first = self._editions.setdefault(group, edition)
        if first == edition:
            return
        for key, task in tasks.items():
            self.store.duplicate(task, self._mark(key, edition), self._mark(key, first))
