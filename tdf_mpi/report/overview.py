"""A result file summed up in one pass, which holds only the rows that will be shown."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..results.reader import Results
from .tables import VERDICTS


@dataclass(frozen=True)
class Overview:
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
    kept = {verdict: [np.empty((3, 0))] for verdict in most}  # as [2F, is first, index; row]
    preferred = np.sort(first)
    start = 0
    for rows in results.blocks():
        verdicts = rows["verdict"].copy()
        seconds += np.nansum(rows["cpu_seconds"])
        here = preferred[slice(*np.searchsorted(preferred, [start, start + len(rows)]))]
        for verdict in VERDICTS:
            (own,) = np.nonzero(verdicts == verdict.encode())
            counts[verdict] += len(own)
            if verdict in most and len(own):
                indices = start + own
                kept[verdict].append(
                    np.array([rows["two_f"][own], np.isin(indices, here), indices])
                )
                if sum(part.shape[1] for part in kept[verdict]) > 4 * most[verdict]:
                    kept[verdict] = [_highest(kept[verdict], most[verdict])]
        start += len(rows)
    indices = np.concatenate([[], *(_highest(kept[v], most[v])[2] for v in most)])
    indices = np.sort(indices).astype(int)
    return Overview(counts, float(seconds), results.rows(indices), indices)


def _highest(parts: list[np.ndarray], count: int) -> np.ndarray:
    whole = np.hstack(parts)
    return whole[:, np.lexsort(-whole[:2])[:count]]
