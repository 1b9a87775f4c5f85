"""From a peak in a part of the data to its place in all of them."""

from contextlib import suppress

from ..fstat.demodulation import NoDataError
from ..fstat.track import Track
from ..search.finalist import Finalist
from ..search.ladder.predicted import from_prediction
from ..search.region import Region
from .case import Case
from .fitting.fringes import fringes
from .fitting.newton import higher_priors
from .fitting.prediction import predicted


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
