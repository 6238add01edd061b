"""Fingerprints of the library's own code, which tell when a stored result has gone stale."""

import ast
import hashlib
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parent
_DOCUMENTED = ast.Module, ast.ClassDef, ast.FunctionDef
# Read on import, so that a fingerprint describes the running code even after an edit on disk.
_TEXT = {
    ".".join(("nfdmlib", *path.relative_to(_ROOT).with_suffix("").parts)): path.read_bytes()
    for path in _ROOT.rglob("*.py")
    if path.stem.isidentifier()  # an editor's lock file, such as .#blocks.py, may not be readable
}


def imports(code: str | bytes) -> set[str]:
    """The library's modules that `code` imports.

    A public name counts as the module that defines it, whether it is written `from nfdmlib import
    x` or, after `import nfdmlib as nl`, `nl.x`.
    """
    nodes = list(ast.walk(ast.parse(code)))
    found, aliases = set(), set()
    for node in nodes:
        if isinstance(node, ast.Import):
            aliases |= {x.asname or x.name for x in node.names if x.name == "nfdmlib"}
            found |= {x.name for x in node.names if x.name != "nfdmlib"}
        elif isinstance(node, ast.ImportFrom):
            found |= {_home(node.module or "", x.name) for x in node.names}
    for node in nodes:
        match node:
            case ast.Attribute(ast.Name(alias), name) if alias in aliases:
                found.add(_home("nfdmlib", name))
    return {name if name in _TEXT else f"{name}.__init__" for name in found} & _TEXT.keys()


def _home(parent: str, name: str) -> str:
    """The module that `from parent import name` loads."""
    if f"{parent}.{name}" in _TEXT:
        return f"{parent}.{name}"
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
    text, now = _TEXT[module], _TEXT[module]
    with suppress(OSError):
        now = _ROOT.joinpath(*module.split(".")[1:]).with_suffix(".py").read_bytes()
    # Modules load on first use, so after an edit either text may be the one that runs.
    return digest(text) + (now != text) * hashlib.sha256(now).hexdigest(), imports(text)


def closure(modules: Iterable[str]) -> list[str]:
    """`modules` and all that they import, sorted."""
    found, pending = set(), set(modules)
    while pending:
        found.add(module := pending.pop())
        pending |= _parsed(module)[1] - found
    return sorted(found)


@cache
def fingerprint(*modules: str) -> str:
    """A hash of the code of `modules` and of all that they import."""
    return own_fingerprint(closure(modules))


def own_fingerprint(modules: Iterable[str]) -> str:
    """A hash of the code of `modules` alone, without what they import."""
    return hashlib.sha256("".join(_parsed(x)[0] for x in modules).encode()).hexdigest()
