"""Where a result file's rows lie, and putting bytes there.

All tables are contiguous and allocated when the file is made, so HDF5's own structures never change
afterwards and every row has a fixed place. Only a compact file's /full_rows grows.
"""

import fcntl
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...core.outcome import MAX_STAGES, Outcome
from . import columns
from .compact import FULL_ROW, FULL_ROWS, full_blank
from .growing import GrowingTable, write_all
from .reader import TABLES, open_hdf5

Piece = tuple[int, bytes | memoryview]  # an offset in the file, and what belongs there
LARGE = 2**20  # bytes of a piece that starts for the disk at once, while the next is made
_OWN_BYTE = int.from_bytes(os.urandom(6))  # that no other process locks
# A dataset of one number: the random mark of the launch that writes the file, or 0 once a launch
# has ended in good order.
LAUNCH, LAUNCH_TYPE = "launch", np.dtype("<u8")


@dataclass(frozen=True)
class Layout:
    """Where the rows lie in a result file: all that a writer needs to know."""

    path: Path
    row: np.dtype  # of /candidates
    segments: int
    offsets: tuple[int, ...]  # bytes, of each of TABLES
    details: bool  # whether the stages and the segments' 2F are stored
    launch_offset: int | None  # bytes, of LAUNCH; earlier releases had none
    launch: int  # its value. A writer leaves the file alone once it holds another
    full_rows: GrowingTable | None = None  # of a compact file
    unfinished: Path | None = None  # the file under another name, while its rows are being made

    @classmethod
    def of(cls, path: Path) -> "Layout":
        """The layout of an existing file."""
        with open_hdf5(path) as file:
            offsets = tuple(file[name].id.get_offset() or 0 for name in TABLES)
            details = file["stages"].shape[1:] != (0,)
            mark = file.get(LAUNCH)
            place, launch = (None, 0) if mark is None else (mark.id.get_offset(), int(mark[()]))
            row = file["candidates"].dtype
            full_rows = None
            if FULL_ROWS in file:
                full_rows = GrowingTable.of(path, file[FULL_ROWS])
                details = "stages" in file[FULL_ROWS].dtype.names
            segments = len(file["segments"])
            return cls(path, row, segments, offsets, details, place, launch, full_rows)

    @cached_property
    def is_compact(self) -> bool:
        """Whether /candidates has only the main columns."""
        return FULL_ROW.name in (self.row.names or ())

    @cached_property
    def outcome(self) -> np.dtype:
        """The type of that part of a row which a follow-up fills."""
        names = self.row.names or ()
        own = names[names.index("verdict") : names.index(columns.SAME_AS.name)]
        return np.dtype([(name, self.row[name]) for name in own])

    @property
    def is_writable(self) -> bool:
        """Whether outcomes fit: not if the columns differ, or a tool has repacked the file."""
        if self.is_compact:
            return self._takes_full_rows()
        outcome, stages, _ = columns.pack(Outcome(), self.segments)
        assert self.row.fields and outcome.dtype.fields
        start = self.row.fields["verdict"][1]
        fits = self.launch_offset is not None and all(
            self.row.fields.get(name) == (field[0], start + field[1])
            for name, field in outcome.dtype.fields.items()
        )
        with open_hdf5(self.path) as file:
            stored = file["stages"]
            fits &= stored.dtype == stages.dtype and stored.shape[1:] in ((MAX_STAGES,), (0,))
            return fits and (all(self.offsets[: 1 + 2 * self.details]) or not len(stored))

    def _takes_full_rows(self) -> bool:
        table = self.full_rows
        if not table or table.dtype != full_blank(self.segments, self.details).dtype:
            return False
        with open_hdf5(self.path) as file, self.path.open("rb") as raw:
            is_placed = bool(self.offsets[0]) or not len(file["candidates"])
            return is_placed and table.is_last(raw.fileno())

    def place(self, index: int, column: str) -> int:
        """The byte at which a cell of /candidates begins."""
        assert self.row.fields is not None
        return self.offsets[0] + index * self.row.itemsize + self.row.fields[column][1]

    def cells(self, column: str, indices: np.ndarray, values: Any) -> Iterator[Piece]:
        """The pieces that set one column of some rows."""
        cells = np.broadcast_to(np.asarray(values, self.row[column]), len(indices))
        for number, index in enumerate(indices.tolist()):
            yield self.place(index, column), cells[number : number + 1].tobytes()

    @property
    def detail_tables(self) -> list[tuple[int, int]]:
        """The first byte of /stages and of /segment_two_f, each with a row's bytes; or neither."""
        if self.is_compact or not self.details:
            return []
        _, *details = columns.pack(Outcome(), self.segments)
        return [(start, row.nbytes) for start, row in zip(self.offsets[1:], details, strict=True)]

    def is_own(self, descriptor: int) -> bool:
        """Whether an open file bears the mark of this launch."""
        stored = os.pread(descriptor, LAUNCH_TYPE.itemsize, self.launch_offset or 0)
        return stored == np.array(self.launch, LAUNCH_TYPE).tobytes()

    def is_pending(self, descriptor: int, index: int) -> bool:
        """Whether a row of the open file is still to be written."""
        width = self.row["verdict"].itemsize
        return os.pread(descriptor, width, self.place(index, "verdict")).rstrip(b"\0") == b"pending"


def put(path: Path, *rounds: Iterable[Piece]) -> None:
    """Write each round's pieces, and see them reach the disk before the next round begins."""
    with open_to_write(path) as descriptor:
        write_rounds(descriptor, *rounds)


def write_rounds(descriptor: int, *rounds: Iterable[Piece]) -> None:
    """As `put`, into an open file."""
    for pieces in rounds:
        for offset, data in pieces:
            write_all(descriptor, offset, data)
            if len(data) > LARGE and hasattr(os, "posix_fadvise"):
                os.posix_fadvise(descriptor, offset, len(data), os.POSIX_FADV_DONTNEED)
        os.fsync(descriptor)


@contextmanager
def open_to_write(path: Path) -> Iterator[int]:
    """The descriptor of a file of which other hosts write other bytes at the same time.

    Linux's NFS client widens a write to its whole page, which would put back a stale copy of
    another host's row. It does not while a byte of the file is locked, nor if each write is
    synchronous, which is slower (see nfs_can_extend_write in its source).
    """
    try:
        with ExitStack() as stack:
            descriptor = stack.enter_context(open(path, "r+b", buffering=0)).fileno()
            if lock_fault(descriptor):
                descriptor = os.open(path, os.O_RDWR | os.O_DSYNC)
                stack.callback(os.close, descriptor)
            yield descriptor
    except OSError as error:
        raise OSError(f"cannot write to {path}: {error.strerror or error}") from error


def lock_fault(descriptor: int) -> str | None:
    """Lock a byte beyond the end of an open file, or say why that fails."""
    try:
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, 2**60 + _OWN_BYTE)
    except OSError as error:
        return error.strerror or str(error)
    return None
