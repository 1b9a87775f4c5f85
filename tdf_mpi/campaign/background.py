"""A source's background: its follow-up, repeated at other places in the sky without it.

At the source's declination, or at the opposite one, a detector's antenna patterns run through the
same values every day. The Doppler shift is another, so a trial meets the same noise, lines and gaps
along another track.
"""

import csv
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..base.errors import CandidateError, InputError
from ..base.paths import replacing
from ..followup.case import Case
from ..followup.fitting.alignment import Alignment
from ..followup.follower import Follower
from ..followup.listed import ListedPoint
from ..followup.threshold import selected_as
from ..physics.source import Source, mirrored
from ..physics.waveform import Phase
from ..results.columns import listed_candidate
from .places import WIDEST_AVOIDED
from .searching import with_selected_noise

TAIL = 0.25  # of the trials, the loudest: more give a steadier fit, and one that errs higher
FEWEST = 20  # trials that were not vetoed, for a fit
NARROWEST_AVOIDED = 0.05  # rad about the source and its image, where a rest of it may be left
MOST_SHIFT = 2e-3  # Hz by which a trial is moved at random, so that trials share less noise
COLUMNS = ["row", "two_f", "trials", "loudest", "chance"]
COLUMNS += ["vetoed", "selected", "penalised_two_f", "off_source"]


class Background(NamedTuple):
    """The trials of the source in a `row`. A penalised 2F is less the penalty of its model."""

    row: int
    two_f: float
    penalised_two_f: float
    selected: bool  # whether each trial's noise was raised, as a search selects it
    off_source: np.ndarray  # each trial's penalised 2F; 0 if it was vetoed, and NaN without data

    @property
    def trials(self) -> np.ndarray:
        """Those that had data, the loudest first."""
        return np.sort(self.off_source[~np.isnan(self.off_source)])[::-1]

    def chance(self, two_f: float) -> float:
        """The chance that one more trial reaches this penalised 2F; NaN with too few trials.

        The k loudest of n trials are taken to exceed the next by exponential amounts, which add up
        to S. With the error of that law's scale, the chance of an excess x is
        (k + 1) / (n + 1) × (1 + x / S)^−k. It is never less than the share that did reach the 2F.
        """
        trials = self.trials
        if (passed := np.count_nonzero(trials)) < FEWEST:
            return np.nan
        count = int(TAIL * passed)
        louder = np.count_nonzero(trials >= two_f)
        if two_f <= (start := trials[count]):
            return float((louder + 1) / (len(trials) + 1))
        tail = (count + 1) * (1 + (two_f - start) / np.sum(trials[:count] - start)) ** -count
        return float(max(tail, louder) / (len(trials) + 1))

    def columns(self) -> dict[str, float | str]:
        """Its cells in the file."""
        return self._asdict() | {
            "trials": len(self.trials),
            "loudest": float(self.trials.max(initial=0)),
            "chance": self.chance(self.penalised_two_f),
            "vetoed": int(np.count_nonzero(self.trials == 0)),
            "selected": int(self.selected),
            "off_source": " ".join(map(str, self.off_source)),
        }


class OffSource:
    """Makes the trials of a survivor: the result `row` with this `index`, whose `fit` is given.

    The `follower` must not stop early, since a row that is stopped does not reach its peak.
    """

    def __init__(self, follower: Follower, fit: Alignment, row: np.void, index: int) -> None:
        self._follower = follower
        self._index = index
        self._found = fit.track.source
        self._listed = listed_candidate(row)
        self._without_source = fit.track.data.without(*fit.wave)
        self._own = replace(follower.case(self._listed), data=fit.track.data)
        self._two_f = float(row["two_f"])
        self._penalised = _penalised(self._own, self._two_f, float(row["threshold"]))
        is_plain = row["model"] == b"steady" and not row["fitted_phases"]
        self._selected: ListedPoint | None = self._own.listed  # with the search that picked it
        if not self._own.search.coherence:
            self._selected = selected_as(self._own.listed, self._two_f, is_plain)

    def __call__(self, number: int) -> Background:
        """The background with only the trial of this number, which seeds what is random."""
        try:
            two_f = round(self._trial(np.random.default_rng([self._index, number])), 2)
        except CandidateError:
            two_f = np.nan
        is_selected = self._selected is not None
        return Background(self._index, self._two_f, self._penalised, is_selected, np.array([two_f]))

    def _trial(self, random: np.random.Generator) -> float:
        """The penalised 2F of a follow-up at a random place; 0 if that is vetoed."""
        case = self._follower.case(replace(self._listed, source=self._elsewhere(random)))
        case = replace(case, data=self._without_source)
        if self._selected:
            as_searched = replace(case, search=self._selected.search)
            case = replace(case, data=with_selected_noise(as_searched, random))
        outcome = self._follower.judge(case)
        if outcome.verdict == "failed":
            raise CandidateError(outcome.reason)
        if outcome.verdict == "vetoed":
            return 0.0
        return max(_penalised(case, outcome.two_f, outcome.threshold), 0.01)

    def _elsewhere(self, random: np.random.Generator) -> Source:
        """The listed point at another right ascension, with its mean frequency at the detectors."""
        listed, region, track = self._listed.source, self._own.region, self._own.listed.track
        avoided = np.array([self._found.direction, mirrored(self._found.direction)])
        least = np.clip(2 * region.sky, NARROWEST_AVOIDED, WIDEST_AVOIDED)
        while True:
            delta = listed.delta * random.choice([-1, 1])
            moved = replace(listed, alpha=random.uniform(0, 2 * np.pi), delta=delta)
            if (avoided @ moved.direction).max() < np.cos(least):
                break
            least *= 0.98  # near a pole there may be no place so far away
        apart = np.mean(Phase.of(moved, track.states).frequency - track.phase.frequency)
        shift = MOST_SHIFT * random.uniform(-1, 1)
        return replace(moved, f0=float(moved.f0 - apart + shift))


def _penalised(case: Case, two_f: float, threshold: float) -> float:
    """A fit's 2F, less the amount by which its `threshold` exceeds a plain steady fit's."""
    return float(two_f - max(threshold - case.threshold(two_f), 0.0))


def background_path(results: Path) -> Path:
    """Where the backgrounds of a result file are by default."""
    return results.with_suffix(".background.csv")


def read_backgrounds(path: Path, indices: np.ndarray, rows: np.ndarray) -> dict[int, Background]:
    """Those in a file that belong to these result `rows`, by their `indices`.

    There are none if the file does not exist. Raises InputError for any other kind of file.
    """
    if not path.exists():
        return {}
    two_f = dict(zip(indices.tolist(), rows["two_f"].tolist(), strict=True))
    try:
        with path.open(encoding="utf-8-sig") as file:
            if (table := csv.DictReader(file, restval="")).fieldnames != COLUMNS:
                raise ValueError("it has other columns")
            stored = [
                Background(
                    int(cells["row"]),
                    float(cells["two_f"]),
                    float(cells["penalised_two_f"]),
                    cells["selected"] == "1",
                    np.array(cells["off_source"].split(), float),
                )
                for cells in table
            ]
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(f"{path}: is not a file of backgrounds ({error})") from error
    return {one.row: one for one in stored if one.two_f == two_f.get(one.row)}


def write_backgrounds(path: Path, backgrounds: Iterable[Background]) -> None:
    """Replace the file, whole or not at all."""
    with replacing(path) as partial, partial.open("w", encoding="utf-8") as file:
        writer = csv.DictWriter(file, COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(one.columns() for one in sorted(backgrounds, key=lambda one: one.row))
