"""Copying the rows of several result files into one, a block at a time."""

from collections.abc import Iterator, Sequence

import numpy as np

from . import columns
from .compact import FULL_ROW, FULL_ROWS, ROW, has_full_row
from .layout import Layout, Piece, open_to_write, write_rounds
from .reader import BLOCK_ROWS, open_hdf5


def copy_outcomes(parts: Sequence[Layout], numbers: np.ndarray, whole: Layout) -> None:
    """Fill a file of pending rows with the outcomes that its parts hold.

    `numbers` gives each row's part. A part has its rows in the same order as the whole.
    """
    with open_to_write(whole.path) as descriptor:
        write_rounds(descriptor, _pieces(parts, numbers, whole, descriptor))


def _pieces(
    parts: Sequence[Layout], numbers: np.ndarray, whole: Layout, descriptor: int
) -> Iterator[Piece]:
    details = [size for _, size in whole.detail_tables]  # bytes a row
    by_part = np.argsort(numbers, kind="stable")  # the rows of the whole, for each part in turn
    starts = np.searchsorted(numbers[by_part], np.arange(len(parts)))

    def cells(layout: Layout) -> slice:
        """The outcome's bytes in a row. The listed names before it differ in width."""
        start = layout.place(0, "verdict") - layout.offsets[0]
        return slice(start, start + whole.outcome.itemsize)

    copied = [0] * len(parts)  # rows of each
    for first in range(0, len(numbers), BLOCK_ROWS):
        owners = numbers[first : first + BLOCK_ROWS]
        blocks = [_read(whole, 0, whole.row.itemsize, first, len(owners))]
        blocks += [np.empty((len(owners), width), np.uint8) for width in details]
        for number in np.unique(owners).tolist():
            part = parts[number]
            own = np.flatnonzero(owners == number)
            rows = _read(part, 0, part.row.itemsize, copied[number], len(own))
            blocks[0][own, cells(whole)] = rows[:, cells(part)]
            for table, width in enumerate(details, 1):
                blocks[table][own] = _read(part, table, width, copied[number], len(own))
            copied[number] += len(own)
        rows = blocks[0].reshape(-1).view(whole.row)
        sources = rows[columns.SOURCE.name]  # which count the rows of their own part
        sources[sources >= 0] = by_part[(starts[owners] + sources)[sources >= 0]]
        if whole.is_compact:
            _copy_full_rows(parts, owners, rows, first, whole, descriptor)
        for offset, block in zip(whole.offsets, blocks, strict=False):
            yield offset + first * block.shape[1], block.reshape(-1).data


def _copy_full_rows(
    parts: Sequence[Layout],
    owners: np.ndarray,
    rows: np.ndarray,
    first: int,
    whole: Layout,
    descriptor: int,
) -> None:
    """Append a block's full rows to the whole file, and let the block's `rows` point to them.

    They point into the parts that `owners` gives. `first` is the block's first index.
    """
    assert whole.full_rows
    wanted = np.flatnonzero(has_full_row(rows))
    if not len(wanted):
        return
    full = np.empty(len(wanted), whole.full_rows.dtype)
    for number in np.unique(owners[wanted]).tolist():
        own = np.flatnonzero(owners[wanted] == number)
        places = rows[FULL_ROW.name][wanted[own]]
        order = np.argsort(places)
        with open_hdf5(parts[number].path) as file:
            full[own[order]] = file[FULL_ROWS][places[order]]
    full[ROW.name] = first + wanted
    full[columns.SOURCE.name] = rows[columns.SOURCE.name][wanted]
    start = whole.full_rows.append(descriptor, full.tobytes())
    rows[FULL_ROW.name][wanted] = start + np.arange(len(wanted))


def _read(layout: Layout, table: int, width: int, first: int, count: int) -> np.ndarray:
    """`count` rows of `width` bytes of one of a file's tables, as [row, byte]."""
    offset = layout.offsets[table] + first * width
    return np.fromfile(layout.path, np.uint8, count * width, offset=offset).reshape(count, width)
