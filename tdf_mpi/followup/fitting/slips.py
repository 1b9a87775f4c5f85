"""A binary's other peaks: tracks that follow its own for most of each orbit, and then slip a cycle.

Such a track's phase differs by a staircase with one step a revolution, which the frequency and the
orbit together can nearly make. The data on the steps are lost, so the true peak is the highest.
"""

import numpy as np

from ...fstat.track import Track
from ...search.boxes import contains
from ...search.chart import Chart
from ...search.orbit_correction import corrected_near
from ...search.region import Region
from ..tolerances import PARTS, ROUNDS
from .newton import free_chart, higher_priors, to_top


def slipped(track: Track, region: Region) -> list[Track]:
    """The tops of the best peaks with one or two cycles more or less in each revolution.

    Only those count that lie in the `region`, and are apart from the track's peak and each other.
    """
    source = track.source
    if not source.period or not (chart := free_chart(track, region)).dimension:
        return []
    tangents = chart.tangents(source.point)
    slopes = 2 * np.pi * tangents @ track.template.gradient
    laps = (track.phase.tau - track.phase.tau[0]) / min(source.period, track.span)
    steps = []
    for place in (np.arange(2 * PARTS) + 0.5) / (2 * PARTS):
        # Least squares, in which the data count less the nearer they are to a step.
        weights = track.weights * np.sin(np.pi * (laps - place)) ** 2
        weights /= weights.sum()
        centred = slopes - (slopes @ weights)[:, None]
        staircase = 2 * np.pi * np.floor(laps - place)
        curvature = (centred * weights) @ centred.T + np.eye(len(slopes)) / track.coherent
        steps.append(np.linalg.solve(curvature, centred @ (weights * staircase)))

    searched = track.moved(region.as_searched(source))
    fence = Chart.of(searched.metric, region).fence(searched.source.point)
    tops: list[Track] = []
    for cycles in (1, -1, 2, -2):
        points = chart.points(source.point, cycles * np.array(steps))
        (start,) = corrected_near(track, points[[track.two_f(points).argmax()]], chart)
        top = to_top(track.moved(source.at_point(start)), chart, higher_priors(region, source.f1))
        apart = all(np.ptp(top.phase.cycles - one.phase.cycles) > 0.5 for one in (track, *tops))
        point = region.as_searched(top.source).point
        if apart and contains(region, point[None], fence)[0]:
            tops.append(top)
    return tops


def highest_peak(track: Track, region: Region) -> Track:
    """The track to which going from one `slipped` peak to a higher leads; it may be this one."""
    for _ in range(ROUNDS):
        best = max([track, *slipped(track, region)], key=lambda one: one.coherent)
        if best is track:
            break
        track = best
    return track
