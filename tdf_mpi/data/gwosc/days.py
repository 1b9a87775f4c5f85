"""A detector's day of strain, which is the unit in which SFTs are made and kept."""

import math
import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...base.digests import digest
from ...base.team import ALONE, Team
from ..observation import Span
from ..sft.data import joined
from ..sft.files import Header, SftFile, encode
from ..sft.windows import TUKEY, TUKEY_STEPS
from .files import StrainFile
from .spectrum import BETA, PADDING, SECONDS, spectrum

METHOD = 1  # to be raised only if the SFTs that were made before must no longer be used
DAY = 86400
COMMENT = b"tdf_mpi prepare: high-passed and gated open strain".ljust(56, b"\0")  # to whole words
WINDOW = TUKEY + round(BETA * TUKEY_STEPS)  # as a header codes it
ABANDONED = 3600.0  # s after which an unfinished folder is taken for that of a killed job
RANGE_IN_NAME = re.compile(r"_NBF(\d+)Hz(\d+)W(\d+)Hz(\d+)-")


class Slot(NamedTuple):
    """An SFT's start, and the good strain about it that its filter may use, in GPS seconds."""

    gps: int
    begin: int
    end: int


@dataclass(frozen=True, eq=False)
class Day:
    """The SFTs of one detector that begin on one day, and the files that they are made from."""

    cache: Path
    slots: tuple[Slot, ...]
    sources: tuple[StrainFile, ...]

    @property
    def detector(self) -> str:
        """The detector's name."""
        return self.sources[0].detector

    @cached_property
    def digest(self) -> str:
        """Of all that its SFTs depend on. It is in their names, so stale ones are never used."""
        return digest(METHOD, self.slots, [source.digest for source in self.sources])

    def file(self, bins: range) -> SftFile:
        """The file that has these bins, once it is made. Its name follows LALSuite's convention."""
        name, first = self.detector, self.slots[0].gps
        band = "F{:04d}Hz{}W{:04d}Hz{}".format(
            *divmod(bins.start, SECONDS), *divmod(len(bins), SECONDS)
        )
        span = f"{first}-{self.slots[-1].gps + SECONDS - first}"
        title = f"{name[0]}-{len(self.slots)}_{name}_{SECONDS}SFT_{self.digest}_NB{band}-{span}.sft"
        comment = len(COMMENT)
        header = Header(
            3, first, 0, SECONDS, bins.start, len(bins), 0, name.encode(), WINDOW, comment
        )
        table = [(slot.gps, k * header.size, comment) for k, slot in enumerate(self.slots)]
        return SftFile(self.folder / title, "<", header, np.array(table, float))

    @property
    def folder(self) -> Path:
        """Where its files lie."""
        return self.cache / self.detector / str(self.slots[0].gps // DAY * DAY)

    def made(self) -> list[range]:
        """The bins of the files that it has, whole, in the cache."""
        found = []
        for path in sorted(self.folder.glob(f"*_{self.digest}_*.sft")):
            if named := RANGE_IN_NAME.search(path.name):
                hertz, rest, wide, more = map(int, named.groups())
                first = hertz * SECONDS + rest
                file = self.file(range(first, first + wide * SECONDS + more))
                if file.path == path and path.stat().st_size == file.header.size * len(self.slots):
                    found.append(file.bins)
        return found

    def make(self, ranges: list[range], team: Team = ALONE) -> None:
        """Write the files of these bins, an SFT at a time. Each appears whole or not at all."""
        files = [self.file(bins) for bins in ranges]
        self.folder.mkdir(parents=True, exist_ok=True)
        for old in self.folder.glob(".partial-*"):
            with suppress(OSError):  # another job may be clearing it too
                if all(
                    time.time() - part.stat().st_mtime > ABANDONED for part in (old, *old.iterdir())
                ):
                    shutil.rmtree(old)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=self.folder) as name:
            for slot in self.slots:
                team.each([partial(self._append, slot, files, Path(name))])  # a stop can come here
            for file in files:
                with open(Path(name, file.path.stem), "rb") as written:
                    os.fsync(written.fileno())
                os.replace(written.name, file.path)

    def _append(self, slot: Slot, files: list[SftFile], folder: Path) -> None:
        """Add one SFT to each of the unfinished files in a folder."""
        values = spectrum(partial(self._strain, slot), self.sources[0].rate, slot.gps - slot.begin)
        for file in files:
            header, bins = file.header._replace(gps_seconds=slot.gps), file.bins
            with open(folder / file.path.stem, "ab") as out:
                out.write(encode(header, COMMENT, values[bins.start : bins.stop]))

    def _strain(self, slot: Slot) -> np.ndarray:
        """The strain of a slot, from all files that have a part of it."""
        rate = self.sources[0].rate
        strain = np.empty((slot.end - slot.begin) * rate)
        for source in self.sources:
            begin = max(slot.begin, source.start)
            end = min(slot.end, source.end)
            if begin < end:
                source.read(begin, strain[(begin - slot.begin) * rate : (end - slot.begin) * rate])
        return strain


def days_of(files: list[StrainFile], span: Span, cache: Path) -> Iterator[Day]:
    """One detector's days. SFTs fill each stretch of good strain, across the files' boundaries."""
    slots = []
    for stretch in joined(part for file in files for part in file.science):
        first = max(stretch.start, math.ceil(span[0]))
        last = min(stretch.stop, math.floor(span[1])) - SECONDS
        for gps in range(first, last + 1, SECONDS):
            begin = max(gps - PADDING, stretch.start)
            slots.append(Slot(gps, begin, min(gps + SECONDS + PADDING, stretch.stop)))
    for _, group in groupby(slots, key=lambda slot: slot.gps // DAY):
        own = tuple(group)
        begin, end = own[0].begin, own[-1].end
        yield Day(cache, own, tuple(f for f in files if begin < f.end and f.start < end))
