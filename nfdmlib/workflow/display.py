"""The line that tells how far a suite of notebooks has come."""

import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from nfdmlib.montecarlo.progress import clock


@contextmanager
def live(title: str, file: Path, expected: float, later: float) -> Iterator[None]:
    """Show the time taken, what the notebook last wrote to `file`, and the time left in all."""
    terminal, stop, start = sys.stderr.isatty(), threading.Event(), time.monotonic()

    def show(line: str) -> None:
        width = shutil.get_terminal_size().columns - 1
        print(
            line[:width].ljust(width) if terminal else line,
            end="\r" if terminal else "\n",
            file=sys.stderr,
            flush=True,
        )

    def watch() -> None:
        while not stop.wait(0.5 if terminal else 10):
            elapsed, detail = time.monotonic() - start, ""
            with suppress(OSError):
                detail = file.read_text(encoding="utf-8")
            left = later + max(expected - elapsed, 0.1 * max(expected, elapsed))
            show(
                f"{title} {clock(elapsed)}, about {clock(left)} left in all"
                + (detail and f": {detail}")
            )

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        if terminal:
            show("")
