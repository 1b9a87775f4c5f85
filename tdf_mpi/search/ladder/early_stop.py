"""What a stage's best score says of a search: that it is hopeless, or that something is there."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from ...fstat.stack import Stack
from ...fstat.track import Track
from ..first_look import FEWEST_SEGMENTS

# Scores are in σ of one template. The best that noise gives a whole region is 6 to 7.5 in the
# sweep, and 7 to 10 in stages of at least MANY segments.
SWEEP_EXCESS = 8.5
STAGE_EXCESS = 12.0
MANY = 100
SHORTFALL = 2.5  # by which a source may fall short of its expected score
HIGHEST_BAR = 10.0  # above it, a score is softened and grows no longer in proportion
SEEN = 0.6  # the share of its SNR² that a source has on the nearest template of a first stage
CROWD = 200  # templates for each peak of the toplist, up to which the sweep loses no source


class Goal(NamedTuple):
    """What a search that may be stopped looks for: a 2F of at least `two_f`, near a track."""

    listed: Track
    two_f: float


@dataclass(frozen=True)
class EarlyStop:
    """The faintest source that a search could still find, by its SNR² in the whole run."""

    faintest: float

    @classmethod
    def of(cls, first: Stack, goal: Goal | None, crowd: float = 1.0) -> EarlyStop | None:
        """A source must reach the `goal`, and stand out enough to enter the toplist.

        `first` is the first stage, which tried `crowd` templates for each peak that it kept.
        A binary is never stopped: its score says too little before its orbit is found.
        """
        if goal is None or first.spectrogram.source.orbit:
            return None
        score = math.sqrt(2 * math.log(max(crowd / CROWD, 1)))
        return cls(max(goal.two_f, score * first.snr_squared_per_sigma))

    def hopeless(self, stack: Stack, score: float) -> bool:
        """Whether the search may stop at this stage.

        A source of squared SNR ρ² is expected to score ρ² / √(1.5 N) in N segments. It stops if
        `score`, the best peak's significance in σ, is more than SHORTFALL below that of the
        faintest source.
        """
        bar = min(self.faintest / stack.snr_squared_per_sigma - SHORTFALL, HIGHEST_BAR)
        return may_stop(stack) and score < bar


def sure_snr(first: Stack, crowd: float) -> float:
    """The SNR in the whole run from which about 19 of 20 steady sources enter a toplist and stay.

    `first` is the first stage, which tried `crowd` templates for each peak that it kept. A source
    must score SHORTFALL above the last of those, with the share SEEN of its SNR².
    """
    last_kept = math.sqrt(2 * math.log(max(crowd, 1)))
    return math.sqrt((last_kept + SHORTFALL) * first.snr_squared_per_sigma / SEEN)


def may_stop(stack: Stack) -> bool:
    """Whether a stage has enough segments for its score to be judged."""
    return stack.segments >= FEWEST_SEGMENTS


def is_excess(stack: Stack, score: float) -> bool:
    """Whether noise does not reach this score at a stage."""
    return stack.segments >= MANY and score > STAGE_EXCESS
