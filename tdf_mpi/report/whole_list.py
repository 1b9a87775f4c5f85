"""All rows of a result file counted and mapped, in memory that does not grow with their number."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..results.reader import Results
from ..results.sources import Sources, failed_first
from ..rows.outcome import SIGNIFICANT, TESTS, VETO_ORDER, has_verdict
from .page import rounded
from .tables import VERDICTS

DRAWN = ("dismissed", "vetoed", "survived")  # the later are drawn over the earlier
SPECTRUM = 400, 80  # cells across and up: each is about three pixels wide
SKY = 144, 72  # likewise
THRESHOLDS = 100  # parts of the frequency axis, each with the lowest threshold of a steady fit
LEAST_TWO_F = 2.0  # a lower 2F is drawn here, so that it does not stretch the axis
MARGIN = 0.02  # share of an axis that stays free at each end
NARROWEST = 1e-3  # Hz, of the frequency axis
OCTAVES = 64  # of the coherence at which a row was stopped, from 1 s


class WholeList:
    """Reads a result file, whose causes are the `sources`, and counts what became of its rows."""

    def __init__(self, results: Results, sources: Sources) -> None:
        self.verdicts = dict.fromkeys(VERDICTS, 0)
        self.repeats = 0  # survivors whose source is a stronger one's
        self.injections = 0  # rows that reached a listed injection
        # By the row that stands for it, the lowest and highest Hz that a line has in its rows.
        self.line_ranges: dict[int, tuple[float, float]] = {}
        self._stopped = np.zeros(OCTAVES, int)  # dismissed rows, by their last coherence
        self._longest = np.zeros(OCTAVES)  # s, the longest such coherence in each octave
        self._vetoed = Counter[str]()  # by the first test that they fail
        self._f0, self._log_two_f = _axes(results)
        self._spectrum = np.zeros((len(DRAWN), *SPECTRUM), int)
        self._sky = np.zeros((len(DRAWN), *SKY), int)
        self._thresholds = np.full(THRESHOLDS, np.nan)
        for indices, rows in results.indexed_blocks():
            self._count(rows, indices, sources.of(rows["source"]))
            self._draw(rows)

    def funnel(self) -> list[dict[str, Any]]:
        """The steps of the follow-up, each with the rows that it `lost` and those `left`."""
        verdicts = self.verdicts
        steps = [(name, verdicts[name]) for name in ("pending", "failed") if verdicts[name]]
        for octave in np.flatnonzero(self._stopped):
            steps.append((f"stopped at {_duration(self._longest[octave])}", self._stopped[octave]))
        steps.append(("2F below the threshold", verdicts["dismissed"] - self._stopped.sum()))
        steps += [(f"{TESTS[key]} test", self._vetoed[key]) for key in VETO_ORDER]
        if not self._vetoed["plugin"]:  # the last, which most jobs lack
            steps.pop()
        rare = [("vetoed otherwise", self._vetoed[""]), ("repeats of a source", self.repeats)]
        steps += [step for step in rare if step[1]]
        left = sum(verdicts.values())
        funnel = [{"step": "listed", "lost": None, "left": left}]
        for step, lost in steps:
            left -= int(lost)
            funnel.append({"step": step, "lost": int(lost), "left": left})
        return funnel

    def maps(self, lines: Mapping[str, np.ndarray]) -> dict[str, Any]:
        """The page's two plots. `lines` has each detector's known lines, as [n, 2] edges in Hz."""
        return {
            "f0": self._f0,
            "two_f": np.exp(self._log_two_f).tolist(),
            "spectrum": _filled_cells(self._spectrum),
            "sky": _filled_cells(self._sky),
            "thresholds": rounded(self._thresholds),
            "lines": {name: self._cells_with_lines(edges) for name, edges in lines.items()},
        }

    def _count(self, rows: np.ndarray, indices: np.ndarray, causes: np.ndarray) -> None:
        """Count the rows at these `indices`, whose `causes` are known by such indices too."""
        having = {verdict: has_verdict(rows, verdict) for verdict in VERDICTS}
        for verdict, own in having.items():
            self.verdicts[verdict] += int(own.sum())
        coherences = rows["stopped_at"][having["dismissed"] & (rows["stopped_at"] > 0)]
        octaves = np.rint(np.log2(coherences)).astype(int)
        np.add.at(self._stopped, octaves, 1)
        np.maximum.at(self._longest, octaves, coherences)
        self._vetoed.update(failed_first(rows)[having["vetoed"]].tolist())
        self.repeats += int(np.sum(having["survived"] & (causes != indices)))
        self.injections += int(np.count_nonzero(rows["injection"][has_verdict(rows, *SIGNIFICANT)]))
        on_line = having["vetoed"] & (rows["line_frequency"] > 0)
        for cause in np.unique(causes[on_line]).tolist():
            hertz = rows["line_frequency"][on_line & (causes == cause)]
            hertz = np.append(hertz, self.line_ranges.get(cause, ()))
            self.line_ranges[cause] = float(hertz.min()), float(hertz.max())

    def _draw(self, rows: np.ndarray) -> None:
        """Enter rows in the cells of both plots, and in the curve of thresholds."""
        has_point = np.isfinite(rows["f0"] + rows["two_f"] + rows["alpha"] + rows["delta"])
        for layer, verdict in enumerate(DRAWN):
            own = has_verdict(rows, verdict) & has_point
            f0 = _cells(rows["f0"][own], self._f0, SPECTRUM[0])
            log_two_f = np.log(np.maximum(rows["two_f"][own], LEAST_TWO_F))
            two_f = _cells(log_two_f, self._log_two_f, SPECTRUM[1])
            np.add.at(self._spectrum[layer], (f0, two_f), 1)
            alpha = _cells(rows["alpha"][own] % (2 * np.pi), [0, 2 * np.pi], SKY[0])
            delta = _cells(rows["delta"][own], [-np.pi / 2, np.pi / 2], SKY[1])
            np.add.at(self._sky[layer], (alpha, delta), 1)
        steady = has_point & np.isin(rows["model"], [b"steady", b""])  # others pay for more trials
        parts = _cells(rows["f0"][steady], self._f0, THRESHOLDS)
        np.fmin.at(self._thresholds, parts, rows["threshold"][steady])

    def _cells_with_lines(self, edges: np.ndarray) -> list[int]:
        """The cells of the frequency axis that these lines touch."""
        inside = edges[(edges[:, 1] > self._f0[0]) & (edges[:, 0] < self._f0[1])]
        ends = _cells(inside, self._f0, SPECTRUM[0]).tolist()
        return sorted({cell for first, last in ends for cell in range(first, last + 1)})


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


def _filled_cells(counts: np.ndarray) -> dict[str, Any]:
    """By verdict, the flat indices of a plot's cells that have rows, and how many they have."""
    filled = {
        verdict: [np.flatnonzero(layer).tolist(), layer[layer > 0].tolist()]
        for verdict, layer in zip(DRAWN, counts, strict=True)
    }
    return {"shape": counts.shape[1:], "cells": filled}


def _duration(seconds: float) -> str:
    return f"{seconds / 3600:.2g} h" if seconds < 86400 else f"{seconds / 86400:.3g} d"
