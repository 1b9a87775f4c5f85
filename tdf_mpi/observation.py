"""An observing run as the follow-up sees it, whether it lies on disk or in memory."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

STRAIN_UNIT = 1e-20  # of the samples


@dataclass(frozen=True)
class Segment:
    """One detector's part of one of the pipeline's time segments."""

    number: int
    detector: str
    start_gps: float


@dataclass(frozen=True)
class Observation(ABC):
    """Heterodyned strain in segments and bands. A wave at f appears at f - fpo."""

    dt: float  # s between samples
    samples: int  # in a segment
    origin_gps: float  # when the phase of every band's heterodyne is taken to be zero
    segments: tuple[Segment, ...]  # in order of number, then of detector
    bands: dict[int, float]  # fpo in Hz, the lower edge, of each band that has any data

    @abstractmethod
    def read(self, segment: Segment, band: int) -> np.ndarray | None:
        """Finite float32 samples in STRAIN_UNIT, zero in gaps; None if there are none.

        Raises CandidateError for a damaged file.
        """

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

    @property
    def start_gps(self) -> float:
        """The time of the first sample."""
        return min(segment.start_gps for segment in self.segments)

    @property
    def end_gps(self) -> float:
        """The end of the last segment."""
        return max(segment.start_gps for segment in self.segments) + self.duration

    @property
    def detectors(self) -> tuple[str, ...]:
        """The detectors' names, sorted."""
        return tuple(sorted({segment.detector for segment in self.segments}))

    @property
    def numbers(self) -> tuple[int, ...]:
        """The segments' numbers, sorted."""
        return tuple(sorted({segment.number for segment in self.segments}))
