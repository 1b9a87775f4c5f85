"""The one parse of a text table, by Arrow: rows of cells, whatever separates them.

Arrow is imported where it is used, so that a rank which reads no list is spared its memory.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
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
    counts: np.ndarray  # of each row's cells
    rows: Any  # Arrow's list of texts for each row
    _numbers: dict[int, np.ndarray] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.lines)

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line, and its cells."""
        for line, cells in zip(self.lines.tolist(), self._lists(), strict=True):
            yield line, [unmask(cell).strip() for cell in cells]

    def only(self, marked: np.ndarray) -> "Cells":
        """The marked rows."""
        if marked.all():
            return self
        rows = self.rows.take(np.flatnonzero(marked)) if marked.any() else self.rows[:0]
        return replace(self, lines=self.lines[marked], counts=self.counts[marked], rows=rows)

    def lengths(self, column: int) -> np.ndarray:
        """The bytes in each cell of a column."""
        return _lengths(self._column(column))

    def texts(self, column: int) -> list[str]:
        """A column's cells."""
        return [unmask(cell).strip() for cell in self._column(column).cast("string").to_pylist()]

    def numbers(self, column: int) -> np.ndarray:
        """`to_number` of a column's cells."""
        if column not in self._numbers:
            self._numbers[column] = values = _to_numbers(self._column(column))
            values[np.isinf(values)] = np.nan
        return self._numbers[column]

    def names(self, column: int) -> np.ndarray:
        """A column's cells as UTF-8, with single spaces. Each takes the memory of the longest."""
        from pyarrow import compute

        cells = self._column(column)
        if not compute.any(compute.invert(compute.ascii_is_printable(cells))).as_py():
            width = _lengths(cells).max(initial=1)
            padded = compute.ascii_rpad(cells, width, "\0").buffers()[2]
            names = np.frombuffer(padded, f"S{width}", len(self)).copy()
            if b" " not in names.tobytes():
                return names
        return np.array([" ".join(text.split()).encode() for text in self.texts(column)], "S")

    def _lists(self) -> Iterable[Iterable[str]]:
        return list(self.rows.to_pylist())

    def _column(self, column: int) -> Any:
        starts = self.rows.offsets.to_numpy()[:-1]
        if (is_lacking := self.counts <= column).any():
            places = np.ma.array(starts + column, mask=is_lacking)
            return self.rows.values.take(places).fill_null("")
        return self.rows.values.take(starts + column)


class _RegularCells(Cells):
    """Rows that are equally long. `rows` is Arrow's table of the columns that were asked for."""

    def _lists(self) -> Iterable[Iterable[str]]:
        return (map(str, row.values()) for row in self.rows.to_pylist())

    def _column(self, column: int) -> Any:
        return self.rows[str(column)].combine_chunks()


def read_cells(
    part: Part,
    separator: str,
    width: int | None = None,
    inline_comments: bool = False,
    wanted: Mapping[int, type] | None = None,
) -> Iterator[Cells]:
    """The rows of a text, without its blank lines and its comments. Raises InputError.

    A `separator` of " " stands for any white space. Rows that were typed with white space in its
    place are recognised if the table's `width`, in cells, is given. With `inline_comments`, a
    comment may begin anywhere in a line. If only some columns are `wanted`, each as `float` or
    as `str`, a long table that a program wrote is read sooner.
    """
    comment = INLINE_COMMENT if inline_comments else COMMENT_LINE
    first_line = part.offset + 1
    for piece in chain(_pieces(mask_quoted(part.text)), part.rest):
        if "#" in piece or "%" in piece:
            piece = comment.sub("", piece)
        content = (piece if piece.endswith("\n") else piece + "\n").encode()
        if wanted and width and (table := _regular(content, separator, width, wanted)):
            lines = first_line + np.arange(len(table), dtype=np.int32)
            yield _RegularCells(lines, np.full(len(table), width), table)
        else:
            texts = _lines(content)
            lines = first_line + np.arange(len(texts), dtype=np.int32)
            yield _ragged(part.path, lines, texts, separator, width)
        first_line += len(lines)


def numerals(numbers: np.ndarray) -> np.ndarray:
    """Rising whole numbers as bytes, ten times as fast as numpy spells them out one by one."""
    if len(numbers) < 1000:
        return np.array([b"%d" % number for number in numbers], "S")
    first, last = numbers[0] // 1000, numbers[-1] // 1000
    thousands = np.arange(first, last + 1).astype(f"S{len(str(last))}")
    rests = np.strings.zfill(np.arange(1000).astype("S3"), 3)
    every = np.strings.add(thousands[:, None], rests).ravel()
    if first == 0:
        every[:1000] = np.arange(1000).astype("S3")
    between = every[numbers[0] - 1000 * first : numbers[-1] - 1000 * first + 1]
    return between if len(between) == len(numbers) else between[numbers - numbers[0]]


def _regular(content: bytes, separator: str, width: int, wanted: Mapping[int, type]) -> Any:
    """Arrow's table of the wanted columns; None unless each line is a short row of that width."""
    import pyarrow
    from pyarrow import csv

    step = MAX_CELL // 2
    if any(content.find(b"\n", at, at + step) < 0 for at in range(0, len(content), step)):
        return None
    if separator == " ":
        is_white = np.frombuffer(content, np.uint8) <= ord(" ")
        if b"\t" in content or is_white[0] or (is_white[1:] & is_white[:-1]).any():
            return None
    names = [str(index) for index in range(width)]
    kinds = {str(i): "float64" if kind is float else "string" for i, kind in wanted.items()}
    try:
        return csv.read_csv(
            pyarrow.BufferReader(content),
            csv.ReadOptions(use_threads=False, block_size=len(content), column_names=names),
            csv.ParseOptions(delimiter=separator, quote_char=False, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=kinds, include_columns=[*kinds], null_values=[]),
        )
    except pyarrow.ArrowInvalid:
        return None


def _ragged(path: Path, lines: np.ndarray, texts: Any, separator: str, width: int | None) -> Cells:
    """The rows in Arrow's `texts` of these `lines` of a file, however many cells each has."""
    from pyarrow import compute

    rows = _split(texts, separator, width)
    if (is_long := _lengths(rows.values) > MAX_CELL).any():
        row = compute.list_parent_indices(rows)[is_long.argmax()].as_py()
        raise InputError(
            f"{path}, line {lines[row]}: has a cell of more than {MAX_CELL:,} bytes, which is the "
            "limit; correct or remove the row"
        )
    is_blank = _lengths(compute.ascii_rtrim(texts, " \t\n" + separator)) == 0
    return Cells(lines, _lengths(rows), rows).only(~is_blank)


def _pieces(text: str) -> Iterable[str]:
    """The text in whole lines, of about PIECE characters at a time. There is at least one piece."""
    start = 0
    while 0 < (end := text.find("\n", start + PIECE) + 1) < len(text):
        yield text[start:end]
        start = end
    yield text[start:]


def _lines(content: bytes) -> Any:
    """Arrow's array of the lines, with their ends."""
    import pyarrow

    ends = np.flatnonzero(np.frombuffer(content, np.uint8) == ord("\n")) + 1
    offsets = np.append(0, ends).astype(np.int32)
    return pyarrow.StringArray.from_buffers(len(ends), *map(pyarrow.py_buffer, (offsets, content)))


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


def _to_numbers(cells: Any) -> np.ndarray:
    """The numbers in an array of Arrow's texts. It converts those that a program wrote."""
    import pyarrow
    from pyarrow import compute

    with suppress(pyarrow.ArrowInvalid):
        return np.array(cells.cast("float64"))
    cells = compute.ascii_trim_whitespace(cells)
    with suppress(pyarrow.ArrowInvalid):
        return np.array(compute.if_else(_lengths(cells) == 0, "nan", cells).cast("float64"))
    return np.array([to_number(unmask(cell)) for cell in cells.to_pylist()], float)
