"""A louder steady source anywhere on the sky, of which the candidate is an echo or a side lobe."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.observation import Observation
from ...fstat.demodulation import NoDataError
from ...fstat.track import Track
from ...job.region import RegionSettings
from ...physics.parameters import HIGHER
from ...physics.source import Source
from ...search.finalist import Finalist, strongest
from ...search.ladder.swept import from_sweep
from ...search.ladder.uphill import SEASON_CLIMB, from_crossing, uphill
from ...search.region import Region
from ...search.sky import WIDEST_SKY_STEP
from ..case import Case
from ..fit.power import loudest_day
from ..tolerances import MODEL_ERROR, ROUNDS, penalty_for
from .eccentricity import circled
from .fit import Fit, best_steady, choose, located, stars
from .steady import fits_at_peaks, renamed

SURROUNDINGS = 1.5  # default half-widths beyond the region, that are swept for a loud source
LEAST_WIDTHS = {"f0": 1e-5, "f1": 1e-12, "sky": 1e-3}  # in which a source outside is polished
POINT = RegionSettings(f0=0.0, f1=0.0, sky=0.0)


def neighbour_uphill(case: Case, fits: list[Fit]) -> list[Fit]:
    """The fits to which going uphill from the best fit leads.

    Power that does not last, and is no line's, may be that of a crossing. So it is first followed
    from its own days.
    """
    winner = choose(fits)
    best = choose(stars(fits))
    found = []
    if winner.model == "transient" or not winner.significant:
        found = _crossed(case, best.alignment.raw)
    if _is_whole(found):
        return found
    start = best.source
    leads = [lead for peak in case.peaks if peak.excess for lead in peak.leads]
    if leads and not best.significant:  # its power showed only in short segments
        start = leads[0]
    return found + _ascents(case, start, best_steady(fits).two_f)


def _crossed(case: Case, track: Track) -> list[Fit]:
    """The fits at the source that an isolated star's track crosses on its loudest day.

    A season's data tell where that source is. If it is one of the band's loud sources, the rest of
    the climb is spared.
    """
    if track.source.orbit:
        return []
    _, day = loudest_day(track)
    gps = float(track.states.gps[day].mean())
    start = case.region.as_searched(track.source)
    climbs = from_crossing(case.data, start, gps, case.region, case.settings, case.team)
    with suppress(NoDataError):
        for number, peaks in enumerate(climbs):
            if number == SEASON_CLIMB and peaks and peaks[0].rough_two_f > case.threshold.plain:
                spot = Region.around(peaks[0].source.with_higher({}), POINT, case.data.observation)
                if _is_whole(found := _fits(case, _loud_sources(case, spot))):
                    return found
        return _fits(case, peaks)
    return []


def _is_whole(fits: list[Fit]) -> bool:
    """Whether the best of these fits is a source that explains all the power on its track."""
    return bool(fits) and (best := choose(fits)).significant and not best.leaves_power


def neighbour_by_sweep(case: Case, fits: list[Fit]) -> list[Fit]:
    """The fits at the loudest source in the region's surroundings, of an isolated star.

    This finds a source that is too faint to be followed from the days on which a track crosses it.
    """
    if case.region.centre.orbit:
        return []
    found = _fits(case, _loud_sources(case, case.region))
    if found and not (best := choose(found)).inside and best.significant and best.is_poor:
        found += _ascents(case, best.source, best.two_f)
    return found


def _loud_sources(case: Case, region: Region) -> list[Finalist]:
    """The peaks of a shallow sweep of a region's surroundings. They are kept for later rows."""
    data = case.data
    centre, widths = _surroundings(region, data.observation)
    around = Region.around(centre, widths, data.observation)

    def sweep(home: Case) -> list[Finalist]:
        return from_sweep(home.data, around, case.settings, case.team, loud_only=True)

    key = "loud sources", centre, widths, case.settings, case.home and case.home.share
    return data.kept(key, partial(case.at_home, sweep), case.team)


def _surroundings(region: Region, observation: Observation) -> tuple[Source, RegionSettings]:
    """The centre and the half-widths of a region's surroundings.

    Both are rounded to the default half-widths, so that nearby candidates share one sweep.
    """
    listed = region.listed
    f0_step = float(RegionSettings().half_widths(listed.f0, observation.duration)["f0"])
    f0 = _rounded(listed.f0, f0_step)
    steps = RegionSettings().half_widths(f0, observation.duration)
    on_sky = min(float(steps["sky"]), WIDEST_SKY_STEP) / 2  # each of three components is rounded
    direction = np.array([_rounded(part, on_sky) for part in listed.direction])
    centre = replace(listed, f0=f0, f1=_rounded(listed.f1, float(steps["f1"])), alpha=0, delta=0)
    widths = {
        name: _rounded(region.widths[name] / step + SURROUNDINGS, 0.5) * float(step)
        for name, step in steps.items()
    }
    widths["sky"] = min(widths["sky"], math.pi)
    widths |= {name: region.widths[name] for name in HIGHER if name not in region.defaults}
    return centre.toward(direction), RegionSettings(**widths)


def _rounded(value: float, step: float) -> float:
    return step * round(value / step)


def _ascents(case: Case, start: Source, two_f: float) -> list[Fit]:
    """The fits uphill from a point with this 2F, and so on from there while that rises."""
    found = []
    with suppress(NoDataError):
        for _ in range(ROUNDS):
            start = start.with_higher(case.region.centre.higher)
            tops = _fits(case, uphill(case.data, start, case.region, case.settings, case.team))
            found += tops
            if not tops:
                break
            top = choose(tops)
            if top.two_f < (1 + MODEL_ERROR) * two_f or _is_whole(tops):
                break
            start = top.source
            two_f = top.two_f
    return found


def _fits(case: Case, peaks: list[Finalist]) -> list[Fit]:
    """The fits at the strongest of these peaks. One that lies in the region is no neighbour."""
    region = case.region
    if not (tops := strongest(peaks)):
        return []
    widths = {name: max(width, LEAST_WIDTHS.get(name, 0)) for name, width in region.widths.items()}
    centre = circled(tops[0].source, region)
    about = replace(region, centre=centre, widths=widths, cells=None)
    fits = [located(case, fit) for fit in fits_at_peaks(case, tops, about, penalty_for(4))]
    inside = [replace(fit, tolerance=MODEL_ERROR) for fit in fits if fit.inside]
    return inside + renamed([fit for fit in fits if not fit.inside], "neighbour")
