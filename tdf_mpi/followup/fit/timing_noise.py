"""Mean parameters and their errors when the frequency walks at random, as in pulsar timing.

The mean phases in equal parts of the run are fitted by generalised least squares. Their covariance
is the measuring error plus that of a twice-summed white noise, whose strength is integrated out,
flat in its logarithm. Within a part the walk is a straight line, and what is left tells of the
daily Doppler shift.
"""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.special import softmax

from ...fstat.track import Track
from ...physics import fisher
from ...physics.parameters import HIGHER
from ...physics.source import Source
from ..tolerances import SHORTEST_SEGMENT, TIME_CELLS
from .newton import GaussianPrior
from .phase_tracking import tracked_phase

STRENGTHS = np.geomspace(1e-2, 1e12, 85)  # rad², of the walk over the whole run
AMPLITUDES = len(fisher.AMPLITUDES)  # real numbers, fitted with the parameters


def mean_parameters(
    track: Track, phases: np.ndarray, held: Collection[str], priors: Sequence[GaussianPrior]
) -> tuple[Source, np.ndarray]:
    """The source and its covariance, for the `phases` of segments taken out of a track.

    The parameters in `held` stay, and so do the higher derivatives that have no `priors`.
    """
    source, names = track.source, track.source.parameters
    priors = [prior for prior in priors if prior.sigma]
    held = {*held, *HIGHER} - {prior.name for prior in priors}
    free = np.array([name not in held for name in names])
    tangents = fisher.tangents(source)[free]
    steps = phases[track.cells(len(phases))]
    ahead = tracked_phase(track, steps, len(phases))  # the fit is linear only near the true phase
    size, columns = _linear_model(track.turned(ahead - steps), ahead, tangents)
    time, weight, between, within = _by_part(track, size, columns.imag)
    known = [within, columns.real.T]
    for prior in priors:
        miss = prior.mean - source.higher[prior.name]
        row = [*np.equal(names, prior.name)[free], *[0] * AMPLITUDES, miss]
        known.append(np.divide(row, prior.sigma))
    spectrum, modes = np.linalg.eigh(_walk(time) * np.outer(weight, weight) ** 0.5)
    rest = np.linalg.qr(np.vstack(known), mode="r")
    between = modes.T @ between
    fits = []
    for strength in STRENGTHS:
        sigma = np.sqrt(1 + strength * spectrum.clip(0))
        misfit, *fit = _least_squares(np.vstack([between / sigma[:, None], rest]))
        fits.append((misfit + 2 * np.log(sigma).sum(), *fit))
    misfits, steps, covariances = map(np.array, zip(*fits, strict=True))
    shares = softmax(-misfits / 2)
    step = shares @ steps
    own = np.tensordot(shares, covariances, 1) + ((steps - step).T * shares) @ (steps - step)
    covariance = np.zeros((len(names), len(names)))
    covariance[np.ix_(free, free)] = own[:-AMPLITUDES, :-AMPLITUDES]
    return source.at_point(source.point + step[:-AMPLITUDES] @ tangents), covariance


def _linear_model(
    track: Track, ahead: np.ndarray, tangents: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each block's SNR, and [column, block]: the effect of each parameter and amplitude; the data.

    All are in units of the noise, and turned so that a change of phase is imaginary.
    """
    root = np.sqrt(2 * track.weights)
    waveform = track.waveform
    size = root * np.abs(waveform)
    turn = root * np.exp(-1j * np.angle(waveform))
    _, wave_slopes = fisher.waves_and_slopes(track.source, track.states)
    slopes = turn * (tangents @ (track.fit() @ wave_slopes)) / 2
    data = turn * track.residual.values / track.weights + 1j * size * ahead
    return size, np.vstack([slopes, turn * track.antenna, 1j * turn * track.antenna, data])


def _by_part(track: Track, size: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, ...]:
    """The parts' times and SNR²; the columns' level in each; and what a straight line leaves."""
    count = int(np.clip(track.span // SHORTEST_SEGMENT, 1, TIME_CELLS))
    _, part = np.unique(track.cells(count), return_inverse=True)
    weight = np.bincount(part, size**2)
    time = (track.states.gps - track.states.gps[0]) / track.span
    middle = np.bincount(part, size**2 * time) / weight
    along = []
    for shape in (size, size * (time - middle[part])):
        norm = np.sqrt(np.bincount(part, shape**2))
        unit = shape / np.where(norm > 1e-12 * weight**0.5, norm, np.inf)[part]
        along.append(np.array([np.bincount(part, unit * column) for column in columns]))
        columns = columns - along[-1][:, part] * unit
    return middle, weight, along[0].T, columns.T


def _least_squares(rows: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """-2 ln of the likelihood with the unknowns integrated out; their values and covariance."""
    matrix = rows[:, :-1]
    target = rows[:, -1]
    scale = np.linalg.norm(matrix, axis=0)
    left, sizes, right = np.linalg.svd(matrix / scale, full_matrices=False)
    errors = right.T / sizes.clip(1e-13) / scale[:, None]
    along = left.T @ target
    misfit = target @ target - along @ along + 2 * np.log([*sizes.clip(1e-13), *scale]).sum()
    return misfit, errors @ along, errors @ errors.T


def _walk(time: np.ndarray) -> np.ndarray:
    """The covariance of the phase at times from 0 to 1, for a walk whose mean frequency is zero."""
    time = np.append(time, 1.0)
    early = np.minimum.outer(time, time)
    late = np.maximum.outer(time, time)
    level = np.eye(len(time)) - np.outer(time, time == 1)
    return (level @ (early**2 * (3 * late - early) / 6) @ level.T)[:-1, :-1]
