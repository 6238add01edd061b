"""Finished tasks on disk: one .npz file each, named by a hash of all that affects it."""

import hashlib
import io
import json
import os
import uuid
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nfdmlib.base import compiler, sources
from nfdmlib.files.writing import FORMAT, provenance, versions, write_atomically

Arrays = dict[str, Any]
Setup = dict[str, str]


class Result(NamedTuple):
    """What a task gave, the versions of the process that ran it, and its `files_read.Digests`."""

    arrays: Arrays
    versions: dict[str, str]
    files: dict[str, str]


def setup(code: str) -> Setup:
    """All that decides a result in this process, given the fingerprint of the library's code."""
    found = {name: versions()[name] for name in ("numpy", "scipy", "numba")}
    if not compiler.ENABLED:
        found["numba"] += " (disabled)"
    return found | {"code": code}


def differences(theirs: Setup, ours: Setup) -> str:
    """How two results of `setup` differ, in words; empty if they do not."""
    return " and ".join(
        "another version of nfdmlib" if name == "code" else f"{name} {theirs.get(name)}, not {x}"
        for name, x in ours.items()
        if theirs.get(name) != x
    )


@dataclass(frozen=True, eq=False)
class Task:
    """A function of the library, its arguments, and a guess of its relative cost.

    where: its place in a user's grid, for messages; such as "at n=3, repeat 0".
    records_files: whether its result is to list the files that it reads.
    """

    function: Callable[..., Arrays]
    args: tuple[Any, ...]
    cost: float = 1.0
    where: str = ""
    records_files: bool = False

    @property
    def code(self) -> str:
        """The fingerprint of the function's module, and of all that this imports."""
        return sources.fingerprint(self.function.__module__)

    @cached_property
    def description(self) -> str:
        """The call as text, with each array replaced by a hash.

        Equal texts mean equal results, unless the task runs code of the user's.
        """

        def text(x: Any) -> str:
            if isinstance(x, np.ndarray):
                return f"array{x.shape}{x.dtype}:{hashlib.sha256(x.tobytes()).hexdigest()}"
            return repr(x)

        return f"{self.function.__name__}({', '.join(map(text, self.args))})"


def _member(archive: zipfile.ZipFile, name: str) -> Any:
    """One array of an .npz file, read whole so that its checksum is tested before its header."""
    return np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)


class Store:
    """A folder that any number of runs may share. Delete any part of it at any time.

    A task may have several results, each under another `mark`, which ends the file's name.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)

    def path(self, task: Task, mark: str = "") -> Path:
        """Where a task's result is kept."""
        key = hashlib.sha256(f"{task.description}{setup(task.code)}".encode()).hexdigest()
        name = f"{key[:32]}-{mark}" if mark else key[:32]
        return self.folder / f"v{FORMAT}" / task.function.__name__ / f"{name}.npz"

    def marks(self, tasks: list[Task]) -> list[list[str]]:
        """For each task, the marks under which it has a result."""
        paths = [self.path(task) for task in tasks]
        found: dict[str, list[str]] = {path.stem: [] for path in paths}
        for folder in {path.parent for path in paths}:
            with suppress(OSError):  # `require_writable` explains a folder that cannot be used
                for file in folder.glob("*-*.npz"):
                    key, _, mark = file.stem.partition("-")
                    found.get(key, []).append(mark)
        return [found[path.stem] for path in paths]

    def load(self, task: Task, mark: str = "") -> Arrays | None:
        """The stored result; None if it is absent or damaged."""
        try:
            with zipfile.ZipFile(io.BytesIO(self.path(task, mark).read_bytes())) as archive:
                names = json.loads(_member(archive, "provenance").item())["arrays"]
                return {name: _member(archive, name) for name in names}
        except Exception:  # a damaged directory can raise almost anything
            return None

    def files_read(self, task: Task, mark: str) -> dict[str, str]:
        """The `files` of a stored result; none if it is absent or damaged."""
        try:
            with zipfile.ZipFile(self.path(task, mark)) as archive:
                return dict(json.loads(_member(archive, "provenance").item())["files"])
        except Exception:  # as in `load`
            return {}

    def save(self, task: Task, result: Result, mark: str = "") -> None:
        """Keep a task's result."""
        arrays = result.arrays
        record = provenance(task=task.description, code=task.code, arrays=list(arrays))
        record |= {"versions": result.versions, "files": result.files}
        buffer = io.BytesIO()
        np.savez(buffer, provenance=np.bytes_(json.dumps(record)), **arrays)
        write_atomically(self.path(task, mark), buffer.getvalue())

    def duplicate(self, task: Task, mark: str, new_mark: str) -> None:
        """Keep a stored result under another mark too, if the store may be written."""
        with suppress(OSError):
            write_atomically(self.path(task, new_mark), self.path(task, mark).read_bytes())

    def require_writable(self, task: Task) -> None:
        """Refuse before a task is computed, and not after, if its result could not be kept."""
        probe = self.path(task).with_name(f".{uuid.uuid4().hex}.tmp")
        write_atomically(probe, b"")
        probe.unlink(missing_ok=True)
