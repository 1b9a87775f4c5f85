"""The phase of the pipeline's heterodyne, which depends on when its FFTs start.

A band is pasted together from half-overlapping FFTs, with no correction of their phases. In the
data from FFTs that start at T, the sample of time t holds a wave cos Φ(t) as

    cos(Φ(t + ε) − 2π edge (t + ε − T))

T counts modulo HOP. The samples are misplaced by ε if T does not fall on one of them.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..job.data import FFT_SECONDS

HOP = FFT_SECONDS // 2  # s from one FFT's start to the next's
LEAD = FFT_SECONDS // 4  # s from an FFT's start to the first of its samples that is kept


class Timing(NamedTuple):
    """T modulo HOP, and ε, in seconds."""

    fft_start: float
    shift: float

    @classmethod
    def of(cls, fft_start: float, first_sample: float, dt: float, float64: bool) -> "Timing":
        """The timing of FFTs from GPS `fft_start` in a segment that begins at `first_sample`.

        Today's programs round a time to the samples, `dt` apart. Those that wrote `float64` cut it.
        """
        lag = (fft_start + LEAD - first_sample) / dt
        sample = math.floor(lag + (1e-6 if float64 else 0.5))
        return cls(fft_start % HOP, round((lag - sample) * dt, 3) + 0.0)

    def cycles(self, edge: Any, frequency: Any, origin_gps: float) -> Any:
        """By how much a wave leads what a heterodyne that started at `origin_gps` would give."""
        return edge * ((self.fft_start - origin_gps) % HOP) + (frequency - edge) * self.shift


@dataclass(frozen=True)
class FftGrid:
    """One detector's data from `from_gps` up to its next grid: their FFTs are HOP apart.

    `timings` are those that it may have. The first is the likeliest, and is taken out of the data.
    Without any, nothing is known, not even that the FFTs do not start anew within it.
    """

    detector: str
    from_gps: float
    timings: tuple[Timing, ...]
