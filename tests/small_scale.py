"""A pytest plugin that gives nbval its references, and lets it see the figures.

The notebooks store the outputs of a full-scale run, and nbval runs them at their small defaults. So
it compares with `tests/outputs/`, which holds each cell's text and what its figures plot.
"""

import json
import re
from collections import defaultdict
from pathlib import Path

import printed
import pytest
from nbval.plugin import IPyNbCell

FOLDER = Path(__file__).parent / "outputs"
WATCH = f"import sys; sys.path.append({str(FOLDER.parent)!r}); __import__('plotted').watch()\n"
# As under `nfdm`, so that the chapters do not mark each output as a reader's own.
WATCH += "import os; os.environ['NFDM_RUN'] = '1'\n"
# pytest already fills the cores, so workers would only add their start-up. The first tutorial keeps
# them, to show that a scheme written in a cell reaches them.
ONE_WORKER = "os.environ['LOKY_MAX_CPU_COUNT'] = '1'\n"
_renewed = defaultdict(dict)


def pytest_addoption(parser):
    parser.addoption("--renew-outputs", action="store_true", help="rewrite tests/outputs/")


def _reduced(outputs):
    """A cell's lines of text, and the summaries of its figures."""
    from plotted import MIME

    text = ""
    figures = []
    for output in outputs:
        data = output.get("data", {})
        if MIME in data:
            figures.append(data[MIME])
        elif "image/png" in data:
            text += "<picture>\n"
        else:
            text += output.get("text") or data["text/plain"] + "\n"
    # A widget's text holds the bytes of its picture.
    return {"text": re.sub(r"(?s)^VBox\(.*", "<widget>", text).splitlines(), "figures": figures}


def _compare_with_small_scale(item):
    def compare(outputs, _):
        from plotted import FAULT, differences

        found = _reduced(outputs)
        file = FOLDER / f"{item.path.stem}.json"
        item.comparison_traceback = [x for x in found["text"] if x.startswith(FAULT)]
        if item.comparison_traceback:
            return False
        if item.config.option.renew_outputs:
            _renewed[file][item.cell_num] = found
            return True
        stored = json.loads(file.read_bytes()) if file.exists() else {}
        expected = stored.get(str(item.cell_num), {"text": [], "figures": []})
        moved = printed.differences(found["text"], expected["text"])
        moved += ["the number of figures differs"] * (
            len(found["figures"]) != len(expected["figures"])
        )
        for pair in zip(found["figures"], expected["figures"], strict=False):
            moved += differences(*pair)
        item.comparison_traceback = [*moved, "If this is meant, run `make notebooks`."]
        return not moved

    item.compare_outputs = compare
    item.cell.execution_count = 1  # nbval would pass a cell that was stored without being run
    if item.cell_num == 0:
        item.cell.source = WATCH + ONE_WORKER * (item.path.stem != "tutorial") + item.cell.source


def pytest_collection_modifyitems(items):
    for item in items:
        if isinstance(item, IPyNbCell):
            _compare_with_small_scale(item)


def pytest_sessionfinish(exitstatus):
    for file, cells in _renewed.items() if exitstatus == pytest.ExitCode.OK else ():
        text = json.dumps(
            {k: x for k, x in cells.items() if any(x.values())}, indent=1, ensure_ascii=False
        )
        # A line for each series.
        text = re.sub(
            r'\[\s+"axes.*?\]\s+\]', lambda x: " ".join(x[0].split()), text, flags=re.DOTALL
        )
        FOLDER.mkdir(exist_ok=True)
        file.write_text(text + "\n", encoding="utf-8")
