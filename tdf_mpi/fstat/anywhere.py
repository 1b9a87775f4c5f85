"""2F at any sources. Those with nearly the same track share one demodulation."""

import numpy as np

from ..physics.parameters import BEFORE_SKY, SKY
from ..physics.source import Source
from ..physics.timing import ORBITAL_SPEED
from ..physics.waveform import track_shifts
from .dataset import Dataset
from .semicoherent import SemiCoherent
from .track import SAME_TRACK, Track

BATCH = 4096  # templates at a time: memory against calls


def two_f_at(data: Dataset, sources: list[Source], coherence: float | None = None) -> np.ndarray:
    """2F of sources that are of one kind. Raises NoDataError for one without data.

    It is coherent, or else the mean over segments of `coherence` seconds.
    """
    if not sources:
        return np.empty(0)
    start, end = data.observation.start_gps, data.observation.end_gps
    middle = sources[0].at((start + end) / 2)
    points = np.array([source.at(middle.ref_gps).point for source in sources])
    order = np.argsort(points[:, 0])  # by frequency, so that each band is read once
    points = points[order]
    values = np.full(len(points), np.nan)
    shifts = track_shifts(middle, start, end)  # the same for all isolated stars
    for first, point in enumerate(points):
        if not np.isnan(values[first]):
            continue
        source = middle.at_point(point)
        near = np.arange(first, np.searchsorted(points[:, 0], source.f0 + SAME_TRACK))
        offsets = np.abs(points[near] - point)
        doppler = source.f0 * ORBITAL_SPEED * np.linalg.norm(offsets[:, SKY], axis=1)
        if source.orbit:
            shifts = track_shifts(source, start, end)
        apart = offsets[:, BEFORE_SKY] @ shifts + doppler
        near = near[(apart < SAME_TRACK) & np.isnan(values[near])]
        data.keep_near(source)
        track = Track.along(data.suited_to(source), source)
        if source.orbit or coherence:  # a batch is coherent, and needs a linear phase
            tracks = (track.moved(middle.at_point(one)) for one in points[near])
            values[near] = [_mean(one, coherence) if coherence else one.coherent for one in tracks]
            continue
        for batch in np.split(near, range(BATCH, len(near), BATCH)):
            values[batch] = track.two_f(points[batch])
    return values[np.argsort(order)]


def _mean(track: Track, coherence: float) -> float:
    """The mean 2F of segments of so many seconds. One with a single polarisation counts as half."""
    sums = SemiCoherent.of(track, coherence)
    return float(4 * sums.total[0] / sums.freedom[0])
