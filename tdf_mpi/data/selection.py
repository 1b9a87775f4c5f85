"""The job's choice of detectors and times, among files that name their own."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..base.errors import Faults, InputError
from ..base.paths import expand, within_folders
from ..job.data import UncutSettings
from ..physics.detectors import DETECTORS


def wanted_files(settings: UncutSettings, names: str, scan: Callable[[Path], Any]) -> list[Any]:
    """What `scan` makes of each file of the job's detectors. Raises InputError with all faults.

    A folder stands for the files under it that have such `names`.
    """
    faults = Faults()
    files = []
    patterns = within_folders(getattr(settings, settings.key), names)
    for path in expand(patterns, f"data.{settings.key}", faults):
        with faults:
            file = scan(path)
            if file.detector in (settings.detectors or DETECTORS):
                files.append(file)
            elif settings.detectors is None:
                raise InputError(
                    f"{path}: is of the detector {file.detector!r}, and those known are "
                    f"{', '.join(DETECTORS)}; leave it out with data.detectors"
                )
    faults.check()
    return files


def check_selection(found: set[str], settings: UncutSettings) -> None:
    """Refuse a job for which no data are left, or none of a detector that it names."""
    key = f"data.{settings.key}"
    within = " within data.span" if settings.span else ""
    if absent := sorted(set(settings.detectors or ()) - found):
        raise InputError(
            f"data.detectors: {key} has no data of {' or '.join(absent)}{within}; "
            "list only the detectors that it has"
        )
    if not found:
        raise InputError(f"{key}: has no data{within}; check the files and their GPS times")
