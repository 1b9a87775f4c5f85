"""Reading a result file of this or any earlier release, also while its job runs."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.lib.recfunctions import repack_fields

from ..base.errors import InputError
from ..base.file_kinds import RESULTS, refuse_other_kind
from ..data.survey import Survey
from .columns import FORMAT_VERSION, SOURCE, STAGE, blank
from .migration import (
    FULL_ROWS,
    compact_details,
    expanded,
    missing_columns,
    own_sources,
    upgraded,
    upgraded_stages,
    usual_columns,
)

TABLES = ("candidates", "stages", "segment_two_f")  # each has a row for every candidate
BLOCK_ROWS = 4096  # rows handled at a time: trades memory for calls


@dataclass(frozen=True)
class Results:
    """A result file. Its tables are read on demand, so a million rows need not fit in memory."""

    path: Path
    format_version: int
    program_version: str
    job: str  # YAML, with all defaults filled in
    fingerprint: dict[str, str]  # all that the results depend on
    segments: tuple[int, ...]  # the numbers of the columns of `segment_two_f`
    units: dict[str, str]  # of each column of `candidates`, in their order
    meanings: dict[str, str]  # likewise
    count: int  # of candidates
    survey: Survey  # what the job found out about its data
    is_compact: bool  # whether it is a compact file of format 4
    submission: str  # the --submission of the last launch that wrote it

    @property
    def is_campaign(self) -> bool:
        """Whether its rows are `Trial`s."""
        return "recovered" in self.units

    @cached_property
    def candidates(self) -> np.ndarray:
        """All of /candidates, as it was when first asked for. Text is UTF-8 bytes."""
        return self.part(slice(None))

    def part(self, rows: slice) -> np.ndarray:
        """Some rows of /candidates, as they are now."""
        with open_hdf5(self.path) as file:
            stored = file["candidates"][rows]
        return self._completed(stored, np.arange(*rows.indices(self.count)))

    def blocks(self) -> Iterator[np.ndarray]:
        """All of /candidates as it is now, a part at a time, with the file's own columns."""
        with open_hdf5(self.path) as file:
            table = file["candidates"]
            kind, space = table.id.get_type(), table.id.get_space()
            for first in range(0, self.count, BLOCK_ROWS):
                rows = np.empty(min(BLOCK_ROWS, self.count - first), table.dtype)
                space.select_hyperslab((first,), rows.shape)
                table.id.read(h5py.h5s.create_simple(rows.shape), space, rows, kind)
                yield rows

    def column_blocks(self, name: str) -> Iterator[np.ndarray]:
        """One column of /candidates as it is now, a part at a time."""
        for number, rows in enumerate(self.blocks()):
            stored = rows.dtype[name] if name in (rows.dtype.names or ()) else None
            if stored is None or (self.is_compact and stored == "<f4"):  # /full_rows has all digits
                rows = self._completed(rows, number * BLOCK_ROWS + np.arange(len(rows)))
            yield rows[name].copy()

    def column(self, name: str) -> np.ndarray:
        """One column of /candidates, as it is now."""
        return np.concatenate([self.part(slice(0))[name], *self.column_blocks(name)])

    def having(self, verdict: str) -> np.ndarray:
        """A mask of the rows that have this verdict now."""
        parts = (rows["verdict"] == verdict.encode() for rows in self.blocks())
        return np.concatenate([np.empty(0, bool), *parts])

    def rows(self, indices: np.ndarray, columns: Sequence[str] | None = None) -> np.ndarray:
        """These rows of /candidates as they are now, with all or some columns.

        Beside what is asked for, this holds a block of rows at a time.
        """
        parts = []
        rising, places = np.unique(indices, return_inverse=True)
        for own in np.split(rising, range(BLOCK_ROWS, len(rising), BLOCK_ROWS)):
            with open_hdf5(self.path) as file:
                stored = _picked(file["candidates"], own)
            rows = self._completed(stored, own)
            parts.append(rows if columns is None else repack_fields(rows[list(columns)]))
        return np.concatenate(parts).take(places)

    def details(self, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """These rows of /stages and of /segment_two_f, which are NaN while they are pending."""
        with open_hdf5(self.path) as file:
            if self.is_compact:
                return compact_details(file, _picked(file["candidates"], indices))
            pending = _picked(file["candidates"].fields("verdict"), indices) == b"pending"
            stages = upgraded_stages(_picked(file["stages"], indices))
            two_f = _picked(file["segment_two_f"], indices)
        stages[pending], two_f[pending] = blank(STAGE)[list(stages.dtype.names or ())], np.nan
        return stages, two_f

    def _completed(self, stored: np.ndarray, indices: np.ndarray) -> np.ndarray:
        """Rows as /candidates stores them at these indices, with all of today's columns."""
        if self.is_compact:
            with open_hdf5(self.path) as file:
                stored = expanded(file, stored)
        rows = upgraded(stored, self.job)
        if self.format_version < SOURCE.since:
            rows[SOURCE.name] = own_sources(rows, indices)
        return rows


def _picked(table: Any, indices: np.ndarray) -> np.ndarray:
    """Rows of an HDF5 table, by rising indices. Those near each other are read together."""
    groups = np.split(indices, np.flatnonzero(np.diff(indices // BLOCK_ROWS)) + 1)
    parts = (table[own[0] : own[-1] + 1].take(own - own[0], axis=0) for own in groups if len(own))
    return np.concatenate([table[:0], *parts])


def is_written(path: Path) -> bool:
    """Whether there is a file that holds anything. A pool needs an empty one to copy at first."""
    return path.exists() and path.stat().st_size > 0


def read_results(path: str | Path) -> Results:
    """Open a result file. Raises InputError if it is none, or is damaged or too new."""
    path = Path(path)
    with open_hdf5(path) as file:
        version = file.attrs.get("format_version")
        if not isinstance(version, np.integer) or not all(name in file for name in TABLES):
            refuse_other_kind(path, RESULTS)
            raise InputError(f"{path}: this HDF5 file does not hold the results of a follow-up")
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path}: its format is version {version}, and this tdf_mpi reads up to "
                f"{FORMAT_VERSION}; install a newer release"
            )
        table = file["candidates"]
        is_compact = FULL_ROWS in file
        if is_compact:
            names, added = list[str](), usual_columns(file)
        else:
            names, added = table.dtype.names, missing_columns(table.dtype)
        return Results(
            path,
            int(version),
            file.attrs["program_version"],
            file.attrs["job"],
            json.loads(file.attrs["fingerprint"]),
            tuple(file["segments"][...].tolist()),
            {n: table.attrs[f"{n}.unit"] for n in names} | {c.name: c.unit for c in added},
            {n: table.attrs[f"{n}.meaning"] for n in names} | {c.name: c.meaning for c in added},
            len(table),
            # Format 1 was made with nominal edges, whatever the data's were.
            Survey.from_json(file.attrs["survey"]) if version > 1 else Survey("nominal"),
            is_compact,
            file.attrs.get("submission", ""),
        )


@contextmanager
def open_hdf5(path: Path) -> Iterator[h5py.File]:
    """The file, read-only and unlocked. What goes wrong in reading it becomes an InputError."""
    if not path.is_file():
        refuse_other_kind(path, RESULTS)
        raise InputError(f"{path}: there is no such file")
    try:
        try:
            file = h5py.File(path, "r", locking=False)
        except OSError:  # HDF5 insists on the same locking if this process has it open already
            file = h5py.File(path, "r")
        with file:
            yield file
    except (OSError, KeyError, RuntimeError, ValueError) as error:
        refuse_other_kind(path, RESULTS)
        raise InputError(f"{path}: not a result file, or a damaged one ({error})") from error
