"""The main command: follow up every candidate of a job, and fill its result file."""

import logging
import traceback
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .candidate import Candidate
from .errors import CandidateError, InputError
from .fingerprint import fingerprint, own_results
from .formats.result_lock import lock_results
from .formats.result_writer import Layout, RowWriter, create_results
from .formats.results import Results, read_results
from .inputs import Inputs, load_inputs
from .job import Job, dump_job, read_job
from .observation import Observation
from .outcome import Outcome
from .parallel.farm import Tasks, farm
from .parallel.world import World
from .report.tables import count_verdicts, printable, survivor_table
from .status import Status
from .team import Team

log = logging.getLogger(__name__)

FAILURES_LISTED = 5


@dataclass(frozen=True)
class Plan:
    """What rank 0 tells the workers, so that they read neither the job, the lists nor the tree."""

    job: Job
    observation: Observation
    lines: dict[str, np.ndarray]
    injections: tuple[Candidate, ...]
    layout: Layout


def run(world: World, path: Path, replace: bool = False, retry_failed: bool = False) -> Status:
    """Start or continue a job. Every rank calls this, and gets the same status."""
    tasks = None

    def prepare() -> Plan:
        nonlocal tasks
        job = read_job(path)
        try:
            inputs = load_inputs(job)
        except InputError as error:
            raise InputError(*(f"{path}: {fault}" for fault in error.faults)) from error
        output = job.output.resolve()
        held.enter_context(lock_results(output))
        layout = _open_results(output, job, inputs, replace)
        tasks = _tasks(layout, inputs, retry_failed)
        world.stop.limit(job.parallel.time_limit)
        if len(tasks.indices) and not world.stop.cause:
            load_follower()  # compiled here, the kernels need not be compiled by all at once
        return Plan(job, inputs.observation, inputs.lines, inputs.injections, layout)

    with ExitStack() as held:
        plan = world.from_root(prepare)
        farm(
            world,
            tasks,
            lambda team: _follower(plan, team),
            record=_Recorder(plan.layout),
            team_size=plan.job.parallel.team_size,
        )
        return world.from_root(lambda: _conclude(plan.layout, world.stop.cause))


def load_follower() -> Callable[..., Callable[[Candidate], Outcome]]:
    """The follower's class. Importing it compiles the kernels, or loads them from the cache."""
    from .followup.follower import Follower

    return Follower


def _follower(plan: Plan, team: Team) -> Callable[[Candidate], Outcome]:
    """The function with which a member of a team follows up a candidate."""
    return load_follower()(
        plan.observation,
        region=plan.job.candidates.region,
        settings=plan.job.followup,
        lines=plan.lines,
        injections=plan.injections,
        team=team,
    )


def _open_results(path: Path, job: Job, inputs: Inputs, replace: bool) -> Layout:
    """Make the result file, or check that the existing one is this job's."""
    if replace or not path.exists():
        table, numbers = inputs.candidates.table, inputs.observation.numbers
        create_results(path, table, numbers, dump_job(job), fingerprint(job, inputs))
    else:
        own_results(job, inputs)
    return Layout.of(path)


def _tasks(layout: Layout, inputs: Inputs, retry_failed: bool) -> Tasks:
    """The pending candidates. In order of frequency, neighbours need the same bands."""
    results, table = read_results(layout.path), inputs.candidates.table
    if retry_failed:
        failed = np.flatnonzero(results.column("verdict") == b"failed")
        RowWriter(layout).set("verdict", failed, b"pending")
    todo = np.flatnonzero(results.column("verdict") == b"pending")
    todo = todo[np.argsort(table["f0"][todo], kind="stable")]
    return Tasks(inputs.candidates, "candidates", keys=table["band"], todo=todo)


class _Recorder:
    """Writes the row for whatever a follow-up returned or raised."""

    def __init__(self, layout: Layout) -> None:
        self._writer = RowWriter(layout)
        self._traced: set[type] = set()

    def __call__(self, index: int, result: Outcome | Exception, cpu_seconds: float) -> None:
        if not isinstance(result, Exception):
            try:
                return self._writer.write(index, replace(result, cpu_seconds=cpu_seconds))
            except (TypeError, ValueError) as error:  # the outcome does not fit the columns
                result = error
        failure = Outcome("failed", self._reason(index, result), cpu_seconds=cpu_seconds)
        self._writer.write(index, failure)

    def _reason(self, index: int, error: Exception) -> str:
        """Why a row failed. The first unforeseen error of each type is also logged in full."""
        if isinstance(error, CandidateError):
            return str(error)
        if type(error) not in self._traced:
            self._traced.add(type(error))
            log.warning(f"row {index} failed:\n{''.join(traceback.format_exception(error))}")
        return f"{type(error).__name__}: {error}"


def _conclude(layout: Layout, stopped_by: str | None) -> Status:
    """Sum the run up."""
    results = read_results(layout.path)
    verdicts = results.column("verdict")
    counts = count_verdicts(verdicts)
    summary = ", ".join(f"{count} {verdict}" for verdict, count in counts.items() if count)
    summary = f"{layout.path}: {summary or 'no candidates'}"
    if counts["pending"]:
        if not stopped_by:
            raise OSError(f"{layout.path}: {counts['pending']} finished rows did not reach it")
        print(f"{summary}\nStopped by {stopped_by}; the same command continues.", flush=True)
        return Status.STOPPED
    if counts["survived"]:
        print(survivor_table(_mark_repeats(layout, results, verdicts == b"survived")))
    failed = verdicts == b"failed"
    for row in results.rows(failed & (np.cumsum(failed) <= FAILURES_LISTED)):
        print(f"{printable(row['name'])} failed: {printable(row['reason'])}")
    print(summary + ("; --retry-failed tries those again" if failed.any() else ""), flush=True)
    return Status.FAILED_ROWS if failed.any() else Status.FINISHED


def _mark_repeats(layout: Layout, results: Results, survived: np.ndarray) -> np.ndarray:
    """Store which survivors reached the same source, and return their rows."""
    from .followup.duplicates import same_source

    indices, rows = np.flatnonzero(survived), results.rows(survived)
    same = same_source(rows)
    same = np.where(same < 0, -1, indices[same])
    changed = same != rows["same_as"]
    RowWriter(layout).set("same_as", indices[changed], same[changed])
    rows["same_as"] = same
    return rows
