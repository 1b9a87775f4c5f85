"""The coherent 2F at any sources. Those with nearly the same track share one demodulation."""

import numpy as np

from ..physics.parameters import BEFORE_SKY, SKY
from ..physics.source import Source
from ..physics.timing import ORBITAL_SPEED
from ..physics.waveform import track_shifts
from .dataset import Dataset
from .track import SAME_TRACK, Track

BATCH = 4096  # templates at a time: memory against calls


def two_f_at(data: Dataset, sources: list[Source]) -> np.ndarray:
    """2F of sources that are of one kind. Raises NoDataError for one without data."""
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
        if source.orbit:  # its phase is not linear enough for a batch
            values[near] = [track.moved(middle.at_point(one)).coherent for one in points[near]]
            continue
        for batch in np.split(near, range(BATCH, len(near), BATCH)):
            values[batch] = track.two_f(points[batch])
    return values[np.argsort(order)]
