"""Complex spectra about a candidate's track, from which any track of its region can be read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.team import Team
from ..kernels.phasor import cos_sin
from ..kernels.simd import kernel
from ..physics.detectors import polarisations
from ..physics.parameters import BEFORE_SKY, SKY, SPIN
from ..physics.source import Source
from ..physics.waveform import frequency_gradient
from .dataset import Dataset
from .demodulation import demodulate_beside
from .demodulation_kernels import OVERSAMPLING
from .stack_kernels import gather
from .statistic import combined
from .track import Template

ORDERS = len(SPIN)
FACTORIALS = np.cumprod([1.0, *range(1, ORDERS + 1)])


@kernel(
    "Tuple((i4[::1], f4[:, ::1]))(f8[::1], f8[:, ::1], f4[:, ::1], f8[::1], f8[::1], f8[::1], f8)"
)
def locate(
    tau: np.ndarray,
    position: np.ndarray,
    velocity: np.ndarray,
    spin: np.ndarray,
    spin_offset: np.ndarray,
    sky_offset: np.ndarray,
    step: float,
) -> tuple[np.ndarray, np.ndarray]:
    """For a point at these offsets: each block's bin, and its phase's cos and sin.

    `tau` is each block's time at the barycentre, and `position` and `velocity` [3, block] are the
    detector's. `spin` has the centre's frequency and all derivatives of `SPIN`, `spin_offset` their
    changes, and `sky_offset` that of the direction. Bins are `step` Hz apart.
    """
    count = len(tau)
    bins = np.empty(count, np.int32)
    phasor = np.empty((2, count), np.float32)
    cycles = np.empty(count, np.float32)
    x, y, z = sky_offset
    rates = spin / FACTORIALS[:-1]
    rate_offsets = spin_offset / FACTORIALS[:-1]
    phase_offsets = spin_offset / FACTORIALS[1:]
    for b in range(count):
        delay = x * position[0, b] + y * position[1, b] + z * position[2, b]
        doppler = x * velocity[0, b] + y * velocity[1, b] + z * velocity[2, b]
        midway = tau[b] + delay / 2
        later = tau[b] + delay
        frequency = shift = phase = 0.0
        for k in range(ORDERS - 1, -1, -1):  # Horner's rule
            frequency = frequency * midway + rates[k]
            shift = shift * later + rate_offsets[k]
            phase = (phase + phase_offsets[k]) * later
        nearest = np.rint((shift + frequency * doppler) / step)
        phase += frequency * delay - nearest * step * tau[b]
        bins[b] = np.int32(nearest)
        cycles[b] = phase - np.rint(phase)
    for b in range(count):
        phasor[0, b], phasor[1, b] = cos_sin(cycles[b])
    return bins, phasor


@dataclass(frozen=True)
class Path:
    """One point's way through a spectrogram, block by block."""

    bins: np.ndarray  # from the centre
    phasor: np.ndarray  # [2, block]: cos and sin of the phase to take out there
    antenna: np.ndarray  # [2, block]


class Spectrogram:
    """Weighted spectra within `reach` Hz of a source's track; see `demodulate_beside`.

    Block b is `values[rows[b]]`: `2 * half` bins, `packed` so that a year's fit in the CPU's
    cache. The phases refer to the source's epoch. Blocks are in order of `part`, then of time. No
    segment joins two parts. Each band of a tree is one, and each FFT grid whose timing is in doubt;
    with `detectors_apart`, each detector too.
    """

    is_rough = False  # whether it holds only a narrow region, without sidebands or a mirror image

    def __init__(
        self,
        data: Dataset,
        source: Source,
        reach: float,
        team: Team,
        detectors_apart: bool = False,
        whiten: bool = True,
    ) -> None:
        phase = data.phase(source)
        found = demodulate_beside(data, phase, reach, team, whiten)
        self.values = found.values
        parts = doubtful_parts(data, found.blocks, found.bands, detectors_apart)
        self.rows = np.argsort(parts, kind="stable")
        self.part = parts[self.rows]
        template = Template(source, data.states, phase).take(found.blocks[self.rows])
        seconds = template.states.gps - template.states.gps.min() + data.block_seconds / 2
        self._place(template, found.weights[self.rows], seconds, data.block_seconds)
        self.span = seconds.max() + data.block_seconds / 2

    def _place(
        self, template: Template, weights: np.ndarray, seconds: np.ndarray, block_seconds: float
    ) -> None:
        """Keep the blocks' template, their weights, their times since the start, and length."""
        self.template = template
        self.source = template.source
        self.weights = weights
        self.kernel_weights = weights.astype(np.float32)
        self.seconds = seconds
        self.block_seconds = block_seconds
        self.step = 1 / (OVERSAMPLING * block_seconds)  # Hz between bins
        self.half = self.values.shape[1] // 2
        self._velocity = template.states.velocity.astype(np.float32)
        self._centre = self.source.point
        self._last = (self._centre, template)

    @cached_property
    def frequency_gradient(self) -> np.ndarray:
        """See `waveform.frequency_gradient`."""
        return frequency_gradient(self.source, self.template.phase.tau, self.template.states)

    def template_near(self, point: np.ndarray) -> Template:
        """A template whose gradient holds near a point: the centre's, unless there is an orbit."""
        if self.source.orbit and not np.array_equal(point, self._last[0]):
            self._last = (
                point.copy(),
                Template.of(self.source.at_point(point), self.template.states),
            )
        return self._last[1]

    def path(self, point: np.ndarray) -> Path:
        """Where a point's track runs, and what the detectors see of it."""
        centre = self.template.phase
        if self.source.orbit:
            own = self.template_near(point).phase
            bins = np.rint((own.frequency - centre.frequency) / self.step).astype(np.int32)
            cycles = own.cycles - centre.cycles - bins * self.step * centre.tau
            angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
            phasor = np.array([np.cos(angle), np.sin(angle)])
        else:  # the same, far faster
            offset = point - self._centre
            spins = np.zeros((2, ORDERS))
            spins[:, : len(point) - 3] = self._centre[BEFORE_SKY], offset[BEFORE_SKY]
            motion = centre.tau, self.template.states.position, self._velocity
            bins, phasor = locate(*motion, *spins, offset[SKY], self.step)
        return Path(bins, phasor, self._antenna(point[SKY]))

    def gather(self, point: np.ndarray, atoms: np.ndarray) -> np.ndarray:
        """A point's Fa, Fb and antenna matrix in each of the blocks' `atoms`; see `gather`."""
        path = self.path(point)
        blocks = self.values, self.rows, self.half, self.kernel_weights
        return gather(*blocks, path.bins, path.phasor, path.antenna, atoms)

    def _antenna(self, direction: np.ndarray) -> np.ndarray:
        return polarisations(direction).astype(np.float32) @ self._tensor

    @cached_property
    def _tensor(self) -> np.ndarray:
        return self.template.states.tensor.astype(np.float32)


def doubtful_parts(
    data: Dataset, blocks: np.ndarray, bands: np.ndarray, detectors_apart: bool = False
) -> np.ndarray:
    """For `blocks` from these `bands`, a label from 0: the same for all that share their phase."""
    labels = [bands * (not data.observation.coherent_bands)]
    if data.timing_choices:
        labels.append(data.timing_choice[blocks])
    if detectors_apart:
        labels.append(data.detector[blocks])
    return combined(*labels)
