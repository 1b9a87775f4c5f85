"""From the files that a job names to one observation, or to why they make none."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ...base.digests import spread
from ...base.errors import CandidateError, Faults, InputError
from ...job.data import SftSettings
from ..observation import Survey, runs_of, strain_unit_for
from ..selection import check_selection, wanted_files
from .data import Run, SftData, band_bins, band_starts, joined
from .files import SftFile, joined_table, read_blocks, scan_sfts
from .windows import window_of

LENGTHS = (60.0, 8192.0)  # s
FEWEST_BINS = 16  # in which a noise level can be measured


def index_sfts(settings: SftSettings) -> tuple[SftData, Survey]:
    """The job's SFTs, and what there is to say of them. Raises InputError with all faults."""
    files = wanted_files(settings, "*.sft", partial(scan_sfts, earlier={}))
    if settings.span:
        files = _within(files, *settings.span)
    check_selection({file.detector for file in files}, settings)
    faults = Faults()
    faults.add(*_repeats(files))
    starts = dict[Run, np.ndarray]()
    findings = []
    warnings = list[str]()
    distinct = _distinct(files)
    begins = np.concatenate([file.gps for file in distinct])
    ends = np.concatenate([file.gps + file.header.seconds for file in distinct])
    for begin, end in runs_of(begins, ends):
        in_run = _within(files, begin, end + 1)  # which allows for rounding
        seconds = _length(in_run)
        for name, own in sorted(_by_detector(in_run).items()):
            gps = np.unique(np.concatenate([file.gps for file in _distinct(own)]))
            with faults:
                beta, window = window_of(own, settings.window, warnings)
                starts[Run(name, seconds, beta, begin, end)] = gps
                count = f"{len(gps):,} of {seconds:g} s in {len(own):,} file(s)"
                findings.append((f"SFTs of {name}", f"{count}; {window}"))
    faults.check()
    seconds = _common_divisor(files)
    ranges = [{_bins_of(file, seconds) for file in own} for own in _by_detector(files).values()]
    bins = _band_bins(files, ranges, seconds)
    bands = {start: start / seconds for start in band_starts(ranges, bins)}
    unit = strain_unit_for(_noise_levels(files))
    data = SftData.cut_up(
        starts, settings.nod, seconds, bins, bands=bands, files=files, strain_unit=unit
    )
    return data, Survey("nominal", findings=tuple(findings), warnings=tuple(warnings))


def _by_detector(files: list[SftFile]) -> dict[str, list[SftFile]]:
    """Each detector's files."""
    names = dict.fromkeys(file.detector for file in files)
    return {name: [file for file in files if file.detector == name] for name in names}


def _distinct(files: list[SftFile]) -> list[SftFile]:
    """One file for each table of blocks."""
    return [*{id(file.table): file for file in files}.values()]


def _common_divisor(files: list[SftFile]) -> float:
    """The longest time of which every SFT's length is a multiple. All have its bins."""
    by_length = {file.header.seconds: file for file in files}
    if len(by_length) == 1:
        return files[0].header.seconds
    for seconds, file in by_length.items():
        if not seconds.is_integer():
            raise InputError(
                f"{file.path}: has SFTs of {seconds:g} s; where runs differ in length, give "
                "whole seconds"
            )
    return float(math.gcd(*map(int, by_length)))


def _bins_of(file: SftFile, seconds: float) -> range:
    """The whole bins of 1 / `seconds` Hz that a file holds."""
    finer = round(file.header.seconds / seconds)
    return range(-(-file.bins.start // finer), file.bins.stop // finer)


def _band_bins(files: list[SftFile], ranges: list[set[range]], seconds: float) -> int:
    """The bins of 1 / `seconds` Hz in a band, given each detector's `ranges` of them."""
    shortest = min(file.header.seconds for file in files)
    finer = round(shortest / seconds)
    narrowest = min((whole for own in ranges for whole in joined(own)), key=len)
    fewest = max(FEWEST_BINS, 2 * finer)  # neighbouring bands must overlap
    if finer * len(narrowest) < fewest:
        file = next(file for file in files if _bins_of(file, seconds).start == narrowest.start)
        raise InputError(
            f"{file.path}: has only {finer * len(narrowest)} bins in a row, and the noise needs "
            f"{fewest}; give wider SFTs"
        )
    return min(max(-(-band_bins(shortest) // finer), 2), len(narrowest))


def _within(files: list[SftFile], begin: float, end: float) -> list[SftFile]:
    """The files' blocks between two GPS times. Files that shared a table of blocks still do."""
    tables = {}
    for file in _distinct(files):
        first = file.gps.searchsorted(begin)
        beyond = file.gps.searchsorted(end - file.header.seconds, "right")
        tables[id(file.table)] = file.table[first:beyond]
    parts = (replace(file, table=tables[id(file.table)]) for file in files)
    return [part for part in parts if len(part.table)]


def _noise_levels(files: list[SftFile]) -> Iterator[float]:
    """About the amplitude spectral density, in the middle of a few blocks."""
    for file in spread(files):
        blocks = np.array(spread(range(len(file.gps))))
        bins = file.bins[max(len(file.bins) // 2 - FEWEST_BINS, 0) :][: 2 * FEWEST_BINS]
        with suppress(CandidateError):  # a damaged block is for its candidates to report
            values = read_blocks([file], blocks, bins)
            yield from np.median(abs(values), axis=1) / file.header.seconds**0.5


def _length(files: list[SftFile]) -> float:
    """The one length of a run's SFTs."""
    first, seconds = files[0], files[0].header.seconds
    if other := next((file for file in files if file.header.seconds != seconds), None):
        raise InputError(
            f"{other.path}: has SFTs of {other.header.seconds:g} s, and {first.path} of "
            f"{seconds:g} s; give data.sfts of one length in each run"
        )
    if not LENGTHS[0] <= seconds <= LENGTHS[1]:
        raise InputError(
            f"{first.path}: has SFTs of {seconds:g} s; give ones of {LENGTHS[0]:g} to "
            f"{LENGTHS[1]:g} s"
        )
    return seconds


def _repeats(files: list[SftFile]) -> Iterator[str]:
    """A fault for two files with the same SFT. Different ranges of frequency may overlap."""
    alike = defaultdict[object, list[SftFile]](list)
    for file in files:
        alike[file.detector, file.bins].append(file)
    for own in alike.values():
        table, owners = joined_table(own)
        gps = table[:, 0]
        order = np.argsort(gps, kind="stable")
        for at in np.flatnonzero(np.diff(gps[order]) == 0)[:1]:
            one, other = (own[index].path for index in owners[order[at : at + 2]])
            yield (
                f"{other}: repeats the SFT at GPS {gps[order[at]]:.0f} that {one} has; "
                "leave one of them out of data.sfts"
            )
