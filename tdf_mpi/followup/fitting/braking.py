"""A significant candidate's higher derivatives, within the ranges that the region gives them."""

import numpy as np

from ...fstat.track import Track
from ...physics.parameters import HIGHER
from ...physics.waveform import phase_metric
from ...search.region import Region
from .alignment import Alignment, align
from .newton import GaussianPrior, free_chart, orbit_priors, to_top

UNSEEN = 0.25  # 2F that a range can cost, below which it biases nothing by half an error


def with_best_braking(fit: Alignment, region: Region) -> tuple[Alignment, dict[str, float]]:
    """The fit at its most probable f2 and beyond, and their `priors` for `fisher.covariance`.

    A short run can hardly tell f2 from a move on the sky. So each range counts as a Gaussian
    prior with the range's own mean and variance, which a long run's data outweigh. A fit that they
    draw beyond a default range pays what the prior's χ² has grown since its edge. A derivative
    whose default range does not show stays as listed. An orbit's ranges are priors too, as they are
    in its errors.
    """
    source = fit.track.source
    ranges = {name: region.higher_range(name, source.f1) for name in HIGHER}
    unseen = {
        name: listed
        for name, listed in region.defaults.items()
        if _cost(fit.track, name, 2 * ranges[name][1]) < UNSEEN
    }
    priors = [GaussianPrior(name, listed, 0.0) for name, listed in unseen.items()]
    seen = [name for name in HIGHER if ranges[name][1] and name not in unseen]
    priors += [GaussianPrior.over(name, *ranges[name]) for name in seen]
    sigmas = {prior.name: prior.sigma for prior in priors}
    as_listed = all(source.higher.get(name, 0.0) == unseen[name] for name in unseen)
    if as_listed and not seen and not source.orbit:
        return fit, sigmas

    track = fit.track.grouped(*fit.free).moved(source.having(*seen))
    chart = free_chart(track, region, ["glitch_gps"])
    top = to_top(track, chart, priors + orbit_priors(region)).source
    misses = {name: top.higher.get(name, 0.0) - listed for name, listed in unseen.items()}
    if any(_cost(track, name, miss) > UNSEEN for name, miss in misses.items()):
        return fit, {name: sigmas[name] for name in seen}  # too poor a fit to be moved
    higher = top.higher | unseen
    top = top.with_higher({name: value for name, value in higher.items() if value or name in seen})
    penalty = sum(
        max(((higher[prior.name] - prior.mean) / prior.sigma) ** 2 - 3, 0.0)
        for prior in priors
        if prior.sigma and prior.name in region.defaults
    )
    return align(fit.raw.moved(top)).penalised(penalty), sigmas


def _cost(track: Track, name: str, offset: float) -> float:
    """The 2F that is lost if a derivative is so far off, and no other parameter makes up for it."""
    if not offset:
        return 0.0
    cycles = offset * track.source.having(name).terms(track.phase.tau)[name]
    (mismatch,) = phase_metric(cycles[None], track.weights, np.zeros(1, int))[0]
    return float(mismatch * track.coherent)
