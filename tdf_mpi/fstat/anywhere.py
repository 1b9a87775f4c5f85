"""2F at any sources. Those with nearly the same track share one demodulation."""

import numpy as np

from ..physics.parameters import BEFORE_SKY, SKY
from ..physics.source import Source
from ..physics.timing import ORBITAL_SPEED
from ..physics.waveform import track_shifts
from . import statistic
from .dataset import Dataset
from .track import SAME_TRACK, Track

BATCH = 2**15  # templates times segments that are evaluated at once: memory against calls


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
        if source.orbit:  # a batch needs a linear phase
            for index in near:
                own = track.moved(middle.at_point(points[index]))
                point = own.source.point[None]
                values[index] = _two_f(own, point, coherence)[0] if coherence else own.coherent
        else:
            values[near] = _two_f(track, points[near], coherence)
    return values[np.argsort(order)]


def _two_f(track: Track, points: np.ndarray, coherence: float | None) -> np.ndarray:
    """The same for points near a track. A segment with a single polarisation counts as half."""
    starts, _ = statistic.runs(track.segments(coherence or np.inf))
    edges = np.append(starts, len(track.blocks))
    values = []
    for batch in np.array_split(points, min(len(points) * len(starts) // BATCH + 1, len(points))):
        if coherence:
            sums, gram = track.segment_sums(edges, batch - track.source.point)
            ranks = statistic.inverse_antenna(gram)[1]
            values.append(2 * statistic.two_f(sums, gram).sum(axis=1) / ranks.sum())
        else:
            values.append(track.two_f(batch))
    return np.concatenate(values)
