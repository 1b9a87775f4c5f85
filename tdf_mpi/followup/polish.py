"""The last climb, on the exact coherent F-statistic."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from ..fstat.track import Track
from ..job.followup import FollowupSettings
from ..physics.source import Source
from ..search.chart import Chart
from ..search.optimisers import maximise
from ..search.region import Region
from ..team import Team

PRECISION = 0.3  # the smallest step, in standard errors of the parameters
BAND_PHASE_CHANCE = 1e-4  # that noise alone makes the bands seem out of phase


def polish(
    track: Track, region: Region, settings: FollowupSettings, team: Team
) -> tuple[Track, float]:
    """The track at its peak's top, and the largest phase taken out between two of its bands.

    The bands' heterodynes are taken to start together, unless the signal shows otherwise.
    """
    joins = len(np.unique(track.bands)) - 1
    if not joins:
        return _climb(track, region, settings, team), 0.0
    free = _climb(track, region, settings, team, free_bands=True)
    aligned, phases = free.aligned()
    together = _climb(free, region, settings, team)
    if aligned.coherent - together.coherent < chdtri(joins, BAND_PHASE_CHANCE):
        return together, 0.0
    return aligned, float(phases[np.abs(phases).argmax()])


def _climb(
    track: Track, region: Region, settings: FollowupSettings, team: Team, free_bands: bool = False
) -> Track:
    chart, start = Chart(track.metric), track.source.point
    slack = chart.resolution(start)

    def two_f(offsets: np.ndarray) -> np.ndarray:
        points = chart.points(start, offsets)
        values = team.share(len(points), lambda share: track.two_f(points[share], free_bands))
        return np.where(region.contains(points, 2 * slack), values, -np.inf)

    precision = min(settings.precision, PRECISION / np.sqrt(track.coherent))
    top = maximise(two_f, np.zeros(4), settings.optimiser, replace(settings, precision=precision))
    point = chart.points(start, top.point[None])[0]
    return track.moved(Source.from_point(point, track.source.ref_gps))
