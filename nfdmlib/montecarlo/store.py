"""Finished tasks on disk: one .npz file each, named by a hash of all that affects it."""

import hashlib
import io
import json
import os
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nfdmlib import compiler, sources
from nfdmlib.files.writing import FORMAT, provenance, versions, write_atomically

Arrays = dict[str, Any]
Setup = dict[str, str]


def setup(code: str) -> Setup:
    """All that decides a result in this process, given the fingerprint of the library's code."""
    found = {name: versions()[name] for name in ("numpy", "scipy", "numba")}
    found["numba"] += "" if compiler.ENABLED else " (disabled)"
    return found | {"code": code}


def differences(theirs: Setup, ours: Setup) -> str:
    """How two results of `setup` differ, in words; empty if they do not."""
    return " and ".join(
        "another version of nfdmlib" if name == "code" else f"{name} {theirs.get(name)}, not {x}"
        for name, x in ours.items()
        if theirs.get(name) != x
    )


class Task(NamedTuple):
    """A pure function of the library, its arguments, and a guess of its relative cost."""

    function: Callable[..., Arrays]
    args: tuple[Any, ...]
    cost: float = 1.0

    @property
    def code(self) -> str:
        """The fingerprint of the function's module, and of all that this imports."""
        return sources.fingerprint(self.function.__module__)

    def describe(self) -> str:
        """The call as text, with each array replaced by a hash. Equal texts mean equal results."""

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
        key = hashlib.sha256(f"{task.describe()}{setup(task.code)}".encode()).hexdigest()
        return self.folder / f"v{FORMAT}" / task.function.__name__ / f"{key[:32]}.npz"

    def load(self, task: Task) -> Arrays | None:
        """The stored result; None if it is absent or damaged."""
        try:
            with zipfile.ZipFile(io.BytesIO(self.path(task).read_bytes())) as archive:
                names = json.loads(_member(archive, "provenance").item())["arrays"]
                return {name: _member(archive, name) for name in names}
        except Exception:  # a damaged directory can raise almost anything
            return None

    def save(self, task: Task, arrays: Arrays, made_with: dict[str, str]) -> None:
        """Keep a task's result. `made_with` holds the versions of the process that computed it."""
        record = provenance(task=task.describe(), code=task.code, arrays=list(arrays))
        record["versions"] = made_with
        buffer = io.BytesIO()
        np.savez(buffer, provenance=np.bytes_(json.dumps(record)), **arrays)
        write_atomically(self.path(task), buffer.getvalue())
