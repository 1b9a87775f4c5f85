"""The part of the parameter space in which a candidate's source is looked for."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..data.observation import Observation
from ..job import Job
from ..job.region import MOST_F0, MOST_F1, ORBIT_REACH, RegionSettings
from ..job.search import SearchSettings
from ..physics.orbit import Orbit
from ..physics.parameters import HIGHER, SKY
from ..physics.source import Source, mirrored
from ..physics.star import MOST_BRAKING, braking
from ..physics.timing import LIGHT_AU, ORBITAL_SPEED
from ..physics.waveform import track_shifts
from ..rows.candidate import Candidate
from .cells import Cells, first_coherence, searched_part
from .sky import WIDEST_SKY_STEP, area_with_image, cover

TILE_REACH = 0.01  # Hz that one parameter may move a track within a tile: memory against time
LEAST_CYCLES = 0.03  # that a derivative's default range must add to the phase, to be searched


@dataclass(frozen=True)
class Region:
    """A box about a centre, and its mirror image in the ecliptic.

    `widths` has the half-width of each of the centre's linear parameters, and of `sky`. A
    width of 0 fixes its parameter; fixed on the sky, a region has no image.
    """

    centre: Source
    widths: Mapping[str, float]
    # As listed, the higher derivatives whose range is the default, which the data may overrule.
    defaults: Mapping[str, float] = field(default_factory=dict)
    cells: Cells | None = None  # if the search's cells are the region; the box then holds them

    @classmethod
    def around(
        cls,
        source: Source,
        settings: RegionSettings,
        observation: Observation,
        search: SearchSettings | None = None,
    ) -> Region:
        """The region about a listed `source`.

        It has the widths that `settings` gives. If those give none, it is a few cells of the
        `search`, or else the default.
        """
        if search:
            searched_part(observation, search)  # which refuses a span without data
        by_cells = bool(search and search.coherence) and not settings.is_given
        widths = settings.half_widths(source.f0, observation.duration)
        widths = {name: float(width) for name, width in widths.items()}
        given = settings.higher_widths
        widths |= dict.fromkeys(HIGHER, 0.0) | given
        if source.orbit:
            source, orbit_widths = _with_orbit_widths(source, settings, observation, by_cells)
            widths |= orbit_widths
        defaults = {name: source.higher.get(name, 0.0) for name in HIGHER if name not in given}
        region = cls(source.having(*(name for name in given if given[name])), widths, defaults)
        if search and by_cells:  # before the default ranges, which depend on the width of f1
            sky = min(search.cells * WIDEST_SKY_STEP, math.pi)
            most = {"f0": MOST_F0, "f1": MOST_F1, "sky": sky}
            limits = widths | {name: most[name] for name in most if widths[name]}
            region = region._of_cells(search, observation, limits)
        for name in defaults:
            middle, width = region.braking_range(name, source.f1, region.widths["f1"])
            region = region.with_range(name, middle, width, observation)
        return region

    def _of_cells(
        self, search: SearchSettings, observation: Observation, limits: Mapping[str, float]
    ) -> Region:
        """The box that holds the search's cells, within the half-widths `limits`.

        The higher derivatives keep their ranges, at one end of which the listed point may lie.
        """
        higher = {name: self.widths[name] for name in HIGHER}
        limits = {**limits, **{name: 2 * width for name, width in higher.items()}}
        cells = Cells.about(self.listed, search, observation, limits)
        return replace(self, widths=cells.half_widths(self.listed) | higher, cells=cells)

    @cached_property
    def listed(self) -> Source:
        """The listed point, with the centre's parameters. They differ in `defaults` at most."""
        higher = self.centre.higher
        return self.centre.with_higher({n: self.defaults.get(n, higher[n]) for n in higher})

    def needs_sweep(self, block_seconds: float) -> bool:
        """Whether it is a box, or too many cells for even a first stage of two blocks."""
        if not (search := self.cells and self.cells.search):
            return True
        return first_coherence(search, search.coherence or 0.0) < 2 * block_seconds

    def as_searched(self, source: Source) -> Source:
        """A source with the centre's parameters: no glitch, and only the derivatives of that."""
        return source.steady.with_higher({n: source.higher.get(n, 0.0) for n in self.centre.higher})

    def braking_range(self, name: str, f1: float, f1_width: float = 0.0) -> tuple[float, float]:
        """The middle and half-width of a higher derivative's default range.

        That holds the listed value, and what a star with this `f1` ± `f1_width` has at braking
        indices from 0 to MOST_BRAKING, or to the most that a given range of f2 allows.
        """
        f0 = self.centre.f0
        most_f2 = math.inf if "f2" in self.defaults else (self.centre.f2 or 0) + self.widths["f2"]
        ends = [0.0, self.defaults[name]]
        for spin_down in filter(None, (f1 - f1_width, f1 + f1_width)):
            index = min(max(most_f2 * f0 / spin_down / spin_down, 0.0), MOST_BRAKING)
            ends.append(braking(index, f0, spin_down)[name])
        return (max(ends) + min(ends)) / 2, (max(ends) - min(ends)) / 2

    def higher_range(self, name: str, f1: float) -> tuple[float, float]:
        """The middle and half-width of a higher derivative's range, for a star with this `f1`."""
        if name in self.defaults:
            return self.braking_range(name, f1)
        return self.centre.higher.get(name, 0.0), self.widths.get(name, 0.0)

    def with_range(
        self, name: str, middle: float, width: float, observation: Observation
    ) -> Region:
        """The region with the higher derivative `name` within `width` of `middle`.

        It is unchanged if the `observation` is too short for that range to matter.
        """
        power = HIGHER.index(name) + 3
        cycles = np.abs(self._ends(observation)).max() ** power / math.factorial(power)
        if 2 * width * cycles < LEAST_CYCLES:
            return self
        centre = self.centre.with_higher(self.centre.higher | {name: middle})
        region = replace(self, centre=centre, widths={**self.widths, name: width})
        if self.cells:
            return region._of_cells(self.cells.search, observation, self.cells.limits)
        return region

    @property
    def sky(self) -> float:
        """The radius on the sky, in radians."""
        return self.widths["sky"]

    @cached_property
    def half_widths(self) -> np.ndarray:
        """Those of the linear parameters, in their order, and then the sky's radius."""
        return np.array([*(self.widths[name] for name in self.centre.linear), self.sky])

    @property
    def log_volume(self) -> float:
        """ln of the product of its ranges and of its solid angle, without those that are fixed."""
        ranges = 2 * self.half_widths[:-1]
        solid_angle = area_with_image(self.centre.direction, self.sky) if self.sky else 1.0
        return float(np.log(ranges[ranges > 0]).sum() + np.log(solid_angle))

    def mirror(self) -> Region:
        """The region, centred on its image."""
        return replace(self, centre=self.centre.at_point(mirrored(self.centre.point)))

    def with_fixed(self, points: np.ndarray) -> np.ndarray:
        """The points, with the centre's value for each parameter that is fixed."""
        return np.where(self.fixed, self.centre.point, points)

    @cached_property
    def fixed(self) -> np.ndarray:
        """Which of a point's coordinates are fixed."""
        return np.append(self.half_widths, [self.sky] * 2) == 0

    @property
    def fixed_parameters(self) -> list[str]:
        """The names of those that the job or the row fixes."""
        fixed = [name for name in self.centre.linear if not self.widths[name]]
        fixed = [name for name in fixed if name not in self.defaults]
        return fixed + ([] if self.sky else ["alpha", "delta"])

    @cached_property
    def fixed_widths(self) -> np.ndarray:
        """Which of `half_widths` are those of `fixed_parameters`."""
        return np.isin([*self.centre.linear, "alpha"], self.fixed_parameters)

    def moves_fixed(self, point: np.ndarray) -> bool:
        """Whether a point differs from the centre in any of the `fixed_parameters`."""
        fixed = np.append(self.fixed_widths, [self.fixed_widths[-1]] * 2)
        return not np.allclose(point[fixed], self.centre.point[fixed], rtol=1e-13, atol=0)

    @property
    def orbit_widths(self) -> dict[str, float]:
        """Those of `widths` that are an orbit's."""
        return {name: self.widths[name] for name in Orbit._fields if self.centre.orbit}

    @property
    def priors(self) -> dict[str, float]:
        """For `fisher.covariance`: what is fixed, and the ranges of an orbit, which may be long."""
        ranges = {name: width / 3**0.5 for name, width in self.orbit_widths.items()}
        return ranges | dict.fromkeys(self.fixed_parameters, 0.0)

    def box(self, normals: np.ndarray) -> np.ndarray:
        """The half-widths, as a matrix that acts on points in each of the directions [n, 3]."""
        steps = np.tile(np.diag([*self.half_widths[:-1], 0, 0, 0]), (len(normals), 1, 1))
        across = np.eye(3) - normals[:, :, None] * normals[:, None]
        steps[:, SKY, SKY] = min(self.sky, 1.0) * across
        return steps

    @cached_property
    def central_box(self) -> np.ndarray:
        """The `box` in the centre's direction."""
        return self.box(self.centre.direction[None])[0]

    @cached_property
    def centres(self) -> np.ndarray:
        """The centre's point and its image."""
        point = self.centre.point
        return np.array([point, mirrored(point) if self.sky else point])

    @cached_property
    def tolerant_widths(self) -> np.ndarray:
        """`half_widths`, and what an orbit's coordinate may change on its way to tp and back."""
        values = self.centre.coordinates
        rounding = [1e-13 * (abs(x) + 1) * (name in Orbit._fields) for name, x in values.items()]
        return self.half_widths + np.append(rounding, 0)

    def _ends(self, observation: Observation) -> np.ndarray:
        return np.array([observation.start_gps, observation.end_gps]) - self.centre.ref_gps

    def reaches(self, observation: Observation) -> np.ndarray:
        """How far in Hz each of `half_widths` can take a track from the centre's."""
        centre = self.centre
        rate = ORBITAL_SPEED + LIGHT_AU * centre.orbit_rates[1]  # the sky delays an orbit too
        linear = self.half_widths[:-1] * track_shifts(
            centre, observation.start_gps, observation.end_gps
        )
        return np.append(linear, centre.f0 * rate * 2 * math.sin(self.sky / 2))

    def tile_counts(self, observation: Observation) -> np.ndarray:
        """Into how many parts each of `half_widths` is cut."""
        return np.maximum(np.ceil(self.reaches(observation) / TILE_REACH), 1).astype(int)

    def tiles(self, observation: Observation) -> list[Region]:
        """Regions that cover this one, each narrow enough to be demodulated at once."""
        return self.cut(self.tile_counts(observation))

    def cut(self, parts: np.ndarray) -> list[Region]:
        """Regions that cover this one, with each of `half_widths` in so many parts."""
        *counts, sky_count = parts.tolist()
        names = self.centre.linear
        steps = [self.steps(name, count) for name, count in zip(names, counts, strict=True)]
        directions, radius = cover(self.centre.direction, self.sky, self.sky / sky_count)
        widths = {name: self.widths[name] / n for name, n in zip(names, counts, strict=True)}
        return [
            Region(self.centre.at_point(np.array([*linear, *direction])), widths | {"sky": radius})
            for *linear, direction in itertools.product(*steps, directions)
        ]

    def steps(self, name: str, count: int) -> np.ndarray:
        """The middles of `count` equal parts of a linear parameter's range."""
        width = self.widths[name] / count
        return self.centre.coordinates[name] + width * np.arange(1 - count, count, 2)


def region_of(candidate: Candidate, job: Job, observation: Observation) -> Region:
    """The region that a job gives a candidate."""
    widths = candidate.region(job.candidates.region, job.followup)
    return Region.around(candidate.source, widths, observation, job.candidates.search)


def _with_orbit_widths(
    source: Source, settings: RegionSettings, observation: Observation, widest: bool
) -> tuple[Source, dict[str, float]]:
    """The source, and the half-widths of its orbit: the job's, or else the default or `widest`.

    The defaults hold in the middle of the run, so a distant tp is carried there.
    """
    orbit = source.orbit
    assert orbit and source.tp is not None
    ends = np.array([observation.start_gps, observation.end_gps]) - source.ref_gps - orbit.tasc
    if abs(ends.mean()) > 2 * orbit.period and settings.tp is settings.period is None:
        carried = round(ends.mean() / orbit.period) * orbit.period
        source = replace(source, tp=source.tp + carried)
        ends -= carried
    reach = MOST_F0 if widest else ORBIT_REACH
    return source, settings.orbit_widths(source.f0, orbit, np.abs(ends).max(), reach)
