"""The strength at which a given share of a campaign's signals is recovered, also band by band.

The share is taken to rise as a normal distribution's integral does, in the strength's logarithm,
to a ceiling that allows for signals which are lost however loud they are. The curve's three
parameters are weighed on a grid, with priors that are flat in the logarithms of the middle, of
the width and of the share lost.
"""

import csv
import io
from collections import Counter
from collections.abc import Iterator
from math import nan
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri

from ..job.campaign import CampaignSettings
from ..physics.star import ellipticity
from ..results.sources import failed_first
from ..rows.outcome import TESTS

SHARES = [0.9, 0.95]
BINS = 100  # of the strengths: far finer than the curve rises
MIDDLES = 150
WIDTHS = np.geomspace(0.03, 1.5, 40)
CEILINGS = 1 - np.geomspace(1e-4, 0.5, 16)
ONE_SIGMA = (0.1587, 0.5, 0.8413)
NEGLIGIBLE = 15.0  # ln of the likelihood ratio beyond which a curve is left out
LOUD = 1 / 3  # of a band's signals, the strongest: those that are lost say why it has no limit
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
    weights = np.exp(likelihood[top, curve] - likelihood.max())
    results: list[Limit | None] = []
    for share in shares:
        reached = middle[curve] + width[curve] * ndtri(np.minimum(share / CEILINGS[top], 1))
        low, best, high = np.quantile(reached, ONE_SIGMA, weights=weights, method="inverted_cdf")
        inside = edges[0] < low and high < edges[-1]
        error = (np.exp(high) - np.exp(low)) / 2 if inside else np.nan
        results.append(Limit(float(np.exp(best)), float(error)) if inside else None)
    return results


class BandLimit(NamedTuple):
    """A row of `report --limits`. The depth and the ellipticity are those of `h0_95`."""

    f_low: float
    f_high: float
    h0_90: float = nan
    h0_95: float = nan
    sigma_h0_90: float = nan
    sigma_h0_95: float = nan
    depth: float = nan
    ellipticity: float = nan
    asd: float = nan
    signals: int = 0
    excluded: str = ""  # why the band has no limit that holds in all of it


def band_limits(signals: np.ndarray, settings: CampaignSettings) -> Iterator[BandLimit]:
    """The limits of each of the campaign's bands, from the finished rows of its `signals`."""
    f0 = np.sort(signals["listed_f0"])
    signals = signals[np.argsort(signals["listed_f0"])]
    for low, high in settings.bands(f0):
        own = signals[slice(*np.searchsorted(f0, [low, high]))]
        yield _limit(own, settings, low, high)


def _limit(signals: np.ndarray, settings: CampaignSettings, low: float, high: float) -> BandLimit:
    """That of the band from `low` to `high` Hz, which has these signals."""
    if not len(signals):
        return BandLimit(low, high, excluded="none of its signals has data and is finished")
    found = limits(signals["injected_h0"], signals["recovered"], SHARES)
    at_90, at_95 = (one or Limit(nan, nan) for one in found)
    excluded = "" if found[1] else _why_no_limit(signals)
    if len(signals) < SHARES[1] * settings.signals:
        share = len(signals) / settings.signals
        excluded = f"only {share:.0%} of its signals have data and are finished"
    asd = float(np.median(signals["asd"]))
    return BandLimit(
        low,
        high,
        h0_90=at_90.value,
        h0_95=at_95.value,
        sigma_h0_90=at_90.error,
        sigma_h0_95=at_95.error,
        depth=asd / at_95.value,
        ellipticity=ellipticity(at_95.value, (low + high) / 2, settings.distance),
        asd=asd,
        signals=len(signals),
        excluded=excluded,
    )


def _why_no_limit(signals: np.ndarray) -> str:
    """Why the share of these signals that is recovered was not seen to rise through 95%."""
    if len(signals) < FEWEST:
        return f"a limit needs at least {FEWEST} signals"
    loud = signals[np.argsort(-signals["injected_h0"])[: int(LOUD * len(signals))]]
    lost = loud[~loud["recovered"]]
    if not len(lost):
        return "its signals are too few, or their range of h0 is too narrow"
    causes = Counter[str]()
    for row, test in zip(lost, failed_first(lost), strict=True):
        if test:
            causes[f"vetoed by the {TESTS[test]} test"] += 1
        elif row["verdict"] == b"dismissed":
            causes["too weak for the noise or the lines on their tracks"] += 1
        else:
            causes["failed" if row["verdict"] == b"failed" else "taken for another source"] += 1
    counted = ", ".join(f"{count} {cause}" for cause, count in causes.most_common())
    return f"{len(lost)} of its {len(loud)} strongest signals are lost: {counted}"


def limits_csv(bands: list[BandLimit]) -> str:
    """The table with a header. What was not measured is an empty cell."""
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(BandLimit._fields)
    for low, high, *numbers, signals, excluded in bands:
        cells = ("" if np.isnan(number) else f"{number:.4g}" for number in numbers)
        writer.writerow([low, high, *cells, signals, excluded])
    return text.getvalue()
