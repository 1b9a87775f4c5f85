"""The other peaks on which a coherent fit's source may lie, and errors that allow for them."""

import numpy as np
from scipy.special import softmax

from ...fstat.track import Track
from ...physics.source import mirrored
from ...search.region import Region
from ..fitting.fringes import fringes
from ..fitting.newton import GaussianPrior, free_chart, higher_priors, to_top
from ..fitting.slips import slipped
from ..hypotheses.fit import Fit
from ..tolerances import HOPELESS, penalty_for


def other_peaks(fit: Fit, region: Region) -> tuple[int, np.ndarray]:
    """How many other peaks the data do not exclude, and the covariance over all.

    Those are fringes, slipped orbits, and the mirror image in the ecliptic. Each adds its distance
    from the fit to the covariance, weighted by its probability.
    """
    source = fit.source
    track = fit.alignment.track
    priors = [one for one in higher_priors(region, source.f1) if one.name in fit.priors]
    points, losses = fringes(track, region, priors)
    peaks = [source.at_point(point) for point in points]
    others = slipped(track, region) if fit.model == "steady" else []
    for other in [*others, *_image(track, region, priors)]:
        if (loss := track.coherent - other.coherent) < penalty_for(1):
            peaks.append(other.source)
            losses = np.append(losses, loss)
    apart = np.array([peak.less(source) for peak in peaks])
    return len(peaks) - 1, fit.covariance + (apart.T * softmax(-losses / 2)) @ apart


def _image(track: Track, region: Region, priors: list[GaussianPrior]) -> list[Track]:
    """The top of the peak on the other side of the ecliptic, if the track has one there."""
    image = track.moved(track.source.at_point(mirrored(track.source.point)))
    if not region.sky or image.coherent < HOPELESS * track.coherent:
        return []
    top = to_top(image, free_chart(image, region, ["glitch_gps"]), priors)
    to_own, to_image = (top.source.direction @ one.source.direction for one in (track, image))
    return [top] if to_image > to_own else []
