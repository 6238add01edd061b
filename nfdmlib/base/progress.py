"""A progress bar that clears itself: on stderr, or among the outputs of a notebook's cell."""

import sys
import threading
from typing import Any

from tqdm import tqdm

LOG_SECONDS = 30  # before the first update in a log, and between later ones; arbitrary


class _Bar(tqdm):  # type: ignore[misc]
    """tqdm without its thread and its semaphore, which forked or killed processes leave behind."""

    monitor_interval = 0
    _lock = threading.RLock()


class _CellOutput:
    """A file for tqdm, whose last line stands in one output of the running cell.

    Jupyter cannot remove an output, only empty it. So all bars of a cell share one.
    """

    encoding = "utf-8"

    def __init__(self) -> None:
        self.cell = ""  # the request among whose outputs it stands

    def write(self, text: str) -> None:
        shell = sys.modules["IPython"].get_ipython()
        cell = shell.parent_header["header"]["msg_id"]
        if not self.cell:
            shell.display_pub.register_hook(self._forget_if_cleared)
        data = {"text/plain": text.strip()} if text.strip() else {}
        shell.display_pub.publish(data, transient={"display_id": cell}, update=cell == self.cell)
        self.cell = cell

    def _forget_if_cleared(self, message: dict[str, Any]) -> dict[str, Any]:
        if message["msg_type"] == "clear_output":
            self.cell = "cleared"
        return message


_CELL_OUTPUT = _CellOutput()


def bar(label: str, total: float | None = None, shown: bool = True) -> _Bar:
    """A bar to use in `with`, and to `update` towards `total`. Without a total, only the label.

    A notebook that a program runs, as papermill does, takes no keyboard input and gets no bar.
    """
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    request = getattr(shell, "parent_header", None) or {}
    is_headless = request.get("content", {}).get("allow_stdin") is False
    is_notebook = bool(request.get("metadata"))  # a console sends none
    is_log = not (is_notebook or (sys.stderr and sys.stderr.isatty()))
    return _Bar(
        desc=label,
        total=total,
        disable=is_headless or not (shown and sys.stderr),
        file=_CELL_OUTPUT if is_notebook else sys.stderr,
        bar_format="{l_bar}{bar:20}| {elapsed}, {remaining} to go" if total else "{desc}",
        delay=LOG_SECONDS if is_log else 0,
        mininterval=LOG_SECONDS if is_log else 0.5,
        miniters=0,
        smoothing=0,
        position=0,
        leave=False,
    )
