"""A job's inputs, on which nothing may be written."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from ..base.errors import InputError
from ..base.file_kinds import RESULTS, hdf5_kind
from ..base.paths import matches, within_folders
from ..job import Job, read_job
from ..job.data import SftSettings, TreeSettings
from ..report.stored_job import stored_job
from ..results.reader import Results


def refuse_input(output: Path, key: str, job: Job, job_file: Path | None = None) -> None:
    """Raise InputError if the `output` that `key` names is one of the job's inputs, by any link.

    A result file that only a glob matches is none: the readers pass over a job's own.
    """
    if not os.path.isfile(output):
        return
    is_results = hdf5_kind(output) is RESULTS
    for name, patterns in _inputs(job, job_file):
        files = patterns if is_results else (file for p in patterns for file in matches(p))
        refuse_same(output, key, files, f"the job's {name}")


def output_key(campaign: bool) -> str:
    """The job's key that names the result file of the job itself, or of its campaign."""
    return "campaign.output" if campaign else "output"


def refuse_stored_input(output: Path, key: str, results: Results, job_file: Path | None) -> None:
    """As `refuse_input`, for a command that reads these results, and perhaps a job file."""
    refuse_same(output, key, [results.path], "the result file")
    if not os.path.isfile(output):
        return
    try:
        job = stored_job(results, read_job(job_file) if job_file else None)
    except InputError:  # then none of its inputs is read
        return
    refuse_input(output, key, job, job_file)


def refuse_same(output: Path, key: str, files: Iterable[Path], what: str) -> None:
    """Raise InputError if the `output` that `key` names is one of the `files`, which are `what`."""
    for file in files:
        with suppress(OSError):
            if os.path.samefile(output, file):
                raise InputError(f"{key}: {output} is {what} too; choose another name")


def _inputs(job: Job, job_file: Path | None) -> Iterator[tuple[str, Iterable[Path]]]:
    """The paths and globs of all that a job reads, each with what the job calls it."""
    yield "own file", [job_file.expanduser()] if job_file else []
    yield from job.lists.items()
    data = job.data
    if isinstance(data, TreeSettings):
        yield "data", [data.root / "[0-9]*/**/*"]
        for detector, patterns in data.fft_starts.items():
            yield f"data.fft_starts.{detector}", patterns
    elif isinstance(data, SftSettings):
        yield "data.sfts", within_folders(data.sfts, "*.sft")
    else:
        yield "data.strain", within_folders(data.strain, "*.hdf5")
        yield "data.cache", within_folders([data.cache] if data.cache else [], "*.sft")
