"""Everything that a job reads before its follow-up begins."""

from dataclasses import dataclass

import numpy as np

from .candidate import Candidate
from .faults import Faults
from .formats.candidates.gather import gather
from .formats.candidates.listing import CandidateList
from .formats.candidates.recognise import read_rows
from .formats.lines import read_lines
from .formats.paths import expand
from .formats.tree import DataTree, scan_tree
from .job import Job


@dataclass(frozen=True, eq=False)
class Inputs:
    """A job's checked inputs."""

    observation: DataTree
    candidates: CandidateList
    lines: dict[str, np.ndarray]  # for each detector with a list, (n, 2) edges in Hz
    injections: tuple[Candidate, ...]


def load_inputs(job: Job) -> Inputs:
    """Read and check what the job names. Raises InputError with all faults at once."""
    faults, files, lines = Faults(), [], {}
    with faults:
        observation = scan_tree(job.data)
    for path in expand(job.candidates.file, "candidates.file", faults):
        with faults:
            files.append(read_rows(path, job.data))
    for detector, patterns in job.lines.items():
        with faults:
            lines[str(detector)] = read_lines(expand(patterns, f"lines.{detector}", faults))
    faults.check()
    injections = ()
    if job.injections:
        injections = tuple(gather([read_rows(job.injections, job.data)], job, observation))
    return Inputs(observation, gather(files, job, observation), lines, injections)
