"""Everything that a job reads before its follow-up begins."""

import logging
import os
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..base.errors import Faults, InputError
from ..campaign.places import places
from ..data.gwosc.spectrum import memory_bytes
from ..data.gwosc.strain import MissingSfts, StrainData
from ..data.observation import Observation, Survey
from ..job import Job
from ..job.data import TreeSettings
from ..job.region import DEFAULT_F0, RegionSettings
from ..lists.groups import group_edges
from ..lists.job_files import open_data, read_candidates, read_injections, read_known_lines
from ..lists.rows import MAX_FAULTY_ROWS
from ..rows.candidate import Candidate
from ..rows.candidate_list import CandidateList, frequencies
from .workload import Workload, workload

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Inputs:
    """A job's checked inputs."""

    job: Job  # with the edges that the survey settled on
    observation: Observation
    survey: Survey
    fft_starts: dict[str, np.ndarray]  # for each detector with a list, GPS times
    candidates: CandidateList
    lines: dict[str, np.ndarray]  # for each detector with a list, (n, 2) edges in Hz
    injections: tuple[Candidate, ...]
    workload: Workload
    unprepared: list[MissingSfts]  # the SFTs that must be made of open strain before it is read
    group_edges: np.ndarray  # Hz, between the groups of the whole list
    is_campaign: bool = False  # if so, the job's output and the candidates are the campaign's


def inputs_of(job: Job, path: Path, survey: Survey | None = None) -> Inputs:
    """As `load_inputs`, with the job file's path before each fault."""
    try:
        return load_inputs(job, survey)
    except InputError as error:
        faults = [*error.faults]
        if _awaits_simulation(job):
            faults.append(f"to make up the missing data, run `python -m tdf_mpi simulate {path}`")
        raise InputError(*(f"{path}: {fault}" for fault in faults)) from error


def load_inputs(job: Job, survey: Survey | None = None) -> Inputs:
    """Read and check what the job names. Raises InputError with all faults at once.

    `survey` is that of an earlier launch of the same job, which spares making it again.
    """
    faults = Faults()
    data = None
    unprepared: list[MissingSfts] = []
    with faults:
        data, survey, fft_starts = open_data(job.data, survey)
        if isinstance(job.data, TreeSettings):
            job = replace(job, data=replace(job.data, edges=job.data.edges or survey.edges))
    candidates = read_candidates(job, data, faults)
    if data and candidates is not None:
        with faults:
            work = workload(candidates, job, data)
            if isinstance(data, StrainData):
                _check_valid(candidates, data)
                data, unprepared = data.planned(work.bands)
                making = memory_bytes(max(data.rates.values()))
                work = replace(work, memory_bytes=max(work.memory_bytes, making))
    with faults:
        lines = read_known_lines(job)
    with faults:
        injections = read_injections(job, data)
    for key in ("vetoes", "models"):
        with faults:
            job.followup.plugins.functions(key)
    with faults:
        _check_output(job.output)
    with faults:
        _check_cache(unprepared)
    faults.check()
    assert data and survey and candidates is not None
    for warning in survey.warnings:
        log.warning(warning)
    if not len(candidates):
        cause = "candidates.select leaves none" if candidates.listed else "the lists are empty"
        log.warning("there are no candidates: %s", cause)
    if job.followup.strategy == "pairwise" and job.candidates.region == RegionSettings(DEFAULT_F0):
        log.warning(
            "pairwise searches a few grid cells of the default region, and loses a source that is "
            "further from its candidate; use the ladder, or set candidates.region to your errors"
        )
    edges = group_edges(candidates.table, data)
    return Inputs(
        job, data, survey, fft_starts, candidates, lines, injections, work, unprepared, edges
    )


def as_campaign(inputs: Inputs) -> Inputs:
    """The inputs of a job's campaign."""
    job = inputs.job
    if os.path.realpath(job.campaign_output) == os.path.realpath(job.output):
        raise InputError(f"campaign.output: {job.output} is the job's output too; choose another")
    _check_output(job.campaign_output, "campaign.output")
    data, unprepared = inputs.observation, inputs.unprepared
    replans = job.campaign.band and isinstance(data, StrainData)  # beyond the bands of the list
    data = open_data(job.data)[0] if replans else data
    listed = places(inputs.candidates, inputs.workload.covered, job, data)
    work = workload(listed, job, data) if job.campaign.band else inputs.workload
    if replans and isinstance(data, StrainData):
        data, unprepared = data.planned(work.bands)
        _check_cache(unprepared)
    job = replace(job, output=job.campaign_output)
    inputs = replace(inputs, observation=data, unprepared=unprepared, workload=work)
    return replace(inputs, job=job, candidates=listed, is_campaign=True)


def _awaits_simulation(job: Job) -> bool:
    """Whether the job describes a simulated tree, and nothing is in its place yet."""
    if not job.simulate or not isinstance(job.data, TreeSettings):
        return False
    return not any(job.data.root.glob("*"))


def _check_valid(candidates: CandidateList, data: StrainData) -> None:
    """Refuse candidates at whose frequency no detector is valid, and warn if only some are."""
    table, faults = candidates.table, Faults()
    during = data.start_gps, data.end_gps
    f0 = table.computed(lambda part: frequencies(part, part["ref_gps"].clip(*during)))
    ranges = {n: f"from {low:g} to {high:g} Hz in {n}" for n, (low, high) in data.valid.items()}
    outside = {name: (f0 < low) | (f0 > high) for name, (low, high) in data.valid.items()}
    for row in np.flatnonzero(np.all([*outside.values()], axis=0))[:MAX_FAULTY_ROWS]:
        faults.add(
            f"candidate {table['name'][row].decode()!r}: is at {f0[row]:.4f} Hz, and data.strain "
            f"is valid {', '.join(ranges.values())}; leave it out with candidates.select, or give "
            "files of a higher rate if that is the limit"
        )
    faults.check()
    for name, rows in outside.items():
        if rows.any():
            message = "data.strain is valid only %s, so %d candidate(s) do without that detector"
            log.warning(message, ranges[name], rows.sum())


def _check_cache(unprepared: list[MissingSfts]) -> None:
    """Refuse a cache that could not take the SFTs."""
    if not unprepared:
        return
    folder = _writable(unprepared[0].day.cache / "sft", "data.cache")
    size = sum(lack.size for lack in unprepared)
    free = shutil.disk_usage(folder).free
    if size > free:
        raise InputError(
            f"data.cache: the SFTs take {size / 1e9:.1f} GB, and {folder} has {free / 1e9:.1f} GB "
            "free; choose another"
        )


def _check_output(path: Path, key: str = "output") -> None:
    """Refuse an output that could not be written."""
    if os.path.isdir(path):
        raise InputError(f"{key}: {path} is a folder; name a file, such as results.h5")
    _writable(path, key)


def _writable(path: Path, key: str) -> Path:
    """The existing folder under which a file would be made."""
    folder = next(parent for parent in path.absolute().parents if os.path.exists(parent))
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"{key}: {folder} is not a folder that can be written to; choose another")
    return folder
