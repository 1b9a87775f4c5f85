"""The ladder from the listed point: it starts where the search stopped, and needs no sweep."""

from dataclasses import replace

from ...fstat.long_blocks import LongBlocks
from ...fstat.spectrogram import Spectrogram
from ..cells import RADIUS
from ..finalist import Finalist
from ..first_look import FEWEST_SEGMENTS, listed_reach, merged_from_listed
from .climb import Ladder, Seed, of_first_look, stage_halves
from .toplist import Level

WIDTH = 6  # peaks that it hands on


def from_listed(ladder: Ladder, coherence: float) -> list[Finalist]:
    """The peaks at full coherence to which the cells about the listed point lead.

    The first stage is coherent for `coherence` seconds, and covers RADIUS cells of its own metric
    with a lattice.
    """
    region, goal = ladder.region, ladder.goal

    def sow(level: Level) -> Seed:
        return Seed(level.survey(region.listed.point, RADIUS, WIDTH, ladder.settings))

    def search(spectrogram: Spectrogram) -> list[Finalist]:
        peaks = ladder.climb(spectrogram, stage_halves(spectrogram.span, coherence), sow)
        return [replace(peak, from_listed=True) for peak in peaks]

    first_look = []
    if goal and goal.listed.span > FEWEST_SEGMENTS * coherence:  # else it is never stopped
        count = merged_from_listed(region, coherence, ladder.data.block_seconds)
        first_look = of_first_look(search(LongBlocks(goal.listed, count))) if count else []
    if first_look and first_look[0].hopeless:
        return first_look
    return search(ladder.spectrogram(region.listed, listed_reach(coherence))) + first_look
