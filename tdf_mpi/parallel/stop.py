"""When a run must end before its work does: at a signal, at the time limit, or after a silence."""

import math
import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import TYPE_CHECKING

from ..base.timeouts import GRACE, PATIENCE

if TYPE_CHECKING:  # signals must be caught before anything as slow as numpy is imported
    from ..job.parallel import ParallelSettings

SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)
# Ahead of a time limit, the run keeps this share of it, up to so many seconds, for winding down.
MARGIN_SHARE, LONGEST_MARGIN = 0.1, 60.0

# s of expected cost up to which a task gets the plain patience; a dearer one gets more in
# proportion. With the default patience, one step of a task may take 300 times what the whole task
# was expected to. A significant candidate costs 100 times its estimate, in thousands of steps.
PLAIN_COST = 2.0
# s that count at most between two looks, so that a suspended job blames nobody when it resumes.
LONGEST_GAP = 2.0
LOOK = 0.1  # s between a watchdog's looks


class Stopped(BaseException):
    """Abandons a task. It is no Exception, so that it cannot be taken for the task's fault."""


class Stop:
    """A request to stop, from a signal, the clock or another rank.

    On rank 0, `patience` and `grace` are the job's: see `base/timeouts.py`.
    """

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._deadline = math.inf
        self._cause: str | None = None
        self._signals: int | None = None  # a pipe that gets the number of each
        self.patience = PATIENCE
        self.grace = GRACE

    @property
    def cause(self) -> str | None:
        """Why to stop, or None to go on."""
        if time.monotonic() > self._deadline:
            self.request("the time limit")
        return self._cause

    def request(self, cause: str) -> None:
        """Stop as soon as possible."""
        self._cause = self._cause or cause

    def follow(self, settings: "ParallelSettings") -> None:
        """Take the job's patience and grace, and stop in time to have ended at its time limit."""
        if (limit := settings.time_limit) is not None:
            self._deadline = self._start + limit - min(MARGIN_SHARE * limit, LONGEST_MARGIN)
        self.patience = settings.patience
        self.grace = settings.grace

    def notice_signals(self) -> None:
        """For another thread: Python runs no handler while the main one is stuck in a library."""
        if self._signals is not None:
            with suppress(BlockingIOError):
                for number in set(os.read(self._signals, 64)).intersection(SIGNALS):
                    self.request(signal.Signals(number).name)

    def catch_signals(self) -> None:
        """From now on, the signals ask for a stop. A second Ctrl-C kills."""

        def handle(number: int, frame: object) -> None:
            self.request(signal.Signals(number).name)
            if number == signal.SIGINT:
                signal.signal(number, signal.SIG_DFL)

        for number in SIGNALS:
            signal.signal(number, handle)

    @contextmanager
    def on_signals(self) -> Iterator[None]:
        """A block in which signals are caught, and can be noticed by another thread."""
        before = {number: signal.getsignal(number) for number in SIGNALS}
        self.catch_signals()
        self._signals, inlet = os.pipe()
        os.set_blocking(self._signals, False)
        os.set_blocking(inlet, False)
        outer_inlet = signal.set_wakeup_fd(inlet, warn_on_full_buffer=False)
        try:
            yield
        finally:
            signal.set_wakeup_fd(outer_inlet)
            os.close(inlet)
            os.close(self._signals)
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)


class Silence:
    """The time since the last sign of life. Look at it at least every `LONGEST_GAP`.

    `patience` is in seconds. `cost` gives the CPU seconds that the present task is expected to
    take, and is called only once the patience has run out.
    """

    def __init__(self, patience: float, cost: Callable[[], float] = lambda: 0.0) -> None:
        self._patience = patience
        self._cost = cache(cost)
        self.end()

    def end(self) -> None:
        """Note a sign of life."""
        self.seconds = 0.0
        self._looked = time.monotonic()

    def is_too_long(self) -> bool:
        """Whether to wait no longer."""
        now = time.monotonic()
        self.seconds += min(now - self._looked, LONGEST_GAP)
        self._looked = now
        if self.seconds <= self._patience:
            return False
        return self.seconds > self._patience * self._cost() / PLAIN_COST
