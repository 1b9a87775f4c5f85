"""From the files that a job names to one observation, or to why they make none."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...base.digests import spread
from ...base.errors import CandidateError, Faults, InputError
from ...base.paths import expand, within_folders
from ...job.data import SftSettings
from ..observation import Span, runs_of, strain_unit_for
from ..selection import check_selection, is_wanted
from ..survey import Survey
from . import windows
from .bands import band_bins, band_starts, joined
from .data import Run, SftData, cut_up
from .files import Scanner, SftFile

LENGTHS = (60.0, 8192.0)  # s
FEWEST_BINS = 16  # in which a noise level can be measured
SAME_WINDOW = 0.01  # in Tukey's β
OTHER_WINDOW = 0.2  # likewise, by which a measurement must differ to contradict the job


def index_sfts(settings: SftSettings) -> tuple[SftData, Survey]:
    """The job's SFTs, and what there is to say of them. Raises InputError with all faults."""
    files = _wanted_files(settings)
    by_detector = defaultdict[str, list[SftFile]](list)
    for file in files:
        by_detector[file.detector].append(file)
    faults = Faults()
    for _, own in sorted(by_detector.items()):
        with faults:
            _check_repeats(own)
    runs, findings, warnings = [], [], list[str]()
    starts, ends = dict[str, np.ndarray](), dict[str, np.ndarray]()
    for begin, end in _runs(files):
        in_run = _within(files, begin, end + 1)  # which allows for rounding
        seconds = _length(in_run)
        for name in sorted({file.detector for file in in_run}):
            own = [file for file in in_run if file.detector == name]
            gps = _times(own)
            starts[name] = np.append(starts.get(name, []), gps)
            ends[name] = np.append(ends.get(name, []), gps + seconds)
            with faults:
                beta, how = _window(own, settings, warnings)
                runs.append(Run(name, seconds, beta, begin, end))
                count = f"{len(gps):,} of {seconds:g} s in {len(own):,} file(s)"
                findings.append((f"SFTs of {name}", f"{count}; {windows.describe(beta)}{how}"))
    faults.check()
    seconds = _common_divisor(files)
    ranges = [{_bins_of(file, seconds) for file in own} for own in by_detector.values()]
    bins = _band_bins(files, ranges, seconds)
    data = SftData(
        **cut_up(starts, ends, seconds / (2 * bins), settings.nod),
        bands={start: start / seconds for start in band_starts(ranges, bins)},
        seconds=seconds,
        sft_runs=tuple(runs),
        files=files,
        strain_unit=strain_unit_for(_noise_levels(files)),
    )
    return data, Survey("nominal", findings=tuple(findings), warnings=tuple(warnings))


def _runs(files: list[SftFile]) -> tuple[Span, ...]:
    """The observing runs that the files make up."""
    tables = {id(file.gps): file for file in files}.values()
    starts = np.concatenate([file.gps for file in tables])
    return runs_of(starts, np.concatenate([file.gps + file.header.seconds for file in tables]))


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


def _wanted_files(settings: SftSettings) -> list[SftFile]:
    """The files of the job's detectors, with their blocks that lie wholly within its span."""
    faults, scanner, files = Faults(), Scanner(), []
    for path in expand(within_folders(settings.sfts, "*.sft"), "data.sfts", faults):
        with faults:
            file = scanner.scan(path)
            if is_wanted(file.detector, path, settings):
                files.append(file)
    faults.check()
    if settings.span:
        files = _within(files, *settings.span)
    check_selection({file.detector for file in files}, "data.sfts", settings)
    return files


def _within(files: list[SftFile], begin: float, end: float) -> list[SftFile]:
    """The files' blocks between two GPS times. Files that shared a table of blocks still do."""
    tables = dict[int, tuple[np.ndarray, np.ndarray]]()
    parts = []
    for file in files:
        if id(file.gps) not in tables:
            last = np.searchsorted(file.gps, end - file.header.seconds, "right")
            inside = slice(np.searchsorted(file.gps, begin), last)
            tables[id(file.gps)] = file.gps[inside], file.offsets[inside]
        gps, offsets = tables[id(file.gps)]
        if len(gps):
            parts.append(replace(file, gps=gps, offsets=offsets))
    return parts


def _noise_levels(files: list[SftFile]) -> Iterator[float]:
    """About the amplitude spectral density, in the middle of a few blocks."""
    for file in spread(files):
        blocks = np.array(spread(range(len(file.gps))))
        bins = file.bins[max(len(file.bins) // 2 - FEWEST_BINS, 0) :][: 2 * FEWEST_BINS]
        with suppress(CandidateError):  # a damaged block is for its candidates to report
            yield from np.median(abs(file.read(blocks, bins)), axis=1) / file.header.seconds**0.5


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


def _times(files: list[SftFile]) -> np.ndarray:
    """The distinct starts of the files' SFTs."""
    return np.unique(np.concatenate([*{id(file.gps): file.gps for file in files}.values()]))


def _check_repeats(files: list[SftFile]) -> None:
    """Refuse two files with the same SFT. Different ranges of frequency may overlap."""
    faults, alike = Faults(), defaultdict[range, list[SftFile]](list)
    for file in files:
        alike[file.bins].append(file)
    for own in alike.values():
        gps = np.concatenate([file.gps for file in own])
        owner = np.repeat(np.arange(len(own)), [len(file.gps) for file in own])
        order = np.argsort(gps, kind="stable")
        for at in np.flatnonzero(np.diff(gps[order]) == 0)[:1]:
            one, other = (own[index].path for index in owner[order[at : at + 2]])
            faults.add(
                f"{other}: repeats the SFT at GPS {gps[order[at]]:.0f} that {one} has; "
                "leave one of them out of data.sfts"
            )
    faults.check()


def _window(files: list[SftFile], settings: SftSettings, warnings: list[str]) -> tuple[float, str]:
    """One detector's window, and how it is known. Doubts are added to the warnings."""
    found, unstated = dict[float, Path](), []
    for file in files:
        try:
            beta = windows.stated_beta(file.header)
        except ValueError as error:
            raise InputError(f"{file.path}: {error}; restore the file") from None
        if beta is None:
            unstated.append(file)
        else:
            found.setdefault(beta, file.path)
    given = windows.NAMED[settings.window] if isinstance(settings.window, str) else settings.window
    how = " window"
    if unstated:
        if not found:
            how += ", as measured" if given is None else ", as data.window says"
            how += ", since the headers name none"
        found.setdefault(_unstated_window(unstated, given, warnings), unstated[0].path)
    elif given is not None and abs(given - max(found)) > SAME_WINDOW:
        warnings.append(
            f"data.window is not used for {files[0].detector}, whose SFTs name a "
            f"{windows.describe(max(found))} window"
        )
    least, most = min(found), max(found)
    if most - least > SAME_WINDOW:
        raise InputError(
            f"{found[most]}: has a {windows.describe(most)} window, and {found[least]} a "
            f"{windows.describe(least)} one; give data.sfts with one window for a detector's run"
        )
    return most, how


def _unstated_window(files: list[SftFile], given: float | None, warnings: list[str]) -> float:
    """The window of one detector's files that name none: the job's β, or else the measured one."""
    try:
        beta, is_sure = windows.measure(files)
    except CandidateError as error:
        raise InputError(str(error)) from None
    seeming = f"the SFTs of {files[0].detector} seem to have a {windows.describe(beta)} window"
    if given is None and not is_sure:
        warnings.append(
            f"{seeming}, but that is in doubt, and a wrong one loses 2F; set data.window"
        )
    if given is not None and is_sure and abs(beta - given) > OTHER_WINDOW:
        warnings.append(f"{seeming}, and data.window is {windows.describe(given)}; check it")
    return beta if given is None else given
