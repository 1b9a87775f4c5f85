"""From a finished row back to the data, and to the fit that it rests on."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..base.errors import CandidateError, InputError
from ..data.observation import Observation
from ..data.xdat.survey import surveyed
from ..data.xdat.tree import scan_tree
from ..followup.fitting.alignment import Alignment
from ..followup.lead import Removal
from ..followup.removal import Cleaned, aligned_as
from ..fstat.dataset import Dataset
from ..fstat.track import Track
from ..job import Job, read_job
from ..job.data import TreeSettings
from ..lists.job_files import open_data
from ..physics.parameters import PARAMETERS
from ..physics.source import Source
from ..physics.waveform import Phase
from ..results.columns import listed_candidate
from ..results.reader import Results
from ..results.sources import read_sources
from ..rows.outcome import MOST_SUBTRACTED, has_timing_noise
from .stored_job import stored_job, with_remedy
from .track_plots import frequency_range

# The stored 2F comes from data demodulated a little off the peak, so the same data give it back
# only to within this share or this much. Tighter refuses good data; looser accepts other data.
SAME_SHARE, SAME_TWO_F = 0.02, 1.0
# A fit may have moved further than that. The listed point was demodulated where it lies, so its 2F
# comes back to within this share.
SAME_LISTED = 1e-5


def reopened(results: Results, job: Job) -> Observation:
    """The data that the job used."""
    if isinstance(job.data, TreeSettings):
        # Segments that were added to the tree after the job ran are not the job's.
        tree = scan_tree(replace(job.data, segments=(results.segments[0], results.segments[-1])))
        data: Observation = surveyed(tree, job.data, results.survey)
    else:
        data = open_data(job.data)[0]
    if data.numbers != results.segments:
        raise InputError(f"{job.data.place} no longer has the segments that the job used")
    return data


def with_data(results: Results, job_file: Path | None) -> tuple[Job, Observation]:
    """The stored job and its data, which a `job_file` may say where to find. Raises InputError."""
    try:
        job = stored_job(results, read_job(job_file) if job_file else None)
        return job, reopened(results, job)
    except InputError as error:
        raise InputError(*(f if job_file else with_remedy(f) for f in error.faults)) from error


def surviving_sources(results: Results) -> np.ndarray:
    """The rising indices of the rows that stand for them. Raises InputError for a campaign."""
    if results.is_campaign:
        raise InputError(f"{results.path}: is a campaign's, whose signals are not in the data")
    sources = read_sources(results)
    return np.sort(sources.indices[sources.rows["verdict"] == b"survived"])


def row_fit(data: Dataset, row: np.void, for_plots: bool = False) -> Alignment:
    """A row's fit under its model. Raises CandidateError if the data are not the job's.

    A row does not hold the envelope of a plug-in's model. Its steady star will do only `for_plots`.
    """
    if row["model"] == b"plugin" and not for_plots:
        raise CandidateError("its model is a plug-in's, which is not fitted again from a row")
    source = Source.from_columns(row)
    frequency = Phase.of(source, data.states).frequency
    data.keep_only(data.observation.bands_between(*frequency_range(frequency)))
    if source.orbit:
        data = data.suited_to(listed_candidate(row).source)
    data = Cleaned(data, data).less([*_removals(row)]).data
    track = Track.along(data, source)
    if row["model"] == b"transient":
        since = track.states.gps - row["transient_gps"]
        if not (inside := (since >= 0) & (since <= row["transient_seconds"])).any():
            raise CandidateError("there are now no data while the transient lasts")
        track = track.select(inside)
    fit = Alignment(track, track)
    if row["fitted_phases"]:
        fit = aligned_as("wandering" if has_timing_noise(row) else row["model"].decode(), track)
    two_f = fit.track.coherent
    has_two_f = math.isclose(two_f, row["two_f"], rel_tol=SAME_SHARE, abs_tol=SAME_TWO_F)
    if not has_two_f and not _has_listed_two_f(data, row):
        raise CandidateError(f"the data now give 2F = {two_f:.1f} here, not {row['two_f']:.1f}")
    return fit


def _has_listed_two_f(data: Dataset, row: np.void) -> bool:
    """Whether the data give a row's listed point the 2F that is stored."""
    track = Track.along(data, listed_candidate(row).source)
    return math.isclose(track.coherent, row["listed_two_f"], rel_tol=SAME_LISTED)


def _removals(row: np.void) -> Iterator[Removal]:
    """What the follow-up had taken out of the data for this row, in its order."""
    for number in range(1, MOST_SUBTRACTED + 1):
        if model := row[f"subtracted{number}_model"].decode():
            cells = {name: row[f"subtracted{number}_{name}"] for name in PARAMETERS}
            yield Removal(model, Source.from_columns(cells | {"ref_gps": row["ref_gps"]}))
