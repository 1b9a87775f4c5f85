"""A file's causes as a reader sees them: each where it is, and in a few words."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..physics.parameters import PARAMETERS
from ..results.reader import Results
from ..results.sources import Sources, at_their_stars, failed_first
from ..rows.outcome import OF_LINES


@dataclass(frozen=True)
class Causes:
    """Some of the `Sources`, with all columns of the `rows` that stand for them."""

    indices: np.ndarray
    counts: np.ndarray
    kinds: np.ndarray
    rows: np.ndarray
    left_out: dict[str, int]  # how many weaker ones each verdict has

    @classmethod
    def strongest(cls, results: Results, sources: Sources, most: Mapping[str, int]) -> "Causes":
        """Up to so many of each verdict, in the order of `most` and then by falling 2F."""
        having = {v: np.flatnonzero(sources.rows["verdict"] == v.encode()) for v in most}
        chosen = np.concatenate([having[verdict][:count] for verdict, count in most.items()])
        indices = sources.indices[chosen]
        rows = results.rows(indices)
        left_out = {v: len(having[v]) - most[v] for v in most if len(having[v]) > most[v]}
        return cls(indices, sources.counts[chosen], sources.kinds[chosen], rows, left_out)

    @property
    def placed(self) -> np.ndarray:
        """The rows with their causes' parameters. A line has only a frequency, and no errors."""
        rows = at_their_stars(self.rows)
        lines = self.kinds == "line"
        for name in ("h0", *PARAMETERS):
            rows[name][lines] = rows[f"sigma_{name}"][lines] = np.nan
        rows["f0"][lines] = rows["line_frequency"][lines]
        return rows

    def names(self, known: np.ndarray) -> list[str]:
        """What to call each. A mask says which are `known` lines."""
        names = []
        for row, kind, is_known in zip(self.placed, self.kinds, known, strict=True):
            what = f"a {kind}"
            if row["injection"]:
                what = f"the injection {row['injection'].decode(errors='replace')}"
            elif kind == "line":
                what = "a known line" if is_known else "an unlisted line"
            names.append(f"{what} at {row['f0']:.4f} Hz" if row["f0"] > 0 else what)
        return names

    def on_known_lines(self, lines: Mapping[str, np.ndarray], margin: float) -> np.ndarray:
        """Which are within `margin` Hz of a detector's known `lines`, [n, 2] edges in Hz."""
        edges = np.concatenate([np.empty((0, 2)), *lines.values()]) + np.array([-margin, margin])
        is_near = [
            np.any((edges[:, 0] <= hertz) & (hertz <= edges[:, 1]))
            for hertz in self.rows["line_frequency"]
        ]
        failed = self.rows["test_known_lines"] == b"failed"
        return (self.kinds == "line") & (np.array(is_near, bool) | failed)

    @property
    def are_sinusoids(self) -> np.ndarray:
        """Which were shown to be lines, and do not only fail a test that a star would pass."""
        return np.isin(failed_first(self.rows), OF_LINES) & (self.rows["line_frequency"] > 0)
