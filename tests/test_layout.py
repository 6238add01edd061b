"""Each folder imports only from those before it, and the toolkit stands without the paper."""

import subprocess
import sys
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
FILES = sorted(x.relative_to(PACKAGE) for x in PACKAGE.rglob("*.py"))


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


def test_a_module_edited_before_its_first_use_gets_a_fingerprint_of_its_own(monkeypatch):
    module, parsed = "nfdmlib.link.units", sources._parsed.__wrapped__
    on_disk = parsed(module)[0]
    monkeypatch.setitem(sources._TEXT, module, b"x = 1")
    assert parsed(module)[0] not in (on_disk, sources.digest("x = 1"))
