"""Reading the files that a job names, with its choice of their rows and its epoch for them."""

import operator
import os
from collections.abc import Callable
from dataclasses import asdict
from functools import cache
from pathlib import Path

import numpy as np

from ..base.errors import Faults, InputError
from ..base.paths import expand
from ..data.gwosc.data import index_strain
from ..data.observation import Observation
from ..data.sft.index import index_sfts
from ..data.survey import Survey
from ..data.xdat.fft_starts import read_fft_starts
from ..data.xdat.survey import survey_tree, surveyed
from ..data.xdat.tree import scan_tree, segment_start
from ..job import Job
from ..job.candidates import CandidateSettings
from ..job.data import DataSettings, SftSettings, StrainSettings, TreeSettings
from ..rows.candidate import Candidate
from ..rows.candidate_list import CandidateList
from .carry import carry
from .comments import SAME_EPOCH
from .gather import gather
from .lines import read_lines
from .recognise import read_lists
from .rows import Rows

BOUNDS = {
    "min_coincidences": ("coincidences", operator.ge),
    "min_snr": ("snr", operator.ge),
    "max_false_alarm": ("false_alarm", operator.le),
    "min_f0": ("f0", operator.ge),
    "max_f0": ("f0", operator.le),
}


def open_data(
    data: DataSettings, survey: Survey | None = None
) -> tuple[Observation, Survey, dict[str, np.ndarray]]:
    """The data, their survey and any listed FFT starts. Raises InputError.

    A tree's survey is made now unless it is given.
    """
    if isinstance(data, SftSettings):
        return *index_sfts(data), {}
    if isinstance(data, StrainSettings):
        return *index_strain(data), {}
    faults = Faults()
    with faults:
        tree = scan_tree(data)
    with faults:
        starts = read_fft_starts(data)
    faults.check()
    survey = survey or survey_tree(tree, data, starts)
    return surveyed(tree, data, survey), survey, starts


def read_known_lines(job: Job) -> dict[str, np.ndarray]:
    """The job's known lines: for each detector, (n, 2) edges in Hz. Raises InputError."""
    faults, lines = Faults(), {}
    for detector, patterns in job.lines.items():
        with faults:
            paths = _paths(patterns, f"lines.{detector}", job, faults)
            lines[str(detector)] = read_lines(paths, patterns, job.followup.tests.known_lines.run)
    faults.check()
    if lines and not any(map(len, lines.values())):
        raise InputError("lines: the lists are empty of lines; restore them, or remove the key")
    return lines


def read_injections(job: Job, observation: Observation | None) -> tuple[Candidate, ...]:
    """The job's hardware injections. Raises InputError; without an observation, does only that."""
    faults = Faults()
    paths = _paths((job.injections,) if job.injections else (), "injections", job, faults)
    files = read_lists(paths, job.data, faults, (job.injections,))
    for rows in files:
        if np.isnan(rows.numbers["ref_gps"]).any():
            faults.add(f"{rows.path}: injections need the header name,f0,f1,alpha,delta,ref_gps")
        if rows.solutions and observation:
            carry(rows, observation)
        if rows.headings:
            headings = np.array([rows.headings.get(place, b"") for place in rows.places])
            rows.names = np.where(rows.names == b"", headings, rows.names)
    faults.check()
    return tuple(gather(files, job, observation, b"inj")) if files and observation else ()


def read_candidates(job: Job, data: Observation | None, faults: Faults) -> CandidateList | None:
    """The candidates of the lists that are sound, if there are any and data to date them."""
    paths = _paths(job.candidates.file, "candidates.file", job, faults)
    columns, constants = job.candidates.columns, job.candidates.constants
    files = read_lists(paths, job.data, faults, job.candidates.file, columns, constants)
    used = {key for rows in files for key in rows.assigned}
    if len(files) == len(paths) and any(len(rows.numbers) for rows in files):
        for name, title in columns.items():
            if f"columns.{name}" not in used:
                faults.add(f"candidates.columns.{name}: no list has a column {title!r} to use")
        for name in constants:
            if f"constants.{name}" not in used:
                faults.add(f"candidates.constants.{name}: no text table lacks {name}; remove it")
    for rows in files:
        with faults:
            if data and rows.carried:
                carry(rows, data)
            choose(rows, job.candidates)
    if not data:
        return None
    set_epoch, dated = epoch_setter(job, data, files), []
    for rows in files:
        with faults:
            set_epoch(rows)
            dated.append(rows)
    return gather(dated, job, data) if dated else None


def _paths(patterns: tuple[Path, ...], key: str, job: Job, faults: Faults) -> list[Path]:
    """The files of a key. No output is one of them, even if a glob matches it."""
    output = os.path.realpath(job.output)
    if any(os.path.realpath(pattern) == output for pattern in patterns):
        faults.add(f"output: {job.output} is the job's {key} too; choose another name")
    found = expand(patterns, key, faults)
    outputs = {output, os.path.realpath(job.campaign_output)}
    named = {os.path.realpath(pattern) for pattern in patterns} - {output}
    paths = [path for path in found if os.path.realpath(path) not in outputs - named]
    if found and not paths and job.output not in patterns:
        faults.add(f"{key}: matches nothing but the job's output; correct the pattern")
    return paths


def choose(rows: Rows, settings: CandidateSettings) -> None:
    """Mark the rows that lie within the job's bounds, and whether their repeats are merged."""
    if settings.merge != "auto":
        rows.merge = bool(settings.merge)
    for key, bound in asdict(settings.select).items():
        if bound is not None:
            name, within = BOUNDS[key]
            if (lacking := np.isnan(rows.numbers[name])).any():
                raise InputError(
                    f"{rows.where(int(lacking.argmax()))}: gives no {name}; "
                    f"remove candidates.select.{key}, or the rows that lack it"
                )
            rows.chosen &= within(rows.numbers[name], bound)


def epoch_setter(job: Job, observation: Observation, files: list[Rows]) -> Callable[[Rows], None]:
    """A function that gives rows without an epoch the start of their reference segment.

    If none of the files needs candidates.ref_segment, it can only be meant for those that state
    their epoch in passing, and the function refuses those that it contradicts.
    """
    if not isinstance(data := job.data, TreeSettings):
        return _needs_own_epoch(job)
    start = cache(lambda number: segment_start(number, observation.segments, data))
    default = job.candidates.ref_segment
    if default is None and len(observation.numbers) == 1 and not data.segments:
        default = observation.numbers[0]
    needed = any(_lacks_epoch(rows) and rows.ref_segment is None for rows in files)
    claimed = None if needed else job.candidates.ref_segment

    def set_epoch(rows: Rows) -> None:
        if rows.epoch_source and claimed is not None and (gps := start(claimed)) is not None:
            _check_agreement(rows, claimed, gps)
        if not _lacks_epoch(rows):
            return
        number = default if rows.ref_segment is None else rows.ref_segment
        if number is None:
            raise InputError(
                f"{rows.path}: gives no epoch; set candidates.ref_segment to the search's "
                "reference segment, or give a CSV list the column ref_gps"
            )
        if start(number) is None:
            raise InputError(
                f"{rows.path}: its epoch is the start of segment {number}, which "
                f"{data.root} does not give; correct the number, or add "
                f"{number:03d}/{observation.detectors[0]}/starting_date"
            )
        undated = np.isnan(rows.numbers["ref_gps"])  # of files that were joined, only some may be
        epoch = np.asarray(start(number), float)
        own = rows.numbers["ref_gps"]
        rows.numbers["ref_gps"] = epoch if undated.all() else np.where(undated, epoch, own)

    return set_epoch


def _needs_own_epoch(job: Job) -> Callable[[Rows], None]:
    """For data that have no segments of the search's."""

    def check(rows: Rows) -> None:
        if job.candidates.ref_segment is not None:
            raise InputError("candidates.ref_segment: only a tree has segments; remove it")
        if _lacks_epoch(rows):
            raise InputError(
                f"{rows.path}: gives no epoch; add the column ref_gps, or a line like "
                "`# ref_gps = 1238166018` above the header"
            )

    return check


def _lacks_epoch(rows: Rows) -> bool:
    return bool(np.isnan(rows.numbers["ref_gps"]).any())


def _check_agreement(rows: Rows, ref_segment: int, start: float) -> None:
    """Refuse a list whose stated epoch is not the start of the job's reference segment."""
    stated = rows.numbers["ref_gps"]
    if len(others := stated[abs(stated - start) > SAME_EPOCH]):
        raise InputError(
            f"{rows.path}: its epoch is GPS {others[0]:.0f}, by {rows.epoch_source}, but "
            f"candidates.ref_segment {ref_segment} starts at GPS {start:.0f}; remove ref_segment "
            "to use the list's epoch, or correct the list"
        )
