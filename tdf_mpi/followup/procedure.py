"""One row in the data as they are: a quick look for more than noise, and the fits of what is there.

`causes` decides in which order rows come here, and what was taken out of their data.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

from ..fstat.demodulation import NoDataError
from ..fstat.semicoherent import SemiCoherent
from ..rows.outcome import Hypothesis
from ..search.finalist import Finalist, strongest
from .case import Case
from .hypotheses import Entry, hypotheses_of, power_is_left
from .hypotheses.fit import Fit, best_steady, choose
from .lead import Lead
from .timing.description import described


@dataclass(frozen=True)
class Fits:
    """All fits to the data of a case, by the hypotheses that were `tried`."""

    case: Case
    tried: tuple[Hypothesis, ...] = ()
    every: tuple[Fit, ...] = ()
    timed: Fit | None = None  # the winner with its timing solution, if it is a star in the region

    @cached_property
    def winner(self) -> Fit:
        """The best explanation of these data."""
        return self.timed or choose(self.every)

    @property
    def in_region(self) -> Fit:
        """The region's best fit. What a line or a neighbour explains needs no unsteady star."""
        if self.timed:
            return self.timed
        steady = best_steady(self.every)
        if steady.significant and not self.winner.inside:
            return steady
        return choose(fit for fit in self.every if fit.inside)

    @property
    def found_source(self) -> bool:
        """Whether the winner is a source that the row may report as its own."""
        return self.winner.significant and _may_be_own(self.case, self.winner)

    @cached_property
    def power_is_left(self) -> bool:
        """See `hypotheses.power_is_left`."""
        return power_is_left(self.case, list(self.every))

    def after(self, entry: Entry, only_own: bool = False) -> Fits:
        """These fits, and those of one more hypothesis if that is worth trying.

        With `only_own`, a fit counts only if the row may report it as its own source.
        """
        if entry.is_costly and not (self._may_explain_winner(entry) or self.power_is_left):
            return self
        case = self.case
        found = entry.fit(case, list(self.every))
        if not (found or entry.is_costly):
            return self
        found = [fit for fit in found if not only_own or _may_be_own(case, fit)]
        return Fits(case, (*self.tried, entry.name), (*self.every, *found))

    def _may_explain_winner(self, entry: Entry) -> bool:
        """Whether a hypothesis may beat a significant winner that seems to leave no power."""
        return self.case.listed.track.span < entry.rival_below and self.winner.significant


def fit_hypotheses(case: Case, only_own: bool = False) -> Fits:
    """The fits of each hypothesis that is worth trying, given those before it."""
    fits = Fits(case)
    for entry in hypotheses_of(case.settings):
        fits = fits.after(entry, only_own)
    winner = fits.winner
    if not (winner.significant and winner.inside) or winner.model == "transient":
        return fits
    return replace(fits, timed=described(case, winner, fits.every))


def screen(case: Case) -> Fits | Lead:
    """The fits that show a row to be noise; or a lead, at the first sign of anything more.

    A region that needs a sweep is swept in any case. Its peak may be far louder than the listed
    point, and a star must come before the rows that only cross its track.
    """
    if case.listed_is_loud and not case.region.needs_sweep(case.data.block_seconds):
        return Lead(float(case.listed.history.sigmas.max()))
    if any(peak.excess or case.threshold.least < peak.rough_two_f < inf for peak in case.peaks):
        return lead_of(case, case.peaks)
    fits = Fits(case)
    for entry in hypotheses_of(case.settings):
        fits = fits.after(entry)
        if fits.winner.significant or fits.power_is_left:
            return lead_of(case, case.peaks)
    return fits


def lead_of(case: Case, peaks: list[Finalist]) -> Lead:
    """The lead of a row whose search found these peaks: as loud as their best, or as its point."""
    at_peak = 0.0
    for peak in strongest(peaks):
        with suppress(NoDataError):
            at_peak = float(SemiCoherent.of(case.track(peak.source)).sigmas.max())
    return Lead(max(float(case.listed.history.sigmas.max()), at_peak), peaks, at_peak)


def _may_be_own(case: Case, fit: Fit) -> bool:
    """Whether a fit is no line, no neighbour, and no transient that the job does not keep."""
    return fit.inside and (fit.model != "transient" or case.settings.keeps_transients)
