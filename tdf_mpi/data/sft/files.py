"""One SFT file: where its blocks lie, and reading some bins of them."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from pathlib import Path

import numpy as np

from ...base.errors import CandidateError, InputError
from ...base.file_kinds import SFTS, refuse_other_kind, sft_byte_order
from ...base.text import unreadable
from .blocks import BIN_BYTES, HEADER_BYTES, Header, checksum

PROBES = 8  # blocks that must agree, for a file to be taken to have the times of an earlier one
NATIVE = "<" if sys.byteorder == "little" else ">"


@dataclass(frozen=True, eq=False)
class SftFile:
    """Blocks of one detector and one range of bins, in order of time."""

    path: Path
    order: str  # of its bytes
    header: Header  # of the first block
    gps: np.ndarray  # each block's time
    offsets: np.ndarray  # and its first byte

    @property
    def detector(self) -> str:
        """The detector's name."""
        return self.header.detector.decode("latin-1")

    @property
    def bins(self) -> range:
        """The numbers of its bins."""
        return range(self.header.first_bin, self.header.first_bin + self.header.bins)

    def read(self, blocks: np.ndarray, bins: range) -> np.ndarray:
        """These bins of these blocks; see `read_blocks`."""
        return read_blocks([(self, block) for block in blocks], bins)

    def fill(self, rows: Iterator[np.ndarray], blocks: Iterable[int], bins: range) -> None:
        """Read these bins of each of the `blocks` into the next of the `rows`."""
        skip = HEADER_BYTES + BIN_BYTES * (bins.start - self.header.first_bin)
        kind = self.header.kind
        with _opened(self.path) as file:
            for block, row in zip(blocks, rows, strict=False):
                offset, gps = self.offsets.item(block), self.gps.item(block)
                header = _header(file, offset, self.order)
                if not header or header.gps != gps or header.kind != kind:
                    raise self.damaged(gps, "is not the one expected")
                if os.preadv(file, [row.data], offset + skip + header.comment_bytes) < row.nbytes:
                    raise self.damaged(gps, "is cut short")
                if self.order != NATIVE:
                    row.byteswap(inplace=True)

    def verify(self) -> None:
        """Read all of the file. Raises InputError unless every block has its checksum."""
        with _opened(self.path) as file:
            for offset, gps in zip(self.offsets.tolist(), self.gps.tolist(), strict=True):
                header = _header(file, offset, self.order)
                if not header or checksum(os.pread(file, header.size, offset)) != header.checksum:
                    raise InputError(str(self.damaged(gps, "fails its checksum")))

    def damaged(self, gps: float, fault: str) -> CandidateError:
        """The error for its block at this time."""
        return CandidateError(f"{self.path}: its SFT at GPS {gps:.0f} {fault}; restore the file")


def read_blocks(places: Sequence[tuple[SftFile, int]], bins: range) -> np.ndarray:
    """These bins as [block, bin], for `places` that each give a file and one of its blocks.

    Raises CandidateError if one is damaged.
    """
    values = np.empty((len(places), len(bins)), np.complex64)
    rows = iter(values)
    for file, own in groupby(places, key=itemgetter(0)):
        try:
            file.fill(rows, map(itemgetter(1), own), bins)
        except OSError as error:
            raise CandidateError(f"{file.path} cannot be read ({error.strerror})") from None
    if not (finite := np.isfinite(values.view(np.float32)).all(axis=1)).all():
        file, block = places[int(finite.argmin())]
        raise file.damaged(file.gps[block], "has NaN or infinite bins")
    return values


class Scanner:
    """Finds the blocks of files.

    A year's merged files have millions of blocks, but nearly all have the same times. So a file
    that agrees with an earlier one in its size and in a few blocks shares that one's table.
    `SftFile.read` checks each header that it uses.
    """

    def __init__(self) -> None:
        self._earlier: dict[tuple[object, ...], SftFile] = {}

    def scan(self, path: Path) -> SftFile:
        """Raises InputError if it is no SFT file, or is truncated or damaged."""
        try:
            with _opened(path) as file:
                return self._scan(path, file)
        except OSError as error:
            raise unreadable(path, error) from None

    def _scan(self, path: Path, file: int) -> SftFile:
        size, order = os.fstat(file).st_size, sft_byte_order(os.pread(file, 8, 0))
        if not order:
            refuse_other_kind(path, SFTS)
            fault = "is not an SFT file of version 2 or 3" if size else "is empty"
            raise InputError(f"{path}: {fault}; restore it, or leave it out of data.sfts")
        blocks = _walk(path, file, order, size)
        _, first = next(blocks)
        key = size, first.detector, first.gps, first.bins
        if (like := self._earlier.get(key)) and _agrees(like, first, file, order):
            return SftFile(path, order, first, like.gps, like.offsets)
        offsets, gps = zip((0, first.gps), *((at, one.gps) for at, one in blocks), strict=True)
        self._earlier[key] = SftFile(path, order, first, np.array(gps), np.array(offsets))
        return self._earlier[key]


def _walk(path: Path, file: int, order: str, size: int) -> Iterator[tuple[int, Header]]:
    """Each block's offset and header."""
    offset, last = 0, None
    while offset < size:
        header, fault = _header(file, offset, order), None
        if header is None or (header.is_sound and offset + header.size > size):
            fault = "is truncated"
        elif not header.is_sound:
            fault = "has a damaged header"
        elif last and header.kind != last.kind:
            fault = "changes its detector, length, frequencies or window"
        elif last and header.gps <= last.gps:
            fault = f"repeats a time or goes back, to GPS {header.gps:.0f},"
        if fault or header is None:
            raise InputError(f"{path}: {fault} in the SFT at byte {offset}; restore the file")
        yield offset, header
        offset, last = offset + header.size, header


def _agrees(like: SftFile, first: Header, file: int, order: str) -> bool:
    """Whether a file has another's blocks, as far as a few of them show."""
    for block in np.linspace(0, len(like.gps) - 1, min(PROBES, len(like.gps))).astype(int):
        header = _header(file, int(like.offsets[block]), order)
        if not header or header.gps != like.gps[block] or header.kind != first.kind:
            return False
    return True


def _header(file: int, offset: int, order: str) -> Header | None:
    content = os.pread(file, HEADER_BYTES, offset)
    return Header.of(content, order) if len(content) == HEADER_BYTES else None


@contextmanager
def _opened(path: Path) -> Iterator[int]:
    file = os.open(path, os.O_RDONLY)
    try:
        yield file
    finally:
        os.close(file)
