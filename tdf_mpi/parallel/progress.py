"""Progress and time left: a bar on a terminal, plain lines in a batch log."""

import shutil
import time
from datetime import timedelta

from .launcher import on_terminal

BAR_WIDTH = 20  # characters
BAR_PAUSE = 0.1  # s between redrawings
# A log gets a line when the run has grown older by this share, within these bounds in seconds.
LOG_SHARE, LOG_PAUSES = 0.2, (5.0, 300.0)


class Progress:
    """Counts finished tasks aloud."""

    def __init__(self, noun: str, total: int, done: int = 0) -> None:
        self._noun, self._total = noun, total
        self._done = self._done_before = done
        self._shown: int | None = None
        self._terminal = on_terminal()
        self._start = self._due = time.monotonic()
        self._show()

    def advance(self, count: int = 1) -> None:
        """Count more tasks."""
        self._done += count
        if time.monotonic() >= self._due:
            self._show()

    def close(self) -> None:
        """Show the last count."""
        if self._shown != self._done:
            self._show()
        if self._terminal:
            print(flush=True)

    def _show(self) -> None:
        """Print the count now, and decide when to do so again."""
        now = time.monotonic()
        elapsed = now - self._start
        new = self._done - self._done_before
        share = self._done / self._total if self._total else 1.0
        text = f"{self._done}/{self._total} {self._noun} ({int(100 * share)}%)"
        if new:
            text += f" in {_clock(elapsed)}"
        if new and share < 1:
            text += f", {_clock(elapsed / new * (self._total - self._done))} left"
        if self._terminal:
            line = f"[{'#' * int(BAR_WIDTH * share):-<{BAR_WIDTH}}] {text}"
            print(f"\r{line[: shutil.get_terminal_size().columns - 1]}\x1b[K", end="", flush=True)
            pause = BAR_PAUSE
        else:
            print(text, flush=True)
            pause = min(max(LOG_SHARE * elapsed, LOG_PAUSES[0]), LOG_PAUSES[1])
        self._shown, self._due = self._done, now + pause


def _clock(seconds: float) -> str:
    """As h:mm:ss."""
    return str(timedelta(seconds=round(seconds)))
