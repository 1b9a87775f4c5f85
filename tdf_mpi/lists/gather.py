"""From the files' rows to the one list of a job: bands, names, origins, and merging of repeats.

A row is dropped only for a better one whose region holds it with room to spare. Sky positions
are compared as vectors, so rows meet across α = 0, and a row to which the pipeline gave a wrong
α absorbs none of those with the right one.
"""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..data.observation import Observation
from ..job import Job
from ..job.data import LOWEST_FPO, DataSettings, TreeSettings
from ..physics.parameters import HIGHER
from ..physics.source import ECLIPTIC_POLE
from ..rows.candidate_list import SOURCE, WIDTHS, CandidateList, Table, frequencies
from ..search.region import region_of
from .rows import Rows
from .text_table import numerals

# Of each half-width, within which rows merge. The pipeline's best rows lie up to 0.6 of the
# default region from their signal, so more could put a dropped row's signal out of reach.
REACH = 1 / 3
# The mirror of a region is searched less deeply, so a row absorbs its mirror image only with this
# many times the coincidences, which leaves no doubt about the side.
MIRROR_LEAD = 2.0
EXACT = np.array([1e-9, 1e-18, 1e-9])  # Hz, Hz/s, rad: in place of a half-width of zero

WithinReach = Callable[[int, np.ndarray], np.ndarray]  # of one row's orbit or cells: which others


def gather(
    files: list[Rows], job: Job, observation: Observation, prefix: bytes = b"c"
) -> CandidateList:
    """The chosen rows, in the order of the files. One without a name gets `prefix` and a number."""
    base = os.path.commonpath([os.path.abspath(rows.path.parent) for rows in files])
    for rows in files:
        file = os.path.relpath(rows.path, base).encode(errors="replace")
        rows.table["origin"] = np.strings.add(file + b":", rows.table["origin"])
    table = Table.joined([rows.table for rows in files])
    keep = table["chosen"].copy()
    merging = np.flatnonzero(keep & table["merge"])
    selected = int(keep.sum())
    table["name"] = _names(table["name"], prefix)
    table["alpha"] = table["alpha"] % (2 * np.pi)
    table["delta"] = table["delta"].clip(-np.pi / 2, np.pi / 2)
    for name in HIGHER:
        table[name] = 0.0 if np.isnan(table.stored(name)).all() else np.nan_to_num(table[name])
    table["band"] = table.computed(lambda part: _bands(part, job.data, observation).astype("i4"))
    table["repeats"] = np.int32(0)
    if len(merging):
        some = table[merging]
        within_reach = None  # a box is all there is to the region of an isolated star
        if some["asini"].any() or job.candidates.search.coherence:
            within_reach = partial(_within_reach, CandidateList(some, 0, 0), job, observation)
        keepers = merge_repeats(some, _widths(some, job, observation), within_reach)
        sizes = np.bincount(keepers, minlength=len(merging))
        table["repeats"] = np.zeros(len(table), np.int32)
        table["repeats"][merging] = sizes - 1
        keep[merging] = sizes > 0
    table = table.only("name", "band", *SOURCE, "origin", "repeats", *WIDTHS, "distance")
    table.keep(keep)
    return CandidateList(table, len(keep), selected)


def _widths(table: Table, job: Job, observation: Observation) -> np.ndarray:
    """The half-widths in f0, f1 and the sky of a box about each row that holds its region.

    A search's cells are much the same in f0 and f1 for all rows, and are taken from the first.
    """
    widths = job.candidates.region.half_widths(table["f0"], observation.duration)
    if (first := region_of(CandidateList(table, 0, 0)[0], job, observation)).cells:
        widths |= {name: first.widths[name] for name in ("f0", "f1")}
    own = {key: table[f"region_{key}"] for key in widths}
    return np.column_stack([np.where(np.isnan(own[key]), widths[key], own[key]) for key in widths])


def _within_reach(
    rows: CandidateList, job: Job, observation: Observation, row: int, others: np.ndarray
) -> np.ndarray:
    """Which other rows are well inside this row's cells, or have an orbit well inside its box."""
    region = region_of(rows[row], job, observation)
    listed = region.listed
    alike = (rows.table["asini"][others] != 0) == bool(listed.orbit)
    carried = (listed.tp or 0.0) - (rows[row].source.tp or 0.0)  # to the middle of the run
    offsets = np.zeros((len(others), len(listed.point)))
    for k in np.flatnonzero(alike):
        other = region.as_searched(rows[int(others[k])].source)
        if other.tp and other.period and listed.period:
            other = replace(other, tp=other.tp + carried / listed.period * other.period)
        offsets[k] = other.point - listed.point
    if region.cells:
        return alike & (region.cells.distance(offsets) <= REACH * region.cells.count)
    orbit = [listed.linear.index(name) for name in region.orbit_widths]
    reach = REACH * region.half_widths[orbit] + 1e-6
    return alike & (np.abs(offsets[:, orbit]) <= reach).all(axis=1)


def _bands(table: Table, data: DataSettings, observation: Observation) -> np.ndarray:
    """Each row's band: the one that it names, or else that with data whose centre is nearest.

    A list's bands are a tree's, and mean nothing in other data. There, -1 is none.
    """
    known, fpo = np.array([*observation.bands]), observation.edges
    if isinstance(data, TreeSettings) and data.single_band:
        return np.full(len(table), known[0])
    epoch = table["ref_gps"].clip(observation.start_gps, observation.end_gps)
    edge = frequencies(table, epoch) - observation.bandwidth / 2
    nearest = np.searchsorted((fpo[1:] + fpo[:-1]) / 2, edge)
    inside = abs(edge - fpo[nearest]) <= observation.bandwidth / 2
    if not isinstance(data, TreeSettings):
        return np.where(inside, known[nearest], -1)
    nominal = np.rint((edge - LOWEST_FPO) / data.band_step).clip(0, 2**31 - 1)
    found = np.where(inside, known[nearest], nominal)
    return np.where(np.isnan(table["band"]), found, table["band"])


def _names(names: np.ndarray, prefix: bytes) -> np.ndarray:
    """The names, with the prefix and the row's index among all rows for those that are empty."""
    if (names != b"").all():
        return names
    width = max(3, len(str(len(names) - 1)))
    made = np.strings.add(prefix, np.strings.zfill(numerals(np.arange(len(names))), width))
    return np.where(names == b"", made, names)


def merge_repeats(
    table: Table, widths: np.ndarray, within_reach: WithinReach | None = None
) -> np.ndarray:
    """For each row, the index of the row that stands for it.

    `table` is that of `Rows`, and `widths` the half-widths in f0, f1 and the sky, (n, 3).
    Rows of different bands or epochs stay apart, and so do those that fail `within_reach`.
    """
    from scipy.spatial import KDTree

    reach = np.maximum(REACH * widths, EXACT)
    cos = np.cos(table["delta"])
    sky = np.column_stack(
        [cos * np.cos(table["alpha"]), cos * np.sin(table["alpha"]), np.sin(table["delta"])]
    )
    height = sky @ ECLIPTIC_POLE
    folded = sky - 2 * np.minimum(height, 0)[:, None] * ECLIPTIC_POLE
    # Here a row's reach is the unit cube, and a source and its mirror image are one point.
    points = np.column_stack(
        [
            2 * table["band"],
            table["ref_gps"],
            table["f0"] / reach[:, 0],
            table["f1"] / reach[:, 1],
            folded / reach[:, 2:],
        ]
    )
    tree = KDTree(points, balanced_tree=False)
    w, snr, two_f = (np.nan_to_num(table[name]) for name in ("coincidences", "snr", "two_f"))
    snr = np.where(snr == 0, np.sqrt(two_f.clip(0)), snr)
    keeper = np.arange(len(table))
    order = tree.indices  # in the tree's order queries are quick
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
