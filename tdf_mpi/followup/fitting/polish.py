"""The last climb, on the exact coherent F-statistic."""

from dataclasses import replace

import numpy as np

from ...base.team import Team
from ...fstat.track import Track
from ...job.followup import FollowupSettings
from ...physics.source import Source
from ...search.boxes import contains
from ...search.chart import Chart
from ...search.optimisers import maximise
from ...search.orbit_correction import corrected_near
from ...search.region import Region
from .alignment import Alignment, align, choose_timings

PRECISION = 0.3  # the smallest step, in standard errors of the parameters


def polish(
    start: Alignment, region: Region, settings: FollowupSettings, team: Team
) -> list[Alignment]:
    """The top of the peak; and the top with those unknown phases fitted that beat their penalty.

    A wrong phase in a part of the data shifts the peak. So the first climb leaves all doubtful
    phases free, and they are fitted anew at its top. The climbs stay within `region`.
    """
    raw = start.raw
    bands = raw.doubtful_bands

    def top(fit: Alignment, *doubts: np.ndarray) -> Track:
        source = _climb(fit.track.grouped(*fit.free, *doubts), region, settings, team)
        return fit.raw.moved(source)

    best = align(top(start, bands, raw.data.timing_choice[raw.blocks]))
    if start.parts or best.parts or best.choices or np.ptp(bands):
        best = align(top(max(best, start, key=lambda fit: fit.merit)))
    if not best.parts:
        return [best]
    return [choose_timings(top(choose_timings(best.raw))), best]


def _climb(track: Track, region: Region, settings: FollowupSettings, team: Team) -> Source:
    """The source at the top of the track's peak, as the job's optimiser finds it."""
    chart = Chart.of(track.metric, region)
    start = track.source.point
    slack = chart.fence(start)
    for name, middle in region.centre.higher.items():  # a fringe may lie beyond a default range
        if name in region.defaults:
            beyond = abs(track.source.higher[name] - middle) - region.widths[name]
            slack[region.centre.linear.index(name)] += max(beyond, 0.0)

    def two_f(offsets: np.ndarray) -> np.ndarray:
        points = chart.points(start, offsets)
        values = team.share(len(points), lambda share: track.two_f(points[share]))
        return np.where(contains(region, points, slack), values, -np.inf)

    precision = min(settings.precision, PRECISION / np.sqrt(track.coherent))
    top = maximise(
        two_f, np.zeros(chart.dimension), settings.optimiser, replace(settings, precision=precision)
    )
    (point,) = corrected_near(track, chart.points(start, top.point[None]), chart)
    return track.source.at_point(point)
