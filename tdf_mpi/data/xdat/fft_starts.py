"""When the FFTs behind a tree start: from lists of FFT files or GPS times, or from sts_*.h5."""

import re
import warnings
from pathlib import Path

import erfa
import h5py
import numpy as np

from ...base.errors import DAMAGE, Faults, InputError
from ...base.file_kinds import Kind, refuse_other_kind
from ...base.paths import expand
from ...base.text import read_text, to_number
from ...base.text_lines import COMMENT
from ...job.data import FFT_SECONDS, TreeSettings
from ...physics.timing import GPS_EPOCH, TT_MINUS_GPS
from ..heterodyne import HOP, LEAD
from .starts import GPS_RANGE

FILE_NAME = re.compile(r"_(\d{4})(\d\d)(\d\d)_(\d\d)(\d\d)(\d\d)\.SFDB09", re.IGNORECASE)
DETECTOR_IN_NAME = re.compile(r"(?:^|/)([HLV]1)[:_-][^/]*$")
STRIDE = 64  # FFTs between those of an sts file that are read at first; an FFT file has 200
EXPECTED = "give one name like H1_20190401_000000.SFDB09 or one GPS time a line, or sts_*.h5"
STARTS = Kind("a list of FFT starts", "name it in a job, under data.fft_starts")


def read_fft_starts(data: TreeSettings) -> dict[str, np.ndarray]:
    """For each detector with a list, the sorted GPS starts of its FFTs. Raises InputError."""
    faults = Faults()
    starts = {}
    for detector, patterns in data.fft_starts.items():
        times: list[float] = []
        for path in expand(patterns, f"data.fft_starts.{detector}", faults):
            with faults:
                reader = _from_sts if h5py.is_hdf5(path) else _from_text
                times += reader(path, detector)
        if not patterns:
            faults.add(f"data.fft_starts.{detector}: is an empty list; name a file, or remove it")
        starts[str(detector)] = np.unique(times)
    faults.check()
    return starts


def _from_text(path: Path, detector: str) -> list[float]:
    """The times of a list. Titles above its first entry are skipped."""
    faults = Faults()
    times = list[float]()
    for number, line in enumerate(read_text(path).splitlines(), 1):
        entry = COMMENT.split(line, maxsplit=1)[0].strip(" \t\"',;")
        if name := FILE_NAME.search(entry):
            gps = _gps_of(*map(int, name.groups()))
        else:
            gps = to_number(entry)
        if (named := DETECTOR_IN_NAME.search(entry)) and named[1] != detector:
            faults.add(f"{path}, line {number}: is of {named[1]}; give {detector}'s own list")
        elif GPS_RANGE[0] < gps < GPS_RANGE[1]:
            times.append(gps)
        elif entry and (times or name or re.search(r"\d{6}", entry)):
            faults.add(f"{path}, line {number}: {entry[:60]!r} is no FFT's start; {EXPECTED}")
    faults.check()
    if not times:
        refuse_other_kind(path, STARTS)
        raise InputError(f"{path}: lists no FFT's start; {EXPECTED}")
    return times


def _gps_of(*utc: int) -> float:
    """The GPS time of a UTC year, month, day, hour, minute and second; NaN if there is none."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", erfa.ErfaWarning)  # of years beyond its leap seconds
        try:
            day, fraction = erfa.taitt(*erfa.utctai(*erfa.dtf2d("UTC", *utc)))
        except erfa.ErfaError:
            return np.nan
    return float(round((day - GPS_EPOCH + fraction) * erfa.DAYSEC - TT_MINUS_GPS))


def _from_sts(path: Path, detector: str) -> list[float]:
    """The times in the file from which today's pipeline makes a band's segments."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            site = np.ravel(file.attrs["site"])[0]
            step = np.ravel(file.attrs["df"])[0]
            site = site.decode() if isinstance(site, bytes) else site
            if site != detector:
                raise InputError(f"{path}: is of {site}; give {detector}'s own file")
            if not np.isclose(step * FFT_SECONDS, 1):
                raise InputError(
                    f"{path}: its FFTs last {1 / step:g} s, and only the usual {FFT_SECONDS} s "
                    "are understood; remove it from data.fft_starts"
                )
            return _breaks(file, int(np.ravel(file.attrs["last_ichunk"])[0]))
    except DAMAGE as error:
        raise InputError(
            f"{path}: is HDF5, but no whole sts file of the pipeline ({str(error)[:80]})"
        ) from None


def _breaks(file: h5py.File, count: int) -> list[float]:
    """The starts of the FFTs that do not follow the one before. A year's are too many to read."""

    def start(number: int) -> float:
        about = file[str(number)].attrs
        return float(np.ravel(about["gps_sec"])[0] + np.ravel(about["gps_nsec"])[0] / 1e9 - LEAD)

    def within(first: int, last: int) -> list[float]:
        if last - first <= STRIDE and abs(start(last) - start(first) - HOP * (last - first)) < 0.01:
            return []
        if last == first + 1:
            return [start(last)]
        return within(first, (first + last) // 2) + within((first + last) // 2, last)

    return [start(1), *within(1, count)]
