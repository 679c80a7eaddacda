"""A backfill's progress on standard error: one line that is redrawn on a terminal, and a few whole lines in a log."""

import shutil
import sys
import time
from contextlib import suppress

LOG_STEPS = 10
LOG_SECONDS = 30
ERASE_LINE = "\r\033[K"


class Progress:
    def __init__(self, total: int, done: int) -> None:
        """Both count rebalances, over all of the combinations to run."""
        self._total, self._done, self._decided = total, done, 0
        self._began = self._logged_at = time.monotonic()
        self._logged_step = -1
        self._on_terminal = sys.stderr.isatty()

    def advance(self, detail: str) -> None:
        self._done, self._decided = self._done + 1, self._decided + 1
        now, step = time.monotonic(), self._done * LOG_STEPS // max(self._total, 1)
        if self._decided == 1:  # starting up says nothing of the pace
            self._began = now
        line = f"{self._done:,} of {self._total:,} rebalances ({detail})"
        if self._decided > 2 and self._done < self._total:
            line += f", about {duration((now - self._began) / (self._decided - 1) * (self._total - self._done))} left"
        if self._on_terminal:
            _write(ERASE_LINE + line[: shutil.get_terminal_size().columns - 1])
        elif step > self._logged_step or now - self._logged_at > LOG_SECONDS:
            self._logged_step, self._logged_at = step, now
            _write(line + "\n")

    def settle(self, months: int, *, finished: bool) -> None:
        """A combination has ended with these months untold. They came with its result, or will never be decided."""
        self._done, self._decided = self._done + months * finished, self._decided + months * finished
        self._total -= months * (not finished)

    def say(self, line: str) -> None:
        self.erase()
        _write(line + "\n")

    def erase(self) -> None:
        if self._on_terminal:
            _write(ERASE_LINE)


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _write(text: str) -> None:
    with suppress(OSError):  # hours of work do not end because a terminal was closed
        print(text, end="", file=sys.stderr, flush=True)
