"""From a step that took the phase to be linear to the orbit that really has that phase.

If the run is not many periods long, the orbit and the spin make up for each other along a narrow,
curved valley. A straight step leaves it, and Gauss and Newton's method leads back.
"""

import numpy as np

from ..fstat.track import Template, Track
from ..physics.waveform import phase_metric
from .chart import Chart

STEPS = 8  # at most; where the run has many periods, none is needed
DAMPING = 0.1  # of steps that the data hardly measure: less converges faster, and may run away
SAMPLED = 500  # blocks that tell a track's smooth error


def corrected(
    start: Template,
    point: np.ndarray,
    chart: Chart,
    weights: np.ndarray,
    starts: np.ndarray,
    within: float,
) -> np.ndarray:
    """The point with the phase that the template's gradient predicts for `point`.

    It is good to a mismatch of `within`, for the segments that begin at `starts`.
    """
    wanted = start.phase.cycles + (point - start.source.point) @ start.gradient
    best, least = point, np.inf
    for _ in range(STEPS):
        here = Template.of(start.source.at_point(point), start.states)
        miss = wanted - here.phase.cycles
        if (mismatch := phase_metric(miss[None], weights, starts)[0, 0]) < least:
            best, least = point, mismatch
        if least < within:
            break
        metric = phase_metric(np.vstack([miss, here.gradient]), weights, starts)
        chart = chart.for_metric(metric[1:, 1:])
        tangents = chart.tangents(point)
        measured = tangents @ chart.metric @ tangents.T  # the chart's limits make up the rest to 1
        curvature = measured + DAMPING * (np.eye(chart.dimension) - measured)
        (point,) = chart.points(point, np.linalg.solve(curvature, tangents @ metric[1:, 0])[None])
    return best


def corrected_near(track: Track, points: np.ndarray, chart: Chart) -> np.ndarray:
    """The same for points at which a track's 2F was evaluated, to a tenth of a standard error."""
    if not track.source.orbit:
        return points
    some = np.random.default_rng(0).permutation(len(track.blocks))[:SAMPLED]
    sample = track.template.take(some), track.weights[some]
    whole = np.zeros(1, int)
    within = 0.01 / max(track.coherent, 1)
    return np.array([corrected(sample[0], one, chart, sample[1], whole, within) for one in points])
