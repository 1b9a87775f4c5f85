"""A worker's side of a job's steps: doing a task, and packing its rows for rank 0."""

import logging
import traceback
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..base.errors import CandidateError
from ..base.team import Team
from ..followup.lead import Explained, FindCauses, Lead, LookAgain, News, OpenRow
from ..job import Job
from ..parallel.guard import Fatal
from ..results.journal import packed_outcome
from ..results.trial import Trial
from ..rows.candidate import Candidate
from ..rows.outcome import Outcome
from .data_checks import Ledger

log = logging.getLogger(__name__)

Task = Candidate | FindCauses | LookAgain


@dataclass(frozen=True)
class Work:
    """Does each kind of task with a `Follower`."""

    follower: Any

    def __call__(self, task: Task) -> Outcome | Lead | Explained:
        """What became of the task's rows."""
        if isinstance(task, FindCauses):
            return self.follower.explain(task.rows, task.known)
        if isinstance(task, LookAgain) and task.last:
            return self.follower.finish(task.row, task.known)
        if isinstance(task, LookAgain):
            return self.follower.look(task.row, task.known)
        return self.follower.screen(task)

    def read_ahead(self, band: int, wait: bool) -> None:
        """See `Follower.read_ahead`."""
        self.follower.read_ahead(band, wait)


@dataclass(frozen=True)
class Noting:
    """Does a task by `work`, and adds the data that its team has read for the first time."""

    work: Any  # a `Work`, or a campaign's `Injector`
    ledger: Ledger  # of the data that it reads
    team: Team

    def __call__(self, task: Task) -> tuple[Any, np.ndarray]:
        """What became of the task's rows, and the new rows of /data_used."""
        result = self.work(task)
        if self.team.size == 1:  # `share` would give a finished task up at a stop
            return result, self.ledger.take()
        return result, self.team.share(self.team.size, lambda _: self.ledger.take())

    def read_ahead(self, band: int, wait: bool) -> None:
        """See `Follower.read_ahead`."""
        self.work.read_ahead(band, wait)


class Notice(NamedTuple):
    """What rank 0 gets of a task."""

    rows: dict[int, bytes]  # by index, as the journal takes them
    news: News | None = None
    stays_open: bool = False  # whether the rows are still pending, and only have their loudness
    was_fatal: bool = False  # whether the task has killed or hung its process
    data_used: np.ndarray | None = None


class Recorder:
    """Makes the `Notice` of each task of a `job`, whose data have so many `segments`."""

    def __init__(self, job: Job, segments: int, is_campaign: bool) -> None:
        self._job = job
        self._kind = Trial if is_campaign else Outcome
        self._segments = segments
        self._traced: set[type] = set()

    def __call__(self, index: int, task: Task, answer: Any, cpu_seconds: float) -> Notice:
        """The farm's `record`. The `answer` is what `Noting` has returned or raised."""
        if isinstance(answer, Exception):
            notice = self._notice(index, task, answer, cpu_seconds)
            return notice._replace(was_fatal=isinstance(answer, Fatal))
        result, data_used = answer
        notice = self._notice(index, task, result, cpu_seconds)
        return notice._replace(data_used=data_used) if len(data_used) else notice

    def _notice(self, index: int, task: Task, result: Any, cpu_seconds: float) -> Notice:
        """The rows for whatever became of a task."""
        if isinstance(task, FindCauses):
            return self._of_group(task.rows, result, cpu_seconds)
        if isinstance(task, LookAgain):
            cpu_seconds += task.row.cpu_seconds
        if not isinstance(result, Lead):
            return Notice({index: self._packed(index, result, cpu_seconds)})
        first = task.row.lead if isinstance(task, LookAgain) else result
        row = packed_outcome(Outcome(loudness=first.loudness), self._segments, details=False)
        lead = Lead(result.loudness) if isinstance(task, LookAgain) else result
        return Notice({index: row}, News(lead, cpu_seconds), stays_open=True)

    def _of_group(
        self, rows: list[OpenRow], result: Explained | Exception, cpu_seconds: float
    ) -> Notice:
        """A group's rows. Each has the share of the team's time that it had of one rank's."""
        if isinstance(result, Exception):
            log.warning(f"{len(rows)} rows go on one by one, since together they failed: {result}")
            return Notice({})
        team_size = cpu_seconds / max(sum(result.seconds.values()), 1e-9)
        packed = {}
        for row in rows:
            seconds = row.cpu_seconds + team_size * result.seconds[row.number]
            outcome = result.rows[row.number]
            packed[row.number] = self._packed(row.number, outcome, seconds, row.lead)
        return Notice(packed, News(causes=result.causes))

    def _packed(
        self, index: int, result: Outcome | Exception, cpu_seconds: float, lead: Lead | None = None
    ) -> bytes:
        """A finished row, with the loudness of any `lead`."""
        outcome = result
        if not isinstance(outcome, Outcome):
            outcome = self._kind("failed", self._reason(index, outcome))
        if outcome.verdict in ("survived", "vetoed") and outcome.source_row < 0:
            outcome = replace(outcome, source_row=index)
        if lead:
            outcome = replace(outcome, loudness=lead.loudness)
        outcome = replace(outcome, cpu_seconds=cpu_seconds)
        details = self._job.details and not (self._job.compact and outcome.verdict == "dismissed")
        try:
            return packed_outcome(outcome, self._segments, details)
        except (TypeError, ValueError) as error:  # the outcome does not fit the columns
            if isinstance(result, Exception):
                raise
            return self._packed(index, error, cpu_seconds, lead)

    def _reason(self, index: int, error: Exception) -> str:
        """Why a row failed. The first unforeseen error of each type is also logged in full."""
        if isinstance(error, CandidateError):
            return str(error)
        if type(error) not in self._traced:
            self._traced.add(type(error))
            log.warning(f"row {index} failed:\n{''.join(traceback.format_exception(error))}")
        return f"{type(error).__name__}: {error}"
