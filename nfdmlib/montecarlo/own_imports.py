"""The modules that a user's function imports as it runs, and whether their files were edited."""

import dis
import importlib
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

from nfdmlib import sources

# For each module, the `__spec__` with which we first met it, and a hash of its file at that time.
_FIRST_SEEN: dict[str, tuple[object, str]] = {}


def _statements(code: CodeType) -> Iterator[str]:
    """The names that code, and code nested in it, may import; relative ones keep their dots."""
    steps = [x for x in dis.get_instructions(code) if x.opname != "EXTENDED_ARG"]
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            name = "." * level.argval + step.argval
            yield name
            yield from (name + "." * bool(step.argval) + x for x in members.argval or ())
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _statements(constant)
        elif isinstance(constant, str) and {"import_module", "__import__"} & set(code.co_names):
            yield constant


def imported_by(function: FunctionType) -> list[ModuleType]:
    """Those modules and their packages, which are imported now if they have not been yet."""
    found = {}
    for name in _statements(function.__code__):
        # A name may be no module, or lie in a branch that never runs. A real fault shows later.
        with suppress(Exception):
            name = importlib.util.resolve_name(name, function.__globals__.get("__package__"))
            importlib.import_module(name)
            while name:
                found[name], name = sys.modules[name], name.rpartition(".")[0]
    return [found[name] for name in sorted(found)]


def extends_the_path(function: FunctionType) -> bool:
    """Whether it uses `sys.path`, and imports a module that was not found without that."""
    code = function.__code__
    packages = {x.partition(".")[0] for x in _statements(code) if x.split(".")[0].isidentifier()}
    return {"sys", "path"} <= set(code.co_names) and not packages <= sys.modules.keys()


def file_digest(module: ModuleType) -> str:
    """A hash of the code in a module's file, as it is now; empty if that cannot be read."""
    try:
        return sources.digest(Path(str(module.__file__)).read_bytes())
    except (AttributeError, OSError, SyntaxError, ValueError):
        return ""


def is_outdated(module: ModuleType) -> bool:
    """Whether its file has changed since we first met it, and it has not been reloaded."""
    spec, now = getattr(module, "__spec__", None), file_digest(module)
    if module.__name__ not in _FIRST_SEEN or _FIRST_SEEN[module.__name__][0] is not spec:
        _FIRST_SEEN[module.__name__] = spec, now  # reloading makes a new spec
    return _FIRST_SEEN[module.__name__][1] != now
