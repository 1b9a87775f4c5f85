"""The `merge` command: a job's shards become the result file that one launch would have made."""

from collections import Counter
from dataclasses import replace as changed
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..base.errors import InputError, Status
from ..batch.continuing import EarlierLaunch, review
from ..batch.fingerprint import Assignment, output_of, own_results, whole_job
from ..batch.launch import conclude, new_header
from ..batch.options import Shard
from ..batch.parcels import parcel_path
from ..batch.protected import output_key, refuse_input, refuse_same
from ..batch.shards import (
    found_shards,
    rows_by_shard,
    shard_fingerprint,
    shard_folder,
    shard_numbers,
    shard_path,
)
from ..job import read_job
from ..results.columns import distinct_data
from ..results.journal import merge_results
from ..results.lock import lock_results
from ..results.reader import is_written, read_results

SHARDS_SPELT_OUT = 5  # of those that are another job's; the rest are only named


class FinishedShard(NamedTuple):
    """A shard whose rows are all done."""

    path: Path
    rows: np.ndarray  # the index in the whole list of each
    failed: np.ndarray  # those of them that have failed
    data_used: np.ndarray


def merge(path: Path, replace: bool = False, campaign: bool = False) -> Status:
    """Join the shards of a job or of its campaign. They are kept, and may be merged again.

    `path` is the job file. With `replace`, any file at the output's place is discarded.
    """
    job = read_job(path)
    output = output_of(job, campaign)
    key = output_key(campaign)
    refuse_input(output, key, job, path)
    if not (found := found_shards(output)):
        raise InputError(
            f"{shard_folder(output)}: holds no shard; run each with `--shard K/N`, or merge a "
            "campaign's with --campaign"
        )
    refuse_same(output, key, [shard_path(output, shard) for shard in found], "a shard's file")
    whole = whole_job(job, path, campaign, survey_from=shard_path(output, found[0]))
    with lock_results(output.resolve()):
        parts = _complete_set(whole, Counter(shard.total for shard in found))
        if is_written(output) and not replace:
            _check_nothing_is_lost(whole, parts)
        data_used = distinct_data([part.data_used for part in parts])
        header = changed(new_header(whole), data_used=data_used)
        table = whole.inputs.candidates.table
        merge_results(output.resolve(), header, table, [(part.path, part.rows) for part in parts])
        return conclude(read_results(output.resolve()), None)


def _complete_set(whole: Assignment, totals: Counter[int]) -> list[FinishedShard]:
    """All shards of one way in which the job was divided. `totals` counts the files of each way."""
    faults: list[str] = []
    for total, _ in totals.most_common():
        try:
            return _finished_shards(whole, total)
        except InputError as error:
            faults += error.faults
    raise InputError(*faults)


def _finished_shards(whole: Assignment, total: int) -> list[FinishedShard]:
    """So many shards. Raises InputError with all that cannot be merged."""
    parts = []
    missing = []
    unfinished = []
    foreign = []
    reasons = list[str]()
    for shard, rows in rows_by_shard(shard_numbers(whole.inputs, total), total):
        if not is_written(shard_path(whole.inputs.job.output, shard)):
            missing.append(shard.number)
            continue
        try:
            if part := _part(whole, shard, rows):
                parts.append(part)
            else:
                unfinished.append(shard.number)
        except InputError as error:
            foreign.append(shard.number)
            reasons += error.faults
    states = {
        "missing; run each with `--shard K/N`": missing,
        "unfinished; the command that began each continues it": unfinished,
        "not this job's": foreign,
    }
    faults = [
        f"{shard_folder(whole.inputs.job.output)}: of {total} shards, {_listed(own)} {state}"
        for state, own in states.items()
        if own
    ]
    if faults:
        raise InputError(*faults, *reasons[:SHARDS_SPELT_OUT])
    return parts


def _part(whole: Assignment, shard: Shard, rows: np.ndarray) -> FinishedShard | None:
    """The shard with these rows, or None if it is unfinished. Raises InputError if it is stale."""
    file = shard_path(whole.inputs.job.output, shard)
    run = "run"
    if parcel_path(file).exists():
        run = f"make {parcel_path(file)} again with `check --list-files {shard.total}`, and run"
    fingerprint = shard_fingerprint(whole.fingerprint, shard, rows)
    earlier = EarlierLaunch(own_results(file, fingerprint, f"{run} `--shard {shard} --replace`"))
    if earlier.is_pending.any() or earlier.journal.path.exists():
        return None
    inputs = changed(whole.inputs, candidates=whole.inputs.candidates.take(rows))
    found = review(earlier, inputs, f"{run} `--shard {shard} --redo-changed`")
    return FinishedShard(file, rows, rows[earlier.is_failed], found.data_used)


def _listed(numbers: list[int]) -> str:
    """Rising numbers as SLURM's --array takes them, such as 0-2,7, and a verb."""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    text = ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"numbers {text} are" if len(numbers) > 1 else f"number {text} is"


def _check_nothing_is_lost(whole: Assignment, parts: list[FinishedShard]) -> None:
    """Refuse to overwrite another job's results, or rows that were tried again since a merge."""
    output = whole.inputs.job.output
    advice = "merge with --replace to discard it"
    has_result = EarlierLaunch(own_results(output, whole.fingerprint, advice)).has_result
    if any(has_result[part.failed].any() for part in parts):
        raise InputError(f"{output}: has results for rows that failed in the shards; {advice}")
