"""The follow-up of one candidate. docs/method.md has this procedure as a flow chart.

Every hypothesis that is worth trying is fitted, and the fit with the highest 2F less its trials
penalty wins. If that is not the candidate's own source, it is taken out of the data, and all is
done again. The row then reports one fit, which `verdict` tests.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from ..core.outcome import MOST_SUBTRACTED, Hypothesis
from ..search.finalist import Finalist
from .case import Case
from .hypotheses import HYPOTHESES
from .hypotheses.fit import Fit, best_steady, choose
from .removal import Removal, without


@dataclass(frozen=True)
class Round:
    """All fits to the data of a case, from which the things in `removed` were taken out before."""

    case: Case
    removed: tuple[Removal, ...]
    tried: tuple[Hypothesis, ...]
    fits: list[Fit]

    @cached_property
    def winner(self) -> Fit:
        """The best explanation of these data."""
        return choose(self.fits)

    @property
    def found_source(self) -> bool:
        """Whether the winner is a source that the row may report."""
        return self.winner.significant and _may_be_own(self.case, self.winner)

    @cached_property
    def found_listed_source(self) -> bool:
        """Whether it is also the source that the listed point lies on."""
        return self.found_source and self.case.listed.lies_on(self.winner.alignment)

    @property
    def is_last(self) -> bool:
        """Whether nothing can be hidden behind the winner that the row should report instead."""
        if not self.winner.significant or self.found_listed_source:
            return True
        return self.found_source and not self.case.listed.has_power_beside(self.winner.alignment)


def follow_up(case: Case) -> list[Round]:
    """The rounds of a candidate's follow-up."""
    rounds = [fit_hypotheses(case, removed=())]
    while not (last := rounds[-1]).is_last and len(last.removed) < MOST_SUBTRACTED:
        removal = Removal(last.winner.model or "line", last.winner.source)
        data = without(last.case.data, removal, case.team)
        if last.removed:  # each round would otherwise keep a copy of the bands
            last.case.data.keep_only(())
        earlier = _peaks_to_revisit(last)
        cleaned = replace(case, data=data, earlier=earlier, first_track=case.listed.track)
        rounds.append(fit_hypotheses(cleaned, (*last.removed, removal)))
    return rounds


def fit_hypotheses(case: Case, removed: tuple[Removal, ...]) -> Round:
    """One round: the fits of each hypothesis that is worth trying, given those before it.

    When nothing more can be taken out, only what may be the candidate's own source counts.
    """
    fits: list[Fit] = []
    tried = []
    may_remove = len(removed) < MOST_SUBTRACTED
    for entry in HYPOTHESES:
        if getattr(case.settings.models, entry.name, True) and entry.worth_trying(case, fits):
            found = entry.fit(case, fits)
            fits += [fit for fit in found if may_remove or _may_be_own(case, fit)]
            tried.append(entry.name)
    return Round(case, removed, tuple(tried), fits)


def reported(rounds: list[Round]) -> tuple[Round, Fit]:
    """The fit that the row reports, and its round.

    That is the source that the listed point lies on, or else the strongest in the region. If there
    is none, it is the first fit in the region that was significant, which something else explains.
    """
    sources = [one for one in rounds if one.found_listed_source]
    sources += [one for one in rounds if one.found_source]
    if sources:
        return sources[0], sources[0].winner
    inside = [(one, _in_region(one)) for one in rounds]
    return next((pair for pair in inside if pair[1].significant), inside[0])


def _in_region(one: Round) -> Fit:
    """A round's fit in the region. What a line or a neighbour explains needs no unsteady star."""
    steady = best_steady(one.fits)
    if steady.significant and not one.winner.inside:
        return steady
    return choose(fit for fit in one.fits if fit.inside)


def _may_be_own(case: Case, fit: Fit) -> bool:
    """Whether a fit is no line, no neighbour, and no transient that the job does not keep."""
    return fit.inside and (fit.model != "transient" or case.settings.models.transient == "keep")


def _peaks_to_revisit(last: Round) -> tuple[Finalist, ...]:
    """The region's best steady fit, so that no source is lost for being missed the second time."""
    fit = best_steady(last.fits)
    if not fit.significant or last.winner.inside:
        return ()
    source = last.case.region.as_searched(fit.source)
    return (Finalist(source, fit.stages, last.case.threshold.plain),)
