"""The list to follow up."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..physics.parameters import HIGHER
from ..physics.source import Source
from ..rows.candidate import Candidate
from .rows import ISOLATED, WIDTHS
from .table import Table


@dataclass(frozen=True, eq=False)
class CandidateList:
    """Candidates in input order.

    `table` has `name` (UTF-8 bytes), `band`, the columns of `SOURCE`,
    `origin` (bytes: the file, a colon, and the line or row), `repeats` (how many other rows were
    merged into this one), and those of `WIDTHS` (NaN where the job's hold).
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
        return Candidate(row["name"].decode(), source, int(row["band"]), widths)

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
