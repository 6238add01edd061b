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

from nfdmlib import sources
from nfdmlib.files.writing import FORMAT, provenance, versions, write_atomically

Arrays = dict[str, Any]


class Task(NamedTuple):
    """A pure function of the library, its arguments, and a guess of its relative cost."""

    function: Callable[..., Arrays]
    args: tuple[Any, ...]
    cost: float = 1.0

    @property
    def code(self) -> str:
        return sources.fingerprint(self.function.__module__)

    def describe(self) -> str:
        def text(x: Any) -> str:
            if isinstance(x, np.ndarray):
                return f"array{x.shape}:{hashlib.sha256(x.tobytes()).hexdigest()}"
            return repr(x)

        return f"{self.function.__name__}({', '.join(map(text, self.args))})"


class Store:
    """A folder that any number of runs may share. Delete any part of it at any time."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)

    def path(self, task: Task) -> Path:
        libraries = [versions()[name] for name in ("numpy", "scipy", "numba")]
        key = hashlib.sha256(f"{task.describe()}{task.code}{libraries}".encode()).hexdigest()
        return self.folder / f"v{FORMAT}" / task.function.__name__ / f"{key[:32]}.npz"

    def load(self, task: Task) -> Arrays | None:
        """The stored result; None if it is absent, or damaged (zip files carry checksums)."""
        try:
            with np.load(io.BytesIO(self.path(task).read_bytes()), allow_pickle=False) as file:
                names = json.loads(file["provenance"].item())["arrays"]
                return {name: file[name] for name in names}
        except (OSError, EOFError, ValueError, KeyError, RuntimeError, zipfile.BadZipFile):
            return None

    def save(self, task: Task, arrays: Arrays) -> None:
        record = provenance(task=task.describe(), code=task.code, arrays=list(arrays))
        buffer = io.BytesIO()
        np.savez(buffer, provenance=np.bytes_(json.dumps(record)), **arrays)
        write_atomically(self.path(task), buffer.getvalue())
