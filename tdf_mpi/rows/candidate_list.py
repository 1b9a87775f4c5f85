"""The list to follow up, in a table that is small enough for tens of millions of rows."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..job.region import RegionSettings
from ..physics.parameters import ALWAYS, HIGHER, ORBIT_NAMES
from ..physics.source import Source
from .candidate import Candidate

BLOCK = 2**17  # rows computed on at a time: their temporary arrays stay small

ISOLATED = (*ALWAYS, "ref_gps", *HIGHER)
SOURCE = (*ISOLATED, *ORBIT_NAMES)
WIDTHS = {f"region_{f.name}": f.name for f in fields(RegionSettings)}  # by column, its job key


class Table:
    """Columns by name, indexed as a structured array is.

    A column that is given as one value takes no memory, and is read-only.
    """

    def __init__(self, count: int, columns: Mapping[str, Any]) -> None:
        self._count, self._columns = count, dict[str, np.ndarray]()
        for name, column in columns.items():
            self[name] = column

    @property
    def names(self) -> tuple[str, ...]:
        """The columns' names."""
        return tuple(self._columns)

    def __len__(self) -> int:
        return self._count

    def __setitem__(self, name: str, column: Any) -> None:
        self._columns[name] = np.asarray(column)

    def __getitem__(self, key: Any) -> Any:
        """A column by its name, or the table of some rows: a slice, a mask or indices."""
        if isinstance(key, str):
            column = self._columns[key]
            return column if column.ndim else np.broadcast_to(column, self._count)
        rows = {name: c[key] if c.ndim else c for name, c in self._columns.items()}
        return Table(len(np.broadcast_to(False, self._count)[key]), rows)

    def stored(self, name: str) -> np.ndarray:
        """A column, or only its first row if one value stands for all."""
        return self[name] if self._columns[name].ndim else self[name][:1]

    def row(self, index: int) -> dict[str, Any]:
        """One row's values by their names."""
        return {name: c.item(index if c.ndim else 0) for name, c in self._columns.items()}

    def only(self, *names: str) -> "Table":
        """The table of these columns."""
        return Table(self._count, {name: self._columns[name] for name in names})

    def keep(self, mask: np.ndarray) -> None:
        """Drop the other rows, without a second copy of the whole table."""
        if not mask.all():
            self._count = int(mask.sum())
            for name, column in self._columns.items():
                self._columns[name] = column[mask] if column.ndim else column

    def computed(self, function: Callable[["Table"], np.ndarray]) -> np.ndarray:
        """The values that a function gives for the rows, a block at a time."""
        starts = range(0, max(self._count, 1), BLOCK)
        return np.concatenate([function(self[start : start + BLOCK]) for start in starts])

    @classmethod
    def joined(cls, tables: list["Table"]) -> "Table":
        """The rows of all these tables, which are emptied to make room."""
        whole = cls(sum(map(len, tables)), {})
        for name in tables[0].names:
            first, *others = columns = [table._columns[name] for table in tables]
            alike = all(not c.ndim and c.tobytes() == first.tobytes() for c in columns)
            whole[name] = (
                first if alike or not others else np.concatenate([t[name] for t in tables])
            )
            for table in tables:
                del table._columns[name]
        return whole


@dataclass(frozen=True, eq=False)
class CandidateList:
    """Candidates in input order.

    `table` has `name` (UTF-8 bytes), `band`, the columns of `SOURCE`, `origin` (bytes: the file, a
    colon, and the line or row), `repeats` (how many other rows were merged into this one),
    `distance` (kpc, or NaN), and those of `WIDTHS` (NaN where the job's hold).
    """

    table: Table
    listed: int  # rows in the files
    selected: int  # of those, before merging

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, index: int) -> Candidate:
        row = self.table.row(index)
        source = Source.from_columns(row)
        widths = {key: float(row[name]) for name, key in WIDTHS.items() if row[name] >= 0}
        distance = row["distance"] if row["distance"] > 0 else None
        return Candidate(row["name"].decode(), source, int(row["band"]), widths, distance)

    def take(self, indices: np.ndarray) -> "CandidateList":
        """Some of the candidates, in a form that is quick to send."""
        return CandidateList(self.table[indices], len(indices), len(indices))

    def __iter__(self) -> Iterator[Candidate]:
        return (self[index] for index in range(len(self)))


def sources(table: Table) -> Source:
    """The rows as one source whose parameters are arrays, without their orbits."""
    columns: dict[str, Any] = {name: table[name] for name in ISOLATED}
    return Source(**columns | {name: np.nan_to_num(table[name]) for name in HIGHER})


def frequencies(table: Table, gps: Any) -> np.ndarray:
    """Each row's frequency at these times, without any Doppler shift."""
    return sources(table).cycles(gps - table["ref_gps"], 1)
