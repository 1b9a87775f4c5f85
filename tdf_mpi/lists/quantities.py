"""Values in the units that a list states, as Hz, radians, seconds and GPS times.

Nothing is converted by a guess: a value without a unit is taken to be in the product's own.
"""

import math
import re
import warnings
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..base.text import to_number
from ..data.xdat.starts import GPS_RANGE
from ..physics.parameters import HIGHER
from . import latex

DAY = 86400.0
MJD_OF_GPS_ZERO = 44244 + 51.184 / DAY  # in TT, as LALSuite reads an MJD
DEGREE = math.pi / 180
LONGEST = 200  # characters of a title or a value; a longer text is neither


class Scale(NamedTuple):
    """A unit: its size in the product's, and what it reads at the product's zero."""

    factor: float = 1.0
    zero: float = 0.0

    def apply(self, values: Any) -> Any:
        """Values in this unit, in the product's."""
        return values if self == Scale() else (values - self.zero) * self.factor


DIMENSIONS = {  # each quantity's unit in the product
    **{name: f"Hz / s{order}" for order, name in enumerate(("f0", "f1", *HIGHER))},
    **dict.fromkeys(("alpha", "delta", "longitude", "latitude", "argp", "sky"), "rad"),
    **dict.fromkeys(("period", "asini", "region_tp", "tp", "tasc", "ref_gps"), "s"),
    "ecc": "",
}
MOMENTS = ("tp", "tasc", "ref_gps")
# How lists write units, in small letters, and how astropy does.
SPELLINGS = {
    r"j2000(\.0)?|icrs|ssb|tdb|\btt\b|,|\bnone\b|dimensionless|^-$": " ",  # say nothing of a size
    r"gps( *time)?( *(seconds?|secs?|s)\b)?|\b(seconds?|secs?|s) *gps": "s",
    r"\b(l|lt|light)[-. ]?(?=m?s)": "",
    r"\b(seconds?|secs?)\b": "s",
    r"\b(hours?|hrs?|hourangle|h+[: ]?m+[: ]?s+(\.s+)?)\b|\^h\b": "h",
    r"\b(degrees?|d+[: ]?m+[: ]?s+(\.s+)?)\b|°": "deg",
    r"\b(radian|minute|day|year|yr)s\b": r"\1",
    r"^(1 *)?[x×*] *": "",
    r"[×·*]|(?<=hz)\.": " ",
    r"[µμ]": "u",
    r"(\b[kmunp]|) *hz": r"\1Hz ",
    r" *\^ *": "^",
}
POWER_OF_TEN = re.compile(r"(10\^|10(?=-)|1e)[-+]?\d+")

SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺−–", "0123456789-+--")
DIGITS = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)"
ERROR = rf"\s*(?:\(\d+(?:\.\d+)?\)|(?:±|\+/?-)\s*{DIGITS})"
DECIMAL = re.compile(
    rf"(?P<open>\()?(?P<digits>[-+]?\s*{DIGITS})(?:{ERROR})?(?(open)\)(?=\s*[x×*eE]))"
    r"(?:(?:[eEdD]|\s*[x×*]\s*10\s*\^)(?P<power>[-+]?\d+))?\s*(?P<unit>[^\W\d_].*|°)?"
)
SEXAGESIMAL = re.compile(r"[-+]?\d{1,3}(?P<mark>[:hd° ]) ?\d\d?([:m'′ ][\d.,:ms'′\"″ ]*|\.\d*m?)?")


@lru_cache(1024)
def scale_of(name: str, unit: str) -> Scale | None:
    """The scale of a unit, such as `nHz/s` or `10^-9 Hz/s`; None if the quantity has no such one.

    `name` is one of `titles.SPELLINGS`. The unit of one that is no part of a source is ignored.
    """
    ours = DIMENSIONS.get(name, DIMENSIONS.get(name.removeprefix("region_")))
    if ours is None:
        return Scale()
    if re.search(r"MH|Ms\b", unit):  # mega, or milli in a list that has only capitals
        return None
    unit = _respelt(unit)
    if unit in ("", ours.replace(" ", "").removesuffix("/s0").replace("/s1", "/s")):
        return Scale()
    if unit == "mjd" and name in MOMENTS:
        return Scale(DAY, MJD_OF_GPS_ZERO)
    factor = _factor("hourangle" if (name, unit) == ("alpha", "h") else unit, ours)
    if name == "ref_gps":  # whose range shows whether it is in seconds
        return Scale(factor if factor and POWER_OF_TEN.match(unit) else 1.0)
    return Scale(factor) if factor and (factor == 1 or name not in MOMENTS) else None


def _respelt(unit: str) -> str:
    """A unit as astropy spells it."""
    unit = _normal(unit).lower()
    for pattern, spelling in SPELLINGS.items():
        unit = re.sub(pattern, spelling, unit).strip()
    return re.sub(" */ *", "/", unit)


def _factor(unit: str, ours: str) -> float | None:
    """The size of a unit in ours; None if it is of another kind. A power of ten is of any kind."""
    from astropy import units

    if unit[0].isdigit() and not POWER_OF_TEN.match(unit) and not re.match("1(/|$)", unit):
        return None  # such as the number of a column or a footnote
    try:
        with warnings.catch_warnings(action="ignore"):  # of a style that astropy discourages
            parsed = units.Unit(unit)
        return float(parsed.scale if POWER_OF_TEN.fullmatch(unit) else parsed.to(ours))
    except (ValueError, TypeError, ArithmeticError):
        return None


def value_of(cell: str, name: str, unit: str = "") -> float:
    """A cell of a quantity in the product's unit; NaN if it is no value of that quantity.

    `unit` is that of its title. The cell may be written as papers do: `-1.4(2)×10^-9`, `58580MJD`,
    `19:32:29.1`. A unit of its own must agree with the title's.
    """
    stated = scale_of(name, unit)
    value, own_unit = _decimal(cell)
    if angle := _sexagesimal(cell):
        if name not in ("alpha", "delta", "longitude", "latitude"):
            return math.nan
        is_in_hours = name == "alpha" and stated != Scale(DEGREE) and angle["mark"] in ": "
        own_unit = "h" if is_in_hours or angle["mark"] == "h" else "deg"
        value = _angle(angle[0], own_unit)
    own = scale_of(name, own_unit) if own_unit else stated
    if own is None or (
        own_unit and name == "ref_gps" and own_unit.lower() not in ("gps", "mjd", "s")
    ):
        return math.nan
    return own.apply(value) if own == stated or not _respelt(unit) else math.nan


def is_value(cell: str) -> bool:
    """Whether a cell is a number in any notation, without letters for a unit."""
    value, unit = _decimal(cell)
    return bool(_sexagesimal(cell)) or (not math.isnan(value) and unit in ("", "h", "deg", "°"))


def _decimal(cell: str) -> tuple[float, str]:
    """A cell's number, or else NaN, and its own unit."""
    if not math.isnan(value := to_number(cell)):
        return value, ""
    if len(cell) <= LONGEST and (found := DECIMAL.fullmatch(_normal(latex.plain(cell)))):
        digits = found["digits"].replace(" ", "")
        return to_number(f"{digits}e{found['power'] or 0}"), found["unit"] or ""
    return math.nan, ""


def _sexagesimal(cell: str) -> re.Match[str] | None:
    """The match of a cell that is written like `19:32:29.1(2)`, without that error."""
    if len(cell) > LONGEST or not math.isnan(to_number(cell)):
        return None
    return SEXAGESIMAL.fullmatch(re.sub(r"\^|\(\d+\)", "", _normal(latex.plain(cell))))


def _angle(text: str, unit: str) -> float:
    """A sexagesimal angle in its own unit, "h" or "deg"; NaN if it is out of range."""
    from astropy.coordinates import Angle

    try:
        with warnings.catch_warnings(action="ignore"):  # of 60 seconds, which rounding gives
            text = text.replace(",", ".").replace("''", '"')
            return float(Angle(text, "hourangle" if unit == "h" else unit).value)
    except ValueError:
        return math.nan


def _normal(text: str) -> str:
    """The text with ^ before its superscripts, and plain minus signs."""
    return re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+", r"^\g<0>", text).translate(SUPERSCRIPTS).strip()


def to_gps(times: np.ndarray) -> np.ndarray:
    """GPS seconds from those or from MJDs, whose ranges are far apart. NaN for anything else."""
    gps = np.where(times < GPS_RANGE[0], (times - MJD_OF_GPS_ZERO) * DAY, times)
    return np.where((gps > GPS_RANGE[0]) & (gps < GPS_RANGE[1]), gps, np.nan)
