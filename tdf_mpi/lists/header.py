"""The header of a list that names its columns, and the further ones of files that were joined."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

from ..base.errors import Faults, InputError
from ..base.text import to_number
from ..base.text_lines import (
    COMMENT,
    MAX_TITLES,
    SEPARATORS,
    Part,
    first_row,
    lines_of,
    loose_cells,
    split_line,
)
from ..physics.parameters import HIGHER
from ..rows.candidate_list import WIDTHS
from .comments import ENTRY, OPTION, fixed_in, remarks_of, states_epoch
from .key_values import has_points
from .quantities import DIMENSIONS, is_value, scale_of
from .text_table import MAX_CELL
from .titles import (
    ECLIPTIC,
    EQUATORIAL,
    OF_ORBIT,
    UNIT,
    Assigned,
    Constants,
    Title,
    identify,
    lacking,
    title_of,
)

# A cell of these may be empty, but not anything else than a number.
OPTIONAL = ("band", *HIGHER, "asini", *OF_ORBIT, *WIDTHS)
# The others matter only if the job selects by them.
STRICT = ("f0", "f1", *EQUATORIAL, *ECLIPTIC, "ref_gps", *OPTIONAL)

HEAD = 2**16  # characters in which a list's settings are looked for, to recognise its header
# With which LALSuite's and PyFstat's files begin.
OUTPUT_START = re.compile(r"\n(?=%% cmdline:|%% argv\[0\]|# date: .*\n# user:)")
NO_ROW = r"\n(?![^#%\n]*?(?<![\w^])\d+\b).*+"  # a line without a number, but for its comment
BETWEEN_ROWS = re.compile(f"{NO_ROW}(?:{NO_ROW})*+")


@dataclass(frozen=True)
class Header:
    """A line of titles. With a line of units below it, `line` is that one."""

    line: int
    separator: str
    cells: list[str]
    assigned: Assigned
    fixed: Collection[str] = ()  # the quantities that the list's comments or the job give
    units: list[str] | None = None
    constants: Constants = field(default_factory=dict)

    @cached_property
    def titles(self) -> list[Title]:
        """What each column's title says."""
        titles = [title_of(cell) for cell in self.cells]
        for index, cell in enumerate(self.units or ()):
            unit = cell.strip("()[]")
            if unit.strip("-") and unit != titles[index].unit:
                titles[index] = title_of(f"{self.cells[index]} [{unit}]")
        return titles

    @cached_property
    def columns(self) -> dict[str, int]:
        """The index of each column that is used."""
        return identify(self.titles, self.assigned, self.fixed)

    @property
    def score(self) -> int:
        """How many quantities it names. Two count as three if the fixed ones make them enough."""
        count = len(self.columns.keys() - {"epoch"})
        return 3 if count == 2 and not lacking([*self.columns, *self.fixed]) else count

    def split(self, line: str) -> list[str]:
        """The cells of one of its rows."""
        return split_line(line, self.separator)

    def check(self, part: Part) -> None:
        """Refuse one that lacks a column, repeats one, or has a unit that is not known."""
        place, faults = part.place(self.line), Faults()
        if missing := lacking([*self.columns, *self.fixed]):
            faults.add(
                f"{place}: the header has no column {' or '.join(missing)}; it needs f0, f1, "
                "alpha, delta and ref_gps, or their titles under candidates.columns, or their "
                "values under candidates.constants"
            )
        words = [title.word for title in self.titles]
        for name, index in self.columns.items():
            if name in STRICT and name not in self.assigned and words.count(words[index]) > 1:
                faults.add(f"{place}: the header has two columns {name}; remove or rename one")
            if fault := self.titles[index].unit_fault(name):
                faults.add(f"{place}: the column {fault}")
        faults.check()


def find_header(
    text: str, assigned: Assigned, fixed: Collection[str] = (), least: int = 3
) -> Header | None:
    """Of the lines above the first row of numbers, the last that names the most columns.

    One whose `score` is below `least` is taken for a title.
    """
    best = None
    for number, line in enumerate(islice(lines_of(text), MAX_TITLES), 1):
        line = line[:MAX_CELL]
        if not COMMENT.match(line.lstrip()) and _is_row(line, best):
            return None if best and _heads_plain_list(best, line) else best
        if best and not best.units and (units := _units(line, best)):
            best = replace(best, line=number, units=units)
        elif not OPTION.search(line) and not ENTRY.search(line):
            for separator in reversed(SEPARATORS):
                header = Header(number, separator, _cells(line, separator), assigned, fixed)
                if header.score >= (best.score if best else least):
                    best = header
    return best


def numbered_header(part: Part, assigned: Assigned, constants: Constants) -> Header | None:
    """For a table without a header, one with the numbers that the job gives its columns, if any."""
    numbers = {name: number for name, number in assigned.items() if isinstance(number, int)}
    if not numbers or not (first := first_row(part.text)):
        return None
    place, width = part.place(first.titles + 1), len(first.cells)
    if beyond := [name for name, number in numbers.items() if number > width]:
        raise InputError(f"{place}: has {width} columns; correct candidates.columns.{beyond[0]}")
    cells = [str(number) * (number in numbers.values()) for number in range(1, width + 1)]
    fixed = [*constants, *fixed_in(remarks_of(part.text, first.titles))]
    if missing := lacking([*numbers, *fixed]):
        raise InputError(
            f"{place}: nothing gives {' or '.join(missing)}; add each to candidates.columns, or "
            "to candidates.constants if the list has no such column"
        )
    return Header(first.titles, first.separator, cells, numbers, fixed, constants=constants)


def _is_row(line: str, header: Header | None) -> bool:
    """Whether a line has too many numbers to be a title."""
    cells = loose_cells(line)
    if header is None:
        return sum(map(is_value, cells)) > max(3, len(cells) / 2)
    needed = min(4, len(header.columns.keys() & STRICT) or 4)
    return any(sum(map(is_value, own)) >= needed for own in (cells, header.split(line)))


def _heads_plain_list(header: Header, row: str) -> bool:
    """Whether the first column is the pipeline's ω, which the pipeline calls f."""
    first = header.titles[0]
    is_bare = first.word == "f" and not first.unit and "f0" not in header.assigned
    return is_bare and abs(to_number(loose_cells(row)[0])) < 4


def _units(line: str, header: Header) -> list[str] | None:
    """A line's cells, if they are the units of the header's columns."""
    cells = _cells(line, header.separator, join_units=False)
    if len(cells) != len(header.cells):
        return None
    stated = {name: cells[index] for name, index in header.columns.items() if name in DIMENSIONS}
    stated = {name: cell for name, cell in stated.items() if cell and name != "ref_gps"}
    are_units = (
        UNIT.fullmatch(cell) or not cell.strip("-") or scale_of(name, cell)
        for name, cell in stated.items()
    )
    return cells if stated and all(are_units) else None


def _cells(line: str, separator: str, join_units: bool = True) -> list[str]:
    """A line's cells, if it is a header with this separator."""
    line = line.lstrip(" #%").rstrip("\n" if separator == "\t" and not join_units else None)
    if separator == " ":
        line = " ".join(line.split())
        line = UNIT.sub(lambda unit: unit[0].replace(" ", "\u00a0"), line)
        line = re.sub(r" (?=[(\[])", "", line) if join_units else line
    elif separator == "\t" and "\t\t" in line.strip() and join_units:  # such tabs only align
        return []
    return split_line(line, separator)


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
    fixed = () if has_points(head) else fixed_in(remarks_of(head))
    if header := find_header(text, assigned, [*fixed, *constants]):
        fixed = fixed_in(remarks_of(text, header.line))  # titles and later comments may hold more
        return replace(header, fixed=[*fixed, *constants], constants=constants)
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
                or fixed_in(remarks_of(between[0][1:], later.line))
                or states_epoch(between[0])
            ):
                header = later
                yield between.start() + 1
