"""The rows that are finished, and not yet in the result file: a hidden file that only grows.

A record is a row's index, a length, and so many bytes that zlib has compressed. Its checksum shows
where a kill has cut the journal short. A journal is named after the mark of its launch, and counts
only for a result file that bears this mark.
"""

import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..rows.outcome import Outcome
from . import columns
from .columns import DATA_USED, SAME_AS, dtype_of
from .writer import Block, Header, hidden_file

RECORD = struct.Struct("<qI")
NO_ROW = -1  # the index of a record that holds rows of /data_used


def packed_outcome(outcome: Outcome, segments: int, details: bool) -> bytes:
    """An outcome as a record's bytes. With `details` it has its stages and so many segments' 2F."""
    row, *others = columns.pack(outcome, segments)
    return packed(row, *(others if details else ()))


def packed(*arrays: np.ndarray) -> bytes:
    """The bytes of a record: of the `outcome_bytes` of a row, and perhaps its details."""
    # A small window spares zlib from clearing tables that take longer than the row.
    packer = zlib.compressobj(level=1, wbits=12, memLevel=4)
    return packer.compress(b"".join(array.tobytes() for array in arrays)) + packer.flush()


def outcome_bytes(rows: np.ndarray) -> np.ndarray:
    """A view of that part of rows of /candidates which a follow-up fills, as [row, byte]."""
    fields = rows.dtype.fields
    assert fields
    return rows[:, None].view(np.uint8)[:, fields["verdict"][1] : fields[SAME_AS.name][1]]


class Journal:
    """That of the result file at `path`, which has this `header`. It need not exist yet."""

    def __init__(self, path: Path, header: Header) -> None:
        self.path = hidden_file(path, header.launch, "journal")
        self.size = 0  # bytes, of its whole records
        self._places = np.full(header.count, -1)  # the byte at which each row's last record begins
        self._data_used = [header.data_used]
        with suppress(FileNotFoundError, struct.error, zlib.error), self.path.open("rb") as file:
            while True:
                index, length = RECORD.unpack(file.read(RECORD.size))
                if file.tell() + length > os.fstat(file.fileno()).st_size:
                    break
                content = file.read(length)
                zlib.decompress(content)
                self.entered(index, content)

    def entered(self, index: int, content: bytes) -> None:
        """Take note that a record has been appended."""
        if index == NO_ROW:
            self._data_used.append(np.frombuffer(zlib.decompress(content), dtype_of(DATA_USED)))
        else:
            self._places[index] = self.size
        self.size += RECORD.size + len(content)

    def data_used(self) -> np.ndarray:
        """The file's /data_used, with what the journal adds."""
        return columns.distinct_data(self._data_used[:])

    def applied(self, blocks: Iterable[Block], start: int, stop: int) -> Iterator[Block]:
        """The blocks, with the rows that the journal has between two of its bytes."""
        for block in blocks:
            places = self._places[block.first : block.first + len(block.rows)].copy()
            if len(new := np.flatnonzero((start <= places) & (places < stop))):
                with self.path.open("rb", buffering=0) as file:
                    _put(block, new, [_read(file.fileno(), p) for p in places[new].tolist()])
            yield block


def _read(descriptor: int, place: int) -> bytes:
    """The content of the record that begins at this byte."""
    _, length = RECORD.unpack(os.pread(descriptor, RECORD.size, place))
    return zlib.decompress(os.pread(descriptor, length, place + RECORD.size))


def _put(block: Block, rows: np.ndarray, contents: list[bytes]) -> None:
    """Give these rows of a block the contents of their records."""
    outcomes = outcome_bytes(block.rows)
    width = outcomes.shape[1]
    stage_bytes = block.stages.view(np.uint8)
    for row, content in zip(rows.tolist(), contents, strict=True):
        values = np.frombuffer(content, np.uint8)
        outcomes[row] = values[:width]
        if len(values) > width:
            stage_bytes[row] = values[width : width + stage_bytes.shape[1]]
            block.two_f[row] = values[width + stage_bytes.shape[1] :].view(block.two_f.dtype)
