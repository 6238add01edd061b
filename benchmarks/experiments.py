"""A block of each of notebook 08's experiments, beside NFDMLab's."""

import json
import os
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import Row, milliseconds, ratio

NOTEBOOK = Path(__file__).parents[1] / "notebooks" / "08_published_experiments.ipynb"
EXAMPLES = {
    "solitons": "BuelowArefIdler2016",
    "b_modulation": "GuiEtAl2018",
    "carriers": "LeArefBuelow2017",
}
BLOCKS = 32
# In trains of 4 blocks, as ours are. The first run loads its libraries.
THEIRS = """import time, numpy as np, Examples
example = Examples.{}()
example.run(1)
start = time.perf_counter()
runs = [example.run(4) for _ in range({} // 4)]
seconds = time.perf_counter() - start
x, y = (np.array([run[i]["symbols"] for run in runs]) for i in (0, 1))
print(seconds, np.linalg.norm(y - x) / np.linalg.norm(x))
"""


def python() -> str:
    """One that can import NFDMLab's `Examples`, which needs a NumPy older than ours."""
    return os.environ.get("NFDMLAB_PYTHON", "")


def _defined() -> dict[str, Any]:
    """What the notebook's cells tagged "experiment" define."""
    names: dict[str, Any] = {"seed": 0}
    for cell in json.loads(NOTEBOOK.read_bytes())["cells"]:
        if "experiment" in cell["metadata"].get("tags", ()):
            exec("".join(cell["source"]), names)
    return names


def _ours(experiment: Any) -> tuple[float, float]:
    start = time.perf_counter()
    run = experiment(BLOCKS)
    seconds = time.perf_counter() - start
    return seconds, float(np.linalg.norm(run["y"] - run["x"]) / np.linalg.norm(run["x"]))


def _theirs(example: str) -> tuple[float, float]:
    command = [python(), "-W", "ignore", "-c", THEIRS.format(example, BLOCKS)]
    seconds, evm = subprocess.check_output(command, text=True).split()[-2:]
    return float(seconds), float(evm)


def _text(seconds: float, evm: float) -> str:
    return f"{milliseconds(seconds / BLOCKS)}, EVM {evm:.2g}"


def rows() -> Iterator[Row]:
    """The best of three runs each, in turns."""
    defined = _defined()
    for name, example in EXAMPLES.items():
        rounds = [(_ours(defined[name]), python() and _theirs(example)) for _ in range(3)]
        ours, theirs = map(min, zip(*rounds, strict=True))
        rival, gain = (_text(*theirs), ratio(theirs[0] / ours[0])) if theirs else ("absent", "")
        yield f"`{name}`", rival, _text(*ours), gain
