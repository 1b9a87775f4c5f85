"""Lists of known instrumental lines and combs."""

from pathlib import Path

import numpy as np

from ..errors import InputError
from ..faults import Faults
from ..text import read_text
from .table import numeric_rows, to_numbers

COLUMNS = ("frequency", "type", "offset", "first index", "last index", "left width", "right width")
SINGLE, COMB, WIDENING_COMB = 0, 1, 2
MAX_TEETH = 1_000_000  # of one comb


def read_lines(paths: list[Path]) -> np.ndarray:
    """The low and high edges in Hz of all lines in the files, sorted, of shape (n, 2)."""
    faults, edges = Faults(), [np.empty((0, 2))]
    for path in paths:
        with faults:
            text = read_text(path)
            rows = list(numeric_rows(text))
            if not rows and any(line.strip()[:1].isdigit() for line in text.splitlines()):
                faults.add(f"{path}: is no list of lines; its columns are {', '.join(COLUMNS)}")
            for number, cells in rows:
                with faults:
                    edges.append(_edges(cells, f"{path}, line {number}"))
    faults.check()
    return np.unique(np.concatenate(edges), axis=0)


def _edges(cells: list[str], place: str) -> np.ndarray:
    """The edges of one row's line, or of each tooth of its comb."""
    if len(cells) < len(COLUMNS):
        raise InputError(f"{place}: has {len(cells)} columns; give {', '.join(COLUMNS)}")
    values = to_numbers(cells[: len(COLUMNS)])
    for name, cell, value in zip(COLUMNS, cells, values, strict=False):
        if np.isnan(value):
            raise InputError(f"{place}: the {name} is {cell[:40]!r}; give a number")
    spacing, kind, offset, first, last, left, right = values
    if kind not in (SINGLE, COMB, WIDENING_COMB):
        raise InputError(f"{place}: the type is {kind:g}; give 0 (single), 1 or 2 (combs)")
    if spacing <= 0 or min(left, right) < 0:
        raise InputError(f"{place}: give a frequency above 0, and widths of at least 0")
    if kind == SINGLE:
        return np.array([[offset + spacing - left, offset + spacing + right]])
    if first % 1 or last % 1 or not 0 <= first <= last < first + MAX_TEETH:
        raise InputError(
            f"{place}: the comb runs from index {first:g} to {last:g}; give whole numbers from 0, "
            f"in order, and fewer than {MAX_TEETH:,} teeth"
        )
    index = np.arange(first, last + 1)
    centre, scale = offset + index * spacing, index if kind == WIDENING_COMB else 1
    return np.column_stack([centre - scale * left, centre + scale * right])
