"""A pulsar's .par file, as TEMPO, TEMPO2 and PINT write it. The wave has twice the star's spin."""

import math
import re
from collections.abc import Iterator
from itertools import pairwise

import erfa
import numpy as np

from ..base.text_lines import Part
from ..physics.parameters import HIGHER
from ..physics.pulsar import Glitch, TimingSolution, from_ecliptic
from .par_entries import NAME_KEYS, Entries
from .quantities import DAY
from .rows import MAX_NAME, Rows

SPIN = re.compile(r"^[ \t]*(F0|P0|PEPOCH)[ \t]+[\d.]", re.MULTILINE | re.IGNORECASE)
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


def is_ephemeris(text: str) -> bool:
    """Whether the text begins like such a file."""
    return bool(SPIN.search(text, 0, 2**16))


def read_ephemeris(whole: Part) -> list[Rows]:
    """A row for each pulsar, at its PEPOCH."""
    return [read_pulsar(part) for part in whole.cut(_starts(whole.text))]


def wave_of(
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
    names = np.array([name.encode()[:MAX_NAME].decode(errors="ignore").encode()])
    wave = wave_of(solution, epoch, solution.position_gps)
    rows = Rows.of(part.path, [part.offset + 1], names, **wave, **orbit)
    rows.merge = False
    rows.carried = True
    rows.solutions = (solution,)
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
