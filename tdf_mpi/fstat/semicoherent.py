"""What a stack-slide search sees on a track: the sum of 2F over segments of any coherence time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.simd import kernel
from .statistic import SINGULAR
from .track import Track


@dataclass(frozen=True)
class SemiCoherent:
    """For each of several coherence times, the sum of 2F over a track's segments."""

    coherence: np.ndarray  # s
    total: np.ndarray
    freedom: np.ndarray  # the sum is χ² with so many degrees of freedom in Gaussian noise

    @classmethod
    def of(
        cls,
        track: Track,
        coherence: ArrayLike | None = None,
        shift: ArrayLike = 0.0,
        detectors_apart: bool = False,
    ) -> SemiCoherent:
        """The sums for each `coherence` time; by default for all `coherence_times`.

        The first segment begins before the data by the share `shift` of its length. With
        `detectors_apart`, each detector has segments of its own.
        """
        if coherence is None:
            coherence = coherence_times(track)
        lengths = np.array(coherence, float, ndmin=1)
        shifts = np.zeros(len(lengths)) + np.asarray(shift)
        lengths = np.zeros(len(shifts)) + lengths
        parts = [track]
        if detectors_apart:
            parts = [track.select(track.detectors == one) for one in track.present]
        sums = np.zeros((2, len(lengths)))
        for part in parts:
            late = part.states.gps[0] - track.states.gps[0]
            own_shifts = (shifts + late / lengths) % 1
            sums += summed(part.running, part.seconds, *part.timeline.ticks, lengths, own_shifts)
        return cls(lengths, *sums)

    @property
    def excess(self) -> np.ndarray:
        """The sums less their mean in noise: the SNR² that they show."""
        return self.total - self.freedom

    @cached_property
    def sigmas(self) -> np.ndarray:
        """The sums' `significance`."""
        return significance(self.total, self.freedom)

    @property
    def best(self) -> int:
        """The index of the most significant sum."""
        return int(self.sigmas.argmax())

    def less(self, amount: np.ndarray | float) -> SemiCoherent:
        """The same, with the sums lowered by this much."""
        return replace(self, total=self.total - amount)


def coherence_times(track: Track, per_octave: int = 2) -> np.ndarray:
    """Those that divide the track evenly, from all of it down to two blocks."""
    most = max(track.span / (2 * track.data.block_seconds), 1)
    octaves = np.arange(0, np.log2(most) + 0.01, 1 / per_octave)
    return track.span / np.unique(np.rint(2**octaves))


def significance(total: ArrayLike, freedom: ArrayLike) -> np.ndarray:
    """The normal deviate that is as rare as this value of χ², also far out in the tail.

    This is the saddle-point formula r + ln(q / r) / r. Here q is the excess in standard deviations,
    and r² twice the log-likelihood ratio for a larger variance.
    """
    excess = np.subtract(total, freedom)
    q = excess / np.sqrt(np.multiply(2, freedom))
    above = np.maximum(excess, 1e-3 * np.asarray(freedom))
    r = np.sqrt(above - freedom * np.log1p(above / freedom))
    return np.where(excess == above, r + np.log(np.maximum(q, r) / r) / r, q)


@kernel("Tuple((f8, i8))(f8, f8, f8, f8, f8, f8, f8)")
def _of_segment(
    a_re: float, a_im: float, b_re: float, b_im: float, aa: float, ab: float, bb: float
) -> tuple[float, int]:
    """2F and its degrees of freedom, from the parts of Fa and Fb and of the antenna matrix.

    This is `statistic.two_f` for one segment, in a form that compiled loops can call.
    """
    a_power = a_re**2 + a_im**2
    b_power = b_re**2 + b_im**2
    determinant = aa * bb - ab**2
    if determinant > SINGULAR * (aa + bb) ** 2:
        mixed = a_re * b_re + a_im * b_im
        return 2 * (bb * a_power + aa * b_power - 2 * ab * mixed) / determinant, 4
    if aa + bb > 0:  # the segment measures one polarisation only
        return 2 * (a_power + b_power) / (aa + bb), 2
    return 0.0, 0


@kernel("f8[:, ::1](f8[:, ::1], f8[::1], f8, u4[::1], f8[::1], f8[::1])")
def summed(
    running: np.ndarray,
    seconds: np.ndarray,
    tick: float,
    before_tick: np.ndarray,
    lengths: np.ndarray,
    shifts: np.ndarray,
) -> np.ndarray:
    """The sum of 2F and its degrees of freedom, as two rows, for each length and shift.

    `running` holds the `running_sums` of blocks at these times, in `seconds` since the start.
    A segment's sums are the difference of two of its rows. To find the row at a segment's end
    without a search, `Timeline.ticks` gives the blocks before the last `tick`, and the few after it
    are counted one by one.
    """
    out = np.zeros((2, len(lengths)))
    for n in range(len(lengths)):
        beyond = np.uint64(0)
        total, total_freedom = 0.0, 0
        for segment in range(int(seconds[-1] / lengths[n] + shifts[n]) + 1):
            end = (segment + 1 - shifts[n]) * lengths[n]
            first = beyond
            beyond = np.uint64(before_tick[np.uint64(min(end / tick, len(before_tick) - 1))])
            while beyond < np.uint64(len(seconds)) and seconds[beyond] < end:
                beyond += np.uint64(1)
            two_f, freedom = _of_segment(
                running[beyond, 0] - running[first, 0],
                running[beyond, 1] - running[first, 1],
                running[beyond, 2] - running[first, 2],
                running[beyond, 3] - running[first, 3],
                running[beyond, 4] - running[first, 4],
                running[beyond, 5] - running[first, 5],
                running[beyond, 6] - running[first, 6],
            )
            total += two_f
            total_freedom += freedom
        out[0, n], out[1, n] = total, total_freedom
    return out


@kernel("Tuple((f8, i8))(f4[:, ::1])")
def summed_rows(sums: np.ndarray) -> tuple[float, int]:
    """The sum of 2F and its degrees of freedom, for segments whose `label_sums` are these rows."""
    total = 0.0
    total_freedom = 0
    for row in sums:
        two_f, freedom = _of_segment(row[0], row[1], row[2], row[3], row[4], row[5], row[6])
        total += two_f
        total_freedom += freedom
    return total, total_freedom


@kernel("Tuple((f8, i8, i8))(f8[:, ::1])")
def loudest_run(sums: np.ndarray) -> tuple[float, int, int]:
    """The highest coherent 2F of any adjacent rows of `label_sums`, and those rows' bounds."""
    best = 0.0, 0, len(sums)
    total = np.empty(sums.shape[1])
    for first in range(len(sums)):
        total[:] = 0
        for last in range(first, len(sums)):
            for k in range(len(total)):
                total[k] += sums[last, k]
            a_re, a_im, b_re, b_im, aa, ab, bb = total
            two_f, _ = _of_segment(a_re, a_im, b_re, b_im, aa, ab, bb)
            if two_f > best[0]:
                best = two_f, first, last + 1
    return best


@kernel("f8[::1](f8[:, ::1], i8[:])", finite=False)
def two_f_by_part(sums: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """The coherent 2F of each part of the data, or NaN if it has none.

    `sums` are the `label_sums` of some segments, and `parts` has the part that each belongs to.
    """
    totals = np.zeros((parts.max() + 1, sums.shape[1]))
    for segment in range(len(sums)):
        for k in range(sums.shape[1]):
            totals[parts[segment], k] += sums[segment, k]
    out = np.empty(len(totals))
    for part, row in enumerate(totals):
        two_f, freedom = _of_segment(row[0], row[1], row[2], row[3], row[4], row[5], row[6])
        out[part] = two_f if freedom else np.nan
    return out
