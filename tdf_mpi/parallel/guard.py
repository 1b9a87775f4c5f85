"""Running a worker's tasks in a process apart, so that one which kills or hangs it only fails.

A launcher ends the whole job when a rank dies. It knows nothing of a rank's child.
"""

import os
import signal
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from multiprocessing import get_context, parent_process
from multiprocessing.connection import Connection
from pathlib import Path
from threading import Thread
from typing import Any

from ..base.errors import CandidateError
from ..base.timeouts import PATIENCE
from . import launcher
from .stop import LOOK, SIGNALS, Silence, Stopped
from .teams import Solo, portable
from .worker import Cost, InProcess, Pulse, Start

TRIES = 2  # of a task: the first death may be the fault of a neighbour that took all the memory


class Fatal(CandidateError):
    """A task killed or hung its process each time."""


class _Lost(Exception):
    """The child is gone. The message says how."""


class Guard:
    """As `InProcess`, in a child that is started when it is needed, and again if it has died.

    `start` is pickled for the child. `interrupted` is called while the child works, and abandons
    the task by returning True. A child is killed when it has been silent for too long, by
    `patience` and the task's `cost`.
    """

    def __init__(
        self, start: Start, interrupted: Callable[[], bool], patience: float, cost: Cost
    ) -> None:
        self._start = start
        self._interrupted = interrupted
        self._patience = patience
        self._cost = cost
        self._child: Any = None

    def begin(self) -> None:
        """See `InProcess.begin`."""
        with suppress(Stopped, _Lost):
            self._ask("begin")

    def run(self, item: Any) -> tuple[Any, float]:
        """See `InProcess.run`. The CPU time of a child that died is not known."""
        for _ in range(TRIES):
            try:
                return self._ask("run", item, cost=partial(self._cost, item))
            except Stopped as stopped:
                return stopped, 0.0
            except _Lost as lost:
                fate = str(lost)
        return Fatal(f"in each of {TRIES} tries its process {fate}"), 0.0

    def read_ahead(self, key: int, wait: bool) -> None:
        """See `InProcess.read_ahead`. What goes wrong here will do so again in a task."""
        with suppress(Stopped, _Lost):
            self._ask("read_ahead", key, wait)

    def close(self) -> None:
        """End the child."""
        if self._child:
            self._child.kill()
            self._child.join(self._patience / 100)  # even SIGKILL waits for a stuck disk
            self._pipe.close()
            self._child = None

    def _ask(self, *call: Any, cost: Callable[[], float] = lambda: 0.0) -> Any:
        """The value of a method of the child's runner, called with these arguments."""
        try:
            if not self._child:
                self._spawn()
            with suppress(BrokenPipeError):  # its death is found below
                self._pipe.send(call)
            return self._answer(Silence(self._patience, cost))
        except BaseException:
            self.close()
            raise

    def _spawn(self) -> None:
        """Start a new interpreter. A fork would not be safe with every MPI."""
        context = get_context("spawn")
        self._pipe, far_end = context.Pipe()
        child = context.Process(target=_serve, args=(far_end, self._patience), daemon=True)
        child.start()
        self._child = child
        far_end.close()
        try:
            with suppress(BrokenPipeError):
                self._pipe.send(self._start)
            self._answer(Silence(max(self._patience, PATIENCE)))
        except _Lost as lost:  # no task is to blame
            raise OSError(f"a worker's process {lost} as it started") from None

    def _answer(self, silence: Silence) -> Any:
        """What the child sends next, apart from its signs of life."""
        while not self._interrupted():
            if silence.is_too_long():
                raise _Lost(f"made no progress for {silence.seconds:.0f} s; see parallel.patience")
            if self._pipe.poll(LOOK):
                try:
                    message = self._pipe.recv()
                except (EOFError, OSError):
                    self._child.join()
                    if self._interrupted():  # by a signal that came before it could ignore them
                        break
                    raise _Lost(_death(self._child.exitcode)) from None
                if message:
                    return message[0]
                silence.end()
        raise Stopped


def _death(exit_code: int) -> str:
    """How a process ended, in words."""
    if exit_code >= 0:
        return f"ended with status {exit_code}"
    if exit_code == -signal.SIGKILL:
        return "was killed, most likely for lack of memory"
    return f"died of signal {-exit_code} ({signal.strsignal(-exit_code)})"


def _serve(pipe: Connection, patience: float) -> None:
    """Be the child. It sends each value in a list, and an empty dict as a sign of life."""
    for number in SIGNALS:  # the parent gets them too, and decides
        signal.signal(number, signal.SIG_IGN)
    Thread(target=_end_with_parent, daemon=True).start()
    with suppress(OSError):  # when memory runs out, Linux is to kill this process and no rank
        Path("/proc/self/oom_score_adj").write_text("1000")
    launcher.keep_freed_memory()
    pulse = Pulse(patience, pipe.send)

    def interrupted() -> bool:
        pulse()
        return False  # the parent kills this process instead

    with suppress(EOFError, ConnectionError):
        runner = InProcess(Solo(interrupted), pipe.recv())
        runner.begin()
        pipe.send([None])
        while True:
            method, *arguments = pipe.recv()
            value = getattr(runner, method)(*arguments)
            if method == "run" and isinstance(value[0], Exception):
                value = portable(value[0]), value[1]
            pipe.send([value])


def _end_with_parent() -> None:
    if parent := parent_process():
        parent.join()
        os._exit(1)
