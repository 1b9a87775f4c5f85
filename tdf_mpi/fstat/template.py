"""What a source should look like in some blocks, whatever the data hold."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..physics.source import Source
from ..physics.timing import States
from ..physics.waveform import Phase, phase_gradient
from .statistic import atom_gradient


@dataclass(frozen=True)
class Template:
    """A source, the detector's state in each block, and the source's phase there."""

    source: Source
    states: States
    phase: Phase

    @classmethod
    def of(cls, source: Source, states: States) -> Template:
        """The template of this source at these states."""
        return cls(source, states, Phase.of(source, states))

    def take(self, index: np.ndarray) -> Template:
        """The template of the blocks at these indices."""
        return Template(self.source, self.states.take(index), self.phase.take(index))

    def thinned(self, stride: int) -> Template:
        """The template of every `stride`th block. It is kept, with what it has computed."""
        if stride not in self._thinned:
            self._thinned[stride] = self.take(np.arange(0, len(self.phase.tau), stride))
        return self._thinned[stride]

    @cached_property
    def _thinned(self) -> dict[int, Template]:
        return {}

    @cached_property
    def antenna(self) -> np.ndarray:
        """The antenna patterns a and b, of shape (2, blocks)."""
        return self.states.antenna(self.source.direction)

    @cached_property
    def gradient(self) -> np.ndarray:
        """See `phase_gradient`."""
        return phase_gradient(self.source, self.phase.tau, self.states.position)

    @cached_property
    def kernel_gradient(self) -> np.ndarray:
        """The gradient as `project` takes it."""
        count = len(self.phase.tau)
        return atom_gradient(self.gradient, np.ones(count), np.arange(count))
