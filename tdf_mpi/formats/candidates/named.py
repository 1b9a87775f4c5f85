"""Lists with a header that names the columns: the product's own CSV."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from ...faults import Faults
from ..table import CHUNK, SEPARATORS, Row, delimited_rows, lines_of, to_numbers
from .rows import Rows

SPELLINGS = {  # without capitals, spaces and punctuation; of two in one header, the first counts
    "name": ("name",),
    "band": ("band",),
    "f0": ("f0", "freq", "frequency"),
    "f1": ("f1", "f1dot", "fdot"),
    "alpha": ("alpha", "ra"),
    "delta": ("delta", "dec"),
    "ref_gps": ("refgps", "tref", "reftime"),
    "coincidences": ("coincidences", "w"),
    "snr": ("snr",),
    "false_alarm": ("falsealarm", "fap"),
}
REQUIRED = ("f0", "f1", "alpha", "delta")
STRICT = (*REQUIRED, "ref_gps", "band")  # the other columns matter only if the job selects by them
UNITS = {"f0": "hz", "f1": "hz/s|hzs-1", "alpha": "rad(ians?)?", "delta": "rad(ians?)?"}
UNIT = re.compile(r"[(\[]([^)\]]*)[)\]]")
HEADER_LINES = 1000  # in which a header is looked for
MAX_NAME = 64  # bytes


def find_header(text: str) -> tuple[int, str, list[str]] | None:
    """The line, the separator and the cells of the header that names the most columns."""
    best, most = None, 2
    for number, line in enumerate(islice(lines_of(text), HEADER_LINES), 1):
        if not re.search("alpha|delta|ra|dec", line, re.IGNORECASE):
            continue
        for separator in SEPARATORS:
            cells = _header_cells(line, separator)
            # Of two equal headers the later counts, unless it only repeats the first.
            count = len(_columns(cells))
            if count > most or (count == most and best and best[3] and number > best[0]):
                best, most = (number, separator, cells, line.lstrip()[0] in "#%"), count
    return best[:3] if best else None


def read_named(text: str, path: Path, header: tuple[int, str, list[str]]) -> Rows:
    """The rows under a header that `find_header` found."""
    line, separator, titles = header
    columns = _columns(titles)
    _check_header(f"{path}, line {line}", titles, columns)
    faults = Faults()
    rows = delimited_rows(islice(lines_of(text), line, None), separator, path, line)
    whole = _whole_rows(rows, titles, max(columns[n] for n in STRICT if n in columns), path, faults)
    parts = [_convert([], columns, path, faults)]
    while chunk := list(islice(whole, CHUNK)):
        parts.append(_convert(chunk, columns, path, faults))
    values = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    result = Rows.of(path, values.pop("line"), values.pop("name", None), **values)
    result.merge, result.faults = False, faults
    if len(result.numbers) and "ref_gps" not in columns and (values["f0"] <= np.pi).all():
        faults.add(
            f"{path}, line {line}: the header says Hz, but f0 looks like the pipeline's ω; "
            "remove the header of a plain list"
        )
    return result


def _header_cells(line: str, separator: str) -> list[str]:
    """A line's cells, if it is a header with this separator."""
    line = line.lstrip(" #%").rstrip()
    if separator == " ":
        line = re.sub(r" (?=[(\[])", "", " ".join(line.split()))
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _spelling(title: str) -> str:
    return re.sub(r"[\W_]", "", UNIT.sub("", title).lower())


def _columns(titles: list[str]) -> dict[str, int]:
    """The index of each known column."""
    spelt = [_spelling(title) for title in titles]
    return {
        name: spelt.index(spelling)
        for name, spellings in SPELLINGS.items()
        for spelling in reversed(spellings)
        if spelling in spelt
    }


def _check_header(place: str, titles: list[str], columns: dict[str, int]) -> None:
    """Refuse a header that lacks a column, repeats one, or states another unit."""
    faults, spelt = Faults(), [_spelling(title) for title in titles]
    if missing := [name for name in REQUIRED if name not in columns]:
        faults.add(
            f"{place}: the header has no column {' or '.join(missing)}; "
            "it needs f0, f1, alpha, delta and ref_gps"
        )
    for name, index in columns.items():
        if name in STRICT and spelt.count(spelt[index]) > 1:
            faults.add(f"{place}: the header has two columns {name}; remove or rename one")
        unit = UNIT.search(titles[index].lower().replace(" ", ""))
        if unit and not re.fullmatch(UNITS.get(name, ".*"), unit[1]):
            faults.add(f"{place}: the column is {titles[index]!r}; give Hz, Hz/s and radians")
    faults.check()


def _whole_rows(
    rows: Iterator[Row], titles: list[str], last: int, path: Path, faults: Faults
) -> Iterator[Row]:
    """The rows that have the header's cells, up to the index `last` at least."""
    width = len(titles)
    for number, cells in rows:
        if len(cells) != width:
            extra = "".join(cells[width:]).strip()
            if len(cells) <= last or (extra and extra[0] not in "#%"):
                faults.add(
                    f"{path}, line {number}: has {len(cells)} cells, and the header {width}; "
                    "give one for each column, and no decimal commas between commas"
                )
                continue
            cells += [""] * (width - len(cells))
        if cells[last].strip() != titles[last].strip():  # joined files repeat their header
            yield number, cells


def _convert(
    chunk: list[Row], columns: dict[str, int], path: Path, faults: Faults
) -> dict[str, np.ndarray]:
    """Rows of text as arrays."""
    values = {"line": np.array([str(number) for number, _ in chunk], "S")}
    for name, index in columns.items():
        cells = [row[index] for _, row in chunk]
        if name == "name":
            names = [" ".join(cell.split()).encode() for cell in cells]
            for (number, _), text in zip(chunk, names, strict=True):
                if len(text) > MAX_NAME:
                    faults.add(f"{path}, line {number}: shorten the name to {MAX_NAME} bytes")
            values[name] = np.array([text[:MAX_NAME] for text in names], "S")
            continue
        values[name] = to_numbers(cells)
        for row in np.flatnonzero(np.isnan(values[name])) if name in STRICT else ():
            if name != "band" or cells[row].strip():
                faults.add(
                    f"{path}, line {chunk[row][0]}: {name} is {cells[row].strip()[:40]!r}, "
                    "which is not a number; correct it or remove the row"
                )
    return values
