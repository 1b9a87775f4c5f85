"""A steady source whose higher derivatives lie outside the ranges that braking gives."""

from dataclasses import replace

from ...search.finalist import strongest
from ...search.trials import Trials
from ..case import Case
from ..fitting.alignment import align
from ..fitting.newton import free_chart, higher_priors, newton_step, to_top, widest_range
from ..tolerances import penalty_for
from .fit import Fit, best_steady
from .steady import coherent_fit, fits_at_peaks, renamed


def free_derivatives(case: Case, fits: list[Fit]) -> list[Fit]:
    """The best steady fit, at the top of its peak as one derivative after another is freed.

    Those keep to any range that the job gave. Beyond the first, one is fitted only if Newton's
    method expects it to gain more than its trials penalty.
    """
    region = case.region
    start = best_steady(fits)
    if not start.significant:
        return []
    track = start.alignment.track.grouped(*start.alignment.free)
    priors = higher_priors(region, start.source.f1)
    found: list[Fit] = []
    for count, name in enumerate(region.defaults, 1):
        priors = [prior for prior in priors if prior.name != name]
        track = track.moved(track.source.having(name))
        chart = free_chart(track, region)
        if found and newton_step(track, chart, priors)[1] < penalty_for(1):
            continue
        track = to_top(track, chart, priors)
        alignment = align(start.alignment.raw.moved(track.source)).penalised(count * penalty_for(1))
        sigmas = {prior.name: prior.sigma for prior in priors} | region.priors
        found += renamed([coherent_fit(case, alignment, start.stages, sigmas)], "wide_f2")
    return found


def wide_f2(case: Case, fits: list[Fit]) -> list[Fit]:
    """The best peak of a search in which f2 may be whatever a sweep can follow."""
    region = case.region
    observation = case.data.observation
    if "f2" not in region.defaults:
        return []
    width = max(widest_range("f2", observation), 2 * region.widths["f2"])
    others = {name: listed for name, listed in region.defaults.items() if name != "f2"}
    middle = region.centre.f2 or 0.0
    wide = replace(region, defaults=others).with_range("f2", middle, width, observation)
    if wide.widths == region.widths:  # the run is too short to tell
        return []
    metric = case.listed.track.moved(wide.centre).metric
    more_trials = (
        Trials.of(metric, wide).threshold(case.settings.false_alarm) - case.threshold.plain
    )
    peaks = strongest(case.search_again(case.data, wide))
    return renamed(fits_at_peaks(case, peaks, wide, more_trials + penalty_for(1)), "wide_f2")
