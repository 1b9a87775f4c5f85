"""What a command is to do, its new result file, and what came of it."""

import logging
from collections.abc import Callable
from pathlib import Path

from ..base.exit_status import Status
from ..formats.results.creation import create_results
from ..formats.results.layout import Layout
from ..formats.results.reader import read_results
from ..formats.results.sources import read_sources, store_sources
from ..job import dump_job, read_job
from ..report.cautions import timing_warnings
from ..report.overview import overview
from ..report.tables import campaign_tables, cause_table, printable
from .fingerprint import Assignment, output_of, whole_job
from .options import Shard
from .parcels import from_parcel
from .shards import shard_of, shard_path

log = logging.getLogger(__name__)

FAILURES_LISTED = 5
CAUSES_LISTED = {"survived": 20, "vetoed": 10}
LARGE = 10_000  # rows, from which making the file takes a while

Later = Callable[[Callable[[], None]], object]  # has a call made while the work begins


def read_assignment(path: Path, replace: bool, campaign: bool, shard: Shard | None) -> Assignment:
    """Read a job, its campaign or a shard of either. Raises InputError with all faults."""
    job = read_job(path)
    output = output_of(job, campaign)
    if shard:
        output = shard_path(output, shard)
        if packed := from_parcel(job, path, output, campaign):
            return packed
    whole = whole_job(job, path, campaign, survey_from=None if replace else output)
    if shard and whole.inputs.unprepared:
        log.warning("each shard makes the SFTs of the whole list; `prepare` does that once for all")
    return shard_of(whole, shard) if shard else whole


def new_results(
    assignment: Assignment, path: Path, launch: int = 0, later: Later | None = None
) -> Layout:
    """Make a file of pending rows, with a launch's mark. A large one is left to `later`."""
    inputs = assignment.inputs
    return create_results(
        path,
        inputs.candidates.table,
        inputs.observation.numbers,
        dump_job(inputs.job),
        assignment.fingerprint,
        inputs.survey,
        details=inputs.job.details,
        kind=assignment.kind,
        later=later if len(inputs.candidates) > LARGE else None,
        launch=launch,
        compact=inputs.job.compact and not inputs.is_campaign,
    )


def conclude(layout: Layout, stopped_by: str | None, is_shard: bool = False) -> Status:
    """Sum the run up. A shard's causes are joined only with those of all others, by `merge`."""
    results = read_results(layout.path)
    found = overview(results, {"failed": FAILURES_LISTED})
    counts = found.counts
    summary = ", ".join(f"{count} {verdict}" for verdict, count in counts.items() if count)
    summary = f"{layout.path}: {summary or 'no candidates'}"
    if counts["pending"]:
        if not stopped_by:
            raise OSError(f"{layout.path}: {counts['pending']} finished rows did not reach it")
        print(f"{summary}\nStopped by {stopped_by}; the same command continues.", flush=True)
        return Status.STOPPED
    if results.is_campaign:
        from ..campaign.summary import summarise

        print(campaign_tables(summarise(results)), end="\n\n", flush=True)
    elif counts["survived"] or counts["vetoed"]:
        sources = read_sources(results)
        if not is_shard:
            store_sources(results, layout, sources)
        print(cause_table(results, sources, CAUSES_LISTED), flush=True)
        for warning in timing_warnings(results, sources):
            log.warning(warning)
    for row in found.rows:
        print(f"{printable(row['name'])} failed: {printable(row['reason'])}")
    print(summary + ("; --retry-failed tries those again" if counts["failed"] else ""), flush=True)
    return Status.FAILED_ROWS if counts["failed"] else Status.FINISHED
