"""What may explain a candidate. A hypothesis is a function from a case and the fits so far to more.

To add one, write it in a file of its own and enter it in HYPOTHESES. A new name also goes into
`rows.outcome.Hypothesis`, which gives it its column.
"""

from collections.abc import Callable
from typing import NamedTuple

from ...rows import outcome
from ..case import Case
from .doubt import always, falls_behind, in_doubt, is_significant, may_be_partial, may_be_side_lobe
from .eccentricity import circle
from .fit import Fit
from .free_phases import free_phases
from .glitch import glitch
from .line import line
from .neighbour import neighbour
from .steady import steady
from .transient import transient
from .wandering import wandering
from .wide_f2 import free_derivatives, wide_f2


class Entry(NamedTuple):
    """A hypothesis, how it is fitted, and when that is worth its time given the best fit so far."""

    name: outcome.Hypothesis
    fit: Callable[[Case, list[Fit]], list[Fit]]
    worth_trying: Callable[[Case, list[Fit]], bool]


# Those that need no sweep of the region come first: they may leave no doubt for the others.
HYPOTHESES = (
    Entry("steady", steady, always),
    Entry("wide_f2", free_derivatives, is_significant),
    Entry("transient", transient, may_be_partial),
    Entry("line", line, may_be_side_lobe),
    Entry("neighbour", neighbour, may_be_side_lobe),
    Entry("wandering", wandering, in_doubt),
    Entry("free_phases", free_phases, falls_behind),
    Entry("wide_f2", wide_f2, falls_behind),
    Entry("glitch", glitch, falls_behind),
    Entry("steady", circle, always),
)
