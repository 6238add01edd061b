"""The files that a user's code reads as it runs, so that a stored result can depend on them.

Python's audit events (PEP 578) tell of each file that is opened and each folder that is listed.
"""

import hashlib
import inspect
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache, wraps
from pathlib import Path
from typing import Any

from nfdmlib.base.user_modules import is_installed

Digests = dict[str, str]  # by the path as it was given, which may be relative
# What these modules read is code, a cache or the machine's state. No result depends on that.
_PLUMBING = (
    *("importlib", "linecache", "numba", "psutil", "loky", "distributed"),
    *("nfdmlib.base.kernel_cache", "nfdmlib.base.sources", "nfdmlib.base.user_modules"),
    "nfdmlib.montecarlo.store",
)
SETTLED_NS = 3e9  # a file that changed more lately may change again with the same time stamp
_WRITING = os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_EXCL

_open_records: dict[object, tuple[Digests, set[Path]]] = {}  # what each task has read and written
_hashing = threading.local()


def digest(name: str) -> str:
    """A hash of a file's bytes or of the names in a folder; empty if there is neither."""
    path = Path(name)
    _hashing.now = True
    try:
        if path.is_dir():
            names = sorted(x.name for x in path.iterdir())
            return hashlib.sha256(ascii(names).encode()).hexdigest()
        if not path.is_file():  # reading a pipe or a device would take its data
            return ""
        stat = path.stat()
        changed = max(stat.st_mtime_ns, stat.st_ctime_ns)
        # Windows has no time of change that a copy cannot set back, so there nothing is remembered.
        if time.time_ns() - changed < SETTLED_NS or sys.platform == "win32":
            return _file_digest.__wrapped__(path, ())
        return _file_digest(path, (stat.st_dev, stat.st_ino, stat.st_size, changed))
    except OSError:
        return ""
    finally:
        _hashing.now = False


@lru_cache(4096)
def _file_digest(path: Path, version: tuple[int, ...]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def recorded() -> Iterator[Digests]:
    """Gives a dict that, at the end, holds what was read meanwhile, but for what was written."""
    _listen()
    read: Digests = {}
    written: set[Path] = set()
    token = object()
    _open_records[token] = read, written
    try:
        yield read
    finally:
        del _open_records[token]
    # The folder of a scratch file is no input either, though it is listed when it is deleted.
    outputs = written | {x.parent for x in written if not x.exists()}
    for path in [x for x in read if Path(x).resolve() in outputs]:
        del read[path]


def note(name: Any, is_written: bool = False) -> None:
    """Tell the open records of a path. Anything else, such as a file descriptor, is ignored."""
    if not _open_records or not isinstance(name, str | bytes | os.PathLike):
        return
    path = os.fsdecode(name)
    if "\0" in path or path.startswith(("/proc/", "/sys/")) or is_installed(Path(path).resolve()):
        return
    for read, written in [*_open_records.values()]:
        if is_written:
            written.add(Path(path).resolve())
        elif path not in read:
            read[path] = digest(path)


def _audit(event: str, args: tuple[Any, ...]) -> None:
    """The audit hook. It runs at every event for the rest of the process, so it returns early."""
    if not _open_records or event not in ("open", "os.listdir", "os.scandir"):
        return
    if getattr(_hashing, "now", False) or _is_plumbing():
        return
    flags = args[2] if event == "open" else os.O_RDONLY
    note("." if args[0] is None else args[0], is_written=bool(flags & _WRITING))


def _is_plumbing() -> bool:
    """Whether one of _PLUMBING stands between this call and the task that it belongs to."""
    frame = inspect.currentframe()
    while frame and (module := frame.f_globals.get("__name__", "")) != "nfdmlib.montecarlo.runner":
        if module.startswith(_PLUMBING):
            return True
        frame = frame.f_back
    return False


@cache
def _listen() -> None:
    """Install the hook, once. h5py opens its files in C, so it has to be made to tell."""
    sys.addaudithook(_audit)
    try:
        import h5py
    except ImportError:
        return
    usual = h5py.File.__init__

    @wraps(usual)
    def telling(self: Any, name: Any, mode: str = "r", *args: Any, **options: Any) -> None:
        note(name, is_written=mode in ("w", "w-", "x"))
        usual(self, name, mode, *args, **options)

    h5py.File.__init__ = telling
