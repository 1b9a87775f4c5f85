"""Lists of known instrumental lines and combs."""

import logging
import re
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..base.errors import Faults, InputError
from ..base.file_kinds import LINES, refuse_other_kind
from ..base.text import read_text, to_number
from ..base.text_lines import (
    COMMENT_LINE,
    SEPARATORS,
    Part,
    count_numbers,
    first_row,
    has_content,
    mask_quoted,
)
from .text_table import read_cells

log = logging.getLogger(__name__)

COLUMNS = ("frequency", "type", "offset", "first index", "last index", "left width", "right width")
SINGLE, COMB, WIDENING_COMB, BAND = 0, 1, 2, 3
MAX_TEETH = 10_000_000  # in all lists of a detector; a published list has some thousands
# As in O3a_lines_v1 and O4H1lines. The rule for widths has been O4's since, and was O3's before.
RUN_NAMES = {
    "O3": re.compile(r"(?<![a-z\d])o[123](?!\d)", re.IGNORECASE),
    "O4": re.compile(r"(?<![a-z\d])(o[45]|ir1)(?!\d)", re.IGNORECASE),
}
TIMES_TITLE = re.compile(r"comments?\W+(known )?segments", re.IGNORECASE)  # O4's last two columns
SHORT_ROW = re.compile(r'^ *"?\d+\.\d+"? *[\t,;|]', re.MULTILINE)
# A row of seven columns with a mark after its frequency, which would make a comment of the others.
SPOILT_ROW = re.compile(r"\s*\d[\d.]*+ ?[^\d\s.,;|]{1,3}([\s,;|]++[-+.\d][-+.\deE]*+){6}")
LAYOUTS = f"a frequency and a comment, or {', '.join(COLUMNS)}"


class Artefact(NamedTuple):
    """A row of a list: teeth at offset + index × spacing, with widths. Frequencies are in Hz."""

    spacing: float
    kind: float = SINGLE
    offset: float = 0.0
    first: float = 1
    last: float = 1
    left: float = 0.0
    right: float = 0.0

    @property
    def depends_on_run(self) -> bool:
        """Whether the two rules for its widths differ."""
        return self.kind == WIDENING_COMB and (self.first, self.offset) != (1, 0)

    def edges(self, run: str | None) -> np.ndarray:
        """The low and high edge of each tooth, by the rule of the run "O3" or "O4"."""
        index = np.arange(self.first, self.last + 1)
        centre = self.offset + index * self.spacing
        scale = np.ones(len(index))
        if self.kind == WIDENING_COMB:
            scale = centre / centre[0] if run == "O4" else index
        return np.column_stack([centre - scale * self.left, centre + scale * self.right])


def read_lines(
    paths: list[Path], named: tuple[Path, ...] = (), run: str | None = None
) -> np.ndarray:
    """The low and high edges in Hz of all lines in the files, sorted, of shape (n, 2).

    A blank file that is `named`, and not just a glob's match, is refused. Another without a line
    gets a warning: its comments may say that a detector has none. `run` is "O3" or "O4", for the
    lists that do not show which they are of.
    """
    faults, teeth = Faults(), 0.0
    edges = [np.empty((0, 2))]
    for path in paths:
        with faults:
            refuse_other_kind(path, LINES)
            part = Part(path, read_text(path))
            if path in named and not part.text.strip():
                raise InputError(
                    f"{path}: is empty of lines; restore the file, or take it out of the job"
                )
            artefacts, own_run = _read_list(part, run)
            teeth += sum(one.last - one.first + 1 for one in artefacts)
            if teeth > MAX_TEETH:
                raise InputError(
                    f"{path}: brings the detector's lists to {teeth:,.0f} lines and teeth; "
                    f"give at most {MAX_TEETH:,}, and check the combs' last indices"
                )
            edges += [one.edges(own_run) for one in artefacts]
            if not artefacts:
                log.warning("%s lists no line", path)
    faults.check()
    pairs = np.concatenate(edges).view(complex)  # which numpy sorts far sooner than rows
    return np.unique(pairs).view(float).reshape(-1, 2)


def _read_list(part: Part, job_run: str | None) -> tuple[list[Artefact], str | None]:
    """The rows of one file, and its run. They all have the seven COLUMNS, or just a frequency."""
    if not (first := first_row(mask_quoted(part.text))):
        return _unidentified(part), None
    rows = [*chain(*read_cells(part.below(first.titles), first.separator, len(COLUMNS), True))]
    if not any(count_numbers(cells[:3]) == 3 for _, cells in rows):
        return _unidentified(part), None
    titles = part.head(first.titles)
    if SHORT_ROW.search(titles):
        raise InputError(
            f"{part.path}: has rows of two columns above line {first.titles + 1}, and then of "
            "seven; keep each layout in its own file"
        )
    faults = Faults()
    artefacts = {}
    for line, cells in rows:
        with faults:
            artefacts[line] = _artefact(cells, part.place(line))
    faults.check()
    bands = [line for line, one in artefacts.items() if one.kind == BAND]
    run = _run_shown(part, titles, has_bands=bool(bands)) or job_run
    if not run and (doubtful := [line for line, one in artefacts.items() if one.depends_on_run]):
        raise InputError(
            f"{part.place(doubtful[0])}: the widths of a comb of type 2 have another meaning since "
            "O4, and the list does not show one run; set followup.tests.known_lines.run to O3 (for "
            "O1 to O3) or O4, or name the run in a comment at the top of the list"
        )
    if bands:
        message = "%s: %d band(s) of type 3, from line %d on, are left out, as by LALSuite"
        log.warning(message, part.path, len(bands), bands[0])
    return [one for one in artefacts.values() if one.kind != BAND], run


def _run_shown(part: Part, titles: str, has_bands: bool) -> str | None:
    """The run whose rule holds for a list, if it shows just one.

    Only lists since O4 have bands or a column of times. Others may name a run in their `titles`
    and comments, or failing that in the file's name.
    """
    if has_bands or TIMES_TITLE.search(titles):
        return "O4"
    for words in (titles + "\n".join(COMMENT_LINE.findall(part.text)), part.path.name):
        if runs := [run for run, pattern in RUN_NAMES.items() if pattern.search(words)]:
            return runs[0] if len(runs) == 1 else None
    return None


def _artefact(cells: list[str], place: str) -> Artefact:
    """The artefact in a row of the seven COLUMNS. A fault begins with `place`."""
    if len(cells) < len(COLUMNS):
        raise InputError(f"{place}: has {len(cells)} columns; give {', '.join(COLUMNS)}")
    one = Artefact(*map(to_number, cells[: len(COLUMNS)]))
    for name, cell, value in zip(COLUMNS, cells, one, strict=False):
        if np.isnan(value):
            raise InputError(f"{place}: the {name} is {cell[:40]!r}; give a number")
    if one.kind not in (SINGLE, COMB, WIDENING_COMB, BAND):
        raise InputError(
            f"{place}: the type is {one.kind:g}; give 0 (single), 1 or 2 (combs) or 3 (a band)"
        )
    if one.spacing <= 0 or min(one.left, one.right) < 0:
        raise InputError(f"{place}: give a frequency above 0, and widths of at least 0")
    if one.kind in (SINGLE, BAND):
        return one._replace(first=1, last=1)
    if one.first % 1 or one.last % 1 or not 0 <= one.first <= one.last < one.first + MAX_TEETH:
        raise InputError(
            f"{place}: the comb runs from index {one.first:g} to {one.last:g}; give whole numbers "
            f"from 0, in order, and fewer than {MAX_TEETH:,} teeth"
        )
    return one


def _unidentified(part: Part) -> list[Artefact]:
    """The lines of a list of frequencies and comments. The job's margin gives them a width."""
    lines = mask_quoted(part.text).split("\n")
    for number, text in enumerate(lines, 1):
        if SPOILT_ROW.match(text):
            raise InputError(f"{part.place(number)}: write the frequency as a plain number, in Hz")
    body = part.below(_count_titles(lines))
    # A comment may hold any separator, so the right one is that which sets most frequencies apart.
    readings = {mark: [*read_cells(body, mark, inline_comments=True)] for mark in SEPARATORS}
    separator = max(readings, key=lambda m: sum(np.sum(c.numbers(0) > 0) for c in readings[m]))
    faults = Faults()
    found = []
    for line, (cell, *others) in chain(*readings[separator]):
        place = part.place(line)
        frequency = to_number(cell)
        if separator == "," and re.match(r" *\d+,\d", lines[line - 1]):
            faults.add(
                f"{place}: its comma may be part of the frequency, or begin the comment; write "
                "the frequency with a decimal point and no comma"
            )
        elif not frequency > 0:
            faults.add(f"{place}: the frequency is {cell[:40]!r}; give a number above 0")
        elif count_numbers([" ".join(others)]):  # a width or an edge must not pass for a comment
            faults.add(f"{place}: has 2 columns of numbers; give {LAYOUTS}")
        found.append(Artefact(frequency))
    faults.check()
    if not found and has_content(part.text):
        raise InputError(
            f"{part.path}: is no list of lines, or an empty one; each row needs {LAYOUTS}"
        )
    return found


def _count_titles(lines: list[str]) -> int:
    """How many lines stand above the rows: up to the header, or else to the first frequency."""
    header = 0
    for above, line in enumerate(lines):
        if re.match(r"\s*([-+.]?\d|#[A-Z]+!)", line):
            return header or above
        if line.lstrip().lower().startswith("freq"):
            header = above + 1
    return header or len(lines)
