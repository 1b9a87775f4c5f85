"""The columns of rows as people save them, read cell by cell. Each fault is named with its line."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ...base.faults import Faults
from ..table import CHUNK, COMMENT, NAN, Part, Row, delimited_rows, to_numbers
from .header import OPTIONAL, STRICT, Header
from .left_out import is_set
from .rows import MAX_NAME
from .titles import SPELLINGS

AMBIGUOUS = re.compile(r"\s*\d{1,3}[.,]\d{3}\s*")  # band 4,000 may be 4 or 4000


def careful_columns(
    part: Part, header: Header, columns: dict[str, int], faults: Faults
) -> dict[str, np.ndarray]:
    """A `ColumnReader` for text however it was saved."""
    whole = _whole_rows(delimited_rows(part, header.separator, header.line), header, part, faults)
    chunks = [_convert([], header, columns, part, faults)]
    while chunk := list(islice(whole, CHUNK)):
        chunks.append(_convert(chunk, header, columns, part, faults))
    return {name: np.concatenate([chunk.pop(name) for chunk in chunks]) for name in [*chunks[0]]}


def _whole_rows(rows: Iterator[Row], header: Header, part: Part, faults: Faults) -> Iterator[Row]:
    """The rows that have a cell for each title. Empty ones may be left off the end."""
    width = len(header.cells)
    needed = {*STRICT} - {*OPTIONAL} | {"band"}
    last = max((index for name, index in header.columns.items() if name in needed), default=0)
    # Between spaces no cell can be empty. A word before the titles would shift them all unnoticed.
    may_be_short = header.separator != " " or 0 in header.columns.values()
    for number, cells in rows:
        if len(cells) != width and header.separator == "\t":
            aligned = " ".join(cells).split()
            cells = aligned if len(aligned) == width else cells
        if len(cells) != width:
            extra = "".join(cells[width:]).strip()
            is_short = len(cells) <= last or (len(cells) < width and not may_be_short)
            if is_short or (extra and not COMMENT.match(extra)):
                faults.add(
                    f"{part.path}, line {number}: has {len(cells)} cells, and the header {width}; "
                    "give one for each column, and no decimal commas between commas"
                )
                continue
            cells += [""] * (width - len(cells))
        is_header = cells[last].strip() == header.cells[last].strip()  # as joined files repeat it
        if not is_header or [*map(str.strip, cells[:width])] != [*map(str.strip, header.cells)]:
            yield number, cells


def _convert(
    chunk: list[Row], header: Header, columns: dict[str, int], part: Part, faults: Faults
) -> dict[str, np.ndarray]:
    """Rows of text as arrays, in the product's units."""
    values = {"line": np.array([str(number) for number, _ in chunk], "S")}
    for name, index in columns.items():
        cells, title = [row[index] for _, row in chunk], header.titles[index]
        if name == "name":
            names = [" ".join(cell.split()).encode() for cell in cells]
            for (number, _), text in zip(chunk, names, strict=True):
                if len(text) > MAX_NAME:
                    faults.add(f"{part.path}, line {number}: shorten the name to {MAX_NAME} bytes")
            values[name] = np.array([text[:MAX_NAME] for text in names], "S")
            continue
        values[name] = column = title.converted(to_numbers(cells), name)
        for row in np.flatnonzero(np.isnan(column)) if name != "band" else ():
            column[row] = title.value(cells[row], name) if name in SPELLINGS else is_set(cells[row])
        if name == "band":
            column[[bool(AMBIGUOUS.fullmatch(cell)) for cell in cells]] = np.nan
        for row in np.flatnonzero(np.isnan(column)) if name in STRICT else ():
            if name not in OPTIONAL or (cells[row].strip() and not NAN.fullmatch(cells[row])):
                faults.add(
                    f"{part.path}, line {chunk[row][0]}: {name} is {cells[row].strip()[:40]!r}, "
                    "which is not a plain number; correct it or remove the row"
                )
    return values
