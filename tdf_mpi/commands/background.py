"""The `background` command: each surviving source against its follow-up elsewhere in the sky.

All ranks import this at once, so it imports the kernels only within functions.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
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
    ledger = _Ledger(trials)
    start = world.from_root(lambda: ledger.read(path, output, job))
    load = partial(import_module, "..report.stored_fit", __package__)
    farm(world, ledger.tasks, start, load=load, cost=lambda task: np.inf)
    return world.conclude(ledger.finish)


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


@dataclass
class _Ledger:
    """Rank 0's side: the trials that the file lacks, and those that have come in."""

    wanted: int  # trials for each source
    tasks: Tasks | None = None  # each is a row's index and the number of a trial
    _waiting: dict[tuple[int, int], Any] = field(default_factory=dict)  # for earlier trials
    _failures: dict[int, str] = field(default_factory=dict)

    def read(self, path: Path, output: Path | None, job_file: Path | None) -> Callable[..., Any]:
        """Open the files that `background` is given, and return what starts a worker."""
        from ..batch.protected import refuse_stored_input
        from ..campaign.background import background_path, read_backgrounds, write_backgrounds
        from ..lists.job_files import read_injections
        from ..report.stored_fit import surviving_sources, with_data
        from ..report.stored_job import stored_lines
        from ..results.reader import read_results

        results = read_results(path)
        self._output = output or background_path(path)
        refuse_stored_input(self._output, "--output", results, job_file)
        indices = surviving_sources(results)
        rows = results.rows(indices)
        self._rows = dict(zip(indices.tolist(), rows, strict=True))
        self._found = read_backgrounds(self._output, indices, rows)
        rising = indices[np.argsort(rows["f0"])].tolist()
        todo = [(index, n) for index in rising for n in range(self._done(index), self.wanted)]
        keys = np.array([index for index, _ in todo], int)
        self.tasks = Tasks(todo, "off-source trials", lambda k, x: self._collect(*todo[k], x), keys)
        job, observation = with_data(results, job_file)
        try:
            lines = stored_lines(results, job)
        except InputError as error:
            raise InputError(f"the trials need the job's known lines: {error.faults[0]}") from error
        arguments = {
            "observation": observation,
            "region": job.candidates.region,
            "search": job.candidates.search,
            "settings": replace(job.followup, stop_early=False),
            "lines": lines,
            "injections": read_injections(job, observation),
        }
        self._save = lambda: write_backgrounds(self._output, self._found.values())
        self._save()  # find out now, and not after minutes of work
        return partial(_worker, arguments, self._rows)

    def _done(self, index: int) -> int:
        """How many trials a row has."""
        return len(self._found[index].off_source) if index in self._found else 0

    def _collect(self, index: int, number: int, trial: Any) -> None:
        """Take a row's `Background` of one trial, or the reason why it can have none."""
        if isinstance(trial, str):
            self._failures[index] = trial
            return
        self._waiting[index, number] = trial
        while trial := self._waiting.pop((index, self._done(index)), None):
            earlier = self._found[index].off_source if index in self._found else np.empty(0)
            self._found[index] = trial._replace(off_source=np.append(earlier, trial.off_source))
        if self._done(index) == self.wanted:
            self._save()

    def finish(self) -> Status:
        """Write and print what there is."""
        from ..report.tables import printable

        self._save()
        status = Status.FINISHED
        for index, row in self._rows.items():
            if index in self._failures:
                words, status = f"failed: {self._failures[index]}", Status.FAILED_ROWS
            elif self._done(index) < self.wanted:
                print("Stopped; the same command continues.", flush=True)
                return Status.STOPPED
            else:
                cells = self._found[index].columns()
                words = RESULT.format(**cells)
                if np.isnan(cells["chance"]):
                    words, status = f"{words}; it needs more --trials", Status.FAILED_ROWS
            print(printable(row["name"]), words)
        print(f"wrote {self._output}" + ("" if self._rows else ", with no survivors"), flush=True)
        return status
