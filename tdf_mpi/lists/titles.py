"""Which quantity a column, a key or a setting gives, by its title; and the rows that they make."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import erfa
import numpy as np

from ..base.text import LOST
from ..physics.parameters import HIGHER, ORBIT_NAMES
from ..physics.pulsar import from_ecliptic
from ..rows.candidate_list import WIDTHS
from . import latex
from .quantities import DIMENSIONS, LONGEST, scale_of, to_gps, value_of
from .rows import ROUNDING, Rows

SPELLINGS = {  # without capitals, spaces and punctuation; of two in one header, the first counts
    "name": ("name",),
    "band": ("band",),
    "f0": ("f0", "freq", "frequency", "fgw", "gwfrequency", "f"),
    "f1": ("f1", "f1dot", "fdot", "dotf", "f0dot", "fdot0", "dotf0", "dotfgw", "spindown"),
    "f2": ("f2", "f2dot", "fddot", "fdotdot", "ddotf", "ddotf0", "ddotfgw"),
    "f3": ("f3", "f3dot", "fdddot", "dddotf"),
    "f4": ("f4", "f4dot"),
    "alpha": ("alpha", "ra", "raj", "rightascension", "raj2000", "α"),
    "delta": ("delta", "dec", "decj", "declination", "decj2000", "dej2000", "decl", "δ"),
    "longitude": ("eclipticlongitude", "elong", "lambda", "λ"),
    "latitude": ("eclipticlatitude", "elat", "beta", "β"),
    "ref_gps": ("refgps", "tref", "reftime"),
    "epoch": (  # a GPS time or an MJD
        *("referencetime", "referenceepoch", "refepoch", "reftimegps", "trefgps", "gpsref"),
        *("epoch", "epochgps", "gpsepoch", "pepoch", "epochmjd", "reftimemjd", "refmjd"),
        *("gps", "gpstime", "mjd"),
    ),
    "asini": ("asini", "orbitasini"),
    "period": ("period", "orbitperiod", "orbitalperiod", "porb"),
    "tp": ("tp", "orbittp"),
    "tasc": ("tasc", "orbittasc"),
    "ecc": ("ecc", "orbitecc", "eccentricity"),
    "argp": ("argp", "orbitargp"),
    "coincidences": ("coincidences", "w"),
    "snr": ("snr",),
    "two_f": ("twof", "2f", "maxtwof", "mean2f", "sum2f"),
    "false_alarm": ("falsealarm", "fap"),
    **{name: (name.replace("_", ""),) for name in WIDTHS},
}
NAMES = {word: name for name, words in SPELLINGS.items() for word in words}
EQUATORIAL, ECLIPTIC = ("alpha", "delta"), ("longitude", "latitude")
OF_ORBIT = (*ORBIT_NAMES[1:], "tasc")  # mean nothing without asini
OF_SOURCE = ("f0", "f1", *HIGHER, *EQUATORIAL, *ECLIPTIC, "asini", *OF_ORBIT)

UNIT = re.compile(r"[(\[]([^)\]]{0,100})[)\]]")
# What may be a unit without brackets. Any other ending of a title spares the loading of astropy.
BARE_UNIT = re.compile(
    r"(?!.{18})[^,;|\t]*?(hz|rad|deg|arc|sec|hour|day|year|mjd|gps|j2000|icrs|ssb|tdb|1e|10[-^]"
    r"|\b(m?l?s|lt|tt|min|yr|hr|[hd]ms))",
    re.IGNORECASE,
)
DOTS = {"\u0307": "dot", "\u0308": "ddot"}  # above a letter

# By a quantity's name: the title or the number that the job says its column has, and the value
# that the job gives it in lists which have none.
Assigned = Mapping[Any, str | int]
Constants = Mapping[Any, float]


@dataclass(frozen=True)
class Title:
    """A title, and what it says."""

    text: str
    word: str  # without its unit, capitals, spaces and punctuation
    unit: str
    sign: int  # -1 for a title like `-f1`

    def converted(self, values: Any, name: str) -> Any:
        """Plain numbers under this title in the product's unit, if the quantity has the title's."""
        scale = scale_of(name, self.unit)
        assert scale
        return scale.apply(values) if self.sign > 0 else -scale.apply(values)

    def value(self, cell: str, name: str) -> float:
        """A cell under this title, however it is written: see `value_of`."""
        return self.sign * value_of(cell, name, self.unit)

    def unit_fault(self, name: str) -> str | None:
        """What to say if the quantity has no such unit."""
        if scale_of(name, self.unit):
            return None
        return (
            f"{self.text.strip()!r} is in no known unit of {name}; "
            "give Hz, Hz/s, Hz/s², seconds and radians"
        )


@lru_cache(4096)
def title_of(text: str) -> Title:
    """What a title says. Its unit stands in brackets, or ends it as in `ra_deg`."""
    text = text[:LONGEST]
    plain = re.sub(r"fkdot\[(\d)\]", r"f\1dot", latex.plain(text))
    head = UNIT.sub("", plain).strip()
    unit = " ".join(UNIT.findall(plain))
    sign = -1 if re.match(r"[-−][^-]", head) else 1
    word = ("abs" if head.startswith("|") else "") + _spelling(head)
    if not unit and head.endswith("°"):
        unit = "°"
    if word not in NAMES and not unit:
        for cut in re.finditer(r"[\s_/,]+|(?=deg$)", head):
            name = NAMES.get(before := _spelling(head[: cut.start()]), "")
            after = head[cut.end() :].replace("_", "/")
            may_be_unit = name in DIMENSIONS and name != "ref_gps" and BARE_UNIT.match(after)
            if may_be_unit and after[1:] and scale_of(name, after):
                return Title(text, before, after, sign)
    return Title(text, word, unit, sign)


def identify(
    titles: Sequence[Title], assigned: Assigned, fixed: Collection[str] = ()
) -> dict[str, int]:
    """By a quantity's name, the index of its title. `fixed` are the quantities given elsewhere.

    Titles that others make needless, or that mean nothing without another, are left out.
    """
    found = _assigned(titles, assigned)
    free = {title.word: i for i, title in reversed([*enumerate(titles)]) if i not in found.values()}
    for name, words in SPELLINGS.items():
        if name not in found and (word := next((w for w in words if w in free), None)):
            found[name] = free[word]
    needless = list[str]()
    if "asini" not in found and "asini" not in fixed:
        needless += OF_ORBIT
    if "ref_gps" in found:
        needless.append("ref_gps" if "epoch" in assigned and "epoch" in found else "epoch")
    is_ecliptic = all(name in found for name in ECLIPTIC) and (
        "longitude" in assigned or not all(name in found for name in EQUATORIAL)
    )
    needless += EQUATORIAL if is_ecliptic else ECLIPTIC
    return {name: index for name, index in found.items() if name not in needless}


def lacking(names: Collection[str]) -> list[str]:
    """Those of f0, f1, alpha and delta that these quantities do not give."""
    sky = () if "longitude" in names else EQUATORIAL
    return [name for name in ("f0", "f1", *sky) if name not in names]


def _assigned(titles: Sequence[Title], assigned: Assigned) -> dict[str, int]:
    """The titles that the job names: to the letter, or else by their spelling."""
    found = {}
    for name, given in assigned.items():
        text = str(given)
        same = [i for i, title in enumerate(titles) if title.text.strip() == text]
        same += [i for i, title in enumerate(titles) if title.word == title_of(text).word != ""]
        if same:
            found[name] = same[0]
    return found


def _spelling(text: str) -> str:
    text = unicodedata.normalize("NFKD", text).translate(str.maketrans(DOTS))
    return re.sub(rf"[^\w{LOST}]|_", "", text.replace("Δ", "change").lower())


def titled_rows(
    path: Path, places: Any, values: dict[str, Any], titles: Mapping[str, Title], assigned: Assigned
) -> Rows:
    """Rows from quantities in the product's units. `titles` has those of the file's own columns."""
    rows = Rows.of(path, places, values.pop("name", None), **values)
    rows.merge = False
    rows.assigned = {
        f"columns.{name}"
        for name, text in assigned.items()
        if name in titles and titles[name].word == title_of(str(text)).word
    }
    if "longitude" in values:
        _take_ecliptic(rows, np.asarray(values["longitude"]), np.asarray(values["latitude"]))
    if "epoch" in values:
        _take_epochs(rows, titles["epoch"].text, np.asarray(values["epoch"]))
    f1 = rows.numbers["f1"]
    if "f1" in titles and titles["f1"].word == "spindown" and (f1 > 0).any() and (f1 >= 0).all():
        rows.warnings.append(
            f"{titles['f1'].text!r} is positive, and is read as a frequency that rises; "
            "if it falls, put a minus sign before the title"
        )
    return rows


def _take_ecliptic(rows: Rows, longitude: np.ndarray, latitude: np.ndarray) -> None:
    """Give the rows the directions of these ecliptic coordinates of J2000."""
    advice = "and looks like degrees; give radians, or put (deg) after the title"
    rows.refuse(
        abs(longitude) > 2 * np.pi + ROUNDING, longitude, "longitude {} is beyond 2π " + advice
    )
    rows.refuse(
        abs(latitude) > np.pi / 2 + ROUNDING, latitude, "latitude {} is beyond π/2 " + advice
    )
    with np.errstate(invalid="ignore"):
        alpha, delta = erfa.c2s(from_ecliptic(erfa.s2c(longitude, latitude)))
        rows.numbers["alpha"] = alpha % (2 * np.pi)
    rows.numbers["delta"] = delta


def _take_epochs(rows: Rows, title: str, times: np.ndarray) -> None:
    """Take the epochs from a column of them, unless it holds no time at all, as in J2000."""
    gps = to_gps(times)
    if not np.isnan(gps).all():
        rows.refuse(np.isnan(gps), times, "its epoch {} is neither a GPS time nor an MJD; give one")
        rows.numbers["ref_gps"], rows.epoch_source = gps, f"the column {title!r}"
    elif len(rows.numbers):
        rows.warnings.append(f"the column {title!r} holds no GPS time or MJD, and is not used")
