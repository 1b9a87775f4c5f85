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
from ..data.observation import Survey
from ..rows.declaring import Column
from ..rows.outcome import has_verdict
from .columns import FORMAT_VERSION, STAGE, blank
from .migration import FULL_ROWS, compact_details, todays_columns, upgraded, upgraded_stages

TABLES = ("candidates", "stages", "segment_two_f")  # each has a row for every candidate
BLOCK_ROWS = 4096  # rows handled at a time: trades memory for calls


@dataclass(frozen=True)
class Results:
    """A result file. Its tables are read on demand, so a million rows need not fit in memory.

    Each method gives the rows as they are now, with all of today's columns. Text is UTF-8 bytes.
    """

    path: Path
    format_version: int
    program_version: str
    job: str  # YAML, with all defaults filled in
    fingerprint: dict[str, str]  # all that the results depend on
    segments: tuple[int, ...]  # the numbers of the columns of `segment_two_f`
    columns: list[Column]  # of /candidates
    count: int  # of candidates
    survey: Survey  # what the job found out about its data
    submission: str  # the --submission of the last launch that wrote it

    @cached_property
    def units(self) -> dict[str, str]:
        """Those of the columns, by their names."""
        return {column.name: column.unit for column in self.columns}

    @property
    def is_campaign(self) -> bool:
        """Whether its rows are `Trial`s."""
        return "recovered" in self.units

    @cached_property
    def candidates(self) -> np.ndarray:
        """All of /candidates, as it was when first asked for."""
        return self.rows(np.arange(self.count))

    def indexed_blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """All of /candidates in one or more parts: the rows' indices, and the rows."""
        with open_hdf5(self.path) as file:
            table = file["candidates"]
            for first in range(0, max(self.count, 1), BLOCK_ROWS):
                stored = table[first : first + BLOCK_ROWS]
                indices = first + np.arange(len(stored))
                yield indices, upgraded(file, stored, indices, self.columns)

    def blocks(self) -> Iterator[np.ndarray]:
        """The same, without the indices."""
        return (rows for _, rows in self.indexed_blocks())

    def column(self, name: str) -> np.ndarray:
        """One column of /candidates."""
        return np.concatenate([rows[name].copy() for rows in self.blocks()])

    def having(self, *verdicts: str) -> np.ndarray:
        """A mask of the rows that have one of these verdicts."""
        return np.concatenate([has_verdict(rows, *verdicts) for rows in self.blocks()])

    def rows(self, indices: np.ndarray, columns: Sequence[str] | None = None) -> np.ndarray:
        """These rows of /candidates, with all or some columns.

        Beside what is asked for, this holds a block of rows at a time.
        """
        parts = []
        rising, places = np.unique(indices, return_inverse=True)
        with open_hdf5(self.path) as file:
            for own in np.split(rising, range(BLOCK_ROWS, len(rising), BLOCK_ROWS)):
                rows = upgraded(file, _picked(file["candidates"], own), own, self.columns)
                parts.append(rows if columns is None else repack_fields(rows[list(columns)]))
        return np.concatenate(parts).take(places)

    def details(self, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """These rows of /stages and of /segment_two_f, which are NaN while they are pending."""
        with open_hdf5(self.path) as file:
            if FULL_ROWS in file:
                return compact_details(file, _picked(file["candidates"], indices))
            pending = _picked(file["candidates"].fields("verdict"), indices) == b"pending"
            stages = upgraded_stages(_picked(file["stages"], indices))
            two_f = _picked(file["segment_two_f"], indices)
        stages[pending] = blank(STAGE)[list(stages.dtype.names or ())]
        two_f[pending] = np.nan
        return stages, two_f


def _picked(table: Any, indices: np.ndarray) -> np.ndarray:
    """Rows of an HDF5 table, by their indices. Those near each other are read together."""
    rising, places = np.unique(indices, return_inverse=True)
    groups = np.split(rising, np.flatnonzero(np.diff(rising // BLOCK_ROWS)) + 1)
    parts = (table[own[0] : own[-1] + 1].take(own - own[0], axis=0) for own in groups if len(own))
    return np.concatenate([table[:0], *parts]).take(places, axis=0)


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
        return Results(
            path,
            int(version),
            file.attrs["program_version"],
            file.attrs["job"],
            json.loads(file.attrs["fingerprint"]),
            tuple(file["segments"][...].tolist()),
            todays_columns(file),
            len(file["candidates"]),
            # Format 1 was made with nominal edges, whatever the data's were.
            Survey.from_json(file.attrs["survey"]) if version > 1 else Survey("nominal"),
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
