"""The causes of a result file's rows, each once: stars, lines and transients."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .columns import OWN_COLUMNS, SAME_AS, SOURCE
from .compact import FULL_ROW
from .layout import Layout, open_to_write, write_rounds
from .reader import BLOCK_ROWS, Results
from .same_cause import COLUMNS, kinds_of, same_cause


@dataclass(frozen=True)
class Sources:
    """A file's causes, the strongest first. Each is known by the row that stands for it."""

    indices: np.ndarray  # of those rows
    counts: np.ndarray  # of the rows that each explains, its own included
    rows: np.ndarray  # those rows, with the COLUMNS by which causes are compared
    joined: dict[int, int]  # for each value in the file's `source`, the row that stands for it

    @cached_property
    def kinds(self) -> np.ndarray:
        """What each is."""
        return kinds_of(self.rows)

    def of(self, stored: np.ndarray) -> np.ndarray:
        """For these cells of the column `source`, the rows that stand for their causes, or -1."""
        values, places = np.unique(stored, return_inverse=True)
        return np.array([self.joined.get(value, -1) for value in values.tolist()], int)[places]


def read_sources(results: Results) -> Sources:
    """The causes of a file as it is now. One that several groups of rows have found counts once."""
    counts = Counter[int]()
    for cells in results.column_blocks(SOURCE.name):
        values, numbers = np.unique(cells[cells >= 0], return_counts=True)
        counts.update(dict(zip(values.tolist(), numbers.tolist(), strict=True)))
    named = np.array(sorted(counts), int)
    rows = results.rows(named, COLUMNS)
    is_cause = np.isin(rows["verdict"], [b"survived", b"vetoed"])  # it may not be written yet
    named, rows = named[is_cause], rows[is_cause]
    first = same_cause(rows)
    totals = np.bincount(first, [counts[row] for row in named.tolist()], len(named)).astype(int)
    own = np.flatnonzero(totals)
    own = own[np.argsort(-rows["two_f"][own], kind="stable")]
    joined = dict(zip(named.tolist(), named[first].tolist(), strict=True))
    return Sources(named[own], totals[own], rows[own], joined)


def store_sources(results: Results, layout: Layout, sources: Sources) -> None:
    """Bring a finished file's `source` and `same_as` up to its `sources`. No worker may write.

    A survivor whose star was fitted twice gets the better fit, unless either holds parameters that
    the other moves. `source` is written last, so that a kill leaves this to be done again.
    """
    with open_to_write(layout.path) as descriptor:
        for number, rows in enumerate(results.blocks()):
            indices = number * BLOCK_ROWS + np.arange(len(rows))
            standing = sources.of(rows[SOURCE.name])
            is_repeat = (rows["verdict"] == b"survived") & (standing != indices)
            same_as = np.where(is_repeat, standing, -1)
            moved = standing != rows[SOURCE.name]
            changed = same_as != rows[SAME_AS.name]
            if not (moved.any() or changed.any()):
                continue
            refitted = np.flatnonzero(moved & (same_as >= 0))
            fits = [_fit_of(results, layout, indices[k], standing[k]) for k in refitted]
            write_rounds(
                descriptor,
                [piece for pieces in fits for piece in pieces],
                layout.cells(SAME_AS.name, indices[changed], same_as[changed]),
                layout.cells(SOURCE.name, indices[moved], standing[moved]),
            )


def _fit_of(results: Results, layout: Layout, row: int, better: int) -> list[tuple[int, bytes]]:
    """The pieces of the file that give a row the fit of a `better` one, if it may have that."""
    pair = results.rows(np.array([row, better]))
    for name in ("f0", "f1", "alpha", "delta", "asini", "period", "tp"):
        if (pair[f"sigma_{name}"] == 0).any() and pair[name][0] != pair[name][1]:
            return []
    names = [name for name in layout.outcome.names or () if name not in OWN_COLUMNS]
    places = [
        (layout.place(0, name), layout.row.itemsize, layout.row[name].itemsize) for name in names
    ]
    if FULL_ROW.name not in names:
        places += [(offset, size, size) for offset, size in layout.detail_tables]
    with layout.path.open("rb") as file:
        pieces = []
        for start, stride, size in places:
            file.seek(start + better * stride)
            pieces.append((start + row * stride, file.read(size)))
    return pieces
