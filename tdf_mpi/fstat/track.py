"""The data along one source's track, and the coherent F-statistic near it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base.team import ALONE, Team
from ..kernels.phasor import phasors
from ..physics.parameters import SKY
from ..physics.source import Source
from ..physics.timing import States
from ..physics.waveform import Phase, phase_gradient, phase_metric
from . import statistic
from .batches import Batches
from .dataset import Dataset
from .demodulation import demodulate
from .statistic import atom_gradient
from .timeline import Timeline

METRIC_BLOCKS = 3000  # as many as give the metric to a per cent or two
SAME_TRACK = 1e-5  # Hz between tracks that share a demodulation; they lose at most 0.14% of 2F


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


@dataclass(frozen=True)
class Track:
    """One noise-weighted number for each block, in order of time, with the source's phase removed.

    Noise gives a value the variance `weights`; the source, the mean weights × (A₀ a + A₁ b) / 2.
    """

    data: Dataset
    template: Template
    blocks: np.ndarray  # the Dataset's numbers
    bands: np.ndarray
    values: np.ndarray
    weights: np.ndarray
    live: np.ndarray  # the share of each block that holds data
    groups: np.ndarray  # of blocks, between which `two_f` takes the phase to be free

    @classmethod
    def along(cls, data: Dataset, source: Source, team: Team = ALONE) -> Track:
        """Demodulate at the source. Raises NoDataError if no data hold its track."""
        phase = data.phase(source)
        found = demodulate(data, phase, team)
        template = Template(source, data.timeline(found.blocks).states, phase.take(found.blocks))
        return cls(data, template, *found, np.zeros_like(found.blocks))

    def select(self, keep: np.ndarray) -> Track:
        """The track of the blocks that a mask keeps."""
        columns = self.blocks, self.bands, self.values, self.weights, self.live, self.groups
        template = self.template.take(np.flatnonzero(keep))
        return Track(self.data, template, *(column[keep] for column in columns))

    def moved(self, source: Source) -> Track:
        """The track of a source nearby (see `two_f`), without going back to the data."""
        template = Template.of(source, self.states)
        turn = phasors(self.phase.cycles - template.phase.cycles)
        return replace(self, template=template, values=self.values * turn)

    def toward(self, source: Source, team: Team = ALONE) -> Track:
        """The track of any source. It is demodulated afresh unless it runs along this one."""
        moved = self.moved(source)
        if np.abs(moved.phase.frequency - self.phase.frequency).max() < SAME_TRACK:
            return moved
        return Track.along(self.data, source, team)

    def less(self, phase: Phase, envelope: np.ndarray) -> Track:
        """The track without a wave, which is given for all blocks as to `Dataset.adding`."""
        other = phase.take(self.blocks)
        response = np.sinc((other.frequency - self.phase.frequency) * self.data.block_seconds)
        turn = phasors(other.cycles - self.phase.cycles)
        wave = self.weights * envelope[self.blocks] / 2 * response * turn
        return self.holding(self.values - wave)

    def apart(self, other: Source) -> np.ndarray:
        """The Hz between this track and another source's, in each block."""
        return np.abs(Phase.of(other, self.states).frequency - self.phase.frequency)

    @property
    def source(self) -> Source:
        """The source whose phase is removed."""
        return self.template.source

    @property
    def states(self) -> States:
        """The detector's state in each block."""
        return self.template.states

    @property
    def phase(self) -> Phase:
        """The source's phase in each block."""
        return self.template.phase

    @property
    def antenna(self) -> np.ndarray:
        """The antenna patterns a and b, of shape (2, blocks)."""
        return self.template.antenna

    @cached_property
    def metric(self) -> np.ndarray:
        """See `phase_metric`; of all blocks as one segment."""
        return phase_metric(self.template.gradient, self.weights, np.zeros(1, int))

    def thinned(self, stride: int) -> Template:
        """The template of every `stride`th block. It is kept, with what it has computed."""
        if stride not in self._thinned:
            phase = self.phase.take(np.arange(0, len(self.blocks), stride))
            self._thinned[stride] = Template(self.source, self.timeline.thinned(stride), phase)
        return self._thinned[stride]

    @cached_property
    def _thinned(self) -> dict[int, Template]:
        return {}

    def rough_metric(self, coherence: float) -> np.ndarray:
        """The metric of segments of so many seconds, from only as many blocks as it needs."""
        most = min(len(self.blocks) / METRIC_BLOCKS, coherence / self.data.block_seconds / 16)
        stride = 1 if self.source.orbit else max(int(most) - 1, 0) | 1  # odd, to mix detectors
        starts, _ = statistic.runs((self.seconds[::stride] / coherence).astype(int))
        return phase_metric(self.thinned(stride).gradient, self.weights[::stride], starts)

    @cached_property
    def timeline(self) -> Timeline:
        """The times, detectors and segments of its blocks."""
        return self.data.timeline(self.blocks)

    @property
    def detectors(self) -> np.ndarray:
        """For each block, its detector's index in `Observation.detectors`."""
        return self.timeline.detectors

    @property
    def present(self) -> list[int]:
        """The indices of the detectors that have any of its blocks."""
        return self.timeline.present

    @property
    def runs(self) -> np.ndarray:
        """For each block, its run's index in `Observation.runs`."""
        return self.data.observation.run_index(self.states.gps)

    @property
    def numbers(self) -> np.ndarray:
        """For each block, its segment's number."""
        return self.data.number[self.blocks]

    def sums(
        self, labels: np.ndarray | None = None, count: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        """(Fa, Fb) and the antenna matrix at the source, for the blocks of each label.

        The labels run from 0 to below `count`; without them all blocks count as one.
        """
        if labels is None:
            totals = self.running[-1:]
        else:
            totals = statistic.label_sums(self.antenna, self.values, self.weights, labels, count)
        return totals[:, 0:4:2] + 1j * totals[:, 1:4:2], totals[:, [[4, 5], [5, 6]]]

    @cached_property
    def running(self) -> np.ndarray:
        """See `running_sums`."""
        return statistic.running_sums(self.antenna, self.values, self.weights)

    @cached_property
    def coherent(self) -> float:
        """The coherent 2F at the source."""
        return float(statistic.two_f(*self.sums())[0])

    def two_f(self, points: np.ndarray) -> np.ndarray:
        """The coherent 2F at points (see `Source.point`) of the source's kind and epoch.

        A point whose track is δf away loses (π δf block_seconds)² / 3 of its 2F: 0.1% at 1e-5 Hz.
        The phases between `groups` are fitted for each point.
        """
        return statistic.two_f(*self._batches.sums(points - self.source.point, points[:, SKY]))

    def sums_at(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(Fa, Fb) and the antenna matrix at each point; see `two_f`."""
        offsets = points - self.source.point
        sums, gram = self._batches.sums(offsets, points[:, SKY])
        return sums * self._batches.to_epoch(offsets), gram

    def segment_sums(self, edges: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(Fa, Fb) as [offset, segment, 2] and the antenna matrices, between the blocks `edges`.

        The offsets from the source's point must be too small to change the antenna patterns.
        """
        sums = statistic.project(self.template.kernel_gradient, self._patterns, edges, offsets)
        return sums, np.diff(self.running[edges], axis=0)[:, [[4, 5], [5, 6]]]

    def beside(self, hertz: np.ndarray) -> np.ndarray:
        """The coherent 2F at these small offsets from the source's frequency."""
        sums, gram = self.segment_sums(
            np.array([0, len(self.blocks)]), self.source.along("f0", hertz)
        )
        return statistic.two_f(sums, gram)[:, 0]

    def fit(self) -> np.ndarray:
        """The most likely `complex_amplitudes`, in the samples' unit."""
        sums, gram = self.sums()
        return 2 * statistic.inverse_antenna(gram[0])[0] @ sums[0]

    @property
    def waveform(self) -> np.ndarray:
        """For each block, the value that the fitted signal gives, over the block's weight."""
        return self.fit() @ self.antenna / 2

    @property
    def residual(self) -> Track:
        """The track without its fitted signal."""
        return self.holding(self.values - self.weights * self.waveform)

    def turned(self, phases: np.ndarray) -> Track:
        """The track of a source whose phase is ahead by so many radians in each block."""
        cycles = phases / (2 * np.pi)
        phase = replace(self.phase, cycles=self.phase.cycles + cycles)
        template = replace(self.template, phase=phase)
        return replace(self, template=template, values=self.values * phasors(-cycles))

    def intervals(self, count: int) -> np.ndarray:
        """For each block, in which of `count` equal parts of the track's time it lies."""
        gps = self.states.gps
        return ((gps - gps[0]) / (gps[-1] - gps[0] + 1) * count).astype(int)

    def segments(self, seconds: float) -> np.ndarray:
        """For each block, in which segment of so many seconds it lies, counted from the start."""
        return (self.seconds / seconds).astype(int)

    @property
    def seconds(self) -> np.ndarray:
        """The time of each block's middle, since the first one's start."""
        return self.timeline.seconds

    @property
    def span(self) -> float:
        """The seconds from the first block's start to the last one's end."""
        return float(self.states.gps[-1] - self.states.gps[0]) + self.data.block_seconds

    @property
    def doubtful_bands(self) -> np.ndarray:
        """For each block a label, the same for all whose bands surely share their phase."""
        return self.bands * (not self.data.observation.coherent_bands)

    def grouped(self, *labels: np.ndarray) -> Track:
        """The track in which blocks that differ in any of these labels are of different groups."""
        groups = statistic.combined(self.groups, *labels)
        heaviest_first = np.argsort(-np.bincount(groups, self.weights))
        return replace(self, groups=np.argsort(heaviest_first)[groups])

    def holding(self, values: np.ndarray) -> Track:
        """The same track with other values."""
        return replace(self, values=values)

    @cached_property
    def _batches(self) -> Batches:
        return Batches(self.states, self.groups, self.template.gradient, self.values, self.weights)

    @cached_property
    def _patterns(self) -> np.ndarray:
        """The values times the source's own antenna patterns, as `project` takes them."""
        return (self.antenna * self.values).T.astype(np.complex64, order="C")
