"""The window of an SFT, as the share of it that is tapered: Tukey's β. Hann's window has β = 1."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .blocks import Header
from .files import SftFile

RECTANGULAR, HANN, TUKEY, TUKEY_STEPS = 1, 2, 5001, 5000  # the header's codes
MEASURED_BLOCKS, MEASURED_BINS = 128, 2048  # in which an unstated window is measured
SIGMAS = 4.0  # by which the measurement must differ from the two usual windows, to be neither
FEWEST_TIMES = 8  # of SFTs, among which a median is safe from a glitch
NAMED = {"rectangular": 0.0, "hann": 1.0}


class Measurement(NamedTuple):
    """A measured window, and whether it is a usual one that enough SFTs agree on."""

    beta: float
    is_sure: bool


def taper(beta: float, phase: np.ndarray) -> np.ndarray:
    """The window at these shares of an SFT's length."""
    rise = np.minimum(phase, 1 - phase) / max(beta / 2, 1e-12)
    return np.sin(np.pi / 2 * rise.clip(0, 1)) ** 2


def rms(beta: float) -> float:
    """The window's root mean square, by which an SFT is divided."""
    return (1 - 5 * beta / 8) ** 0.5


def stated_beta(header: Header) -> float | None:
    """The window that a header names; None if it does not. Raises ValueError for an odd code."""
    if header.version < 3 or header.window == 0:
        return None
    if TUKEY <= header.window <= TUKEY + TUKEY_STEPS:
        return (header.window - TUKEY) / TUKEY_STEPS
    if header.window not in (RECTANGULAR, HANN):
        raise ValueError(f"its window has the unknown code {header.window}")
    return float(header.window == HANN)


def measure(files: Sequence[SftFile]) -> Measurement:
    """One detector's window, from the correlation that it gives to adjacent bins: -2/3 for Hann's.

    Lines have the same as noise. A glitch has its own, at all frequencies, so the median is taken
    over different times, each of which counts once.
    """
    by_time = defaultdict[float, list[float]](list)
    count = 0
    for file, block in _sample(files):
        if len(values := _inner_bins(file, block)):
            product = np.vdot(values[:-1], values[1:]).real
            by_time[file.gps[block]].append(product / np.vdot(values, values).real)
            count += len(values)
    if not count:
        return Measurement(0.0, is_sure=False)
    correlations = np.array([np.mean(own) for own in by_time.values()])
    found = np.median(correlations)
    # The standard error of a median is 1.86 median deviations over √n; noise alone gives 1 / √bins.
    scatter = 1.86 * np.median(abs(correlations - found)) / len(correlations) ** 0.5
    error = max(scatter, count**-0.5)
    betas = np.linspace(0, 1, 101)
    phase = (np.arange(1000) + 0.5) / 1000
    squares = np.array([taper(beta, phase) ** 2 for beta in betas])
    misses = abs(squares @ np.cos(2 * np.pi * phase) / squares.sum(axis=1) - found)
    is_usual = min(misses[0], misses[-1]) < SIGMAS * error
    beta = misses[-1] < misses[0] if is_usual else betas[misses.argmin()]
    is_distinct = max(misses[0], misses[-1]) > SIGMAS * error
    return Measurement(float(beta), is_usual and is_distinct and len(by_time) >= FEWEST_TIMES)


def _sample(files: Sequence[SftFile]) -> list[tuple[SftFile, int]]:
    """Files and a block of each, from all over their times and frequencies; the same each time."""
    ends = np.cumsum([len(file.gps) for file in files])
    picks = np.random.default_rng(0).choice(ends[-1], min(MEASURED_BLOCKS, ends[-1]), replace=False)
    owners = np.searchsorted(ends, picks, "right")
    blocks = picks - np.append(0, ends)[owners]
    return [(files[owner], int(block)) for owner, block in zip(owners, blocks, strict=True)]


def _inner_bins(file: SftFile, block: int) -> np.ndarray:
    """The middle of a block, without any line that its ends cut through. Empty if it is blank."""
    spare = max(len(file.bins) - MEASURED_BINS, 0) // 2
    (values,) = file.read(np.array([block]), file.bins[spare : len(file.bins) - spare])
    quiet = np.flatnonzero(abs(values) <= np.median(abs(values)))
    values = values[quiet[0] : quiet[-1] + 1].astype(complex)
    return values if values.any() else values[:0]


def describe(beta: float) -> str:
    """The window's name."""
    return {0.0: "rectangular", 1.0: "Hann"}.get(beta, f"Tukey {beta:g}")
