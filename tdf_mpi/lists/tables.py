"""Lists with a header that names the columns: CSV, ECSV, papers', PyFstat's and LALSuite's."""

import re
from pathlib import Path

import numpy as np

from ..base.errors import Faults, InputError
from ..base.text_lines import COMMENT, COMMENT_LINE, NAN, Part, count_numbers
from .comments import all_settings, remarks_of, take_epoch
from .header import Header
from .key_values import KEY
from .legend import Legend, is_set, term_of
from .rows import MAX_NAME, Rows
from .text_table import Cells, numerals, read_cells
from .titles import NEEDED, OPTIONAL, SPELLINGS, STRICT, Hints, Title, title_of

DOUBTFUL_COLUMNS = ("t0", "time", "tstart")  # as often the start of a transient, or of the data
OWN_RESULTS = {"verdict", "listedf0"}  # mark `show --csv`, whose statistics are all harmless

NEVER_LEFT_OFF = {*STRICT} - {*OPTIONAL} | {"band"}  # as others may be, at the end of a row
AMBIGUOUS_BAND = re.compile(r"\d{1,3}[.,]\d{3}")  # 4,000 may be 4 or 4000

START = re.compile(r'^"?# *%ECSV', re.MULTILINE | re.IGNORECASE)
YAML_LINE = re.compile(r'^"?#(?![ #]*%ECSV|#)(.*?)"?[,;\t]*$', re.MULTILINE | re.IGNORECASE)


def read_table(part: Part, header: Header, hints: Hints) -> Rows:
    """The rows under a header, with what the comments of `part` and the job say of them all."""
    place = part.place(header.line or 1)
    remarks = remarks_of(part.text, header.line)
    legend = Legend(place, _with_ecsv_units(part, header).titles, hints, all_settings(remarks))
    if {title.word for title in legend.unused.values()} >= OWN_RESULTS:
        legend.unused = {index: title for index, title in legend.unused.items() if term_of(title)}
    faults = Faults()
    values, is_repeated = _read_columns(part, header, legend, faults)
    places = numerals(values.pop("line"))
    rows = legend.rows(part.path, places, values, lambda i: np.any(values.get(str(i), True)))
    with rows.faults:  # which are raised together with those of `Rows.check`
        faults.check()
    with rows.faults:
        take_epoch(rows, remarks)
    for name, value in hints.constants.items():
        if np.isnan(rows.table[name]).all():
            rows.table[name] = value
            rows.hints_used.add(f"constants.{name}")
    if len(places) and "ref_gps" not in values and (rows.table["f0"] <= np.pi).all():
        rows.faults.add(
            f"{place}: the header says Hz, but f0 looks like the pipeline's ω; "
            "remove the header of a plain list"
        )
    if legend.fixed and header.text and (is_repeated or remarks.count(header.text.strip()) > 1):
        rows.warnings.append(
            f"its header comes again, and the comments' {', '.join(legend.fixed)} are taken to "
            "hold for all rows; if not, keep each search's rows in a file of their own"
        )
    if np.isnan(rows.table["ref_gps"]).any():
        rows.warnings += [
            f"the column {title.text!r} is not taken for the epoch; if it is, call it ref_gps"
            for title in legend.unused.values()
            if title.word in DOUBTFUL_COLUMNS
        ]
    rows.warnings += _lost_point(part, header, legend)
    rows.warnings += _commented_rows(part.below(header.line), header.separator)
    return rows


def _read_columns(
    part: Part, header: Header, legend: Legend, faults: Faults
) -> tuple[dict[str, np.ndarray], bool]:
    """The columns by their quantities' names, each row's `line`, and if the header comes again.

    A term that is not used is named by its index, and tells only where it is not zero. What is
    wrong with a row is added to the faults. The rows far below a faulty one are not read.
    """
    columns = legend.columns | {str(i): i for i, title in legend.unused.items() if term_of(title)}
    last = max((columns[name] for name in columns.keys() & NEVER_LEFT_OFF), default=0)
    # Between spaces no cell can be empty. A word before the titles would shift them all unnoticed.
    may_be_short = header.separator != " " or 0 in legend.columns.values()
    titles = [title.text for title in header.titles]
    width = len(titles)
    least = last + 1 if may_be_short else width
    lines = []
    names = []
    is_repeated = False
    values = {name: bytearray() for name in columns if name != "name"}  # which grow without a copy
    for cells in read_cells(part.below(header.line), header.separator, width):
        cells = _whole_rows(cells, least, width, part.path, faults)
        is_header = np.isnan(cells.numbers(last))  # files that were joined repeat it
        is_header[is_header] = [row[:width] == titles for _, row in cells.only(is_header)]
        is_repeated |= bool(is_header.any())
        cells = cells.only(~is_header)
        lines.append(cells.lines)
        if "name" in columns:
            names.append(_names(cells, columns["name"], part.path, faults))
        for name, column in values.items():
            title = legend.titles[columns[name]]
            column += _values(cells, columns[name], name, title, part.path, faults).data
        if faults:
            break
    arrays = {name: np.frombuffer(column) for name, column in values.items()}
    if "name" in columns:
        arrays["name"] = np.concatenate(names)
    return arrays | {"line": np.concatenate(lines)}, is_repeated


def _whole_rows(cells: Cells, least: int, width: int, path: Path, faults: Faults) -> Cells:
    """The rows that have from `least` to `width` cells, and after those a comment at most."""
    is_faulty = cells.counts < least
    is_long = cells.counts > width
    extras = ("".join(row[width:]) for _, row in cells.only(is_long))
    is_faulty[is_long] = [bool(extra) and not COMMENT.match(extra) for extra in extras]
    for line, row in cells.only(is_faulty):
        faults.add(
            f"{path}, line {line}: has {len(row)} cells, and the header {width}; "
            "give one for each column, and no decimal commas between commas"
        )
    return cells.only(~is_faulty)


def _names(cells: Cells, index: int, path: Path, faults: Faults) -> np.ndarray:
    """The names in a column."""
    suspects = cells.only(cells.lengths(index) > MAX_NAME)
    for line, text in zip(suspects.lines, suspects.texts(index), strict=True):
        if len(" ".join(text.split()).encode()) > MAX_NAME:
            raise InputError(f"{path}, line {line}: shorten the name to {MAX_NAME} bytes")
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


def _with_ecsv_units(part: Part, header: Header) -> Header:
    """The header with the units of the description above it, if the table is ECSV."""
    above = part.head(header.line - 1)
    if not (start := START.search(above)):
        return header
    from astropy.table.meta import YamlParseError, get_header_from_yaml

    try:
        columns = get_header_from_yaml(YAML_LINE.findall(above, start.start()))["datatype"]
        units = {title_of(str(one["name"])).word: str(one.get("unit", "")) for one in columns}
        return header.with_units([units[t.word] if t.text else "" for t in header.titles])
    except (YamlParseError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{part.place(header.line)}: the ECSV description above this header is damaged, or "
            "lacks one of its columns, so the units are not known; write the table again"
        ) from None


def _lost_point(part: Part, header: Header, legend: Legend) -> list[str]:
    """A warning, if the lines above a table's header give a point that the table's own overrule."""
    keys = {title_of(key).name for key, _ in KEY.findall(part.head(header.line - 1))}
    if "f0" not in keys & legend.columns.keys() or len(keys & {*NEEDED}) < 2:
        return []
    return [
        f"the point above the header in line {part.offset + header.line} is left out, and only "
        "the table is read; if that is a candidate, give it a file of its own"
    ]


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
