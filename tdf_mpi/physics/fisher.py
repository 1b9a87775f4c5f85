"""The Fisher matrix of a signal's parameters, its inverse, and the reduced Fisher matrix.

The data are given as the detectors' states and a weight for each: the sum of 1 / σ² over the
samples that it stands for, with σ in the unit of h0.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from .parameters import SKY
from .source import Amplitude, Source
from .timing import States
from .waveform import Phase, complex_amplitudes, phase_gradient

AMPLITUDES = ("h0", "cosi", "psi", "phi0")
_AMPLITUDES = slice(-len(AMPLITUDES), None)
SKY_STEP = 1e-6  # rad, over which the antenna patterns are differenced
FACE_ON = 1 - 1e-4  # at cos ι = ±1 the four amplitude parameters are degenerate
UNMEASURED = 1e-13  # a singular value below this share of the largest is rounding


def fisher(source: Source, amplitude: Amplitude, states: States, weights: np.ndarray) -> np.ndarray:
    """The Fisher matrix, in the order of `source.parameters` and then AMPLITUDES."""
    slopes = _slopes(source, amplitude, states, weights)
    slopes[_AMPLITUDES] = _amplitude_slopes(amplitude) @ slopes[_AMPLITUDES]
    return slopes @ slopes.T


def covariance(
    source: Source,
    amplitude: Amplitude,
    states: States,
    weights: np.ndarray,
    free: Sequence[np.ndarray] = (),
    priors: Mapping[str, float] | None = None,
) -> np.ndarray:
    """The Cramér–Rao bound: the inverse of `fisher`, which is too ill-conditioned to invert.

    What the data do not determine, such as psi for a star seen face-on, has a huge variance.
    Each mask in `free` marks states that have an unknown phase of their own. `priors` are the
    standard deviations to which some parameters are known without the data; 0 holds one fixed.
    """
    slopes = _slopes(source, amplitude, states, weights)
    known = np.array([(priors or {}).get(n, np.inf) for n in (*source.parameters, *AMPLITUDES)])
    fitted = known > 0
    by_phase = _amplitude_slopes(amplitude)[-1] @ slopes[_AMPLITUDES]
    slopes = np.vstack([slopes[fitted], *(by_phase * np.tile(mask, 2) for mask in free)])
    slopes = np.hstack([slopes, np.eye(len(slopes), fitted.sum()) / known[fitted]])
    scale = np.linalg.norm(slopes, axis=1, keepdims=True)
    axes, values, _ = np.linalg.svd(np.transpose(np.linalg.qr((slopes / scale).T, mode="r")))
    errors = np.zeros((len(known), len(slopes)))
    errors[fitted] = (axes / np.maximum(values, UNMEASURED * values[0]) / scale)[: fitted.sum()]
    tilted = replace(amplitude, cosi=float(np.clip(amplitude.cosi, -FACE_ON, FACE_ON)))
    errors[_AMPLITUDES] = np.linalg.solve(_amplitude_slopes(tilted).T, errors[_AMPLITUDES])
    return errors @ errors.T


def reduced_fisher(source: Source, states: States, weights: np.ndarray) -> np.ndarray:
    """The metric in the coordinates of `Source.point`, averaged over the amplitudes.

    An offset δ along the sphere loses δ · Γ · δ of the SNR²; see `tangents` for alpha and delta.
    """
    waves, slopes = (part * np.sqrt(weights) for part in waves_and_slopes(source, states))
    axes, values, basis = np.linalg.svd(waves, full_matrices=False)
    kept = values > np.sqrt(UNMEASURED) * values[0]
    slopes = (axes[:, kept] / values[kept]).T @ slopes
    unabsorbed = (slopes - slopes @ basis[kept].T @ basis[kept]).reshape(len(slopes), -1)
    return (unabsorbed @ unabsorbed.conj().T).real / kept.sum()


def tangents(source: Source) -> np.ndarray:
    """The derivatives of `Source.point` by each of `source.parameters`, as rows."""
    linear = len(source.linear)
    rows = np.eye(linear + 2, linear + 3)
    rows[linear:, SKY] = east_north(source) * [[np.cos(source.delta)], [1]]
    return rows


def reported(source: Source, covariance: np.ndarray) -> tuple[list[str], np.ndarray]:
    """A covariance of `source.parameters`, with an orbit's tp, ecc and argp added, and the names.

    A circle's argp is a convention, and has no error.
    """
    names = list(source.parameters)
    if not (orbit := source.orbit):
        return names, covariance
    unit = dict(zip(names, np.eye(len(names)), strict=True))
    ecc = source.ecc
    argp = source.argp or 0
    by_ecc = np.cos(argp) * unit["ecc_cos"] + np.sin(argp) * unit["ecc_sin"]
    by_argp = (np.cos(argp) * unit["ecc_sin"] - np.sin(argp) * unit["ecc_cos"]) / (ecc or np.inf)
    by_tp = unit["tasc"] + (orbit.period * by_argp + argp * unit["period"]) / (2 * np.pi)
    rows = np.array([*unit.values(), by_tp, by_ecc, by_argp])
    return [*names, "tp", "ecc", "argp"], rows @ covariance @ rows.T


def east_north(source: Source) -> np.ndarray:
    """The unit vectors along the sphere at the source, as rows."""
    alpha = source.alpha
    delta = source.delta
    east = [-np.sin(alpha), np.cos(alpha), 0.0]
    north = [-np.sin(delta) * np.cos(alpha), -np.sin(delta) * np.sin(alpha), np.cos(delta)]
    return np.array([east, north])


def waves_and_slopes(source: Source, states: States) -> tuple[np.ndarray, np.ndarray]:
    """(a, b) exp(iφ) and its derivatives by `Source.point`, over exp(iφ): [2, n] and [:, 2, n]."""
    direction, antenna = source.direction, states.antenna(source.direction)
    gradient = phase_gradient(source, Phase.of(source, states).tau, states.position)
    slopes = 2j * np.pi * gradient[:, None] * antenna
    for way in east_north(source):
        change = states.antenna(direction + SKY_STEP * way)
        change -= states.antenna(direction - SKY_STEP * way)
        slopes[SKY] += way[:, None, None] * change / (2 * SKY_STEP)
    return antenna, slopes


def _slopes(
    source: Source, amplitude: Amplitude, states: States, weights: np.ndarray
) -> np.ndarray:
    """The whitened signal's derivatives by `source.parameters` and four linear amplitudes."""
    waves, slopes = waves_and_slopes(source, states)
    phase = tangents(source) @ (complex_amplitudes(amplitude) @ slopes)
    rows = np.concatenate([phase, waves, 1j * waves]) * np.sqrt(weights / 2)
    return np.concatenate([rows.real, rows.imag], axis=1)


def _amplitude_slopes(amplitude: Amplitude) -> np.ndarray:
    """The derivatives of the linear amplitudes by h0, cosi, psi and phi0, as rows."""
    pair = complex_amplitudes(amplitude)
    # The pair is a quadratic in cos ι, for which a central difference of any width is exact.
    more, less = (complex_amplitudes(replace(amplitude, cosi=amplitude.cosi + d)) for d in (1, -1))
    rows = np.array([pair / amplitude.h0, (more - less) / 2, 2 * pair[::-1] * [-1, 1], 1j * pair])
    return np.concatenate([rows.real, rows.imag], axis=1)
