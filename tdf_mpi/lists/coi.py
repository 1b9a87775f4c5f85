"""The older coincidence program's binary lists, SHIFT_a-b-c-d_BBBB_H.coi."""

import re
from pathlib import Path

import numpy as np

from ..base.errors import InputError
from ..base.text import read_bytes
from ..job.data import TreeSettings
from .rows import Rows
from .units import pipeline_rows

BAND_IN_NAME = re.compile(r"_(\d{4,6})_[12](?!\d)[^_]*$")
HEAD = np.dtype([("w", "<u2"), ("point", "<f4", 4), ("snr", "<f4")])
BYTES_A_SEGMENT = 6  # after the head: a uint16 number and an int32 position for each of the w
BYTES_A_FRAME = 16  # in the preamble of one variant: 4 int32 for each of its n


def is_coi(path: Path) -> bool:
    """Whether a file begins with a count of frames, and has bytes that no text has, nor UTF-16."""
    head = read_bytes(path, 4096)
    return head[1:2] in (b"", b"\0") and bool(re.search(rb"[\x01-\x08\x0e-\x19]", head))


def read_coi(content: bytes, path: Path, data: TreeSettings) -> Rows:
    """The records of either variant. The band comes from the file's name, or from the job."""
    preamble = 2 + BYTES_A_FRAME * int.from_bytes(content[:2], "little")
    # Nothing marks the variant, but the wrong one does not give sound records up to the last byte.
    readings = [_records(content, start) for start in (0, preamble)]
    heads, end = max(readings, key=lambda reading: (reading[1] == len(content), len(reading[0])))
    if end != len(content):
        if not len(heads) and path.suffix != ".coi":
            raise InputError(
                f"{path}: is binary, and neither HDF5 nor a .coi list; "
                "if it is a spreadsheet or compressed, save it as CSV"
            )
        raise InputError(
            f"{path}: is truncated or damaged after {len(heads)} records; restore the file"
        )
    named = BAND_IN_NAME.search(path.name)
    band = int(named[1]) if named else data.band
    if band is None and data.fpo is None:
        raise InputError(f"{path}: its name does not end in _BBBB_H.coi; set data.band")
    if named and data.single_band and data.band not in (None, band):
        raise InputError(f"{path}: is of band {band}, and data.band is {data.band}; leave it out")
    places = [f"record {index + 1}" for index in range(len(heads))]
    number = np.nan if band is None else band
    snr = np.where(np.isnan(heads["snr"]), np.nan, heads["snr"])  # a signalling NaN would warn
    return pipeline_rows(
        path, places, data, number, heads["point"], coincidences=heads["w"], snr=snr
    )


def _records(content: bytes, start: int) -> tuple[np.ndarray, int]:
    """The heads of the sound records from a byte on, and where the last of them ends."""
    ends = [start]
    while (end := ends[-1]) + HEAD.itemsize <= len(content):
        w = int.from_bytes(content[end : end + 2], "little")
        ends.append(end + HEAD.itemsize + BYTES_A_SEGMENT * w)
    heads = np.frombuffer(b"".join(content[at : at + HEAD.itemsize] for at in ends[:-1]), HEAD)
    with np.errstate(invalid="ignore"):
        sound = (abs(heads["point"]) < [2 * np.pi, 1, 2, 7]).all(1)
        sound &= np.isnan(heads["snr"]) | ((heads["snr"] > 0.1) & np.isfinite(heads["snr"]))
    sound &= (heads["w"] > 0) & (np.array(ends[1:]) <= len(content))
    count = len(heads) if sound.all() else int(sound.argmin())
    return heads[:count], ends[count]
