"""When the segments start: from starting_date, checked against DetSSB.bin or fitted to it."""

import logging
from pathlib import Path

import numpy as np

from ...base.errors import InputError
from ...base.faults import Faults
from ...base.text import read_text, to_number
from ...job.data import TreeSettings
from .detssb import first_position, fit_starts

log = logging.getLogger(__name__)

GPS_RANGE = (4e8, 2.3e9)  # 1992 to 2052: any other number is no GPS time of a detector's data
AGREEMENT = 1.0  # s between the two files: several times the fit's error, and under one sample
SNAP = 0.5  # s within which a fitted start is taken to be the exact one that is expected


def folder_starts(folders: list[Path], data: TreeSettings) -> dict[Path, float]:
    """The GPS start of each folder NNN/DET. Raises InputError with all faults."""
    faults = Faults()
    stated, positions = {}, {}
    for folder in folders:
        with faults:
            if (folder / "starting_date").exists():
                stated[folder] = _stated(folder / "starting_date")
            if (folder / "DetSSB.bin").exists():
                positions[folder] = first_position(folder / "DetSSB.bin", data.samples, data.dt)
    guesses = np.array([stated.get(folder, np.nan) for folder in positions])
    fits = fit_starts([f.name for f in positions], np.array(list(positions.values())), guesses)
    starts = dict(stated)
    for folder, fit in zip(positions, fits.tolist(), strict=True):
        if np.isnan(fit):
            faults.add(
                f"{folder / 'DetSSB.bin'}: fits {folder.name} at no time; restore it, or remove "
                "it and supply starting_date"
            )
        elif folder not in stated:
            starts[folder] = _snapped(fit, folder, starts, data)
        elif abs(offset := fit - stated[folder]) > AGREEMENT:
            faults.add(
                f"{folder / 'DetSSB.bin'}: is for GPS {fit:.0f}, {abs(offset):.0f} s "
                f"{'after' if offset > 0 else 'before'} the {stated[folder]:.0f} in "
                f"{folder / 'starting_date'}; remove the file that is wrong, or leave this part "
                "out with data.detectors or data.segments"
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
