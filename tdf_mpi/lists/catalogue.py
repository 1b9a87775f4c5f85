"""Tables of the ATNF catalogue. Each row is a timing solution, whose F0 is the star's spin."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from ..base.errors import Faults, InputError
from ..base.text_lines import COMMENT, MAX_TITLES, SEPARATORS, Part, lines_of, split_line
from .header import Header
from .par_file import read_pulsar
from .quantities import is_value, scale_of
from .rows import Rows
from .text_table import MAX_CELL, read_cells
from .titles import NAMES, Assigned, Title, title_of

RULE = re.compile(r"^-{4}[-,;\t ]*+$", re.MULTILINE)
LAST_DIGITS_ERROR = re.compile(r"(?<=\d)\(\d+\)")
UNKNOWN = ("*", "", "--", "nan")  # a value that was not measured
# The catalogue's titles, as `Title.word` spells them.
SPINS = {"f0", "p0"}
POSITIONS = {"raj", "rajd", "elong"}
PULSAR_NAMES = {"psrj", "jname", "psrb", "bname"}
KEYS = {"jname": "PSRJ", "bname": "PSRB"}  # those that a .par file has under another name
# For titles whose unit matters: a quantity of the same dimension, and the catalogue's unit.
UNITS = {
    **{f"f{order}": (f"f{order}", "") for order in range(5)},
    **{"p0": ("period", ""), "p1": ("ecc", ""), "pb": ("period", "d"), "a1": ("asini", "")},
    **dict.fromkeys(("rajd", "decjd", "elong", "elat", "om"), ("argp", "deg")),
    "regionsky": ("argp", ""),
}


class Catalogue(NamedTuple):
    """The head of such a table."""

    lines: int  # above its first row
    separator: str
    titles: list[Title]


def find_catalogue(part: Part, header: Header | None, assigned: Assigned) -> Catalogue | None:
    """The head of the text's table, if that is the catalogue's and the job names no column f0.

    `header` is what the table has as an ordinary list. Raises InputError if F0 may be the spin or
    the wave's frequency.
    """
    if "f0" in assigned:
        return None
    heads = [*_heads(part.text)]
    if header:
        heads.append(Catalogue(header.line, header.separator, header.titles))
    return next((head for head in heads if _lists_spins(head, part)), None)


def _heads(text: str) -> Iterator[Catalogue]:
    """The ways to read the lines above the first row as a header, with or without units."""
    above = list[str]()
    for count, line in enumerate(islice(lines_of(text), MAX_TITLES)):
        line = line[:MAX_CELL]
        is_row = sum(map(is_value, re.split(r'[\s,;|"]+', line, maxsplit=100))) >= 3
        if is_row and not COMMENT.match(line.lstrip()):
            yield from (Catalogue(count, *head) for head in _headers(above[-2:], line))
            return
        if not is_row and line.strip(",; \t\n") and not RULE.match(line):
            above.append(line)


def _headers(lines: list[str], row: str) -> Iterator[tuple[str, list[Title]]]:
    """The separator and titles of each reading of a row's header, which may have units below it."""
    for index in reversed(range(len(lines))):
        for separator in SEPARATORS:
            cells = split_line(lines[index].rstrip("\n"), separator)
            if cells[0] == "#" and len(cells) == len(split_line(row, separator)) + 1:
                del cells[0]  # the mark of a comment, and not the title of the rows' numbers
            units = split_line(lines[-1].rstrip("\n"), separator)
            if index < len(lines) - 1 and len(units) == len(cells):
                cells = [f"{c} [{u.strip('()[]-')}]" for c, u in zip(cells, units, strict=True)]
            if len(cells) > 2:
                yield separator, [title_of(cell) for cell in cells]


def _lists_spins(head: Catalogue, part: Part) -> bool:
    """Whether the titles are the catalogue's. Raises InputError if they may be another list's."""
    words = {title.word for title in head.titles}
    is_numbered = head.titles[0].text.split()[:1] == ["#"]
    is_named = is_numbered or bool(words & PULSAR_NAMES)
    signs = is_named + bool(words & POSITIONS) + ("pepoch" in words)
    if signs < 2 or not words & SPINS or any(NAMES.get(word) == "f0" for word in words - SPINS):
        return False
    has_wave_epoch = any(NAMES.get(word) in ("ref_gps", "epoch") for word in words - {"pepoch"})
    if "f0" in words and (has_wave_epoch or not is_named):
        raise InputError(
            f"{part.path}: its F0 may be the star's spin, as in the ATNF catalogue. If it is the "
            "wave's frequency, set candidates.columns to {f0: F0}; if it is the spin, give the "
            "columns PSRJ and PEPOCH, and no other epoch"
        )
    return True


def read_catalogue(part: Part, head: Catalogue) -> list[Rows]:
    """A row for each pulsar, as its .par file would give it."""
    faults, pulsars = Faults(), []
    for title in head.titles:
        if title.word in UNITS and title.unit:
            name, unit = UNITS[title.word]
            if scale_of(name, title.unit) != scale_of(name, unit):
                faults.add(
                    f"{part.path}: {title.text!r} is not in the catalogue's unit; convert it"
                )
    faults.check()
    keys = [KEYS.get(title.word, title.word.upper()) for title in head.titles]
    width = max(index for index, key in enumerate(keys) if key) + 1
    body = part.below(head.lines)
    for cells in read_cells(body._replace(text=RULE.sub("", body.text)), head.separator):
        for line, row in cells:
            with faults:
                if len(row) < width or any(row[len(keys) :]):
                    raise InputError(
                        f"{part.path}, line {line}: has {len(row)} cells, and the header {width}; "
                        "write the table with `psrcat -o short_csv`, or use `psrcat -e`"
                    )
                pulsars.append(_pulsar(Part(part.path, "", line - 1), keys, row))
    faults.check()
    return pulsars


def _pulsar(place: Part, keys: list[str], row: list[str]) -> Rows:
    """The pulsar in one row, whose cells have these keys. `place` begins at its line."""
    entries = [
        f"{key} {LAST_DIGITS_ERROR.sub('', cell.replace(' ', ''))}"
        for key, cell in zip(keys, row, strict=False)
        if key and cell.lower() not in UNKNOWN
    ]
    if not any(entry.startswith("UNITS ") for entry in entries):
        entries.append("UNITS TDB")
    rows = read_pulsar(place._replace(text="\n".join(entries)))
    if "UNITS" not in keys:
        rows.warnings.append(
            "is read as a table of the ATNF catalogue, with the wave at twice the spin. It has no "
            "column UNITS, so its times are taken as TDB; TCB would move f0 by 1.6e-8 of itself"
        )
    return rows
