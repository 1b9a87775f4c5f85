"""The columns of rows that a program wrote, by Arrow's parser. It takes a microsecond a row."""

import os
import re
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from ...base.faults import Faults
from ..table import Part
from .header import STRICT, Header
from .rows import MAX_NAME

PIECE = 2**22  # bytes that are read at a time
TAIL = 2**10  # bytes at the end, in which the last row is looked for
AFTER_ROWS = re.compile(rb"(?:\n[#%][^\d\n]*+|[\r\n])*+\Z")  # such as LALSuite's %DONE
# ASCII without the marks of quotations, comments and LaTeX.
PLAIN_BYTES = bytes(range(ord(" "), 127)).translate(None, b'"#%&') + b"\t\r\n"
AS_TEXT = ("name", "band")  # band 4.000 may be 4 or 4000, so only digits will do


class NotPlainError(Exception):
    """A row needs the careful reader."""


def plain_columns(
    file: BinaryIO, head: Part, header: Header, columns: dict[str, int], _: Faults
) -> dict[str, np.ndarray]:
    """A `ColumnReader` for the rows from the file's position on, which is just below the header.

    It names no fault, but raises NotPlainError.
    """
    parts = {name: list[np.ndarray]() for name in columns}
    count = 0
    for piece in _pieces(file):
        table = _parsed(piece, header, columns)
        count += len(table)
        for name, index in columns.items():
            cells = table[str(index)].combine_chunks()
            parts[name].append(_checked(name, cells))
    values = {name: np.concatenate(parts.pop(name)) for name in columns}
    for name in header.columns.keys() - {"name"}:
        values[name] = header.titles[columns[name]].converted(values[name], name)
    lines_above = head.offset + header.line
    return values | {"line": _numerals(lines_above + 1, lines_above + count)}


def _numerals(first: int, last: int) -> np.ndarray:
    """The whole numbers from `first` to `last` as text. numpy would spell out each, slowly."""
    thousands = np.arange(first // 1000, last // 1000 + 1).astype(f"S{len(str(last // 1000))}")
    rests = np.strings.zfill(np.arange(1000).astype("S3"), 3)
    numerals = np.strings.add(thousands[:, None], rests).ravel()
    numerals[:1000] = np.strings.lstrip(numerals[:1000], b"0")
    return numerals[first % 1000 :][: last - first + 1]


def _pieces(file: BinaryIO) -> Iterator[bytes]:
    """The rows from the file's position on, some thousands at a time."""
    start = file.tell()
    tail_start = file.seek(max(file.seek(0, os.SEEK_END) - TAIL, start))
    end = tail_start + len(AFTER_ROWS.sub(b"", file.read()))
    if end == start:
        raise NotPlainError
    file.seek(start)
    while (left := end - file.tell()) > 0:
        piece = (file.read(PIECE) + file.readline())[:left]
        if piece.translate(None, PLAIN_BYTES):
            raise NotPlainError
        yield piece


def _parsed(piece: bytes, header: Header, columns: dict[str, int]) -> Any:
    """Arrow's table of some rows, with each column's index for its name."""
    import pyarrow  # a job with a short list is spared its loading
    from pyarrow import csv

    if header.separator == " " and _is_padded(piece):
        piece = b"".join(b" ".join(line.split()) + b"\n" for line in piece.splitlines())
    names = [str(index) for index in range(len(header.titles))]
    kinds = {
        names[index]: pyarrow.string() if name in AS_TEXT else pyarrow.float64()
        for name, index in columns.items()
    }
    try:
        return csv.read_csv(
            pyarrow.BufferReader(piece),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=2 * PIECE),
            csv.ParseOptions(
                delimiter=header.separator, quote_char=False, ignore_empty_lines=False
            ),
            csv.ConvertOptions(column_types=kinds, include_columns=[*kinds], null_values=[]),
        )
    except pyarrow.ArrowInvalid:
        raise NotPlainError from None


def _is_padded(piece: bytes) -> bool:
    """Whether rows have more white space than one blank between two cells."""
    white = np.frombuffer(b"\n" + piece, np.uint8) <= ord(" ")
    return b"\t" in piece or piece.endswith(b" ") or bool((white[1:] & white[:-1]).any())


def _checked(name: str, cells: Any) -> np.ndarray:
    """The values in an array of Arrow's, unless the careful reader would look at one twice."""
    from pyarrow import compute

    if name == "name":
        width = max(compute.max(compute.binary_length(cells)).as_py(), 1)
        padded = compute.ascii_rpad(cells, width, "\0").buffers()[2]
        names = np.frombuffer(padded, f"S{width}", len(cells)).copy()
        codes = names.view(np.uint8)
        if width > MAX_NAME or ((codes > 0) & (codes <= ord(" "))).any():
            raise NotPlainError
        return names
    if name == "band" and not compute.all(compute.ascii_is_decimal(cells)).as_py():
        raise NotPlainError
    values: np.ndarray = cells.cast("float64").to_numpy().copy()
    if np.isinf(values).any() or (name in STRICT and np.isnan(values).any()):
        raise NotPlainError
    return values
