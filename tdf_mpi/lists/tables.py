"""Lists with a header that names the columns: CSV, ECSV, papers', PyFstat's and LALSuite's."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..base.errors import Faults, InputError
from ..base.text_lines import COMMENT, COMMENT_LINE, NAN, Part, count_numbers
from .comments import DOUBTFUL_COLUMNS, all_settings, fixed_by, remarks_of, take_statement
from .header import OPTIONAL, STRICT, Header
from .key_values import KEY, OWN_FILE
from .left_out import is_set, left_out, term_of
from .rows import MAX_NAME, Rows
from .text_table import Cells, numerals, read_cells
from .titles import NAMES, SPELLINGS, Title, lacking, title_of, titled_rows

OWN_RESULTS = {"verdict", "listedf0"}  # mark `show --csv`, whose statistics are all harmless

AS_TEXT = ("name", "band")
AMBIGUOUS_BAND = re.compile(r"\d{1,3}[.,]\d{3}")  # 4,000 may be 4 or 4000

START = re.compile(r'^"?# *%ECSV', re.MULTILINE | re.IGNORECASE)
YAML_LINE = re.compile(r'^"?#(?![ #]*%ECSV|#)(.*?)"?[,;\t]*$', re.MULTILINE | re.IGNORECASE)


def read_named(part: Part, header: Header) -> Rows:
    """The rows under a header, with what the comments of `part` say of them all."""
    if units := ecsv_units(part, header.line, header.cells):
        header = replace(header, units=units)
    header.check(part)
    titles = {name: header.titles[index] for name, index in header.columns.items()}
    unused = {i: t for i, t in enumerate(header.titles) if i not in header.columns.values()}
    if {title.word for title in unused.values()} >= OWN_RESULTS:
        unused = {index: title for index, title in unused.items() if term_of(title)}
    remarks = remarks_of(part.text, header.line)
    given = [*titles, *(title.word for title in unused.values())]
    fixed = fixed_by([*all_settings(remarks)], given, str(part.path))
    faults = Faults()
    for name in lacking([*titles, *fixed.values, *header.constants]):
        faults.add(
            f"{part.place(header.line)}: neither a column nor a comment gives {name}; add it"
        )
    # Of a term that is not used, it matters only whether it is zero.
    columns = header.columns | {str(index): index for index in unused if term_of(unused[index])}
    values = read_columns(part, header, columns, faults)
    are_set = {index: bool(np.nan_to_num(values.pop(str(index), 1)).any()) for index in unused}
    places = numerals(values.pop("line"))
    rows = titled_rows(part.path, places, fixed.values | values, titles, header.assigned)
    rows.left_out += left_out((unused[index], are_set[index]) for index in unused) + fixed.left_out
    with faults:
        take_statement(rows, remarks)
    for name, value in header.constants.items():
        if np.isnan(rows.numbers[name]).all():
            rows.numbers[name] = value
            rows.assigned.add(f"constants.{name}")
    header_line = part.head(header.line).splitlines(keepends=True)[-1:]
    if fixed.values and header_line and part.text.count(header_line[0]) > 1:
        rows.warnings.append(
            f"its header comes again, and the comments' {', '.join(fixed.values)} are taken to "
            "hold for all rows; if not, keep each search's rows in a file of their own"
        )
    has_epoch = "ref_gps" in [*titles, *header.constants] or rows.epoch_source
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
    rows.warnings += _commented_rows(part.below(header.line), header.separator)
    return rows


def _commented_rows(body: Part, separator: str) -> list[str]:
    """A warning, if comments below the header might be rows whose names begin with #."""
    comments = COMMENT_LINE.finditer(body.text)
    starts = [found.start() for found in comments if count_numbers(found[0].split(separator)) > 3]
    if not starts:
        return []
    line = body.offset + body.text.count("\n", 0, starts[0]) + 1
    return [
        f"{len(starts)} rows, from line {line} on, begin with # or % and are skipped as comments"
    ]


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


def ecsv_units(part: Part, line: int, titles: list[str]) -> list[str] | None:
    """The unit of each of the titles in a header's line; None if the table is not ECSV."""
    above = part.head(line - 1)
    if not (start := START.search(above)):
        return None
    from astropy.table.meta import YamlParseError, get_header_from_yaml

    try:
        columns = get_header_from_yaml(YAML_LINE.findall(above, start.start()))["datatype"]
        units = {title_of(str(one["name"])).word: str(one.get("unit", "")) for one in columns}
        return [units[title_of(title).word] if title else "" for title in titles]
    except (YamlParseError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{part.place(line)}: the ECSV description above this header is damaged, or lacks one "
            "of its columns, so the units are not known; write the table again"
        ) from None


def lost_point(part: Part, header: Header) -> list[str]:
    """A warning, if the lines above a table's header give a point that the table's own overrule."""
    above = part.head(header.line - 1)
    keys = {NAMES.get(title_of(key).word): key for key, _ in KEY.findall(above)}
    if "f0" not in keys or "f0" not in header.columns or not keys.keys() & {"f1", "alpha", "delta"}:
        return []
    return [
        f"the point that {keys['f0']} = ... gives above the header in line "
        f"{part.offset + header.line} is left out, and only the table is read; {OWN_FILE}"
    ]
