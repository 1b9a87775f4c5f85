"""One candidate's case: its data and region, and what every hypothesis needs to know of them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri_exp

from ..base.team import Team
from ..data.observation import Span
from ..fstat.dataset import Dataset
from ..fstat.demodulation import NoDataError
from ..fstat.track import Track
from ..job.followup import FollowupSettings
from ..job.search import MOST_TEMPLATES, SearchSettings
from ..physics.source import Source
from ..rows.candidate import Candidate
from ..search.cells import first_coherence
from ..search.finalist import Finalist
from ..search.ladder.climb import Ladder
from ..search.ladder.early_stop import Goal
from ..search.ladder.listed import from_listed
from ..search.ladder.scanned import Scan
from ..search.ladder.swept import from_sweep
from ..search.pairwise.joining import pairwise
from ..search.region import Region
from ..search.stackslide.plan import sweep_blocks
from .listed import ListedPoint
from .threshold import Threshold


@dataclass(frozen=True)
class Case:
    """Once something was taken out of the data, the case keeps two things from before.

    Those are the `earlier` peaks, and the listed point's `first_track`. A line can take most of
    that track with it, while the rest of the region keeps all of its data and its trials.
    """

    data: Dataset
    region: Region
    search: SearchSettings
    settings: FollowupSettings
    team: Team
    lines: Mapping[str, np.ndarray] = field(default_factory=dict)  # the known ones; see `Follower`
    injections: Sequence[Candidate] = ()
    earlier: tuple[Finalist, ...] = ()
    first_track: Track | None = None
    share: float = 1.0  # of the job's data, which these are
    distance: float | None = None  # kpc, if the list gives the star's

    @cached_property
    def listed(self) -> ListedPoint:
        """The listed point, as these data show it. Raises NoDataError if none hold its track."""
        return ListedPoint(Track.along(self.data, self.region.listed, self.team), self.search)

    @cached_property
    def threshold(self) -> Threshold:
        """What a fit must reach."""
        track = self.first_track or self.listed.track
        return Threshold(self.region, track, self.listed, self.settings.false_alarm)

    @cached_property
    def searched(self) -> Case | None:
        """The case of the data that the search used, if there are others. It is never stopped."""
        if self.search.span is None:
            return None
        settings = replace(self.settings, strategy="ladder", stop_early=False)
        return replace(self, settings=settings)._during(self.search.span)

    @cached_property
    def home(self) -> Case | None:
        """The case of the part of the data in which peaks are looked for; None if that is all.

        It is what the search used. If the job does not say, it is the run of the epoch: a sweep of
        all runs would have to divide f1 as finely as their whole span demands.
        """
        if self.searched or self.search.coherence:
            return self.searched
        observation = self.data.runs_in_use
        if len(observation.runs) == 1:
            return None
        return self._during(observation.run_of(self.region.centre.ref_gps))

    def _during(self, span: Span) -> Case | None:
        """The case of the data in a span; None if those are all, or do not hold the track."""
        data = self.data.during(*span)
        share = len(data.in_use) / len(self.data.in_use)
        if share in (0, 1):
            return None
        part = replace(self, data=data, earlier=(), first_track=None, share=self.share * share)
        with suppress(NoDataError):
            return part if part.listed else None
        return None

    def at_home(self, search: Callable[[Case], list[Finalist]]) -> list[Finalist]:
        """What a search finds in the `home` data, with their times and its promise for all."""
        if not (home := self.home):
            return search(self)
        begin, end = home.data.states.gps[home.data.in_use[[0, -1]]]
        gain = self.share / home.share
        return [
            replace(peak, span=peak.span or (begin, end + 1), rough_two_f=gain * peak.rough_two_f)
            for peak in home.at_home(search)
        ]

    @cached_property
    def peaks(self) -> list[Finalist]:
        """What the job's strategy finds in the region. Those near the listed point come first."""
        if self.settings.strategy == "pairwise":
            return pairwise(self.data, self.region, self.settings, self.team)
        if self.home:
            return self.at_home(lambda home: home.peaks)
        ladder = self.ladder(self.data, self.region)
        if self.settings.may_stop_early:
            ladder = replace(
                ladder, goal=Goal(self.listed.track, self.share * self.threshold.least)
            )
        return self._climbed(ladder, self.scan)

    @property
    def was_stopped(self) -> bool:
        """Whether the search stopped early, and the listed point is no louder than noise."""
        return all(peak.hopeless for peak in self.peaks) and not self.listed_is_loud

    @cached_property
    def listed_is_loud(self) -> bool:
        """Whether the listed point has more power than the loudest noise of the whole search."""
        return bool(self.listed.history.sigmas.max() > self.loudest_noise(self.search.templates))

    def loudest_noise(self, templates: float | None = None) -> float:
        """The σ that noise exceeds in any of so many templates with the false-alarm chance."""
        return -ndtri_exp(np.log(self.settings.false_alarm / (templates or MOST_TEMPLATES)))

    @cached_property
    def scan(self) -> Scan | None:
        """The scan of the region, if that is a small enough box."""
        if self.region.cells:
            return None
        return Scan.of(self.listed.track, self.region, self.settings.depth)

    def with_peaks(self, peaks: list[Finalist] | None) -> Case:
        """This case, which takes the `peaks` of an earlier search of the same data, if any."""
        if peaks is not None:
            vars(self)["peaks"] = peaks
        return self

    def ladder(self, data: Dataset, region: Region) -> Ladder:
        """The ladder in the case's `data` and `region`, or in a part or a widening of them."""
        return Ladder(data, region, self.settings, self.team)

    def search_again(
        self, data: Dataset, region: Region, detectors_apart: bool = False
    ) -> list[Finalist]:
        """The peaks of a further search, which is never stopped. See `ladder` and `Ladder`."""
        if self.home and data is self.data:
            return self.at_home(lambda home: home.search_again(home.data, region, detectors_apart))
        return self._climbed(replace(self.ladder(data, region), detectors_apart=detectors_apart))

    def _climbed(self, ladder: Ladder, scan: Scan | None = None) -> list[Finalist]:
        """The peaks that a ladder reaches from the listed point, from a sweep and from a `scan`."""
        block_seconds = ladder.data.block_seconds
        peaks = []
        if first := self._first_coherence(ladder.data, ladder.region):
            peaks += from_listed(ladder, max(first, 2 * block_seconds))
        if ladder.region.needs_sweep(block_seconds):
            peaks += from_sweep(ladder, scan)
        return peaks

    def _first_coherence(self, data: Dataset, region: Region) -> float | None:
        """The coherence time at which to begin at the listed point; None if that adds nothing."""
        listed = self.listed
        if self.search.coherence:
            return first_coherence(self.search, listed.coherence)
        if not listed.stands_out:
            return None
        if not region.centre.orbit:
            swept = sweep_blocks(self.settings.depth, region, data.runs_in_use, data.block_seconds)
            if swept * data.block_seconds >= 2 * listed.coherence:
                return None
        return listed.coherence / 2  # the most significant is often longer than the search's

    def track(self, source: Source) -> Track:
        """The data along a source's track. Raises NoDataError if there are none."""
        return self.listed.track.toward(source, self.team)
