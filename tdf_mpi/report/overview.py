"""A result file summed up in one pass, which holds only the rows that will be shown."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..results.reader import Results
from ..rows.outcome import has_verdict
from .tables import VERDICTS


class Overview(NamedTuple):
    """How many rows have each verdict, what they cost, and the strongest with their indices."""

    counts: dict[str, int]
    cpu_seconds: float
    rows: np.ndarray  # in the file's order
    indices: np.ndarray


def overview(results: Results, most: Mapping[str, int], first: ArrayLike = ()) -> Overview:
    """The file as it is now, with up to so many rows of each verdict.

    Those are the rows that are to come `first`, and then those of highest 2F.
    """
    counts = dict.fromkeys(VERDICTS, 0)
    seconds = 0.0
    best = dict.fromkeys(VERDICTS, np.empty((3, 0)))  # as [2F, is first, index; row]
    for indices, rows in results.indexed_blocks():
        seconds += np.nansum(rows["cpu_seconds"])
        keys = np.array([rows["two_f"], np.isin(indices, first), indices])
        for verdict in VERDICTS:
            own = has_verdict(rows, verdict)
            counts[verdict] += int(own.sum())
            if verdict in most and own.any():
                both = np.hstack([best[verdict], keys[:, own]])
                best[verdict] = both[:, np.lexsort(-both[:2])[: most[verdict]]]
    indices = np.sort(np.hstack([*best.values()])[2]).astype(int)
    return Overview(counts, float(seconds), results.rows(indices), indices)
