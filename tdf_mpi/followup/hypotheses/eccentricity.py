"""Whether an orbit that is listed as a circle has an eccentricity.

The search leaves it free, and such a fit pays a trials penalty. Here it gets the circle to beat. A
tiny eccentricity would put the periastron anywhere.
"""

from dataclasses import replace

import numpy as np

from ...physics.parameters import HIGHER
from ...physics.source import Source
from ...search.region import Region
from ..case import Case
from ..fitting.alignment import align
from ..fitting.newton import GaussianPrior, free_chart, orbit_priors, to_top
from .fit import Fit, best_steady
from .steady import coherent_fit

ECCENTRIC = ("ecc_cos", "ecc_sin")
# Of the eccentricity, to which it is taken in turn. The other parameters follow along a valley that
# is curved if the run is shorter than the period, so one step would leave it.
SHARES = (0.75, 0.5, 0.25, 0.0)


def circle(case: Case, fits: list[Fit]) -> list[Fit]:
    """The best steady fit, moved to the most likely orbit that has no eccentricity."""
    start = best_steady(fits)
    source = start.source
    if case.region.centre.ecc != 0 or not source.ecc or start.two_f < case.threshold.plain:
        return []
    track = start.alignment.track.grouped(*start.alignment.free)
    ranges = orbit_priors(case.region)
    for share in SHARES:
        priors = [GaussianPrior(name, share * source.coordinates[name], 0.0) for name in ECCENTRIC]
        track = to_top(track, free_chart(track, case.region, HIGHER), ranges + priors)
    track = track.moved(circled(track.source, case.region))
    track = to_top(track, free_chart(track, case.region, [*ECCENTRIC, *HIGHER]), ranges)
    alignment = align(start.alignment.raw.moved(circled(track.source, case.region)))
    alignment = replace(alignment, penalty=max(alignment.penalty, start.alignment.penalty))
    fit = coherent_fit(case, alignment, start.stages, dict(start.priors))
    if start.hypothesis != "eccentricity":
        fit = replace(fit, hypothesis=start.hypothesis)
    return [fit]


def circled(source: Source, region: Region) -> Source:
    """The source without its eccentricity, if the region's centre is a circle."""
    if region.centre.ecc != 0:
        return source
    point = np.where(np.isin([*source.linear, "", "", ""], ECCENTRIC), 0, source.point)
    return replace(source, argp=region.centre.argp).at_point(point)
