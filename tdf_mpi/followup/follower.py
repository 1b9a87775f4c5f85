"""Following up the candidates of one observation, with the bands of the last kept in memory."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..base.errors import CandidateError
from ..base.team import ALONE, Team
from ..data.observation import Observation
from ..fstat.dataset import Dataset
from ..job.followup import FollowupSettings
from ..job.region import RegionSettings
from ..job.search import SearchSettings
from ..rows.candidate import Candidate
from ..rows.outcome import Outcome
from ..search.region import Region
from .case import Case
from .causes import Group
from .lead import Cause, Explained, Lead, OpenRow, Removal
from .procedure import screen
from .removal import Cleaned
from .verdict import outcome_of


class Follower:
    """A job's follow-up. Every member of a team makes the same calls, and gets the same outcome.

    `region`, `settings` and `search` are the job's sections of those names. `lines` has each
    detector's known lines as [n, 2] edges in Hz, and `injections` the hardware injections.
    """

    def __init__(
        self,
        observation: Observation,
        region: RegionSettings | None = None,
        settings: FollowupSettings | None = None,
        lines: Mapping[str, np.ndarray] | None = None,
        injections: Sequence[Candidate] = (),
        team: Team = ALONE,
        search: SearchSettings | None = None,
    ) -> None:
        self.data = Dataset(observation)
        self.region = region or RegionSettings()
        self.settings = settings or FollowupSettings()
        self.lines = lines or {}
        self.injections = injections
        self.team = team
        self.search = search or SearchSettings()
        self._cleaned = Cleaned(self.data, self.data)

    def __call__(self, candidate: Candidate) -> Outcome:
        """The row of a candidate that is followed up alone."""
        return self.judge(self.case(candidate))

    def judge(self, case: Case) -> Outcome:
        """As calling this, in a case whose data may have been changed."""
        seen = self._screened(case)
        if isinstance(seen, Outcome):
            return seen
        row = OpenRow(-1, Candidate("", case.region.listed, band=-1), seen)
        return Group(self).alone(row, case)

    def screen(self, candidate: Candidate) -> Outcome | Lead:
        """A candidate's row if it is noise, whatever else the list has; and otherwise its lead."""
        return self._screened(self.case(candidate))

    def explain(self, rows: Sequence[OpenRow], known: Sequence[Cause]) -> Explained:
        """Find the causes of some rows that are near in frequency, beside the `known` ones."""
        return Group(self, known).explain(rows)

    def look(self, row: OpenRow, known: Sequence[Cause]) -> Outcome | Lead:
        """A row's outcome if the `known` causes explain it; otherwise its lead without them."""
        return Group(self, known).look(row)

    def finish(self, row: OpenRow, known: Sequence[Cause]) -> Outcome:
        """A row's outcome without the `known` causes, if it must find any others by itself."""
        return Group(self, known).alone(row, self.case(row.candidate))

    def cleaned(self, data: Dataset, removals: Sequence[Removal]) -> Cleaned:
        """Some data less these things. The last are kept: the next rows need the same, or more."""
        if self._cleaned.raw is not data:
            self._cleaned = Cleaned(data, data)
        self._cleaned = self._cleaned.less(removals, self.team)
        return self._cleaned

    def _screened(self, case: Case) -> Outcome | Lead:
        seen = screen(case)
        if isinstance(seen, Lead):
            return seen
        return outcome_of(seen, seen.in_region, ())

    def read_ahead(self, band: int, wait: bool = False) -> None:
        """Begin to read the band of the next candidates. A team's members read only their parts."""
        if self.team.size == 1:
            self.data.read_ahead(band, wait)

    def case(self, candidate: Candidate) -> Case:
        """The candidate's region, and the data in blocks that suit it.

        Frees the bands that are far from it. Raises CandidateError if it touches none.
        """
        observation = self.data.observation
        widths = candidate.region(self.region, self.settings)
        region = Region.around(candidate.source, widths, observation, self.search)
        lowest, highest = self.data.phase(region.listed).extent
        reach = region.reaches(observation).sum()
        if not observation.bands_between(lowest - reach, highest + reach):
            raise CandidateError(_why_no_data(candidate, lowest, highest, observation))
        self.data.keep_near(region.listed, reach)
        if self._cleaned.removals:
            self._cleaned.data.keep_near(region.listed, reach)
        data = self.data.suited_to(candidate.source)
        return Case(
            data,
            region,
            self.search,
            self.settings,
            self.team,
            self.lines,
            self.injections,
            distance=candidate.distance,
        )


def _why_no_data(
    candidate: Candidate, lowest: float, highest: float, observation: Observation
) -> str:
    """For a candidate whose track, between these Hz, lies in no band."""
    track = f"its track runs from {lowest:.4f} to {highest:.4f} Hz"
    if candidate.band < 0:
        return f"{track}, where there are no data"
    if (fpo := observation.bands.get(candidate.band)) is None:
        return f"the tree has no data for band {candidate.band}; {track}"
    edges = f"{fpo:.4f} to {fpo + observation.bandwidth:.4f} Hz"
    return f"{track}, outside band {candidate.band} ({edges}) and all others"
