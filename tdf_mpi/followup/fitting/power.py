"""Whether power is left on a track that its fitted source does not explain."""

import numpy as np
from scipy.special import ndtri

from ...fstat import statistic
from ...fstat.semicoherent import SemiCoherent, significance
from ...fstat.track import Track
from ...physics.detectors import DETECTORS, SIDEREAL_DAY, SIDEREAL_SIDEBANDS
from ..tolerances import MODEL_ERROR, RARE, STANDS_OUT

LOUD_DAY = 30.0  # 2F of one detector's day, beside the signal, that noise reaches 5 times in 1e6
DAILY_ERROR = 0.1  # of a day's SNR², which a true source may leave over
MOST_DROPPED = 0.15  # of the data, as loud days: beyond that the excess is the candidate's own


def excess_power(
    sums: SemiCoherent, allowed: np.ndarray | float, sigmas: float = STANDS_OUT
) -> float:
    """The SNR² that the most significant of these sums shows; 0 unless it has so many `sigmas`.

    Each sum is first lowered by what is `allowed`, and by the error of the noise's estimate.
    """
    sums = sums.less(allowed + MODEL_ERROR * sums.freedom)
    return float(sums.excess[sums.best]) if sums.sigmas.max() > sigmas else 0.0


def power_left(track: Track, quiet: np.ndarray, sure: bool = False) -> float:
    """The SNR² that the track's fitted source leaves unexplained; 0 if it leaves only noise.

    The residual is summed in each detector over segments of every length, and coherently at the
    sidereal sidebands. Only the `quiet` blocks count; see `quiet_blocks`. The power must stand out;
    if it is to be `sure`, as for a veto, by as much as noise does with the chance RARE.
    """
    residual = track.residual.select(quiet)
    allowed = MODEL_ERROR * track.coherent
    sideband = residual.beside(SIDEREAL_SIDEBANDS).max() - allowed
    sums = SemiCoherent.of(residual, detectors_apart=True)
    sigmas = -ndtri(RARE / len(sums.total)) if sure else STANDS_OUT
    at_sideband = sideband * (significance(sideband, 4) > sigmas)
    return max(excess_power(sums, allowed, sigmas), at_sideband)


def daily_labels(track: Track) -> np.ndarray:
    """For each block a number, the same for those of one detector and one sidereal day."""
    return track.segments(SIDEREAL_DAY) * len(DETECTORS) + track.detectors


def loudest_day(track: Track) -> tuple[float, float]:
    """The highest 2F that one detector has in one day, and the track's Hz there."""
    labels = daily_labels(track)
    two_f = statistic.two_f(*track.sums(labels, labels.max() + 1))
    return float(two_f.max()), float(track.phase.frequency[labels == two_f.argmax()].mean())


def quiet_blocks(track: Track) -> np.ndarray:
    """A mask without the few days on which a detector has power that the fitted source has not."""
    labels = daily_labels(track)
    sums, gram = track.sums(labels, labels.max() + 1)
    model = gram @ track.fit() / 2
    signal = statistic.two_f(model, gram)
    left = statistic.two_f(sums - model, gram)
    loud = (left > LOUD_DAY + DAILY_ERROR * signal) & (statistic.two_f(sums, gram) > signal)
    loudest_first = np.flatnonzero(loud)[np.argsort(-left[loud])]
    weight = np.trace(gram, axis1=1, axis2=2)
    dropped = loudest_first[np.cumsum(weight[loudest_first]) <= MOST_DROPPED * weight.sum()]
    return ~np.isin(labels, dropped)
