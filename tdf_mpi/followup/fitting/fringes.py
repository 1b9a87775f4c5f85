"""The fringes into which the gaps between runs split a peak, one for each count of cycles lost.

With a free phase in each run the peak is single, and Gaussian with a covariance C. A step δ adds
V δ to the runs' phases against the first. If they lead by φ at the top, fringe n lies at

    δ = C Vᵀ (V C Vᵀ)⁻¹ (φ + 2π n),

where 2F is lower by δᵀ C⁻¹ δ.
"""

from collections.abc import Sequence

import numpy as np

from ...fstat import statistic
from ...fstat.track import Track
from ...physics.waveform import phase_metric
from ...search.region import Region
from ..tolerances import penalty_for
from .newton import GaussianPrior, free_chart, linearised, to_top

MOST_FRINGES = 1000  # that are kept, the highest first


def run_labels(track: Track) -> np.ndarray:
    """For each block, its run's index in `Observation.runs`."""
    begins = [begin for begin, _ in track.data.observation.runs]
    return np.searchsorted(begins[1:], track.states.gps)


def fringes(
    track: Track, region: Region, priors: Sequence[GaussianPrior]
) -> tuple[np.ndarray, np.ndarray]:
    """The points of a peak's fringes, the most probable first, and the χ² by which each is less so.

    The `track` may lie on any of them. Those are left out that the data exclude but for the chance
    RARE. The `region` says what is held, and `priors` are those of the higher derivatives.
    """
    runs = run_labels(track)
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
