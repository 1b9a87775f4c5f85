"""Rank 0's hold on the result file, from the start of a launch to its end."""

import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from ..base.errors import InputError
from ..base.exit_status import Status
from ..formats.results.launches import new_mark, set_mark
from ..formats.results.layout import Layout, put
from ..formats.results.lock import lock_results
from ..parallel.world import World
from .data_files import SAMPLED_FILES, sampled_files, spread
from .fingerprint import Assignment, own_results
from .start_and_finish import conclude, new_results
from .steps import Steps

log = logging.getLogger(__name__)


class Launch:
    """Makes the result file, or opens it to be continued. `held` gets its lock.

    `replace` and `retry_failed` take effect here, before anything can stop the launch. So the next
    one continues without them.
    """

    def __init__(
        self, assignment: Assignment, held: ExitStack, replace: bool, retry_failed: bool
    ) -> None:
        self.inputs = assignment.inputs
        self._is_shard = assignment.is_shard
        self._held = held
        self._making: Future[None] | None = None
        self.has_fatal_rows = False  # whether a candidate has killed or hung its process
        output = self.inputs.job.output
        held.enter_context(lock_results(output.resolve()))
        self._is_new = replace or not output.exists()
        loudness = None
        if self._is_new:
            self._last_mark = 0
            self.layout = new_results(assignment, output.resolve(), new_mark(), self._later)
            self._todo = np.arange(len(self.inputs.candidates))
        else:
            results = own_results(output, assignment.fingerprint)
            self.layout = Layout.of(output.resolve())
            self._last_mark = self.layout.launch
            if retry_failed:
                failed = np.flatnonzero(results.having("failed"))
                put(self.layout.path, self.layout.cells("verdict", failed, b"pending"))
            self._todo = np.flatnonzero(results.having("pending"))
            if self.has_work:
                self.layout = set_mark(self.layout, new_mark())
                loudness = results.column("loudness")
        self.steps = Steps(self.inputs, self.layout, self._todo, loudness)
        if self.is_guarded:
            log.warning(
                "an earlier launch lost a worker or was killed. In case a candidate did that, each "
                "now runs in a process apart, and without a team"
            )

    @property
    def has_work(self) -> bool:
        """Whether any row is pending."""
        return bool(len(self._todo))

    @property
    def is_guarded(self) -> bool:
        """Whether a candidate may have ended an earlier launch, and must not end this one."""
        return self.has_work and bool(self._last_mark)

    def some_strain(self) -> list[Path]:
        """A few of the files from which SFTs are still to be made."""
        files = [source.path for lack in self.inputs.unprepared for source in lack.day.sources]
        return spread(files, SAMPLED_FILES)

    def some_data(self) -> list[Path]:
        """A few of the files that the follow-up reads."""
        return sampled_files(self.inputs.observation, self.inputs.workload.bands)

    def await_file(self) -> None:
        """Return when the result file has all its rows."""
        if self._making:
            self._making.result()

    def withdraw(self) -> None:
        """Leave nothing of a launch that is refused before its first row."""
        with suppress(InputError):  # then the file has been removed already
            self.await_file()
        if self._is_new:
            self.layout.path.unlink(missing_ok=True)
        else:
            set_mark(self.layout, self._last_mark)

    def finish(self, world: World, sum_up: bool) -> Status:
        """End the launch. The mark stays in the file if the next one must be guarded."""
        self.await_file()
        in_doubt = world.lost or self.has_fatal_rows
        if (self.has_work or self._is_new) and not in_doubt:
            set_mark(self.layout, 0)
        if not sum_up:
            return Status.STOPPED
        return conclude(self.layout, world.stop.cause, self._is_shard)

    def _later(self, call: Callable[[], None]) -> None:
        self._making = self._held.enter_context(ThreadPoolExecutor(1)).submit(call)
