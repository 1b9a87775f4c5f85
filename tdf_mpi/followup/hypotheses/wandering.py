"""A star whose spin wanders: on one sky position's track, but coherent only for a while.

The run is cut into equal segments, each with a free phase that all detectors share. The amplitudes
stay the same throughout.
"""

from functools import partial

import numpy as np

from ...fstat.track import Track
from ...physics.parameters import HIGHER
from ...search.region import Region
from ..case import Case
from ..fitting.alignment import Alignment
from ..fitting.newton import free_chart, to_top
from ..fitting.segment_phases import Segments, aligned_wandering, best_segments, segment_counts
from ..timing.tracking import PENALTY, tracked_star
from .fit import MODEL_PENALTY, Fit, best_steady, choose, located, stars
from .steady import starting_tracks

THROUGHOUT = 0.4  # share of its SNR² that the run must bear out without its best quarter


def wandering(case: Case, fits: list[Fit]) -> list[Fit]:
    """The fits with free phases, from the best track that any stage of the search found.

    Where a star is significant already, its frequency is also tracked, and may jump. There is no
    fit if the power is not there throughout, as where a track crosses a loud source's.
    """
    start = best_steady(fits)
    tracks = starting_tracks(case, start)
    fitted = case.team.each([partial(best_segments, track) for track in tracks])
    track = tracks[np.argmax([segments.merit for segments in fitted])]
    alignment, segments = _at_top(track, case.region)
    found = _fit(case, start, alignment, segments, segments.number)
    best = choose(stars([*fits, *found]))
    if best.significant and best.inside:
        alignment, path = tracked_star(case.track(best.source), case.team)
        count = max(round(path.number), 2)
        alignment = alignment.penalised(PENALTY * count)
        found += _fit(case, start, alignment, best_segments(alignment.track), count)
    return found


def _fit(
    case: Case, start: Fit, alignment: Alignment, segments: Segments, phases: int
) -> list[Fit]:
    """The fit of an alignment with so many free `phases`, if its `segments` bear it out."""
    if segments.elsewhere < THROUGHOUT * segments.snr_squared:
        return []
    penalty = MODEL_PENALTY + 2 * np.log(len(segment_counts(alignment.track)))
    fit = Fit.of(case, "wandering", alignment, "wandering", penalty, phases, stages=start.stages)
    return [located(case, fit)]


def _at_top(track: Track, region: Region) -> tuple[Alignment, Segments]:
    """The `aligned_wandering` of the track nearby whose segments have the most power."""
    alignment, segments = aligned_wandering(track)
    apart = alignment.track.grouped(track.intervals(segments.number), *alignment.free)
    top = track.moved(to_top(apart, free_chart(apart, region, HIGHER)).source)
    return max((alignment, segments), aligned_wandering(top), key=lambda fit: fit[1].merit)
