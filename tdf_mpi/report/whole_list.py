"""All rows of a result file summed up, in a memory that does not grow with their number."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..results.reader import BLOCK_ROWS, Results
from ..results.sources import Sources, failed_first
from ..rows.outcome import TESTS, VETO_ORDER
from .maps import Maps
from .tables import VERDICTS

SIGNIFICANT = ("survived", "vetoed")


class WholeList:
    """Reads a result file, and counts what became of its rows."""

    def __init__(self, results: Results, sources: Sources) -> None:
        self.verdicts = Counter[str]()
        self._sources = sources
        # By the row that stands for it, the lowest and highest Hz that a line has in its rows.
        self.line_ranges: dict[int, tuple[float, float]] = {}
        self.maps = Maps(results)
        self.repeats = 0  # survivors whose source is a stronger one's
        self.injections = 0  # rows that reached a listed injection
        self._given_up = Counter[int]()  # dismissed rows, by the octave of their last coherence
        self._longest: dict[int, float] = {}  # s, the longest coherence in each such octave
        self._vetoed = Counter[str]()  # by the first test that they fail
        for indices in self._count_all(results):
            self._count_significant(results.rows(indices), indices)

    def funnel(self) -> list[dict[str, Any]]:
        """The steps of the follow-up, each with the rows that it `lost` and those `left`."""
        verdicts = self.verdicts
        steps = [(name, verdicts[name]) for name in ("pending", "failed") if verdicts[name]]
        for octave, count in sorted(self._given_up.items()):
            steps.append((f"given up at {_duration(self._longest[octave])}", count))
        steps.append(("2F below the threshold", verdicts["dismissed"] - self._given_up.total()))
        steps += [(f"{TESTS[key]} test", self._vetoed[key]) for key in VETO_ORDER]
        rare = [("vetoed otherwise", self._vetoed[""]), ("repeats of a source", self.repeats)]
        steps += [step for step in rare if step[1]]
        left = verdicts.total()
        funnel = [{"step": "listed", "lost": None, "left": left}]
        for step, lost in steps:
            left -= lost
            funnel.append({"step": step, "lost": lost, "left": left})
        return funnel

    def _count_all(self, results: Results) -> Iterator[np.ndarray]:
        """Count all rows, and yield the indices of the significant ones in batches."""
        first = 0
        waiting = np.empty(0, int)
        for rows in results.blocks():
            having = {verdict: rows["verdict"] == verdict.encode() for verdict in VERDICTS}
            self.verdicts.update({verdict: int(own.sum()) for verdict, own in having.items()})
            self.maps.add(rows, having)
            if "stopped_at" in (rows.dtype.names or ()):
                self._count_given_up(rows["stopped_at"][having["dismissed"]])
            significant = np.flatnonzero(np.any([having[name] for name in SIGNIFICANT], axis=0))
            waiting = np.append(waiting, first + significant)
            first += len(rows)
            if len(waiting) >= BLOCK_ROWS or first == results.count:
                yield waiting
                waiting = waiting[:0]

    def _count_given_up(self, coherences: np.ndarray) -> None:
        coherences = coherences[coherences > 0]
        octaves = np.rint(np.log2(coherences)).astype(int)
        for octave in np.unique(octaves).tolist():
            own = coherences[octaves == octave]
            self._given_up[octave] += len(own)
            self._longest[octave] = max(self._longest.get(octave, 0.0), float(own.max()))

    def _count_significant(self, rows: np.ndarray, indices: np.ndarray) -> None:
        vetoed = rows["verdict"] == b"vetoed"
        self._vetoed.update(failed_first(rows[vetoed]).tolist())
        causes = self._sources.of(rows["source"])
        self.repeats += int(np.count_nonzero(~vetoed & (causes != indices)))
        on_line = vetoed & (rows["line_frequency"] > 0)
        for cause in np.unique(causes[on_line]).tolist():
            hertz = rows["line_frequency"][on_line & (causes == cause)]
            hertz = np.append(hertz, self.line_ranges.get(cause, ()))
            self.line_ranges[cause] = float(hertz.min()), float(hertz.max())
        self.injections += int(np.count_nonzero(rows["injection"]))


def _duration(seconds: float) -> str:
    return f"{seconds / 3600:.2g} h" if seconds < 86400 else f"{seconds / 86400:.3g} d"
