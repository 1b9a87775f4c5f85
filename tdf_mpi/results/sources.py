"""The causes of a result file's rows, each once: stars, lines and transients."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..rows.declaring import columns_of
from ..rows.outcome import Outcome
from .columns import OWN_COLUMNS, SAME_AS, SOURCE
from .reader import BLOCK_ROWS, Results
from .same_cause import COLUMNS, kinds_of, same_cause
from .writer import Block, Header, stored_blocks, write_results

# The columns that a row takes from another whose fit it repeats.
OF_THE_FIT = [column.name for column in columns_of(Outcome) if column.name not in OWN_COLUMNS]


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


def are_stored(results: Results, sources: Sources) -> bool:
    """Whether a file's `source` and `same_as` are those of its `sources`."""
    for number, rows in enumerate(results.blocks()):
        standing, same_as = _joined(rows, number * BLOCK_ROWS + np.arange(len(rows)), sources)
        if (standing != rows[SOURCE.name]).any() or (same_as != rows[SAME_AS.name]).any():
            return False
    return True


def store_sources(results: Results, sources: Sources) -> None:
    """Bring a finished file's `source` and `same_as` up to its `sources`.

    A survivor whose star was fitted twice gets the better fit, unless either holds parameters that
    the other moves. The caller holds the file's lock.
    """

    def joined(block: Block) -> Block:
        rows = block.rows
        standing, same_as = _joined(rows, block.indices, sources)
        for row in np.flatnonzero((standing != rows[SOURCE.name]) & (same_as >= 0)).tolist():
            (better,) = results.rows(standing[[row]])
            if _may_repeat(rows[row], better):
                for name in OF_THE_FIT:
                    rows[name][row] = better[name]
                block.stages[[row]], block.two_f[[row]] = results.details(standing[[row]])
        rows[SOURCE.name] = standing
        rows[SAME_AS.name] = same_as
        return block

    if not are_stored(results, sources):
        write_results(results.path, Header.of(results), map(joined, stored_blocks(results.path)))


def _joined(
    rows: np.ndarray, indices: np.ndarray, sources: Sources
) -> tuple[np.ndarray, np.ndarray]:
    """What `source` and `same_as` should be in the rows with these indices."""
    standing = sources.of(rows[SOURCE.name])
    is_repeat = (rows["verdict"] == b"survived") & (standing != indices)
    return standing, np.where(is_repeat, standing, -1)


def _may_repeat(row: np.void, better: np.void) -> bool:
    """Whether the two agree in each parameter that either holds."""
    return all(
        row[name] == better[name] or 0 not in (row[f"sigma_{name}"], better[f"sigma_{name}"])
        for name in ("f0", "f1", "alpha", "delta", "asini", "period", "tp")
    )
