"""The first stage: all of a region, at a coherence time of hours.

The tables know one antenna pattern and one daily Doppler shift, so the sky is swept in patches. In
each, a coarse lattice is scanned, and finer ones about its best points. A lattice spans the five
`SWEPT` coordinates: f0, f1 and the direction. Any others are stepped through.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...base.team import ALONE, Team
from ...physics.parameters import SKY
from ..chart import range_mismatch, sky_metric
from ..region import Region
from ..sky import WIDEST_SKY_STEP, cover, toward
from .tables import SIGMA, SWEPT, Chunks, Tables

SPACING = 2.7  # fine bins between the lattice's tracks, rms: depth against the cube of the cost
REFINEMENTS = ((0.03, 0.25), (0.003, 0.125))  # the share of the lattice, and the step in its cells
LEAST_KEPT = 100  # points that are refined, however small the lattice
SAMPLES_PER_CELL = 2.5  # directions tried for each cell of the sky, to find which a patch touches
ROOM = 1 / 6  # of the region, by which a source may seem displaced for a wrong f2
SAMPLED = 7  # every so many blocks tell how finely f2 must be divided
STIFF = 1e6  # the factor on a fixed parameter's metric
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))


@dataclass(frozen=True)
class Lattice:
    """The templates of one patch, as offsets from its centre. Each stands for `count` in f0."""

    offsets: np.ndarray  # float32 [5, n]
    count: int
    basis: np.ndarray  # [3, 5]: a step in f1 and two on the sky, each with f0 and f1 following
    extremes: np.ndarray  # [n, 5]: whose hull holds every template, refined or not


@dataclass(frozen=True)
class Field:
    """A region to sweep in patches of radius `patch`, in radians, keeping `keep` points of each."""

    chunks: Chunks
    region: Region
    patch: float
    keep: int

    @cached_property
    def patches(self) -> tuple[np.ndarray, float]:
        """Their centres, and their radius."""
        region = self.region
        return cover(region.centre.direction, region.sky, min(self.patch, WIDEST_SKY_STEP))

    @cached_property
    def starts(self) -> list[np.ndarray]:
        """The middle of each patch, at each value of the parameters that a lattice leaves out."""
        data = self.chunks.spectrogram
        region = self.region
        layers = []
        for name in region.centre.linear:
            count = 1
            if name not in ("f0", "f1") and region.widths[name]:
                rates = data.frequency_gradient[:, ::SAMPLED] / (SPACING * self.chunks.step)
                metric = rates @ rates.T / rates.shape[1]
                cells = 2 * abs(range_mismatch(region, name, metric, ROOM)) ** 0.5
                count = max(math.ceil(cells), 1)
            layers.append(region.steps(name, count))
        return [np.array([*spin, *n]) for *spin, n in itertools.product(*layers, self.patches[0])]

    def calls(self, team: Team) -> list[Callable[[], Peaks]]:
        """The parts of its sweep."""
        return [partial(_patch, self, start, team) for start in self.starts]


class Peaks(NamedTuple):
    """Points, which may lie a little off the sphere; their scores in σ; and the templates tried."""

    points: np.ndarray
    scores: np.ndarray
    templates: int


def sweep(fields: Sequence[Field], team: Team) -> list[Peaks]:
    """Each field's peaks, the best first. A team deals out many patches, and divides a single."""
    calls = [field.calls(team) for field in fields]
    found = []
    dealer = team if len(calls[0]) > 1 else ALONE
    patches = iter(dealer.each([call for own in calls for call in own]))
    for own in calls:
        points, scores, templates = zip(*itertools.islice(patches, len(own)), strict=True)
        order = np.argsort(-np.concatenate(scores), kind="stable")
        found.append(
            Peaks(np.concatenate(points)[order], np.concatenate(scores)[order], sum(templates))
        )
    return found


def _patch(field: Field, point: np.ndarray, team: Team) -> Peaks:
    """One patch's peaks."""
    chunks, region, (centres, radius) = field.chunks, field.region, field.patches
    metric = chunks.metric / (SPACING * chunks.step) ** 2
    stride = 2 * chunks.step
    for k in (0, 1):  # f0 and f1 can make up for a step on the sky only within their widths
        metric[k, k] += 1 / max(region.half_widths[k] ** 2, 1 / (STIFF * metric[k, k]))
    lattice = _lattice(metric, region, centres, point[SKY], radius, stride)
    peaks = _peaks(Tables(chunks, point, lattice.extremes, team), lattice, stride, field.keep)
    points = np.tile(point, (len(peaks.points), 1))
    points[:, SWEPT] += peaks.points
    return peaks._replace(points=region.with_fixed(points))


def belonging(
    directions: np.ndarray, centre: np.ndarray, radius: float, centres: np.ndarray, region: Region
) -> np.ndarray:
    """Which directions of a patch lie in the region, and nearer to its centre than to any other."""
    rivals = centres[centres @ centre > np.cos(min(2 * radius, np.pi)) - 1e-12]
    own = (directions @ (rivals - centre).T <= 0).all(axis=1)
    return own & (directions @ region.centre.direction >= np.cos(region.sky) - 1e-12)


def _lattice(
    metric: np.ndarray,
    region: Region,
    centres: np.ndarray,
    centre: np.ndarray,
    radius: float,
    stride: float,
) -> Lattice:
    """The cells, of unit size in the metric, that the directions nearest to `centre` fall in."""
    sky, follow = sky_metric(metric)
    values, axes = np.linalg.eigh(sky)
    radius = max(radius, 1e-9)
    steps = np.maximum(values[1:], (2.5 * radius) ** -2) ** -0.5
    count = int(SAMPLES_PER_CELL * np.pi * (radius / steps.min()) ** 2) + 200
    order = np.arange(count)
    samples = toward(centre, radius * np.sqrt(order / (count - 1)), GOLDEN_ANGLE * order)
    samples = samples[belonging(samples, centre, radius, centres, region)] - centre
    sky_steps = (axes[:, 1:] * steps).T
    cells = np.rint(samples @ axes[:, 1:] / steps)
    # A source is seen in its cell's template with f0 and f1 shifted, perhaps out of the region.
    shift = np.abs((samples - cells @ sky_steps) @ follow.T).max(axis=0)
    keys = np.unique(cells[:, 0] + 1j * cells[:, 1])
    directions = np.column_stack([keys.real, keys.imag]) @ sky_steps

    lean = -metric[0, 1] / metric[0, 0]
    f1_width = region.widths["f1"] + shift[1]
    f1_count = max(int(np.ceil(2 * f1_width * np.sqrt(metric[1, 1] + lean * metric[0, 1]))), 1)
    f1_step = 2 * f1_width / f1_count
    f0_width = region.widths["f0"] + shift[0] + abs(lean) * f1_step / 2
    f0_count = int(np.ceil(2 * f0_width / stride)) + 1
    offsets = np.empty((5, len(directions), f1_count), np.float32)
    offsets[0] = -(f0_count - 1) * stride / 2
    offsets[1] = (np.arange(f1_count) - (f1_count - 1) / 2) * f1_step
    offsets[2:] = directions.T[:, :, None]

    basis = np.vstack(
        [[lean * f1_step, f1_step, 0, 0, 0], np.hstack([sky_steps @ follow.T, sky_steps])]
    )
    # Any row of the sky's lattice has its extremes at its ends.
    is_new_row = np.diff(keys.real, prepend=np.inf, append=np.inf) != 0
    ends = is_new_row[:-1] | is_new_row[1:]
    corners = offsets[:, ends][:, :, [0, -1]].reshape(5, -1).T
    along = stride * np.eye(5)[0]
    corners = np.vstack([corners - 3 * along, corners + (f0_count + 2) * along])
    extremes = (corners[:, None] + _CORNERS @ basis / 2).reshape(-1, 5)
    return Lattice(offsets.reshape(5, -1), f0_count, basis, extremes)


def _peaks(tables: Tables, lattice: Lattice, stride: float, keep: int) -> Peaks:
    """A lattice's peaks, as offsets."""
    offsets = lattice.offsets
    size = lattice.offsets.shape[1]
    scores, places = tables.best(offsets, lattice.count)
    templates = size * lattice.count
    for share, step in REFINEMENTS:
        top = highest(scores, max(int(share * size), LEAST_KEPT))
        parents = offsets[:, top]
        parents[0] += (places[top] - 1) * stride
        moves = np.vstack([np.zeros(5), step * _CORNERS @ lattice.basis])
        moves = np.vstack([moves, moves - (stride / 2, 0, 0, 0, 0)]).T.astype(np.float32)
        children = np.ascontiguousarray(parents[:, None] + moves[:, :, None]).reshape(5, -1)
        scores, places = tables.best(children, 3)
        templates += 3 * len(scores)
        best = scores.reshape(-1, len(top)).argmax(axis=0) * len(top) + np.arange(len(top))
        offsets = children[:, best]
        scores = scores[best]
        places = places[best]
    top = highest(scores, keep)
    best = offsets[:, top].T.astype(float)
    best[:, 0] += places[top] * stride
    return Peaks(best, scores[top] / SIGMA, templates)


def highest(scores: np.ndarray, count: int) -> np.ndarray:
    """The indices of the highest scores, in no order."""
    return np.argpartition(scores, max(len(scores) - count, 0))[-count:]
