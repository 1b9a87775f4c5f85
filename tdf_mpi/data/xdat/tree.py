"""The pipeline's data tree, ROOT/NNN/DET/, as an Observation.

Each xdat file in such a folder holds one band's samples, in one segment of one detector.
"""

import logging
import math
import os
import re
from dataclasses import dataclass, field
from itertools import pairwise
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

PREFIXES = ("xdat", "xdats", "xdatc", "xdatsc")  # of two for one band, the more cleaned is read
BAND = r"\d{4}|[1-9]\d{4,5}"


PROBE_WORDS = 2000  # looked at to tell float32 from float64: more is surer and slower
MANTISSA_SPREAD = 30  # octaves between the quartiles: real samples span a few, random bits 128

_warned: set[Path] = set()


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


def segment_numbers(root: Path) -> list[int]:
    """The numbers of the folders NNN."""
    if not root.is_dir():
        raise InputError(f"data.root: {root} is not a folder; paths are relative to the job file")
    names = _listing(root)
    return sorted(int(name) for name in names if re.fullmatch(r"\d{3}|[1-9]\d{3,5}", name))


def detector_folders(data: TreeSettings, number: int) -> list[Path]:
    """A segment's folders, for the job's detectors."""
    folders = (data.root / f"{number:03d}" / name for name in sorted(data.detectors or DETECTORS))
    return [folder for folder in folders if os.path.isdir(folder)]


def band_files(folder: Path) -> dict[str, str]:
    """The prefix of each xdat file in a folder, by the band or label that ends its name."""
    listing = "\n".join(_listing(folder))
    files: dict[str, str] = {}
    for prefix in PREFIXES:
        pattern = rf"^{prefix}_{folder.parent.name}_(.+)\.bin$"
        if f"{prefix}_" in listing:
            files |= dict.fromkeys(re.findall(pattern, listing, re.MULTILINE), prefix)
    return files


def choose_bands(endings: set[str], data: TreeSettings) -> dict[str, int]:
    """The job's bands among the endings of the tree's file names, each with its number."""
    numbered = {ending: int(ending) for ending in endings if re.fullmatch(BAND, ending)}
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
    return {ending: numbered.get(ending, 0) if data.band is None else data.band}


def _listing(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)
    except OSError as error:
        raise unreadable(folder, error) from None


def read_samples(path: Path, count: int, scale: float = 1.0) -> np.ndarray:
    """`count` finite float32 samples, times `scale`. Raises CandidateError if there are not."""
    try:
        stored = np.fromfile(path, f"<f{check_samples(path, count)}")
    except OSError as error:
        raise _unreadable(path, error) from None
    if len(stored) != count:
        raise CandidateError(f"{path} ended after {len(stored)} of its {count} samples")
    if stored.itemsize == 4 and not path.name.startswith("xdat_") and sample_width(stored) == 8:
        raise CandidateError(f"{path} is truncated: it has half of its float64 samples")
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = stored if scale == 1 else stored * np.float64(scale)
        samples = scaled.astype(np.float32, copy=False)
        suspect = not np.isfinite(samples @ samples)  # one quick pass, with no temporary array
    if suspect and (bad := ~np.isfinite(samples)).any():
        samples[bad] = 0
        _warn_once(path)
    return samples


def _warn_once(path: Path) -> None:
    """Warn of a tree's first file with bad samples. Its others would say nothing new."""
    if (root := path.parent.parent.parent) not in _warned:
        _warned.add(root)
        log.warning("%s has NaN or infinite samples; in all files they count as gaps", path)


def check_samples(path: Path, count: int) -> int:
    """The bytes a sample takes, by the file's size. Raises CandidateError if it is damaged."""
    try:
        size = os.path.getsize(path)
    except OSError as error:
        raise _unreadable(path, error) from None
    if size not in (4 * count, 8 * count):
        raise CandidateError(
            f"{path} is truncated or damaged: it has {size} bytes, and {count} samples take "
            f"{4 * count} as float32 or {8 * count} as float64"
        )
    return size // count


def _unreadable(path: Path, error: OSError) -> CandidateError:
    return CandidateError(f"{path} cannot be read ({error.strerror})")


def sample_width(content: np.ndarray) -> int | None:
    """The bytes a sample takes, judged by the bits alone; None if nearly all are zero.

    Every other 32-bit word of float64 data is the end of a mantissa, and as a float32 its
    exponent is random.
    """
    words = content.view("<u4")
    pairs = words[: len(words) // 2 * 2].reshape(-1, 2)
    low = pairs[np.flatnonzero(pairs[:, 1])[:PROBE_WORDS], 0]
    if np.count_nonzero(low) < PROBE_WORDS // 20:
        return None
    exponents = np.sort((low[low != 0] >> 23) & 0xFF)
    spread = exponents[3 * len(exponents) // 4] - exponents[len(exponents) // 4]
    return 8 if spread > MANTISSA_SPREAD else 4
