"""Taking lines and fitted sources out of the data. A row records enough to do it again."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..base.team import ALONE, Team
from ..fstat.dataset import Dataset
from ..fstat.track import Track
from ..physics.waveform import Phase
from .fitting.alignment import Alignment, align
from .fitting.line import line_near
from .fitting.modulation import aligned_modulated, envelope_on
from .fitting.windows import best_window
from .lead import Removal
from .timing.tracking import aligned_unsteady


@dataclass(frozen=True)
class Cleaned:
    """The `raw` data, and those `data` that are left when some things are taken out in turn."""

    raw: Dataset
    data: Dataset
    removals: tuple[Removal, ...] = ()
    waves: Mapping[Removal, tuple[Phase, np.ndarray]] = field(default_factory=dict)  # of sources

    def less(self, removals: Sequence[Removal], team: Team = ALONE) -> Cleaned:
        """The raw data less these. What is taken out already is not fitted again.

        A source gets the amplitudes and phases that fit it best in what is left before its turn.
        """
        done = len(self.removals)
        if tuple(removals[:done]) != self.removals:
            return Cleaned(self.raw, self.raw).less(removals, team)
        data = self.data
        waves = dict(self.waves)
        for removal in removals[done:]:
            model, source, envelope = removal
            if model == "line":
                data = data.without_line(line_near(data, source.f0, team).frequency)
                continue
            track = Track.along(data, source, team)
            if model == "transient":
                track = track.select(best_window(track).inside)
            if envelope:
                waves[removal] = aligned_modulated(track, envelope_on(track, envelope)).wave
            else:
                waves[removal] = aligned_as(model, track).wave
            data = data.without(*waves[removal])
        return Cleaned(self.raw, data, tuple(removals), waves)


def aligned_as(model: str, track: Track) -> Alignment:
    """The track with the phases taken out that a source of this model may have."""
    if model == "wandering":
        return aligned_unsteady(track)
    return align(track, restarts=model == "steady")
