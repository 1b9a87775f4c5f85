"""The header of a list that names its columns, and the further ones of files that were joined."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from ..base.errors import InputError
from ..base.text import to_number
from ..base.text_lines import (
    COMMENT,
    HEAD,
    MASKS,
    MAX_TITLES,
    SEPARATORS,
    Part,
    first_row,
    lines_of,
    loose_cells,
    split_line,
)
from .comments import ENTRY, OPTION, fixed_in, remarks_of, stated_epochs
from .key_values import has_points
from .quantities import DIMENSIONS, is_value, scale_of
from .text_table import MAX_CELL
from .titles import STRICT, UNIT, Hints, Title, lacking, title_of

LEAST_NAMED = 3  # quantities, by which a header is told from a title
# Those of the ATNF catalogue's titles that mark its header, and that other lists do not have.
CATALOGUE_WORDS = {"p0", "rajd", "decjd", "psrj", "jname", "psrb", "bname"}
KEY_LINE = re.compile(r"[^(\[]*=")  # which states a value, and is no header

# With which LALSuite's and PyFstat's files begin.
OUTPUT_START = re.compile(r"\n(?=%% cmdline:|%% argv\[0\]|# date: .*\n# user:)")
NO_ROW = r"\n(?![^#%\n]*?(?<![\w^])\d+\b).*+"  # a line without a number, but for its comment
BETWEEN_ROWS = re.compile(f"{NO_ROW}(?:{NO_ROW})*+")


class Header(NamedTuple):
    """A line of titles."""

    text: str
    line: int  # the last above the rows: its own, or that of the units below it
    separator: str
    titles: list[Title]
    has_units: bool = False  # whether other lines than its own give them

    def with_units(self, units: list[str]) -> "Header":
        """The header with these units, one for each title. A dash or nothing is no unit."""
        titles = list(self.titles)
        for index, (title, cell) in enumerate(zip(self.titles, units, strict=True)):
            unit = cell.strip("()[]")
            if unit.strip("-") and unit != title.unit:
                titles[index] = title_of(f"{title.text} [{unit}]")
        return self._replace(titles=titles, has_units=True)


def find_header(text: str, hints: Hints) -> Header | None:
    """Of the lines above the first row of numbers, the last that names the most quantities."""
    fixed = [*fixed_in(remarks_of(text[:HEAD])), *hints.constants]
    best, columns, most = None, dict[str, int](), LEAST_NAMED
    for number, line in enumerate(islice(lines_of(text), MAX_TITLES), 1):
        line = line[:MAX_CELL]
        if not COMMENT.match(line.lstrip()) and _is_row(line, best, columns):
            return None if best and _heads_plain_list(best, line, hints) else best
        if best and not best.has_units and (units := _units(line, best, columns)):
            best = best.with_units(units)._replace(line=number)
        elif not OPTION.search(line) and not ENTRY.search(line) and not KEY_LINE.match(line):
            for separator in reversed(SEPARATORS):
                titles = [title_of(cell) for cell in _cells(line, separator)]
                found = hints.identify(titles)
                count = len(found.keys() - {"epoch"} | CATALOGUE_WORDS & {t.word for t in titles})
                if count == 2 and not lacking([*found, *fixed]):  # the others have no column
                    count = LEAST_NAMED
                if count >= most:
                    best, columns, most = Header(line, number, separator, titles), found, count
    return best


def numbered_header(part: Part, hints: Hints) -> Header | None:
    """For a table without a header, one with the numbers that the job gives its columns, if any."""
    numbers = {name: number for name, number in hints.columns.items() if isinstance(number, int)}
    if not numbers or not (first := first_row(part.text)):
        return None
    width = len(first.cells)
    if beyond := [name for name, number in numbers.items() if number > width]:
        place = part.place(first.titles + 1)
        raise InputError(f"{place}: has {width} columns; correct candidates.columns.{beyond[0]}")
    titles = [title_of(str(k) if k in numbers.values() else "") for k in range(1, width + 1)]
    return Header("", first.titles, first.separator, titles)


def _is_row(line: str, header: Header | None, columns: dict[str, int]) -> bool:
    """Whether a line has too many numbers to be a title. `columns` are those of the `header`."""
    cells = loose_cells(line)
    if header is None:
        return sum(map(is_value, cells)) > max(3, len(cells) / 2)
    needed = min(4, len(columns.keys() & STRICT) or 4)
    readings = cells, split_line(line, header.separator)
    return any(sum(map(is_value, reading)) >= needed for reading in readings)


def _heads_plain_list(header: Header, row: str, hints: Hints) -> bool:
    """Whether the first column is the pipeline's ω, which the pipeline calls f."""
    first = header.titles[0]
    is_bare = first.word == "f" and not first.unit and "f0" not in hints.columns
    return is_bare and abs(to_number(loose_cells(row)[0])) < 4


def _units(line: str, header: Header, columns: dict[str, int]) -> list[str] | None:
    """A line's cells, if they are the units of the header's `columns`."""
    cells = _cells(line, header.separator, join_units=False)
    if len(cells) != len(header.titles):
        return None
    stated = {name: cells[i] for name, i in columns.items() if name in DIMENSIONS and cells[i]}
    stated.pop("ref_gps", None)  # for which any word passes as a unit
    are_units = [
        UNIT.fullmatch(cell) or not cell.strip("-") or scale_of(name, cell)
        for name, cell in stated.items()
    ]
    return cells if all(are_units) and (stated or any(map(UNIT.fullmatch, cells))) else None


def _cells(line: str, separator: str, join_units: bool = True) -> list[str]:
    """A line's cells, if it is a header with this separator."""
    line = line.lstrip(" #%").rstrip("\n" if separator == "\t" and not join_units else None)
    if separator == " ":
        line = " ".join(line.split())
        line = UNIT.sub(lambda unit: unit[0].replace(" ", MASKS[" "]), line)
        line = re.sub(r" (?=[(\[])", "", line) if join_units else line
    elif separator == "\t" and "\t\t" in line.strip() and join_units:  # such tabs only align
        return []
    return split_line(line, separator)


def parts_of(whole: Part, hints: Hints) -> Iterator[tuple[Part, Header | None]]:
    """The files that were joined to make a text, each with its header if it has one."""
    for output in whole.cut(_output_starts(whole.text, hints)):
        header = find_header(output.text, hints)
        starts = [*_table_starts(output, header, hints)] if header else []
        for table in output.cut(starts):
            yield table, find_header(table.text, hints) if starts else header


def _output_starts(text: str, hints: Hints) -> Iterator[int]:
    """Where a program's output begins after another's."""
    start = 0
    for found in OUTPUT_START.finditer(text):
        before = text[start : min(found.end(), start + HEAD)]
        if has_points(before) or find_header(before, hints) or first_row(before):
            start = found.end()
            yield start


def _table_starts(part: Part, header: Header, hints: Hints) -> Iterator[int]:
    """Where further tables begin: at lines between rows that have other titles, or settings."""
    text = part.text
    end_of_header = len(part.head(header.line)) - 1
    for between in BETWEEN_ROWS.finditer(text, end_of_header):
        row = text[between.end() + 1 : between.end() + HEAD].partition("\n")[0]
        if between.start() == end_of_header or not between[0].strip() or not row:
            continue
        lines = between[0][1:]
        later = find_header(f"{lines}\n{row}", hints)
        if later and len(split_line(row, later.separator)) == len(later.titles):
            has_settings = fixed_in(remarks_of(lines, later.line)) or stated_epochs(lines)
            if later.titles != header.titles or has_settings or later.has_units:
                header = later
                yield between.start() + 1
