"""What depends only on which blocks a track has, and so is shared by the rows of a band."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..physics.timing import States


@dataclass(frozen=True, eq=False)
class Timeline:
    """Some `blocks` of a `Dataset` in order of time. The other fields are that dataset's."""

    blocks: np.ndarray
    block_seconds: float
    all_states: States
    all_detectors: np.ndarray
    all_segments: np.ndarray
    _thinned: dict[int, States] = field(default_factory=dict)

    @cached_property
    def states(self) -> States:
        """The detector's state in each block."""
        return self.all_states.take(self.blocks)

    def thinned(self, stride: int) -> States:
        """The states in every `stride`th block."""
        if stride not in self._thinned:
            self._thinned[stride] = self.all_states.take(self.blocks[::stride])
        return self._thinned[stride]

    @cached_property
    def seconds(self) -> np.ndarray:
        """The time of each block's middle, since the first one's start."""
        return self.states.gps - (self.states.gps[0] - self.block_seconds / 2)

    @cached_property
    def detectors(self) -> np.ndarray:
        """For each block, its detector's index in `Observation.detectors`."""
        return self.all_detectors[self.blocks]

    @cached_property
    def present(self) -> list[int]:
        """The indices of the detectors that have any of the blocks."""
        return np.flatnonzero(np.bincount(self.detectors)).tolist()

    @cached_property
    def segment_index(self) -> np.ndarray:
        """For each block, its index in `Observation.segments`."""
        return self.all_segments[self.blocks]

    @cached_property
    def ticks(self) -> tuple[float, np.ndarray]:
        """The mean time between blocks, and how many of them lie before each multiple of it."""
        tick = self.seconds[-1] / len(self.seconds)
        counts = np.bincount((self.seconds / tick + 1).astype(int), minlength=len(self.seconds) + 3)
        return tick, counts.cumsum().astype(np.uint32)
