"""The `check` command: a job's faults and its cost, before a queue is waited in."""

import math
import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from ..base.errors import CandidateError, Faults, InputError, Status
from ..batch.continuing import EarlierLaunch, review
from ..batch.fingerprint import REDO, Assignment, fingerprint, own_results
from ..batch.inputs import Inputs, as_campaign, inputs_of
from ..batch.options import Shard
from ..batch.parcels import needed_files, write_parcels
from ..batch.protected import output_key, refuse_input
from ..batch.shards import shard_folder, shard_of
from ..batch.workload import workload
from ..data.sft.data import SftData
from ..data.xdat.tree import DataTree
from ..job import Job, read_job
from ..job.data import StrainSettings
from ..job.yaml_file import SettingsError
from ..physics.blocks import block_seconds
from ..results.reader import is_written
from ..search.cost import COMPILING, START_UP
from ..search.region import region_of

DAY = 86400.0
DIRECTED = (
    "all rows list the same one, and the job searches the sky about it; if the search was"
    " directed there, hold it with candidates.region.sky: 0"
)


def check(
    path: str | Path,
    checksums: bool = False,
    campaign: bool = False,
    shard: Shard | None = None,
    list_files: int | None = None,
) -> int:
    """Print every fault, or what would run. Returns the status that the run would have.

    That is of the job, or of its `campaign`, or of a `shard` of either. `list_files` is a number of
    shards, for each of which to write what a pool must copy.
    """
    try:
        given, inputs = _load(path)
        inputs = as_campaign(inputs) if campaign else inputs
        whole = Assignment(inputs, fingerprint(inputs.job, inputs))
        if campaign:  # its fingerprint samples the job's bands, but its cost is its own
            inputs = replace(
                inputs, workload=workload(inputs.candidates, given, inputs.observation)
            )
        assignment = shard_of(whole, shard) if shard else whole
        key = output_key(campaign)
        refuse_input(assignment.inputs.job.output, key, given, Path(path))
        topics = [*_summary(inputs)]
        if shard:
            topics.append(("shard", f"{shard} has {_share(assignment.inputs)}"))
        topics.append(("output", f"{assignment.inputs.job.output}: {_progress(assignment)}"))
        if checksums:
            topics.append(("checksums", f"right in all of {_verified(inputs):,} files"))
        if list_files:
            largest = write_parcels(whole, given, Path(path), list_files)
            topics.append(("file lists", str(shard_folder(inputs.job.output))))
            topics.append(("to copy", f"up to {math.ceil(largest / 1e6):,} MB for a shard"))
    except InputError as error:
        _complain("error", error)
        return Status.REFUSED
    for topic, text in topics:
        print(f"{topic:11} {text}", flush=True)
    try:
        _check_rows(assignment.inputs if shard else inputs)
    except InputError as error:
        _complain("warning", error)
        print(f"{path} would run, but some of its rows would fail.")
        return Status.FAILED_ROWS
    print(f"{path} is ready to run.")
    return Status.FINISHED


def _load(path: str | Path) -> tuple[Job, Inputs]:
    """The job and its inputs. A faulty job's inputs are checked too, if it says where they are."""
    faults = Faults()
    try:
        job = read_job(path)
    except SettingsError as error:
        if error.rest is None:
            raise
        job = error.rest
        faults.add(*error.faults)
    with faults:
        inputs = inputs_of(job, Path(path))
    faults.check()
    return job, inputs


def _verified(inputs: Inputs) -> int:
    """The number of SFT files. Raises InputError for each whose checksums are wrong."""
    if type(data := inputs.observation) is not SftData:
        raise InputError("--checksums: only data.sfts have any; leave it out")
    faults = Faults()
    for file in data.files:
        with faults:
            file.verify()
    faults.check()
    return len(data.files)


def _share(inputs: Inputs) -> str:
    """A shard's part of the work, in words."""
    work = inputs.workload
    files = len(needed_files(inputs))
    return (
        f"{len(inputs.candidates):,} of the candidates, in {len(work.bands):,} band(s), for about "
        f"{_two_digits(work.seconds / 3600)} core-hours, and may read {files:,} file(s)"
    )


def _two_digits(value: float) -> str:
    return np.format_float_positional(value, 2, fractional=False, trim="-")


def _progress(assignment: Assignment) -> str:
    """How far the result file is. Raises InputError if it is not this job's."""
    output = assignment.inputs.job.output
    if not is_written(output):
        return "new"
    earlier = EarlierLaunch(own_results(output, assignment.fingerprint))
    review(earlier, assignment.inputs, REDO)
    pending = np.count_nonzero(earlier.is_pending)
    return f"would be continued, with {pending:,} of {len(earlier.is_pending):,} rows to do"


def _summary(inputs: Inputs) -> Iterator[tuple[str, str]]:
    """What would run, by topic."""
    job, data, candidates, work = inputs.job, inputs.observation, inputs.candidates, inputs.workload
    numbers, edges = data.numbers, data.bands.values()
    yield "detectors", ", ".join(data.detectors)
    yield (
        "segments",
        f"{len(numbers)} with data ({numbers[0]} to {numbers[-1]}), over "
        f"{(data.end_gps - data.start_gps) / DAY:.1f} days from GPS {data.start_gps:.0f}",
    )
    yield (
        "bands",
        f"{len(edges):,} from {min(edges):.4f} to {max(edges) + data.bandwidth:.4f} Hz; "
        f"the candidates need {len(work.bands):,}",
    )
    yield from inputs.survey.findings
    if isinstance(job.data, StrainSettings):
        size = sum(lack.size for lack in inputs.unprepared) / 1e6
        lacks = f"lacks {len(inputs.unprepared):,} detector-days of SFTs, about {size:,.0f} MB"
        yield "cache", f"{job.data.cache} {lacks if inputs.unprepared else 'is ready'}"
    yield (
        "candidates",
        f"{len(candidates):,} ({candidates.listed:,} listed, {candidates.selected:,} selected, "
        f"{candidates.selected - len(candidates):,} merged as repeats)",
    )
    if binaries := np.count_nonzero(candidates.table["asini"]):
        yield "binaries", f"{binaries:,} of those have an orbit"
    lines = ", ".join(f"{len(known):,} in {name}" for name, known in inputs.lines.items())
    yield "known lines", lines or "none"
    yield "injections", str(len(inputs.injections) or "none")
    if work.covered.any():
        yield "region", _region(job, inputs)
        if _seems_directed(job, inputs):
            yield "position", DIRECTED
    yield "follow-up", f"{job.followup.strategy}, with {job.followup.optimiser}"
    yield "memory", f"about {work.memory_bytes / 2**20:,.0f} MiB a rank"
    cost = work.typical
    yield (
        "time",
        f"about {_two_digits(work.seconds / 3600)} core-hours if all rows are noise, at"
        f" {_two_digits(cost.seconds)} s each, to a factor of two",
    )
    yield (
        "and more",
        f"{_two_digits(cost.source_seconds)} s for each steady source, and up to"
        f" {_two_digits(cost.doubt_seconds)} s for each line, echo or star that is not steady",
    )
    yield (
        "start-up",
        f"{START_UP:g} s a rank, and {COMPILING:g} s to compile in the first job after installing",
    )


def _region(job: Job, inputs: Inputs) -> str:
    """What is searched about the first candidate that has data."""
    candidate = inputs.candidates[int(inputs.workload.covered.argmax())]
    region = region_of(candidate, job, inputs.observation)
    kind = "a box"
    if cells := region.cells:
        seconds = cells.search.coherence
        kind = f"{cells.count:g} cells of a search that is coherent for {seconds:g} s"
    swept = "swept" if region.needs_sweep(block_seconds(candidate.source)) else "with no sweep"
    widths = region.widths
    return (
        f"{kind}, {swept}; for {candidate.name}, within {widths['f0']:.2g} Hz,"
        f" {widths['f1']:.2g} Hz/s and {widths['sky']:.2g} rad"
    )


def _seems_directed(job: Job, inputs: Inputs) -> bool:
    """Whether several rows all list one position, and the job searches the sky about it."""
    table = inputs.candidates.table
    if len(table) < 2 or np.ptp(table["alpha"]) or np.ptp(table["delta"]):
        return False
    own = table["region_sky"]
    return bool(np.where(np.isnan(own), job.candidates.region.sky != 0, own).any())


def _check_rows(inputs: Inputs) -> None:
    """Raise InputError for what would make rows fail: no data, and files of the wrong size."""
    faults, tree, table = Faults(), inputs.observation, inputs.candidates.table
    lacking = table[~inputs.workload.covered]
    for name, band, f0 in zip(lacking["name"], lacking["band"], lacking["f0"], strict=True):
        place = f"{f0:.4f} Hz" + f" (band {band})" * int(band >= 0)
        faults.add(f"candidate {name.decode()!r}: no data cover {place}")
    if isinstance(tree, DataTree):  # other data are checked as they are indexed
        places = product(inputs.workload.bands, tree.segments)
        for path in filter(None, (tree.path(segment, band) for band, segment in places)):
            try:
                tree.check_size(path)
            except CandidateError as error:
                faults.add(str(error))
    faults.check()


def _complain(kind: str, error: InputError) -> None:
    """Print each fault on a line of its own."""
    for fault in error.faults:
        print(f"{kind}: {fault}", file=sys.stderr, flush=True)
