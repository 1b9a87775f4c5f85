"""A steady source that is out of phase between detectors, or where the FFTs start anew.

Every steady fit is tried with such phases. But they may have misled the search, so here it is
repeated with the detectors' powers added.
"""

from contextlib import suppress

from ...fstat.demodulation import NoDataError
from ...physics.parameters import HIGHER
from ...search.finalist import Finalist
from ..case import Case
from ..fitting.alignment import Alignment, align
from ..fitting.newton import free_chart, to_top
from ..fitting.restarts import cut_at_jumps
from ..prediction import track_at
from ..tolerances import HOPELESS, ROUNDS
from .fit import Fit, best_steady
from .steady import fits_from

LATE_STAGES = 4  # from an eighth of the run on: a restart misleads only the longest segments


def free_phases(case: Case, fits: list[Fit]) -> list[Fit]:
    """The fits at the peaks of a search that does not depend on the phases between detectors."""
    if len(case.data.observation.detectors) == 1 and not case.data.unknown_phase.any():
        return []
    found: list[Fit] = []
    for peak in case.search_again(case.data, case.region, detectors_apart=True):
        with suppress(NoDataError):
            start = _best_stage(case, peak)
            if start.merit > HOPELESS * best_steady(fits + found).alignment.merit:
                found += fits_from(case, start, peak.stages, case.region)
    return found


def _best_stage(case: Case, peak: Finalist) -> Alignment:
    """The best alignment at the peak, or at the point of one of its late stages."""
    track = track_at(case, peak, case.region)
    at_peak = align(track)
    if not case.data.unknown_phase.any():
        return at_peak
    others = [align(track.moved(stage.source)) for stage in peak.stages[-LATE_STAGES:-1]]
    best = max([at_peak, *others], key=lambda alignment: alignment.merit)
    track = best.raw
    for _ in range(ROUNDS):  # a point that is a little off hides the restarts
        top = to_top(cut_at_jumps(track), free_chart(track, case.region, HIGHER))
        track = track.moved(top.source)
        best = max(best, align(track), key=lambda alignment: alignment.merit)
    return best if best is at_peak else align(case.track(best.raw.source))
