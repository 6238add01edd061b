"""Each folder imports only from those before it, and the toolkit stands without the paper."""

import ast
import graphlib
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import nfdmlib
from nfdmlib.book.workflow.parameters import Notebook

ROOT = Path(__file__).parents[1]
PACKAGE = Path(nfdmlib.__file__).parent
TOOLKIT = ["base", "maths", "transform", "fibre", "rates", "link", "files", "montecarlo", "plot"]
ORDER = [*TOOLKIT, "__init__", "book", "cli", "__main__"]
FILES = sorted(x.relative_to(PACKAGE) for x in PACKAGE.rglob("*.py"))
# The experiments may take these from the toolkit, and still count as written in public calls.
SHARED_HELPERS = {"COLUMNS", "rounded", "relative_error", "symbol_period"}
SHARED_HELPERS |= {"hill_climbing", "stderr_of"}


def code_of(file):
    return (PACKAGE / file).read_text(encoding="utf-8")


def place_of(file):
    return file.with_suffix("").parts[0]


def imported_names(code):
    """The dotted name of everything that code imports from the library, as it is written."""
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            names = [x.name for x in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            names = [f"{node.module}.{x.name}" for x in node.names]
        else:
            continue
        yield from (x for x in names if x.startswith("nfdmlib."))


def test_the_package_holds_these_folders_and_no_loose_file():
    assert set(map(place_of, FILES)) == set(ORDER)


@pytest.mark.parametrize("place", ORDER)
def test_imports_run_one_way(place):
    allowed = set(ORDER[: ORDER.index(place) + 1])
    for file in (x for x in FILES if place_of(x) == place):
        code = code_of(file)
        assert {name.split(".")[1] for name in imported_names(code)} - {"__version__"} <= allowed, (
            file
        )
        draws = place == "plot" or file.parts[:2] == ("book", "figures")
        assert draws or not re.search("(import|from) matplotlib", code), file


def test_no_files_import_each_other_in_a_circle_not_even_for_types():
    modules = {".".join(("nfdmlib", *x.with_suffix("").parts)): x for x in FILES}
    graph = {}
    for module, file in modules.items():
        names = [*imported_names(code_of(file))]
        graph[module] = {*names, *(x.rpartition(".")[0] for x in names)} & modules.keys()
    order = [*graphlib.TopologicalSorter(graph).static_order()]
    assert order.index("nfdmlib.link.compensation") < order.index("nfdmlib.link.normalised_link")


def test_the_toolkit_runs_without_the_book(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "nfdmlib")  # with its compiled kernels
    shutil.rmtree(copy / "book")
    code = """import numpy as np, nfdmlib as nl
everything = [getattr(nl, name) for name in nl.__all__]
t = np.linspace(-16, 16, 256)
table = nl.air_curve(nl.Scenario(users=1, bandwidth_ghz=4), "nfdm", 0.1, trials=16, workers=1)
nl.plot.rates(table)
print(nl.__file__, abs(nl.nft(1 / np.cosh(t), t, [0.0]).b[0]), table.air_bits[0], sep="\\n")"""
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    file, b, bits = printed.splitlines()
    assert Path(file).parent.samefile(copy)
    assert float(b) == pytest.approx(11.5487, rel=1e-4)  # sinh(pi)
    assert float(bits) > 1


@pytest.mark.parametrize("file", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda x: x.stem)
def test_a_chapter_imports_only_nl_and_the_book_and_a_tutorial_only_nl(file):
    code = "\n".join(cell["source"] for cell in Notebook(file).code_cells)
    allowed = () if file.stem.startswith("tutorial") else ("nfdmlib.book.",)
    assert all(name.startswith(allowed) for name in imported_names(code))
    assert set(re.findall(r"\bnl\.(\w+)", code)) <= set(nfdmlib.__all__)


def test_the_tests_have_the_packages_folders():
    folders = {x.parent.name for x in ROOT.glob("tests/*/test_*.py")}
    assert folders == {*TOOLKIT, "book"}


def private_uses(code):
    """What code takes from the library beyond `nl`'s public names and the other experiments."""
    for name in imported_names(code):
        is_shared = name.rpartition(".")[2] in SHARED_HELPERS
        if not (is_shared or name.startswith("nfdmlib.book.experiments")):
            yield name
    for node in ast.walk(ast.parse(code)):
        match node:
            case ast.Attribute(ast.Name("nl"), name) if name not in nfdmlib.__all__:
                yield name
            case ast.Attribute(attr=name) if re.match("_[a-z]", name) and name != "_replace":
                yield name


def test_at_most_four_experiments_use_private_code():
    assert len([*private_uses("from nfdmlib.link import units; nl.link; x._planned; nl.nft")]) == 3
    experiments = [code_of(x) for x in FILES if x.parts[:2] == ("book", "experiments")]
    private = [ast.get_docstring(ast.parse(x)) for x in experiments if any(private_uses(x))]
    assert len(private) <= 4, private


def test_kernels_share_compiled_code_only_through_the_simd_folder():
    """A change to any other file would leave its callers stale in numba's cache."""

    def kernels(file):
        functions = [x for x in ast.parse(code_of(file)).body if isinstance(x, ast.FunctionDef)]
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
        "import sys, nfdmlib as nl; assert 'matplotlib' not in sys.modules; "
        "[getattr(nl, name) for name in nl.__all__]; print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "nfdmlib.plot.quick_pictures" in loaded
    assert not [x for x in loaded if x.startswith("nfdmlib.book")]


def test_nfdm_can_hear_ctrl_c_before_it_loads_anything_slow():
    code = "import sys, nfdmlib.cli; assert not {'numpy', 'numba', 'pandas'} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", code], check=True)
    assert set(nfdmlib.__all__) <= set(dir(nfdmlib))
