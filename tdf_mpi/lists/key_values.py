"""Files of `key = value` lines: the best point of PyFstat or LALSuite, or their injections."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..base.errors import InputError
from ..base.text_lines import COMMENT, Part, count_numbers, lines_of, loose_cells
from ..rows.candidate_list import WIDTHS
from .comments import Setting, fixed_by, program_settings, remarks_of
from .left_out import is_set, left_out
from .quantities import to_gps
from .rows import MAX_NAME, Rows
from .titles import NAMES, OF_SOURCE, Assigned, identify, lacking, title_of, titled_rows

KEY = re.compile(r"(?:^|;)[ \t]*([^\s=;#%][^=;#%\n]{0,60}?)[ \t]*=[ \t]*([^;#%\n]*)", re.MULTILINE)
SECTION = re.compile(r"\s*\[([^=]*)\]")  # as [TS0] or [Pulsar 1]: each has one source
USED = (*OF_SOURCE, "ref_gps", "epoch", "two_f", *WIDTHS)
OLD_KEYS = {"longitude": "alpha", "latitude": "delta"}  # Makefakedata_v4's, which are equatorial

MATRIX = re.compile(r"\[[^\[\]=]*\]")  # as LALSuite writes the Fisher matrix of its loudest point

LEAST_NUMBERS = 4  # in a line that may be a candidate's row

OWN_FILE = "if that is a candidate, give it a file of its own"


@dataclass
class _Section:
    """The keys of one source."""

    line: int
    heading: str = ""
    keys: list[Setting] = field(default_factory=list)
    known: list[Setting] = field(default_factory=list)  # those of them that are USED
    is_unmarked: bool = False  # whether only a key that came again shows where it begins


def has_points(text: str) -> bool:
    """Whether the text begins like such a file."""
    names = (NAMES.get(title_of(key).word) for key, _ in KEY.findall(text, 0, 2**16))
    return any(name in ("f0", "f1", "alpha", "delta") for name in names)


def read_points(part: Part, assigned: Assigned) -> list[Rows]:
    """A row for the file, or for each of its sections."""
    # A comment like `# f2dot = 1e-20` is a key that was switched off, and holds nothing.
    settings = [*program_settings(remarks_of(part.text))]
    points, strays = list[Rows](), list[Setting]()
    for section in _sections(part):
        if not any(_name(key) in ("f0", "f1", "alpha", "delta") for key in section.keys):
            strays += section.keys
            continue
        points.append(_point(part, section, settings, assigned))
        if (
            section.is_unmarked
            and len({point.numbers["asini"][0] > 0 for point in points[-2:]}) > 1
        ):
            points[-1].warnings.append(
                f"a source is taken to begin at line {part.offset + section.line}, where a key "
                "comes again; if the orbit beside it is the other's, begin each with a [section]"
            )
    points[0].left_out += left_out((title, is_set(text)) for title, text in strays)
    return points


def _sections(part: Part) -> Iterator[_Section]:
    """The keys under each heading. Files that were joined begin where the first key comes again."""
    section = _Section(1)
    for number, line in enumerate(part.text.split("\n"), 1):
        line = re.split(r"[#%]|//", line, maxsplit=1)[0]
        if heading := SECTION.match(line):
            yield section
            section = _Section(number, heading[1].strip())
            line = line[heading.end() :]
        keys = [Setting(title_of(key), value.strip("\"' \t,")) for key, value in KEY.findall(line)]
        if not keys and re.match(r"\W*[^\W\d]|.*=", line):
            keys = [Setting(title_of(line.strip()[:40]), "?")]  # to be named as left out
        for key in keys:
            known = section.known
            same = [earlier for earlier in known if _name(earlier) == _name(key) != "two_f"]
            is_first = section.keys and section.keys[0].title == key.title
            if known and (is_first or same == known[:1]) and _is_whole(known):
                yield section
                section = _Section(number, is_unmarked=True)
            elif same and same[0].text != key.text:
                raise InputError(
                    f"{part.place(number)}: gives {key.title.text} again; remove one, or begin "
                    "each source with a line like [Source 2]"
                )
            elif same:
                continue
            section.keys.append(key)
            if _name(key) in USED:
                section.known.append(key)
    yield section


def _is_whole(keys: list[Setting]) -> bool:
    """Whether these keys can be all of a source's, the rest being fixed."""
    return len({_name(key) for key in keys} - {"two_f"}) > 1


def _name(key: Setting) -> str | None:
    return OLD_KEYS.get(key.title.word) or NAMES.get(key.title.word)


def _point(part: Part, section: _Section, settings: list[Setting], assigned: Assigned) -> Rows:
    """The row of one section."""
    place = part.place(section.line)
    titles = [title for title, _ in section.keys]
    old = {OLD_KEYS[title.word]: title.text for title in titles if title.word in OLD_KEYS}
    may_be_fixed = [name for setting in settings if (name := _name(setting))]
    found = identify(titles, {**old, **assigned}, may_be_fixed)
    used = {name: section.keys[index] for name, index in found.items() if name in USED}
    fixed = fixed_by(settings, [*used, *(title.word for title in titles)], place)
    values = {"f1": 0.0} | fixed.values
    for name, (title, text) in used.items():
        if fault := title.unit_fault(name):
            raise InputError(f"{place} on: {fault}")
        is_epoch = name in ("ref_gps", "epoch")
        value = title.value(text, "ref_gps" if is_epoch else name)
        value = float(to_gps(np.array(value))) if is_epoch else value
        if np.isnan(value) and name != "two_f":
            raise InputError(f"{place} on: {title.text} is {text[:40]!r}; correct it")
        values["ref_gps" if is_epoch else name] = value
    if "asini" in values:
        values.setdefault("argp", 0.0)  # as LALSuite takes it
    if missing := lacking(values) + ["ref_gps"] * ("ref_gps" not in values):
        raise InputError(f"{place} on: gives no {' or '.join(missing)}; add a line for each")
    columns = {name: np.array([value]) for name, value in values.items()}
    line = part.offset + section.line
    rows = titled_rows(part.path, [line], columns, {n: k.title for n, k in used.items()}, assigned)
    heading = section.heading.encode()[:MAX_NAME].decode(errors="ignore")
    rows.headings = {rows.places[0]: heading.encode()}
    unused = (key for key in section.keys if key not in used.values())
    rows.left_out += left_out((title, is_set(text)) for title, text in unused) + fixed.left_out
    return rows


def lost_rows(part: Part) -> list[str]:
    """A warning, if a file of `key = value` lines has rows of bare numbers too."""
    text = MATRIX.sub(lambda matrix: "\n" * matrix[0].count("\n"), part.text)
    lines = (COMMENT.split(line, maxsplit=1)[0] for line in lines_of(text))
    numbers = [
        part.offset + number
        for number, line in enumerate(lines, 1)
        if "=" not in line and count_numbers(loose_cells(line)) >= LEAST_NUMBERS
    ]
    if not numbers:
        return []
    return [
        f"{len(numbers):,} row(s) of numbers, from line {numbers[0]} on, are left out, and only "
        f"the `key = value` lines are read; {OWN_FILE}, under a header"
    ]
