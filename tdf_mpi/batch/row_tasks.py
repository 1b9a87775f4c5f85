"""A worker's side of a job's steps: doing a task, and packing its rows for rank 0."""

import logging
import traceback
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..base.errors import CandidateError
from ..base.team import Team
from ..data.observation import Observation, Segment
from ..followup.lead import Cause, Explained, FindCauses, Lead, LookAgain, OpenRow
from ..job import Job
from ..parallel.guard import Fatal
from ..results.journal import packed_outcome
from ..results.trial import Trial
from ..rows.candidate import Candidate
from ..rows.outcome import Outcome
from .data_checks import ROW, entry

log = logging.getLogger(__name__)

Task = Candidate | FindCauses | LookAgain


class Plan(NamedTuple):
    """What rank 0 tells the workers, so that they read neither the job, the lists nor a folder."""

    job: Job
    observation: Observation
    lines: dict[str, np.ndarray]
    injections: tuple[Candidate, ...]
    is_campaign: bool
    has_work: bool
    is_guarded: bool  # whether a candidate may have ended an earlier launch

    def expected_seconds(self, task: Task) -> float:
        """The time of a task's first row. A team gives signs of life between its rows."""
        from ..search.cost import estimate

        if isinstance(task, FindCauses):
            candidate = task.rows[0].candidate
        else:
            candidate = task.row.candidate if isinstance(task, LookAgain) else task
        cost = estimate(self.observation, candidate, self.job)
        return cost.seconds + cost.band_seconds


class Work:
    """Does the tasks of a `plan`, as a member of a `team`. `load` gives the class `Follower`."""

    def __init__(self, plan: Plan, load: Callable[[], Any], team: Team) -> None:
        self._team = team
        self._observation = plan.observation
        self._noted: set[tuple[Segment, int]] = set()
        self._unreported = deque[tuple[object, ...]]()  # the thread that reads ahead adds to it too
        self._follower = load()(
            replace(plan.observation, on_read=self._note_data),
            region=plan.job.candidates.region,
            settings=plan.job.followup,
            lines=plan.lines,
            injections=plan.injections,
            team=team,
            search=plan.job.candidates.search,
        )
        self.read_ahead = self._follower.read_ahead
        self._screen = self._follower.screen
        if plan.is_campaign:
            from ..campaign.injector import Injector

            self._screen = Injector(self._follower, plan.job.campaign)

    def __call__(self, task: Task) -> tuple[Outcome | Lead | Explained, np.ndarray | None]:
        """What became of the task's rows, and any rows of /data_used that are new to the team."""
        if isinstance(task, FindCauses):
            result = self._follower.explain(task.rows, task.known)
        elif isinstance(task, LookAgain) and task.last:
            result = self._follower.finish(task.row, task.known)
        elif isinstance(task, LookAgain):
            result = self._follower.look(task.row, task.known)
        else:
            result = self._screen(task)
        if self._team.size == 1:  # `share` would give a finished task up at a stop
            new = self._new_data()
        else:
            new = self._team.share(self._team.size, lambda _: self._new_data())
        return result, new if len(new) else None

    def _note_data(self, segment: Segment, band: int, samples: np.ndarray | None) -> None:
        """Make a row of /data_used for what has been read, unless it has been read before."""
        if band in self._observation.bands and (segment, band) not in self._noted:
            self._noted.add((segment, band))
            self._unreported.append(entry(self._observation, segment, band, samples))

    def _new_data(self) -> np.ndarray:
        return np.array([self._unreported.popleft() for _ in range(len(self._unreported))], ROW)


class Notice(NamedTuple):
    """What rank 0 gets of a task."""

    rows: dict[int, bytes]  # by index, as the journal takes them
    lead: Lead | None = None  # of a row that stays open: it is pending, and only has its loudness
    cpu_seconds: float = 0.0  # that such a row has cost so far
    causes: tuple[Cause, ...] | None = None  # all of a group's, if its task has succeeded
    was_fatal: bool = False  # whether the task has killed or hung its process
    data_used: np.ndarray | None = None


class Recorder:
    """Makes the `Notice` of each task of a `plan`."""

    def __init__(self, plan: Plan) -> None:
        self._job = plan.job
        self._kind = Trial if plan.is_campaign else Outcome
        self._segments = len(plan.observation.numbers)
        self._traced: set[type] = set()

    def __call__(self, index: int, task: Task, answer: Any, cpu_seconds: float) -> Notice:
        """The farm's `record`, of the `task` with this `index`. The `answer` is that of `Work`."""
        result, data_used = (answer, None) if isinstance(answer, Exception) else answer
        if isinstance(task, LookAgain):
            cpu_seconds += task.row.cpu_seconds
        if isinstance(task, FindCauses):
            notice = self._of_group(task.rows, result, cpu_seconds)
        elif isinstance(result, Lead):
            first = task.row.lead if isinstance(task, LookAgain) else result
            row = packed_outcome(Outcome(loudness=first.loudness), self._segments, details=False)
            lead = Lead(result.loudness) if isinstance(task, LookAgain) else result
            notice = Notice({index: row}, lead, cpu_seconds)
        else:
            notice = Notice({index: self._packed(index, result, cpu_seconds)})
        return notice._replace(was_fatal=isinstance(result, Fatal), data_used=data_used)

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
        return Notice(packed, causes=result.causes)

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
