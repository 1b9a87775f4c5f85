"""Lists with a header that names the columns: CSV, papers' tables, PyFstat's and LALSuite's."""

from dataclasses import replace

import numpy as np

from ..base.faults import Faults
from ..base.text_lines import COMMENT_LINE, Part, count_numbers
from .assembly import titled_rows
from .columns import read_columns
from .ecsv import ecsv_units
from .epochs import DOUBTFUL_COLUMNS, take_statement
from .header import Header
from .left_out import left_out, term_of
from .mixed import lost_point
from .rows import Rows, numerals
from .settings import all_settings, held_by, remarks_of
from .titles import lacking

OWN_RESULTS = {"verdict", "listedf0"}  # mark `show --csv`, whose statistics are all harmless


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
    held = held_by([*all_settings(remarks)], given, str(part.path))
    faults = Faults()
    for name in lacking([*titles, *held.values, *header.constants]):
        faults.add(
            f"{part.place(header.line)}: neither a column nor a comment gives {name}; add it"
        )
    # Of a term that is not used, it matters only whether it is zero.
    columns = header.columns | {str(index): index for index in unused if term_of(unused[index])}
    values = read_columns(part, header, columns, faults)
    are_set = {index: bool(np.nan_to_num(values.pop(str(index), 1)).any()) for index in unused}
    places = numerals(values.pop("line"))
    rows = titled_rows(part.path, places, held.values | values, titles, header.assigned)
    rows.left_out += left_out((unused[index], are_set[index]) for index in unused) + held.left_out
    with faults:
        take_statement(rows, remarks)
    for name, value in header.constants.items():
        if np.isnan(rows.numbers[name]).all():
            rows.numbers[name] = value
            rows.assigned.add(f"constants.{name}")
    header_line = part.head(header.line).splitlines(keepends=True)[-1:]
    if held.values and header_line and part.text.count(header_line[0]) > 1:
        rows.warnings.append(
            f"its header comes again, and the comments' {', '.join(held.values)} are taken to hold "
            "for all rows; if not, keep each search's rows in a file of their own"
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
