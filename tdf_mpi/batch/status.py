"""`--status`: what a command has left to do, by its result file.

A batch script cannot go by the launcher's status: `srun` gives 1 for a job that ran out of memory,
and the status of an abort is lost under PMI-2.
"""

from contextlib import suppress
from pathlib import Path

from ..base.exit_status import Status
from ..job import read_job
from ..results.reader import is_written, read_results
from ..results.writer import hidden_file
from .options import Request


def status(path: Path, request: Request) -> Status:
    """The status with which the last launch of the job at `path` should have ended."""
    from ..results.sources import are_stored, read_sources
    from .start_and_finish import output_for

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


def crash_note(output: Path) -> Path:
    """An empty file, which a full disk still takes: the last submission ended with an error."""
    return hidden_file(output, 0, "crashed")


def note_crash(output: Path) -> None:
    """Leave the `crash_note`, if that is possible."""
    with suppress(OSError):
        crash_note(output).touch(exist_ok=False)
