"""The other peaks of a source, whose tracks differ from its own by whole cycles.

The gaps between runs split a peak into fringes, one for each count of cycles lost. With a free
phase in each run the peak is single, and Gaussian with a covariance C. A step δ adds V δ
to the runs' phases against the first. If they lead by φ at the top, fringe n lies at

    δ = C Vᵀ (V C Vᵀ)⁻¹ (φ + 2π n),

where 2F is lower by δᵀ C⁻¹ δ.

A binary also has tracks that follow its own for most of each orbit, and then slip a cycle. Their
phase differs by a staircase with one step a revolution, which the frequency and the orbit together
can nearly make. The data on the steps are lost, so the true peak is the highest.
"""

from collections.abc import Sequence
from functools import partial
from operator import itemgetter

import numpy as np

from ...base.team import Team
from ...fstat import statistic
from ...fstat.track import Track
from ...physics.source import Source
from ...physics.waveform import Phase, phase_metric
from ...search.boxes import contains
from ...search.chart import Chart
from ...search.orbit_correction import SAMPLED, corrected_near
from ...search.region import Region
from ..tolerances import PARTS, ROUNDS, penalty_for
from .newton import GaussianPrior, free_chart, higher_priors, linearised, to_top

MOST_FRINGES = 1000  # that are kept, the highest first


def fringes(
    track: Track, region: Region, priors: Sequence[GaussianPrior]
) -> tuple[np.ndarray, np.ndarray]:
    """The points of a peak's fringes, the most probable first, and the χ² by which each is less so.

    The `track` may lie on any of them. Those are left out that the data exclude but for the chance
    RARE. The `region` says what is fixed, and `priors` are those of the higher derivatives.
    """
    runs = track.runs
    if not np.ptp(runs):
        return track.source.point[None], np.zeros(1)
    metric = phase_metric(track.template.gradient, track.weights, statistic.runs(runs)[0])
    chart = free_chart(track, region).for_metric(metric)
    if not chart.dimension:
        return track.source.point[None], np.zeros(1)
    top = to_top(track.grouped(runs), chart, priors)
    linear = linearised(top, chart, priors)

    slopes = linear.group_slopes[1:] - linear.group_slopes[0]
    leads = linear.group_phases[1:] - linear.group_phases[0] - slopes @ linear.step
    errors = 1 / linear.group_powers  # the variances with which the runs' phases are measured
    covariance = slopes @ linear.covariance @ slopes.T + np.diag(errors[1:]) + errors[0]
    phases, losses = _nearest_turns(leads, covariance)
    steps = linear.step + np.linalg.solve(covariance, phases.T).T @ slopes @ linear.covariance
    return chart.points(top.source.point, steps), losses


def _nearest_turns(phases: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The `phases` plus those whole turns that a Gaussian about 0 allows, and their excess χ²."""
    root = np.linalg.cholesky(covariance)
    most = penalty_for(1)
    pulls = np.zeros((1, 0))
    for index, phase in enumerate(phases):  # each is Gaussian, given those before it
        sigma = root[index, index]
        means = pulls @ root[index, :index]
        count = min(int(np.sqrt(most) * sigma / (2 * np.pi)) + 1, MOST_FRINGES // 2)
        misses = (phase - means + np.pi) % (2 * np.pi) - np.pi
        misses = misses[:, None] + 2 * np.pi * np.arange(-count, count + 1)
        pulls = np.column_stack([pulls.repeat(2 * count + 1, axis=0), misses.ravel() / sigma])
        losses = np.square(pulls).sum(axis=1)
        order = np.argsort(losses, kind="stable")[:MOST_FRINGES]
        pulls = pulls[order[losses[order] < losses.min() + most]]
    losses = np.square(pulls).sum(axis=1)
    return pulls @ root.T, losses - losses[0]


def slipped(track: Track, region: Region, team: Team) -> list[tuple[Source, float]]:
    """The tops, and their 2F, of the best peaks with one or two cycles more or less in each orbit.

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

    def top_with(cycles: int) -> tuple[Source, float]:
        points = chart.points(source.point, cycles * np.array(steps))
        (start,) = corrected_near(track, points[[track.two_f(points).argmax()]], chart)
        top = to_top(track.moved(source.at_point(start)), chart, higher_priors(region, source.f1))
        return top.source, top.coherent

    sample = track.thinned(len(track.blocks) // SAMPLED | 1)
    phases = [sample.phase.cycles]
    tops = []
    for top, two_f in team.each([partial(top_with, cycles) for cycles in (1, -1, 2, -2)]):
        own = Phase.of(top, sample.states).cycles
        apart = all(np.ptp(own - phase) > 0.5 for phase in phases)
        if apart and contains(region, region.as_searched(top).point[None], fence)[0]:
            phases.append(own)
            tops.append((top, two_f))
    return tops


def highest_peak(track: Track, region: Region, team: Team) -> Track:
    """The track to which going from one `slipped` peak to a higher leads; it may be this one."""
    for _ in range(ROUNDS):
        best, two_f = max([(track.source, 0.0), *slipped(track, region, team)], key=itemgetter(1))
        if two_f <= track.coherent:
            break
        track = track.moved(best)
    return track
