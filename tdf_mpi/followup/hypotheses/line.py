"""A terrestrial line, which the candidate's track crosses or runs along."""

import numpy as np

from ...physics.source import Source
from ..case import Case
from ..fitting.line import line_near
from ..fitting.power import loudest_day
from .fit import Fit, best_steady


def line(case: Case, fits: list[Fit]) -> list[Fit]:
    """The lines near where the best steady fit, or the listed point, has its loudest day."""
    start = best_steady(fits)
    _, met = max(loudest_day(start.alignment.raw), loudest_day(case.listed.track))
    found = line_near(case.data, met, case.team)
    if not found.two_f:
        return []
    fit = Fit(
        case,
        "line",
        Source(met, 0.0, 0.0, 0.0, start.source.ref_gps),
        found.two_f,
        case.threshold.plain + found.penalty,
        start.alignment,
        model="",
        inside=False,
        columns={"line_frequency": float(np.median(found.frequency[found.frequency > 0]))},
    )
    return [fit]
