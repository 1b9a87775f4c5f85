"""Merging the rows in which a list repeats one signal.

A row is dropped only for a better one whose region holds it with room to spare. Sky positions
are compared as vectors, so rows meet across α = 0, and a row to which the pipeline gave a wrong
α absorbs none of those with the right one.
"""

from collections.abc import Callable

import numpy as np

from ..physics.source import ECLIPTIC_POLE
from .table import Table

# Of each half-width, within which rows merge. The pipeline's best rows lie up to 0.6 of the
# default region from their signal, so more could put a dropped row's signal out of reach.
REACH = 1 / 3
# The mirror of a region is searched less deeply, so a row absorbs its mirror image only with this
# many times the coincidences, which leaves no doubt about the side.
MIRROR_LEAD = 2.0
EXACT = np.array([1e-9, 1e-18, 1e-9])  # Hz, Hz/s, rad: in place of a half-width of zero

WithinReach = Callable[[int, np.ndarray], np.ndarray]  # of one row's orbit or cells: which others


def merge_repeats(
    numbers: Table, widths: np.ndarray, within_reach: WithinReach | None = None
) -> np.ndarray:
    """For each row, the index of the row that stands for it.

    `numbers` are those of `Rows`, and `widths` the half-widths in f0, f1 and the sky, (n, 3).
    Rows of different bands or epochs stay apart, and so do those that fail `within_reach`.
    """
    from scipy.spatial import KDTree

    reach = np.maximum(REACH * widths, EXACT)
    cos = np.cos(numbers["delta"])
    sky = np.column_stack(
        [cos * np.cos(numbers["alpha"]), cos * np.sin(numbers["alpha"]), np.sin(numbers["delta"])]
    )
    height = sky @ ECLIPTIC_POLE
    folded = sky - 2 * np.minimum(height, 0)[:, None] * ECLIPTIC_POLE
    # Here a row's reach is the unit cube, and a source and its mirror image are one point.
    points = np.column_stack(
        [
            2 * numbers["band"],
            numbers["ref_gps"],
            numbers["f0"] / reach[:, 0],
            numbers["f1"] / reach[:, 1],
            folded / reach[:, 2:],
        ]
    )
    tree = KDTree(points, balanced_tree=False)
    w, snr = np.nan_to_num(numbers["coincidences"]), np.nan_to_num(numbers["snr"])
    snr = np.where(snr == 0, np.sqrt(np.nan_to_num(numbers["two_f"]).clip(0)), snr)
    keeper, order = np.arange(len(numbers)), tree.indices  # in the tree's order queries are quick
    gaps = tree.query(points[order], [2], p=np.inf, distance_upper_bound=1)[0][:, 0]
    crowded = np.sort(order[np.isfinite(gaps)])
    keeper[crowded] = -1
    for row in crowded[np.lexsort((-snr[crowded], -w[crowded]))].tolist():
        if keeper[row] >= 0:
            continue
        keeper[row] = row
        near = np.array(tree.query_ball_point(points[row], 1, p=np.inf))
        near = near[keeper[near] < 0]
        near = near[within_reach(row, near)] if within_reach else near
        least = np.cos(reach[row, 2])
        mirrored = (folded[near] @ folded[row] >= least) & (w[row] >= MIRROR_LEAD * w[near])
        keeper[near[(sky[near] @ sky[row] >= least - 1e-15) | (mirrored & (w[near] > 0))]] = row
    return keeper
