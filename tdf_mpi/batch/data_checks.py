"""Which files hold a job's data, and whether other hosts and later launches find the same data.

Before any work, each host proves that it sees a sample of the files as rank 0 does.

Workers sum each segment's samples with random weights as they read them. That is cheap, covers
every sample, and allows for the rounding in which two types of CPU differ. A later launch reads a
segment again only if the size or the time of one of its files has changed.
"""

import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

from ..base.digests import digest, file_digest, spread
from ..data.observation import Observation, Segment
from ..data.sft.data import SftData
from ..data.xdat.tree import DataTree
from ..parallel.world import World
from ..results.columns import DATA_USED, dtype_of

SAMPLED_FILES = 32  # that stand for all: more is more vigilant, and slower on each host
SAMPLED_BANDS = 8  # from which those are chosen

PAUSE = 0.5  # s between a host's tries
ADVICE = "put it on a file system that all hosts share, or use --shard"

ROW = dtype_of(DATA_USED)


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


def check_hosts(world: World, files: list[Path]) -> None:
    """Raise InputError for each host that does not see rank 0's `files` as rank 0 does.

    Every rank calls this. A host keeps trying for a while, since a network file system may be slow
    to show a new file; but it answers well before it is given up.
    """
    stop = world.stop
    expected = world.from_root(lambda: _digests(files))
    seconds = world.from_root(lambda: min(stop.patience, stop.grace) / 4)

    def lasting_fault() -> str | None:
        deadline = time.monotonic() + seconds
        while (fault := _first_fault(expected)) and time.monotonic() < deadline and not stop.cause:
            time.sleep(PAUSE)
        return fault

    world.on_each_host(lasting_fault)


def _digests(files: list[Path]) -> dict[Path, str]:
    """The digest of each of the files that can be read. The others make their rows fail."""
    found = {}
    for path in files:
        with suppress(OSError):
            found[path] = file_digest(path)
    return found


def _first_fault(expected: dict[Path, str]) -> str | None:
    """What is wrong with the first file that this host does not see with the expected digest."""
    for path, right in expected.items():
        try:
            if file_digest(path) != right:
                return f"has other data than rank 0 in {path}; {ADVICE}"
        except OSError as error:
            return f"cannot read the data in {path} ({error.strerror}); {ADVICE}"
    return None


def entry(
    observation: Observation, segment: Segment, band: int, samples: np.ndarray | None
) -> tuple[object, ...]:
    """The row of /data_used for these samples of a band in a segment."""
    norm = check = 0.0
    if samples is not None:
        norm = float(np.linalg.norm(samples)) * observation.strain_unit
        check = float(np.sum(samples * _weights(len(samples)))) * observation.strain_unit
    place = band, segment.number, segment.detector, observation.bands.get(band, np.nan)
    return *place, norm, check, stamp(observation, segment, band)


def stamp(observation: Observation, segment: Segment, band: int) -> int:
    """A number that changes when any file of a band in a segment is written, added or removed."""
    states = []
    for path in files_in(observation, segment, band):
        with suppress(OSError):
            status = path.stat()
            states.append((status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    return int(digest(states), 16)


@cache
def _weights(count: int) -> np.ndarray:
    """Numbers of 0.5 to 1.5 with either sign. numpy never changes what `RandomState` draws."""
    values = np.random.RandomState(0).uniform(-1, 1, count)
    return (values + np.copysign(0.5, values)).astype(np.float32)
