"""The listed point: what the search saw there, and how much of it a fitted source explains."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..fstat.semicoherent import SemiCoherent, coherence_times
from ..fstat.track import Track
from ..job.search import SearchSettings
from ..physics.waveform import Phase
from .fitting.alignment import Alignment
from .fitting.power import excess_power
from .tolerances import MODEL_ERROR, STANDS_OUT

# Where the search's segments began is not known, so these shares of a segment are tried.
SHIFTS = np.arange(8) / 8
# The share of a source's 2F that the listed point sees if it lies on that source. A template two
# cells away sees about as much, and one whose track only crosses the source's a few per cent.
LIES_ON = 0.2


@dataclass(frozen=True)
class ListedPoint:
    """The `track` of the point that a `search` listed."""

    track: Track
    search: SearchSettings

    @cached_property
    def history(self) -> SemiCoherent:
        """Its sum of 2F at every coherence time. That is most significant near the search's."""
        per_octave = 1 if self.search.coherence else 2  # the finer steps find that time
        return SemiCoherent.of(self.track, coherence_times(self.track, per_octave))

    @cached_property
    def coherence(self) -> float:
        """The search's coherence time in seconds: the job's, or else the most significant one."""
        stated = self.search.coherence or self.history.coherence[self.history.best]
        return float(min(stated, self.track.span))

    @cached_property
    def as_searched(self) -> SemiCoherent:
        """Its sum of 2F at that time, for each of SHIFTS."""
        in_one = self.coherence == self.track.span
        return SemiCoherent.of(self.track, self.coherence, 0.0 if in_one else SHIFTS)

    @property
    def sigmas(self) -> float:
        """The significance that the search saw."""
        return float(self.as_searched.sigmas.max())

    @property
    def stands_out(self) -> bool:
        """Whether there is more than noise at the point, as there is where a search lists one."""
        if self.search.coherence:
            return self.sigmas > STANDS_OUT
        return self.history.sigmas.max() > STANDS_OUT

    def lies_on(self, source: Alignment) -> bool:
        """Whether the search saw this fitted source at the point."""
        return self.sees(source.wave, source.track.coherent)

    def sees(self, wave: tuple[Phase, np.ndarray], two_f: float) -> bool:
        """As `lies_on`, for a source with this `Alignment.wave` and this 2F."""
        if not self.stands_out:
            return False
        alone = self.track.holding(0 * self.track.values).less(*wave)
        return SemiCoherent.of(alone, self.coherence).total[0] > LIES_ON * two_f

    def has_power_beside(self, source: Alignment) -> bool:
        """Whether the point still stands out when this fitted source is taken away."""
        if not self.stands_out:
            return False
        rest = SemiCoherent.of(self.track.less(*source.wave), self.history.coherence)
        return excess_power(rest, MODEL_ERROR * (self.history.total - rest.total)) > 0
