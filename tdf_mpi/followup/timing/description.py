"""How a significant star is reported: by the simplest description that keeps its power.

That is a steady star; or one with a clean glitch; or its whole timing solution.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from ...fstat.track import Track
from ...physics.source import mirrored
from ...rows.outcome import Model
from ...search.region import Region
from ..case import Case
from ..fitting.newton import GaussianPrior, free_chart, higher_priors, to_top
from ..fitting.other_peaks import fringes, slipped
from ..fitting.segment_phases import coherence_time
from ..hypotheses.fit import Fit, best_steady, choose
from ..hypotheses.glitch import glitch_fit
from ..tolerances import HOPELESS, MODEL_ERROR, penalty_for
from .solution import Timed, followed
from .tracking import aligned_unsteady


def described(case: Case, start: Fit, fits: Sequence[Fit]) -> Fit:
    """The star that `start`, one of all the case's `fits`, has found, as its row reports it."""
    if start.model == "plugin":  # it is its own description
        steady = _simplest([best_steady(fits)], start.alignment.merit)
        return described(case, steady, fits) if steady else start
    in_phase = best_steady(fit for fit in fits if not fit.alignment.parts)
    if start.model == "steady" and not start.leaves_power:
        return _coherent(case, _simplest([in_phase, start], start.alignment.merit) or start)
    significant = [fit for fit in fits if fit.significant and fit.inside]
    glitching = [fit for fit in significant if fit.model == "glitch"]
    timed, tracking = followed(case, [*dict.fromkeys([start, *glitching[:1]])])
    if timed.source.glitch_gps:
        glitching += glitch_fit(case, timed.source, start)
    elif case.settings.models.wandering:  # no glitch has earned its place against timing noise
        glitching = []

    # Each description with its 2F, less what noise may gain from its freedom.
    coherent = [in_phase, best_steady(fits), *([choose(glitching)] if glitching else [])]
    worths = [fit.alignment.merit - penalty_for(3) * (fit.model == "glitch") for fit in coherent]
    if case.settings.models.wandering or len(timed.whole.glitches) > 1:
        worths.append(tracking.merit - penalty_for(1))
    simplest = _simplest(coherent, max(worths))
    return _coherent(case, simplest) if simplest else _unsteady(case, start, timed)


def _simplest(fits: Sequence[Fit], best: float) -> Fit | None:
    """The first significant fit that has the `best` 2F, but for the error of the model."""
    good = (fit for fit in fits if (1 + MODEL_ERROR) * fit.alignment.merit >= best)
    return next((fit for fit in good if fit.significant), None)


def _coherent(case: Case, fit: Fit) -> Fit:
    """A coherent fit, with the errors of its timing and of any other peaks that it may lie on."""
    peaks, covariance = other_peaks(fit, case.region)
    is_quiet = fit.hypothesis not in ("glitch", "wide_f2")
    covariance, may_wander = Timed.of_fit(case, fit).errors(fit.source, covariance, is_quiet)
    columns = {"rivals": peaks + may_wander, "glitches": fit.model == "glitch", "timing_noise": 0.0}
    return replace(fit, own_covariance=covariance, columns={**fit.columns, **columns})


def _unsteady(case: Case, start: Fit, timed: Timed) -> Fit:
    """The fit of a star that has timing noise, or more than one clean glitch.

    Its model names what moves its phase most. It is as significant as the fit that found it.
    """
    source = timed.source
    alignment = aligned_unsteady(case.track(source), case.team)
    covariance, _ = timed.errors(source)
    gps = timed.search.gps
    of_glitches = sum((glitch.phase(gps) for glitch in timed.whole.glitches), 0 * gps)
    noise = _about_parabola(timed.whole.solution.residuals, timed.search.phases.gps)
    model: Model = "glitch" if _about_parabola(of_glitches, gps) > noise else "wandering"
    columns = {
        "glitches": len(timed.whole.glitches),
        "timing_noise": noise,
        "coherence": coherence_time(alignment.raw),
    }
    two_f = alignment.track.coherent
    return replace(
        start,
        source=source,
        two_f=two_f,
        threshold=min(start.threshold, two_f),
        alignment=alignment,
        model=model,
        priors=timed.search.phases.priors,
        own_covariance=covariance,
        columns=columns,
    )


def _about_parabola(phase: np.ndarray, gps: np.ndarray) -> float:
    """The root mean square of a phase at these times, about the best f0 and f1."""
    return float(np.std(phase - np.polynomial.Polynomial.fit(gps, phase, 2)(gps)))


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
    others = slipped(track, region, fit.case.team) if fit.model == "steady" else []
    others += [(image.source, image.coherent) for image in _image(track, region, priors)]
    for other, two_f in others:
        if (loss := track.coherent - two_f) < penalty_for(1):
            peaks.append(other)
            losses = np.append(losses, loss)
    apart = np.array([peak.less(source) for peak in peaks])
    return len(peaks) - 1, fit.covariance + (apart.T * softmax(-losses / 2)) @ apart


def _image(track: Track, region: Region, priors: list[GaussianPrior]) -> list[Track]:
    """The top of the peak on the other side of the ecliptic, if the track has one there."""
    if not region.sky:
        return []
    image = track.moved(track.source.at_point(mirrored(track.source.point)))
    if image.coherent < HOPELESS * track.coherent:
        return []
    top = to_top(image, free_chart(image, region, ["glitch_gps"]), priors)
    to_own, to_image = (top.source.direction @ one.source.direction for one in (track, image))
    return [top] if to_image > to_own else []
