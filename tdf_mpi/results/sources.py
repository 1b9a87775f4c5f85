"""The causes of a result file's rows, each once: stars, lines and transients.

Causes that were found apart, in two groups of rows or by an earlier release, may be the same one.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..physics.orbit import node_to_periastron
from ..physics.parameters import HIGHER, PARAMETERS, SPIN, STEADY
from ..physics.source import Source
from ..rows.outcome import SIGNIFICANT, TESTS, VETO_ORDER, has_verdict, kind_of
from .columns import OUTCOME
from .reader import Results
from .writer import Block, Header, stored_blocks, write_results

# Hz between two frequencies of one line. More joins a wandering line's parts, and less tells close
# lines apart.
LINE_GAP = 1e-3
SIGMAS = 5.0  # standard errors within which two rows' parameters are the same
SPINS = [parameter.name for parameter in SPIN]
# Of those and the sky: a very loud peak's own roughness.
LEAST = np.array([1e-9, 1e-17, *(1e-23 * 1e-8**k for k in range(len(HIGHER))), 1e-6])
LEAST_ORBIT = 1e-6  # likewise of an orbit's parameters
# The columns that tell what a cause is, and where.
COLUMNS = (
    *("verdict", "model", "two_f", "ref_gps", "line_frequency", "sigma_tasc"),
    *(f"test_{key}" for key in TESTS),
    *(prefix + p.name for p in STEADY for prefix in ("", "sigma_", "neighbour_")),
)

# A row that repeats the fit of another keeps these, and takes the rest of its outcome from that.
OWN_COLUMNS = ("listed_two_f", "cpu_seconds", "loudness", "source")
OF_THE_FIT = [column.name for column in OUTCOME if column.name not in OWN_COLUMNS]


def failed_first(rows: np.ndarray) -> np.ndarray:
    """For each row, the key of the first test in VETO_ORDER that it fails, or ""."""
    return np.select([rows[f"test_{key}"] == b"failed" for key in VETO_ORDER], VETO_ORDER, "")


def _kinds(rows: np.ndarray) -> np.ndarray:
    """What the causes are for which these rows stand."""
    pairs = zip(failed_first(rows).tolist(), rows["model"].tolist(), strict=True)
    return np.array([kind_of(test, model.decode()) for test, model in pairs], "U9")


def _at_their_stars(rows: np.ndarray) -> np.ndarray:
    """The rows, in which each echo that names its star has the parameters of that."""
    rows = rows.copy()
    echoes = (failed_first(rows) == "echoes") & (rows["neighbour_f0"] > 0)
    for parameter in STEADY:
        rows[parameter.name][echoes] = rows[f"neighbour_{parameter.name}"][echoes]
    return rows


def same_cause(rows: np.ndarray) -> np.ndarray:
    """For rows that each stand for a cause, the index of the best one that stands for the same.

    That is a survivor if there is one, and otherwise the one with the highest 2F.
    """
    order = np.lexsort((rows["f0"], -rows["two_f"], rows["verdict"] != b"survived"))
    kinds = _kinds(rows)[order]
    best = np.arange(len(rows))
    for kind in np.unique(kinds):
        own = order[kinds == kind]
        best[own] = own[_same_line(rows[own]) if kind == "line" else _same_star(rows[own])]
    return best


def _same_line(rows: np.ndarray) -> np.ndarray:
    """For lines with the best first, the index of the first with the same frequency."""
    order = np.argsort(rows["line_frequency"])
    is_new = ~(np.diff(rows["line_frequency"][order], prepend=np.nan) <= LINE_GAP)
    first = np.empty(len(rows), int)
    first[order] = np.minimum.reduceat(order, np.flatnonzero(is_new))[np.cumsum(is_new) - 1]
    return first


def _same_star(rows: np.ndarray) -> np.ndarray:
    """For stars with the best first, the index of the first with the same parameters."""
    rows = _at_their_stars(rows)
    first = np.arange(len(rows))
    epoch = np.median(rows["ref_gps"])
    sources = [Source.from_columns(row).steady.having(*SPINS).at(epoch) for row in rows]
    f0, *derivatives = np.array([[getattr(source, name) for name in SPINS] for source in sources]).T
    directions = np.array([source.direction for source in sources])
    # The errors grow with the time from a row's own epoch as the parameters themselves would.
    errors: dict[str, Any] = {name: np.nan_to_num(rows[f"sigma_{name}"]) for name in SPINS}
    carried = Source(**errors, alpha=0, delta=0, ref_gps=0).at(np.abs(epoch - rows["ref_gps"]))
    sky = np.hypot(rows["sigma_alpha"] * np.cos(rows["delta"]), rows["sigma_delta"])
    sigmas = np.column_stack([*(getattr(carried, name) for name in SPINS), np.nan_to_num(sky)])
    reach = SIGMAS * sigmas + LEAST
    order = np.argsort(f0)
    low, high = np.searchsorted(f0[order], [f0 - reach[:, 0], f0 + reach[:, 0]])
    leads = np.zeros(len(rows), bool)
    for i in range(len(rows)):
        near = order[low[i] : high[i]]
        near = near[leads[near]]
        for k, values in enumerate(derivatives, 1):
            near = near[np.abs(values[near] - values[i]) < np.maximum(reach[i, k], reach[near, k])]
        near = near[np.linalg.norm(directions[near] - directions[i], axis=1) < reach[i, -1]]
        near = near[_same_orbit(rows[i], rows[near])] if len(near) else near
        leads[i] = not len(near)
        if len(near):
            first[i] = near.min()
    return first


def _same_orbit(row: np.void, others: np.ndarray) -> np.ndarray:
    """Which of the others have the row's orbit, or like it have none."""
    if not row["asini"]:
        return others["asini"] == 0

    def reach(name: str) -> np.ndarray:
        return SIGMAS * np.fmax(row[f"sigma_{name}"], others[f"sigma_{name}"]) + LEAST_ORBIT

    own, nodes = (
        one["tp"] - node_to_periastron(one["argp"], one["period"]) for one in (row, others)
    )
    laps = np.rint((nodes - own) / row["period"])
    same = np.abs(nodes - own - laps * row["period"]) < reach("tasc") + abs(laps) * reach("period")
    for name in ("asini", "period", "ecc"):
        same &= np.abs(others[name] - row[name]) < reach(name)
    return same & (others["asini"] != 0)


@dataclass(frozen=True)
class Sources:
    """A file's causes, the strongest first. Each is known by the row that stands for it."""

    indices: np.ndarray  # of those rows
    counts: np.ndarray  # of the rows that each explains, its own included
    rows: np.ndarray  # those rows, with at least the COLUMNS by which causes are compared
    joined: dict[int, int]  # for each value in the file's `source`, the row that stands for it

    @cached_property
    def kinds(self) -> np.ndarray:
        """What each is."""
        return _kinds(self.rows)

    @property
    def placed(self) -> np.ndarray:
        """Whole `rows` with their causes' parameters. A line has only its frequency."""
        rows = _at_their_stars(self.rows)
        lines = self.kinds == "line"
        for name in ("h0", *PARAMETERS):
            rows[name][lines] = rows[f"sigma_{name}"][lines] = np.nan
        rows["f0"][lines] = rows["line_frequency"][lines]
        return rows

    def strongest(self, results: Results, most: Mapping[str, int]) -> "Sources":
        """Up to so many of each verdict, in the order of `most`, with their whole `rows`."""
        each = [np.flatnonzero(has_verdict(self.rows, v))[:count] for v, count in most.items()]
        chosen = np.concatenate(each)
        indices = self.indices[chosen]
        return replace(
            self, indices=indices, counts=self.counts[chosen], rows=results.rows(indices)
        )

    def number(self, *verdicts: str) -> int:
        """How many have one of these verdicts."""
        return int(has_verdict(self.rows, *verdicts).sum())

    def of(self, stored: np.ndarray) -> np.ndarray:
        """For these cells of the column `source`, the rows that stand for their causes, or -1."""
        values, places = np.unique(stored, return_inverse=True)
        return np.array([self.joined.get(value, -1) for value in values.tolist()], int)[places]


def read_sources(results: Results) -> Sources:
    """The causes of a file as it is now. One that several groups of rows have found counts once."""
    counts = Counter[int]()
    for rows in results.blocks():
        counts.update(rows["source"][rows["source"] >= 0].tolist())
    named = np.array(sorted(counts), int)
    rows = results.rows(named, COLUMNS)
    is_cause = has_verdict(rows, *SIGNIFICANT)  # it may not be written yet
    named = named[is_cause]
    rows = rows[is_cause]
    first = same_cause(rows)
    totals = np.bincount(first, [counts[row] for row in named.tolist()], len(named)).astype(int)
    own = np.flatnonzero(totals)
    own = own[np.argsort(-rows["two_f"][own], kind="stable")]
    joined = dict(zip(named.tolist(), named[first].tolist(), strict=True))
    return Sources(named[own], totals[own], rows[own], joined)


def are_stored(results: Results, sources: Sources) -> bool:
    """Whether a file's `source` and `same_as` are those of its `sources`."""
    for indices, rows in results.indexed_blocks():
        standing, same_as = _joined(rows, indices, sources)
        if (standing != rows["source"]).any() or (same_as != rows["same_as"]).any():
            return False
    return True


def store_sources(results: Results, sources: Sources) -> None:
    """Bring a finished file's `source` and `same_as` up to its `sources`.

    A survivor whose star was fitted twice gets the better fit, unless either holds parameters that
    the other moves. The caller holds the file's lock.
    """

    def joined(block: Block) -> Block:
        rows = block.rows
        standing, same_as = _joined(rows, block.indices, sources)
        for row in np.flatnonzero((standing != rows["source"]) & (same_as >= 0)).tolist():
            (better,) = results.rows(standing[[row]])
            if _may_repeat(rows[row], better):
                for name in OF_THE_FIT:
                    rows[name][row] = better[name]
                block.stages[[row]], block.two_f[[row]] = results.details(standing[[row]])
        rows["source"] = standing
        rows["same_as"] = same_as
        return block

    if not are_stored(results, sources):
        write_results(results.path, Header.of(results), map(joined, stored_blocks(results.path)))


def _joined(
    rows: np.ndarray, indices: np.ndarray, sources: Sources
) -> tuple[np.ndarray, np.ndarray]:
    """What `source` and `same_as` should be in the rows with these indices."""
    standing = sources.of(rows["source"])
    is_repeat = (rows["verdict"] == b"survived") & (standing != indices)
    return standing, np.where(is_repeat, standing, -1)


def _may_repeat(row: np.void, better: np.void) -> bool:
    """Whether the two agree in each parameter that either holds."""
    return all(
        row[name] == better[name] or 0 not in (row[f"sigma_{name}"], better[f"sigma_{name}"])
        for name in ("f0", "f1", "alpha", "delta", "asini", "period", "tp")
    )
