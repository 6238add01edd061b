"""Writing files whole or not at all, and recording what made them."""

import errno
import os
import platform
import sys
import time
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

FORMAT = 1  # of stored chunks, saved spectra, and the records beside tables
PAUSES = (0.02, 0.1, 0.4)  # seconds; on Windows, a virus scanner may hold a new file for a moment


class CannotWrite(OSError):
    """A file could not be written. The message names it, and the remedy."""


def write_atomically(path: Path, content: bytes) -> None:
    """Write a file so that readers, and other writers, see its old content or the new one."""
    write_together({path: content})


def write_together(contents: Mapping[Path, bytes]) -> None:
    """Replace all of these files, in their order, or none of them.

    Everything is written beside its place first, so a full disk replaces nothing. If a file then
    cannot be replaced, as on Windows while it is open, those before it get their old content back.
    """
    new = {path: path.with_name(f".{uuid.uuid4().hex}.tmp") for path in contents}
    old = {path: new[path].with_suffix(".old") for path in list(contents)[:-1]}
    replaced: list[Path] = []
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            new[path].write_bytes(content)
            if path in old and path.exists():
                old[path].write_bytes(path.read_bytes())
        for path in contents:
            _replace(new[path], path)
            replaced.append(path)
    except BaseException as error:  # Ctrl-C too
        if len(replaced) < len(contents):
            _undo(replaced, old)
        if isinstance(error, OSError):
            raise _explained(path, error) from error
        raise
    finally:
        for temporary in (*new.values(), *old.values()):
            if os.path.lexists(temporary):
                temporary.unlink()


def _undo(replaced: list[Path], old: Mapping[Path, Path]) -> None:
    """Give these files their `old` content back, and remove those that had none."""
    for path in replaced:
        if old[path].exists():
            _replace(old[path], path)
        else:
            path.unlink()


def _replace(source: Path, target: Path) -> None:
    """Move a file into place, waiting a little if another program holds the target."""
    for pause in PAUSES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def require_closed(paths: Iterable[Path]) -> None:
    """Refuse before a long run, and not after it, if another program has locked one of these."""
    for path in paths:
        try:
            if path.is_file() and os.access(path, os.W_OK):
                path.open("r+b").close()
        except PermissionError as error:
            raise _explained(path, error) from error


def _explained(path: Path, error: OSError) -> CannotWrite:
    """A failure to write `path`, with its likely remedy."""
    if isinstance(error, PermissionError) and os.path.isfile(path):  # noqa: PTH113 (never raises)
        remedy = "If Excel or another program has it open, close the file, or choose another folder"
    elif error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        remedy = "Free some space or choose another folder"
    else:
        remedy = "Choose a folder that you may write to, with a short path"
    return CannotWrite(
        f"cannot write {path}: {error.strerror}. {remedy}, then run again; what was saved before "
        "is kept."
    )


@cache
def versions() -> dict[str, str]:
    """The versions of Python and of the packages that compute results."""
    installed = {"python": platform.python_version()}
    for package in ("nfdmlib", "numpy", "scipy", "numba", "pandas", "matplotlib"):
        # What is running, if it is loaded: another may have been installed since.
        loaded = getattr(sys.modules.get(package), "__version__", None)
        try:
            installed[package] = loaded or metadata.version(package)
        except metadata.PackageNotFoundError:  # run from a folder, without installing
            installed[package] = "not installed"
    return installed


def provenance(**facts: Any) -> dict[str, Any]:
    """`facts` with the format version, today's date and the versions."""
    today = datetime.now(UTC).date().isoformat()
    return {"format": FORMAT, **facts, "date": today, "versions": versions()}
