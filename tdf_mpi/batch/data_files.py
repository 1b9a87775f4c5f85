"""Which files hold a job's data, and whether another host sees the same."""

import hashlib
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import TypeVar

from ..data.observation import Observation, Segment
from ..data.sft.data import SftData
from ..data.xdat.tree import DataTree

T = TypeVar("T")

SAMPLED_FILES = 32  # that stand for all: more is more vigilant, and slower on each host
SAMPLED_BANDS = 8  # from which those are chosen
SAMPLED_BYTES = 4096  # from the middle of each


def files_of(observation: Observation, bands: Iterable[int]) -> list[Path]:
    """The files that a follow-up reads for these bands. Those of open strain are its SFTs."""
    places = product(bands, observation.segments)
    return [*dict.fromkeys(p for band, s in places for p in files_in(observation, s, band))]


def files_in(observation: Observation, segment: Segment, band: int) -> list[Path]:
    """The files of one band in one segment."""
    if isinstance(observation, SftData):
        bins = range(band, band + observation.band_bins)
        return [file.path for file in observation.files_of(segment, bins)]
    path = observation.path(segment, band) if isinstance(observation, DataTree) else None
    return [path] if path else []


def sampled_files(observation: Observation, bands: Sequence[int]) -> list[Path]:
    """A few of `files_of`, from all over the bands and the run."""
    return spread(files_of(observation, spread(bands, SAMPLED_BANDS)), SAMPLED_FILES)


def spread(things: Sequence[T], most: int) -> list[T]:
    """Up to so many of them, evenly from the first to the last."""
    if len(things) <= most:
        return list(things)
    return [things[i * (len(things) - 1) // (most - 1)] for i in range(most)]


def signatures(paths: Iterable[Path]) -> dict[Path, bytes]:
    """The `signature` of each of the files that can be read. The others make their rows fail."""
    found = {}
    for path in paths:
        with suppress(OSError):
            found[path] = signature(path)
    return found


def signature(path: Path) -> bytes:
    """A digest of a file's size and of a little of its content. Raises OSError."""
    with open(path, "rb", buffering=0) as file:
        size = os.fstat(file.fileno()).st_size
        middle = os.pread(file.fileno(), SAMPLED_BYTES, size // 2)
    return hashlib.sha256(str(size).encode() + middle).digest()
