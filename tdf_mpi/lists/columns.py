"""The columns under a header, in the product's units. Each fault is named with its line."""

import re
from pathlib import Path

import numpy as np

from ..base.faults import Faults
from ..base.text_lines import COMMENT, NAN, Part
from .header import OPTIONAL, STRICT, Header
from .left_out import is_set
from .rows import MAX_NAME
from .text_table import Cells, read_cells
from .titles import SPELLINGS, Title

AS_TEXT = ("name", "band")
AMBIGUOUS_BAND = re.compile(r"\d{1,3}[.,]\d{3}")  # 4,000 may be 4 or 4000


def read_columns(
    part: Part, header: Header, columns: dict[str, int], faults: Faults
) -> dict[str, np.ndarray]:
    """The `columns`, which are given by name and index, and each row's `line`.

    What is wrong with a row is added to the faults. The rows far below a faulty one are not read.
    """
    lines, names = list[np.ndarray](), list[np.ndarray]()
    values = {name: bytearray() for name in columns if name != "name"}  # which grow without a copy
    wanted = {index: str if name in AS_TEXT else float for name, index in columns.items()}
    body = part.below(header.line)
    for cells in read_cells(body, header.separator, len(header.cells), wanted=wanted):
        cells = _whole_rows(cells, header, part.path, faults)
        lines.append(cells.lines)
        if "name" in columns:
            names.append(_names(cells, columns["name"], part.path, faults))
        for name, column in values.items():
            title = header.titles[columns[name]]
            column += _values(cells, columns[name], name, title, part.path, faults).tobytes()
        if faults:
            break
    arrays = {name: np.frombuffer(column) for name, column in values.items()}
    if "name" in columns:
        arrays["name"] = np.concatenate(names)
    return arrays | {"line": np.concatenate(lines)}


def _whole_rows(cells: Cells, header: Header, path: Path, faults: Faults) -> Cells:
    """The rows that have a cell for each title. Empty ones may be left off the end."""
    width = len(header.cells)
    needed = {*STRICT} - {*OPTIONAL} | {"band"}
    last = max(
        (index for name, index in header.columns.items() if name in needed),
        default=min(header.columns.values()),
    )
    # Between spaces no cell can be empty. A word before the titles would shift them all unnoticed.
    may_be_short = header.separator != " " or 0 in header.columns.values()
    is_faulty = cells.counts < (last + 1 if may_be_short else width)
    is_long = cells.counts > width
    extras = ("".join(row[width:]) for _, row in cells.only(is_long))
    is_faulty[is_long] = [bool(extra) and not COMMENT.match(extra) for extra in extras]
    for line, row in cells.only(is_faulty):
        faults.add(
            f"{path}, line {line}: has {len(row)} cells, and the header {width}; "
            "give one for each column, and no decimal commas between commas"
        )
    is_header = np.isnan(cells.numbers(last))  # files that were joined repeat it
    is_header[is_header] = [row[:width] == header.cells for _, row in cells.only(is_header)]
    return cells.only(~is_faulty & ~is_header)


def _names(cells: Cells, index: int, path: Path, faults: Faults) -> np.ndarray:
    """The names in a column."""
    is_long = cells.lengths(index) > MAX_NAME
    suspects = cells.only(is_long)
    is_long[is_long] = [len(" ".join(t.split()).encode()) > MAX_NAME for t in suspects.texts(index)]
    if is_long.any():
        for line in cells.lines[is_long]:
            faults.add(f"{path}, line {line}: shorten the name to {MAX_NAME} bytes")
        return np.zeros(len(cells), "S1")
    names = cells.names(index)
    for line in cells.lines[names.astype("S1") == b'"']:
        faults.add(f"{path}, line {line}: a quotation does not end; close or remove the quote")
    return names


def _values(
    cells: Cells, index: int, name: str, title: Title, path: Path, faults: Faults
) -> np.ndarray:
    """The values of the quantity `name` in a column. Of an unknown one, whether each is set."""
    values = title.converted(cells.numbers(index), name)
    is_odd = np.isnan(values)
    if name == "band":
        is_odd |= cells.lengths(index) > 4
    if not is_odd.any():
        return values
    for row, text in zip(np.flatnonzero(is_odd), cells.only(is_odd).texts(index), strict=True):
        if name != "band":
            values[row] = title.value(text, name) if name in SPELLINGS else is_set(text)
        elif AMBIGUOUS_BAND.fullmatch(text):
            values[row] = np.nan
        is_left_empty = name in OPTIONAL and (not text or NAN.fullmatch(text))
        if np.isnan(values[row]) and name in STRICT and not is_left_empty:
            faults.add(
                f"{path}, line {cells.lines[row]}: {name} is {text[:40]!r}, "
                "which is not a plain number; correct it or remove the row"
            )
    return values
