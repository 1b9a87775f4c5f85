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
    amplitudes = statistic.inverse_antenna(gram)[0] @ sums
    tangents = chart.tangents(source.point)
    slopes = track.template.gradient.T @ (2 * np.pi * tangents.T)
    slopes -= slopes[len(slopes) // 2]  # a constant changes nothing, but would drown their spread
    blocks = track.antenna, track.values, track.weights, groups, slopes
    by_group, matched, squares = _moments(amplitudes, *blocks)
    powers = by_group[:, 0]
    weighted = by_group[:, 1:]
    means = weighted / np.where(powers > 0, powers, 1)[:, None]
    phases = np.angle(matched[:, 0])
    # Each group's phase residuals times their power; they add up to 0, so no mean needs to go.
    ahead = (np.exp(-1j * phases) @ matched[:, 1:]).imag
    curvature = squares - means.T @ weighted + np.eye(len(squares))  # which bounds a blind step
    covariance = np.linalg.inv(curvature)
    step = covariance @ ahead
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


@kernel(
    "Tuple((f8[:, ::1], c16[:, ::1], f8[:, ::1]))"
    "(c16[::1], f8[:, :], c16[:], f8[:], i8[:], f8[:, ::1])"
)
def _moments(
    amplitudes: np.ndarray,
    antenna: np.ndarray,
    values: np.ndarray,
    weights: np.ndarray,
    groups: np.ndarray,
    slopes: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sums that a least-squares fit of the phase needs, for a wave with these `amplitudes`.

    They are each group's SNR², and its matched filter, as [group, factor] for the factors 1 and
    each of the phase's `slopes` [block, coordinate]; and the SNR² times each product of two slopes.
    The other arguments are a track's.
    """
    size = slopes.shape[1]
    powers = np.zeros((groups.max() + 1, size + 1))
    matched = np.zeros(powers.shape, np.complex128)
    squares = np.zeros((size, size))
    for block in range(len(groups)):
        group = np.uint64(groups[block])
        wave = amplitudes[0] * antenna[0, block] + amplitudes[1] * antenna[1, block]
        power = 2 * weights[block] * (wave.real**2 + wave.imag**2)
        match = 2 * wave.conjugate() * values[block]
        powers[group, 0] += power
        matched[group, 0] += match
        for k in range(size):
            slope = slopes[block, k]
            powers[group, k + 1] += power * slope
            matched[group, k + 1] += complex(match.real * slope, match.imag * slope)
            for j in range(size):
                squares[k, j] += power * slope * slopes[block, j]
    return powers, matched, squares
