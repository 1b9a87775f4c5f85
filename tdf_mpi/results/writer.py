"""Writing a result file. It is only ever written whole, under another name, and then renamed.

So a reader, or a kill, meets either the last version or the next. The tables are compressed, and
the many columns that a dismissed row leaves empty take next to no room.
"""

import glob
import io
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from .. import __version__
from ..data.observation import Survey
from ..rows.candidate_list import Table
from ..rows.declaring import Column
from ..rows.outcome import MAX_STAGES, Outcome
from . import columns
from .columns import DATA_USED, LISTED, SEGMENT_TWO_F, STAGE, blank, candidate_columns
from .reader import BLOCK_ROWS, TABLES, Results, open_hdf5

CHUNK_ROWS = 256  # are compressed together: more make a smaller file, and one row slower to read


class Block(NamedTuple):
    """Consecutive rows of each of the `TABLES`."""

    first: int  # the index of the first
    rows: np.ndarray
    stages: np.ndarray
    two_f: np.ndarray

    @property
    def indices(self) -> np.ndarray:
        """Those of its rows."""
        return self.first + np.arange(len(self.rows))


@dataclass(frozen=True)
class Header:
    """All that a result file holds beside its rows."""

    count: int  # of rows
    columns: list[Column]  # of /candidates
    segments: tuple[int, ...]  # their numbers
    details: bool  # whether /stages and /segment_two_f have columns
    attributes: dict[str, object]
    data_used: np.ndarray = field(default_factory=lambda: blank(DATA_USED, 0))
    launch: int = 0  # the mark of the launch that writes the file, or 0 if it has ended in order
    earlier: Path | None = None  # the last version, to which a user may have added something

    @classmethod
    def new(
        cls,
        table: Table,
        segments: tuple[int, ...],
        job: str,
        fingerprint: dict[str, str],
        survey: Survey,
        details: bool = True,
        kind: type[Outcome] = Outcome,
    ) -> "Header":
        """For the list in `table`, with rows of the type `kind`.

        `segments`, `job`, `fingerprint`, `survey` and `details` are as in `Results`.
        """
        attributes: dict[str, object] = {
            "format_version": columns.FORMAT_VERSION,
            "program_version": __version__,
            "job": job,
            "fingerprint": json.dumps(fingerprint),
            "survey": survey.to_json(),
            "submission": "",
        }
        return cls(len(table), candidate_columns(table, kind), segments, details, attributes)

    @classmethod
    def of(cls, results: Results) -> "Header":
        """That of an existing file of today's format."""
        with open_hdf5(results.path) as file:
            return cls(
                results.count,
                results.columns[: len(file["candidates"].dtype)],
                results.segments,
                details=file["stages"].shape[1] > 0,
                attributes=dict(file.attrs),
                data_used=file["data_used"][...],
                launch=int(file["launch"][()]),
                earlier=results.path,
            )

    def no_details(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """So many rows of /stages and of /segment_two_f in which nothing was measured."""
        stages = blank(STAGE, (count, MAX_STAGES * self.details))
        two_f = np.full((count, len(self.segments) * self.details), np.nan, SEGMENT_TWO_F.dtype)
        return stages, two_f


def pending_blocks(header: Header, table: Table) -> Iterator[Block]:
    """The first rows of a file with a new `header`, whose list is the `table`."""
    for first in range(0, header.count, BLOCK_ROWS):
        part = table[first : first + BLOCK_ROWS]
        rows = blank(header.columns, len(part))
        for name in table.names:
            rows[LISTED[name].name] = part[name]
        yield Block(first, rows, *header.no_details(len(rows)))


def stored_blocks(path: Path) -> Iterator[Block]:
    """The rows of a file of today's format."""
    with open_hdf5(path) as file:
        tables = [file[name] for name in TABLES]
        for first in range(0, len(tables[0]), BLOCK_ROWS):
            yield Block(first, *(table[first : first + BLOCK_ROWS] for table in tables))


def write_results(path: Path, header: Header, blocks: Iterable[Block]) -> None:
    """Put a file with these rows in the place of `path`. The caller holds its `lock_results`.

    Raises OSError, and then leaves any file that is there as it was.
    """
    for left_by_a_kill in hidden_files(path, "partial"):
        left_by_a_kill.unlink()
    partial = hidden_file(path, os.getpid(), "partial")
    try:
        with _ErrorKeepingFile(partial, "xb+") as raw:
            with h5py.File(raw, "w") as file:
                _fill(file, header, takewhile(lambda _: not raw.error, blocks))
            if raw.error:
                raise raw.error
            os.fsync(raw.fileno())
        if path.exists():
            shutil.copymode(path, partial)
        os.replace(partial, path)
        _sync_folder(path.parent)
    except OSError as error:
        raise OSError(f"cannot write to {path}: {error.strerror or error}") from error
    finally:
        partial.unlink(missing_ok=True)


class _ErrorKeepingFile(io.FileIO):
    """Keeps the `error` of a write from HDF5, which after a full disk may crash the process."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = error
            return 0


def hidden_file(path: Path, number: int, ending: str) -> Path:
    """A file beside the results that serves to write them."""
    return path.with_name(f".{path.name}.{number}.{ending}")


def hidden_files(path: Path, ending: str) -> list[Path]:
    """Each `hidden_file` with this ending, whatever its number."""
    found = path.parent.glob(f".{glob.escape(path.name)}.*.{ending}")
    return [file for file in found if file.name[len(path.name) + 2 : -len(ending) - 1].isdecimal()]


def _fill(file: h5py.File, header: Header, blocks: Iterable[Block]) -> None:
    """Write everything into an empty file."""
    file.attrs.update(header.attributes)
    file["segments"] = np.array(header.segments, "<i8")
    file["launch"] = np.array(header.launch, "<u8")
    _table(file, "data_used", header.data_used.shape, DATA_USED)[...] = header.data_used
    no_stages, no_two_f = header.no_details(0)
    rows = _table(file, "candidates", (header.count,), header.columns)
    stages = _table(file, "stages", (header.count, no_stages.shape[1]), STAGE, blank(STAGE))
    shape = header.count, no_two_f.shape[1]
    two_f = _table(file, "segment_two_f", shape, [SEGMENT_TWO_F], np.float32(np.nan))
    for block in blocks:
        rows[block.first : block.first + len(block.rows)] = block.rows
        measured = np.flatnonzero(columns.has_details(block.stages, block.two_f))
        for start in np.unique(measured - measured % CHUNK_ROWS).tolist():
            own = slice(start, min(start + CHUNK_ROWS, len(block.rows)))
            place = slice(block.first + own.start, block.first + own.stop)
            stages[place] = block.stages[own]
            two_f[place] = block.two_f[own]
    if header.earlier:
        with open_hdf5(header.earlier) as earlier:
            for name in earlier.keys() - file.keys():
                file.copy(earlier[name], name)


def _table(
    file: h5py.File,
    name: str,
    shape: tuple[int, ...],
    about: list[Column],
    empty: np.ndarray | np.generic | None = None,
) -> h5py.Dataset:
    """Add a compressed table, and describe its columns. What is never written reads as `empty`."""
    dtype = columns.dtype_of(about) if empty is None else empty.dtype
    if all(shape):
        chunks = (min(CHUNK_ROWS, shape[0]), *shape[1:])
        table = file.create_dataset(
            name, shape, dtype, chunks=chunks, shuffle=True, compression=1, fillvalue=empty
        )
    else:  # HDF5 has no chunks for a table without cells
        table = file.create_dataset(name, shape, dtype)
    for column in about:
        table.attrs[f"{column.name}.meaning"] = column.meaning
        table.attrs[f"{column.name}.unit"] = column.unit
    return table


def _sync_folder(folder: Path) -> None:
    """See a renaming reach the disk, before the journal that it makes needless is removed."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def crash_note(output: Path) -> Path:
    """An empty file, which a full disk still takes: the last submission ended with an error."""
    return hidden_file(output, 0, "crashed")


def note_crash(output: Path) -> None:
    """Leave the `crash_note`, if that is possible."""
    with suppress(OSError):
        crash_note(output).touch(exist_ok=False)
