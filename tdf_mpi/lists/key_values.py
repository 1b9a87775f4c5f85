"""Files of `key = value` lines: the best point of PyFstat or LALSuite, or their injections."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.errors import InputError
from ..base.text_lines import HEAD, Part, count_numbers, loose_cells
from ..rows.candidate_list import WIDTHS
from .comments import Setting, program_settings, remarks_of
from .legend import Legend, is_set, left_out
from .quantities import to_gps
from .rows import Rows, shortened
from .titles import NEEDED, OF_SOURCE, Hints, Title, title_of

KEY = re.compile(r"(?:^|;)[ \t]*([^\s=;#%][^=;#%\n]{0,60}?)[ \t]*=[ \t]*([^;#%\n]*)", re.MULTILINE)
SECTION = re.compile(r"\s*\[([^=]*)\]")  # as [TS0] or [Pulsar 1]: each has one source
MATRIX = re.compile(r"(?<==)[ \t]*\[[^\[\]=]*\]")  # as LALSuite writes the Fisher matrix of a point
ONCE = (*OF_SOURCE, "ref_gps", "epoch", *WIDTHS)  # of which a source has one value
OLD_KEYS = {"longitude": "alpha", "latitude": "delta"}  # Makefakedata_v4's, which are equatorial


class _Section(NamedTuple):
    """The keys of one source."""

    line: int
    keys: list[Setting]
    heading: str | None = ""  # None if only a key that came again shows where it begins


def has_points(text: str) -> bool:
    """Whether the text begins like such a file."""
    return any(title_of(key).name in NEEDED for key, _ in KEY.findall(text, 0, HEAD))


def read_points(part: Part, hints: Hints) -> list[Rows]:
    """A row for the file, or for each of its sections."""
    # A comment like `# f2dot = 1e-20` is a key that was switched off, and holds nothing.
    settings = program_settings(remarks_of(part.text))
    points: list[Rows] = []
    strays: list[Setting] = []  # the keys of sections that describe no source
    for section in _sections(part):
        if not any(key.title.name in NEEDED for key in section.keys):
            strays += section.keys
            continue
        points.append(_point(part, section, settings, Hints(hints.columns)))
        have_orbits = {point.table["asini"][0] > 0 for point in points[-2:]}
        if section.heading is None and len(have_orbits) > 1:
            points[-1].warnings.append(
                f"a source is taken to begin at line {part.offset + section.line}, where a key "
                "comes again; if the orbit beside it is the other's, begin each with a [section]"
            )
    points[0].left_out += left_out((title, is_set(text)) for title, text in strays)
    return points


def _sections(part: Part) -> Iterator[_Section]:
    """The keys under each heading. Files that were joined begin where the first key comes again."""
    section = _Section(1, [])
    known = dict[str, str]()
    text = MATRIX.sub(lambda matrix: "[]" + "\n" * matrix[0].count("\n"), part.text)
    for number, line in enumerate(text.split("\n"), 1):
        line = re.split(r"[#%]|//", line, maxsplit=1)[0]
        if heading := SECTION.match(line):
            yield section
            section = _Section(number, [], heading[1].strip())
            known = {}
            line = line[heading.end() :]
        for title, value in _keys(line, part.place(number)):
            is_whole = len(known) > 1  # the rest may be fixed
            if is_whole and (title == section.keys[0].title or title.name == next(iter(known))):
                yield section
                section = _Section(number, [], None)
                known = {}
            if title.name not in known:
                section.keys.append(Setting(title, value))
            if title.name in ONCE and known.setdefault(title.name, value) != value:
                raise InputError(
                    f"{part.place(number)}: gives {title.text} again; remove one, or begin "
                    "each source with a line like [Source 2]"
                )
    yield section


def _keys(line: str, place: str) -> Iterator[tuple[Title, str]]:
    """The keys in the line at `place`, and their values. Other words are a key that is unknown."""
    if "=" not in line and count_numbers(loose_cells(line)) >= len(NEEDED):
        raise InputError(
            f"{place}: has a row of numbers among `key = value` lines; "
            "if that is a candidate, give it a file of its own, under a header"
        )
    pairs = KEY.findall(line)
    if not pairs and re.match(r"\W*[^\W\d]|.*=", line):
        pairs = [(line.strip()[:40], "?")]
    for key, value in pairs:
        title = title_of(key)
        yield replace(title, word=OLD_KEYS.get(title.word, title.word)), value.strip("\"' \t,")


def _point(part: Part, section: _Section, settings: list[Setting], hints: Hints) -> Rows:
    """The row of one section."""
    place, keys = f"{part.place(section.line)} on", section.keys
    titles = [key.title for key in keys]
    legend = Legend(place, titles, hints, settings, {"f1": 0.0}, usable=(*ONCE, "two_f"))
    values = {}
    for name, index in legend.columns.items():
        title, text = keys[index]
        if name in ("ref_gps", "epoch"):  # either may be a GPS time or an MJD
            name = "ref_gps"
            values[name] = to_gps(np.array([title.value(text, name)]))
        else:
            values[name] = np.array([title.value(text, name)])
        if np.isnan(values[name]) and name != "two_f":
            raise InputError(f"{place}: {title.text} is {text[:40]!r}; correct it")
    if "ref_gps" not in values:
        raise InputError(f"{place}: gives no epoch; add a line like `refTime = 1238166018`")
    line = part.offset + section.line
    rows = legend.rows(part.path, [line], values, lambda index: is_set(keys[index].text))
    rows.fill("argp", 0.0)  # as LALSuite takes it
    rows.table["heading"] = shortened(section.heading or "")
    return rows
