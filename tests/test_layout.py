"""Each folder imports only from those before it, and the toolkit stands without the paper."""

import ast
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

import nfdmlib
from nfdmlib import sources

PACKAGE = Path(nfdmlib.__file__).parent
SHARED = [
    "arrays",
    "choices",
    "validation",
    "kernel_cache",
    "compiler",
    "formatting",
    "sources",
    "user_modules",
    "code_hash",
]
TOOLKIT = ["transform", "rates", "link", "files", "montecarlo"]
ORDER = [
    *SHARED,
    *TOOLKIT,
    "experiments",
    "plots",
    "plot",
    "__init__",
    "workflow",
    "cli",
    "__main__",
]
OLD_PATHS = [Path("files/bundle.py"), Path("experiments/curves.py")]  # for copied notebooks
FILES = sorted({x.relative_to(PACKAGE) for x in PACKAGE.rglob("*.py")} - {*OLD_PATHS})


def parsed(file):
    return ast.parse((PACKAGE / file).read_bytes())


def module_of(file):
    return ".".join(("nfdmlib", *file.with_suffix("").parts))


@pytest.mark.parametrize("folder", sorted({x.with_suffix("").parts[0] for x in FILES}))
def test_imports_run_one_way(folder):
    for file in (x for x in FILES if x.with_suffix("").parts[0] == folder):
        code = (PACKAGE / file).read_text(encoding="utf-8")
        imported = {name.split(".")[1] for name in sources.imports(code)}
        assert imported <= set(ORDER[: ORDER.index(folder) + 1]), file
        assert folder == "plots" or not any(
            f"{x} matplotlib" in code for x in ("import", "from")
        ), file
        assert "from ." not in code  # `sources` follows absolute imports only


def test_old_paths_hold_only_imports_and_serve_only_old_notebooks():
    for file in OLD_PATHS:
        assert [type(x) for x in parsed(file).body] == [ast.Expr, ast.ImportFrom, ast.Assign]
    used = set().union(*(sources.imports((PACKAGE / x).read_bytes()) for x in FILES))
    assert not used & set(map(module_of, OLD_PATHS))


def private_uses(code):
    """What code takes from the library beyond `nl`'s public names and the other experiments."""
    for node in ast.walk(ast.parse(code)):
        match node:
            case ast.ImportFrom(module) if not module.startswith("nfdmlib.experiments"):
                yield from [module] * module.startswith("nfdmlib")
            case ast.Import(names):
                yield from (x.name for x in names if x.name.startswith("nfdmlib."))
            case ast.Attribute(ast.Name("nl"), name) if name not in nfdmlib.__all__:
                yield name
            case ast.Attribute(attr=name) if name.startswith("_") and name != "_replace":
                yield from [name] * (not name.startswith("__"))


def test_at_most_four_experiments_use_private_code():
    assert len([*private_uses("from nfdmlib.link import power; nl.link; x._planned; nl.nft")]) == 3
    own = [x for x in FILES if x.parts[0] == "experiments"]
    private = [x for x in own if any(private_uses((PACKAGE / x).read_bytes()))]
    assert len(private) <= 4, private
    assert all("private parts" in " ".join(ast.get_docstring(parsed(x)).split()) for x in private)


def test_a_class_or_a_constant_has_one_meaning():
    homes = defaultdict(list)
    for file in FILES:
        for node in parsed(file).body:
            targets = getattr(node, "targets", None) or [getattr(node, "target", ast.Pass())]
            names = [x.id for y in targets for x in ast.walk(y) if isinstance(x, ast.Name)]
            for name in [node.name] if isinstance(node, ast.ClassDef) else names:
                homes[name].append(file)
    assert not {name: x for name, x in homes.items() if name[0].isupper() and len(x) > 1}


def test_kernels_share_compiled_code_only_through_the_simd_folder():
    """A change to any other file would leave its callers stale in numba's cache."""

    def kernels(file):
        functions = [x for x in parsed(file).body if isinstance(x, ast.FunctionDef)]
        marks = {x: " ".join(map(ast.unparse, x.decorator_list)) for x in functions}
        return [x for x in functions if re.search("compiled|register_jitable", marks[x])]

    found = {x: kernels(x) for x in FILES}
    assert sum(map(len, found.values())) > 40
    for file, own in found.items():
        elsewhere = {y.name for x in FILES if x != file and "simd" not in x.parts for y in found[x]}
        calls = [x.func for kernel in own for x in ast.walk(kernel) if isinstance(x, ast.Call)]
        called = {ast.unparse(x).rpartition(".")[2] for x in calls}
        assert not (called & elsewhere) - {x.name for x in own}, file


def test_the_public_interface_loads_none_of_the_papers_scripts():
    code = (
        "import sys, nfdmlib as nl; assert 'matplotlib' not in sys.modules; nl.plot.rates; "
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "nfdmlib.plots.public" in loaded
    assert not [x for x in loaded if x.startswith(("nfdmlib.experiments", "nfdmlib.workflow"))]


def test_nfdm_can_hear_ctrl_c_before_it_loads_anything_slow():
    code = "import sys, nfdmlib.cli; assert not {'numpy', 'numba', 'pandas'} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", code], check=True)
    assert set(nfdmlib.__all__) <= set(dir(nfdmlib))


def test_a_public_name_counts_as_the_module_that_defines_it():
    for code in ("import nfdmlib as x; x.nft(1)", "from nfdmlib import nft"):
        assert sources.imports(code) == {"nfdmlib.transform.forward"}


def test_a_module_edited_before_its_first_use_gets_a_fingerprint_of_its_own(monkeypatch):
    module, parsed = "nfdmlib.link.units", sources._parsed.__wrapped__
    on_disk = parsed(module)[0]
    monkeypatch.setitem(sources._TEXT, module, b"x = 1")
    assert parsed(module)[0] not in (on_disk, sources.digest("x = 1"))
