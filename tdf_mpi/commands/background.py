"""The `background` command: each surviving source against its follow-up elsewhere in the sky.

All ranks import this at once, so it imports the kernels only within functions.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import CandidateError, InputError, Status
from ..base.team import Team
from ..parallel.farm import Tasks, farm
from ..parallel.world import World

RESULT = (
    "has 2F = {two_f:.1f}. Of {trials} trials {vetoed} were vetoed, and the loudest of the rest "
    "has {loudest:.1f}. The chance is {chance:.1e}"
)


def background(
    world: World, path: Path, trials: int, output: Path | None = None, job: Path | None = None
) -> int:
    """Write the backgrounds of a result file, or the rest of them. Every rank calls this.

    Each source gets so many `trials`. `job` is a job file that says where the data are now.
    """
    ledger: Any = None  # rank 0's

    def read() -> tuple[dict[str, Any], dict[int, np.void]]:
        nonlocal ledger
        ledger = _Ledger(path, trials, output, job)
        return ledger.follower_arguments, ledger.rows

    arguments, rows = world.from_root(read)
    farm(
        world,
        ledger and ledger.tasks,
        partial(_worker, arguments, rows),
        load=partial(import_module, "..report.stored_fit", __package__),
        cost=lambda task: np.inf,
    )
    return world.conclude(lambda: ledger.finish())


def _worker(arguments: dict[str, Any], rows: dict[int, np.void], team: Team) -> Callable[..., Any]:
    """The function that does a task, given a `Follower`'s `arguments` and the sources' rows."""
    from ..campaign.background import OffSource
    from ..followup.follower import Follower
    from ..report.stored_fit import row_fit

    follower = Follower(**arguments, team=team)

    @lru_cache(maxsize=1)
    def off_source(index: int) -> Callable[[int], Any]:
        try:
            return OffSource(follower, row_fit(follower.data, rows[index]), rows[index], index)
        except CandidateError as error:
            why = str(error)
            return lambda number: why

    return lambda task: off_source(task[0])(task[1])


class _Ledger:
    """Rank 0's side: the trials that the file lacks, and those that have come in.

    The arguments are those of `background`. A task is a row's index and the number of a trial.
    """

    def __init__(self, path: Path, trials: int, output: Path | None, job_file: Path | None) -> None:
        from ..batch.protected import refuse_stored_input
        from ..campaign import background
        from ..lists.job_files import read_injections
        from ..report.stored_fit import surviving_sources, with_data
        from ..report.stored_job import stored_lines
        from ..results.reader import read_results

        results = read_results(path)
        self._output = output or background.background_path(path)
        refuse_stored_input(self._output, "--output", results, job_file)
        indices = surviving_sources(results)
        rows = results.rows(indices)
        self.rows = dict(zip(indices.tolist(), rows, strict=True))
        self._found = background.read_backgrounds(self._output, indices, rows)
        self._wanted = trials
        self._waiting: dict[tuple[int, int], Any] = {}  # trials that came before earlier ones
        self._failures: dict[int, str] = {}
        self._tasks = [
            (index, number)
            for index in indices[np.argsort(rows["f0"])].tolist()
            for number in range(self._done(index), trials)
        ]
        keys = np.array([index for index, _ in self._tasks], int)
        self.tasks = Tasks(self._tasks, "off-source trials", self._collect, keys)
        job, observation = with_data(results, job_file)
        try:
            lines = stored_lines(results, job)
        except InputError as error:
            raise InputError(f"the trials need the job's known lines: {error.faults[0]}") from error
        self.follower_arguments = {
            "observation": observation,
            "region": job.candidates.region,
            "search": job.candidates.search,
            "settings": replace(job.followup, stop_early=False),
            "lines": lines,
            "injections": read_injections(job, observation),
        }
        self._save = lambda: background.write_backgrounds(self._output, self._found.values())
        self._save()  # find out now, and not after minutes of work

    def _done(self, index: int) -> int:
        """How many trials a row has."""
        return len(self._found[index].off_source) if index in self._found else 0

    def _collect(self, task: int, trial: Any) -> None:
        """Take a task's `Background` of one trial, or the reason why its source can have none."""
        index, number = self._tasks[task]
        if isinstance(trial, str):
            self._failures[index] = trial
            return
        self._waiting[index, number] = trial
        while trial := self._waiting.pop((index, self._done(index)), None):
            earlier = self._found[index].off_source if index in self._found else np.empty(0)
            self._found[index] = trial._replace(off_source=np.append(earlier, trial.off_source))
        if self._done(index) == self._wanted:
            self._save()

    def finish(self) -> Status:
        """Write and print what there is."""
        from ..report.tables import printable

        self._save()
        status = Status.FINISHED
        for index, row in self.rows.items():
            if index in self._failures:
                words, status = f"failed: {self._failures[index]}", Status.FAILED_ROWS
            elif self._done(index) < self._wanted:
                print("Stopped; the same command continues.", flush=True)
                return Status.STOPPED
            else:
                cells = self._found[index].columns()
                words = RESULT.format(**cells)
                if np.isnan(cells["chance"]):
                    words, status = f"{words}; it needs more --trials", Status.FAILED_ROWS
            print(printable(row["name"]), words)
        print(f"wrote {self._output}" + ("" if self.rows else ", with no survivors"), flush=True)
        return status
