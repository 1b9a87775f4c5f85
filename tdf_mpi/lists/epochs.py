"""The epoch that a list states in its comments, or in a column that is not called ref_gps."""

import re
from collections.abc import Iterator

import numpy as np

from ..base.errors import InputError
from ..base.text import to_number
from ..data.xdat.starts import GPS_RANGE
from .quantities import DAY, MJD_OF_GPS_ZERO
from .rows import Rows

DOUBTFUL_COLUMNS = ("t0", "time", "tstart")  # as often the start of a transient, or of the data
SAME_EPOCH = 100.0  # s within which two epochs agree: an MJD's time scales differ by up to 70
STATEMENT = re.compile(
    r"""(?P<other> \b(start|end|position|coordinate|glitch|orbit\w*|internal|unix)[ -] )?
    \b( t_?ref | ref(erence)?[ _-]?(time|epoch|gps) | p?epoch ) (_?gps|_?mjd)?
    ( [^\w\n] | \b(gps|mjd|tdb|tt|ssb|in|is|s|seconds|np\.\w+|LIGOTimeGPS)\b )+?
    (gps|mjd)? (?P<value> \d+ ([.,-]\d+)* (e[+-]?\d+)? )""",
    re.IGNORECASE | re.VERBOSE,
)


def to_gps(times: np.ndarray) -> np.ndarray:
    """GPS seconds from those or from MJDs, whose ranges are far apart. NaN for anything else."""
    gps = np.where(times < GPS_RANGE[0], (times - MJD_OF_GPS_ZERO) * DAY, times)
    return np.where((gps > GPS_RANGE[0]) & (gps < GPS_RANGE[1]), gps, np.nan)


def take_column(rows: Rows, title: str, times: np.ndarray) -> None:
    """Take the epochs from a column of them, unless it holds no time at all, as in J2000."""
    gps = to_gps(times)
    if not np.isnan(gps).all():
        rows.refuse(np.isnan(gps), times, "its epoch {} is neither a GPS time nor an MJD; give one")
        rows.numbers["ref_gps"], rows.epoch_source = gps, f"the column {title!r}"
    elif len(rows.numbers):
        rows.warnings.append(f"the column {title!r} holds no GPS time or MJD, and is not used")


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
    for found in STATEMENT.finditer(remarks):
        if not found["other"]:
            words = re.sub("['\"]", "", found[0])
            yield words, float(to_gps(np.array(to_number(found["value"]))))
