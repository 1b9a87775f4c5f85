"""Finding the files that were joined to make a list. Each has its own columns and settings."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from ..base.text_lines import Part, first_row, lines_of
from .epochs import states_epoch
from .header import Header, find_header
from .points import has_points
from .settings import held_in, remarks_of
from .titles import Assigned, Constants

HEAD = 2**16  # characters in which a list's settings are looked for, to recognise its header
# With which LALSuite's and PyFstat's files begin.
OUTPUT_START = re.compile(r"\n(?=%% cmdline:|%% argv\[0\]|# date: .*\n# user:)")
NO_ROW = r"\n(?![^#%\n]*?(?<![\w^])\d+\b).*+"  # a line without a number, but for its comment
BETWEEN_ROWS = re.compile(f"{NO_ROW}(?:{NO_ROW})*+")


def parts_of(
    whole: Part, assigned: Assigned, constants: Constants
) -> Iterator[tuple[Part, Header | None]]:
    """The parts of a text, each with its header if it is a table that has one."""
    for output in _outputs(whole, assigned):
        if header := header_of(output.text, assigned, constants):
            starts = [*_table_starts(output.text, header)]
            for table in output.cut(starts):
                yield table, header_of(table.text, assigned, constants) if starts else header
        else:
            yield output, None


def header_of(text: str, assigned: Assigned, constants: Constants) -> Header | None:
    """The header of the text's first table."""
    head = text[:HEAD]
    held = () if has_points(head) else held_in(remarks_of(head))
    if header := find_header(text, assigned, [*held, *constants]):
        held = held_in(remarks_of(text, header.line))  # titles and later comments may hold more
        return replace(header, held=[*held, *constants], constants=constants)
    return None


def _outputs(whole: Part, assigned: Assigned) -> Iterator[Part]:
    """The text, cut where a program's output begins after another's."""
    starts = [0]
    for found in OUTPUT_START.finditer(whole.text):
        before = whole.text[starts[-1] : min(found.end(), starts[-1] + HEAD)]
        if has_points(before) or header_of(before, assigned, {}) or first_row(before):
            starts.append(found.end())
    return whole.cut(starts[1:])


def _table_starts(text: str, header: Header) -> Iterator[int]:
    """Where further tables begin: at lines between rows that have other titles, or settings."""
    end_of_header = sum(map(len, islice(lines_of(text), header.line))) - 1
    for between in BETWEEN_ROWS.finditer(text, end_of_header):
        row = text[between.end() + 1 : between.end() + HEAD].partition("\n")[0]
        if between.start() == end_of_header or not between[0].strip() or not row:
            continue
        later = header_of(f"{between[0][1:]}\n{row}", header.assigned, header.constants)
        if later and len(later.split(row)) == len(later.cells):
            is_repeat = later.titles == header.titles and not later.units
            if (
                not is_repeat
                or held_in(remarks_of(between[0][1:], later.line))
                or states_epoch(between[0])
            ):
                header = later
                yield between.start() + 1
