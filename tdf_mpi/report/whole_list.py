"""All rows of a result file counted and mapped, in memory that does not grow with their number."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..results.reader import BLOCK_ROWS, Results
from ..results.sources import Sources, failed_first
from ..rows.outcome import TESTS, VETO_ORDER
from .page import rounded
from .tables import VERDICTS

SIGNIFICANT = ("survived", "vetoed")
DRAWN = ("dismissed", "vetoed", "survived")  # the later are drawn over the earlier
SPECTRUM, SKY = (400, 80), (144, 72)  # cells across and up: each is about three pixels wide
THRESHOLDS = 100  # parts of the frequency axis, each with the lowest threshold of a steady fit
LEAST_TWO_F = 2.0  # a lower 2F is drawn here, so that it does not stretch the axis
MARGIN = 0.02  # share of an axis that stays free at each end
NARROWEST = 1e-3  # Hz, of the frequency axis


class Grid:
    """Counts of points by verdict, in `shape` cells between the ends of two axes."""

    def __init__(self, shape: tuple[int, int], across: list[float], up: list[float]) -> None:
        self._shape = shape
        self._ends = across, up
        self._counts = {verdict: np.zeros(shape, int) for verdict in DRAWN}

    def add(self, verdict: str, x: np.ndarray, y: np.ndarray) -> None:
        """Count points."""
        cells = map(_cells, (x, y), self._ends, self._shape)
        np.add.at(self._counts[verdict], tuple(cells), 1)

    def described(self) -> dict[str, Any]:
        """For the page: by verdict, the flat indices of the cells with points, and their counts."""
        filled = {
            verdict: [np.flatnonzero(counts).tolist(), counts[counts > 0].tolist()]
            for verdict, counts in self._counts.items()
        }
        return {"shape": self._shape, "cells": filled}


class Maps:
    """Both plots. Making them reads the file once for their axes; `add` then takes its rows."""

    def __init__(self, results: Results) -> None:
        self._f0, self._log_two_f = _axes(results)
        self._spectrum = Grid(SPECTRUM, self._f0, self._log_two_f)
        self._sky = Grid(SKY, [0, 2 * np.pi], [-np.pi / 2, np.pi / 2])
        self._thresholds = np.full(THRESHOLDS, np.nan)

    def add(self, rows: np.ndarray, having: Mapping[str, np.ndarray]) -> None:
        """Count rows of /candidates. `having` is a mask of them for each verdict."""
        is_whole = np.isfinite(rows["f0"] + rows["two_f"] + rows["alpha"] + rows["delta"])
        for verdict in DRAWN:
            own = having[verdict] & is_whole
            f0 = rows["f0"][own]
            self._spectrum.add(verdict, f0, np.log(np.maximum(rows["two_f"][own], LEAST_TWO_F)))
            self._sky.add(verdict, rows["alpha"][own] % (2 * np.pi), rows["delta"][own])
        if "model" in (rows.dtype.names or ()):  # the other models pay for more trials
            is_whole &= np.isin(rows["model"], [b"steady", b""])
        parts = _cells(rows["f0"][is_whole], self._f0, THRESHOLDS)
        np.fmin.at(self._thresholds, parts, rows["threshold"][is_whole].astype(float))

    def described(self, lines: Mapping[str, np.ndarray]) -> dict[str, Any]:
        """For the page. `lines` has each detector's known lines, as [n, 2] edges in Hz."""
        return {
            "f0": self._f0,
            "two_f": np.exp(self._log_two_f).tolist(),
            "spectrum": self._spectrum.described(),
            "sky": self._sky.described(),
            "thresholds": rounded(self._thresholds),
            "lines": {name: self._cells_with_lines(edges) for name, edges in lines.items()},
        }

    def _cells_with_lines(self, edges: np.ndarray) -> list[int]:
        """The cells of the frequency axis that these lines touch."""
        inside = edges[(edges[:, 1] > self._f0[0]) & (edges[:, 0] < self._f0[1])]
        first, last = _cells(inside, self._f0, SPECTRUM[0]).T
        change = np.zeros(SPECTRUM[0] + 1, int)
        np.add.at(change, first, 1)
        np.add.at(change, last + 1, -1)
        return np.flatnonzero(np.cumsum(change)).tolist()


def _axes(results: Results) -> tuple[list[float], list[float]]:
    """The ends of the axes of f0 in Hz, and of the logarithm of 2F."""
    ends = np.full((3, 2), np.nan)
    for rows in results.blocks():
        for end, name in zip(ends, ("f0", "two_f", "threshold"), strict=True):
            end[0] = np.fmin.reduce(rows[name], initial=end[0])
            end[1] = np.fmax.reduce(rows[name], initial=end[1])
    f0 = np.nan_to_num(ends[0])
    two_f = np.fmax([np.fmin(*ends[1:, 0]), np.fmax(*ends[1:, 1])], LEAST_TWO_F)
    f0_margin = max(MARGIN * (f0[1] - f0[0]), NARROWEST / 2)
    return [f0[0] - f0_margin, f0[1] + f0_margin], np.log(two_f * [0.6, 1.6]).tolist()


def _cells(values: np.ndarray, ends: list[float], count: int) -> np.ndarray:
    """Which of so many cells between these ends each value is in, or is nearest to."""
    places = (values - ends[0]) / (ends[1] - ends[0]) * count
    return places.clip(0, count - 1).astype(int)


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
        self._stopped = Counter[int]()  # dismissed rows, by the octave of their last coherence
        self._longest: dict[int, float] = {}  # s, the longest coherence in each such octave
        self._vetoed = Counter[str]()  # by the first test that they fail
        for indices in self._count_all(results):
            self._count_significant(results.rows(indices), indices)

    def funnel(self) -> list[dict[str, Any]]:
        """The steps of the follow-up, each with the rows that it `lost` and those `left`."""
        verdicts = self.verdicts
        steps = [(name, verdicts[name]) for name in ("pending", "failed") if verdicts[name]]
        for octave, count in sorted(self._stopped.items()):
            steps.append((f"stopped at {_duration(self._longest[octave])}", count))
        steps.append(("2F below the threshold", verdicts["dismissed"] - self._stopped.total()))
        steps += [(f"{TESTS[key]} test", self._vetoed[key]) for key in VETO_ORDER]
        if not self._vetoed["plugin"]:  # the last, which most jobs lack
            steps.pop()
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
                self._count_stopped(rows["stopped_at"][having["dismissed"]])
            significant = np.flatnonzero(np.any([having[name] for name in SIGNIFICANT], axis=0))
            waiting = np.append(waiting, first + significant)
            first += len(rows)
            if len(waiting) >= BLOCK_ROWS or first == results.count:
                yield waiting
                waiting = waiting[:0]

    def _count_stopped(self, coherences: np.ndarray) -> None:
        coherences = coherences[coherences > 0]
        octaves = np.rint(np.log2(coherences)).astype(int)
        for octave in np.unique(octaves).tolist():
            own = coherences[octaves == octave]
            self._stopped[octave] += len(own)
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
