"""The keys of one pulsar's .par file, its time scale, and which of the keys nobody has read."""

import math
import re
from collections.abc import Sequence

import erfa

from ..base.errors import InputError
from ..base.text import to_number
from ..base.text_lines import Part
from .left_out import is_set, left_out
from .quantities import DAY, MJD_OF_GPS_ZERO, value_of
from .titles import title_of

# What follows a value on its line is a flag for fitting, and an error.
ENTRY = re.compile(r"^[ \t]*([A-Za-z]\w*)[ \t=]*([^\s#]*)", re.MULTILINE)
ALIASES = {
    **{"RA": "RAJ", "DEC": "DECJ", "LAMBDA": "ELONG", "BETA": "ELAT"},
    **{"PMLAMBDA": "PMELONG", "PMBETA": "PMELAT"},
    **{"E": "ECC", "F": "F0", "P": "P0", "PDOT": "P1"},
}
NAME_KEYS = ("PSRJ", "PSRB", "PSR", "NAME")
HARMLESS = (
    # Comments, names, and the record of the fit.
    r"C|PSR[JB]?|NAME|NTOA|TRES|CHI2R?|NITS|NPRNT|MODE|INFO|TRACK|BINARY|EPHVER|TEMPO1",
    # What the ATNF catalogue derives from the other keys, or knows of the star's surroundings.
    r"P[01]|RAJD|DECJD|G[LB]|AGE(_I)?|BSURF(_I)?|EDOT\w*|DIST\w+|ASSOC|TYPE|SURVEY|[SW]\d+",
    # Clocks, ephemerides and the zero of the phase.
    r"CLK|CLOCK|EPHEM|ECL|TIMEEPH|T2CMETHOD|DILATEFREQ|PLANET_SHAPIRO|CORRECT_TROPOSPHERE",
    r"TZR\w+|PHOFF|GLPH_\d+",
    # What happens to radio waves, on their way and in the telescope, and the statistics of noise.
    r"DM\w*|CM\w*|FD\w+|RM|SW\w+|NE_SW\w*|NE1AU|SOLARN0|JUMP\w*|(T2)?E(FAC|QUAD)|ECORR|TN\w+|RN\w+",
    # Delays of some microseconds: parallax, Shapiro's, aberration, and the orbit's deformation.
    r"PX|DIST|M2|SINI|H[34]|STIG(MA)?|VARSIGMA|NHARMS|SHAPMAX|KIN|KOM|K96|A0|B0|DR|DTH(ETA)?",
)
IS_HARMLESS = re.compile("|".join(HARMLESS))


class Entries:
    """Each key's value. Times are on the scale that TEMPO2 takes, and `gps` brings them to TDB."""

    def __init__(self, part: Part) -> None:
        self._place = part.place(1) + " on" if part.offset else str(part.path)
        self._values = dict[str, list[str]]()
        self._read = set[str]()
        for word, value in ENTRY.findall(part.text):
            self._values.setdefault(ALIASES.get(word.upper(), word.upper()), []).append(value)
        version = self.text("EPHVER").upper() if "EPHVER" in self else ""
        self.is_tempo = version == "TEMPO1" or to_number(version) < 5
        stated = self.choice("UNITS", ("TDB", "TCB", "SI")) if "UNITS" in self else None
        self._is_tcb = (
            not self.is_tempo and stated != "TDB" and (bool(stated) or "TEMPO1" not in self)
        )
        self.scale_warning = self._scale_warning(stated)
        # TDB's seconds are longer than TCB's, so a frequency is higher by this factor.
        self.pace = 1 / (1 - erfa.ELB) if self._is_tcb else 1.0

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def matching(self, pattern: str) -> list[str]:
        """The keys of a pattern."""
        return [key for key in self._values if re.fullmatch(pattern, key)]

    def text(self, key: str) -> str:
        """A key's one value. From now on it counts as used."""
        if key not in self:
            raise InputError(f"{self._place}: this pulsar's ephemeris has no {key}; add it")
        first, *others = self._values[key]
        if any(other != first and to_number(other) != to_number(first) for other in others):
            raise InputError(
                f"{self._place}: has {key} twice; remove one, or begin each pulsar with its PSRJ"
            )
        self._read.add(key)
        return first

    def choice(self, key: str, choices: Sequence[str]) -> str:
        """A key's value, which must be one of these."""
        if (value := self.text(key).upper()) not in choices:
            raise InputError(f"{self._place}: {key} is {value}; give {' or '.join(choices)}")
        return value

    def number(self, key: str, default: float | None = None) -> float:
        """A key's number. It is required unless it has a default."""
        value = to_number(self.text(key)) if default is None or key in self else default
        if math.isnan(value):
            raise InputError(f"{self._place}: {key} is {self.text(key)!r}; give a number")
        return value

    def angle(self, key: str, name: str) -> float:
        """The radians of `alpha` or `delta`, from their sexagesimal form."""
        text = self.text(key)
        if ":" not in text or math.isnan(value := value_of(text, name)):
            raise InputError(f"{self._place}: {key} is {text!r}; write it like 05:34:31.97")
        if abs(value) > (math.tau if name == "alpha" else math.pi / 2):
            raise InputError(f"{self._place}: {key} is {text!r}, which is out of range; correct it")
        return value

    def gps(self, key: str) -> float:
        """A key's MJD, as GPS seconds at the barycentre."""
        mjd = self.number(key)
        in_tdb = erfa.tcbtdb(erfa.DJM0, mjd)[1] if self._is_tcb else mjd
        return float(in_tdb - MJD_OF_GPS_ZERO) * DAY

    def left_out(self) -> list[str]:
        """Words for the keys that were not read, are not zero, and may matter.

        Of a numbered series, such as WAVE1, WAVE2, …, only the first is named.
        """
        series = dict[str, list[str]]()
        for key, values in self._values.items():
            has_two_values = key.startswith(("WAVE", "IFUNC"))  # of which the first may be zero
            is_given = has_two_values or any(is_set(value or "?") for value in values)
            if is_given and key not in self._read and not IS_HARMLESS.fullmatch(key):
                series.setdefault(key.rstrip("0123456789"), []).append(key)
        return [
            words + " …" * (len(keys) > 1)
            for keys in series.values()
            for words in left_out([(title_of(keys[0]), True)])
        ]

    def _scale_warning(self, stated: str | None) -> str | None:
        """Which scale is taken, unless it is the one that UNITS states."""
        if stated is None and self._is_tcb:
            return (
                "has no UNITS, so its times are taken as TCB, as by TEMPO2. If TEMPO or PINT wrote "
                "it, add UNITS TDB: the wrong one moves f0 by 1.6e-8 of itself, an orbit by 20 s"
            )
        if not self._is_tcb and stated != "TDB":
            return "is marked as TEMPO's, so its times are taken as TDB, as by TEMPO2"
        return None
