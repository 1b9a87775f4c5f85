"""Keeping a result file up to date while rows come in. One process does that.

Each row goes into the `Journal` at once. From time to time the file is written anew, with the
journal's rows. After a kill, the next launch finds in the journal what the file lacks.
"""

import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from threading import Event, Lock, Thread

import numpy as np

from ..base.errors import InputError
from .journal import NO_ROW, RECORD, Journal, packed
from .reader import open_hdf5
from .writer import Block, Header, hidden_files, stored_blocks, write_results

PAUSE = 0.5  # s between two syncs of the journal: that is the work which a kill can lose
# The file is written again after so many times as long as that took. More leaves more time for the
# work, and lets the file lag further behind it.
REST = 20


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
        """Give a row the bytes that `journal.packed` has made. Raises what a thread has met."""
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
