"""Importance sampling about a track, from a `Mixture` that is fitted to the posterior in rounds.

The first rounds flatten the likelihood, so that the draws spread along a curved peak, over its
neighbours, its sidebands and its mirror image. Each round's Gaussians sit on the best draws of
the round before. The last rounds are weighted by the exact likelihood, so each peak gets its due.
The mean of their weights is the Bayes factor against Gaussian noise.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from ..followup.fitting.newton import higher_priors
from ..followup.fitting.other_peaks import fringes
from ..fstat import statistic
from ..fstat.track import Track
from ..physics.detectors import SIDEREAL_SIDEBANDS
from ..physics.fisher import reduced_fisher
from ..physics.parameters import BEFORE_SKY, SKY
from ..physics.source import mirrored
from ..search.boxes import contains
from ..search.chart import Chart, split_metric
from ..search.region import Region
from ..search.sky import WIDEST_SKY_STEP
from .amplitudes import draw_amplitudes

GAUSSIANS = 300
HOTTEST = 12.0  # the 2F of the peak in the first round: its sidebands then weigh nearly as much
COOLING = 2.0  # the factor on the temperature from one round to the next
EXPLORED = 3000  # draws in each of those rounds
DRAWN = 8000  # in each of the last
MOST_ROUNDS = 12  # of those, for every DRAWN / 2 effective samples that are wanted
WARMTH = 1.4  # of the Gaussians' places in the last rounds, so that they cover the tails
SIZE = 0.7  # of a Gaussian's covariance, over the posterior's
SPARE = 2  # effective samples for each that is kept, so that few repeat
LEAST_EFFECTIVE = 2000
BATCH = 2000  # points whose density is computed at a time


class Samples(NamedTuple):
    """Points (see `Source.point`) of equal weight, with their `complex_amplitudes` and 2F."""

    points: np.ndarray
    pairs: np.ndarray
    two_f: np.ndarray
    effective: float  # the number of independent samples that they were chosen from
    converged: bool
    log_bayes: float  # ln of the Bayes factor; its standard error is 1 / √effective


def sample(track: Track, prior: Region, count: int, random: np.random.Generator) -> Samples:
    """Samples for a prior that is flat in a region, whose parameters are those of the track."""
    signal = max(track.coherent - 4, 1.0)
    fisher = signal * reduced_fisher(track.source, track.states, track.weights)
    widest = np.append(prior.half_widths[:-1], min(prior.sky, WIDEST_SKY_STEP)) / 2

    def drawn(centres: np.ndarray, heat: float, number: int) -> tuple[np.ndarray, np.ndarray]:
        mixture = Mixture(centres, fisher / (SIZE * heat), widest)
        points = mixture.draw(number, random)
        points = np.vstack([centres[:1], points[contains(prior, points)]])  # never none
        return points, mixture.log_density(points)

    centres = _starts(track, prior, widest, random)
    heats = [max(signal / HOTTEST, WARMTH)]
    while heats[-1] > WARMTH:
        heats.append(max(heats[-1] / COOLING, WARMTH))
    for heat, cooler in pairwise([*heats, WARMTH]):
        points, density = drawn(centres, heat, EXPLORED)
        centres = points[_picks(track.two_f(points) / (2 * cooler) - density, GAUSSIANS, random)]

    wanted, effective = max(SPARE * count, LEAST_EFFECTIVE), 0.0
    rounds: list[tuple[np.ndarray, ...]] = []
    integrals = []  # ln of each round's estimate of the likelihood's integral, times its weight
    while effective < wanted and len(rounds) < MOST_ROUNDS * max(2 * wanted / DRAWN, 1):
        points, density = drawn(centres, 1.0, DRAWN)
        sums, gram = track.sums_at(points)
        likelihood, pairs = draw_amplitudes(sums, gram, random)
        weights = softmax(likelihood - density)
        effective += (own := 1 / np.square(weights).sum())
        log_sum = logsumexp((likelihood - density)[1:])  # the first point was not drawn
        integrals.append(log_sum + np.log(own / DRAWN))
        rounds.append((own * weights, points, pairs, statistic.two_f(sums, gram)))
        centres = points[_picks(likelihood / WARMTH - density, GAUSSIANS, random)]
    weights, points, pairs, two_f = map(np.concatenate, zip(*rounds, strict=True))
    kept = _picks(np.log(weights + 1e-300), count, random)
    log_bayes = float(logsumexp(integrals) - np.log(effective)) - prior.log_volume
    converged = effective >= wanted
    return Samples(points[kept], pairs[kept], two_f[kept], effective, converged, log_bayes)


def _starts(
    track: Track, prior: Region, widest: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """The track's point and fringes, and others about it, its sidebands and mirror image."""
    chart, point = Chart(track.metric, widest[:-1], widest[-1]), track.source.point
    if not chart.dimension:
        return point[None]

    def about(centre: np.ndarray, count: int) -> np.ndarray:
        return chart.points(centre, random.normal(0, 0.5, (count, chart.dimension)))

    sides = track.source.along("f0", SIDEREAL_SIDEBANDS)
    groups = [point[None], about(point, GAUSSIANS // 2)]
    groups += [about(point + side, GAUSSIANS // 4 // len(sides)) for side in sides if widest[0]]
    if prior.sky:
        groups += [mirrored(point[None]), about(mirrored(point), GAUSSIANS // 4)]
    if len(track.data.observation.runs) > 1:
        groups.append(fringes(track, prior, higher_priors(prior))[0][:GAUSSIANS])
    starts = np.vstack(groups)
    return starts[contains(prior, starts)]


def _picks(log_weights: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Indices in random order, each as often as its weight says, to within one."""
    places = (np.arange(count) + random.random()) / count
    picks = np.searchsorted(softmax(log_weights).cumsum(), places)
    return random.permutation(picks.clip(max=len(log_weights) - 1))


class Mixture:
    """A density that is easy to draw from: a Gaussian of one Fisher matrix about each centre.

    Each is laid flat on the sky, and the linear parameters follow the sky as in a `Chart`. Without
    that part they are independent of it, and it changes no volume.
    `widest` is the largest standard deviation of each linear parameter and of the sky. One of 0
    fixes its parameter.
    """

    def __init__(self, centres: np.ndarray, fisher: np.ndarray, widest: np.ndarray) -> None:
        self._centres = centres
        self._free = widest[:-1] > 0
        self._sky_free = widest[-1] > 0
        sky, follow, spin, spin_steps = split_metric(fisher, widest[:-1])
        self._follow = follow[self._free]
        self._spin = spin[self._free]
        self._spin_steps = spin_steps[:, self._free]
        normals = centres[:, SKY]
        planes = np.linalg.svd(normals[:, None])[2][:, 1:]  # [centre, 2, 3]
        values, axes = np.linalg.eigh(planes @ sky @ planes.swapaxes(1, 2))
        # Further out than this, the sphere has curved away from the plane by a standard error.
        curving = np.sqrt(np.einsum("ci,ij,cj->c", normals, sky, normals).clip(0))[:, None] / 2
        self._sigmas = (values.clip(0) + curving + (widest[-1] or 1) ** -2) ** -0.5
        self._axes = axes.swapaxes(1, 2) @ planes

    def draw(self, count: int, random: np.random.Generator) -> np.ndarray:
        """Points, as many from each Gaussian. Those that miss the sphere are left out."""
        own = np.arange(count) % len(self._centres)
        points = self._centres[own]
        steps = random.normal(size=(count, len(self._spin))) @ self._spin_steps
        height = np.ones(count)
        if self._sky_free:
            flat = random.normal(size=(count, 2)) * self._sigmas[own]
            height -= np.square(flat).sum(axis=1)
            move = np.einsum("na,nai->ni", flat, self._axes[own])
            move += (np.sqrt(height.clip(0)) - 1)[:, None] * points[:, SKY]
            points[:, SKY] += move
            steps += move @ self._follow.T
        points[:, np.flatnonzero(self._free)] += steps
        return points[height > 0]

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """For each point, per unit of the linear parameters and of solid angle."""
        batches = np.array_split(points, len(points) // BATCH + 1)
        logs = np.concatenate([logsumexp(self._logs(batch), axis=1) for batch in batches])
        dimension = len(self._spin) + 2 * self._sky_free
        gaussian = np.log(np.diag(self._spin)).sum() - dimension / 2 * np.log(2 * np.pi)
        return logs + gaussian - np.log(len(self._centres))

    def _logs(self, points: np.ndarray) -> np.ndarray:
        """Each Gaussian's log-density, as [point, centre]."""
        own = self._whitened(points)
        centres = self._whitened(self._centres)
        logs = own @ centres.T - (np.square(own).sum(1)[:, None] + np.square(centres).sum(1)) / 2
        if self._sky_free:
            for axes, sigmas in zip(self._axes.swapaxes(0, 1), self._sigmas.T, strict=True):
                logs -= np.square(points[:, SKY] @ axes.T / sigmas) / 2 + np.log(sigmas)
            facing = points[:, SKY] @ self._centres[:, SKY].T
            logs += np.where(facing > 0, np.log(np.abs(facing)), -np.inf)
        return logs

    def _whitened(self, points: np.ndarray) -> np.ndarray:
        offsets = points - self._centres[0]
        spin = offsets[:, BEFORE_SKY][:, self._free] - offsets[:, SKY] @ self._follow.T
        return spin @ self._spin
