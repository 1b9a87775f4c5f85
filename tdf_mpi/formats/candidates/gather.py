"""From the files' rows to the one list of a job: epochs, bands, selection and merging."""

import operator
import os
from dataclasses import asdict

import numpy as np

from ...errors import InputError
from ...faults import Faults
from ...job import Job
from ...job.candidates import SelectSettings
from ...job.data import LOWEST_FPO, DataSettings
from ...observation import Observation
from ..tree import segment_start
from .listing import SOURCE, CandidateList
from .rows import Rows

BOUNDS = {
    "min_coincidences": ("coincidences", operator.ge),
    "min_snr": ("snr", operator.ge),
    "max_false_alarm": ("false_alarm", operator.le),
    "min_f0": ("f0", operator.ge),
    "max_f0": ("f0", operator.le),
}


def gather(files: list[Rows], job: Job, observation: Observation) -> CandidateList:
    """The job's candidates, in the order of the files and of their rows."""
    faults, chosen = Faults(), []
    epochs: dict[int, float | None] = {}
    for rows in files:
        with faults:
            _set_epoch(rows, job, observation, epochs)
        with faults:
            chosen.append(_select(rows, job.candidates.select))
    faults.check()
    numbers = np.concatenate([rows.numbers for rows in files])
    numbers["alpha"] %= 2 * np.pi
    numbers["delta"] = numbers["delta"].clip(-np.pi / 2, np.pi / 2)
    keep = np.concatenate(chosen)
    selected = int(keep.sum())
    repeats = np.zeros(len(numbers), np.int32)
    # MERGE
    numbers = numbers[keep]
    columns = {
        "name": _names(np.concatenate([rows.names for rows in files]))[keep],
        "band": _bands(numbers, job.data, observation),
        **{name: numbers[name] for name in SOURCE},
        "origin": _origins(files)[keep],
        "repeats": repeats[keep],
    }
    table = np.empty(len(numbers), [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        table[name] = column
    return CandidateList(table, len(keep), selected)


def _set_epoch(
    rows: Rows, job: Job, observation: Observation, epochs: dict[int, float | None]
) -> None:
    """Give rows without an epoch the start of their reference segment. `epochs` is a cache."""
    if not np.isnan(rows.numbers["ref_gps"]).any():
        return
    number = job.candidates.ref_segment if rows.ref_segment is None else rows.ref_segment
    if number is None:
        if len(observation.numbers) > 1 or job.data.segments:
            raise InputError(
                f"{rows.path}: gives no epoch; set candidates.ref_segment to the reference "
                f"segment of the search{'' if rows.repeats else ', or add a column ref_gps'}"
            )
        number = observation.numbers[0]
    if number not in epochs:
        epochs[number] = segment_start(number, observation.segments, job.data)
    if epochs[number] is None:
        raise InputError(
            f"{rows.path}: its epoch is the start of segment {number}, which {job.data.root} "
            f"does not give; correct the number, or add {number:03d}/"
            f"{observation.detectors[0]}/starting_date"
        )
    rows.numbers["ref_gps"] = epochs[number]


def _select(rows: Rows, select: SelectSettings) -> np.ndarray:
    """Which rows lie within the job's bounds."""
    keep = np.ones(len(rows.numbers), bool)
    for key, bound in asdict(select).items():
        if bound is not None:
            name, within = BOUNDS[key]
            if (lacking := np.isnan(rows.numbers[name])).any():
                raise InputError(
                    f"{rows.where(int(lacking.argmax()))}: gives no {name}; "
                    f"remove candidates.select.{key}"
                )
            keep &= within(rows.numbers[name], bound)
    return keep


def _bands(numbers: np.ndarray, data: DataSettings, observation: Observation) -> np.ndarray:
    """Each row's band: the one that it names, or that with data whose centre is nearest."""
    known, fpo = (
        np.array(column) for column in zip(*sorted(observation.bands.items()), strict=True)
    )
    if data.single_band:
        return np.full(len(numbers), known[0], np.int32)
    epoch = numbers["ref_gps"].clip(observation.start_gps, observation.end_gps)
    edge = numbers["f0"] + numbers["f1"] * (epoch - numbers["ref_gps"]) - observation.bandwidth / 2
    nearest = np.searchsorted((fpo[1:] + fpo[:-1]) / 2, edge)
    inside = abs(edge - fpo[nearest]) <= observation.bandwidth / 2
    nominal = np.rint((edge - LOWEST_FPO) / data.band_step).clip(0, 2**31 - 1)
    found = np.where(inside, known[nearest], nominal)
    return np.where(np.isnan(numbers["band"]), found, numbers["band"]).astype(np.int32)


def _names(names: np.ndarray) -> np.ndarray:
    """The names, with c and the row's index among all rows in place of those that are empty."""
    if (names != b"").all():
        return names
    width = max(3, len(str(len(names) - 1)))
    made = np.strings.add(b"c", np.strings.zfill(np.arange(len(names)).astype(f"S{width}"), width))
    return np.where(names == b"", made, names)


def _origins(files: list[Rows]) -> np.ndarray:
    """Where each row came from. Files are named from the folder that holds them all."""
    base = os.path.commonpath([os.path.abspath(rows.path.parent) for rows in files])
    names = (os.path.relpath(rows.path, base).encode(errors="replace") + b":" for rows in files)
    return np.concatenate([np.strings.add(n, r.places) for n, r in zip(names, files, strict=True)])
