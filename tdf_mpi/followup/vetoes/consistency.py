"""Tests that a true source passes by being the same at all times and in all detectors."""

import numpy as np
from scipy.special import chndtr, kolmogorov

from ...fstat import statistic
from ...fstat.track import Track
from ...physics.detectors import SIDEREAL_DAY
from ..tolerances import PARTS
from .suspect import Finding, Suspect

STRAY_PER_LOSS = 0.5  # the share by which the cumulative amplitude may stray, per unit of tolerance


def background(suspect: Suspect) -> Finding:
    """Whether it is still significant in noise as loud as the off-source 2F proves it to be."""
    level, scale = suspect.quiet_background
    failure = ""
    if suspect.track.coherent / scale < suspect.threshold:
        failure = (
            f"background: 2F at off-source points is {level:.1f} times Gaussian noise's,"
            " and against that it is not significant"
        )
    return Finding({"background": level}, failure)


def growth(suspect: Suspect) -> Finding:
    """Whether SNR² adds up over the run's parts, and gathers at a steady source's pace."""
    track, settings = suspect.quiet, suspect.settings.growth
    model = track.waveform
    expected = np.cumsum(track.weights * np.abs(model) ** 2)
    parts = int(np.clip(np.ptp(track.states.gps) / SIDEREAL_DAY, 2, PARTS))
    labels = np.minimum(expected / expected[-1] * parts, parts - 1).astype(int)
    ratio, growth_p = _adds_up(track, labels, parts, settings.tolerance, suspect.noise)

    # For a steady source the difference, times its SNR, is a Brownian bridge.
    strays = np.abs(np.cumsum((model.conj() * track.values).real) - expected) / expected[-1]
    beyond = max(strays.max() - STRAY_PER_LOSS * settings.tolerance, 0)
    accumulation_p = float(kolmogorov(beyond * np.sqrt(track.coherent / suspect.noise)))

    failure = ""
    if not suspect.stands(track):
        failure = (
            f"growth: a transient, whose 2F falls to {track.coherent:.0f} without a few loud days"
        )
    elif min(growth_p, accumulation_p) < settings.probability / 2:
        failure = (
            f"growth: a transient or unsteady signal, whose SNR^2 reaches {ratio:.0%} of its"
            f" parts' sum and strays by {strays.max():.0%} from a steady source's"
        )
    statistics = {"growth": ratio, "growth_p": growth_p, "quiet_two_f": track.coherent}
    statistics |= {"accumulation": float(strays.max()), "accumulation_p": accumulation_p}
    return Finding(statistics, failure)


def detectors(suspect: Suspect) -> Finding:
    """Whether one set of amplitudes fits all detectors as well as a set for each."""
    track, settings = suspect.quiet, suspect.settings.detectors
    names = track.data.observation.detectors
    if len(track.present) < 2:
        return Finding()
    ratio, chance = _adds_up(track, track.detectors, len(names), settings.tolerance, suspect.noise)
    failure = ""
    if chance < settings.probability:
        whole = suspect.track
        each = statistic.two_f(*whole.sums(whole.detectors, len(names)))
        listed = ", ".join(
            f"{value:.0f} in {name}" for name, value in zip(names, each, strict=True)
        )
        failure = f"detectors: they disagree, with 2F = {listed} and {whole.coherent:.0f} together"
    return Finding({"agreement": ratio, "agreement_p": chance}, failure)


def _adds_up(
    track: Track, labels: np.ndarray, count: int, tolerance: float, noise: float
) -> tuple[float, float]:
    """The coherent SNR² over the sum of the parts', and the chance of so low a ratio.

    For one source the parts' 2F exceed the coherent 2F by a χ² variable, non-central by its loss.
    """
    sums, gram = track.sums(labels, count)
    total = statistic.two_f(sums, gram).sum()
    freedom = 2 * statistic.inverse_antenna(gram)[1].sum()
    excess = max(total - track.coherent, 0)
    allowed = tolerance * track.coherent
    chance = 1 - chndtr(excess / noise, max(freedom - 4, 1), allowed / noise)
    return float((track.coherent - 4) / max(total - freedom, 1)), float(chance)
