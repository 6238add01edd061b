"""Finished tasks on disk: one .npz file each, named by a hash of all that affects it."""

import hashlib
import io
import json
import os
import uuid
import zipfile
from collections.abc import Callable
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
    """What a task gave, the versions of the process that ran it, and its `files_read.Digests`.

    run: stored results with the same one are known to belong together; see `reuse`.
    """

    arrays: Arrays
    versions: dict[str, str]
    files: dict[str, str]
    run: str = ""


def setup() -> Setup:
    """What decides this process's results: the versions of its packages and of our code."""
    packages = {name: versions()[name] for name in ("numpy", "scipy", "numba")}
    if not compiler.ENABLED:
        packages["numba"] += " (disabled)"
    return packages | {"code": sources.fingerprint(*sources.SIMULATOR)}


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
    """A folder that any number of runs may share. Delete any part of it at any time."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)

    def path(self, task: Task) -> Path:
        """Where a task's result is kept."""
        key = hashlib.sha256(f"{task.description}{setup()}".encode()).hexdigest()
        return self.folder / f"v{FORMAT}" / task.function.__name__ / f"{key[:32]}.npz"

    def load(self, task: Task) -> Result | None:
        """The stored result; None if it is absent or damaged."""
        try:
            with zipfile.ZipFile(io.BytesIO(self.path(task).read_bytes())) as archive:
                record = json.loads(_member(archive, "provenance").item())
                arrays = {name: _member(archive, name) for name in record["arrays"]}
                return Result(arrays, record["versions"], record["files"], record["run"])
        except Exception:  # a damaged directory can raise almost anything
            return None

    def save(self, task: Task, result: Result) -> None:
        """Keep a task's result."""
        record = provenance(task=task.description, code=setup()["code"])
        record |= result._asdict() | {"arrays": list(result.arrays)}
        buffer = io.BytesIO()
        np.savez(buffer, provenance=np.bytes_(json.dumps(record)), **result.arrays)
        write_atomically(self.path(task), buffer.getvalue())

    def require_writable(self, task: Task) -> None:
        """Refuse before a task is computed, and not after, if its result could not be kept."""
        probe = self.path(task).with_name(f".{uuid.uuid4().hex}.tmp")
        write_atomically(probe, b"")
        probe.unlink(missing_ok=True)
