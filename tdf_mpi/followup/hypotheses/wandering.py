"""A star whose spin wanders: on one sky position's track, but coherent only for a while.

The run is cut into equal segments, each with a free phase that all detectors share. The amplitudes
stay the same throughout.
"""

import numpy as np

from ...fstat.track import Track
from ...physics.parameters import HIGHER
from ...search.region import Region
from ..case import Case
from ..fit.alignment import Alignment
from ..fit.estimates import covariance_aside
from ..fit.newton import free_chart, higher_priors, to_top
from ..fit.segment_phases import Segments, aligned_wandering, all_segments, best_segments
from ..fit.timing_noise import mean_parameters
from ..tolerances import ROUNDS
from .fit import MODEL_PENALTY, Fit, best_steady, located
from .starts import starting_tracks
from .steady import RIVAL

KEPT = 0.8  # share of its SNR² that a signal keeps in segments as long as its coherence time
THROUGHOUT = 0.4  # share of its SNR² that the run must bear out without its best quarter


def wandering(case: Case, fits: list[Fit]) -> list[Fit]:
    """The star's best mean parameters, from the best track that any stage of the search found.

    There is no fit if the power is not there throughout, as where a track crosses a loud source's.
    """
    region = case.region
    start = best_steady(fits)
    track = max(starting_tracks(case, start), key=lambda track: best_segments(track).merit)
    alignment, segments = _at_top(track, region)
    track = alignment.raw
    if segments.elsewhere < THROUGHOUT * segments.snr_squared:
        return []
    for _ in range(ROUNDS):  # the fit is linear, and the search may have ended far from the mean
        mean, covariance = mean_parameters(
            alignment.track, segments.phases, region.held_parameters, higher_priors(region)
        )
        apart = mean.less(track.source)
        at_mean = aligned_wandering(track.moved(mean))
        if at_mean[1].merit <= RIVAL * segments.merit:
            # The row keeps the track that holds the power, so its errors must reach to that mean.
            covariance = covariance_aside(covariance, apart)
            break
        alignment, segments = at_mean
        track = track.moved(mean)
        if np.all(apart**2 <= np.diag(covariance)):
            break

    tried = all_segments(track)
    coherent = [one.number for one in tried if one.snr_squared >= KEPT * segments.snr_squared]
    two_f = alignment.track.coherent
    penalty = alignment.penalty + MODEL_PENALTY + 2 * np.log(len(tried))
    fit = Fit(
        "wandering",
        track.source,
        two_f,
        case.threshold(two_f, penalty, free_phases=segments.number),
        alignment,
        "wandering",
        stages=start.stages,
        own_covariance=covariance,
        columns={"coherence": track.span / min([segments.number, *coherent])},
        penalty=penalty,
        free_phases=segments.number,
    )
    return [located(case, fit)]


def _at_top(track: Track, region: Region) -> tuple[Alignment, Segments]:
    """The `aligned_wandering` of the track nearby whose segments have the most power."""
    alignment, segments = aligned_wandering(track)
    apart = alignment.track.grouped(track.cells(segments.number), *alignment.free)
    top = track.moved(to_top(apart, free_chart(apart, region, HIGHER)).source)
    return max((alignment, segments), aligned_wandering(top), key=lambda fit: fit[1].merit)
