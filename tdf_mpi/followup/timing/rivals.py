"""The other peaks on which a steady fit's source may lie, and errors that allow for them."""

import numpy as np
from scipy.special import softmax

from ...search.region import Region
from ..fitting.fringes import fringes
from ..fitting.newton import higher_priors
from ..fitting.slips import slipped
from ..hypotheses.fit import Fit
from ..tolerances import penalty_for


def other_peaks(fit: Fit, region: Region) -> tuple[int, np.ndarray]:
    """How many fringes and slipped orbits the data do not exclude, and the covariance over all.

    Each adds its distance from the fit to the covariance, weighted by its probability.
    """
    source = fit.source
    track = fit.alignment.track
    if fit.model != "steady":
        return 0, fit.covariance
    priors = [one for one in higher_priors(region, source.f1) if one.name in fit.priors]
    points, losses = fringes(track, region, priors)
    peaks = [source.at_point(point) for point in points]
    for other in slipped(track, region):
        if (loss := track.coherent - other.coherent) < penalty_for(1):
            peaks.append(other.source)
            losses = np.append(losses, loss)
    apart = np.array([peak.less(source) for peak in peaks])
    return len(peaks) - 1, fit.covariance + (apart.T * softmax(-losses / 2)) @ apart
