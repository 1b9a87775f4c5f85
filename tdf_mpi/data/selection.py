"""The job's choice of detectors and times, among files that name their own."""

from pathlib import Path

from ..base.errors import InputError
from ..job.data import UncutSettings
from ..physics.detectors import DETECTORS


def is_wanted(detector: str, path: Path, settings: UncutSettings) -> bool:
    """Whether the job uses a file's detector. Raises InputError if it would, and cannot."""
    if settings.detectors is None and detector not in DETECTORS:
        raise InputError(
            f"{path}: is of the detector {detector!r}, and those known are "
            f"{', '.join(DETECTORS)}; leave it out with data.detectors"
        )
    return detector in (settings.detectors or DETECTORS)


def check_selection(found: set[str], key: str, settings: UncutSettings) -> None:
    """Refuse a job for which no data are left, or none of a detector that it names."""
    within = " within data.span" if settings.span else ""
    if absent := sorted(set(settings.detectors or ()) - found):
        raise InputError(
            f"data.detectors: {key} has no data of {' or '.join(absent)}{within}; "
            "list only the detectors that it has"
        )
    if not found:
        raise InputError(f"{key}: has no data{within}; check the files and their GPS times")
