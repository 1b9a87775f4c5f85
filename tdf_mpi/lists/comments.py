"""What a list's comments say of all its rows: their epoch, and the parameters that were fixed.

A parameter that a search kept fixed often has no column, and stands only there.
"""

import re
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..base.errors import InputError
from ..base.text import to_number
from ..base.text_lines import lines_of
from .quantities import to_gps
from .rows import Rows
from .titles import ECLIPTIC, OF_SOURCE, Title, title_of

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


def remarks_of(text: str, titles: int = 0) -> str:
    """A text's comments, and its first lines, of which so many are titles."""
    titles = titles or int(bool(COMMENT_LINE.match("\n" + text[:100])))
    above = "".join(islice(lines_of(text), titles))
    comments = COMMENT_LINE.findall(text, max(len(above) - 1, 0))
    if "%ECSV" in above:  # whose units are read with its header
        above = above.replace("unit:", "")
    return INJECTION.sub("\n", above + "".join(comments))


def program_settings(remarks: str) -> list[Setting]:
    """Those of a command line, as LALSuite records it, and of PyFstat's header."""
    options = OPTION.findall(NEXT_ARGUMENT.sub(" ", remarks))
    return _settings(options + ENTRY.findall(INITIAL.sub("", remarks)))


def all_settings(remarks: str) -> list[Setting]:
    """Those of a program, and whatever else is stated as `key = number` or `key: number`."""
    lines = (
        line for line in remarks.split("\n") if not (OPTION.search(line) or ENTRY.search(line))
    )
    stated = [(key, value.rstrip(".")) for line in lines for key, value in STATEMENT.findall(line)]
    return program_settings(remarks) + _settings(stated)


def _settings(pairs: list[tuple[str, str]]) -> list[Setting]:
    """These keys and values, but for the epoch, which `take_epoch` reads."""
    settings = (Setting(title_of(key), value.strip("\"' ")) for key, value in pairs)
    return [one for one in settings if not stated_epochs(f"{one.title.text} = {one.text}")]


def fixed_in(remarks: str) -> set[str]:
    """The parameters of which these remarks give a value."""
    names = {title.name for title, text in all_settings(remarks) if re.match(r"[-+−.\d]", text)}
    return names & {*OF_SOURCE} - {*ECLIPTIC}


def take_epoch(rows: Rows, remarks: str) -> None:
    """Take the epoch from a list's comments and titles.

    Raises InputError if they state two, or another than the rows have.
    """
    stated = stated_epochs(remarks)
    times = [(words, gps) for words, gps in stated if not np.isnan(gps)]
    own = rows.table["ref_gps"]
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
        rows.table["ref_gps"], rows.epoch_source = gps, repr(words)


def stated_epochs(remarks: str) -> list[tuple[str, float]]:
    """The words and the GPS time of each statement of an epoch; NaN if its number is no time."""
    return [
        (re.sub("['\"]", "", found[0]), float(to_gps(np.array(to_number(found["value"])))))
        for found in EPOCH_STATEMENT.finditer(remarks)
        if not found["other"]
    ]
