"""The names in a data tree: which folders and which xdat files belong to a job."""

import os
import re
from pathlib import Path

from ...base.errors import InputError
from ...base.text import unreadable
from ...job.data import TreeSettings
from ...physics.detectors import DETECTORS

PREFIXES = ("xdat", "xdats", "xdatc", "xdatsc")  # of two for one band, the more cleaned is read
BAND = r"\d{4}|[1-9]\d{4,5}"


def segment_numbers(root: Path) -> list[int]:
    """The numbers of the folders NNN."""
    if not root.is_dir():
        raise InputError(f"data.root: {root} is not a folder; paths are relative to the job file")
    names = _listing(root)
    return sorted(int(name) for name in names if re.fullmatch(r"\d{3}|[1-9]\d{3,5}", name))


def detector_folders(data: TreeSettings, number: int) -> list[Path]:
    """A segment's folders, for the job's detectors."""
    folders = (data.root / f"{number:03d}" / name for name in sorted(data.detectors or DETECTORS))
    return [folder for folder in folders if os.path.isdir(folder)]


def band_files(folder: Path) -> dict[str, str]:
    """The prefix of each xdat file in a folder, by the band or label that ends its name."""
    listing = "\n".join(_listing(folder))
    files: dict[str, str] = {}
    for prefix in PREFIXES:
        pattern = rf"^{prefix}_{folder.parent.name}_(.+)\.bin$"
        if f"{prefix}_" in listing:
            files |= dict.fromkeys(re.findall(pattern, listing, re.MULTILINE), prefix)
    return files


def choose_bands(endings: set[str], data: TreeSettings) -> dict[str, int]:
    """The job's bands among the endings of the tree's file names, each with its number."""
    numbered = {ending: int(ending) for ending in endings if re.fullmatch(BAND, ending)}
    listed = ", ".join(sorted(endings)[:5]) + (", …" if len(endings) > 5 else "")
    if not data.single_band:
        if not numbered:
            raise InputError(
                f"data: the files in {data.root} have labels ({listed}) in place of band "
                "numbers; give data.label and data.fpo"
            )
        return numbered
    ending = data.label or ("" if data.band is None else f"{data.band:04d}")
    if len(endings) == 1 and not (data.label or (ending and numbered)):
        (ending,) = endings
    if not ending:
        raise InputError(
            f"data.fpo is for one band, and {data.root} has several ({listed}); choose one with "
            "data.band or data.label, or give data.overlap in place of data.fpo"
        )
    if ending not in endings:
        key = "label" if data.label else "band"
        raise InputError(f"data.{key}: {data.root} has no files for {ending}; it has {listed}")
    return {ending: numbered.get(ending, 0) if data.band is None else data.band}


def _listing(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)
    except OSError as error:
        raise unreadable(folder, error) from None
