"""One launch of a job, on rank 0: what it is to do, its result file, and what came of it."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..base.errors import InputError, Status
from ..followup.lead import News
from ..job import Job, dump_job, read_job
from ..parallel.world import World
from ..report.overview import overview
from ..report.tables import campaign_tables, cause_table, printable, timing_warnings
from ..results.columns import OUTCOME, SAME_AS
from ..results.journal import Saver
from ..results.lock import lock_results
from ..results.reader import Results, is_written, read_results
from ..results.sources import are_stored, read_sources, store_sources
from ..results.writer import Block, Header, crash_note, pending_blocks
from .continuing import EarlierLaunch, review
from .data_checks import sampled_files
from .fingerprint import REDO, Assignment, output_of, own_results, whole_job
from .options import Request
from .parcels import from_parcel
from .protected import output_key, refuse_input
from .row_tasks import Notice
from .shards import shard_of, shard_path
from .steps import Steps

log = logging.getLogger(__name__)


LARGE = 10_000  # rows, from which the work begins while the file is being made

FAILURES_LISTED = 5
CAUSES_LISTED = {"survived": 20, "vetoed": 10}


class Launch:
    """Finds out what is to do for an `assignment`. `held` gets the result file's lock.

    Nothing is written until `begin`, so a launch that is refused leaves all as it was.
    """

    def __init__(self, assignment: Assignment, held: ExitStack, request: Request) -> None:
        self.inputs = inputs = assignment.inputs
        self.path = inputs.job.output.resolve()
        self._is_shard = assignment.is_shard
        self._held = held
        self._saver: Saver | None = None
        self._has_fatal_rows = False  # whether a candidate has killed or hung its process
        held.enter_context(lock_results(self.path))
        crash_note(self.path).unlink(missing_ok=True)
        self._earlier = None
        self._must_write = True
        if request.replace or not is_written(self.path):
            self._header = new_header(assignment)
            self._is_pending = np.ones(len(inputs.candidates), bool)
            self._loudness: np.ndarray | None = None
        else:
            self._earlier = EarlierLaunch(own_results(inputs.job.output, assignment.fingerprint))
            self._take_over(self._earlier, request)
        attributes = self._header.attributes | {"submission": request.submission}
        self._header = replace(self._header, attributes=attributes)
        todo = np.flatnonzero(self._is_pending)
        self.has_work = bool(len(todo))
        self.steps = Steps(inputs, todo, self._loudness)
        # Whether a candidate may have ended an earlier launch, and must not end this one.
        self.is_guarded = self.has_work and bool(self._header.launch)
        if self.is_guarded:
            log.warning(
                "an earlier launch lost a worker or was killed. In case a candidate did that, each "
                "now runs in a process apart, and without a team"
            )

    def some_data(self) -> list[Path]:
        """A few of the files that the follow-up reads."""
        return sampled_files(self.inputs.observation, self.inputs.workload.bands)

    def begin(self, world: World) -> None:
        """Get under way: the file takes the place of any old one, with the rows to do pending."""
        if not self._must_write:
            return
        if self._earlier:
            blocks = self._continued(self._earlier)
        else:
            blocks = pending_blocks(self._header, self.inputs.candidates.table)
        try:
            self._saver = self._held.enter_context(closing(Saver(self.path, self._header, blocks)))
            if self._earlier or self._header.count <= LARGE:
                self._saver.save()
        except OSError as error:
            raise InputError(f"{self.path}: cannot make the result file: {error}") from error
        self._saver.keep_saving(on_error=lambda: world.stop.request("an error in saving"))

    def collect(self, notice: Notice) -> News | None:
        """Store a task's rows, and pass its news on. A row that is finished already stays."""
        assert self._saver
        self._has_fatal_rows |= notice.was_fatal
        if notice.data_used is not None:
            self._saver.add_data_used(notice.data_used)
        for index, row in notice.rows.items():
            if self._is_pending[index]:
                self._saver.add(index, row)
                self._is_pending[index] = notice.stays_open
        return notice.news

    def finish(self, world: World, has_begun: bool) -> Status:
        """End the launch. The mark stays in the file if the next one must be guarded."""
        if not has_begun:
            return Status.STOPPED
        if self._saver:
            in_doubt = bool(world.lost) or self._has_fatal_rows
            self._saver.finish(keep_mark=in_doubt if self.has_work else bool(self._header.launch))
        return conclude(read_results(self.path), world.stop.cause, self._is_shard)

    def _take_over(self, earlier: EarlierLaunch, request: Request) -> None:
        """Settle which rows of an earlier launch stay. Raises InputError if some no longer hold."""
        advice = None if request.redo_changed else REDO
        found = review(earlier, self.inputs, advice, take_supplied=request.changes_rows)
        self._header = replace(earlier.header, data_used=found.data_used)
        # A failed row stays so until it is asked for, whatever has become of its data.
        self._is_reset = np.where(earlier.is_failed, request.changes_rows, found.outdated)
        self._is_pending = earlier.is_pending | self._is_reset
        self._loudness = np.where(found.outdated, np.nan, earlier.loudness)
        is_new = request.submission not in ("", earlier.header.attributes["submission"])
        self._must_write = is_new or earlier.journal.path.exists() or bool(self._is_pending.any())

    def _continued(self, earlier: EarlierLaunch) -> Iterator[Block]:
        """The earlier rows, with those pending that are to be done again."""
        assert self._loudness is not None
        bands = self.inputs.candidates.table["band"]
        for block in earlier.blocks():
            block.rows["band"] = bands[block.indices]  # SFTs that were missing give a row its band
            if len(again := np.flatnonzero(self._is_reset[block.indices])):
                for column in (*OUTCOME, SAME_AS):
                    block.rows[column.name][again] = column.default
                block.rows["loudness"][again] = self._loudness[block.first + again]
                block.stages[again], block.two_f[again] = self._header.no_details(len(again))
            yield block


def output_for(job: Job, request: Request) -> Path:
    """The result file of a job, of its campaign, or of a shard of either."""
    output = output_of(job, request.campaign)
    return shard_path(output, request.shard) if request.shard else output


def read_assignment(path: Path, request: Request) -> tuple[Assignment, Request]:
    """Read a job, its campaign or a shard of either. Raises InputError with all faults.

    The request comes back without the options that its submission has had carried out already.
    """
    job = read_job(path)
    output, shard = output_for(job, request), request.shard
    refuse_input(output, output_key(request.campaign), job, path)
    with suppress(InputError):
        if request.submission and read_results(output).submission == request.submission:
            request = request._replace(replace=False, retry_failed=False, redo_changed=False)
    if shard and (packed := from_parcel(job, path, output, request.campaign)):
        return packed, request
    whole = whole_job(job, path, request.campaign, None if request.replace else output)
    if shard and whole.inputs.unprepared:
        log.warning("each shard makes the SFTs of the whole list; `prepare` does that once for all")
    return shard_of(whole, shard) if shard else whole, request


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
        kind=assignment.kind,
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


def status(path: Path, request: Request) -> Status:
    """The status with which the last launch of the job at `path` should have ended."""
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
