"""From a peak in a part of the data to where its source must be in the rest, and in all."""

import math
from contextlib import suppress

import numpy as np

from ..fstat.demodulation import NoDataError
from ..fstat.track import Track
from ..physics.parameters import SKY
from ..physics.source import mirrored
from ..search.finalist import Finalist
from ..search.ladder.predicted import Prediction, from_prediction
from ..search.region import Region
from .case import Case
from .fitting.newton import free_chart, higher_priors, to_top
from .fitting.other_peaks import fringes
from .tolerances import MODEL_ERROR, penalty_for


def predicted(track: Track, region: Region) -> Prediction:
    """The ellipsoid about the top of a track's peak that a true source leaves with the chance RARE.

    A source of squared SNR ρ² lies at a mismatch of χ² / ρ² from its peak, to which MODEL_ERROR is
    added. What the track does not measure keeps its range in the `region`.
    """
    track = track.moved(region.as_searched(track.source))
    chart = free_chart(track, region)
    top = to_top(track, chart, higher_priors(region, track.source.f1))
    source = top.source

    middles = region.centre.coordinates
    widths = dict(region.widths)
    for name in source.higher:
        middles[name], widths[name] = region.higher_range(name, source.f1)
    apart = {name: abs(value - middles[name]) for name, value in source.coordinates.items()}
    centres = np.array([region.centre.point, mirrored(region.centre.point)])
    apart["sky"] = float(np.linalg.norm(centres[:, SKY] - source.direction, axis=1).min())
    # Twice the distance to a range's far end, so that the ellipsoid holds the corners of four.
    widths = {name: 2 * (widths[name] + apart[name]) * (widths[name] > 0) for name in apart}
    widths["sky"] = min(widths["sky"], math.pi / 2)

    chi_squared = penalty_for(max(chart.dimension, 1))
    mismatch = min(chi_squared / max(top.coherent - 4, 1) + MODEL_ERROR, 1.0)
    return Prediction(Region(source, widths), top.metric / mismatch, chi_squared)


def track_at(case: Case, peak: Finalist, region: Region) -> Track:
    """All data along the track of a peak in a `region`. Raises NoDataError if there are none.

    A peak that was found in a part of them is first sought in the rest, where it predicts its
    source, and then put on the highest of its fringes.
    """
    track = case.track(peak.source)
    if peak.span is None or peak.hopeless:
        return track
    inside = (peak.span[0] <= track.states.gps) & (track.states.gps < peak.span[1])
    if not inside.any():
        return track
    prediction = predicted(track.select(inside), region)
    with suppress(NoDataError):
        rest = case.data.outside(*peak.span)
        track = case.track(from_prediction(rest, prediction, case.settings, case.team))
    points, _ = fringes(track, region, higher_priors(region, track.source.f1))
    return track.toward(track.source.at_point(points[0]), case.team)
