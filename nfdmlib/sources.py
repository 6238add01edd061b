"""Fingerprints of the library's own code, which tell when a stored result has gone stale."""

import ast
import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parent
# Read on import, so that a fingerprint describes the running code even after an edit on disk.
_TEXT = {
    ".".join(("nfdmlib", *path.relative_to(_ROOT).with_suffix("").parts)): path.read_bytes()
    for path in _ROOT.rglob("*.py")
}


def imports(code: str | bytes) -> set[str]:
    """The library's modules that `code` imports. `from nfdmlib import x` counts as x's module."""
    found = set()
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                child, parent = f"{node.module}.{alias.name}", node.module or ""
                exported = _exports().get(alias.name, parent) if parent == "nfdmlib" else parent
                found.add(child if child in _TEXT else exported)
    return {name if name in _TEXT else f"{name}.__init__" for name in found} & _TEXT.keys()


@cache
def _exports() -> dict[str, str]:
    nodes = [x for x in ast.parse(_TEXT["nfdmlib.__init__"]).body if isinstance(x, ast.ImportFrom)]
    return {alias.name: node.module or "" for node in nodes for alias in node.names}


@cache
def _parsed(module: str) -> tuple[str, set[str]]:
    """A module's code without comments, docstrings or layout, and its imports."""
    tree = ast.parse(_TEXT[module])
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(
            node
        ):
            node.body[0] = ast.Pass()
    return ast.unparse(tree), imports(_TEXT[module])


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
    return hashlib.sha256("\n".join(_parsed(m)[0] for m in closure(modules)).encode()).hexdigest()
