"""Fingerprints of the library's own code, which tell when a stored result has gone stale."""

import hashlib
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[1]
# The folders on which the result of a trial depends.
SIMULATOR = ("base", "maths", "transform", "fibre", "rates", "link", "files", "montecarlo")


def _read() -> dict[str, str]:
    """The text of each module, by its path. An editor's lock file, as .#units.py, is none."""
    files = (x for x in _ROOT.rglob("*.py") if x.stem.isidentifier())
    return {x.relative_to(_ROOT).as_posix(): x.read_text(encoding="utf-8") for x in files}


_ON_IMPORT = _read()


@cache
def fingerprint(*paths: str) -> str:
    """A hash of the modules whose paths within the package start as any of these do.

    Modules load on first use, so after an edit either text may be the one that runs. Both count.
    """
    modules = {*_ON_IMPORT.items(), *_read().items()}
    chosen = sorted((path, text) for path, text in modules if path.startswith(paths))
    return hashlib.sha256(ascii(chosen).encode()).hexdigest()
