"""A star's parameters from its measured phases, with timing noise of unknown strength.

The mean phases in equal parts of the run are fitted by generalised least squares (Coles et al.,
MNRAS 418, 561). Their covariance is the measuring error plus that of a frequency that walks at
random, whose strength is integrated out. Within a part the walk is a straight line, and what is
left tells of the daily Doppler shift.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.special import logsumexp, softmax

from ...base.team import Team
from ...fstat.track import Track
from ...physics import fisher
from ..fitting.newton import GaussianPrior
from ..tolerances import INTERVALS, SHORTEST_SEGMENT

# The walk's strengths in rad² over the whole run, and their prior chances. Those of a star that has
# any are flat in the logarithm. A higher chance of none keeps a steady star's errors closer to the
# Fisher matrix's, and lets slighter timing noise pass unseen.
STRENGTHS = np.append(0.0, np.geomspace(1, 1e14, 43))
CHANCE_OF_NONE = 0.5
LOG_PRIORS = np.log([CHANCE_OF_NONE, *[(1 - CHANCE_OF_NONE) / 43] * 43])
CALIBRATION = 0.1  # rad, the standard error of a detector's phase
RIDGE = 1e-10  # of a column's size: it keeps what the data do not measure finite


class Phases:
    """What the data say of a star's phase, as a linear model about a track.

    The `track` has had the radians `ahead` taken out, after which little is left of the star's
    phase. The parameters in `names` are fitted, some with `priors`. Each of the masks in `free`
    marks blocks whose phase is unknown.
    """

    def __init__(
        self,
        track: Track,
        ahead: np.ndarray,
        names: Collection[str],
        priors: Sequence[GaussianPrior],
        free: Sequence[np.ndarray] = (),
    ) -> None:
        source = track.source
        self.names = [name for name in source.parameters if name in names]
        self.priors = {prior.name: prior.sigma for prior in priors}
        tangents = fisher.tangents(source)[np.isin(source.parameters, self.names)]
        detectors = [track.detectors == index for index in track.present[1:]]
        size, columns = _linear_model(track, ahead, tangents, [*free, *detectors])

        count = int(np.clip(track.span // SHORTEST_SEGMENT, 1, INTERVALS))
        _, self._part = np.unique(track.intervals(count), return_inverse=True)
        self._shares = size**2 / np.bincount(self._part, size**2)[self._part]
        self._root = np.sqrt(np.bincount(self._part, size**2))
        self.gps = self.in_parts(track.states.gps)  # of each part
        time = (track.states.gps - track.states.gps[0]) / track.span
        levels, within = _without_lines(columns.imag, size, time, self._part)

        unit = np.eye(len(columns))
        known = [within.T, columns.real.T, unit[-1 - len(detectors) : -1] / CALIBRATION]
        for prior in priors:
            if prior.name in self.names:
                miss = prior.mean - source.coordinates[prior.name]
                known.append((unit[self.names.index(prior.name)] + miss * unit[-1]) / prior.sigma)
        self._rest = np.asarray(np.linalg.qr(np.vstack(known), mode="r"))
        walk = _walk(self.in_parts(time)) * np.outer(self._root, self._root)
        spectrum, self._modes = np.linalg.eigh(walk)
        self._sigmas = np.sqrt(1 + np.outer(STRENGTHS, spectrum.clip(0)))  # [strength, mode]
        self._levels = self._modes.T @ levels.T

    def in_parts(self, values: np.ndarray) -> np.ndarray:
        """The mean in each part of what is given for each block."""
        return np.bincount(self._part, self._shares * values)

    def in_modes(self, phases: np.ndarray) -> np.ndarray:
        """Radians [part, ...] as the walk's modes see them, in units of the measuring error."""
        return np.tensordot(self._modes.T * self._root, phases, 1)

    def of_modes(self, modes: np.ndarray) -> np.ndarray:
        """The inverse of `in_modes`."""
        return self._modes @ modes / self._root

    def fitted(self, shapes: np.ndarray, besides: np.ndarray) -> Solution:
        """The fit with further `shapes` [part, shape], to the phases plus the radians `besides`."""
        levels = np.column_stack([self._levels[:, :-1], self.in_modes(shapes)])
        data = self._levels[:, -1] + self.in_modes(besides)
        rest = np.pad(self._rest[:, :-1], ((0, 0), (0, shapes.shape[1])))
        scale = np.linalg.norm(np.vstack([levels, rest]), axis=0)
        fixed = np.vstack([rest / scale, RIDGE * np.eye(len(scale))])
        fixed_data = np.append(self._rest[:, -1], np.zeros(len(scale)))

        strengths = len(STRENGTHS)
        matrix = np.hstack([levels / scale / self._sigmas[..., None], [fixed] * strengths])
        target = np.hstack([data / self._sigmas, [fixed_data] * strengths])
        basis, triangle = np.linalg.qr(matrix)
        along = np.einsum("snp,sn->sp", basis, target)
        left = target - np.einsum("snp,sp->sn", basis, along)
        errors = np.linalg.inv(triangle) / scale[:, None]

        # The star's own unknowns are integrated out. The further shapes take their best values.
        own = np.abs(np.diagonal(triangle, axis1=1, axis2=2)[:, : len(scale) - shapes.shape[1]])
        volume = 2 * np.log(own).sum(axis=1) + 2 * np.log(self._sigmas).sum(axis=1)
        misfits = np.square(left).sum(axis=1) + volume - 2 * LOG_PRIORS
        steps = np.einsum("spq,sq->sp", errors, along)
        modes = len(levels)
        return Solution(
            self, misfits, steps, errors, basis[:, :modes], left[:, :modes], self._sigmas
        )


@dataclass(frozen=True, eq=False)
class Solution:
    """The fit of some `phases` at each of the STRENGTHS, which is every array's first axis.

    Its unknowns are the phases' `names`, then the amplitudes and free phases, then further shapes.
    """

    phases: Phases
    misfits: np.ndarray  # −2 ln of the likelihood times the prior
    steps: np.ndarray  # the unknowns' values
    errors: np.ndarray  # times its transpose, their covariance
    basis: np.ndarray  # [mode, unknown]: the whitened columns, made orthonormal
    left: np.ndarray  # [mode]: the whitened residual
    sigmas: np.ndarray  # [mode]: by which both were whitened

    @cached_property
    def misfit(self) -> float:
        """−2 ln of the evidence, with the strength integrated out."""
        return float(-2 * logsumexp(-self.misfits / 2))

    @cached_property
    def shares(self) -> np.ndarray:
        """The posterior chance of each strength."""
        return softmax(-self.misfits / 2)

    @cached_property
    def step(self) -> np.ndarray:
        """The unknowns' posterior mean."""
        return self.shares @ self.steps

    @cached_property
    def residuals(self) -> np.ndarray:
        """The radians that the fit leaves in each part: timing noise, and the measuring error."""
        return self.phases.of_modes(self.shares @ (self.left * self.sigmas))

    def gains(self, shapes: np.ndarray, team: Team) -> np.ndarray:
        """By how much each of many sets of `shapes` [part, set, shape] would lower the `misfit`."""
        modes = self.phases.in_modes(shapes)
        modes /= np.linalg.norm(modes, axis=0).clip(1e-300)
        count = modes.shape[2]

        def misfit_at(strength: int) -> np.ndarray:
            whitened = modes / self.sigmas[strength, :, None, None]
            shared = np.tensordot(self.basis[strength].T, whitened, 1)
            by_set = whitened.transpose(1, 2, 0)
            own = by_set @ by_set.swapaxes(1, 2)
            gram = own * (1 + RIDGE * np.eye(count)) - np.einsum("pki,pkj->kij", shared, shared)
            overlaps = by_set @ self.left[strength]
            solved = np.linalg.solve(gram + 1e-300 * np.eye(count), overlaps[..., None])[..., 0]
            return self.misfits[strength] - (overlaps * solved).sum(axis=1)

        misfits = team.each([partial(misfit_at, strength) for strength in range(len(STRENGTHS))])
        return self.misfit + 2 * logsumexp(-np.array(misfits) / 2, axis=0)


def _linear_model(
    track: Track, ahead: np.ndarray, tangents: np.ndarray, masks: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Each block's SNR; and as [column, block], the effect of each unknown and then the data.

    The unknowns are steps along the `tangents`, four amplitudes, and a phase for each of the
    `masks`. All are in units of the noise, and turned so that a change of phase is imaginary.
    """
    root = np.sqrt(2 * track.weights)
    waveform = track.waveform
    size = root * np.abs(waveform)
    turn = root * np.exp(-1j * np.angle(waveform))
    _, wave_slopes = fisher.waves_and_slopes(track.source, track.states)
    slopes = turn * (tangents @ (track.fit() @ wave_slopes)) / 2
    amplitudes = turn * track.antenna
    data = turn * track.residual.values / track.weights + 1j * size * ahead
    phases = (1j * size * mask for mask in masks)
    return size, np.vstack([slopes, amplitudes, 1j * amplitudes, *phases, data])


def _without_lines(
    columns: np.ndarray, size: np.ndarray, time: np.ndarray, part: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The columns' level in each part, and what a straight line in each leaves of them.

    `size`, `time` and `part` are each block's SNR, its time, and its part's number.
    """
    weight = np.bincount(part, size**2)
    middle = np.bincount(part, size**2 * time) / weight
    along = []
    for shape in (size, size * (time - middle[part])):
        norm = np.sqrt(np.bincount(part, shape**2))
        unit = shape / np.where(norm > 1e-12 * weight**0.5, norm, np.inf)[part]
        along.append(np.array([np.bincount(part, unit * column) for column in columns]))
        columns = columns - along[-1][:, part] * unit
    return along[0], columns


def _walk(time: np.ndarray) -> np.ndarray:
    """The covariance of the phase at times from 0 to 1, for a walk whose mean frequency is zero."""
    time = np.append(time, 1.0)
    early = np.minimum.outer(time, time)
    late = np.maximum.outer(time, time)
    level = np.eye(len(time)) - np.outer(time, time == 1)
    return (level @ (early**2 * (3 * late - early) / 6) @ level.T)[:-1, :-1]
