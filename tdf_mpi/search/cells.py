"""A few cells of the search that listed a candidate: the region that its coherence time implies.

The search's metric g gives the mismatch δ·g·δ of an offset δ (Prix, Phys. Rev. D 75, 023004).
A cell is a distance with a mismatch of 1, and n cells are the ellipsoid δ·g·δ < n².
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..base.errors import InputError
from ..data.observation import Observation, Segment
from ..job.search import SearchSettings
from ..physics import fisher
from ..physics.parameters import SKY
from ..physics.source import Source
from ..physics.timing import Ephemeris, States
from ..physics.waveform import phase_gradient, phase_metric

# The metric is averaged over so many of the search's segments, at so many times in each.
SAMPLED_SEGMENTS = 24
SAMPLED_TIMES = 16
LOOSENESS = 3.0  # a limit is added to the metric at this many times its size, to narrow nothing
RADIUS = 3.0  # cells of its own metric that a first stage covers; its cost goes as the 4th power


def first_coherence(search: SearchSettings, coherence: float) -> float:
    """The coherence time at which RADIUS covers the cells of a search that had this one."""
    return coherence * RADIUS / max(search.cells, RADIUS)


def searched_part(data: Observation, search: SearchSettings) -> Observation:
    """The segments that a search used. Raises InputError if the data have none of them."""
    if search.span is None:
        return data
    part = data.during(*search.span)
    if not part.segments:
        raise InputError(
            f"candidates.search.span holds none of the data, which run from GPS "
            f"{data.start_gps:.0f} to {data.end_gps:.0f}; add the searched data to them, or "
            "remove candidates.search and give a region"
        )
    return part


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of a search about a listed point."""

    search: SearchSettings
    metric: np.ndarray  # in the coordinates of the listed point; see `Source.point`
    limits: Mapping[str, float]  # half-widths for what the search hardly measures; 0 fixes it

    @classmethod
    def about(
        cls, listed: Source, search: SearchSettings, data: Observation, limits: Mapping[str, float]
    ) -> Cells:
        """The cells about the `listed` point, of a `search` of these `data`, within `limits`."""
        assert search.coherence
        segments = searched_part(data, search).segments
        states = _sampled_states(segments, data.duration, search.coherence)
        tau = states.gps - listed.ref_gps + states.delay(listed.direction)
        gradient = phase_gradient(listed, tau, states.position)
        starts = np.arange(0, len(tau), SAMPLED_TIMES)
        return cls(search, phase_metric(gradient, np.ones(len(tau)), starts), limits)

    @property
    def count(self) -> float:
        """The region's radius in cells."""
        return self.search.cells

    def distance(self, offsets: np.ndarray) -> np.ndarray:
        """The cells that each of the offsets [n, coordinate] from the listed point is long."""
        return np.sqrt(np.abs(np.einsum("ni,ij,nj->n", offsets, self.metric, offsets)))

    def half_widths(self, listed: Source) -> dict[str, float]:
        """Those of the box that holds the cells, for each linear parameter and for `sky`."""
        axes = np.eye(len(self.metric))
        axes[SKY, SKY] = [*fisher.east_north(listed), listed.direction]
        limits = np.array([self.limits[name] for name in (*listed.linear, "sky", "sky")])

        def extents(depth: float) -> np.ndarray:
            """The ellipsoid's semi-axes as columns, if the sphere may curve away by `depth`."""
            steps = LOOSENESS * np.append(limits, depth)
            scaled = steps[:, None] * axes
            curvature = scaled @ self.metric @ scaled.T / self.count**2 + np.eye(len(steps))
            values, vectors = np.linalg.eigh(curvature)
            return steps[:, None] * vectors / np.sqrt(values.clip(1))

        def radius(semi_axes: np.ndarray) -> float:
            """The longest semi-axis of its shadow on the sky, within the limit."""
            east, north = semi_axes[SKY][:2]
            # Its square is the larger eigenvalue of the 2 × 2 matrix of their products.
            mean = (east @ east + north @ north) / 2
            gap = math.hypot(east @ east - mean, east @ north)
            return min(math.sqrt(mean + gap), self.limits["sky"])

        curved = extents(radius(extents(0.0)) ** 2 / 2)
        widths = np.minimum(np.linalg.norm(curved[:-1], axis=1), limits).tolist()
        return dict(zip(listed.linear, widths, strict=False)) | {"sky": radius(curved)}


@lru_cache(maxsize=2)
def _sampled_states(segments: tuple[Segment, ...], duration: float, coherence: float) -> States:
    """The detectors' states at SAMPLED_TIMES in each of the search's SAMPLED_SEGMENTS.

    Those are spread over the data's `segments`, each of which lasts `duration` seconds. The times
    are jittered, so that they beat with neither the day nor an orbit.
    """
    random = np.random.default_rng(0)
    begin = min(segment.start_gps for segment in segments)
    end = max(segment.start_gps for segment in segments) + duration
    length = min(coherence, end - begin)
    ephemeris = Ephemeris(begin, end)
    parts = []
    for place in (np.arange(SAMPLED_SEGMENTS) + 0.5) / SAMPLED_SEGMENTS * len(segments):
        segment = segments[int(place)]
        middle = segment.start_gps + random.uniform() * duration
        start = np.clip(middle - length / 2, begin, end - length)
        shares = (np.arange(SAMPLED_TIMES) + random.uniform(size=SAMPLED_TIMES)) / SAMPLED_TIMES
        parts.append(ephemeris.states(segment.detector, start + shares * length))
    return States.join(parts)
