"""What the job says about a file's rows: which of them count, and at what epoch."""

import operator
from collections.abc import Callable
from dataclasses import asdict
from functools import cache

import numpy as np

from ..base.errors import InputError
from ..data.observation import Observation
from ..data.xdat.tree import segment_start
from ..job import Job
from ..job.candidates import CandidateSettings
from ..job.data import TreeSettings
from .epochs import SAME_EPOCH
from .rows import Rows

BOUNDS = {
    "min_coincidences": ("coincidences", operator.ge),
    "min_snr": ("snr", operator.ge),
    "max_false_alarm": ("false_alarm", operator.le),
    "min_f0": ("f0", operator.ge),
    "max_f0": ("f0", operator.le),
}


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
