"""The ladder from the listed point: it starts where the search stopped, and needs no sweep."""

import time
from functools import partial

from ...base.team import Team
from ...fstat.dataset import Dataset
from ...fstat.long_blocks import LongBlocks
from ...fstat.spectrogram import Spectrogram
from ...fstat.stack import Stack
from ...job.followup import FollowupSettings
from ...rows.outcome import Stage
from ..cells import RADIUS
from ..finalist import Finalist
from ..first_look import FEWEST_SEGMENTS, listed_reach, merged_from_listed
from ..region import Region
from .beam import Level
from .climb import after_first_look, climb, stage_cells, stage_chart
from .early_stop import EarlyStop, Goal

WIDTH = 6  # peaks that it hands on


def from_listed(
    data: Dataset,
    region: Region,
    coherence: float,
    settings: FollowupSettings,
    team: Team,
    detectors_apart: bool = False,
    goal: Goal | None = None,
) -> list[Finalist]:
    """The peaks at full coherence to which the cells about the listed point lead.

    The first stage is coherent for `coherence` seconds, and covers RADIUS cells of its own metric
    with a lattice. The peaks stay within `region`, and the optimiser of the `settings` moves them.
    `detectors_apart` and `goal` are as for `from_sweep`.
    """
    search = partial(_search, region, coherence, settings, team, goal)
    first_look = []
    if goal and goal.listed.span > FEWEST_SEGMENTS * coherence:  # else it is never given up
        count = merged_from_listed(region, coherence, data.block_seconds)
        first_look = search(LongBlocks(goal.listed, count)) if count else []
    reach = listed_reach(coherence)
    return after_first_look(
        first_look, lambda: search(Spectrogram(data, region.listed, reach, team, detectors_apart))
    )


def _search(
    region: Region,
    coherence: float,
    settings: FollowupSettings,
    team: Team,
    goal: Goal | None,
    spectrogram: Spectrogram,
) -> list[Finalist]:
    clock = time.process_time()
    levels = (
        Level(Stack(spectrogram, count), stage_chart(spectrogram, count, region), region, team)
        for count in stage_cells(spectrogram.span, coherence)
    )
    first = next(levels)
    beam = first.survey(region.listed.point, RADIUS, WIDTH, settings)
    seconds = time.process_time() - clock
    effort = Stage(first.stack.coherence, templates=first.templates, seconds=seconds)
    return climb(beam, levels, effort, settings, EarlyStop.of(first.stack, goal))
