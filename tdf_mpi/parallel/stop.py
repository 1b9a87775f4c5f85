"""When a run must end before its work does."""

import math
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager

SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)
# Ahead of a time limit, the run keeps this share of it, up to so many seconds, for winding down.
MARGIN_SHARE, LONGEST_MARGIN = 0.1, 60.0


class Stopped(BaseException):
    """Abandons a task. It is no Exception, so that it cannot be taken for the task's fault."""


class Stop:
    """A request to stop, from a signal, the clock or another rank."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._deadline = math.inf
        self._cause: str | None = None

    @property
    def cause(self) -> str | None:
        """Why to stop, or None to go on."""
        if time.monotonic() > self._deadline:
            self.request("the time limit")
        return self._cause

    def request(self, cause: str) -> None:
        """Stop as soon as possible."""
        self._cause = self._cause or cause

    def limit(self, seconds: float | None) -> None:
        """Stop in time to have ended so long after the start."""
        if seconds is not None:
            self._deadline = self._start + seconds - min(MARGIN_SHARE * seconds, LONGEST_MARGIN)

    @contextmanager
    def on_signals(self) -> Iterator[None]:
        """Within this block, the signals ask for a stop. A second Ctrl-C kills."""

        def handle(number: int, frame: object) -> None:
            self.request(signal.Signals(number).name)
            if number == signal.SIGINT:
                signal.signal(number, signal.SIG_DFL)

        before = {number: signal.signal(number, handle) for number in SIGNALS}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)
