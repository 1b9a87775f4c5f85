"""Newton's method on 2F, for the last small steps and for predicting what a step would gain."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...data.observation import Observation
from ...fstat import statistic
from ...fstat.batches import group_phases
from ...fstat.track import Track
from ...kernels.simd import kernel
from ...physics.parameters import HIGHER, LINEAR
from ...physics.source import Source
from ...search.chart import Chart
from ...search.orbit_correction import corrected_near
from ...search.region import Region
from ...search.sky import WIDEST_SKY_STEP

STEPS = 8  # at most; near a peak, two are enough
SETTLED = 0.01  # the gain in 2F below which a step is not taken
SLIP = 10.0  # the loss in 2F, beyond what a prior costs, at which a step is refused
WIDEST_F2, WIDEST_BEND = 1e-17, 3e-3  # Hz/s², and Hz: f2 times the run's length squared


@dataclass(frozen=True)
class GaussianPrior:
    """What is known of one linear parameter without the data: a Gaussian. σ may be 0."""

    name: str
    mean: float
    sigma: float

    @classmethod
    def over(cls, name: str, middle: float, half_width: float) -> "GaussianPrior":
        """The Gaussian with the mean and the variance of a flat range."""
        return cls(name, middle, half_width / 3**0.5)


def higher_priors(region: Region, f1: float | None = None) -> list[GaussianPrior]:
    """Those of the region's ranges of higher derivatives. A known `f1` narrows the default ones."""
    higher = region.centre.higher
    if f1 is None:
        return [GaussianPrior.over(name, higher[name], region.widths[name]) for name in higher]
    return [GaussianPrior.over(name, *region.higher_range(name, f1)) for name in higher]


def orbit_priors(region: Region) -> list[GaussianPrior]:
    """Those of the region's ranges of an orbit, which a run shorter than its period needs."""
    centre = region.centre.coordinates
    widths = region.orbit_widths
    return [GaussianPrior.over(name, centre[name], widths[name]) for name in widths if widths[name]]


def free_chart(track: Track, region: Region, fixed: Collection[str] = ()) -> Chart:
    """A chart of all the track's parameters but these, and those that the region fixes."""
    fixed = {*fixed, *region.fixed_parameters}
    own = {name: p.widest or 0.0 for name, p in LINEAR.items()} | region.orbit_widths
    for name in HIGHER:
        own[name] = max(widest_range(name, track.data.observation), region.widths.get(name, 0))
    steps = [(name not in fixed) * own[name] for name in track.source.linear]
    return Chart(track.metric, np.array(steps), WIDEST_SKY_STEP * (region.sky > 0))


def widest_range(name: str, observation: Observation) -> float:
    """The half-width in which a higher derivative is looked for, once its default has failed."""
    span = observation.end_gps - observation.start_gps
    return min(WIDEST_F2, WIDEST_BEND / span**2) / span ** HIGHER.index(name)


def to_top(track: Track, chart: Chart, priors: Sequence[GaussianPrior] = ()) -> Track:
    """The track at the top of its peak, or at the most probable point given the priors."""
    before = _two_f(track)
    for _ in range(STEPS):
        source, length, tension = newton_step(track, chart, priors)
        if length < SETTLED:  # a step that the data do not notice may be long for a prior
            return track.moved(source) if priors else track
        moved = track.moved(source)
        if (after := _two_f(moved)) < before - 2 * tension - SLIP:  # too far for a parabola
            break
        track, before = moved, after
    return track


def _two_f(track: Track) -> float:
    """2F with the phases between the track's groups free."""
    return float(statistic.two_f(*_in_phase(track)))


def _in_phase(track: Track) -> tuple[np.ndarray, np.ndarray]:
    """(Fa, Fb) and the antenna matrix, with the best phases between the track's groups."""
    sums, grams = track.sums(track.groups)
    gram = grams.sum(axis=0)
    return np.exp(-1j * group_phases(sums, gram)) @ sums, gram


class Linearised(NamedTuple):
    """The posterior near a track as a Gaussian, in a chart's coordinates."""

    step: np.ndarray  # to its top
    covariance: np.ndarray
    length: float  # the step's, squared and in the data's σ
    tension: float  # the priors' χ² in the data
    group_phases: np.ndarray  # rad, by which each of the track's groups leads
    group_slopes: np.ndarray  # [group, coordinate]: the rad that a unit step takes off those
    group_powers: np.ndarray  # each group's SNR²


def newton_step(
    track: Track, chart: Chart, priors: Sequence[GaussianPrior]
) -> tuple[Source, float, float]:
    """Where the top should be, the step's squared length in σ, and the priors' χ² in the data."""
    linear = linearised(track, chart, priors)
    (top,) = corrected_near(track, chart.points(track.source.point, linear.step[None]), chart)
    return track.source.at_point(top), linear.length, linear.tension


def linearised(track: Track, chart: Chart, priors: Sequence[GaussianPrior]) -> Linearised:
    """The least-squares fit to the phase that the track's signal leaves, with its groups' free."""
    source, groups = track.source, track.groups
    sums, gram = _in_phase(track)
    waveform = statistic.inverse_antenna(gram)[0] @ sums @ track.antenna
    matched = 2 * waveform.conj() * track.values
    power = 2 * track.weights * np.abs(waveform) ** 2
    phases = np.angle(np.bincount(groups, matched.real) + 1j * np.bincount(groups, matched.imag))
    ahead = (matched * np.exp(-1j * phases)[groups]).imag  # phase residual × power
    tangents = chart.tangents(source.point)
    slopes = 2 * np.pi * tangents @ track.template.gradient
    powers = np.bincount(groups, power)
    means = _centre(slopes, power / powers[groups], groups, len(powers))
    curvature = (slopes * power) @ slopes.T + np.eye(len(slopes))  # which bounds a blind step
    covariance = np.linalg.inv(curvature)
    step = covariance @ slopes @ ahead
    tension = 0.0
    for prior in priors:  # each is taken as one more measurement
        if prior.name not in source.linear:
            continue
        along = tangents[:, source.linear.index(prior.name)]
        response = covariance @ along
        miss = prior.mean - source.coordinates[prior.name] - along @ step
        variance = along @ response + prior.sigma**2
        if variance > 0:  # it has none if the chart fixes it, too
            step = step + response * miss / variance
            covariance = covariance - np.outer(response, response) / variance
            tension += miss**2 / variance
    length = float(step @ curvature @ step)
    return Linearised(step, covariance, length, float(tension), phases, means, powers)


@kernel("f8[:, ::1](f8[:, ::1], f8[::1], i8[::1], i8)")
def _centre(slopes: np.ndarray, shares: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    """Take each group's mean out of `slopes` [coordinate, block], and return [group, coordinate].

    Each block belongs to one of `count` `groups`, and has one of the `shares` of its weight.
    """
    means = np.zeros((count, len(slopes)))
    for block, group in enumerate(groups):
        for k in range(len(slopes)):
            means[group, k] += shares[block] * slopes[k, block]
    for block, group in enumerate(groups):
        for k in range(len(slopes)):
            slopes[k, block] -= means[group, k]
    return means
