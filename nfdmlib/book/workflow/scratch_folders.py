"""The folders in which notebooks run, and removing those that a killed run left behind."""

import os
import platform
import re
import shutil
import zlib
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

_OWNER = re.compile(r"scratch-(?P<machine>[0-9a-f]{8})-(?P<process>\d+)-")


def _machine() -> str:
    return f"{zlib.crc32(platform.node().encode()):08x}"


def new(build: Path) -> TemporaryDirectory[str]:
    """A new folder under `build`, whose name says which process it belongs to."""
    build.mkdir(parents=True, exist_ok=True)
    prefix = f"scratch-{_machine()}-{os.getpid()}-"
    return TemporaryDirectory(prefix=prefix, dir=build, ignore_cleanup_errors=True)


def remove_abandoned(build: Path) -> None:
    """Remove the scratch folders under `build`, but for those of a run that may still be going."""
    for path in build.glob("scratch-*"):
        owner = _OWNER.match(path.name)
        if owner and (owner["machine"] != _machine() or _is_running(int(owner["process"]))):
            continue
        # Before 0.4.0 a name was "scratch-" and eight random characters. Any other is not ours.
        if owner or re.fullmatch(r"scratch-[a-z0-9_]{8}", path.name):
            shutil.rmtree(path, ignore_errors=True)


def _is_running(process: int) -> bool:
    try:
        return bool(psutil.Process(process).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)
