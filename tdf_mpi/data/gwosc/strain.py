"""Open strain as an Observation, read through the SFTs in its cache."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...base.digests import spread
from ...base.errors import Faults, InputError
from ...job.data import StrainSettings
from ..observation import Segment, Survey, strain_unit_for
from ..selection import check_selection, wanted_files
from ..sft.data import Run, SftData, band_bins, band_step, joined
from ..sft.files import BIN_BYTES, SftFile
from .days import Day, days_of
from .files import LOWEST, StrainFile, kept_amplitude, scan_strain, valid_range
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

    # For each day, the bins of its files: those that are there, and those that are planned.
    days: dict[Day, list[range]] = field(repr=False)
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
        lacks = self._lacks(self.days, kept)
        days = self.days | {day: self.days[day] + ranges for day, ranges in lacks}
        return replace(self, bands=kept or self.bands, days=days), lacks

    def files_of(self, segment: Segment, bins: range) -> list[SftFile]:
        """The files with these bins in a segment."""
        begin = segment.start_gps - SECONDS
        end = segment.start_gps + self.duration
        days = [day for day in self.days if begin < day.slots[-1].gps and day.slots[0].gps < end]
        days = [day for day in days if day.detector == segment.detector]
        if self._lacks(days, [bins.start]):
            place = f"{segment.detector} about {bins.start / SECONDS:.2f} Hz"
            log.warning("making the SFTs of %s, for segment %d", place, segment.number)
            for day, ranges in self._lacks(days, self._about([bins.start])):
                day.make(ranges)
                self.days[day] = self.days[day] + ranges
        return [day.file(self._holder(day, bins.start) or bins) for day in days]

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

    def _holder(self, day: Day, band: int) -> range | None:
        """The bins of a day's file that holds all of a band."""
        last = band + self.band_bins - 1
        return next((bins for bins in self.days[day] if band in bins and last in bins), None)

    def _lacks(self, days: Iterable[Day], bands: Iterable[int]) -> list[MissingSfts]:
        """What any of these days lack of these bands."""
        lacks = []
        known = dict[object, list[range]]()  # most days have the same files
        for day in days:
            if (key := (day.detector, *self.days[day])) not in known:
                valid = (band for band in bands if self._is_valid(day.detector, band))
                absent = (band for band in valid if not self._holder(day, band))
                known[key] = joined(range(band, band + self.band_bins) for band in absent)
            if known[key]:
                lacks.append(MissingSfts(day, known[key]))
        return lacks


def index_strain(settings: StrainSettings) -> tuple[StrainData, Survey]:
    """The job's strain, and what there is to say of it. Raises InputError with all faults."""
    files = wanted_files(settings, "*.hdf5", scan_strain)
    files.sort(key=lambda file: (file.detector, file.start))
    _check_order(files)
    assert settings.cache, "a Job gives it a default"
    days = list[Day]()
    starts = {}
    findings = []
    for name in sorted({file.detector for file in files}):
        own = [file for file in files if file.detector == name]
        found = [*days_of(own, settings.span or (0, 2**32), settings.cache)]
        days += found
        if gps := [slot.gps for day in found for slot in day.slots]:
            starts[Run(name, SECONDS, BETA)] = np.array(gps, float)
        good = sum(len(part) for file in own for part in file.science)
        text = f"{len(own):,} file(s) with {good / 3600:,.1f} good hours make {len(gps):,} SFTs"
        findings.append((f"strain {name}", f"{text} of {SECONDS} s"))
    if files and not days and not settings.span:
        raise InputError(
            f"data.strain: no stretch of good strain lasts the {SECONDS} s of an SFT; "
            "give the files of 4096 s that span a run, and not those about an event"
        )
    rates = {day.detector: day.sources[0].rate for day in days}
    check_selection(set(rates), settings)
    top = max(valid_range(name, rate)[1] for name, rate in rates.items())
    bins = band_bins(SECONDS)
    step = band_step(bins)
    spare = (bins - step) // 2  # so that a track at either limit is well inside its band
    numbers = range(int(LOWEST * SECONDS) - spare, int(top * SECONDS) - spare, step)
    data = StrainData.cut_up(
        starts,
        settings.nod,
        SECONDS,
        bins,
        bands={number: number / SECONDS for number in numbers},
        files=(),
        days={day: day.made() for day in days},
        rates=rates,
        strain_unit=strain_unit_for(day.sources[0].noise_level() for day in spread(days)),
    )
    return data, Survey("nominal", findings=tuple(findings))


def _check_order(files: list[StrainFile]) -> None:
    """Refuse sorted files if a detector has a time twice, or changes its rate."""
    faults = Faults()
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
