"""The overlapping bands in which SFTs are read. A band's number is that of its first bin."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import scipy.fft

BANDWIDTH = 0.25  # Hz: wider reads more that is not needed, and narrower reads more often
LEAST_BINS = 32  # of a band, for short SFTs: more loses less of the leakage, and takes memory
MARGIN_SHARE, LEAST_MARGIN = 1 / 8, 8  # of a band, and in bins: a track stays so far from its edges


def band_bins(seconds: float) -> int:
    """How many bins a band of SFTs of this length has, unless the files have fewer."""
    return scipy.fft.next_fast_len(max(round(BANDWIDTH * seconds), LEAST_BINS), real=True)


def joined(ranges: Iterable[range]) -> list[range]:
    """The ranges in order, with those that touch or overlap made one."""
    whole: list[range] = []
    for one in sorted(ranges, key=lambda one: one.start):
        if whole and one.start <= whole[-1].stop:
            whole[-1] = range(whole[-1].start, max(whole[-1].stop, one.stop))
        else:
            whole.append(one)
    return whole


def band_step(bins: int) -> int:
    """The most bins from one band to the next."""
    return max(bins - 2 * max(round(MARGIN_SHARE * bins), LEAST_MARGIN), bins // 2)


def band_starts(ranges: Iterable[set[range]], bins: int) -> list[int]:
    """The bands for files with these ranges of bins, given for each detector.

    Each range has a band at either end, so a band spans two files only where a track must.
    """
    starts, step = set[int](), band_step(bins)
    for own in ranges:
        wholes = joined(own)
        for one in (*own, *wholes):
            starts |= {one.start, one.stop - bins} if len(one) >= bins else set()
        for whole in wholes:
            inside = sorted(start for start in starts if whole.start <= start <= whole.stop - bins)
            for low, high in pairwise(inside):
                between = np.linspace(low, high, -(-(high - low) // step) + 1)
                starts.update(np.rint(between).astype(int).tolist())
    return sorted(starts)
