"""What the code does on other systems than this one, with each system's difference put in."""

import ast
import errno
import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from stand_ins import CODE, counts, write_notebook

import nfdmlib as nl
from nfdmlib.base import sources
from nfdmlib.files import writing
from nfdmlib.montecarlo import pool

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
PINS = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()


def python(code, **environment):
    """What `code` prints in a new interpreter."""
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return done.stdout


def test_kernels_compile_without_huge_pages(tmp_path):
    """As on Windows and macOS. The cache is empty, since a cached kernel would hide a fault."""
    code = """import mmap
vars(mmap).pop("MADV_HUGEPAGE", None)
from nfdmlib.maths.simd import vector
print(vector.empty(2**17, vector.DOUBLE).shape)"""
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)).strip() == b"(131072, 2, 4)"


def test_a_name_that_the_output_cannot_encode(tmp_path):
    code = f"from nfdmlib.cli import main; exit(main(['init', {str(tmp_path / 'Łukasz')!a}]))"
    assert b"\\u0141ukasz" in python(code, PYTHONIOENCODING="cp1252:surrogateescape")  # as there
    assert (tmp_path / "Łukasz" / "notebooks" / "tutorial.ipynb").exists()


def lock(monkeypatch, name, against):
    """Make a file refuse `replace`, or `open` for writing, as on Windows while Excel has it."""
    usual = getattr(Path, against)
    denied = PermissionError(errno.EACCES, "Access is denied")

    def replace(path, target):
        if target.name == name:
            raise denied
        return usual(path, target)

    def open_(path, mode="r", *args, **options):
        if path.name == name and "+" in mode:
            raise denied
        return usual(path, mode, *args, **options)

    monkeypatch.setattr(Path, against, replace if against == "replace" else open_)
    monkeypatch.setattr(writing, "PAUSES", (0,))


@pytest.mark.parametrize("against", ["open", "replace"])
def test_a_result_that_is_open_in_excel(nfdm, tmp_path, monkeypatch, against):
    """It may be open before the run starts, or be opened meanwhile."""

    def files():
        return {x: x.read_bytes() for x in Path("data").rglob("*") if x.is_file()}

    second = CODE.splitlines()[-1].replace("counts", "more")
    write_notebook(tmp_path, f"{CODE}\n{second}")
    nfdm("figures")
    before = files()
    again = ("figures", "--out", ".", "--set", "trials=7")
    with monkeypatch.context() as patch:
        lock(patch, "more.csv", against)
        message = nfdm(*again, status=1)
    assert all(x in message for x in ("more.csv", "close the file"))
    assert "space" not in message
    assert files() == before
    nfdm(*again)
    assert counts() == 7


def test_a_new_file_goes_too_if_a_later_one_is_locked(tmp_path, monkeypatch):
    (tmp_path / "b").write_bytes(b"old")
    lock(monkeypatch, "b", "replace")
    with pytest.raises(OSError, match="close the file"):
        writing.write_together({tmp_path / x: b"new" for x in "abc"})
    assert {x.name: x.read_bytes() for x in tmp_path.iterdir()} == {"b": b"old"}


def test_a_file_that_is_held_for_a_moment(tmp_path, monkeypatch):
    """As by a virus scanner."""
    lock(monkeypatch, "a", "replace")
    monkeypatch.setattr(writing.time, "sleep", lambda _: monkeypatch.undo())
    writing.write_atomically(tmp_path / "a", b"new")
    assert (tmp_path / "a").read_bytes() == b"new"


def test_only_an_hdf5_file_asks_for_h5py(monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    folder = ROOT / "tests" / "waveforms"
    assert nl.read_waveform(folder / "vector_only.mat", sample_rate=80e9)[0].size == 48
    with pytest.raises(ValueError, match="pip install h5py"):
        nl.read_waveform(folder / "channels_v73.mat")


def requirements(lines, python_version, **system):
    found = [Requirement(x) for x in lines if not x.startswith("#")]
    system["python_version"] = python_version
    applies = (x for x in found if not x.marker or x.marker.evaluate(system))
    return {x.name.lower().replace("_", "-"): x.specifier for x in applies}


def test_what_installing_asks_for():
    assert "h5py" in requirements(PROJECT["dependencies"], "3.14")
    assert "h5py" not in requirements(PROJECT["dependencies"], "3.15")
    colab = {"ipykernel": "6.17.1", "ipywidgets": "7.7.1", "jupyter-client": "7.4.9"}
    colab |= {"numba": "0.61.2", "numpy": "2.1.3", "scipy": "1.16.3", "pandas": "2.2.3"}
    wanted = requirements(PROJECT["dependencies"], "3.12")
    assert all(version in wanted[name] for name, version in colab.items())


def test_the_pinned_packages_accept_the_oldest_python_that_we_do():
    """Judged by those that are installed, so by all of them under `make test` on Python 3.11."""
    pins = requirements(PINS, "3.11")
    for package in metadata.distributions():
        if package.version in pins.get(package.name.lower().replace("_", "-"), ()):
            assert "3.11.0" in SpecifierSet(package.metadata.get("Requires-Python", "")), (
                package.name
            )


def test_all_that_the_library_imports_is_declared():
    imported = set()
    for file in ROOT.glob("nfdmlib/**/*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {x.name.partition(".")[0] for x in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.partition(".")[0])
    packages = {x.lower().replace("_", "-") for x in imported - sys.stdlib_module_names}
    declared = requirements(PROJECT["dependencies"], "3.11")
    assert packages - declared.keys() == {"nfdmlib", "distributed"}  # only a cluster needs that


def test_intel_macs_get_the_last_versions_that_have_wheels_for_them():
    intel, arm = (
        requirements(PINS, "3.11", sys_platform="darwin", platform_machine=x)
        for x in ("x86_64", "arm64")
    )
    last = {"numba": "0.62.1", "llvmlite": "0.45.1"}
    last |= {"argon2-cffi-bindings": "25.1.0", "nbconvert": "7.17.2"}
    assert all(intel[name] == f"=={version}" for name, version in last.items())
    assert str(intel["numpy"]).startswith("==2.3.")  # that numba takes no later one
    assert arm == requirements(PINS, "3.11", sys_platform="linux", platform_machine="x86_64")
    assert intel.keys() == arm.keys()


def test_the_makefile_has_nothing_that_the_make_of_macos_lacks():
    """That is GNU Make 3.81. These came with 3.82 and later."""
    newer = r"override export|export override|^undefine|private |\.ONESHELL|\$\(file |!=|::="
    assert not re.search(newer, (ROOT / "Makefile").read_text(encoding="utf-8"), re.MULTILINE)


def test_a_fingerprint_ignores_line_endings(tmp_path, monkeypatch):
    texts = []
    monkeypatch.setattr(sources, "_ROOT", tmp_path)
    for ending in (b"\n", b"\r\n"):
        (tmp_path / "units.py").write_bytes(b"x = 1" + ending)
        texts.append(sources._read())
    assert texts == [{"units.py": "x = 1\n"}] * 2


@pytest.mark.posix
def test_an_editors_lock_file_in_the_package(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(ROOT / "nfdmlib", tmp_path / "nfdmlib", ignore=ignored)
    (package / "link" / ".#blocks.py").symlink_to("user@host.1234")  # as Emacs leaves it
    code = f"import sys; sys.path.insert(0, {str(tmp_path)!r}); from nfdmlib.base import sources"
    found = python(f"{code}; print(sources.__file__, sources.fingerprint('link'))")
    assert found.decode() == f"{package}/base/sources.py {sources.fingerprint('link')}\n"


def test_workers_limit_apples_threads():
    assert pool.executor(2).submit(os.getenv, "VECLIB_MAXIMUM_THREADS").result() == "1"


KERNELS_SETTINGS = """import os
trials = os.environ["VECLIB_MAXIMUM_THREADS"]"""


def test_notebooks_limit_apples_threads(nfdm, tmp_path, monkeypatch):
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)
    write_notebook(tmp_path, f"{KERNELS_SETTINGS}\n{CODE}")
    nfdm("figures")
    assert counts() == 1
