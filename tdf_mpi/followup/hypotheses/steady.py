"""A steady source in the region: the listed point, and the peaks that the search finds."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...fstat.demodulation import NoDataError
from ...fstat.track import Track
from ...rows.outcome import Hypothesis, Stage
from ...search.finalist import Finalist
from ...search.ladder.toplist import DISTINCT
from ...search.region import Region
from ..case import Case
from ..fitting.alignment import Alignment, align
from ..fitting.braking import with_best_braking
from ..fitting.other_peaks import highest_peak
from ..fitting.polish import polish
from ..prediction import track_at
from ..tolerances import HOPELESS, penalty_for
from .fit import Fit

RIVAL = 0.9  # of the best peak's rough 2F: another above it may be the stronger after all


def steady(case: Case, fits: list[Fit]) -> list[Fit]:
    """The fits at the search's peaks, and at the listed point, below which no row may end."""
    listed = case.listed.track
    stages = case.peaks[0].stages if case.peaks else ()
    as_listed = coherent_fit(case, Alignment(listed, listed), stages, case.region.priors)
    peaks = [peak for peak in (*case.peaks, *case.earlier) if not peak.hopeless]
    if listed.coherent > HOPELESS * case.threshold.plain:
        peaks.append(Finalist(listed.source, stages, listed.coherent))
    return [*fits_at_peaks(case, peaks, case.region), as_listed]


def fits_at_peaks(
    case: Case, peaks: list[Finalist], region: Region, penalty: float = 0.0
) -> list[Fit]:
    """The fits at the strongest peak, and at others that may beat it or be another source.

    They stay within `region`, and pay a trials `penalty` beside their own.
    """
    fits: list[Fit] = []
    fitted: list[Finalist] = []
    for peak in sorted(peaks, key=lambda peak: -peak.rough_two_f):
        if fitted and not _may_matter(case, peak, fitted):
            continue
        with suppress(NoDataError):  # a peak of the noise may be mirrored beyond the band's edge
            start = align(track_at(case, peak, region), restarts=False)
            fits += fits_from(case, start, peak.stages, region, penalty)
            fitted.append(peak)
    return fits


def fits_from(
    case: Case, start: Alignment, stages: tuple[Stage, ...], region: Region, penalty: float = 0.0
) -> list[Fit]:
    """The fits at the top of the peak on which `start` lies, without and with free phases.

    `stages` are those of the search that led there; for the rest see `fits_at_peaks`.
    """
    tops = [start]
    if start.merit > HOPELESS * case.threshold.plain:
        tops = polish(start, region, case.settings, case.team)
    best = tops[-1]
    if best.track.source.orbit and best.merit > case.threshold.plain:
        highest = highest_peak(best.track, region, case.team)  # only its top foresees the others
        if highest is not best.track:
            start = align(case.track(highest.source), restarts=False)
            tops = polish(start, region, case.settings, case.team)
    fits = []
    for top in tops:
        priors = region.priors
        if top.merit > case.threshold.plain:
            top, braking = with_best_braking(top, region)
            priors = braking | priors
        fits.append(coherent_fit(case, top.penalised(penalty), stages, priors))
    return fits


def coherent_fit(
    case: Case, alignment: Alignment, stages: tuple[Stage, ...], priors: dict[str, float]
) -> Fit:
    """An alignment as a fit of one coherent source, named by the freedom that it has used.

    `stages` and `priors` are as in `Fit`.
    """
    hypothesis: Hypothesis = "steady"
    penalty = 0.0
    if case.region.centre.ecc == 0 and alignment.track.source.ecc:
        hypothesis = "eccentricity"
        penalty = penalty_for(2)
    if alignment.parts:
        hypothesis = "free_phases"
    return Fit.of(case, hypothesis, alignment, penalty=penalty, stages=stages, priors=priors)


def _may_matter(case: Case, peak: Finalist, fitted: list[Finalist]) -> bool:
    """Whether a peak is worth fitting after these stronger ones."""
    if peak.rough_two_f < HOPELESS * case.threshold.plain:
        return False
    points = np.array([one.source.point for one in fitted])
    offsets = points - peak.source.point
    metric = case.listed.track.moved(peak.source).metric
    if np.einsum("ni,ij,nj->n", offsets, metric, offsets).min() < DISTINCT / 2:
        return False
    if peak.rough_two_f > RIVAL * fitted[0].rough_two_f:
        return True
    strongest = case.data.phase(fitted[0].source).frequency
    apart = np.abs(case.data.phase(peak.source).frequency - strongest).mean()
    return bool(apart > case.settings.tests.echoes.margin)


def renamed(fits: list[Fit], hypothesis: Hypothesis) -> list[Fit]:
    """The fits, as those of a hypothesis whose search found them."""
    return [replace(fit, hypothesis=hypothesis) for fit in fits]


def starting_tracks(case: Case, start: Fit) -> list[Track]:
    """Those of a steady fit, of the listed point, and of the best peak of every other stage.

    A search for steady sources often loses such a star on its way to full coherence.
    """
    tracks = [start.alignment.raw.moved(case.region.as_searched(start.source)), case.listed.track]
    leads = dict.fromkeys(lead for peak in case.peaks for lead in peak.leads[1::2])
    for lead in leads:
        with suppress(NoDataError):
            tracks.append(tracks[0].toward(lead, case.team))
    return tracks
