"""An entry of the list to follow up."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ..job.followup import FollowupSettings
from ..job.region import RegionSettings
from ..physics.parameters import HIGHER
from ..physics.source import Source


@dataclass(frozen=True)
class Candidate:
    """Where the search saw something."""

    name: str
    source: Source
    band: int  # the band that it was found in; the track may lead into others
    widths: Mapping[str, float] = field(default_factory=dict)  # its row's own, by their job keys
    distance: float | None = None  # kpc

    def region(self, job: RegionSettings, followup: FollowupSettings) -> RegionSettings:
        """Its own widths, and else the job's. The published procedure searches f0 and f1 only."""
        published = dict.fromkeys(HIGHER, 0.0) if followup.strategy == "pairwise" else {}
        return replace(job, **{**self.widths, **published})
