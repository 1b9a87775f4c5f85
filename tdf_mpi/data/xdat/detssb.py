"""DetSSB.bin, the pipeline's table of a detector's positions: when does it start?"""

from pathlib import Path

import erfa
import numpy as np

from ...base.errors import InputError
from ...base.text import unreadable
from ...physics.timing import GPS_EPOCH, LIGHT_AU, TT_MINUS_GPS, Ephemeris

YEAR = 365.25636 * erfa.DAYSEC  # s, sidereal
YEARS = np.arange(15, 70)  # after the GPS epoch, in which a start is looked for: 1995 to 2050
MAX_MISFIT = 2e-3  # light seconds; the wrong year misses by far more, ephemerides by far less
EARTH_SIZE = 0.1  # light seconds: generously, how far a detector is from the Earth's centre
SETTLED = 10.0  # s; after a smaller step of Newton's method the next is under a millisecond


def first_position(path: Path, samples: int, dt: float) -> np.ndarray:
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


def fit_starts(detectors: list[str], positions: np.ndarray, guesses: np.ndarray) -> np.ndarray:
    """When each detector was at its position, to about 0.2 s; NaN if it never was.

    A guess that is right saves time. One that is wrong, or NaN, does no harm.
    """
    starts = np.full(len(guesses), np.nan)
    if (guessed := np.isfinite(guesses)).any():
        ephemeris = Ephemeris(guesses[guessed].min(), guesses[guessed].max())
        for detector in set(detectors):
            if (own := guessed & (np.array(detectors) == detector)).any():
                gps, misfit = _refine(ephemeris, detector, positions[own], guesses[own])
                starts[own] = np.where(misfit < MAX_MISFIT, gps, np.nan)
    near: list[float] = []
    for index, (detector, position) in enumerate(zip(detectors, positions, strict=True)):
        if np.isnan(starts[index]) and near:
            starts[index] = _search(detector, position, np.array(near))
        if np.isnan(starts[index]):
            starts[index] = _search(detector, position, YEARS * YEAR)
        near = near if np.isnan(starts[index]) else [starts[index]]
    return starts


def _search(detector: str, position: np.ndarray, gps: np.ndarray) -> float:
    """The best fit within half a year of any of the times, or NaN.

    The planets move the Sun about the barycentre, so no two years have the same orbit.
    """
    for _ in range(4):
        orbit = erfa.epv00(GPS_EPOCH, (gps + TT_MINUS_GPS) / erfa.DAYSEC)[1]
        earth, velocity = orbit["p"] * LIGHT_AU, orbit["v"] * LIGHT_AU / erfa.DAYSEC
        speed = np.linalg.norm(velocity, axis=1)
        ahead = ((position - earth) * velocity).sum(1) / speed
        gps = gps + np.arctan2(ahead, earth @ position / LIGHT_AU) * LIGHT_AU / speed
    close = gps[np.linalg.norm(position - earth, axis=1) < EARTH_SIZE]
    fits = [_refine(Ephemeris(t, t), detector, position[None], np.array([t])) for t in close]
    misfit, start = min(((misfit[0], start[0]) for start, misfit in fits), default=(np.inf, 0))
    return start if misfit < MAX_MISFIT else np.nan


def _refine(
    ephemeris: Ephemeris, detector: str, positions: np.ndarray, gps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Newton's method from times that are right to an hour: the times, and what is left over."""
    for _ in range(3):
        states = ephemeris.states(detector, gps)
        # The pipeline's versions store the bare position, or add one or both small delays.
        delays = np.array([states.delay(axis) for axis in np.eye(3)])
        misses = positions.T - np.array(
            [states.position, states.position + states.einstein, delays]
        )
        steps = (misses * states.velocity).sum(1) / (states.velocity**2).sum(0)
        misfits = np.linalg.norm(misses - steps[:, None] * states.velocity, axis=1)
        step = np.choose(misfits.argmin(0), steps)
        gps = gps + step.clip(-3600, 3600)
        if abs(step).max() < SETTLED:
            break
    return gps, np.where(abs(step) < SETTLED, misfits.min(0), np.inf)
