"""Writing files whole or not at all, and recording what made them."""

import os
import platform
import sys
import uuid
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

FORMAT = 1  # of stored chunks, saved spectra, and the records beside tables


def write_atomically(path: Path, content: bytes) -> None:
    """Readers, and other writers of `path`, see its old content or the new one."""
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.write_bytes(content)
        temporary.replace(path)
    except OSError as error:
        raise OSError(
            f"cannot write {path}: {error.strerror}. Free some space or choose another folder, "
            "then run again; finished work is kept."
        ) from error
    finally:
        if os.path.lexists(temporary):
            temporary.unlink()


@cache
def versions() -> dict[str, str]:
    """Of Python and the packages that compute results."""
    found = {"python": platform.python_version()}
    for package in ("nfdmlib", "numpy", "scipy", "numba", "pandas", "matplotlib"):
        # What is running, if it is loaded: another may have been installed since.
        loaded = getattr(sys.modules.get(package), "__version__", None)
        try:
            found[package] = loaded or metadata.version(package)
        except metadata.PackageNotFoundError:  # run from a folder, without installing
            found[package] = "not installed"
    return found


def provenance(**facts: Any) -> dict[str, Any]:
    """`facts` with the format version, today's date and the versions."""
    today = datetime.now(UTC).date().isoformat()
    return {"format": FORMAT, **facts, "date": today, "versions": versions()}
