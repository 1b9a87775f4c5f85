"""What a command is to do, its new result file, and what came of it."""

import logging
from contextlib import suppress
from pathlib import Path

from ..base.errors import InputError
from ..base.exit_status import Status
from ..job import Job, dump_job, read_job
from ..report.cautions import timing_warnings
from ..report.overview import overview
from ..report.tables import campaign_tables, cause_table, printable
from ..results.reader import Results, read_results
from ..results.sources import read_sources, store_sources
from ..results.writer import Header
from .fingerprint import Assignment, output_of, whole_job
from .options import Request
from .parcels import from_parcel
from .protected import refuse_input
from .shards import shard_of, shard_path

log = logging.getLogger(__name__)

FAILURES_LISTED = 5
CAUSES_LISTED = {"survived": 20, "vetoed": 10}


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
    refuse_input(output, "campaign.output" if request.campaign else "output", job, path)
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
