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
from ..data.gwosc.strain import index_strain
from ..data.observation import Observation, Survey
from ..data.sft.index import index_sfts
from ..data.xdat.fft_starts import read_fft_starts
from ..data.xdat.survey import survey_tree, surveyed
from ..data.xdat.tree import scan_tree, segment_start
from ..job import Job
from ..job.candidates import CandidateSettings
from ..job.data import DataSettings, SftSettings, StrainSettings, TreeSettings
from ..rows.candidate import Candidate
from ..rows.candidate_list import CandidateList
from .comments import SAME_EPOCH
from .gather import gather
from .lines import read_lines
from .par_file import extrapolate_pulsars
from .recognise import read_lists
from .rows import Rows
from .survivors import extrapolate_survivors
from .titles import Hints

BOUNDS = {
    "min_coincidences": ("coincidences", operator.ge),
    "min_snr": ("snr", operator.ge),
    "max_false_alarm": ("false_alarm", operator.le),
    "min_f0": ("f0", operator.ge),
    "max_f0": ("f0", operator.le),
}

SegmentStart = Callable[[int], float | None]  # the GPS start of a segment, if the tree tells it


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
    faults = Faults()
    lines = {}
    for detector, patterns in job.lines.items():
        with faults:
            paths = _paths(job, f"lines.{detector}", faults)
            lines[str(detector)] = read_lines(paths, patterns, job.followup.tests.known_lines.run)
    faults.check()
    if lines and not any(map(len, lines.values())):
        raise InputError("lines: the lists are empty of lines; restore them, or remove the key")
    return lines


def read_injections(job: Job, observation: Observation | None) -> tuple[Candidate, ...]:
    """The job's hardware injections. Raises InputError; without an observation, does only that."""
    faults = Faults()
    paths = _paths(job, "injections", faults)
    files = read_lists(paths, job.data, faults, (job.injections,))
    for rows in files:
        if _lacks_epoch(rows):
            faults.add(f"{rows.path}: injections need the header name,f0,f1,alpha,delta,ref_gps")
        if rows.solutions and observation:
            _extrapolate(rows, observation)
        names = rows.table["name"]
        rows.table["name"] = np.where(names == b"", rows.table["heading"], names)
    faults.check()
    return tuple(gather(files, job, observation, b"inj")) if files and observation else ()


def read_candidates(job: Job, data: Observation | None, faults: Faults) -> CandidateList | None:
    """The candidates of the lists that are sound, if there are any and data to date them."""
    paths = _paths(job, "candidates.file", faults)
    columns, constants = job.candidates.columns, job.candidates.constants
    files = read_lists(paths, job.data, faults, job.candidates.file, Hints(columns, constants))
    used = {key for rows in files for key in rows.hints_used}
    if len(files) == len(paths) and any(len(rows.table) for rows in files):
        for name, title in columns.items():
            if f"columns.{name}" not in used:
                faults.add(f"candidates.columns.{name}: no list has a column {title!r} to use")
        for name in constants:
            if f"constants.{name}" not in used:
                faults.add(f"candidates.constants.{name}: no text table lacks {name}; remove it")
    for rows in files:
        with faults:
            if data and rows.carried:
                _extrapolate(rows, data)
            if rows.solutions and job.candidates.region.sky is None:  # the position is known
                rows.fill("region_sky", 0.0)
            _select(rows, job.candidates)
    if not data:
        return None
    tree = job.data if isinstance(job.data, TreeSettings) else None
    start = cache(lambda number: segment_start(number, data.segments, tree) if tree else None)
    is_needed = any(_lacks_epoch(rows) and rows.ref_segment is None for rows in files)
    dated = []
    for rows in files:
        with faults:
            if not is_needed:
                _check_agreement(rows, job, start)
            _set_epoch(rows, job, data, start)
            dated.append(rows)
    return gather(dated, job, data) if dated else None


def _paths(job: Job, key: str, faults: Faults) -> list[Path]:
    """The files of a key. No output is one of them, even if a glob matches it."""
    patterns = job.lists[key]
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


def _select(rows: Rows, settings: CandidateSettings) -> None:
    """Mark the rows that lie within the job's bounds, and whether their repeats are merged."""
    if settings.merge != "auto":
        rows.table["merge"] = bool(settings.merge)
    for key, bound in asdict(settings.select).items():
        if bound is not None:
            name, within = BOUNDS[key]
            if (lacking := np.isnan(rows.table[name])).any():
                raise InputError(
                    f"{rows.where(int(lacking.argmax()))}: gives no {name}; "
                    f"remove candidates.select.{key}, or the rows that lack it"
                )
            rows.table["chosen"] = rows.table["chosen"] & within(rows.table[name], bound)


def _set_epoch(rows: Rows, job: Job, observation: Observation, start: SegmentStart) -> None:
    """Give rows without an epoch the start of their reference segment, which only a tree has."""
    number = job.candidates.ref_segment if rows.ref_segment is None else rows.ref_segment
    if not isinstance(data := job.data, TreeSettings) and number is not None:
        raise InputError("candidates.ref_segment: only a tree has segments; remove it")
    if not _lacks_epoch(rows):
        return
    if not isinstance(data, TreeSettings):
        raise InputError(
            f"{rows.path}: gives no epoch; add the column ref_gps, or a line like "
            "`# ref_gps = 1238166018` above the header"
        )
    if number is None and len(observation.numbers) == 1 and not data.segments:
        number = observation.numbers[0]
    if number is None:
        raise InputError(
            f"{rows.path}: gives no epoch; set candidates.ref_segment to the search's "
            "reference segment, or give a CSV list the column ref_gps"
        )
    if (epoch := start(number)) is None:
        raise InputError(
            f"{rows.path}: its epoch is the start of segment {number}, which "
            f"{data.root} does not give; correct the number, or add "
            f"{number:03d}/{observation.detectors[0]}/starting_date"
        )
    rows.fill("ref_gps", epoch)  # of files that were joined, only some may lack it


def _lacks_epoch(rows: Rows) -> bool:
    return bool(np.isnan(rows.table["ref_gps"]).any())


def _check_agreement(rows: Rows, job: Job, start: SegmentStart) -> None:
    """Refuse a list that states in passing another epoch than the job's reference segment has.

    If no list needs candidates.ref_segment, it can only be meant for such lists.
    """
    number, stated = job.candidates.ref_segment, rows.table["ref_gps"]
    if number is None or not rows.epoch_source:
        return
    if (gps := start(number)) and len(others := stated[abs(stated - gps) > SAME_EPOCH]):
        raise InputError(
            f"{rows.path}: its epoch is GPS {others[0]:.0f}, by {rows.epoch_source}, but "
            f"candidates.ref_segment {number} starts at GPS {gps:.0f}; remove ref_segment "
            "to use the list's epoch, or correct the list"
        )


def _extrapolate(rows: Rows, observation: Observation) -> None:
    """Move rows whose epoch is outside the data to their middle. Raises InputError."""
    middle = (observation.start_gps + observation.end_gps) / 2
    own = rows.table["ref_gps"]
    epochs = np.where(abs(own - middle) > middle - observation.start_gps, middle, own)
    if rows.solutions:
        extrapolate_pulsars(rows, epochs, observation)
    else:
        extrapolate_survivors(rows, epochs)
    rows.check()
