"""A significant candidate under test, and what all the tests ask of it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...fstat import statistic
from ...fstat.track import Track
from ...job.vetoes import VetoSettings
from ...physics.detectors import SIDEREAL_DAY

LOUD_DAY = 30.0  # 2F of one detector's day, beside the signal, that noise reaches 5 times in 1e6
MODEL_ERROR = 0.1  # of a day's SNR², which a true source may leave over
MOST_DROPPED = 0.15  # of the data, as loud days: beyond that the excess is the candidate's own
LEAST_KEPT = 0.1  # of the 2F that a steady source would keep when time is dropped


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

    @cached_property
    def days(self) -> np.ndarray:
        """For each block, the sidereal days since the first."""
        gps = self.track.states.gps
        return ((gps - gps[0]) // SIDEREAL_DAY).astype(int)

    @cached_property
    def quiet(self) -> Track:
        """The track without the few days in which a detector has power that the signal has not.

        A line or a loud neighbour that a true source crosses then cannot make it look unsteady.
        """
        track = self.track
        labels = self.days * 3 + track.detectors
        sums, gram = track.sums(labels, labels.max() + 1)
        model = gram @ track.fit() / 2
        signal, left = statistic.two_f(model, gram), statistic.two_f(sums - model, gram)
        loud = (left > LOUD_DAY + MODEL_ERROR * signal) & (statistic.two_f(sums, gram) > signal)
        order = np.flatnonzero(loud)[np.argsort(-left[loud])]
        weight = np.trace(gram, axis1=1, axis2=2)
        dropped = order[np.cumsum(weight[order]) <= MOST_DROPPED * weight.sum()]
        return track.select(~np.isin(labels, dropped)) if len(dropped) else track

    def without(self, dropped: np.ndarray) -> tuple[float, float, bool]:
        """For a mask of blocks: their share of the data, 2F of the rest, and whether it stands."""
        if not dropped.any():
            return 0.0, self.track.coherent, True
        sums, gram = self.track.sums(dropped.astype(int), 2)
        weight = np.trace(gram, axis1=1, axis2=2)
        share, rest = float(weight[1] / weight.sum()), float(statistic.two_f(sums[0], gram[0]))
        needed = max(
            self.settings.stand * self.threshold, LEAST_KEPT * (1 - share) * self.track.coherent
        )
        return share, rest, rest >= needed


def waveform(track: Track) -> np.ndarray:
    """For each block, the value that the fitted signal gives, over the block's weight."""
    return track.fit() @ track.antenna / 2
