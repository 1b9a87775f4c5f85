"""A signal that is coherent for a part of the run, and absent for the rest."""

from dataclasses import replace

from ...fstat.track import Track
from ...physics.detectors import SIDEREAL_SIDEBANDS
from ...rows.outcome import Stage
from ...search.region import Region
from ..case import Case
from ..fitting.alignment import align
from ..fitting.newton import STEPS, free_chart, higher_priors, to_top
from ..fitting.windows import WINDOW_PENALTY, Window, best_window
from ..tolerances import penalty_for
from .fit import MODEL_PENALTY, Fit, best_steady, located
from .steady import starting_tracks


def transient(case: Case, fits: list[Fit]) -> list[Fit]:
    """The best window on the best steady fit's track; or, if that is noise, on another's."""
    start = best_steady(fits)
    if case.was_stopped and not start.significant:
        return []
    track = start.alignment.raw.moved(case.region.as_searched(start.source))
    if not start.significant:
        track = max(starting_tracks(case, start), key=lambda track: best_window(track).two_f)
    return [window_fit(case, fitted_window(track, case.region), start.stages)]


def window_fit(case: Case, window: Window, stages: tuple[Stage, ...]) -> Fit:
    """The fit of a window's data alone, which pays for every window that there is."""
    alignment = align(window.track.select(window.inside), restarts=False)
    track = alignment.track
    priors = case.region.priors
    priors |= {prior.name: prior.sigma for prior in higher_priors(case.region, track.source.f1)}
    begin = window.begin - track.data.block_seconds / 2
    columns = {"transient_gps": begin, "transient_seconds": track.span}
    penalty = MODEL_PENALTY + WINDOW_PENALTY
    fit = Fit.of(
        case,
        "transient",
        alignment,
        "transient",
        penalty,
        stages=stages,
        priors=priors,
        columns=columns,
    )
    return located(case, fit)


def fitted_window(track: Track, region: Region) -> Window:
    """The best window and the best source in it, each found from the other."""
    window = best_window(track)
    sidebands = track.select(window.inside).beside(SIDEREAL_SIDEBANDS)
    # The search of a part may have ended on a sideband.
    if region.widths["f0"] and sidebands.max() > window.two_f:
        f0 = track.source.f0 + float(SIDEREAL_SIDEBANDS[sidebands.argmax()])
        window = best_window(track.moved(replace(track.source, f0=f0)))
    for _ in range(STEPS):  # the window grows as its fit predicts the phase further ahead
        part = window.track.select(window.inside)
        top = to_top(part, free_chart(part, region), higher_priors(region, part.source.f1))
        if top.coherent < part.coherent - penalty_for(1):  # more than the prior may cost
            break
        before = window
        window = best_window(window.track.moved(top.source))
        if (window.begin, window.end) == (before.begin, before.end):
            break
    return window
