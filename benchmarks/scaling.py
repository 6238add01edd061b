"""How time and memory grow with the samples, the cores and the trials."""

import threading
import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial

import numpy as np
import psutil

import nfdmlib as nl
from benchmarks.timing import Row, best_time, in_turns, milliseconds, ratio
from benchmarks.transforms import qhat, signal


def _allocated(call: Callable[[], object]) -> int:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _mib(size: float) -> str:
    return f"{size / 2**20:.{0 if size > 2**23 else 1}f} MiB"


def grown(work: str, pair: Sequence[Callable[[], object]], once: bool = False) -> Iterator[Row]:
    """The time and the memory of a small call and a large one. `once` is for slow calls."""
    small, large = map(best_time, pair) if once else in_turns(*pair)
    yield f"{work}: time", milliseconds(small), milliseconds(large), ratio(large / small)
    small, large = map(_allocated, pair)
    yield f"{work}: memory", _mib(small), _mib(large), ratio(large / small)


def _transforms() -> Iterator[Row]:
    for method, name in (("adaptive", "default"), ("al", "AL")):
        calls: dict[str, list[Callable[[], object]]] = {"forward": [], "inverse": []}
        for size in (2**16, 2**20):
            q, t = signal(size)
            lam = np.linspace(-8, 8, size)
            natural = np.pi / 64 * (np.arange(size) - size // 2)
            calls["forward"].append(
                partial(nl.nft, q, t, natural if method == "al" else lam, method=method)
            )
            calls["inverse"].append(
                partial(nl.inft, qhat(natural), natural, t, method=method, tol=1e-6)
            )
        for direction, pair in calls.items():
            yield from grown(f"N = M from 2^16 to 2^20, {name} {direction}", pair)


def _study(trials: int, workers: int) -> tuple[float, int]:
    """Seconds for a whole point of Fig. 5, and the peak resident memory of all its processes."""
    me = psutil.Process()
    peak = [0]
    done = threading.Event()

    def watch() -> None:
        while not done.wait(0.1):
            with suppress(psutil.NoSuchProcess):
                peak.append(sum(x.memory_info().rss for x in [me, *me.children()]))

    watcher = threading.Thread(target=watch)
    start = time.perf_counter()
    watcher.start()
    nl.air_curve(nl.Scenario(), "nfdm", 1.6, trials=trials, workers=workers)
    done.set()
    watcher.join()
    return time.perf_counter() - start, max(peak)


def _monte_carlo() -> Iterator[Row]:
    _study(256, 1)  # these two short runs load the compiled code
    one = _study(4000, 1)[0]
    _study(256, 2)
    two, memory = _study(4000, 2)
    work = "One core to two, 4000 trials: speed"
    yield work, f"{one:.1f} s", f"{two:.1f} s", ratio(one / two)
    long, more = _study(40_000, 2)
    work = "4000 to 40,000 trials"
    yield f"{work}: time", f"{two:.1f} s", f"{long:.1f} s", ratio(long / two)
    yield f"{work}: memory", _mib(memory), _mib(more), ratio(more / memory)


def rows() -> Iterator[Row]:
    yield from _monte_carlo()
    yield from _transforms()
