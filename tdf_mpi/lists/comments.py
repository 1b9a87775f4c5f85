"""What a list's comments say of all its rows: their epoch, and the parameters that were fixed.

A parameter that a search kept fixed often has no column, and stands only there.
"""

import math
import re
from collections.abc import Collection, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..base.errors import InputError
from ..base.text import to_number
from ..base.text_lines import lines_of
from .left_out import is_set, left_out
from .quantities import to_gps
from .rows import Rows
from .titles import NAMES, OF_ORBIT, OF_SOURCE, Title, identify, title_of

COMMENT_LINE = re.compile(r'\n[ \t"]*[#%].*')
# These have parameters that are not the rows': an injection, and where PyFstat's walkers began.
INJECTION = re.compile(r"inject\w{0,20}(\W{1,200}?\{[^{}]*\})+")
INITIAL = re.compile(r"'theta_initial'(?:(?!'theta_initial').)*?(?='theta_prior')", re.DOTALL)
NEXT_ARGUMENT = re.compile(r"'\s*%% argv\[\d+\]: '")
OPTION = re.compile(r"""(?<![\w-])--([A-Za-z][\w-]+)(?:=| +(?!--))?("[^"\n]*"|[^\s'"]*)""")
ENTRY = re.compile(r"'(\w+)':\s*(?=(?:np\.\w+\()?([^,)}\n]{0,64}))")  # of a Python dictionary
STATEMENT = re.compile(  # such as `asini = 1.5 ls`, or `period (d): 2`; not `at 15:00`
    r"\b([^\W\d][\w .()\[\]/^-]{0,60}?)(?<![ -]\d\d)(?<! \d) *[=:] *"
    r"([-+−]?\.?\d(?:[^\s,;]|,\d)*(?: (?![^\s,;]* *[=:])[^\s,;]+)?)"
)
ALTERNATIVES = {"tasc": ("tp",), "tp": ("tasc",), "longitude": ("alpha", "delta")}

DOUBTFUL_COLUMNS = ("t0", "time", "tstart")  # as often the start of a transient, or of the data
SAME_EPOCH = 100.0  # s within which two epochs agree: an MJD's time scales differ by up to 70
EPOCH_STATEMENT = re.compile(
    r"""(?P<other> \b(start|end|position|coordinate|glitch|orbit\w*|internal|unix)[ -] )?
    \b( t_?ref | ref(erence)?[ _-]?(time|epoch|gps) | p?epoch ) (_?gps|_?mjd)?
    ( [^\w\n] | \b(gps|mjd|tdb|tt|ssb|in|is|s|seconds|np\.\w+|LIGOTimeGPS)\b )+?
    (gps|mjd)? (?P<value> \d+ ([.,-]\d+)* (e[+-]?\d+)? )""",
    re.IGNORECASE | re.VERBOSE,
)


class Setting(NamedTuple):
    """A key and its value, as the file has them."""

    title: Title
    text: str

    @property
    def is_epoch(self) -> bool:
        """Whether it states the rows' epoch, which `take_statement` reads."""
        return states_epoch(f"{self.title.text} = {self.text}")


class Fixed(NamedTuple):
    """What a file's settings add to its rows."""

    values: dict[str, float]
    left_out: list[str]


def remarks_of(text: str, titles: int = 0) -> str:
    """A text's comments, and its first lines, of which so many are titles."""
    titles = titles or int(bool(COMMENT_LINE.match("\n" + text[:100])))
    above = "".join(islice(lines_of(text), titles))
    comments = COMMENT_LINE.findall(text, max(len(above) - 1, 0))
    if "%ECSV" in above:  # whose units are read with its header
        above = above.replace("unit:", "")
    return INJECTION.sub("\n", above + "".join(comments))


def program_settings(remarks: str) -> Iterator[Setting]:
    """Those of a command line, as LALSuite records it, and of PyFstat's header."""
    options = OPTION.findall(NEXT_ARGUMENT.sub(" ", remarks))
    for key, value in options + ENTRY.findall(INITIAL.sub("", remarks)):
        yield Setting(title_of(key), value.strip("\"' "))


def all_settings(remarks: str) -> Iterator[Setting]:
    """Those of a program, and whatever else is stated as `key = number` or `key: number`."""
    yield from program_settings(remarks)
    for line in remarks.split("\n"):
        if not OPTION.search(line) and not ENTRY.search(line):
            for key, value in STATEMENT.findall(line):
                yield Setting(title_of(key), value.rstrip("."))


def fixed_in(remarks: str) -> Collection[str]:
    """The parameters of which these remarks give a value."""
    titles = [title for title, value in all_settings(remarks) if re.match(r"[-+−.\d]", value)]
    return identify(titles, {}, ["asini"]).keys() & OF_SOURCE


def fixed_by(settings: list[Setting], given: Collection[str], place: str) -> Fixed:
    """The parameters that the settings hold, beyond those that the rows give themselves.

    `given` has the names of the rows' quantities, and the spellings of their titles. Raises
    InputError, which begins with `place`, if a parameter is fixed at two values.
    """
    given = {*given, *(other for name in given for other in ALTERNATIVES.get(name, ()))}
    bands = {setting.title.word for setting in settings if is_set(setting.text)}
    values, used, unused = dict[str, float](), list[Setting](), list[Setting]()
    for setting in settings:
        title = setting.title
        name = NAMES.get(title.word, "")
        if name in given or title.word in given or setting.is_epoch:
            continue
        can_be_fixed = name in OF_SOURCE and name not in ("longitude", "latitude")
        value = title.value(setting.text, name) if can_be_fixed else math.nan
        if math.isnan(value):
            unused.append(setting)
        elif values.setdefault(name, value) != value:
            raise InputError(
                f"{place}: its comments give {title.text} twice, the second time as "
                f"{setting.text}; keep each search's rows under its own header"
            )
        else:
            used.append(setting)
    if "asini" not in values and "asini" not in given:
        unused += [setting for setting in used if NAMES[setting.title.word] in OF_ORBIT]
        values = {name: value for name, value in values.items() if name not in OF_ORBIT}
    words = left_out((setting.title, is_set(setting.text)) for setting in unused)
    # A search of a range that prints no column for it leaves the rows' own values unknown.
    words += [f"{title.text}Band" for title, _ in used if f"{title.word}band" in bands]
    return Fixed(values, words)


def take_statement(rows: Rows, remarks: str) -> None:
    """Take the epoch from a list's comments and titles.

    Raises InputError if they state two, or another than the rows have.
    """
    stated = list(_statements(remarks))
    times = [(words, gps) for words, gps in stated if not np.isnan(gps)]
    own = rows.numbers["ref_gps"]
    if not times:
        if stated and np.isnan(own).any():
            rows.warnings.append(f"{stated[0][0]!r} gives no GPS time or MJD, and is not used")
        return
    words, gps = times[0]
    if others := [other for other, time in times if abs(time - gps) > SAME_EPOCH]:
        raise InputError(
            f"{rows.path}: states two epochs, {words!r} and {others[0]!r}; remove the wrong one, "
            "or keep each search's rows in a file of their own"
        )
    if (differs := abs(own - gps) > SAME_EPOCH).any():
        row = int(differs.argmax())
        raise InputError(
            f"{rows.where(row)}: its epoch is GPS {own[row]:.0f}, but the list also states "
            f"{words!r}; remove that statement or the column, whichever is wrong"
        )
    if np.isnan(own).all():
        rows.numbers["ref_gps"], rows.epoch_source = gps, repr(words)


def states_epoch(words: str) -> bool:
    """Whether `take_statement` attends to these words."""
    return any(_statements(words))


def _statements(remarks: str) -> Iterator[tuple[str, float]]:
    """The words and the GPS time of each statement of an epoch; NaN if its number is no time."""
    for found in EPOCH_STATEMENT.finditer(remarks):
        if not found["other"]:
            words = re.sub("['\"]", "", found[0])
            yield words, float(to_gps(np.array(to_number(found["value"]))))
