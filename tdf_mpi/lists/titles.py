"""Which quantity a column, a key or a setting gives, by its title."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from ..base.text import LOST
from ..physics.parameters import HIGHER, ORBIT_NAMES
from ..rows.candidate_list import WIDTHS
from . import latex
from .quantities import DIMENSIONS, LONGEST, scale_of, value_of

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
EQUATORIAL = ("alpha", "delta")
ECLIPTIC = ("longitude", "latitude")
OF_ORBIT = (*ORBIT_NAMES[1:], "tasc")  # mean nothing without asini
OF_SOURCE = ("f0", "f1", *HIGHER, *EQUATORIAL, *ECLIPTIC, "asini", *OF_ORBIT)
NEEDED = ("f0", "f1", *EQUATORIAL)
# A cell of these may be empty, but not anything else than a number.
OPTIONAL = ("band", *HIGHER, "asini", *OF_ORBIT, *WIDTHS)
# The others matter only if the job selects by them.
STRICT = (*NEEDED, *ECLIPTIC, "ref_gps", *OPTIONAL)

UNIT = re.compile(r"[(\[]([^)\]]{0,100})[)\]]")
# What may be a unit without brackets. Any other ending of a title spares the loading of astropy.
BARE_UNIT = re.compile(
    r"(?!.{18})[^,;|\t]*?(hz|rad|deg|arc|sec|hour|day|year|mjd|gps|j2000|icrs|ssb|tdb|1e|10[-^]"
    r"|\b(m?l?s|lt|tt|min|yr|hr|[hd]ms))",
    re.IGNORECASE,
)
DOTS = {"\u0307": "dot", "\u0308": "ddot"}  # above a letter


@dataclass(frozen=True)
class Title:
    """A title, and what it says."""

    text: str
    word: str  # without its unit, capitals, spaces and punctuation
    unit: str
    sign: int  # -1 for a title like `-f1`

    @property
    def name(self) -> str:
        """The quantity that it usually stands for; empty if there is none."""
        return NAMES.get(self.word, "")

    def converted(self, values: Any, name: str) -> Any:
        """Plain numbers under this title in the product's unit, if the quantity has the title's."""
        scale = scale_of(name, self.unit)
        assert scale
        return scale.apply(values) if self.sign > 0 else -scale.apply(values)

    def value(self, cell: str, name: str) -> float:
        """A cell under this title, however it is written: see `value_of`."""
        return self.sign * value_of(cell, name, self.unit)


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


def _spelling(text: str) -> str:
    text = unicodedata.normalize("NFKD", text).translate(str.maketrans(DOTS))
    return re.sub(rf"[^\w{LOST}]|_", "", text.replace("Δ", "change").lower())


@dataclass(frozen=True)
class Hints:
    """The job's candidates.columns and candidates.constants, by the names of quantities."""

    columns: Mapping[Any, str | int] = field(default_factory=dict)  # a column's title or number
    constants: Mapping[Any, float] = field(default_factory=dict)  # for tables that lack them

    def named(self, titles: Sequence[Title]) -> dict[str, int]:
        """The indices of the titles that the job names: to the letter, or else by spelling."""
        found = {}
        for name, given in self.columns.items():
            word = title_of(str(given)).word
            same = [i for i, title in enumerate(titles) if title.text.strip() == str(given)]
            same += [i for i, title in enumerate(titles) if word and title.word == word]
            if same:
                found[name] = same[0]
        return found

    def identify(self, titles: Sequence[Title]) -> dict[str, int]:
        """The index of each quantity's title. Titles that others make needless are left out."""
        found = self.named(titles)
        free = {t.word: i for i, t in reversed([*enumerate(titles)]) if i not in found.values()}
        for name, words in SPELLINGS.items():
            if name not in found and (word := next((w for w in words if w in free), None)):
                found[name] = free[word]
        is_ecliptic = all(name in found for name in ECLIPTIC) and (
            "longitude" in self.columns or not all(name in found for name in EQUATORIAL)
        )
        needless = [*EQUATORIAL] if is_ecliptic else [*ECLIPTIC]
        if "ref_gps" in found:
            needless.append("ref_gps" if "epoch" in self.columns and "epoch" in found else "epoch")
        return {name: index for name, index in found.items() if name not in needless}


def lacking(names: Collection[str]) -> list[str]:
    """Those of the NEEDED quantities that these do not give."""
    given = [*names, *EQUATORIAL] if "longitude" in names else names
    return [name for name in NEEDED if name not in given]
