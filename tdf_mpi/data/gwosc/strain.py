"""Open strain as an Observation, read through the SFTs in its cache."""

import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...base.digests import spread
from ...base.errors import Faults, InputError
from ...base.paths import expand, within_folders
from ...job.data import StrainSettings
from ..observation import Segment, strain_unit_for
from ..selection import check_selection, is_wanted
from ..sft.bands import band_bins, band_step, joined
from ..sft.blocks import BIN_BYTES
from ..sft.data import Run, SftData, cut_up
from ..sft.files import SftFile
from ..survey import Survey
from .days import Day, days_of
from .files import USUAL, StrainFile, kept_amplitude, scan_strain, valid_range
from .spectrum import BETA, SECONDS

log = logging.getLogger(__name__)

SPARE_BANDS = 2  # made on each side of those that are needed, for searches that leave a region


class MissingSfts(NamedTuple):
    """The bins that a day's cache lacks."""

    day: Day
    ranges: list[range]

    @property
    def size(self) -> int:
        """About how many bytes they will take."""
        return BIN_BYTES * len(self.day.slots) * sum(map(len, self.ranges))


@dataclass(frozen=True)
class StrainData(SftData):
    """All valid frequencies of the strain. SFTs that are not `planned` are made on reading."""

    days: tuple[Day, ...] = field(repr=False)
    # For each day, the bins of its files: those that are there, and those that are planned.
    ranges: list[list[range]] = field(repr=False)
    rates: dict[str, int]  # each detector's samples a second

    @property
    def valid(self) -> dict[str, tuple[float, float]]:
        """Each detector's lowest and highest valid frequency in Hz."""
        return {name: valid_range(name, rate) for name, rate in self.rates.items()}

    def read(self, segment: Segment, band: int) -> np.ndarray | None:
        """As `SftData.read`; None where the detector's strain is not valid."""
        return super().read(segment, band) if self._is_valid(segment.detector, band) else None

    def planned(self, bands: list[int]) -> tuple["StrainData", list[MissingSfts]]:
        """The data about these bands alone, and what must be made before they are read."""
        kept = self._about(bands)
        data = replace(self, bands=kept or self.bands, ranges=[[*own] for own in self.ranges])
        lacks = data._lacks(range(len(self.days)), kept)
        for index, lack in lacks.items():
            data.ranges[index] += lack.ranges
        return data, [*lacks.values()]

    def files_of(self, segment: Segment, bins: range) -> list[SftFile]:
        """The files with these bins in a segment."""
        begin, end = segment.start_gps - SECONDS, segment.start_gps + self.duration
        during = [
            index
            for index, day in enumerate(self.days)
            if begin < day.slots[-1].gps
            and day.slots[0].gps < end
            and day.detector == segment.detector
        ]
        if self._lacks(during, [bins.start]):
            place = f"{segment.detector} about {bins.start / SECONDS:.2f} Hz"
            log.warning("making the SFTs of %s, for segment %d", place, segment.number)
            for index, lack in self._lacks(during, self._about([bins.start])).items():
                lack.day.make(lack.ranges)
                self.ranges[index] += lack.ranges
        return [self.days[index].file(self._holder(index, bins.start) or bins) for index in during]

    def _rows(self, segment: Segment, bins: range, run: Run) -> tuple[np.ndarray, np.ndarray]:
        """As `SftData._rows`, with the amplitude that the strain had before it was downsampled."""
        gps, spectra = super()._rows(segment, bins, run)
        spectra /= kept_amplitude(np.array(bins) / SECONDS, self.rates[segment.detector])
        return gps, spectra

    def _is_valid(self, detector: str, band: int) -> bool:
        """Whether any of a band's frequencies is valid in a detector."""
        lowest, highest = valid_range(detector, self.rates[detector])
        return lowest * SECONDS - self.band_bins < band < highest * SECONDS

    def _about(self, bands: list[int]) -> dict[int, float]:
        """These bands, with spare ones beside them."""
        steps = band_step(self.band_bins) * np.arange(-SPARE_BANDS, SPARE_BANDS + 1)
        near = np.unique(np.add.outer(bands, steps)).tolist()
        return {band: self.bands[band] for band in near if band in self.bands}

    def _holder(self, index: int, band: int) -> range | None:
        """The bins of a day's file that holds all of a band."""
        last = band + self.band_bins - 1
        return next((bins for bins in self.ranges[index] if band in bins and last in bins), None)

    def _lacks(self, days: Iterable[int], bands: Iterable[int]) -> dict[int, MissingSfts]:
        """By its index, what each of these days lacks of these bands."""
        lacks = {}
        known = dict[tuple[object, ...], list[range]]()  # most days have the same files
        for index in days:
            detector = self.days[index].detector
            if (key := (detector, *self.ranges[index])) not in known:
                valid = (band for band in bands if self._is_valid(detector, band))
                absent = (band for band in valid if not self._holder(index, band))
                known[key] = joined(range(band, band + self.band_bins) for band in absent)
            if known[key]:
                lacks[index] = MissingSfts(self.days[index], known[key])
        return lacks


def index_strain(settings: StrainSettings) -> tuple[StrainData, Survey]:
    """The job's strain, and what there is to say of it. Raises InputError with all faults."""
    files, cache = _wanted_files(settings), settings.cache
    assert cache, "a Job gives it a default"
    begin, end = settings.span or (0, 2**32)
    span, days, starts, findings = range(math.ceil(begin), math.floor(end)), list[Day](), {}, []
    for name in sorted({file.detector for file in files}):
        own = [file for file in files if file.detector == name]
        if found := [*days_of(own, span, cache)]:
            days, starts[name] = days + found, np.concatenate([day.gps for day in found])
        count = len(starts.get(name, ()))
        good = sum(len(part) for file in own for part in file.science)
        text = f"{len(own):,} file(s) with {good / 3600:,.1f} good hours make {count:,} SFTs"
        findings.append((f"strain {name}", f"{text} of {SECONDS} s"))
    if files and not days and not settings.span:
        raise InputError(
            f"data.strain: no stretch of good strain lasts the {SECONDS} s of an SFT; "
            "give the files of 4096 s that span a run, and not those about an event"
        )
    check_selection(set(starts), "data.strain", settings)
    rates = {day.detector: day.sources[0].rate for day in days}
    top = max(valid_range(name, rate)[1] for name, rate in rates.items())
    bins = band_bins(SECONDS)
    step = band_step(bins)
    spare = (bins - step) // 2  # so that a track at either limit is well inside its band
    numbers = range(int(USUAL.lowest * SECONDS) - spare, int(top * SECONDS) - spare, step)
    ends = {name: gps + SECONDS for name, gps in starts.items()}
    data = StrainData(
        **cut_up(starts, ends, SECONDS / (2 * bins), settings.nod),
        bands={number: number / SECONDS for number in numbers},
        seconds=SECONDS,
        sft_runs=tuple(Run(name, SECONDS, BETA) for name in starts),
        files=(),
        days=tuple(days),
        ranges=[day.made() for day in days],
        rates=rates,
        strain_unit=strain_unit_for(day.sources[0].noise_level() for day in spread(days)),
    )
    return data, Survey("nominal", findings=tuple(findings))


def _wanted_files(settings: StrainSettings) -> list[StrainFile]:
    """The files of the job's detectors, in order of detector and time."""
    faults, files = Faults(), []
    for path in expand(within_folders(settings.strain, "*.hdf5"), "data.strain", faults):
        with faults:
            file = scan_strain(path)
            if is_wanted(file.detector, path, settings):
                files.append(file)
    files.sort(key=lambda file: (file.detector, file.start))
    for early, late in pairwise(files):
        if early.detector == late.detector and late.start < early.end:
            faults.add(
                f"{late.path}: repeats GPS {late.start}, which {early.path} has; "
                "leave one of them out of data.strain"
            )
        elif early.detector == late.detector and late.rate != early.rate:
            faults.add(
                f"{late.path}: is sampled at {late.rate} Hz, and {early.path} at {early.rate} Hz; "
                "give data.strain of one rate for each detector"
            )
    faults.check()
    return files
