"""What else a fit's source may be, on another peak or wandering, and errors that allow for it."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..fstat.semicoherent import significance
from ..search.region import Region
from .fit.estimates import covariance_aside
from .fit.fringes import fringes
from .fit.newton import higher_priors
from .fit.segment_phases import Segments, all_segments
from .fit.slips import slipped
from .fit.timing_noise import mean_parameters
from .hypotheses.fit import Fit
from .tolerances import MODEL_ERROR, PARTS, STANDS_OUT, penalty_for


class Rivals(NamedTuple):
    """How many other fits the data do not exclude, and the covariance about the fit over all."""

    number: int
    covariance: np.ndarray


def rivals_of(fit: Fit, region: Region) -> Rivals:
    """The rivals of a fit in the candidate's region."""
    peaks = _other_peaks(fit, region)
    walk = _if_wandering(fit, region)
    if walk is None:
        return peaks
    return Rivals(peaks.number + 1, peaks.covariance + walk)


def _if_wandering(fit: Fit, region: Region) -> np.ndarray | None:
    """The covariance about a fit if its star also wanders; None unless its phase suggests that.

    Wandering that is too slight to pay its trials penalty can still move the parameters by many
    times their errors. It shows as a gain in 2F when a few segments get phases of their own. Noise
    gains χ² with one degree of freedom for each.
    """
    if fit.model == "wandering":
        return None
    track = fit.alignment.track.select(fit.quiet)
    unsure = (1 + MODEL_ERROR) * track.coherent

    def sigmas(segments: Segments) -> float:
        return float(significance(segments.two_f - unsure, max(segments.used - 1, 1)))

    most = min(track.coherent / penalty_for(1), 2 * PARTS)  # each must measure its phase
    best = max(all_segments(track, most), key=sigmas)
    if sigmas(best) < STANDS_OUT:
        return None
    aligned = track.turned(best.phases[track.cells(best.number)])
    priors = higher_priors(region, fit.source.f1)
    priors = [prior for prior in priors if prior.name in fit.source.higher]
    mean, covariance = mean_parameters(aligned, best.phases, region.held_parameters, priors)
    return covariance_aside(covariance, mean.less(fit.source))


def _other_peaks(fit: Fit, region: Region) -> Rivals:
    """A steady fit's fringes, and its orbit's slipped peaks.

    Each adds its distance from the fit to the covariance, weighted by its probability.
    """
    source = fit.source
    track = fit.alignment.track
    if fit.model != "steady":
        return Rivals(0, fit.covariance)
    priors = [one for one in higher_priors(region, source.f1) if one.name in fit.priors]
    points, losses = fringes(track, region, priors)
    peaks = [source.at_point(point) for point in points]
    for other in slipped(track, region):
        if (loss := track.coherent - other.coherent) < penalty_for(1):
            peaks.append(other.source)
            losses = np.append(losses, loss)
    apart = np.array([peak.less(source) for peak in peaks])
    return Rivals(len(peaks) - 1, fit.covariance + (apart.T * softmax(-losses / 2)) @ apart)
