"""When a tree's segments start: from starting_date, checked against DetSSB.bin or fitted to it.

DetSSB.bin is the pipeline's table of a detector's barycentric positions, one for each sample.
"""

import logging
from pathlib import Path

import erfa
import numpy as np

from ...base.errors import Faults, InputError
from ...base.text import read_text, to_number, unreadable
from ...job.data import TreeSettings
from ...physics.timing import GPS_EPOCH, LIGHT_AU, TT_MINUS_GPS, Ephemeris

log = logging.getLogger(__name__)

GPS_RANGE = (4e8, 2.3e9)  # 1992 to 2052: any other number is no GPS time of a detector's data
AGREEMENT = 1.0  # s between the two files: several times the fit's error, and under one sample
SNAP = 0.5  # s within which a fitted start is taken to be the exact one that is expected

YEAR = 365.25636 * erfa.DAYSEC  # s, sidereal
YEARS = np.arange(15, 70)  # after the GPS epoch, in which a start is looked for: 1995 to 2050
MAX_MISFIT = 2e-3  # light seconds; the wrong year misses by far more, ephemerides by far less
EARTH_SIZE = 0.1  # light seconds: generously, how far a detector is from the Earth's centre


def folder_starts(folders: list[Path], data: TreeSettings) -> dict[Path, float]:
    """The GPS start of each folder NNN/DET. Raises InputError with all faults."""
    faults = Faults()
    starts = dict[Path, float]()
    for folder in folders:
        if (folder / "starting_date").exists():
            with faults:
                starts[folder] = _stated(folder / "starting_date")
    fit = YEARS[0] * YEAR  # the last one is the guess for a folder that states no start
    for folder in folders:
        if (folder / "DetSSB.bin").exists():
            with faults:
                fit = _fitted(folder / "DetSSB.bin", data, guess=starts.get(folder, fit))
                if folder not in starts:
                    starts[folder] = _snapped(fit, folder, starts, data)
                elif abs(offset := fit - starts[folder]) > AGREEMENT:
                    raise InputError(
                        f"{folder / 'DetSSB.bin'}: is for GPS {fit:.0f}, {abs(offset):.0f} s "
                        f"{'after' if offset > 0 else 'before'} the {starts[folder]:.0f} in "
                        f"{folder / 'starting_date'}; remove the file that is wrong, or leave "
                        "this part out with data.detectors or data.segments"
                    )
    faults.check()
    for folder in folders:
        if folder not in starts:
            with faults:
                starts[folder] = _borrowed(folder, starts)
    faults.check()
    return starts


def _stated(path: Path) -> float:
    """The time in a starting_date file."""
    text = read_text(path).strip()
    gps = to_number(text)
    if not GPS_RANGE[0] < gps < GPS_RANGE[1]:
        raise InputError(f"{path}: {text[:40]!r} is not a GPS time; correct or remove the file")
    return gps


def _snapped(fit: float, folder: Path, known: dict[Path, float], data: TreeSettings) -> float:
    """A fitted start made exact, as the phase from one segment to the next needs.

    It is the start that the nearest known folder implies or, failing that, a round time.
    """
    number = int(folder.parent.name)
    for other in sorted(known, key=lambda other: abs(int(other.parent.name) - number)):
        expected = known[other] + (number - int(other.parent.name)) * data.samples * data.dt
        if abs(fit - expected) < SNAP:
            return expected
    step = min(max(data.dt, SNAP), 1.0)
    return round(fit / step) * step


def _borrowed(folder: Path, starts: dict[Path, float]) -> float:
    """For a folder with neither file, the start of the segment's other detectors."""
    others = {start for other, start in starts.items() if other.parent == folder.parent}
    if len(others) != 1:
        raise InputError(
            f"{folder}: has neither starting_date nor DetSSB.bin; write the GPS time of its "
            "first sample into starting_date"
        )
    log.warning("%s has no starting_date or DetSSB.bin: it takes the other detectors'", folder)
    return others.pop()


def _first_position(path: Path, samples: int, dt: float) -> np.ndarray:
    """The barycentric position at the first sample, in light seconds."""
    try:
        size = path.stat().st_size
        stored = np.fromfile(path, "<f8", 3)
    except OSError as error:
        raise unreadable(path, error) from None
    if size != (expected := 8 * (3 * samples + 2)):
        raise InputError(
            f"{path}: has {size} bytes, not the {expected} that data.dt and data.nod imply; "
            "correct those, or restore or remove the file"
        )
    with np.errstate(all="ignore"):
        distance = np.linalg.norm(stored)
    if not 0.95 < distance * dt / LIGHT_AU < 1.05:
        implied = f"is for dt = {LIGHT_AU / distance:.2g} s, or " if 0.1 < distance < 1e6 else ""
        raise InputError(
            f"{path}: {implied}is damaged; correct data.dt, or restore or remove the file"
        )
    return stored * dt


def _fitted(path: Path, data: TreeSettings, guess: float) -> float:
    """When the detector was at a DetSSB.bin's first position, to about 0.2 s.

    A `guess` that is right to half a year saves time. One that is wrong does no harm, since the
    planets move the Sun about the barycentre, so that no two years have the same orbit.
    """
    detector = path.parent.name
    position = _first_position(path, data.samples, data.dt)
    for guesses in (np.array([guess]), YEARS * YEAR):
        fits = [_refined(detector, position, gps) for gps in _passages(position, guesses)]
        misfit, start = min(fits, default=(np.inf, np.nan))
        if misfit < MAX_MISFIT:
            return start
    raise InputError(
        f"{path}: fits {detector} at no time; restore it, or remove it and supply starting_date"
    )


def _passages(position: np.ndarray, gps: np.ndarray) -> np.ndarray:
    """When the Earth passes close to a position, within half a year of any of these times."""
    for _ in range(4):
        orbit = erfa.epv00(GPS_EPOCH, (gps + TT_MINUS_GPS) / erfa.DAYSEC)[1]
        earth = orbit["p"] * LIGHT_AU
        velocity = orbit["v"] * LIGHT_AU / erfa.DAYSEC
        speed = np.linalg.norm(velocity, axis=1)
        ahead = ((position - earth) * velocity).sum(1) / speed
        gps = gps + np.arctan2(ahead, earth @ position / LIGHT_AU) * LIGHT_AU / speed
    return gps[np.linalg.norm(position - earth, axis=1) < EARTH_SIZE]


def _refined(detector: str, position: np.ndarray, gps: float) -> tuple[float, float]:
    """Newton's method from a passage: the distance that is left in light seconds, and the time."""
    ephemeris = Ephemeris(gps, gps)
    for _ in range(3):
        states = ephemeris.states(detector, np.array([gps]))
        velocity = states.velocity[:, 0]
        # The pipeline's versions store the bare position, or add one or both small delays.
        delays = np.array([states.delay(axis) for axis in np.eye(3)])
        versions = np.hstack([states.position, states.position + states.einstein, delays]).T
        misses = position - versions
        steps = misses @ velocity / (velocity @ velocity)
        misfits = np.linalg.norm(misses - np.outer(steps, velocity), axis=1)
        gps += steps[misfits.argmin()]
    return misfits.min(), float(gps)
