"""How long the ladder's first segments are: as long as the region affords."""

import math
from typing import NamedTuple

from ...data.observation import Observation
from ...physics.blocks import BLOCK_SECONDS
from ...physics.detectors import SIDEREAL_DAY
from ...physics.timing import LIGHT_AU, ORBITAL_SPEED
from ..region import Region
from ..sky import PATCH
from .bank import bank_seconds

SWEEP_BLOCKS = 10  # in the default region at depth 1; templates go as its 4th power
MOST_BLOCKS = 80  # two days: a table's chunk must hold several windows
# The limits at SWEEP_BLOCKS, which the default region meets. Longer segments tighten them.
STEEPEST = 9e-10  # Hz/s by which a track may drift from the centre's
WIDEST = 0.05  # Hz of all tables together
BEND = 2.5e-4  # Hz: f2's half-width times the run's length squared, that one table covers
YEARLY = ORBITAL_SPEED * 6.28 / (365 * SIDEREAL_DAY)  # the Earth's acceleration over c, in 1/s
# For a binary:
ORBIT_SECONDS = 1.5  # of CPU, that its sweep may take at depth 1 if it can do with less
DENSEST = 8.0  # times the templates that it needs, where it can afford them
LEAST_COHERENCE = 1000.0  # s, as in the search that found it
SMEAR = 1.2  # the most by which a track may move in a window, in the window's resolution


def sweep_blocks(depth: float, region: Region, observation: Observation, seconds: float) -> int:
    """The sweep's coherence time in blocks of so many seconds, an even number.

    It is at least what `depth` asks for. It is longer as far as one patch still covers the sky,
    the tables resolve the steepest track, and they cost no more than in the default region.
    """
    if (split := round(BLOCK_SECONDS / seconds)) > 1:
        return split * sweep_blocks(depth, region, observation, split * seconds)
    least = 2 * round(SWEEP_BLOCKS / 2 * depth**0.25)
    span = observation.end_gps - observation.start_gps
    widths = region.widths
    across = region.sky * region.centre.f0
    f2 = widths.get("f2", 0.0)
    drift = widths["f1"] + across * YEARLY + f2 * span / 2
    reach = region.reaches(observation).sum()
    for blocks in range(2 * int(min(MOST_BLOCKS, span / seconds / 4) / 2), least, -2):
        factor = blocks / SWEEP_BLOCKS
        tables = factor * reach * max(factor * f2 * span**2 / BEND, 1)
        if factor * across <= PATCH and factor**2 * drift <= STEEPEST and tables <= WIDEST:
            return blocks
    return least


class OrbitPlan(NamedTuple):
    """An orbit's sweep: its coherence in blocks, its share of templates, and its CPU seconds."""

    blocks: int
    share: float
    seconds: float


def orbit_plan(
    depth: float, region: Region, observation: Observation, seconds: float
) -> OrbitPlan | None:
    """The deepest that is affordable. None if the tables serve: the orbit is as good as known.

    `depth` is the job's, and `seconds` the length of the `observation`'s blocks in this `region`.
    """
    centre, names = region.centre, region.centre.linear
    if not centre.orbit:
        return None
    reaches = (region.reaches(observation) / region.tile_counts(observation)).tolist()
    speed, acceleration, _ = centre.orbit_rates
    swing = sum(reaches[names.index(name)] for name in region.orbit_widths)
    swing += acceleration * LIGHT_AU * min(region.sky * centre.f0, PATCH)
    most = sweep_blocks(depth, region, observation, seconds)
    if swing * most * seconds < 1:
        return None
    longest = min(math.sqrt(SMEAR / (swing * acceleration / speed)), most * seconds)
    blocks = 2 * math.ceil(LEAST_COHERENCE / seconds / 2 - 0.1)
    cost = bank_seconds(region, observation, blocks * seconds)
    budget = depth * ORBIT_SECONDS
    while (more := 2 * math.ceil(0.6 * blocks)) * seconds <= longest:
        if sum(dearer := bank_seconds(region, observation, more * seconds)) > budget:
            break
        blocks, cost = more, dearer
    share = min(max((budget - cost[1]) / cost[0], 1), DENSEST)
    return OrbitPlan(blocks, share, share * cost[0] + cost[1])
