"""The one parse of a text table, by Arrow: rows of cells, whatever separates them.

Arrow is imported where it is used, so that a rank which reads no list is spared its memory.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.text import PIECE, to_number
from ..base.text_lines import COMMENT_LINE, INLINE_COMMENT, Part, mask_quoted, unmask

MAX_CELL = 100_000  # bytes


@dataclass(frozen=True)
class Cells:
    """Some thousands of rows of a table. Columns count from 0, and a cell that is lacking is ''."""

    lines: np.ndarray  # each row's line in its file
    starts: np.ndarray  # the index of each row's first cell
    counts: np.ndarray  # of each row's cells
    cells: Any  # Arrow's array of texts, row after row
    _numbers: dict[int, np.ndarray] = field(default_factory=dict)  # the columns converted so far

    def __len__(self) -> int:
        return len(self.lines)

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line, and its cells."""
        for line, start, count in zip(self.lines.tolist(), self.starts, self.counts, strict=True):
            yield line, _texts(self.cells.slice(start, count))

    def only(self, marked: np.ndarray) -> "Cells":
        """The marked rows."""
        if marked.all():
            return self
        return Cells(self.lines[marked], self.starts[marked], self.counts[marked], self.cells)

    def lengths(self, column: int) -> np.ndarray:
        """The bytes in each cell of a column."""
        return _lengths(self._column(column))

    def texts(self, column: int) -> list[str]:
        """A column's cells."""
        return _texts(self._column(column))

    def numbers(self, column: int) -> np.ndarray:
        """`to_number` of a column's cells."""
        if column not in self._numbers:
            values = _to_numbers(self._column(column))
            self._numbers[column] = np.where(np.isinf(values), np.nan, values)
        return self._numbers[column]

    def names(self, column: int) -> np.ndarray:
        """A column's cells as UTF-8, with single spaces. Each takes the memory of the longest."""
        from pyarrow import compute

        cells = self._column(column)
        if not compute.any(compute.invert(compute.ascii_is_printable(cells))).as_py():
            names = _as_bytes(cells)
            if b" " not in names.tobytes():
                return names
        return np.array([" ".join(text.split()).encode() for text in _texts(cells)], "S")

    def _column(self, column: int) -> Any:
        places = self.starts + column
        if (is_lacking := self.counts <= column).any():
            return self.cells.take(np.ma.array(places, mask=is_lacking)).fill_null("")
        return self.cells.take(places)


def read_cells(
    part: Part, separator: str, width: int | None = None, inline_comments: bool = False
) -> Iterator[Cells]:
    """The rows of `part`, without its blank lines and its comments. Raises InputError.

    A `separator` of " " stands for any white space. Rows that were typed with white space in its
    place are recognised if the table's `width`, in cells, is given. With `inline_comments`, a
    comment may begin anywhere in a line.
    """
    from pyarrow import compute

    comment = INLINE_COMMENT if inline_comments else COMMENT_LINE
    first_line = part.offset + 1
    for piece in chain(_pieces(mask_quoted(part.text)), part.rest):
        texts = _lines(comment.sub("", piece) if "#" in piece or "%" in piece else piece)
        lines = first_line + np.arange(len(texts), dtype=np.int32)
        first_line += len(texts)
        rows = _split(texts, separator, width)
        if (is_long := _lengths(rows.values) > MAX_CELL).any():
            row = compute.list_parent_indices(rows)[is_long.argmax()].as_py()
            raise InputError(
                f"{part.path}, line {lines[row]}: has a cell of more than {MAX_CELL:,} bytes, "
                "which is the limit; correct or remove the row"
            )
        is_blank = _lengths(compute.ascii_rtrim(texts, " \t\n" + separator)) == 0
        starts = rows.offsets.to_numpy()[:-1]
        yield Cells(lines, starts, _lengths(rows), rows.values).only(~is_blank)


def numerals(numbers: np.ndarray) -> np.ndarray:
    """Whole numbers as bytes, several times as fast as numpy spells them out."""
    import pyarrow

    return _as_bytes(pyarrow.array(numbers).cast("string"))


def _pieces(text: str) -> Iterator[str]:
    """The text in whole lines, of about PIECE characters at a time. There is at least one piece."""
    start = 0
    while 0 < (end := text.find("\n", start + PIECE) + 1) < len(text):
        yield text[start:end]
        start = end
    yield text[start:]


def _lines(text: str) -> Any:
    """Arrow's array of the lines, with their ends."""
    from pyarrow import StringArray, py_buffer

    content = (text if text.endswith("\n") else text + "\n").encode()
    ends = np.flatnonzero(np.frombuffer(content, np.uint8) == ord("\n")) + 1
    offsets = np.append(0, ends).astype(np.int32)
    return StringArray.from_buffers(len(ends), py_buffer(offsets), py_buffer(content))


def _split(lines: Any, separator: str, width: int | None) -> Any:
    """Arrow's list of cells for each of its `lines`: see `read_cells`."""
    from pyarrow import compute

    if separator == " ":
        return compute.ascii_split_whitespace(compute.ascii_trim_whitespace(lines))
    rows = compute.split_pattern(compute.ascii_rtrim(lines, " \n"), separator)
    counts = _lengths(rows)
    if width is None or (counts == width).all():
        return rows
    spaced = _split(lines, " ", width)
    is_aligned = (separator == "\t") & (counts != width) & (_lengths(spaced) == width)
    return compute.if_else(is_aligned | (counts == 1), spaced, rows)


def _lengths(array: Any) -> np.ndarray:
    """The length of each text or list in an array of Arrow's that is no slice of another."""
    return np.diff(np.frombuffer(array.buffers()[1], np.int32, len(array) + 1))


def _texts(cells: Any) -> list[str]:
    """An array of Arrow's cells, as they were written."""
    return [unmask(cell).strip() for cell in cells.to_pylist()]


def _as_bytes(texts: Any) -> np.ndarray:
    """An array of Arrow's texts as one of numpy's, in which each is as wide as the longest."""
    from pyarrow import compute

    width = _lengths(texts).max(initial=1)
    padded = compute.ascii_rpad(texts, width, "\0").buffers()[2]
    return np.frombuffer(padded, f"S{width}", len(texts)).copy()


def _to_numbers(cells: Any) -> np.ndarray:
    """The numbers in an array of Arrow's texts. It converts those that a program wrote."""
    from pyarrow import ArrowInvalid, compute

    with suppress(ArrowInvalid):
        return cells.cast("float64").to_numpy()
    cells = compute.ascii_trim_whitespace(cells)
    with suppress(ArrowInvalid):
        return compute.if_else(_lengths(cells) == 0, "nan", cells).cast("float64").to_numpy()
    return np.array([to_number(text) for text in _texts(cells)], float)
