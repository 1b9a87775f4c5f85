"""An observing run as the follow-up sees it, whether it lies on disk or in memory."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from ..job.data import Edges
from .heterodyne import FftGrid, Timing

STRAIN_UNIT = 1e-20  # of the samples, in any real detector's data
# Strain per √Hz. Between these, the powers of the samples that the follow-up takes fit in float32.
SAFE_NOISE, USUAL_NOISE = (1e-26, 1e-19), 1e-23
RUN_GAP = 120 * 86400.0  # s without any data that part two runs; breaks within a run are shorter
MOST_RUNS = 6  # of more, those with the shortest gaps between them count as one

Span = tuple[float, float]  # GPS times


def runs_of(begins: np.ndarray, ends: np.ndarray) -> tuple[Span, ...]:
    """The observing runs that data make up, which are given as intervals in any order."""
    order = np.argsort(begins)
    begins = begins[order]
    ends = np.maximum.accumulate(ends[order])
    gaps = begins[1:] - ends[:-1]
    longest = np.argsort(-gaps, kind="stable")[: MOST_RUNS - 1]
    cuts = np.sort(longest[gaps[longest] > RUN_GAP])
    firsts = begins[np.r_[0, cuts + 1]].tolist()
    return tuple(zip(firsts, ends[np.r_[cuts, -1]].tolist(), strict=True))


def strain_unit_for(noise_levels: Iterable[float]) -> float:
    """The unit for samples of data with about these amplitude spectral densities.

    It is STRAIN_UNIT times a power of two, which rounds nothing. Zeros and NaN do not count.
    """
    levels = [level for level in noise_levels if 0 < level < np.inf]
    if not levels or SAFE_NOISE[0] < (typical := float(np.median(levels))) < SAFE_NOISE[1]:
        return STRAIN_UNIT
    return STRAIN_UNIT * 2.0 ** round(np.log2(typical / USUAL_NOISE))


@dataclass(frozen=True)
class Segment:
    """One detector's part of one of a run's time segments."""

    number: int
    detector: str
    start_gps: float


@dataclass(frozen=True)
class Observation(ABC):
    """Heterodyned strain in segments and bands. A wave at f appears at f less the band's edge."""

    dt: float  # s between samples
    samples: int  # in a segment
    origin_gps: float  # when every heterodyne's phase is zero, where no FFT grid says otherwise
    segments: tuple[Segment, ...]  # in order of number, then of detector
    bands: dict[int, float]  # the true lower edge in Hz of each band with data, in rising order
    fft_grids: tuple[FftGrid, ...] = field(default=(), kw_only=True)  # each detector's, in order
    strain_unit: float = field(default=STRAIN_UNIT, kw_only=True)  # of the samples
    # Is told of all that `read_for_follow_up` gives: the segment, the band and the samples.
    on_read: Callable[[Segment, int, np.ndarray | None], None] | None = field(
        default=None, kw_only=True, repr=False, compare=False
    )

    coherent_bands: ClassVar[bool] = False  # whether a wave surely has one phase in all bands

    @abstractmethod
    def read(self, segment: Segment, band: int) -> np.ndarray | None:
        """Finite float32 samples in `strain_unit`, zero in gaps; None if there are none.

        Raises CandidateError for a damaged file.
        """

    def read_for_follow_up(self, segment: Segment, band: int) -> np.ndarray | None:
        """As `read`, for samples on which a result will rest."""
        samples = self.read(segment, band)
        if self.on_read:
            self.on_read(segment, band, samples)
        return samples

    def bands_between(self, low: float, high: float) -> list[int]:
        """The bands that hold any frequency from `low` to `high` Hz."""
        first = np.searchsorted(self.edges, low - self.bandwidth, "right")
        return self._numbered[first : np.searchsorted(self.edges, high)]

    @cached_property
    def edges(self) -> np.ndarray:
        """The bands' lower edges."""
        return np.array([*self.bands.values()])

    @cached_property
    def _numbered(self) -> list[int]:
        return [*self.bands]

    @cached_property
    def runs(self) -> tuple[Span, ...]:
        """When each of its observing runs begins and ends."""
        begins = np.array([segment.start_gps for segment in self.segments])
        return runs_of(begins, begins + self.duration)

    def run_index(self, gps: np.ndarray) -> np.ndarray:
        """Each GPS time's index in `runs`. A time between two runs counts to the earlier."""
        return np.searchsorted([begin for begin, _ in self.runs[1:]], gps, "right")

    def run_of(self, epoch: float) -> Span:
        """The run that is nearest to an epoch, of those with half as much data as any other."""
        sizes = [len(self.during(*run).segments) for run in self.runs]
        long = [run for run, size in zip(self.runs, sizes, strict=True) if 2 * size >= max(sizes)]
        return min(long, key=lambda run: max(run[0] - epoch, epoch - run[1]))

    def during(self, begin_gps: float, end_gps: float) -> Self:
        """The observation with only those segments that reach between two times; perhaps none."""
        kept = [s for s in self.segments if begin_gps - self.duration < s.start_gps < end_gps]
        return self if len(kept) == len(self.segments) else replace(self, segments=tuple(kept))

    def timings(self, segment: Segment) -> list[tuple[slice, Timing]]:
        """The runs of a segment's samples that have a known timing, each with the likeliest."""
        grids = [grid for grid in self.fft_grids if grid.detector == segment.detector]
        starts = (np.array([grid.from_gps for grid in grids]) - segment.start_gps) / self.dt
        cuts = [*np.ceil(starts).clip(0, self.samples).astype(int).tolist(), self.samples]
        return [
            (slice(first, beyond), grid.timings[0])
            for grid, first, beyond in zip(grids, cuts, cuts[1:], strict=False)
            if grid.timings and first < beyond
        ]

    @property
    def files_of_a_band(self) -> int:
        """About how many times a file is opened to read one band."""
        return len(self.segments)

    @property
    def bandwidth(self) -> float:
        """The width of a band in Hz."""
        return 0.5 / self.dt

    @property
    def duration(self) -> float:
        """The length of a segment in seconds."""
        return self.samples * self.dt

    @property
    def total_seconds(self) -> float:
        """The length of all segments together, of one detector."""
        return len(self.numbers) * self.duration

    @cached_property
    def start_gps(self) -> float:
        """The time of the first sample."""
        return min(segment.start_gps for segment in self.segments)

    @cached_property
    def end_gps(self) -> float:
        """The end of the last segment."""
        return max(segment.start_gps for segment in self.segments) + self.duration

    @cached_property
    def detectors(self) -> tuple[str, ...]:
        """The detectors' names, sorted."""
        return tuple(sorted({segment.detector for segment in self.segments}))

    @cached_property
    def numbers(self) -> tuple[int, ...]:
        """The segments' numbers, sorted."""
        return tuple(sorted({segment.number for segment in self.segments}))


@dataclass(frozen=True)
class Survey:
    """The tree's edges and FFT grids, how they were found (by topic), and what is amiss."""

    edges: Edges
    grids: tuple[FftGrid, ...] = ()
    findings: tuple[tuple[str, str], ...] = ()
    warnings: tuple[str, ...] = ()
    strain_unit: float = STRAIN_UNIT  # see `Observation`

    def to_json(self) -> str:
        """The survey as a result file stores it."""
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Survey":
        """The inverse of `to_json`."""
        stored = json.loads(text)
        grids = (
            FftGrid(**grid | {"timings": tuple(Timing(*timing) for timing in grid["timings"])})
            for grid in stored["grids"]
        )
        findings = tuple((topic, text) for topic, text in stored["findings"])
        unit = stored.get("strain_unit", STRAIN_UNIT)
        return cls(stored["edges"], tuple(grids), findings, tuple(stored["warnings"]), unit)
