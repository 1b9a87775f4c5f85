"""The line-robust statistic of Keitel et al., Phys. Rev. D 89, 064023, as LALSuite defines it."""

from collections.abc import Iterable

import numpy as np
from scipy.special import chdtri

LINE_SHARE = 0.5  # the prior chance that what is no signal is a line, and not Gaussian noise


def log10_bsgl(two_f: float, detector_two_f: Iterable[float], false_alarm: float) -> float:
    """The odds of a signal against Gaussian noise or a line in one of n detectors X.

        B = exp(F) / [(1 − p) exp(F*) + p Σ exp(F_X) / n],  with p = LINE_SHARE.

    `two_f` is the network's, and `detector_two_f` each detector's, or NaN if it has no data. 2F* is
    the level that noise exceeds at one template with the chance `false_alarm`. One detector cannot
    tell a signal from a line, and gives NaN.
    """
    singles = np.array([one for one in detector_two_f if not np.isnan(one)])
    if len(singles) < 2:
        return np.nan
    gaussian = np.log(1 - LINE_SHARE) + chdtri(4, false_alarm) / 2
    lines = np.log(LINE_SHARE / len(singles)) + np.logaddexp.reduce(singles / 2)
    return float((two_f / 2 - np.logaddexp(gaussian, lines)) / np.log(10))
