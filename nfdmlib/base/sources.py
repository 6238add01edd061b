"""Fingerprints of the library's own code, which tell when a stored result has gone stale."""

import ast
import hashlib
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

_ROOT = Path(__file__).parents[1]
_DOCUMENTED = ast.Module, ast.ClassDef, ast.FunctionDef
# Read on import, so that a fingerprint describes the running code even after an edit on disk.
_TEXT = {
    ".".join(("nfdmlib", *path.relative_to(_ROOT).with_suffix("").parts)): path.read_bytes()
    for path in _ROOT.rglob("*.py")
    if path.stem.isidentifier()  # an editor's lock file, such as .#blocks.py, may not be readable
}


class Moved(NamedTuple):
    """The table of `_retired/moved.toml`.

    modules: for each old module, the modules that hold its names today.
    names: for each old name of a class or function, today's.
    """

    modules: dict[str, list[str]]
    names: dict[str, str]


@cache
def moved() -> Moved:
    """What has moved since earlier releases. Nothing has in a copy without `_retired/`."""
    import tomllib  # only here, to keep `import nfdmlib` quick

    file = _ROOT / "_retired" / "moved.toml"
    if not file.exists():
        return Moved({}, {})
    table = tomllib.loads(file.read_text(encoding="utf-8"))
    modules = {
        f"nfdmlib.{old}": [f"nfdmlib.{x}" for x in homes] for old, homes in table["modules"].items()
    }
    return Moved(modules, table["names"])


def imports(code: str | bytes) -> set[str]:
    """The library's modules that `code` imports.

    A public name counts as the module that defines it, whether it is written `from nfdmlib import
    x` or, after `import nfdmlib as nl`, `nl.x`. An old path counts as the modules that it moved to.
    """
    nodes = list(ast.walk(ast.parse(code)))
    found = set()
    aliases = set()  # the names that `nfdmlib` itself goes by, such as `nl`
    for node in nodes:
        if isinstance(node, ast.Import):
            aliases |= {x.asname or x.name for x in node.names if x.name == "nfdmlib"}
            found |= {x.name for x in node.names if x.name != "nfdmlib"}
        elif isinstance(node, ast.ImportFrom):
            found |= {_home(node.module or "", x.name) for x in node.names}
    # Each `nl.x` loads the module that defines x.
    for node in nodes:
        match node:
            case ast.Attribute(ast.Name(alias), name) if alias in aliases:
                found.add(_home("nfdmlib", name))
    today = {home for name in found for home in moved().modules.get(name, [name])}
    return {name if name in _TEXT else f"{name}.__init__" for name in today} & _TEXT.keys()


def _home(parent: str, name: str) -> str:
    """The module that `from parent import name` loads."""
    module = f"{parent}.{name}"
    if module in _TEXT or f"{module}.__init__" in _TEXT or module in moved().modules:
        return module
    return exports().get(name, parent) if parent == "nfdmlib" else parent


@cache
def exports() -> dict[str, str]:
    """The module of each public name."""
    tree = ast.parse(_TEXT["nfdmlib.__init__"])
    nodes = [x for x in ast.walk(tree) if isinstance(x, ast.ImportFrom)]
    return {alias.name: node.module or "" for node in nodes for alias in node.names}


def _words(x: object, words: list[str]) -> list[str]:
    """A syntax tree as words, alike in every version of Python, as `ast.dump` is not."""
    if isinstance(x, ast.Constant):
        words.append(ascii(x.value))
    elif isinstance(x, ast.AST):
        words.append(f"{type(x).__name__}(")
        for name in x._fields:
            value = getattr(x, name, None)
            if name == "is_lazy":  # Python 3.15 gives every import this field
                continue
            if name == "body" and isinstance(x, _DOCUMENTED) and ast.get_docstring(x):
                value = x.body[1:]
            if name == "values" and isinstance(x, ast.JoinedStr):  # some versions pad with ""
                value = [y for y in x.values if getattr(y, "value", None) != ""]
            if value is not None and value != []:  # later versions add optional fields
                words.append(name)
                _words(value, words)
        words.append(")")
    elif isinstance(x, list):
        words.append("[")
        for item in x:
            _words(item, words)
        words.append("]")
    else:
        words.append(ascii(x))
    return words


def digest(code: str | bytes) -> str:
    """A hash of code without its comments, docstrings or layout."""
    return hashlib.sha256(" ".join(_words(ast.parse(code), [])).encode()).hexdigest()


@cache
def _parsed(module: str) -> tuple[str, set[str]]:
    """A module's digest, and the modules that it imports."""
    text = _TEXT[module]
    now = text
    with suppress(OSError):
        now = _ROOT.joinpath(*module.split(".")[1:]).with_suffix(".py").read_bytes()
    # Modules load on first use, so after an edit either text may be the one that runs.
    edit = hashlib.sha256(now).hexdigest() if now != text else ""
    return digest(text) + edit, imports(text)


def closure(modules: Iterable[str]) -> list[str]:
    """`modules` and all that they import, sorted."""
    found = set()
    pending = set(modules)
    while pending:
        module = pending.pop()
        found.add(module)
        pending |= _parsed(module)[1] - found
    return sorted(found)


@cache
def fingerprint(*modules: str) -> str:
    """A hash of the code of `modules` and of all that they import."""
    return own_fingerprint(closure(modules))


def own_fingerprint(modules: Iterable[str]) -> str:
    """A hash of the code of `modules` alone, without what they import."""
    return hashlib.sha256("".join(_parsed(x)[0] for x in modules).encode()).hexdigest()
