"""The wheel, run outside the checkout. It borrows the other packages from this environment."""

import ctypes
import json
import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

import nfdmlib as nl

ROOT = Path(__file__).parents[1]


def obey_permissions():
    """Root writes anywhere, unless it gives up CAP_DAC_OVERRIDE (1) by PR_CAPBSET_DROP (24)."""
    if sys.platform == "linux" and os.geteuid() == 0:
        ctypes.CDLL(None).prctl(24, 1, 0, 0, 0)


@pytest.mark.posix
def test_wheel_read_only_in_a_path_with_spaces_beside_a_foreign_kernel(tmp_path):
    home = tmp_path / "my env"
    work = tmp_path / "my work"
    kernel = tmp_path / "jupyter" / "kernels" / "python3"
    kernel.mkdir(parents=True)
    spec = {"argv": ["no-such-python"], "display_name": "Other", "language": "python"}
    (kernel / "kernel.json").write_text(json.dumps(spec))
    environment = {k: x for k, x in os.environ.items() if k != "PYTHONPATH"}
    environment["JUPYTER_PATH"] = str(tmp_path / "jupyter")
    work.mkdir()

    def run(*args):
        options = {"capture_output": True, "text": True, "preexec_fn": obey_permissions}
        done = subprocess.run(args, cwd=work, env=environment, **options)
        assert "KeyboardInterrupt" not in done.stderr
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    venv.create(home)
    paths = sysconfig.get_paths("venv", vars={"base": str(home), "platbase": str(home)})
    site = Path(paths["purelib"])
    scripts = Path(paths["scripts"])
    pip = sys.executable, "-m", "pip", "--python", scripts / "python"
    run(*pip, "install", "--no-deps", "--no-index", *tmp_path.glob("*.whl"))
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    for path in [site, *site.rglob("*")]:
        path.chmod(path.stat().st_mode & ~0o222)
    environment["XDG_CACHE_HOME"] = str(tmp_path / "cache")
    before = sorted(site.rglob("*"))
    attempt = f"import os; print(os.system('touch \"{site}/x\" 2> /dev/null'))"
    assert run(scripts / "python", "-c", attempt) != "0\n"  # or nothing below would be tested
    run(scripts / "python", "-c", "import nfdmlib as nl; nl.nft([0, 0], [0, 1], [0])")

    assert str(site) in run(scripts / "python", "-c", "import nfdmlib; print(nfdmlib.__file__)")
    assert (site / "nfdmlib" / "py.typed").exists()
    assert (site / f"nfdmlib-{nl.__version__}.dist-info").exists()
    assert run(scripts / "nfdm", "--version").strip() == nl.__version__
    run(scripts / "nfdm", "figures", "--profile", "quick", "--only", "00", "--out", "a run")
    assert (work / "a run" / "figures" / "fig02b_published_bounds.pdf").exists()
    assert ",holds," in (work / "a run" / "data" / "results" / "claims.csv").read_text("utf-8")
    record = json.loads((work / "a run/data/results/00_background.json").read_bytes())
    assert record["versions"]["nfdmlib"] == nl.__version__

    run(scripts / "nfdm", "init", "mine")
    notebook = work / "mine" / "notebooks" / "03_air_curves.ipynb"
    assert notebook.stat().st_mode & 0o200
    notebook.write_text("my edits")
    assert "kept your" in run(scripts / "nfdm", "init", "mine")
    assert notebook.read_text() == "my edits"
    assert sorted(site.rglob("*")) == before
