"""SFT files: where their blocks lie, and reading some bins of them.

A block is one SFT: a header, a comment, and complex64 bins. Bin k is at k / T Hz.
"""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from io import FileIO
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from fastcrc import crc64

from ...base.errors import CandidateError, InputError
from ...base.file_kinds import SFT_VERSIONS, SFTS, refuse_other_kind, sft_byte_order
from ...base.text import unreadable

LAYOUT = np.dtype("f8,i4,i4,f8,i4,i4,u8,S2,u2,i4")  # of a header
LAYOUTS = {"<": LAYOUT.newbyteorder("<"), ">": LAYOUT.newbyteorder(">")}
HEADER_BYTES, BIN_BYTES = LAYOUT.itemsize, 8
CHECKSUM = slice(32, 40)  # of the header's bytes
PROBES = 8  # blocks that must agree, for a file to be taken to have the times of an earlier one


class Header(NamedTuple):
    """A block's first bytes, as in LAYOUT. For many blocks at once, each field is an array."""

    version: float
    gps_seconds: int  # of the first sample
    gps_nanoseconds: int
    seconds: float  # T
    first_bin: int
    bins: int
    checksum: int
    detector: bytes
    window: int  # in version 3; see `windows`
    comment_bytes: int

    @property
    def gps(self) -> float:
        """The time of the first sample."""
        return self.gps_seconds + 1e-9 * self.gps_nanoseconds

    @property
    def size(self) -> int:
        """The bytes of the whole block."""
        return HEADER_BYTES + self.comment_bytes + BIN_BYTES * self.bins

    @property
    def kind(self) -> tuple[object, ...]:
        """What all blocks of a file must share."""
        window = self.window * (self.version > 2)
        return self.version, self.seconds, self.first_bin, self.bins, self.detector, window

    @property
    def is_sound(self) -> bool:
        """Whether its numbers are ones that the format allows."""
        times = self.gps_seconds >= 0 and 0 <= self.gps_nanoseconds < 1e9 and self.seconds > 0
        sizes = self.first_bin >= 0 and self.bins > 0 and self.comment_bytes >= 0
        return self.version in SFT_VERSIONS and times and sizes and self.comment_bytes % 8 == 0


def checksum(block: bytes) -> int:
    """A block's CRC-64, with its own field taken as zero. It is ISO's, but not inverted."""
    blanked = block[: CHECKSUM.start] + bytes(8) + block[CHECKSUM.stop :]
    return crc64.go_iso(blanked) ^ (2**64 - 1)


def encode(header: Header, comment: bytes, values: np.ndarray) -> bytes:
    """A little-endian block, with its checksum."""
    body = comment + values.astype("<c8").tobytes()
    summed = checksum(np.array(header, LAYOUTS["<"]).tobytes() + body)
    return np.array(header._replace(checksum=summed), LAYOUTS["<"]).tobytes() + body


@dataclass(frozen=True, eq=False)
class SftFile:
    """Blocks of one detector and one range of bins, in order of time."""

    path: Path
    order: str  # of its bytes: "<" or ">"
    header: Header  # of the first block
    # A row for each block: its GPS time, its first byte, and its comment's length. Files share it.
    table: np.ndarray

    @property
    def gps(self) -> np.ndarray:
        """Each block's time."""
        return self.table[:, 0]

    @property
    def detector(self) -> str:
        """The detector's name."""
        return self.header.detector.decode("latin-1")

    @property
    def bins(self) -> range:
        """The numbers of its bins."""
        return range(self.header.first_bin, self.header.first_bin + self.header.bins)

    def verify(self) -> None:
        """Read all of the file. Raises InputError unless every block has its checksum."""
        with FileIO(self.path) as file:
            for gps, offset, _ in self.table:
                header = _header(file, int(offset), self.order)
                block = os.pread(file.fileno(), header.size, int(offset)) if header else b""
                if not header or checksum(block) != header.checksum:
                    raise InputError(self.damage(gps, "fails its checksum"))

    def damage(self, gps: float, fault: str) -> str:
        """The message for its block at this time."""
        return f"{self.path}: its SFT at GPS {gps:.0f} {fault}; restore the file"


def joined_table(files: Sequence[SftFile]) -> tuple[np.ndarray, np.ndarray]:
    """The files' tables end to end, and for each row the index of its file."""
    tables = [file.table for file in files]
    return np.concatenate(tables), np.repeat(np.arange(len(files)), [*map(len, tables)])


def read_blocks(files: Sequence[SftFile], blocks: np.ndarray, bins: range) -> np.ndarray:
    """These bins as [block, bin]. Raises CandidateError if a block is damaged.

    The `files` have one kind and byte order, and the `blocks` are rows of their `joined_table`.
    """
    order, header = files[0].order, files[0].header
    table, owners = (whole[blocks] for whole in joined_table(files))
    gps, offsets, comments = table.T
    starts = offsets + HEADER_BYTES + comments + BIN_BYTES * (bins.start - header.first_bin)
    values = np.empty((len(blocks), len(bins)), order + "c8")
    places = np.column_stack([owners, offsets, starts]).astype(int).tolist()
    rows: Iterator[Any] = iter(values)
    headers, sizes = [], []
    for owner, own in groupby(places, itemgetter(0)):
        try:
            with FileIO(files[owner].path) as file:
                for _, offset, start in own:
                    headers.append(os.pread(file.fileno(), HEADER_BYTES, offset))
                    sizes.append(os.preadv(file.fileno(), [next(rows)], start))
        except OSError as error:
            raise CandidateError(f"{files[owner].path} cannot be read ({error.strerror})") from None
    values = values.astype(np.complex64, copy=False)

    records = np.array(headers, f"S{HEADER_BYTES}").view(LAYOUTS[order])  # a short one is padded
    found = Header._make(records[name] for name in records.dtype.names or ())
    is_other = np.any([has != own for has, own in zip(found.kind, header.kind, strict=True)], 0)
    faults = {
        "is not the one expected": is_other
        | (found.gps != gps)
        | (found.comment_bytes != comments),
        "is cut short": np.less(sizes, BIN_BYTES * len(bins)),
        "has NaN or infinite bins": ~np.isfinite(values.view(np.float32)).all(axis=1),
    }
    for fault, has_it in faults.items():
        if has_it.any():
            raise CandidateError(files[owners[has_it][0]].damage(gps[has_it][0], fault))
    return values


def scan_sfts(path: Path, earlier: dict[object, SftFile]) -> SftFile:
    """Find a file's blocks. Raises InputError if it is no SFT file, or is truncated or damaged.

    A year's merged files have millions of blocks, but nearly all have the same times. So a file
    that agrees with one of the `earlier` in its size and in a few blocks shares that one's table.
    Any other is added to them. `read_blocks` checks each header that it uses.
    """
    try:
        with FileIO(path) as file:
            size = os.fstat(file.fileno()).st_size
            if not (order := sft_byte_order(os.pread(file.fileno(), 8, 0))):
                refuse_other_kind(path, SFTS)
                fault = "is not an SFT file of version 2 or 3" if size else "is empty"
                raise InputError(f"{path}: {fault}; restore it, or leave it out of data.sfts")
            blocks = _walk(path, file, order, size)
            _, first = next(blocks)
            key = size, first.detector, first.gps, first.bins
            if key in earlier and _agrees(earlier[key].table, first, file, order):
                return SftFile(path, order, first, earlier[key].table)
            table = [(one.gps, at, one.comment_bytes) for at, one in ((0, first), *blocks)]
    except OSError as error:
        raise unreadable(path, error) from None
    earlier[key] = SftFile(path, order, first, np.array(table))
    return earlier[key]


def _walk(path: Path, file: FileIO, order: str, size: int) -> Iterator[tuple[int, Header]]:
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


def _agrees(table: np.ndarray, first: Header, file: FileIO, order: str) -> bool:
    """Whether a file has the blocks of another's table, as far as a few of them show."""
    probed = np.linspace(0, len(table) - 1, min(PROBES, len(table))).astype(int)
    for gps, offset, _ in table[probed]:
        header = _header(file, int(offset), order)
        if not header or header.gps != gps or header.kind != first.kind:
            return False
    return True


def _header(file: FileIO, offset: int, order: str) -> Header | None:
    """The header at an offset; None if the file ends within it."""
    content = os.pread(file.fileno(), HEADER_BYTES, offset)
    if len(content) < HEADER_BYTES:
        return None
    return Header._make(np.frombuffer(content, LAYOUTS[order]).item())
