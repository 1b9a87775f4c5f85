"""Keeping a result file up to date while rows come in. One process does that.

Each finished row goes at once into the journal, a hidden file that only grows. From time to time
the result file is written anew, with the journal's rows. After a kill, the next launch finds in the
journal what the file lacks.

A record is a row's index, a length, and so many bytes that zlib has compressed. Its checksum shows
where a kill has cut the journal short. A journal is named after the mark of its launch, and counts
only for a result file that bears this mark.
"""

import os
import struct
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from threading import Event, Lock, Thread

import numpy as np

from ..base.errors import InputError
from ..rows.candidate_list import Table
from ..rows.outcome import Outcome
from . import columns
from .columns import DATA_USED, dtype_of, has_details
from .reader import open_hdf5
from .writer import (
    Block,
    Header,
    hidden_file,
    hidden_files,
    pending_blocks,
    stored_blocks,
    write_results,
)

RECORD = struct.Struct("<qI")
NO_ROW = -1  # the index of a record that holds rows of /data_used

PAUSE = 0.5  # s between two syncs of the journal: that is the work which a kill can lose
# The file is written again after so many times as long as that took. More leaves more time for the
# work, and lets the file lag further behind it.
REST = 20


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
    return rows[:, None].view(np.uint8)[:, fields["verdict"][1] : fields["same_as"][1]]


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


class Saver:
    """Writes the file at `path`, which begins as `header` and `blocks`. Raises OSError.

    The caller holds the file's lock. Nothing takes the place of an old file until the first `save`.
    """

    def __init__(self, path: Path, header: Header, blocks: Iterable[Block]) -> None:
        self._path = path
        self._header = replace(header, launch=int.from_bytes(os.urandom(8)) | 1)
        self._first_blocks: Iterable[Block] | None = blocks
        self._journal = Journal(path, self._header)
        self._file = self._journal.path.open("xb")
        self._appending = Lock()
        self._saved = 0  # bytes of the journal that are in the file
        self._rest = 0.0  # s until the next save
        self._ending = Event()
        self._threads: list[Thread] = []
        self._error: Exception | None = None

    def add(self, index: int, content: bytes) -> None:
        """Give a row the bytes that `packed` has made. Raises what a thread has met."""
        if self._error:
            raise self._error
        with self._appending, self._writing_journal():
            self._file.write(RECORD.pack(index, len(content)) + content)
            self._journal.entered(index, content)

    def add_data_used(self, rows: np.ndarray) -> None:
        """Add rows to /data_used."""
        self.add(NO_ROW, packed(rows))

    def keep_saving(self, on_error: Callable[[], object] = lambda: None) -> None:
        """From now on, sync the journal and save the file in the background.

        If that fails, `on_error` is called, and `add` and `finish` raise the error.
        """

        def repeat(action: Callable[[], object], pause: Callable[[], float]) -> None:
            try:
                while not self._ending.wait(pause()):
                    action()
            except Exception as error:  # on this thread it would be lost
                self._error = error
                on_error()

        self._threads = [
            Thread(target=repeat, args=(self._sync, lambda: PAUSE), daemon=True),
            Thread(target=repeat, args=(self._save_news, lambda: self._rest), daemon=True),
        ]
        for thread in self._threads:
            thread.start()

    def save(self, is_last: bool = False) -> None:
        """Write the file with all rows so far. If this `is_last`, it loses the launch's mark."""
        start = time.monotonic()
        size = self._sync()
        header = replace(self._header, data_used=self._journal.data_used())
        blocks = self._first_blocks
        if blocks is None:
            self._check_mark()
            blocks = stored_blocks(self._path)
        if is_last:
            header = replace(header, launch=0)
        write_results(self._path, header, self._journal.applied(blocks, self._saved, size))
        self._first_blocks = None
        self._saved = size
        for journal in set(hidden_files(self._path, "journal")) - {self._journal.path}:
            journal.unlink()
        self._rest = max(PAUSE, REST * (time.monotonic() - start))

    def finish(self, keep_mark: bool = False) -> None:
        """Save for the last time. A mark that is kept tells the next launch to be on its guard."""
        self._end_threads()
        if self._error:
            raise self._error
        self.save(is_last=not keep_mark)
        self._journal.path.unlink()

    def close(self) -> None:
        """Stop writing. Unless `finish` has succeeded, the journal stays for the next launch."""
        self._end_threads()
        if self._first_blocks is not None:  # no file bears its mark
            self._journal.path.unlink(missing_ok=True)
        with suppress(OSError):  # a disk that is full has been reported
            self._file.close()

    def _sync(self) -> int:
        """See the journal reach the disk, and return its size."""
        with self._writing_journal():
            with self._appending:
                self._file.flush()
                size = self._journal.size
            os.fsync(self._file.fileno())
        return size

    @contextmanager
    def _writing_journal(self) -> Iterator[None]:
        """A block after whose failure the journal takes no more."""
        try:
            yield
        except OSError as error:
            self._error = OSError(f"cannot write to {self._journal.path}: {error.strerror}")
            raise self._error from error

    def _check_mark(self) -> None:
        """Raise OSError if a job that no lock has kept out has taken the file over."""
        try:
            with open_hdf5(self._path) as file:
                mark = file["launch"][()]
        except InputError as error:  # it is no fault of the input that this launch was given
            raise OSError(str(error)) from error
        if mark != self._header.launch:
            raise OSError(f"{self._path} is no longer this launch's")

    def _save_news(self) -> None:
        if self._first_blocks is not None or self._journal.size > self._saved:
            self.save()
        else:
            self._rest = PAUSE

    def _end_threads(self) -> None:
        self._ending.set()
        for thread in self._threads:
            thread.join()


def merge_results(
    path: Path, header: Header, table: Table, parts: Iterable[tuple[Path, np.ndarray]]
) -> None:
    """Write the file of the list in `table`, with the outcomes that its parts hold.

    Each of the `parts` is a result file, and the index in the whole list of each of its rows.
    """
    with closing(Saver(path, header, pending_blocks(header, table))) as whole:
        for part, indices in parts:
            for block in stored_blocks(part):
                sources = block.rows["source"]  # which count the rows of their own part
                sources[sources >= 0] = indices[sources[sources >= 0]]
                outcomes = outcome_bytes(block.rows)
                detailed = has_details(block.stages, block.two_f)
                for row, index in enumerate(indices[block.indices].tolist()):
                    details = (block.stages[row], block.two_f[row]) if detailed[row] else ()
                    whole.add(index, packed(outcomes[row], *details))
        whole.finish()
