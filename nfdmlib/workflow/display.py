"""The line that tells how far a suite of notebooks has come."""

import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from nfdmlib.montecarlo.progress import clock, seconds_to_go


@contextmanager
def live(title: str, file: Path, left: Callable[[float], float]) -> Iterator[None]:
    """Show the time taken, what the notebook last wrote to `file`, and the time left in all.

    left: gives that time, from the least that the running cell still needs.
    """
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
            rest = clock(left(seconds_to_go(detail)))
            show(f"{title} {clock(elapsed)}, about {rest} left in all" + (detail and f": {detail}"))

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        if terminal:
            show("")
