"""Finding the causes of a group of rows. docs/method.md has this procedure as a flow chart.

The loudest row is followed up. What it finds is a cause: a star, a line or a transient. That is
taken out of the data, and the rows that it meets are looked at again in what is left. A row with
nothing left is explained, and the loudest of the others is next.
"""

from __future__ import annotations

import heapq
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from ..rows.outcome import MOST_SUBTRACTED, Outcome
from ..search.finalist import Finalist
from . import attribution
from .case import Case
from .hypotheses.fit import best_steady
from .lead import Cause, Explained, Lead, OpenRow
from .procedure import Fits, fit_hypotheses, lead_of, screen
from .removal import Cleaned
from .verdict import cause_of, outcome_of

if TYPE_CHECKING:
    from .follower import Follower

# The share of its loudness below which a row that is not significant has lost it to the causes.
# A higher one gives them rows that are loud noise, and a lower one leaves their rows as noise.
EXPLAINED = 0.7
# The share of its loudness with which a peak is taken to be what a new search would find again.
UNCHANGED = 0.95


@dataclass
class _Progress:
    """How far a row has come."""

    row: OpenRow
    lead: Lead  # when it was last looked at
    removed: int = 0  # how many things that meet it had been taken out by then
    fitted: int = 0  # how many things its own follow-up has found
    found: list[Cause] = field(default_factory=list)  # those of them that were new causes
    earlier: tuple[Finalist, ...] = ()  # see `Case`
    waits: bool = False  # whether it only has to choose among the sources in its region


class Group:
    """Rows that are near in frequency, as a `follower` explains them, and the `known` causes."""

    def __init__(self, follower: Follower, known: Sequence[Cause] = ()) -> None:
        self._follower = follower
        self._causes = [replace(cause) for cause in known]
        self._taken_out = [removal for cause in known for removal in cause.removals]

    def explain(self, rows: Sequence[OpenRow]) -> Explained:
        """The outcomes of these rows. Of two that are equally loud, the earlier comes first."""
        progress = [_Progress(row, row.lead) for row in rows]
        queue = sorted((-row.lead.loudness, place) for place, row in enumerate(rows))
        seconds = {row.number: 0.0 for row in rows}
        results: dict[int, Outcome | Exception] = {}
        while queue:
            _, place = heapq.heappop(queue)
            one = progress[place]
            start = time.process_time()
            result: Outcome | Exception | None
            try:
                result = self._step(one, next_loudest=-queue[0][0] if queue else None)
            except Exception as error:  # it fails this row alone
                result = error
            seconds[one.row.number] += time.process_time() - start
            if result is None:
                heapq.heappush(queue, (math.inf if one.waits else -one.lead.loudness, place))
            else:
                results[one.row.number] = result
        return Explained(results, seconds, tuple(self._causes))

    def look(self, row: OpenRow) -> Outcome | Lead:
        """A row's outcome if the known causes explain it; otherwise its lead without them."""
        one = _Progress(row, Lead(row.lead.loudness))
        raw = self._follower.case(row.candidate)
        seen = self._look(one, raw)
        if isinstance(seen, Case):
            return one.lead
        return seen or self._choosing(one, raw)

    def alone(self, row: OpenRow, raw: Case) -> Outcome:
        """The outcome of a row that has no others beside it. `raw` is its case."""
        one = _Progress(row, row.lead)
        while (outcome := self._step(one, None, raw)) is None:
            pass
        return outcome

    def _step(
        self, one: _Progress, next_loudest: float | None, raw: Case | None = None
    ) -> Outcome | None:
        """Take a row on to its outcome, or to its next cause; unless another is now louder."""
        raw = raw or self._follower.case(one.row.candidate)
        if one.waits:
            return self._choosing(one, raw)
        if one.lead.peaks is None and not one.removed and isinstance(lead := screen(raw), Lead):
            one.lead = lead._replace(loudness=one.lead.loudness)  # its peaks were not kept
        case = self._look(one, raw)
        if not isinstance(case, Case):
            return case
        if next_loudest is not None and one.lead.loudness < next_loudest:
            return None
        fits = fit_hypotheses(case, only_own=one.fitted >= MOST_SUBTRACTED)
        if fits.winner.significant:
            one.fitted += 1
            return self._with_new_cause(one, raw, fits)
        return self._with_nothing_left(one, raw, fits, one.lead.loudness)

    def _look(self, one: _Progress, raw: Case) -> Outcome | Case | None:
        """A row's case without the causes; or if they explain it, as `_for_its_cause`."""
        met = self._meeting(one, raw)
        case = raw
        if met:
            cleaned = self._without(met, raw)
            others = [cause for cause in met if cause.in_region or cause not in one.found]
            if own := attribution.listed_source(raw, one.row, others, cleaned):
                return self._repeating(own, one, raw)
            case = replace(
                raw, data=cleaned.data, earlier=one.earlier, first_track=raw.listed.track
            )
        removed = sum(len(cause.removals) for cause in met)
        if removed == one.removed:
            return case.with_peaks(one.lead.peaks)
        if attribution.was_listed_for_causes(raw, case):
            return self._for_its_cause(one, raw)
        seen = _lead_at_same_peak(one.lead, case) or screen(case)
        if isinstance(seen, Fits):
            return self._with_nothing_left(one, raw, seen, loudness=0.0)
        one.lead = seen
        one.removed = removed
        return case.with_peaks(seen.peaks)

    def _meeting(self, one: _Progress, raw: Case) -> list[Cause]:
        """The causes that a row has found, or that come near enough to change what it sees."""
        near = attribution.near_region(self._causes, raw)
        return [cause for cause in self._causes if cause in one.found or cause in near]

    def _without(self, causes: list[Cause], raw: Case) -> Cleaned:
        """The data less these causes. Those that earlier rows needed stay out, which costs less."""
        wanted = (removal for cause in causes for removal in cause.removals)
        self._taken_out = list(dict.fromkeys([*self._taken_out, *wanted]))
        return self._follower.cleaned(raw.data, self._taken_out)

    def _with_new_cause(self, one: _Progress, raw: Case, fits: Fits) -> Outcome | None:
        """Note what a row has found. It is finished unless that may hide its own source."""
        met = self._meeting(one, raw)
        cause = cause_of(fits, met)
        winner = fits.winner
        if parent := attribution.left_behind_by(cause, winner, met, raw):
            parent.removals += cause.removals
            if one.fitted > MOST_SUBTRACTED:
                return self._for_its_cause(one, raw)
            one.lead = one.lead._replace(peaks=[])
            return None
        self._causes.append(cause)
        one.found.append(cause)
        listed = fits.case.listed
        if cause.in_region and listed.lies_on(winner.alignment):
            return self._repeating(cause, one, raw)
        if cause.in_region and not listed.has_power_beside(winner.alignment):
            return self._for_its_cause(one, raw)
        one.earlier = _peaks_to_revisit(fits)
        one.lead = one.lead._replace(peaks=[])  # its search is made anew
        return None

    def _with_nothing_left(
        self, one: _Progress, raw: Case, fits: Fits, loudness: float
    ) -> Outcome | None:
        """The outcome of a row with this `loudness` and no significant fit without the causes."""
        met = self._meeting(one, raw)
        if one.fitted or (met and loudness < EXPLAINED * one.row.lead.loudness):
            return self._for_its_cause(one, raw)
        return outcome_of(fits, fits.in_region, met)

    def _for_its_cause(self, one: _Progress, raw: Case) -> Outcome | None:
        """The outcome of a row that the causes explain; None if it has a source in its region.

        It then waits, so that the rows which lie on sources can claim them first.
        """
        met = self._meeting(one, raw)
        if attribution.source_in_region(raw, one.found, met):
            one.waits = True
            return None
        cause = one.found[0] if one.found else attribution.nearest(raw.listed.track, met)
        return self._explained_by(cause, one, raw)

    def _choosing(self, one: _Progress, raw: Case) -> Outcome:
        """The outcome of a row that has waited."""
        own = attribution.source_in_region(raw, one.found, self._meeting(one, raw))
        assert own
        return self._repeating(own, one, raw)

    def _repeating(self, cause: Cause, one: _Progress, raw: Case) -> Outcome:
        """The outcome of a row whose own source is this cause."""
        if (cause in one.found and cause.in_region) or attribution.may_share_fit(cause, raw):
            cause.row = cause.row or one.row
            outcome = replace(cause.outcome, source_row=cause.row.number)
            if cause not in one.found:
                outcome = replace(outcome, listed_two_f=raw.listed.track.coherent)
            return attribution.with_neighbour(outcome, cause, self._meeting(one, raw))

        # Its fit was made outside of any region, or fixes other parameters than this row does.
        outcome = Group(self._follower).alone(one.row, raw)
        if outcome.verdict != "survived":
            return self._explained_by(cause, one, raw)
        if not attribution.is_on_track(outcome.source, cause, raw):
            return outcome
        if not (cause.in_region and cause.row):
            cause.outcome, cause.in_region, cause.row = outcome, True, one.row
        return replace(outcome, source_row=cause.row.number)

    def _explained_by(self, cause: Cause, one: _Progress, raw: Case) -> Outcome:
        """The outcome of a row that only sees a cause: its echo, its side lobe, or its crossing."""
        if cause in one.found and not cause.row:
            cause.row = one.row
            is_noise = cause.outcome.verdict == "dismissed"  # the job has switched its test off
            return replace(cause.outcome, source_row=-1 if is_noise else one.row.number)
        outcome = attribution.vetoed_for(cause, raw)
        if outcome is None:
            return Group(self._follower).alone(one.row, raw)
        if not (cause.row or cause.in_region):
            cause.row = one.row
        return replace(outcome, source_row=(cause.row or one.row).number)


def _lead_at_same_peak(before: Lead, case: Case) -> Lead | None:
    """A row's lead in cleaner data, without a new search; None if its peak owed much to a cause."""
    if not before.peaks:
        return None
    lead = lead_of(case, before.peaks)
    is_unchanged = lead.at_peak > UNCHANGED * before.at_peak and lead.at_peak == lead.loudness
    return lead if is_unchanged else None


def _peaks_to_revisit(fits: Fits) -> tuple[Finalist, ...]:
    """The region's best steady fit, so that no source is lost for being missed the second time."""
    fit = best_steady(fits.every)
    if not fit.significant or fits.winner.inside:
        return ()
    source = fits.case.region.as_searched(fit.source)
    return (Finalist(source, fit.stages, fits.case.threshold.plain),)
