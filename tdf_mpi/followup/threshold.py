"""The 2F that a fit must reach, in noise that a search may have selected for being loud.

A search lists a point for a high sum S of 2F over its N segments. That leaves the direction of the
4N amplitudes random. So a fit with ν degrees of freedom takes a share of S that follows the law
Beta(ν/2, 2N − ν/2), however high S is. With x the share that noise exceeds too rarely, a fit needs

    2F > x / (1 − x) × (S − 2F).

A steady source leaves only noise in S − 2F, and pays little or nothing. No fit needs more than the
level that noise reaches anywhere among the search's templates. A fit that is coherent for no longer
than the search adds no evidence of its own, and needs just that.

A job that gives the search's coherence time says that its points were selected. Of any other search
there are two signs: the point is most significant in many segments, or it clearly has more power
than its fit explains. A known pulsar and another run's survivor show neither.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, betaincinv, ndtri

from ..fstat.semicoherent import SemiCoherent
from ..fstat.track import Track
from ..job.search import MOST_TEMPLATES
from ..search.region import Region
from ..search.trials import SLACK, Trials
from .listed import ListedPoint
from .tolerances import RARE

NEAR = 2.0  # the search's cells about the listed point, within which selected noise is louder
MANY_SEGMENTS = 10  # a point that is most significant in fewer is like a steady source's own


class Selection(NamedTuple):
    """What a fit is judged against, where a search may have picked loud noise."""

    whole_search: Trials
    near: Trials  # within NEAR cells of the listed point
    rest: float  # S − 2F
    rest_freedom: float  # its degrees of freedom; not above 0 if the fit adds no evidence


@dataclass(frozen=True)
class Threshold:
    """The levels that noise exceeds in a `region` with the chance `false_alarm`.

    The trials are counted by the metric of `track`, and the `listed` point tells of selection.
    """

    region: Region
    track: Track
    listed: ListedPoint
    false_alarm: float
    _laws: dict[tuple, tuple[int, Trials, Selection | None]] = field(default_factory=dict)

    @cached_property
    def trials(self) -> Trials:
        """Those of a steady source anywhere in the region."""
        return Trials.of(self._metric, self.region)

    @cached_property
    def _metric(self) -> np.ndarray:
        return self.track.rough_metric(self.track.span)

    @cached_property
    def plain(self) -> float:
        """The threshold of a steady source, in noise that was not selected."""
        return self.trials.threshold(self.false_alarm)

    @cached_property
    def least(self) -> float:
        """The lowest 2F with which a steady source passes: its own threshold, which is x S."""
        if not (self.listed.search.coherence and self.listed.stands_out):
            return self.plain
        _, _, selection = self._law(0.0, 0.0, 1)
        assert selection
        level = selection.whole_search.threshold(self.false_alarm)
        if selection.rest_freedom > 0:
            share = 1 - self._rest_share(selection, self.plain)
            level = min(level, share * selection.rest)
        return max(self.plain, level)

    def __call__(self, two_f: float, penalty: float = 0.0, free_phases: int = 1) -> float:
        """The threshold for a fit that has this 2F and this trials `penalty`.

        A fit with several `free_phases` is coherent only within each of so many equal segments.
        """
        freedom, trials, selection = self._law(two_f, penalty, free_phases)
        unselected = trials.threshold(self.false_alarm, penalty, freedom)
        if selection is None:
            return unselected
        level = selection.whole_search.threshold(self.false_alarm, penalty, freedom)
        if selection.rest_freedom > 0:
            rest_share = self._rest_share(selection, unselected, penalty, freedom)
            level = min(level, (1 / rest_share - 1) * selection.rest)
        return float(max(unselected, level))

    def chance(self, two_f: float, penalty: float = 0.0, free_phases: int = 1) -> float:
        """The chance that noise gives such a fit. At the fit's threshold it is `false_alarm`."""
        freedom, trials, selection = self._law(two_f, penalty, free_phases)
        level = max(two_f, freedom)  # below its mean, noise surely reaches a level
        log_chance = trials.log_chance(level, freedom)
        if selection is not None:
            selected = selection.whole_search.log_chance(level, freedom)
            if selection.rest_freedom > 0:
                rest = max(selection.rest, 0.0)
                tail = betainc(selection.rest_freedom / 2, freedom / 2, rest / (rest + level))
                unselected = trials.threshold(self.false_alarm, penalty, freedom)
                tries = selection.near.log_peaks(unselected)
                selected = min(selected, np.log(tail) + tries if tail else -np.inf)
            log_chance = max(log_chance, selected)
        return float(np.exp(min(log_chance + penalty / 2, 0.0)))

    def allows_for_selection(self, two_f: float, penalty: float, free_phases: int) -> bool:
        """Whether such a fit is judged against noise that a search picked for being loud."""
        _, _, selection = self._law(two_f, penalty, free_phases)
        return selection is not None

    def _rest_share(
        self, selection: Selection, level: float, penalty: float = 0.0, freedom: int = 4
    ) -> float:
        """1 − x, for a fit whose threshold would be this `level` in noise that was not selected."""
        chance = self.false_alarm * np.exp(-penalty / 2 - selection.near.log_peaks(level))
        return float(max(betaincinv(selection.rest_freedom / 2, freedom / 2, chance), 1e-100))

    def _law(
        self, two_f: float, penalty: float, free_phases: int
    ) -> tuple[int, Trials, Selection | None]:
        """A fit's degrees of freedom, its trials in the region, and what a search adds to them."""
        listed = selected_as(self.listed, two_f, plain=not penalty and free_phases == 1)
        key = free_phases, listed and listed.coherence
        if key not in self._laws:
            self._laws[key] = self._law_for(free_phases, listed)
        freedom, trials, selection = self._laws[key]
        return freedom, trials, selection and selection._replace(rest=selection.rest - two_f)

    def _law_for(
        self, free_phases: int, listed: ListedPoint | None
    ) -> tuple[int, Trials, Selection | None]:
        """`_law` for a 2F of 0, at a `listed` point that a search may have selected."""
        track = self.track
        freedom, metric, trials = 4, self._metric, self.trials
        if free_phases > 1:
            freedom = 2 * len(np.unique(track.intervals(free_phases))) + 2
            metric = track.rough_metric(track.span / free_phases)
            trials = Trials.of(metric, self.region)
        if listed is None:
            return freedom, trials, None

        search_metric = track.rough_metric(listed.coherence)
        one_cell = Trials.of(metric, self.region, within=4 * search_metric)
        sums = listed.as_searched
        adds_evidence = free_phases < track.span / listed.coherence
        selection = Selection(
            whole_search=Trials(one_cell.sides - SLACK, listed.search.templates or MOST_TEMPLATES),
            near=Trials.of(metric, self.region, within=search_metric / NEAR**2),
            rest=sums.total[sums.best],
            rest_freedom=sums.freedom[sums.best] - freedom if adds_evidence else 0,
        )
        return freedom, trials, selection


def selected_as(listed: ListedPoint, two_f: float, plain: bool) -> ListedPoint | None:
    """The `listed` point with the search that may have picked it; None if none has.

    `two_f` is that of the fit that is judged, and `plain` says that it is steady and has no further
    freedom. An unknown coherence time is taken to be the longest within 1σ of the most significant.
    """
    if not listed.stands_out:
        return None
    if listed.search.coherence:
        return listed
    sums = listed.history
    many = listed.track.span / sums.coherence >= MANY_SEGMENTS
    many |= bool(listed.search.templates)  # then there was a search, of whatever coherence time
    likely = _near_best(sums)
    coherence = min(sums.coherence[likely].max(), sums.coherence[many].max(initial=0.0))

    # Only a plain fit may be a pulsar. For any other it is enough that many segments are likely,
    # and a single one is not.
    may_be_many = (likely & many).any() and not likely[0]
    if not (many[sums.best] or (may_be_many and not plain)):
        unexplained = _coherence_of_rest(sums, two_f)
        if unexplained is None:
            return None
        coherence = max(coherence, unexplained)
    return replace(listed, search=replace(listed.search, coherence=coherence))


def _near_best(sums: SemiCoherent) -> np.ndarray:
    """Which sums are within 1σ of the most significant."""
    return sums.sigmas >= sums.sigmas.max() - 1


def _coherence_of_rest(sums: SemiCoherent, two_f: float) -> float | None:
    """The coherence time of the power that a fit with this 2F leaves; None unless that is clear."""
    rest = sums.less(max(two_f - 4, 0))
    clear = rest.sigmas > -ndtri(RARE / len(rest.sigmas))
    if not clear.any():
        return None
    return float(sums.coherence[clear & _near_best(rest)].max())
