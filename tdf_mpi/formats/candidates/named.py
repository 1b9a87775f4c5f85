"""Lists with a header that names the columns: CSV, papers' tables, PyFstat's and LALSuite's."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import BinaryIO

import numpy as np

from ...base.faults import Faults
from ..table import CHUNK, COMMENT, NAN, Part, Row, delimited_rows, lines_of, to_numbers
from .assembly import titled_rows
from .epochs import DOUBTFUL_COLUMNS, take_statement
from .header import OPTIONAL, STRICT, Header
from .left_out import is_set, left_out, term_of
from .mixed import lost_point
from .plain import plain_columns
from .rows import MAX_NAME, Rows
from .settings import all_settings, held_by, remarks_of
from .titles import SPELLINGS, lacking

AMBIGUOUS = re.compile(r"\s*\d{1,3}[.,]\d{3}\s*")  # band 4,000 may be 4 or 4000
OWN_RESULTS = {"verdict", "listedf0"}  # mark `show --csv`, whose statistics are all harmless


def read_named(part: Part, header: Header, file: BinaryIO | None = None) -> Rows:
    """The rows under a header.

    With a `file`, `part` is only its head. The rows are then read from the file's position on, and
    NotPlainError is raised unless they are plain.
    """
    header.check(part)
    titles = {name: header.titles[index] for name, index in header.columns.items()}
    unused = {i: t for i, t in enumerate(header.titles) if i not in header.columns.values()}
    if {title.word for title in unused.values()} >= OWN_RESULTS:
        unused = {index: title for index, title in unused.items() if term_of(title)}
    remarks = remarks_of(part.text, header.line)
    given = [*titles, *(title.word for title in unused.values())]
    held = held_by([*all_settings(remarks)], given, str(part.path))
    faults = Faults()
    for name in lacking([*titles, *held.values]):
        faults.add(
            f"{part.place(header.line)}: neither a column nor a comment gives {name}; add it"
        )
    # Of a term that is not used, it matters only whether it is zero.
    columns = header.columns | {str(index): index for index in unused if term_of(unused[index])}
    if file:
        values = plain_columns(file, header, columns, part.offset + header.line)
        values |= {
            name: titles[name].converted(values[name], name) for name in titles.keys() - {"name"}
        }
    else:
        values = _careful(part, header, columns, faults)
    are_set = {index: np.nan_to_num(values.pop(str(index), 1)).any() for index in unused}
    places = values.pop("line")
    rows = titled_rows(part.path, places, held.values | values, titles, header.assigned)
    rows.left_out += left_out((unused[index], are_set[index]) for index in unused) + held.left_out
    with faults:
        take_statement(rows, remarks)
    header_line = next(islice(lines_of(part.text), header.line - 1, None))
    if held.values and part.text.count(header_line) > 1:
        rows.warnings.append(
            f"its header comes again, and the comments' {', '.join(held.values)} are taken to hold "
            "for all rows; if not, keep each search's rows in a file of their own"
        )
    has_epoch = "ref_gps" in titles or rows.epoch_source
    for title in () if has_epoch else unused.values():
        if title.word in DOUBTFUL_COLUMNS:
            rows.warnings.append(
                f"the column {title.text!r} is not taken for the epoch; if it is, call it ref_gps"
            )
    if len(rows.numbers) and "ref_gps" not in titles and (rows.numbers["f0"] <= np.pi).all():
        faults.add(
            f"{part.place(header.line)}: the header says Hz, but f0 looks like the pipeline's ω; "
            "remove the header of a plain list"
        )
    with faults:
        rows.faults.check()
    rows.faults = faults
    rows.warnings += lost_point(part, header)
    return rows


def _careful(
    part: Part, header: Header, columns: dict[str, int], faults: Faults
) -> dict[str, np.ndarray]:
    """These columns, and each row's `line`, however the text was saved. Faults are noted."""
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
