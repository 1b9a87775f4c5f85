"""The pipeline's data tree, ROOT/NNN/DET/, as an Observation.

Each xdat file in such a folder holds one band's samples, in one segment of one detector.
"""

import logging
import math
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from ...base.errors import CandidateError, Faults, InputError
from ...base.text import read_bytes, unreadable
from ...job.data import TreeSettings
from ...physics.detectors import DETECTORS
from ..observation import Observation, Segment
from .starts import folder_starts

log = logging.getLogger(__name__)

MAX_OVERLAP = 1e-3  # of a segment, by which it may run into the next: room for rounded starts
LENGTH_PROBES = 20  # files of the wrong length, before the job is blamed and not the files
PROBE_WORDS = 2000  # looked at to tell float32 from float64: more is surer and slower
MANTISSA_SPREAD = 30  # octaves between the quartiles: real samples span a few, random bits 128
PREFIXES = ("xdat", "xdats", "xdatc", "xdatsc")  # of two for one band, the more cleaned is read
BAND = r"\d{4}|[1-9]\d{4,5}"

_warned: set[Path] = set()  # the trees whose bad samples have been reported


@dataclass(frozen=True)
class DataTree(Observation):
    """A scanned tree. It knows which files there are, so that a worker lists no folder."""

    root: Path
    unit: float  # the strain of a stored sample of 1
    float64: bool  # whether the pipeline's older programs wrote it
    label: str | None  # in the files' names, in place of the band's number
    # For each segment, a byte a band from the lowest: 1 + its file's index in PREFIXES, or 0.
    files: dict[Segment, bytes] = field(repr=False)

    def path(self, segment: Segment, band: int) -> Path | None:
        """The file of a band in a segment, if there is one."""
        code = band in self.bands and self.files[segment][band - next(iter(self.bands))]
        if not code:
            return None
        folder = self.root / f"{segment.number:03d}/{segment.detector}"
        return _file_in(folder, self.label or f"{band:04d}", code)

    def read(self, segment: Segment, band: int) -> np.ndarray | None:
        """The samples of a band in a segment: see `Observation.read`."""
        if not (path := self.path(segment, band)):
            return None
        try:
            stored = np.fromfile(path, f"<f{self.check_size(path)}")
        except OSError as error:
            raise CandidateError(f"{path} cannot be read ({error.strerror})") from None
        if len(stored) != self.samples:
            raise CandidateError(f"{path} ended after {len(stored)} of its {self.samples} samples")
        if stored.itemsize == 4 and not path.name.startswith("xdat_") and _width(stored.data) == 8:
            raise CandidateError(f"{path} is truncated: it has half of its float64 samples")
        scale = np.float64(self.unit / self.strain_unit)
        with np.errstate(over="ignore", invalid="ignore"):
            samples = (stored if scale == 1 else stored * scale).astype(np.float32, copy=False)
            suspect = not np.isfinite(samples @ samples)  # one quick pass, with no temporary array
        if suspect and (bad := ~np.isfinite(samples)).any():
            samples[bad] = 0
            if self.root not in _warned:
                _warned.add(self.root)
                log.warning("%s has NaN or infinite samples; in all files they count as gaps", path)
        return samples

    def check_size(self, path: Path) -> int:
        """The bytes of a sample in one of its files. Raises CandidateError if it is damaged."""
        try:
            size = os.path.getsize(path)
        except OSError as error:
            raise CandidateError(f"{path} cannot be read ({error.strerror})") from None
        if size not in (4 * self.samples, 8 * self.samples):
            raise CandidateError(
                f"{path} is truncated or damaged: it has {size} bytes, and {self.samples} samples "
                f"take {4 * self.samples} as float32 or {8 * self.samples} as float64"
            )
        return size // self.samples


def scan_tree(data: TreeSettings) -> DataTree:
    """Find the job's files and their times. Raises InputError with all faults."""
    endings, folders = _find_files(data)
    numbers = sorted(endings)
    probes = (_file_in(folder, *next(iter(own.items()))) for folder, own in folders.items())
    sample_bytes = _sample_bytes(probes, data)
    starts = folder_starts(list(folders), data)
    segments = tuple(Segment(int(f.parent.name), f.name, starts[f]) for f in folders)
    _check_order(segments, data)
    columns = [endings.get(number, "") for number in range(numbers[0], numbers[-1] + 1)]
    codes = (bytes([own.get(ending, 0) for ending in columns]) for own in folders.values())
    nominal = segments[0].start_gps - (segments[0].number - 1) * data.samples * data.dt
    return DataTree(
        dt=data.dt,
        samples=data.samples,
        origin_gps=segment_start(1, segments, data) or nominal,
        segments=segments,
        bands={number: float(data.edge_of(number)) for number in numbers},
        root=data.root,
        unit=data.unit,
        float64=sample_bytes == 8,
        label=columns[0] if data.single_band else None,
        files=dict(zip(segments, codes, strict=True)),
    )


def _file_in(folder: Path, ending: str, code: int) -> Path:
    """The file in a folder NNN/DET that has this band or label, and this code of a prefix."""
    return folder / f"{PREFIXES[code - 1]}_{folder.parent.name}_{ending}.bin"


def segment_start(number: int, segments: tuple[Segment, ...], data: TreeSettings) -> float | None:
    """The GPS start of any segment, also one outside the job; None if the tree does not tell.

    One that has no folder is placed only if the others follow each other without a break.
    """
    for segment in segments:
        if segment.number == number:
            return segment.start_gps
    for folder in _detector_folders(data, number):
        with suppress(InputError):  # the job does not use this folder, so its faults do not count
            return folder_starts([folder], data)[folder]
    starts = [s.start_gps + (number - s.number) * data.samples * data.dt for s in segments]
    return starts[0] if np.ptp(starts) < data.dt else None


def _find_files(data: TreeSettings) -> tuple[dict[int, str], dict[Path, dict[str, int]]]:
    """The job's bands (see `_choose_bands`), and their `_band_files` in each folder with any."""
    numbers = segment_numbers(data.root)
    first, last = data.segments or (0, math.inf)
    if numbers and not any(first <= number <= last for number in numbers):
        raise InputError(
            f"data.segments: {data.root} has none of {first} to {last}; "
            f"its segments are {numbers[0]} to {numbers[-1]}"
        )
    folders = [f for n in numbers if first <= n <= last for f in _detector_folders(data, n)]
    files = {folder: _band_files(folder) for folder in folders}
    found = set().union(*files.values())
    endings = _choose_bands(found, data) if found else {}
    if len(endings) < len(found):
        files = {f: {e: own[e] for e in endings.values() if e in own} for f, own in files.items()}
    files = {folder: own for folder, own in files.items() if own}
    if numbers and (absent := set(data.detectors or ()) - {folder.name for folder in files}):
        raise InputError(
            f"data.detectors: {data.root} has no data of {' or '.join(sorted(absent))} for this "
            "job; list only the detectors that it has"
        )
    if not files:
        raise InputError(
            f"data.root: {data.root} has no files like 001/H1/xdat_001_0400.bin; "
            "give the folder that holds the segments' folders"
        )
    return endings, files


def _sample_bytes(paths: Iterable[Path], data: TreeSettings) -> int:
    """The size of a sample. Refuses a tree in which none of the files tried fits dt and nod."""
    for path in islice(paths, LENGTH_PROBES):
        content = read_bytes(path)
        width = _width(content)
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
    faults = Faults()
    duration = data.samples * data.dt
    for early, late in pairwise(sorted(segments, key=lambda s: (s.detector, s.number))):
        step = late.start_gps - early.start_gps
        if early.detector == late.detector and step < (1 - MAX_OVERLAP) * duration:
            faults.add(
                f"{data.root / f'{late.number:03d}' / late.detector}: starts {step:.0f} s after "
                f"segment {early.number:03d}, which lasts {duration:.0f} s; correct data.dt and "
                "data.nod, or the starting_date that is wrong"
            )
    faults.check()


def segment_numbers(root: Path) -> list[int]:
    """The numbers of the folders NNN."""
    if not root.is_dir():
        raise InputError(f"data.root: {root} is not a folder; paths are relative to the job file")
    names = _listing(root)
    return sorted(int(name) for name in names if re.fullmatch(r"\d{3}|[1-9]\d{3,5}", name))


def _detector_folders(data: TreeSettings, number: int) -> list[Path]:
    """A segment's folders, for the job's detectors."""
    folders = (data.root / f"{number:03d}" / name for name in sorted(data.detectors or DETECTORS))
    return [folder for folder in folders if os.path.isdir(folder)]


def _band_files(folder: Path) -> dict[str, int]:
    """For each band or label that ends an xdat file's name, 1 + the file's index in PREFIXES."""
    listing = "\n".join(_listing(folder))
    files: dict[str, int] = {}
    for code, prefix in enumerate(PREFIXES, 1):
        if f"{prefix}_" in listing:
            pattern = rf"^{prefix}_{folder.parent.name}_(.+)\.bin$"
            files |= dict.fromkeys(re.findall(pattern, listing, re.MULTILINE), code)
    return files


def _choose_bands(endings: set[str], data: TreeSettings) -> dict[int, str]:
    """Of the endings of the tree's file names, that of each of the job's bands."""
    numbered = {int(ending): ending for ending in endings if re.fullmatch(BAND, ending)}
    listed = ", ".join(sorted(endings)[:5]) + (", …" if len(endings) > 5 else "")
    if not data.single_band:
        if not numbered:
            raise InputError(
                f"data: the files in {data.root} have labels ({listed}) in place of band "
                "numbers; give data.label and data.fpo"
            )
        return numbered
    ending = data.label or ("" if data.band is None else f"{data.band:04d}")
    if len(endings) == 1 and not (data.label or (ending and numbered)):
        (ending,) = endings
    if not ending:
        raise InputError(
            f"data.fpo is for one band, and {data.root} has several ({listed}); choose one with "
            "data.band or data.label, or give data.overlap in place of data.fpo"
        )
    if ending not in endings:
        key = "label" if data.label else "band"
        raise InputError(f"data.{key}: {data.root} has no files for {ending}; it has {listed}")
    number = int(ending) if ending in numbered.values() else 0
    return {number if data.band is None else data.band: ending}


def _listing(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)
    except OSError as error:
        raise unreadable(folder, error) from None


def _width(content: bytes | memoryview) -> int | None:
    """The bytes a sample takes, judged by the bits alone; None if nearly all are zero.

    Every other 32-bit word of float64 data is the end of a mantissa, and as a float32 its
    exponent is random.
    """
    pairs = np.frombuffer(content, "<u4", memoryview(content).nbytes // 8 * 2).reshape(-1, 2)
    low = pairs[np.flatnonzero(pairs[:, 1])[:PROBE_WORDS], 0]
    if np.count_nonzero(low) < PROBE_WORDS // 20:
        return None
    exponents = np.sort((low[low != 0] >> 23) & 0xFF)
    spread = exponents[3 * len(exponents) // 4] - exponents[len(exponents) // 4]
    return 8 if spread > MANTISSA_SPREAD else 4
