"""Running one notebook through papermill, and saying in one line why it stopped."""

import logging
import os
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
from nbclient.exceptions import DeadKernelError

from nfdmlib.base.choices import PROGRESS_VARIABLE
from nfdmlib.book.workflow.parameters import is_parameters

# ipykernel 7 may close its output while another thread still flushes it, and then hangs on exit.
_LINGER = "__import__('atexit').register(__import__('time').sleep, 0.1)"


class Stopped(RuntimeError):
    """A notebook did not reach its end."""


def _kill_when(stop: threading.Event, kernel: psutil.Process) -> None:
    """A kernel in the middle of a cell would not hear a polite request. Its workers follow it."""
    stop.wait()
    with suppress(psutil.NoSuchProcess):
        kernel.kill()


class _ThisPython(AsyncKernelManager):
    """Starts the interpreter that runs nfdm, whatever kernels the user has registered.

    nbclient makes the instance, so `run` gives each notebook a subclass with these attributes.
    folder: where the kernel runs, and writes its progress.
    stop: once it is set, the kernel is killed.
    """

    folder = Path()
    stop = threading.Event()

    @property
    def kernel_spec(self) -> KernelSpec:
        # With Python's modules frozen, older kernels print a debugger's warning as they start.
        python = [sys.executable, "-Xfrozen_modules=off"]
        argv = [*python, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        options = ["--IPKernelApp.log_level=ERROR", f"--IPKernelApp.exec_lines={_LINGER}"]
        return KernelSpec(argv=[*argv, *options], language="python")

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        """Our own folder and environment stay as they are, since other notebooks share them."""
        environment = os.environ | {PROGRESS_VARIABLE: str(self.folder / "progress")}
        await super().start_kernel(**options | {"cwd": str(self.folder), "env": environment})
        with suppress(psutil.NoSuchProcess):  # papermill reports a kernel that dies at once
            process = psutil.Process(cast(Any, self.provisioner).pid)
            threading.Thread(target=_kill_when, args=(self.stop, process), daemon=True).start()

    async def interrupt_kernel(self) -> None:  # type: ignore[override]
        """Jupyter interrupts before it shuts down, and an idle kernel reports that as an error."""

    # jupyter_client 8 calls it by this private name. If that goes, only the false report returns.
    _async_interrupt_kernel = interrupt_kernel


def _literal(path: Path) -> str:
    """A path with its braces doubled, since papermill takes it for a format string."""
    return str(path.resolve()).replace("{", "{{").replace("}", "}}")


def run(
    notebook: Path,
    output: Path,
    values: dict[str, Any],
    on_cell: Callable[[], None],
    stop: threading.Event | None = None,
) -> None:
    """Run in the folder of `output`; call `on_cell` as each of the author's code cells starts.

    stop: another thread may set it, to end the run within a second.
    """
    own = {"folder": output.parent.resolve(), "stop": stop or threading.Event()}
    started = 0
    faults = []

    def on_cell_start(cell: Any, **_: Any) -> None:
        nonlocal started
        if cell.cell_type == "code" and not is_parameters(cell, "injected-parameters"):
            started += 1
            on_cell()

    def on_cell_error(execute_reply: Any, **_: Any) -> None:
        # papermill passes over sys.exit(), and loses the text of an unknown magic.
        name = execute_reply["content"].get("ename", "")
        text = execute_reply["content"].get("evalue", "")
        faults.append(
            "it calls sys.exit" if name == "SystemExit" else f"{name}: {text}".rstrip(": ")
        )

    # papermill takes a parameter annotated with a union for an unknown one; we have checked them.
    # It logs a dead kernel too, which is reported below.
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    try:
        papermill.execute_notebook(
            _literal(notebook),
            _literal(output),
            values,
            progress_bar=False,
            request_save_on_cell_execute=False,
            kernel_name="python3",
            kernel_manager_class=type("Manager", (_ThisPython,), own),
            on_cell_start=on_cell_start,
            on_cell_error=on_cell_error,
        )
    except papermill.PapermillExecutionError as error:
        faults.append(f"{error.ename}: {error.evalue}")
    except DeadKernelError:
        faults.append("Python died or was told to exit; if memory ran out, use fewer workers")
    except RuntimeError as error:
        faults.append(f"Python did not start ({error})")
    if faults:
        cell = f", code cell {started}" if started else ""
        raise Stopped(f"{notebook.stem}{cell}: {' '.join(faults[0].split())}")
