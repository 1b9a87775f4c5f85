"""One launch of a job, on rank 0: what it is to do, its result file, and what came of it."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError, Status
from ..job import Job, dump_job, read_job
from ..parallel.world import World
from ..report.overview import overview
from ..report.tables import campaign_tables, cause_table, printable, timing_warnings
from ..results.columns import OUTCOME, SAME_AS
from ..results.journal import Saver
from ..results.lock import lock_results
from ..results.reader import Results, is_written, read_results
from ..results.sources import are_stored, read_sources, store_sources
from ..results.trial import Trial
from ..results.writer import Block, Header, crash_note, pending_blocks
from ..rows.outcome import Outcome
from .continuing import EarlierLaunch, review
from .fingerprint import REDO, Assignment, output_of, own_results, whole_job
from .options import Request
from .parcels import from_parcel
from .protected import output_key, refuse_input
from .row_tasks import Notice, Plan
from .shards import shard_of, shard_path
from .steps import Steps

log = logging.getLogger(__name__)

LARGE = 10_000  # rows, from which the work begins while the file is being made

FAILURES_LISTED = 5
CAUSES_LISTED = {"survived": 20, "vetoed": 10}


class Launch:
    """Finds out what a `request` leaves to do of the job at `path`. `held` gets the file's lock.

    Nothing is written until `begin`, so a launch that is refused leaves all as it was.
    """

    def __init__(self, world: World, path: Path, request: Request, held: ExitStack) -> None:
        self._world = world
        self._held = held
        self._is_shard = bool(request.shard)
        self._saver: Saver | None = None
        self._has_fatal_rows = False  # whether a candidate has killed or hung its process

        job = read_job(path)
        world.stop.follow(job.parallel)
        output = output_for(job, request)
        refuse_input(output, output_key(request.campaign), job, path)
        with suppress(InputError):  # a faulty file is refused below, unless it is replaced
            if request.submission and read_results(output).submission == request.submission:
                request = request._replace(replace=False, retry_failed=False, redo_changed=False)
        assignment = _assignment(job, path, request)
        self.inputs = inputs = assignment.inputs

        self._path = output.resolve()
        held.enter_context(lock_results(self._path))
        crash_note(self._path).unlink(missing_ok=True)
        self._is_new = request.replace or not is_written(self._path)
        self._blocks: Iterator[Block] | None = None  # with which the file begins, if it changes
        if self._is_new:
            self._header = new_header(assignment)
            self._blocks = pending_blocks(self._header, inputs.candidates.table)
            self._is_pending = np.ones(len(inputs.candidates), bool)
            loudness = None
        else:
            earlier = EarlierLaunch(own_results(output, assignment.fingerprint))
            loudness = self._take_over(earlier, request)
        attributes = self._header.attributes | {"submission": request.submission}
        self._header = replace(self._header, attributes=attributes)

        self.steps = Steps(inputs, np.flatnonzero(self._is_pending), loudness, self._save)
        has_work = bool(self._is_pending.any())
        is_guarded = has_work and bool(self._header.launch)
        needs = inputs.job, inputs.observation, inputs.lines, inputs.injections
        self.plan = Plan(*needs, request.campaign, has_work, is_guarded)
        if is_guarded:
            log.warning(
                "an earlier launch lost a worker or was killed. In case a candidate did that, each "
                "now runs in a process apart, and without a team"
            )

    def begin(self) -> None:
        """Get under way: the file takes the place of any old one, with the rows to do pending."""
        if self._blocks is None:
            return
        try:
            self._saver = Saver(self._path, self._header, self._blocks)
            self._held.callback(self._saver.close)
            if not self._is_new or self._header.count <= LARGE:
                self._saver.save()
        except OSError as error:
            raise InputError(f"{self._path}: cannot make the result file: {error}") from error
        self._saver.keep_saving(on_error=lambda: self._world.stop.request("an error in saving"))

    def finish(self) -> Status:
        """End the launch. The mark stays in the file if the next one must be guarded."""
        if self._saver:
            in_doubt = bool(self._world.lost) or self._has_fatal_rows
            self._saver.finish(in_doubt if self.plan.has_work else bool(self._header.launch))
        return conclude(read_results(self._path), self._world.stop.cause, self._is_shard)

    def _save(self, notice: Notice) -> None:
        """Store a task's rows. A row that is finished already stays."""
        assert self._saver
        self._has_fatal_rows |= notice.was_fatal
        if notice.data_used is not None:
            self._saver.add_data_used(notice.data_used)
        for index, row in notice.rows.items():
            if self._is_pending[index]:
                self._saver.add(index, row)
                self._is_pending[index] = notice.lead is not None

    def _take_over(self, earlier: EarlierLaunch, request: Request) -> np.ndarray:
        """Settle which rows of an earlier launch stay, and return the loudness that each keeps.

        Raises InputError if some no longer hold.
        """
        advice = None if request.redo_changed else REDO
        outdated, data_used = review(earlier, self.inputs, advice, request.changes_rows)
        self._header = replace(earlier.header, data_used=data_used)
        # A failed row stays so until it is asked for, whatever has become of its data.
        is_reset = np.where(earlier.is_failed, request.changes_rows, outdated)
        self._is_pending = earlier.is_pending | is_reset
        loudness = np.where(outdated, np.nan, earlier.loudness)

        def blocks() -> Iterator[Block]:
            bands = self.inputs.candidates.table["band"]
            for block in earlier.blocks():
                block.rows["band"] = bands[block.indices]  # new SFTs may have given a row its band
                if len(again := np.flatnonzero(is_reset[block.indices])):
                    for column in (*OUTCOME, SAME_AS):
                        block.rows[column.name][again] = column.default
                    block.rows["loudness"][again] = loudness[block.first + again]
                    block.stages[again], block.two_f[again] = self._header.no_details(len(again))
                yield block

        is_resubmitted = request.submission not in ("", earlier.header.attributes["submission"])
        if is_resubmitted or earlier.journal.path.exists() or self._is_pending.any():
            self._blocks = blocks()
        return loudness


def output_for(job: Job, request: Request) -> Path:
    """The result file of a job, of its campaign, or of a shard of either."""
    output = output_of(job, request.campaign)
    return shard_path(output, request.shard) if request.shard else output


def _assignment(job: Job, path: Path, request: Request) -> Assignment:
    """Read the inputs of the `job` at `path`. Raises InputError with all faults."""
    output, shard = output_for(job, request), request.shard
    if shard and (packed := from_parcel(job, path, output, request.campaign)):
        return packed
    whole = whole_job(job, path, request.campaign, None if request.replace else output)
    if shard and whole.inputs.unprepared:
        log.warning("each shard makes the SFTs of the whole list; `prepare` does that once for all")
    return shard_of(whole, shard) if shard else whole


def new_header(assignment: Assignment) -> Header:
    """That of a new result file."""
    inputs = assignment.inputs
    return Header.new(
        inputs.candidates.table,
        inputs.observation.numbers,
        dump_job(inputs.job),
        assignment.fingerprint,
        inputs.survey,
        details=inputs.job.details,
        kind=Trial if inputs.is_campaign else Outcome,
    )


def conclude(results: Results, stopped_by: str | None, is_shard: bool = False) -> Status:
    """Sum the run up. A shard's causes are joined only with those of all others, by `merge`."""
    found = overview(results, {"failed": FAILURES_LISTED})
    counts = found.counts
    summary = ", ".join(f"{count} {verdict}" for verdict, count in counts.items() if count)
    summary = f"{results.path}: {summary or 'no candidates'}"
    if counts["pending"]:
        if not stopped_by:
            raise OSError(f"{results.path}: {counts['pending']} finished rows did not reach it")
        print(f"{summary}\nStopped by {stopped_by}; the same command continues.", flush=True)
        return Status.STOPPED
    if results.is_campaign:
        from ..campaign.summary import summarise

        print(campaign_tables(summarise(results)), end="\n\n", flush=True)
    elif counts["survived"] or counts["vetoed"]:
        sources = read_sources(results)
        if not is_shard:
            store_sources(results, sources)
        print(cause_table(results, sources, CAUSES_LISTED), flush=True)
        for warning in timing_warnings(results, sources):
            log.warning(warning)
    for row in found.rows:
        print(f"{printable(row['name'])} failed: {printable(row['reason'])}")
    print(summary + ("; --retry-failed tries those again" if counts["failed"] else ""), flush=True)
    return Status.FAILED_ROWS if counts["failed"] else Status.FINISHED


def status(path: Path, **options: Any) -> Status:
    """The status with which the last launch of the job at `path` should have ended."""
    request = Request(**options)
    output = output_for(read_job(path), request).resolve()
    if crash_note(output).exists():
        return Status.CRASHED
    if not is_written(output):
        return Status.STOPPED
    results = read_results(output)
    if request.submission and request.changes_rows and results.submission != request.submission:
        return Status.STOPPED
    if results.having("pending").any():
        return Status.STOPPED
    if not (request.shard or request.campaign or are_stored(results, read_sources(results))):
        return Status.STOPPED
    return Status.FAILED_ROWS if results.having("failed").any() else Status.FINISHED
