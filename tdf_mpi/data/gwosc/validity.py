"""The frequencies at which open strain can be trusted, and what its downsampling took away.

The limits are those of the Gravitational Wave Open Science Center's technical details for O1, O3
and O3GK.
"""

from typing import NamedTuple

import numpy as np

FULL_RATE, REDUCED_RATE = 16384, 4096  # Hz: the detectors' own, and that of the smaller files
# The filter of scipy.signal.decimate, which made those: Chebyshev's first kind, run both ways.
FILTER_ORDER, RIPPLE_DB, CUTOFF = 8, 0.05, 0.8 * REDUCED_RATE / 2


class Limits(NamedTuple):
    """A detector's valid frequencies, in Hz."""

    lowest: float
    highest: float  # of its calibration
    highest_reduced: float  # in files of REDUCED_RATE


USUAL = Limits(10.0, 5000.0, 1700.0)
SPECIAL = {"K1": Limits(30.0, 1500.0, 1500.0), "G1": Limits(40.0, 6000.0, 1620.0)}


def valid_range(detector: str, rate: int) -> tuple[float, float]:
    """The lowest and highest valid frequency in Hz, in files with `rate` samples a second."""
    limits = SPECIAL.get(detector, USUAL)
    highest = limits.highest_reduced if rate == REDUCED_RATE else limits.highest
    return limits.lowest, min(highest, USUAL.highest_reduced * rate / REDUCED_RATE)


def kept_amplitude(frequencies: np.ndarray, rate: int) -> np.ndarray:
    """The share of a wave's amplitude that files of this rate hold: 0.79 at 1700 Hz in 4096 Hz.

    A filter that is run both ways multiplies the amplitude by |H|² = 1 / (1 + ε² T₈(x)²), where x
    is the frequency over the cutoff, both warped by the bilinear transform.
    """
    if rate != REDUCED_RATE:
        return np.ones(len(frequencies))
    x = np.tan(np.pi * frequencies / FULL_RATE) / np.tan(np.pi * CUTOFF / FULL_RATE)
    epsilon_squared = 10 ** (RIPPLE_DB / 10) - 1
    return 1 / (1 + epsilon_squared * np.polynomial.Chebyshev.basis(FILTER_ORDER)(x) ** 2)
