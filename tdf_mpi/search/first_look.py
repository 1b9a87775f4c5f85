"""Where a search may begin with a first look in `LongBlocks`, and how long those may be.

Most candidates are noise, and the first look dismisses them at a tenth of the cost. Any other is
searched again in the data's own blocks.
"""

from ..data.observation import Observation
from ..physics.detectors import EARTH_RADIUS
from .cells import RADIUS
from .region import Region

SWING = 1.7  # over the coherence time, the most Hz by which a cell moves a track
STEP_ATOMS = 8  # times in a segment at which a step on the lattice needs the phase
ATOM_CYCLES = 0.08  # a sky offset's phase across the Earth, up to which detectors may be merged
# The most cycles that a region's tracks may gain on the listed one in a block of the data. Its edge
# then loses 19% of its power at the worst time, and a typical point 2% in all.
IN_A_BLOCK = 0.25
IN_A_LONG_BLOCK = 1.5  # likewise; its bins reach to 2, so that a search can step beyond the region
FEWEST_SEGMENTS = 25  # overlapping, with which a stage can be stopped
FEWEST = 3  # blocks in a long one, below which nothing is saved


def listed_reach(coherence: float) -> float:
    """The Hz from the listed track that a first stage of this coherence time can reach."""
    return RADIUS * SWING / coherence


def merged_from_listed(region: Region, coherence: float, block_seconds: float) -> int:
    """The blocks in a long one, for a climb that begins at this coherence; 0 if it has none."""
    return _merged(region, listed_reach(coherence), coherence, block_seconds)


def merged_for_sweep(
    region: Region, observation: Observation, coherence: float, block_seconds: float
) -> int:
    """The blocks in a long one, for a sweep at this coherence; 0 if it has none."""
    reaches = region.reaches(observation)
    reach = reaches.sum() + reaches[2:-1].sum()  # the listed f2 may be at one end of its range
    return _merged(region, reach, coherence, block_seconds)


def _merged(region: Region, reach: float, coherence: float, block_seconds: float) -> int:
    if region.centre.orbit or reach * block_seconds > IN_A_BLOCK:
        return 0
    if region.sky * region.centre.f0 * EARTH_RADIUS > ATOM_CYCLES:
        return 0
    longest = coherence / STEP_ATOMS
    if reach * longest > IN_A_LONG_BLOCK:
        longest = IN_A_LONG_BLOCK / reach
    count = int(longest / block_seconds)
    return count if count >= FEWEST else 0
