"""The test in fresh data: those that the search which listed the candidate did not use.

The best steady source is fitted in the searched data alone, and predicts where it must be. The
fresh data are independent of all that, however the candidate was selected. So Gaussian noise
reaches their 2F with no more than the chance that the trials within the prediction give.
"""

from typing import Any

import numpy as np

from ..fstat.demodulation import NoDataError
from ..fstat.track import Track
from ..search.ladder.predicted import from_prediction
from .case import Case
from .fitting.alignment import choose_timings
from .hypotheses.fit import best_steady
from .hypotheses.steady import steady
from .prediction import predicted


def fresh_test(case: Case) -> dict[str, Any]:
    """The columns `fresh_two_f` and `fresh_chance`; none if no fresh data hold the track."""
    searched = case.searched
    if searched is None or case.search.span is None:
        return {}
    prediction = predicted(best_steady(steady(searched, [])).alignment.track, case.region)
    begin, end = case.search.span
    overlap = case.data.block_seconds / 2  # a block that the search saw in part is not fresh
    fresh = case.data.outside(begin - overlap, end + overlap)
    if not len(fresh.in_use):
        return {}
    try:
        source = from_prediction(fresh, prediction, case.settings, case.team)
        fit = choose_timings(Track.along(fresh, source, case.team))
    except NoDataError:
        return {}
    log_chance = prediction.log_chance(fit.track) + fit.penalty / 2
    return {"fresh_two_f": fit.track.coherent, "fresh_chance": float(np.exp(min(log_chance, 0.0)))}
