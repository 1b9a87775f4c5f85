"""A louder steady source anywhere on the sky, of which the candidate is an echo or a side lobe.

Over a long run the two tracks are too far apart for any way to lead uphill from one to the other.
So the first climb takes only the time in which the candidate has most power, and its peak is the
start of a climb in more data.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...fstat import statistic
from ...fstat.demodulation import NoDataError
from ...fstat.track import Track
from ...physics.detectors import SIDEREAL_DAY
from ...physics.source import Source
from ...search.finalist import Finalist, strongest
from ...search.ladder.uphill import REACH, uphill
from ...search.region import Region
from ...search.trials import Trials
from ..case import Case
from ..tolerances import MODEL_ERROR, ROUNDS, penalty_for
from .eccentricity import circled
from .fit import Fit, best_steady, choose, located
from .steady import fits_at_peaks, starting_tracks

CROSSING_DAYS = 10  # for which two tracks that cross stay within a block's resolution or so
WIDENING = 3  # of the time, from one climb to the next: more is faster, and may lose the source
FIXED_KEEPS = 0.7  # of its 2F, that a source of the region keeps with the values that this fixes
LEAST_WIDTHS = {"f0": 1e-5, "f1": 1e-12, "sky": 1e-3}  # in which a source outside is polished


class _LoudTime(NamedTuple):
    """The σ of a source's track in so many `seconds` about the time `gps`."""

    sigmas: float
    gps: float
    seconds: float
    source: Source


def neighbour(case: Case, fits: list[Fit]) -> list[Fit]:
    """The fits to which going uphill leads, from the loudest time of any track that was met.

    That is all of the run if the track has a star of its own. Another may still cross it.
    """
    best = best_steady(fits)
    times = [_loud_times(track) for track in starting_tracks(case, best)]
    loudest = partial(max, key=lambda time: time.sigmas)
    starts = [loudest(chain(*times))]
    if not best.suspect.quiet_blocks.all():
        starts.append(loudest(own[0] for own in times))
    return [fit for start in dict.fromkeys(starts) for fit in _uphill_from(case, start, best.two_f)]


def _uphill_from(case: Case, time: _LoudTime, two_f: float) -> list[Fit]:
    """The fits of climbs in ever more data about this time. `two_f` is that of the best so far."""
    _, gps, seconds, start = time
    found: list[Fit] = []
    with suppress(NoDataError):
        while True:
            part = case.data.during(gps - seconds / 2, gps + seconds / 2)
            if len(part.in_use) == len(case.data.in_use):
                break
            for peak in strongest(uphill(case.ladder(part, case.region), start)):
                start = peak.source
            seconds *= WIDENING
        for _ in range(ROUNDS):  # in all data, for as long as 2F rises and power is left
            start = start.with_higher(case.region.centre.higher)
            tops = _fits(case, uphill(case.ladder(case.data, case.region), start))
            found += tops
            if not tops or (top := choose(tops)).two_f < (1 + MODEL_ERROR) * two_f:
                break
            if top.significant and not top.leaves_power:
                break
            start, two_f = top.source, top.two_f
    return found


def _loud_times(track: Track) -> list[_LoudTime]:
    """The most significant sum of a track's daily 2F of each length, the shortest first.

    An orbit's track crosses another's at all times, so all of them are taken.
    """
    days = track.segments(SIDEREAL_DAY)
    sums, gram = track.sums(days, days[-1] + 1)
    freedom = 2 * statistic.inverse_antenna(gram)[1]
    excess = statistic.two_f(sums, gram) - freedom
    found: list[_LoudTime] = []
    length = len(excess) if track.source.orbit else CROSSING_DAYS
    while not found or length < WIDENING * len(excess):
        window = np.ones(min(length, len(excess)))
        variances = 2 * np.convolve(freedom, window, "valid")
        sigmas = np.convolve(excess, window, "valid") / np.sqrt(np.maximum(variances, 1))
        middle = track.states.gps[0] + (sigmas.argmax() + len(window) / 2) * SIDEREAL_DAY
        seconds = length * SIDEREAL_DAY if length < len(excess) else np.inf
        found.append(_LoudTime(float(sigmas.max()), float(middle), seconds, track.source))
        length *= WIDENING
    return found


def _fits(case: Case, peaks: list[Finalist]) -> list[Fit]:
    """The fits at the strongest of these peaks. One that lies in the region is no neighbour."""
    region = case.region
    if not (tops := strongest(peaks)):
        return []
    widths = {name: max(width, LEAST_WIDTHS.get(name, 0)) for name, width in region.widths.items()}
    centre = circled(tops[0].source, region)
    about = replace(region, centre=centre, widths=widths, cells=None)
    fits = []
    for fit in fits_at_peaks(case, tops, about, penalty_for(4)):
        if own := _in_region(case, located(case, fit)):
            fits += own
        else:
            threshold = max(fit.threshold, _loudest_on_sky(case))
            fits.append(replace(fit, hypothesis="neighbour", inside=False, threshold=threshold))
    return fits


def _loudest_on_sky(case: Case) -> float:
    """The 2F that noise may have anywhere on the sky, on the tracks that `uphill` can reach."""
    track = case.listed.track.moved(case.region.centre)
    reached = {"f0": REACH, "f1": REACH / track.span, "sky": np.pi}
    region = Region(track.source, {**case.region.widths, **reached})
    return Trials.of(track.metric, region).threshold(case.settings.false_alarm)


def _in_region(case: Case, fit: Fit) -> list[Fit]:
    """A fit as one of the region, with the parameters that this fixes; none if it lies outside.

    It does so too if the fixed values lose much of it.
    """
    region = case.region
    source = region.as_searched(fit.source)
    if not fit.inside:
        return []
    if not region.moves_fixed(source.point):
        return [fit]
    start = Finalist(source.at_point(region.with_fixed(source.point)), fit.stages)
    fixed = fits_at_peaks(case, [start], region)
    return fixed if fixed and choose(fixed).two_f > FIXED_KEEPS * fit.two_f else []
