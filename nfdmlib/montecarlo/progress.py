"""How far a batch of tasks has come: shown on a terminal, or left in a file for `nfdm` to show."""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path

FILE_VARIABLE = "NFDM_PROGRESS_FILE"


def clock(seconds: float) -> str:
    return "{}:{:02}".format(*divmod(round(seconds), 60))


class Progress:
    def __init__(self, label: str, total: float) -> None:
        self.label, self.total, self.done = label, total, 0.0
        self.start = self.shown = time.monotonic()

    def advance(self, cost: float) -> None:
        self.done += cost
        if (now := time.monotonic()) > self.shown + 0.5:
            self.shown, share = now, self.done / self.total
            left = clock((now - self.start) * max(1 / share - 1, 0))
            self._show(f"{self.label} {share:.0%} ({left} to go)")

    def close(self) -> None:
        if self.shown > self.start:
            self._show("")

    def _show(self, text: str) -> None:
        if file := os.environ.get(FILE_VARIABLE):
            with suppress(OSError):  # a full disk is reported by whoever saves results
                Path(file).write_text(text, encoding="utf-8")
        elif sys.stderr and sys.stderr.isatty():
            print(f"{text:50}", end="\r", file=sys.stderr, flush=True)
