"""Whether a search may have picked the listed point for being loud, in these very data.

A job that gives the search's coherence time says so. Of any other search there are two signs: the
point is most significant in many segments, or it clearly has more power than its fit explains. A
known pulsar and another run's survivor show neither.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ..fstat.semicoherent import SemiCoherent
from .listed import ListedPoint
from .tolerances import RARE

MANY_SEGMENTS = 10  # a point that is most significant in fewer is like a steady source's own


def selected_as(listed: ListedPoint, two_f: float, plain: bool) -> ListedPoint | None:
    """The `listed` point with the search that may have picked it; None if none has.

    `two_f` is that of the fit that is judged, and `plain` says that it is steady and has no further
    freedom. An unknown coherence time is taken to be the longest within 1σ of the most significant.
    """
    if not listed.stands_out:
        return None
    if listed.search.coherence:
        return listed
    sums = listed.history
    many = listed.track.span / sums.coherence >= MANY_SEGMENTS
    many |= bool(listed.search.templates)  # then there was a search, of whatever coherence time
    likely = _near_best(sums)
    coherence = min(sums.coherence[likely].max(), sums.coherence[many].max(initial=0.0))

    # Only a plain fit may be a pulsar. For any other it is enough that many segments are likely,
    # and a single one is not.
    may_be_many = (likely & many).any() and not likely[0]
    if not (many[sums.best] or (may_be_many and not plain)):
        unexplained = _coherence_of_rest(sums, two_f)
        if unexplained is None:
            return None
        coherence = max(coherence, unexplained)
    return replace(listed, search=replace(listed.search, coherence=coherence))


def _near_best(sums: SemiCoherent) -> np.ndarray:
    """Which sums are within 1σ of the most significant."""
    return sums.sigmas >= sums.sigmas.max() - 1


def _coherence_of_rest(sums: SemiCoherent, two_f: float) -> float | None:
    """The coherence time of the power that a fit with this 2F leaves; None unless that is clear."""
    rest = sums.less(max(two_f - 4, 0))
    clear = rest.sigmas > -ndtri(RARE / len(rest.sigmas))
    if not clear.any():
        return None
    return float(sums.coherence[clear & _near_best(rest)].max())
