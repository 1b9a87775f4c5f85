"""A significant candidate under test, and what all the tests ask of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from ...fstat.track import Track
from ...job.vetoes import VetoSettings
from ...physics.source import Source
from ...rows.candidate import Candidate
from ..fitting.power import quiet_blocks

OFF_SOURCE = np.linspace(-1e-4, 1e-4, 192)  # Hz: near enough to share the candidate's noise
# Of the 2F that a steady source would keep when time is dropped, the share that the rest must have.
# It needs twice that if it is not significant by itself.
LEAST_KEPT = 0.3


@dataclass(frozen=True)
class Finding:
    """A test's statistics by name, and why it failed, if it did. With neither it was not run."""

    statistics: dict[str, Any] = field(default_factory=dict)
    failure: str = ""


class Rest(NamedTuple):
    """What is left of a suspect when some time is dropped."""

    dropped: float  # the share of the data that went
    two_f: float
    stands: bool  # see `Suspect.stands`


@dataclass(frozen=True)
class Suspect:
    """The track of a fit whose 2F is above `threshold`, with its fitted phases taken out."""

    track: Track
    threshold: float
    settings: VetoSettings
    lines: Mapping[str, np.ndarray] = field(default_factory=dict)  # the known ones; see `Follower`
    injections: Sequence[Candidate] = ()  # the job's hardware injections
    plain: bool = True  # whether it is steady, with no further freedom
    subtracted: tuple[Source, ...] = ()  # from the data, before it was found

    def blur(self, other: Source | None = None) -> float:
        """The Hz by which orbits widen the zone where a line, or the other source, adds to 2F."""
        drift = sum(star.f0 * star.orbit_rates[1] for star in (self.track.source, other) if star)
        return float(2 * np.sqrt(drift) + drift * self.track.data.block_seconds / 2)

    @cached_property
    def quiet_blocks(self) -> np.ndarray:
        """The mask of the blocks that `quiet` keeps."""
        return quiet_blocks(self.track)

    @cached_property
    def quiet(self) -> Track:
        """The track without the few days on which a detector has power that the signal has not.

        A line or a loud neighbour that a true source crosses then cannot make it look unsteady.
        """
        kept = self.quiet_blocks
        return self.track if kept.all() else self.track.select(kept)

    @cached_property
    def quiet_background(self) -> tuple[float, float]:
        """The `background` of the `quiet` track."""
        return self.background(self.quiet)

    @property
    def noise(self) -> float:
        """The factor on Gaussian noise's variance that the off-source 2F shows; at least 1."""
        return max(1.0, self.quiet_background[0])

    def background(self, track: Track) -> tuple[float, float]:
        """The mean 2F at off-source points over 4, and the factor on the noise that this proves."""
        level = float(track.residual.beside(OFF_SOURCE).mean() / 4)
        independent = min(len(OFF_SOURCE), np.ptp(OFF_SOURCE) * track.span)
        by_chance = 1 - ndtri(self.settings.background.probability) / np.sqrt(2 * independent)
        return level, max(1.0, float(level / by_chance))

    def without(self, dropped: np.ndarray) -> Rest:
        """What is left without the blocks of a mask."""
        if not dropped.any():
            return Rest(0.0, self.track.coherent, True)
        if dropped.all():
            return Rest(1.0, 0.0, False)
        rest = self.track.select(~dropped)
        _, noise = self.background(rest)
        return Rest(1 - self._share(rest), rest.coherent, self.stands(rest, noise))

    def stands(self, rest: Track, noise: float = 1.0) -> bool:
        """Whether the signal is still there in a part of the track, at `noise` times the noise.

        It is if the part's 2F is above the threshold, and at least LEAST_KEPT of what a steady
        source would keep. So that a faint source is not lost for the time that was dropped, the
        job's `stand` times the threshold is enough if it has twice that share.
        """
        due = LEAST_KEPT * self._share(rest) * self.track.coherent
        needed = noise * self.threshold
        if rest.coherent >= needed:
            return rest.coherent >= due
        return rest.coherent >= max(self.settings.stand * needed, 2 * due)

    def _share(self, part: Track) -> float:
        """A part's share of the track's sensitivity."""
        return float(np.trace(part.sums()[1][0]) / np.trace(self.track.sums()[1][0]))
