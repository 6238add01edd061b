"""The compiler's cache may be damaged or full, and the compiler may be switched off."""

import errno
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.core import caching

from nfdmlib.base import kernel_cache
from nfdmlib.base.compiler import NOTICE, compiled


def triple(x):
    return 3 * x


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def loads_from_the_cache():
    function = compiled(triple)
    assert function(5) == 15
    return bool(function.stats.cache_hits)


@pytest.mark.parametrize("kind", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda x: b"", lambda x: x[: len(x) // 2], lambda x: x[:200] + bytes(400) + x[600:]]
)
def test_a_damaged_cache_is_renewed(cache, kind, damage):
    assert not loads_from_the_cache()
    (file,) = cache.rglob(f"*.{kind}")
    file.write_bytes(damage(file.read_bytes()))
    assert not loads_from_the_cache()
    assert loads_from_the_cache()


def test_editing_a_shared_simd_file_recompiles_the_kernels_that_use_it(tmp_path):
    """The noise's kernel, whose own file stays as it is, takes its cosine from simd/trig.py."""
    package = Path(kernel_cache.__file__).parents[1]
    copy = shutil.copytree(package, tmp_path / "nfdmlib", ignore=lambda *_: ["__pycache__"])
    code = """import numpy as np
from nfdmlib.fibre import noise
value = noise.circular(np.random.SFC64(0), 4, 1.0).sum()
print(value, bool(noise._box_muller.stats.cache_hits))"""

    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    value, cached = run()
    again = run()
    assert (cached, again) == ("False", [value, "True"])
    trig = copy / "maths" / "simd" / "trig.py"
    trig.write_bytes(trig.read_bytes().replace(b"1 - p * (1 / 6)", b"1 - p * (1 / 3)"))
    edited, cached = run()
    assert cached == "False"
    assert edited != value


def test_a_full_disk_costs_only_time(cache, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(caching.IndexDataCacheFile, "_save_data", full)
        assert not loads_from_the_cache()
        assert not loads_from_the_cache()
    assert not loads_from_the_cache()
    assert loads_from_the_cache()


def test_the_plain_path_gives_the_same_results():
    code = """import numpy as np, nfdmlib as nl
t = np.linspace(-12, 12, 64)
b = nl.nft(0.3 / np.cosh(t), t, [0.0, 0.5], tol=1e-4, check=False).b
table = nl.air_curve(nl.Scenario(users=2, bandwidth_ghz=8), "wdm", 0.5, trials=32, workers=1)
print([*abs(b).tolist(), table.air_bits.item()])"""
    plain, usual = (
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"NUMBA_DISABLE_JIT": x}
        )
        for x in "10"
    )
    assert json.loads(plain) == pytest.approx(json.loads(usual), rel=1e-3)


def test_a_fresh_kernel_and_its_cached_copy_give_the_same_digits(tmp_path):
    code = """import numpy as np
from nfdmlib.fibre.split_step import SplitStep
from nfdmlib.fibre.fields import BatchSimdField
from nfdmlib.maths.grids import Grid
q = np.random.default_rng(0).normal(size=(8, 96)) + 0j
print(SplitStep(1).segment(BatchSimdField(q, Grid(0, 1, 96)), 0, 0.1, 4).state.tobytes().hex())"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    fresh, cached = (
        subprocess.check_output([sys.executable, "-c", code], env=environment) for _ in "12"
    )
    assert list(tmp_path.rglob("kernels.split_steps*.nbc"))
    assert fresh == cached


@pytest.mark.parametrize(
    ("owner", "name"),
    [(caching, "FunctionCache"), (caching.Cache, "_index_key"), (numba.core.compiler, "Compiler")],
)
def test_a_numba_without_a_private_name_costs_only_time(cache, monkeypatch, owner, name):
    monkeypatch.delitem(sys.modules, "nfdmlib.base.kernel_cache")
    monkeypatch.delattr("nfdmlib.base.kernel_cache")
    with monkeypatch.context() as patch:  # numba itself needs it again, to compile
        patch.delattr(owner, name)
        function = compiled(triple)
    assert function(5) == 15
    assert not list(cache.rglob("*.nbc"))


def test_a_first_call_says_in_a_terminal_that_it_compiles(tmp_path):
    code = """import gc, sys
sys.stderr.isatty = lambda: True
from nfdmlib.maths.fourier import ramp
from nfdmlib.maths.simd.trig import cis
cis(ramp(4, 0, 1).real.copy())
assert gc.isenabled()"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    runs = (
        subprocess.run(
            [sys.executable, "-c", code], env=environment, capture_output=True, check=True
        )
        for _ in "12"
    )
    assert [(x.stdout, NOTICE in x.stderr.decode()) for x in runs] == [(b"", True), (b"", False)]
