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

MISSING = "missing; run each with `--shard K/N`"
UNFINISHED = "unfinished; the command that began each continues it"
FOREIGN = "not this job's"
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
    inputs = whole.inputs
    parts = []
    unfit: dict[str, list[int]] = {MISSING: [], UNFINISHED: [], FOREIGN: []}
    reasons: list[str] = []
    for shard, rows in rows_by_shard(shard_numbers(inputs, total), total):
        file = shard_path(inputs.job.output, shard)
        if not is_written(file):
            unfit[MISSING].append(shard.number)
            continue
        run = f"run `--shard {shard}"
        if parcel_path(file).exists():
            run = f"make {parcel_path(file)} again with `check --list-files {total}`, and {run}"
        try:
            fingerprint = shard_fingerprint(whole.fingerprint, shard, rows)
            earlier = EarlierLaunch(own_results(file, fingerprint, f"{run} --replace`"))
            if earlier.is_pending.any() or earlier.journal.path.exists():
                unfit[UNFINISHED].append(shard.number)
                continue
            own = changed(inputs, candidates=inputs.candidates.take(rows))
            _, data_used = review(earlier, own, f"{run} --redo-changed`")
            parts.append(FinishedShard(file, rows, rows[earlier.is_failed], data_used))
        except InputError as error:
            unfit[FOREIGN].append(shard.number)
            reasons += error.faults
    if len(parts) < total:
        place = f"{shard_folder(inputs.job.output)}: of {total} shards"
        faults = [f"{place}, {_listed(own)} {state}" for state, own in unfit.items() if own]
        raise InputError(*faults, *reasons[:SHARDS_SPELT_OUT])
    return parts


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
