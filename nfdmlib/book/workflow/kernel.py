"""Running one notebook through papermill, and saying in one line why it stopped."""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import papermill
import psutil
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager

from nfdmlib.book.workflow.chapter import UNDER_NFDM
from nfdmlib.book.workflow.parameters import Cell, has_tag

# ipykernel 7 may close its output while another thread still flushes it, and then hangs on exit.
_LINGER = "--IPKernelApp.exec_lines=__import__('atexit').register(__import__('time').sleep, 0.1)"
_ARGV = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}", _LINGER]


def _kill_when(stop: threading.Event, process: int) -> None:
    """A kernel in the middle of a cell would ignore a polite request. Its workers follow it."""
    with suppress(psutil.NoSuchProcess):
        kernel = psutil.Process(process)
        stop.wait()
        kernel.kill()


def run(
    notebook: Path,
    output: Path,
    values: dict[str, Any],
    on_cell: Callable[[Cell], object],
    stop: threading.Event,
) -> str:
    """Run in the folder of `output`. Returns why the notebook stopped; empty if it ran to its end.

    on_cell: is given each of the author's code cells twice: as it starts, and once it has run.
    stop: another thread may set it, to end the run within a second.
    """
    replies = []

    class ThisPython(AsyncKernelManager):
        """Starts the interpreter that runs nfdm, whatever kernels the user has registered."""

        kernel_spec = KernelSpec(argv=_ARGV, language="python")

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            options |= {"cwd": str(output.parent), "env": os.environ | {UNDER_NFDM: "1"}}
            await super().start_kernel(**options, stderr=subprocess.DEVNULL)
            process = cast(Any, self.provisioner).pid
            threading.Thread(target=_kill_when, args=(stop, process), daemon=True).start()

    def on_cell_execute(cell: Cell, **_: Any) -> None:
        if not has_tag(cell, "injected-parameters"):
            on_cell(cell)

    def on_cell_executed(cell: Cell, execute_reply: Any, **_: Any) -> None:
        if not has_tag(cell, "injected-parameters"):
            replies.append(execute_reply["content"])
            on_cell(cell)

    # papermill takes a parameter annotated with a union for an unknown one; we have checked them.
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    # It takes paths for format strings.
    paths = (str(x.resolve()).replace("{", "{{").replace("}", "}}") for x in (notebook, output))
    try:
        with suppress(papermill.PapermillExecutionError):  # which misses sys.exit()
            papermill.execute_notebook(
                *paths,
                values,
                progress_bar=False,
                request_save_on_cell_execute=False,
                kernel_name="python3",
                kernel_manager_class=ThisPython,
                on_cell_execute=on_cell_execute,
                on_cell_executed=on_cell_executed,
            )
    except RuntimeError as error:
        cause = f"Python died or did not start ({error}); if memory ran out, use fewer workers"
        return f"code cell {len(replies) + 1}: {cause}"
    last = replies[-1] if replies else {}
    cause = f"{last.get('ename')}: {last.get('evalue')}".replace("SystemExit", "it calls sys.exit")
    return f"code cell {len(replies)}: {' '.join(cause.split())}" if "ename" in last else ""
