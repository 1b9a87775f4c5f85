"""The strength at which a given share of the signals is recovered.

The share is taken to rise as a normal distribution's integral does, in the strength's logarithm,
to a ceiling that allows for signals which are lost however loud they are. The curve's three
parameters are weighed on a grid, with priors that are flat in the logarithms of the middle, of
the width and of the share lost.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri

SHARES = [0.9, 0.95]
BINS = 100  # of the strengths: far finer than the curve rises
MIDDLES = 150
WIDTHS = np.geomspace(0.03, 1.5, 40)
CEILINGS = 1 - np.geomspace(1e-4, 0.5, 16)
ONE_SIGMA = (0.1587, 0.5, 0.8413)
NEGLIGIBLE = 15.0  # ln of the likelihood ratio beyond which a curve is left out
FEWEST = 20  # signals for a fit


class Limit(NamedTuple):
    """A strength, and its standard error."""

    value: float
    error: float


def limits(strength: np.ndarray, recovered: np.ndarray, shares: list[float]) -> list[Limit | None]:
    """For each share its limit, or None unless that lies within the strengths that were tried."""
    logs = np.log(strength)
    if len(logs) < FEWEST or np.ptp(logs) < 1e-6:
        return [None] * len(shares)
    tried, edges = np.histogram(logs, BINS)
    found, _ = np.histogram(logs[recovered], edges)
    middles = np.linspace(edges[0] - 1, edges[-1] + 1, MIDDLES)
    middle, width = (a.ravel() for a in np.meshgrid(middles, WIDTHS))
    missed = tried - found
    log_rise = log_ndtr(((edges[1:] + edges[:-1]) / 2 - middle[:, None]) / width[:, None])
    rise = np.exp(log_rise[:, missed > 0])
    likelihood = np.array([np.log1p(-c * rise) @ missed[missed > 0] for c in CEILINGS])
    likelihood += log_rise @ found + found.sum() * np.log(CEILINGS)[:, None]
    top, curve = np.nonzero(likelihood > likelihood.max() - NEGLIGIBLE)
    middle, width, ceiling = middle[curve], width[curve], CEILINGS[top]
    weights, results = np.exp(likelihood[top, curve] - likelihood.max()), list[Limit | None]()
    for share in shares:
        reached = middle + width * ndtri(np.minimum(share / ceiling, 1))
        low, best, high = np.quantile(reached, ONE_SIGMA, weights=weights, method="inverted_cdf")
        inside = edges[0] < low and high < edges[-1]
        error = (np.exp(high) - np.exp(low)) / 2 if inside else np.nan
        results.append(Limit(float(np.exp(best)), float(error)) if inside else None)
    return results
