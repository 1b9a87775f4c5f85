"""The pipeline's data tree, ROOT/NNN/DET/, as an Observation."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...base.errors import InputError
from ...base.faults import Faults
from ...base.text import read_bytes
from ...job.data import TreeSettings
from ..observation import Observation, Segment
from .layout import PREFIXES, band_files, choose_bands, detector_folders, segment_numbers
from .samples import check_samples, read_samples, sample_width
from .starts import folder_starts

MAX_OVERLAP = 1e-3  # of a segment, by which it may run into the next: room for rounded starts
LENGTH_PROBES = 20  # files of the wrong length, before the job is blamed and not the files


@dataclass(frozen=True)
class DataTree(Observation):
    """A scanned tree. It knows which files there are, so that a worker lists no folder."""

    root: Path
    unit: float  # the strain of a stored sample of 1
    float64: bool  # whether the pipeline's older programs wrote it
    label: str | None  # in the files' names, in place of the band's number
    # For each (number, detector), a byte a band from the lowest: 1 + the prefix's index, or 0.
    files: dict[tuple[int, str], bytes] = field(repr=False)

    def path(self, segment: Segment, band: int) -> Path | None:
        """The file of a band in a segment, if there is one."""
        if band not in self.bands:
            return None
        code = self.files[segment.number, segment.detector][band - next(iter(self.bands))]
        if not code:
            return None
        number, ending = f"{segment.number:03d}", self.label or f"{band:04d}"
        return self.root / f"{number}/{segment.detector}/{PREFIXES[code - 1]}_{number}_{ending}.bin"

    def read(self, segment: Segment, band: int) -> np.ndarray | None:
        """The samples of a band in a segment: see `Observation.read`."""
        path = self.path(segment, band)
        scale = self.unit / self.strain_unit
        return None if path is None else read_samples(path, self.samples, scale)

    def verify(self, segment: Segment, band: int) -> None:
        """Raise CandidateError if a file's size shows that `read` would."""
        if path := self.path(segment, band):
            check_samples(path, self.samples)


def scan_tree(data: TreeSettings) -> DataTree:
    """Find the job's files and their times. Raises InputError with all faults."""
    bands, files = _find_files(data)
    paths = [
        folder / f"{prefix}_{folder.parent.name}_{ending}.bin"
        for folder, found in files.items()
        for ending, prefix in [next(item for item in found.items() if item[0] in bands)]
    ]
    sample_bytes = _sample_bytes(paths, data)
    starts = folder_starts(list(files), data)
    segments = tuple(Segment(int(f.parent.name), f.name, starts[f]) for f in files)
    _check_order(segments, data)
    numbers = sorted(bands.values())
    endings = {number: ending for ending, number in bands.items()}
    columns = [endings.get(number, "") for number in range(numbers[0], numbers[-1] + 1)]
    codes = {None: 0} | {prefix: index + 1 for index, prefix in enumerate(PREFIXES)}
    origin = segment_start(1, segments, data)
    if origin is None:
        origin = segments[0].start_gps - (segments[0].number - 1) * data.samples * data.dt
    return DataTree(
        dt=data.dt,
        samples=data.samples,
        origin_gps=origin,
        segments=segments,
        bands={number: float(data.edge_of(number)) for number in numbers},
        root=data.root,
        unit=data.unit,
        float64=sample_bytes == 8,
        label=endings[numbers[0]] if data.single_band else None,
        files={
            (int(folder.parent.name), folder.name): bytes([codes[found.get(e)] for e in columns])
            for folder, found in files.items()
        },
    )


def segment_start(number: int, segments: tuple[Segment, ...], data: TreeSettings) -> float | None:
    """The GPS start of any segment, also one outside the job; None if the tree does not tell.

    One that has no folder is placed only if the others follow each other without a break.
    """
    for segment in segments:
        if segment.number == number:
            return segment.start_gps
    for folder in detector_folders(data, number):
        try:
            return folder_starts([folder], data)[folder]
        except InputError:
            continue  # the job does not use this folder, so its faults are not the job's
    starts = [s.start_gps + (number - s.number) * data.samples * data.dt for s in segments]
    return starts[0] if np.ptp(starts) < data.dt else None


def _find_files(data: TreeSettings) -> tuple[dict[str, int], dict[Path, dict[str, str]]]:
    """The job's bands (see `choose_bands`), and `band_files` of each folder that has any."""
    numbers = segment_numbers(data.root)
    first, last = data.segments or (0, math.inf)
    if numbers and not any(first <= number <= last for number in numbers):
        raise InputError(
            f"data.segments: {data.root} has none of {first} to {last}; "
            f"its segments are {numbers[0]} to {numbers[-1]}"
        )
    folders = [f for n in numbers if first <= n <= last for f in detector_folders(data, n)]
    files = {folder: band_files(folder) for folder in folders}
    endings = set().union(*files.values())
    if not endings and (folders or not (numbers and data.detectors)):
        raise InputError(
            f"data.root: {data.root} has no files like 001/H1/xdat_001_0400.bin; "
            "give the folder that holds the segments' folders"
        )
    bands = choose_bands(endings, data) if endings else {}
    files = {f: found for f, found in files.items() if not bands.keys().isdisjoint(found)}
    if absent := sorted(set(data.detectors or ()) - {folder.name for folder in files}):
        raise InputError(
            f"data.detectors: {data.root} has no data of {' or '.join(absent)} for this job; "
            "list only the detectors that it has"
        )
    return bands, files


def _sample_bytes(paths: list[Path], data: TreeSettings) -> int:
    """The size of a sample. Refuses a tree in which none of the files tried fits dt and nod."""
    for path in paths[:LENGTH_PROBES]:
        content = read_bytes(path)
        width = sample_width(np.frombuffer(content, "<u4", len(content) // 4))
        if len(content) in [size * data.samples for size in ([width] if width else [4, 8])]:
            return len(content) // data.samples
    held = f"{len(content)} bytes"
    if width:
        count = len(content) // width
        nod = data.nod * count / data.samples
        held = f"{count} float{8 * width} samples, which at this dt is nod {nod:.3g}"
    raise InputError(
        f"data.dt {data.dt:g} and data.nod {data.nod:g} mean {data.samples} samples a segment, "
        f"but {path} has {held}; correct them, or restore the file if it is truncated"
    )


def _check_order(segments: tuple[Segment, ...], data: TreeSettings) -> None:
    """Refuse segments that hold the same time twice."""
    faults, duration = Faults(), data.samples * data.dt
    for early, late in pairwise(sorted(segments, key=lambda s: (s.detector, s.number))):
        step = late.start_gps - early.start_gps
        if early.detector == late.detector and step < (1 - MAX_OVERLAP) * duration:
            faults.add(
                f"{data.root / f'{late.number:03d}' / late.detector}: starts {step:.0f} s after "
                f"segment {early.number:03d}, which lasts {duration:.0f} s; correct data.dt and "
                "data.nod, or the starting_date that is wrong"
            )
    faults.check()
