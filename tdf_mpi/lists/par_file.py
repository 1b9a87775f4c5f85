"""A pulsar's .par file, as TEMPO, TEMPO2 and PINT write it. The wave has twice the star's spin."""

import logging
import math
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

import erfa
import numpy as np

from ..base.errors import InputError
from ..base.text import to_number
from ..base.text_lines import HEAD, Part
from ..data.observation import Observation
from ..physics.parameters import HIGHER, SPIN
from ..physics.pulsar import Glitch, TimingSolution, from_ecliptic
from .legend import is_set, left_out
from .quantities import DAY, MJD_OF_GPS_ZERO, value_of
from .rows import Rows, shortened
from .titles import title_of

log = logging.getLogger(__name__)


# What follows a value on its line is a flag for fitting, and an error.
ENTRY = re.compile(r"^[ \t]*([A-Za-z]\w*)[ \t=]*([^\s#]*)", re.MULTILINE)
ALIASES = {
    **{"RA": "RAJ", "DEC": "DECJ", "LAMBDA": "ELONG", "BETA": "ELAT"},
    **{"PMLAMBDA": "PMELONG", "PMBETA": "PMELAT"},
    **{"E": "ECC", "F": "F0", "P": "P0", "PDOT": "P1", "REGIONSKY": "REGION_SKY"},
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

SPIN_KEY = re.compile(r"^[ \t]*(F0|P0|PEPOCH)[ \t]+[\d.]", re.MULTILINE | re.IGNORECASE)
FREQUENCY = re.compile(r"^[ \t]*[FP]0?[ \t]+[\d.]", re.MULTILINE | re.IGNORECASE)
NAME = re.compile(rf"^[ \t]*({'|'.join(NAME_KEYS)})[ \t]", re.MULTILINE | re.IGNORECASE)
MAS_A_YEAR = erfa.DMAS2R / (erfa.DJY * DAY)  # rad/s
# TEMPO counts P1 in 1e-15, and catalogues in 1. No star's is above this in the latter, or below it
# in the former.
LARGEST_P1 = 1e-7
# Arcseconds, by the value of ECL, as in PINT; and what TEMPO and TEMPO2 take without it.
OBLIQUITIES = {
    **dict.fromkeys(("IERS2010", "IAU2005", "DEFAULT"), 84381.406),
    **dict.fromkeys(("IERS2003", "TEMPO2"), 84381.4059),
    **dict.fromkeys(("IERS1992", "DE403", "TEMPO"), 84381.412),
    "IAU1976": 84381.448,
}

HARMLESS_PHASE = 0.1  # rad of the wave's phase, which cost under 1% of 2F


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


def is_ephemeris(text: str) -> bool:
    """Whether the text begins like such a file."""
    return bool(SPIN_KEY.search(text, 0, HEAD))


def read_ephemeris(whole: Part) -> list[Rows]:
    """A row for each pulsar, at its PEPOCH."""
    return [read_pulsar(part) for part in whole.cut(_starts(whole.text))]


def _wave_of(
    solution: TimingSolution, epoch: float, position_gps: float, order: int = 2
) -> dict[str, float]:
    """A row's columns for the star's wave at a GPS epoch, from where it is at another time.

    The frequency's derivatives beyond `order` are 0.
    """
    alpha, delta = solution.position(position_gps)
    names = ("f0", "f1", *HIGHER)
    spin = {name: 2 * solution.spin(epoch, k) * (k <= order) for k, name in enumerate(names)}
    return spin | {"alpha": alpha, "delta": delta, "ref_gps": epoch}


def _starts(text: str) -> Iterator[int]:
    """Where further pulsars begin, in files that were joined and each begin with a name."""
    spins = [found.start() for found in FREQUENCY.finditer(text)]
    if spins and NAME.search(text, 0, spins[0]):
        for earlier, later in pairwise(spins):
            if name := NAME.search(text, earlier, later):
                yield name.start()


def read_pulsar(part: Part) -> Rows:
    """The row of the one pulsar whose keys these are."""
    entries = Entries(part)
    epoch = entries.gps("PEPOCH")
    direction, proper_motion = _position(entries)
    solution = TimingSolution(
        epoch,
        _frequencies(entries),
        tuple(_glitches(entries)),
        entries.gps("POSEPOCH") if entries.number("POSEPOCH", 0) else epoch,
        direction,
        proper_motion,
        (
            entries.gps("START") if entries.number("START", 0) else -math.inf,
            entries.gps("FINISH") if entries.number("FINISH", 0) else math.inf,
        ),
    )
    orbit = _orbit(entries) if entries.number("A1", 0) else {}
    name = next((entries.text(key) for key in NAME_KEYS if key in entries), part.path.stem)
    columns = _wave_of(solution, epoch, solution.position_gps) | orbit
    columns["distance"] = _distance(entries)
    rows = Rows.of(part.path, [part.offset + 1], name=shortened(name), **columns)
    rows.carried, rows.solutions = True, (solution,)
    if "REGION_SKY" in entries:
        rows.table["region_sky"] = entries.number("REGION_SKY")
    rows.left_out = entries.left_out()
    rows.warnings = [entries.scale_warning] if entries.scale_warning else []
    return rows


def _frequencies(entries: Entries) -> tuple[float, ...]:
    """The spin frequency and its derivatives."""
    by_period = "P0" in entries and "F0" not in entries and entries.number("P0")
    spin = [1 / by_period if by_period else entries.number("F0")]
    highest = max((int(key[1:]) for key in entries.matching(r"F\d\d?")), default=0)
    spin += [entries.number(f"F{order}", 0) for order in range(1, max(highest, 1) + 1)]
    if "F1" not in entries:
        p1 = entries.number("P1", 0)
        spin[1] = -(spin[0] ** 2) * (p1 * 1e-15 if abs(p1) > LARGEST_P1 else p1)
    return tuple(value * entries.pace ** (order + 1) for order, value in enumerate(spin))


def _distance(entries: Entries) -> float:
    """The star's distance in kpc: as stated, or by its parallax, or by its dispersion; else NaN."""
    for key in ("DIST", "DIST_A", "PX", "DIST_DM"):
        if key in entries and (value := to_number(entries.text(key))) > 0:
            return 1 / value if key == "PX" else value
    return math.nan


def _glitches(entries: Entries) -> Iterator[Glitch]:
    for key in entries.matching(r"GLEP_\d+"):
        number = key.removeprefix("GLEP")
        jumps = (entries.number(f"GLF{k}{number}", 0) * entries.pace ** (k + 1) for k in range(3))
        recoveries = tuple(
            (entries.number(f"GLF0D{which}{number}", 0) * entries.pace, days * DAY / entries.pace)
            for which in ("", "2", "3")
            if (days := entries.number(f"GLTD{which}{number}", 0)) > 0
        )
        yield Glitch(entries.gps(key), tuple(jumps), recoveries)


def _position(entries: Entries) -> tuple[np.ndarray, np.ndarray]:
    """The equatorial unit vector toward the star, and its change in a second."""
    is_ecliptic = "ELONG" in entries and not entries.matching("RAJD?")
    if is_ecliptic:
        longitude = math.radians(entries.number("ELONG"))
        latitude = math.radians(entries.number("ELAT"))
    elif "RAJD" in entries and "RAJ" not in entries:
        longitude = math.radians(entries.number("RAJD"))
        latitude = math.radians(entries.number("DECJD"))
    else:
        longitude = entries.angle("RAJ", "alpha")
        latitude = entries.angle("DECJ", "delta")
    keys = ("PMELONG", "PMELAT") if is_ecliptic else ("PMRA", "PMDEC")  # both are along the sky
    east = erfa.s2c(longitude + math.pi / 2, 0)
    north = erfa.s2c(longitude, latitude + math.pi / 2)
    motion = MAS_A_YEAR * (entries.number(keys[0], 0) * east + entries.number(keys[1], 0) * north)
    vectors = np.array([erfa.s2c(longitude, latitude), motion])
    if is_ecliptic:
        usual = "TEMPO" if entries.is_tempo else "TEMPO2"
        convention = entries.choice("ECL", [*OBLIQUITIES]) if "ECL" in entries else usual
        vectors = from_ecliptic(vectors, OBLIQUITIES[convention] * erfa.DAS2R)
    return vectors[0], vectors[1]


def _orbit(entries: Entries) -> dict[str, float]:
    """The Keplerian orbit, given as the models BT and DD have it, or as ELL1 does."""
    by_frequency = "FB0" in entries and "PB" not in entries and entries.number("FB0")
    period = 1 / by_frequency if by_frequency else DAY * entries.number("PB")
    size = {"asini": entries.number("A1") / entries.pace, "period": period / entries.pace}
    if "TASC" not in entries or ("T0" in entries and not entries.matching("EPS[12]")):
        shape = {"ecc": entries.number("ECC", 0), "argp": math.radians(entries.number("OM", 0))}
        return size | shape | {"tp": entries.gps("T0")}
    ecc_sin = entries.number("EPS1", 0)
    ecc_cos = entries.number("EPS2", 0)
    shape = {"ecc": math.hypot(ecc_cos, ecc_sin), "argp": math.atan2(ecc_sin, ecc_cos) % math.tau}
    return size | shape | {"tasc": entries.gps("TASC")}


def extrapolate_pulsars(rows: Rows, epochs: np.ndarray, observation: Observation) -> None:
    """Move the rows to these epochs. A star that glitches is described at the data's middle."""
    begin, end = observation.start_gps, observation.end_gps
    middle = (begin + end) / 2
    waves = []
    for index, solution in enumerate(rows.solutions):
        epoch = middle if solution.glitches else epochs[index]
        # The series of a quick recovery from a glitch gets worse with each term.
        turns, order = min(
            (solution.turns_beyond_series(epoch, order, begin, end), order)
            for order in range(2, len(SPIN))
        )
        waves.append(_wave_of(solution, epoch, middle, order))
        for doubt in _doubts(solution, turns, begin, end):
            log.warning("%s: %s", rows.where(index), doubt)
    for name in waves[0]:
        rows.table[name] = [wave[name] for wave in waves]


def _doubts(solution: TimingSolution, turns: float, begin: float, end: float) -> list[str]:
    """Why a wave that the spin leaves by so many `turns` may not hold between two GPS times."""
    doubts = [
        f"the star glitches at GPS {glitch.gps:.0f}, inside the data. It is listed as it was in "
        "their middle; widen candidates.region to hold the jump, or follow up each side alone"
        for glitch in solution.glitches
        if begin < glitch.gps < end
    ]
    phase = 2 * math.tau * turns
    if phase > HARMLESS_PHASE:
        doubts.append(
            f"higher derivatives and recoveries from glitches add up to {phase:.2g} rad during "
            "the data, which the follow-up does not model; a true source may be dismissed"
        )
    first, last = solution.fitted
    is_noisy = solution.glitches or any(solution.frequencies[2:])
    if is_noisy and (end < first or last < begin):
        doubts.append(
            "the star does not spin down steadily, and was not timed during the data (START to "
            "FINISH), so its frequency may be far off; widen candidates.region"
        )
    return doubts
