"""A significant candidate under test, and what all the tests ask of it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from ...fstat import statistic
from ...fstat.track import Track
from ...job.vetoes import VetoSettings
from ...physics.detectors import DETECTORS, SIDEREAL_DAY
from ...physics.source import Source

LOUD_DAY = 30.0  # 2F of one detector's day, beside the signal, that noise reaches 5 times in 1e6
MODEL_ERROR = 0.1  # of a day's SNR², which a true source may leave over
MOST_DROPPED = 0.15  # of the data, as loud days: beyond that the excess is the candidate's own
OFF_SOURCE_POINTS = 192
OFF_SOURCE_REACH = 1e-4  # Hz: near enough to share the candidate's noise
SIDE_LOBE, STEADY = 0.3, 0.6  # shares of the 2F that a steady source keeps when time is dropped


@dataclass(frozen=True)
class Finding:
    """A test's statistics by the names of their columns, and why it failed, if it did."""

    statistics: dict[str, float] = field(default_factory=dict)
    failure: str = ""


@dataclass(frozen=True)
class Suspect:
    """The track at a peak whose 2F is above `threshold`."""

    track: Track
    threshold: float
    settings: VetoSettings
    impostors: tuple[Source, ...] = ()  # stronger peaks of its region, already vetoed

    @cached_property
    def days(self) -> np.ndarray:
        """For each block, the sidereal days since the first."""
        gps = self.track.states.gps
        return ((gps - gps[0]) // SIDEREAL_DAY).astype(int)

    def blur(self, other: Source | None = None) -> float:
        """The Hz by which orbits widen the zone where a line, or the other source, adds to 2F."""
        drift = sum(star.f0 * star.orbit_rates[1] for star in (self.track.source, other) if star)
        return float(2 * np.sqrt(drift) + drift * self.track.data.block_seconds / 2)

    @cached_property
    def quiet(self) -> Track:
        """The track without the few days in which a detector has power that the signal has not.

        A line or a loud neighbour that a true source crosses then cannot make it look unsteady.
        """
        track = self.track
        labels = self.days * len(DETECTORS) + track.detectors
        sums, gram = track.sums(labels, labels.max() + 1)
        model = gram @ track.fit() / 2
        signal, left = statistic.two_f(model, gram), statistic.two_f(sums - model, gram)
        loud = (left > LOUD_DAY + MODEL_ERROR * signal) & (statistic.two_f(sums, gram) > signal)
        order = np.flatnonzero(loud)[np.argsort(-left[loud])]
        weight = np.trace(gram, axis1=1, axis2=2)
        dropped = order[np.cumsum(weight[order]) <= MOST_DROPPED * weight.sum()]
        return track.select(~np.isin(labels, dropped)) if len(dropped) else track

    def background(self, track: Track) -> tuple[float, float]:
        """The mean 2F at off-source points over 4, and the factor on the noise that this proves."""
        offsets = np.linspace(-OFF_SOURCE_REACH, OFF_SOURCE_REACH, OFF_SOURCE_POINTS)
        level = float(track.residual.beside(offsets).mean() / 4)
        independent = min(OFF_SOURCE_POINTS, 2 * OFF_SOURCE_REACH * track.span)
        by_chance = 1 - ndtri(self.settings.background.probability) / np.sqrt(2 * independent)
        return level, max(1.0, float(level / by_chance))

    def without(self, dropped: np.ndarray) -> tuple[float, float, bool]:
        """For a mask of blocks: their share of the data, 2F of the rest, and whether it stands."""
        if not dropped.any():
            return 0.0, self.track.coherent, True
        if dropped.all():
            return 1.0, 0.0, False
        rest = self.track.select(~dropped)
        return 1 - self._share(rest), rest.coherent, self.stands(rest, self.background(rest)[1])

    def stands(self, rest: Track, noise: float = 1.0) -> bool:
        """Whether the signal is still there in this part of the track, at `noise` times the noise.

        If the part is significant by itself, it needs `SIDE_LOBE` of the 2F that a steady source
        would have there. If not, it needs `STEADY` of that and `stand` times the threshold, so that
        a faint source is not lost for the time that was dropped.
        """
        due, needed = self._share(rest) * self.track.coherent, noise * self.threshold
        if rest.coherent >= needed:
            return rest.coherent >= SIDE_LOBE * due
        return rest.coherent >= max(self.settings.stand * needed, STEADY * due)

    def _share(self, part: Track) -> float:
        return float(np.trace(part.sums()[1][0]) / np.trace(self.track.sums()[1][0]))
