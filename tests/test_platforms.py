"""What the code does on other systems than this one, with each system's difference put in."""

import os
import subprocess
import sys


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
from nfdmlib.transform import lanes
print(lanes.empty(2**17, lanes.DOUBLE).shape)"""
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)).strip() == b"(131072, 2, 4)"
