"""How far a batch of tasks has come: in a notebook, on stderr, or in a file for `nfdm`."""

import os
import re
import sys
import time
from contextlib import suppress
from pathlib import Path

from nfdmlib.base import front_end
from nfdmlib.base.choices import PROGRESS_VARIABLE

LINE_SECONDS = 5.0  # between the first lines of a log; later ones are rarer


def clock(seconds: float) -> str:
    """Seconds as minutes:seconds."""
    return "{}:{:02}".format(*divmod(round(seconds), 60))


def seconds_to_go(text: str) -> int:
    """The seconds left that a line from `Progress` states; 0 if it states none."""
    match = re.search(r"(\d+):(\d\d) to go", text)
    return 60 * int(match[1]) + int(match[2]) if match else 0


class Progress:
    """Shows what share of a `total` cost is done, and the time left; nothing unless `shown`.

    A terminal gets one line, rewritten twice a second, and a notebook's reader gets it with a bar.
    A log gets a new line now and then, and a notebook without a reader nothing. Under `nfdm`, the
    line goes to the file that PROGRESS_VARIABLE names.
    """

    def __init__(self, label: str, total: float, shown: bool = True) -> None:
        self.label = label
        self.total = total
        self.done = 0.0
        self.start = time.monotonic()
        self.last_shown = self.start
        self.file = os.environ.get(PROGRESS_VARIABLE)
        self.hidden = not (shown and total) or (front_end.is_headless() and not self.file)
        self.has_bar = not (self.hidden or self.file) and front_end.has_reader()
        self.logged = not (self.file or self.has_bar or (sys.stderr and sys.stderr.isatty()))
        if self.has_bar:  # at once, since the first task may be a long one
            front_end.status_line.show(label, 0)

    def advance(self, cost: float) -> None:
        """Count a finished task, and show the line if it is due."""
        self.done += cost
        if self.hidden:
            return
        if self.logged and self.last_shown == self.start and self.done >= self.total * (1 - 1e-9):
            return  # the end of a stage that was never announced
        now = time.monotonic()
        elapsed = now - self.start
        pause = max(LINE_SECONDS, elapsed / 10) if self.logged else 0.5
        if now >= self.last_shown + pause:
            self.last_shown = now
            share = self.done / self.total
            left = elapsed * max(1 / share - 1, 0)
            self._show(f"{self.label} {share:.0%} ({clock(left)} to go)")

    def close(self) -> None:
        """Clear the line."""
        if self.has_bar:
            front_end.status_line.clear()
        elif self.last_shown > self.start and not self.logged:
            self._show("")

    def _show(self, text: str) -> None:
        with suppress(OSError):  # a closed pipe loses nothing, and the store reports a full disk
            if self.file:
                Path(self.file).write_text(text, encoding="utf-8")
            elif self.has_bar:
                front_end.status_line.show(text, self.done / self.total)
            elif sys.stderr:
                line = f"{text}\n" if self.logged else f"{text:50}\r"
                print(line, end="", file=sys.stderr, flush=True)
