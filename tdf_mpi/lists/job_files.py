"""Reading the files that a job names."""

import os
from pathlib import Path

import numpy as np

from ..base.errors import InputError
from ..base.faults import Faults
from ..base.paths import expand
from ..data.gwosc.data import index_strain
from ..data.observation import Observation
from ..data.sft.index import index_sfts
from ..data.xdat.fft_starts import read_fft_starts
from ..data.xdat.survey import Survey
from ..data.xdat.tree import scan_tree
from ..data.xdat.tree_survey import survey_tree, surveyed
from ..job import Job
from ..job.data import DataSettings, SftSettings, StrainSettings
from ..rows.candidate import Candidate
from .carry import carry
from .choose import choose, epoch_setter
from .gather import gather
from .lines import read_lines
from .listing import CandidateList
from .recognise import read_lists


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
