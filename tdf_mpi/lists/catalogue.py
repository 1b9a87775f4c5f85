"""Tables of the ATNF catalogue. Each row is a timing solution, whose F0 is the star's spin."""

import re
from collections.abc import Iterator
from itertools import chain

from ..base.errors import Faults, InputError
from ..base.text_lines import Part, split_line
from .header import Header
from .par_file import read_pulsar
from .quantities import scale_of
from .rows import Rows
from .text_table import read_cells
from .titles import NAMES, Hints

NO_ROW = re.compile(r"-{4}|\(")  # a rule, or units that are aligned by spaces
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


def is_catalogue(part: Part, header: Header, hints: Hints) -> bool:
    """Whether the titles are the catalogue's. Raises InputError if they may be another list's."""
    words = {title.word for title in header.titles}
    others = {NAMES.get(word) for word in words - SPINS - {"pepoch"}}
    if not words & SPINS or "f0" in others or "f0" in hints.columns:
        return False
    is_named = bool(words & PULSAR_NAMES) or _is_numbered(part, header)
    if is_named + bool(words & POSITIONS) + ("pepoch" in words) < 2:
        return False
    if "f0" in words and (others & {"ref_gps", "epoch"} or not is_named):
        raise InputError(
            f"{part.path}: its F0 may be the star's spin, as in the ATNF catalogue. If it is the "
            "wave's frequency, set candidates.columns to {f0: F0}; if it is the spin, give the "
            "columns PSRJ and PEPOCH, and no other epoch"
        )
    return True


def _rows(part: Part, header: Header) -> Iterator[tuple[int, list[str]]]:
    """The line and the cells of each row."""
    rows = chain.from_iterable(read_cells(part.below(header.line), header.separator))
    return ((line, row) for line, row in rows if not NO_ROW.match("".join(row)))


def _is_numbered(part: Part, header: Header) -> bool:
    """Whether a # that begins the header is the title of the rows' numbers, and not a comment's."""
    if split_line(header.text, header.separator)[0] != "#":
        return False
    _, first = next(_rows(part, header), (0, []))
    return header.separator != " " or len(first) > len(header.titles)


def read_catalogue(part: Part, header: Header) -> list[Rows]:
    """A row for each pulsar, as its .par file would give it."""
    for title in header.titles:
        if title.word in UNITS and title.unit:
            name, unit = UNITS[title.word]
            if scale_of(name, title.unit) != scale_of(name, unit):
                raise InputError(
                    f"{part.path}: {title.text!r} is not in the catalogue's unit; convert it"
                )
    keys = [KEYS.get(title.word, title.word.upper()) for title in header.titles]
    if header.separator == " " and _is_numbered(part, header):
        keys.insert(0, "")
    width = max(index for index, key in enumerate(keys) if key) + 1
    faults = Faults()
    pulsars = []
    for line, row in _rows(part, header):
        with faults:
            if len(row) < width or any(row[len(keys) :]):
                raise InputError(
                    f"{part.path}, line {line}: has {len(row)} cells, and the header {width}; "
                    "write the table with `psrcat -o short_csv`, or use `psrcat -e`"
                )
            entries = {"UNITS": "TDB"} | {
                key: LAST_DIGITS_ERROR.sub("", cell.replace(" ", ""))
                for key, cell in zip(keys, row, strict=False)
                if key and cell.lower() not in UNKNOWN
            }
            par_file = "\n".join(f"{key} {value}" for key, value in entries.items())
            pulsars.append(read_pulsar(Part(part.path, par_file, line - 1)))
    faults.check()
    if pulsars and "UNITS" not in keys:
        pulsars[0].warnings.append(
            "is read as a table of the ATNF catalogue, with the wave at twice the spin. It has no "
            "column UNITS, so its times are taken as TDB; TCB would move f0 by 1.6e-8 of itself"
        )
    return pulsars or [Rows.of(part.path, [])]
