"""Telling a notebook's reader that work is under way, in one line that is taken away again."""

import sys
from html import escape
from typing import Any


def _shell() -> Any:
    """IPython's shell, if this process has one. We never load IPython only to ask."""
    return getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()


def _request() -> dict[str, Any]:
    """The message by which Jupyter asked for the running cell; empty outside Jupyter."""
    return getattr(_shell(), "parent_header", None) or {}


def is_headless() -> bool:
    """Whether a program such as papermill runs this notebook. Those take no keyboard input."""
    return _request().get("content", {}).get("allow_stdin") is False


def has_reader() -> bool:
    """Whether a person has run this cell. A console, which cannot redraw, sends no metadata."""
    request = _request()
    return bool(request.get("content", {}).get("allow_stdin") and request.get("metadata"))


class StatusLine:
    """A place among the running cell's outputs, which all of that cell's calls share."""

    def __init__(self) -> None:
        self.cell = ""  # the request in whose outputs the place lies

    def show(self, text: str, share: float | None = None) -> None:
        """Show text beside a bar that is filled to `share`, or that only says "busy"."""
        value = "" if share is None else f' value="{share:.3f}"'
        bar = f'<progress{value} style="vertical-align: middle; margin-right: 0.5em"></progress>'
        self._publish({"text/html": bar + escape(text)})

    def clear(self) -> None:
        """Jupyter cannot remove one output of a cell, but it can empty it."""
        if self.cell == _request()["header"]["msg_id"]:
            self._publish({})

    def _publish(self, data: dict[str, str]) -> None:
        cell = _request()["header"]["msg_id"]
        place = {"display_id": f"nfdmlib-{cell}"}
        _shell().display_pub.publish(data, transient=place, update=cell == self.cell)
        self.cell = cell


status_line = StatusLine()
