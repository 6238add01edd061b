"""Which modules are a user's own, and which globals and modules a function refers to."""

import dis
import hashlib
import importlib.util
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType


@cache
def _libraries() -> tuple[Path, ...]:
    """The folders of Python's own modules and of installed packages."""
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    # Windows lists the environment's root too, which may be the user's project.
    folders += [x for x in site.getsitepackages() if x != sys.prefix]
    return tuple(Path(x).resolve() for x in folders)


def is_own(module: str | None) -> bool:
    """Whether a module is a notebook, a script or a file beside them, and not an installed one."""
    loaded = sys.modules.get(module or "")
    if loaded is None or module == "__main__":
        return True
    # A folder without __init__.py is a package too, and has no file.
    folders = (Path(x, "__init__.py") for x in getattr(loaded, "__path__", ()))
    file = getattr(loaded, "__file__", None) or next(folders, None)
    if loaded.__name__.partition(".")[0] == "nfdmlib" or not file:
        return False
    return _is_own_file(str(file))


@lru_cache(1024)
def _is_own_file(file: str) -> bool:
    path = Path(file).resolve()
    return path.suffix == ".py" and not is_installed(path)


def is_installed(path: Path) -> bool:
    """Whether a resolved path belongs to Python or to an installed package."""
    named_so = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return named_so or any(map(path.is_relative_to, _libraries()))


def version(module: str) -> str:
    """What stands for an installed module's code: its package's version, or else a hash of it."""
    name = module.partition(".")[0]
    package = sys.modules.get(name)
    if package is None or name in sys.stdlib_module_names:
        return ""
    return str(getattr(package, "__version__", None) or _digest_of_package(package))


@cache
def _digest_of_package(package: ModuleType) -> str:
    """A hash of a package's Python files and compiled modules, as they were on first use."""
    files = [x for folder in getattr(package, "__path__", ()) for x in Path(folder).rglob("*")]
    digest = hashlib.sha256()
    for file in sorted(files) or [Path(getattr(package, "__file__", None) or "")]:
        if file.suffix in (".py", ".so", ".pyd"):
            with suppress(OSError):  # as inside a zip file
                digest.update(file.read_bytes())
    return digest.hexdigest()


def nested(code: CodeType) -> Iterator[CodeType]:
    """Some code, and that of the functions, classes and comprehensions in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def _steps(code: CodeType) -> list[dis.Instruction]:
    return [x for x in dis.get_instructions(code) if x.opname != "EXTENDED_ARG"]


@lru_cache(1024)
def globals_read(code: CodeType) -> list[tuple[str, ...]]:
    """The globals that code reads, each with the attributes that follow it, as ("np", "pi")."""
    chains = set()
    for steps in map(_steps, nested(code)):
        chain: tuple[str, ...] = ()
        for step in steps:
            if chain and step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                chain += (step.argval,)
                continue
            chains.add(chain)
            is_global = "GLOBAL" in step.opname or step.opname == "LOAD_NAME"
            chain = (step.argval,) if is_global else ()
    return sorted(chains - {()})


def _statements(code: CodeType) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each module that code may import, and the names that it takes `from` it.

    A relative name keeps its dots.
    """
    for part in nested(code):
        steps = _steps(part)
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                yield "." * level.argval + step.argval, members.argval or ()
        if {"import_module", "__import__"} & set(part.co_names):
            yield from ((x, ()) for x in part.co_consts if isinstance(x, str))


def imported_by(function: FunctionType) -> list[tuple[ModuleType, tuple[str, ...]]]:
    """The modules that a function imports as it runs, each with the names that it takes from it.

    Any that has not been imported yet is imported now.
    """
    imports = []
    for name, members in _statements(function.__code__):
        # A name may be no module, or lie in a branch that never runs. A real fault shows later.
        with suppress(Exception):
            name = importlib.util.resolve_name(name, function.__globals__.get("__package__"))
            __import__(name, fromlist=members)
            imports.append((sys.modules[name], members))
    return imports


def loaded_with(module: ModuleType, members: tuple[str, ...]) -> list[ModuleType]:
    """All modules that an import statement needs: its packages, itself, and any among `members`."""
    parts = module.__name__.split(".")
    names = [".".join(parts[: i + 1]) for i in range(len(parts))]
    names += [f"{module.__name__}.{x}" for x in members]
    return [sys.modules[name] for name in names if name in sys.modules]


def extends_the_path(function: FunctionType) -> bool:
    """Whether a function uses `sys.path`, and imports a module that is not found without that."""
    code = function.__code__
    if not {"sys", "path"} <= set(code.co_names):
        return False
    packages = {name.partition(".")[0] for name, _ in _statements(code)}
    return any(x.isidentifier() and x not in sys.modules for x in packages)
