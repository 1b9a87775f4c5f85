"""A worker's side of a job's steps: doing a task, and writing its rows."""

import logging
import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..base.errors import CandidateError
from ..core.candidate import Candidate
from ..core.outcome import Outcome
from ..followup.lead import Explained, FindCauses, Lead, LookAgain, News, OpenRow
from ..formats.results.writer import Packed, RowWriter
from ..parallel.guard import Fatal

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


class Notice(NamedTuple):
    """What rank 0 must know of a task. For most there is nothing."""

    packed: dict[int, Packed]  # the rows that rank 0 is to store
    news: News | None = None
    was_fatal: bool = False


class Rows:
    """The farm's `Store`. `await_file` returns when the file has all its rows."""

    def __init__(self, writer: RowWriter, await_file: Callable[[], None]) -> None:
        self._writer = writer
        self._await_file = await_file
        self._traced: set[type] = set()
        self.has_fatal_rows = False  # on rank 0: whether a task has killed or hung its process

    @property
    def unsaved(self) -> int:
        """See `Store.unsaved`. A task writes one row, or else saves all of its rows at once."""
        return self._writer.unsaved

    def flush(self) -> None:
        """See `Store.flush`."""
        self._await_file()
        self._writer.flush()

    def record(self, index: int, task: Task, result: Any, cpu_seconds: float) -> Notice | None:
        """Write the rows for whatever a task returned or raised."""
        if isinstance(task, FindCauses):
            return self._record_group(task.rows, result, cpu_seconds)
        if isinstance(task, LookAgain):
            cpu_seconds += task.row.cpu_seconds
        if isinstance(result, Lead):
            first = task.row.lead if isinstance(task, LookAgain) else result
            self._writer.write(index, Outcome(loudness=first.loudness))
            lead = Lead(result.loudness) if isinstance(task, LookAgain) else result
            return Notice({}, News(lead, cpu_seconds))
        packed = self._write(index, result, cpu_seconds)
        return Notice(packed, None, True) if isinstance(result, Fatal) else _if_any(packed)

    def collect(self, index: int, notice: Notice | None) -> News | None:
        """On rank 0, act on what `record` has returned, and pass its news on."""
        if notice is None:
            return None
        self.has_fatal_rows |= notice.was_fatal
        for row, packed in notice.packed.items():
            self._writer.store(row, packed)
        return notice.news

    def _record_group(
        self, rows: list[OpenRow], result: Explained | Exception, cpu_seconds: float
    ) -> Notice:
        """Write a group's rows. Each has the share of the team's time that it had of one rank's."""
        if isinstance(result, Exception):
            log.warning(f"{len(rows)} rows go on one by one, since together they failed: {result}")
            self.flush()
            return Notice({}, None, isinstance(result, Fatal))
        team_size = cpu_seconds / max(sum(result.seconds.values()), 1e-9)
        packed: dict[int, Packed] = {}
        for row in rows:
            seconds = row.cpu_seconds + team_size * result.seconds[row.number]
            packed |= self._write(row.number, result.rows[row.number], seconds, row.lead)
        self.flush()
        return Notice(packed, News(causes=result.causes))

    def _write(
        self, index: int, result: Outcome | Exception, cpu_seconds: float, lead: Lead | None = None
    ) -> dict[int, Packed]:
        """Write a finished row, with the loudness of any `lead`; or give it for rank 0 to store."""
        outcome = result
        if not isinstance(outcome, Outcome):
            outcome = Outcome("failed", self._reason(index, outcome))
        if outcome.verdict in ("survived", "vetoed") and outcome.source_row < 0:
            outcome = replace(outcome, source_row=index)
        if lead:
            outcome = replace(outcome, loudness=lead.loudness)
        try:
            packed = self._writer.write(index, outcome, cpu_seconds)
        except (TypeError, ValueError) as error:  # the outcome does not fit the columns
            if isinstance(result, Exception):
                raise
            return self._write(index, error, cpu_seconds, lead)
        return {index: packed} if packed else {}

    def _reason(self, index: int, error: Exception) -> str:
        """Why a row failed. The first unforeseen error of each type is also logged in full."""
        if isinstance(error, CandidateError):
            return str(error)
        if type(error) not in self._traced:
            self._traced.add(type(error))
            log.warning(f"row {index} failed:\n{''.join(traceback.format_exception(error))}")
        return f"{type(error).__name__}: {error}"


def _if_any(packed: dict[int, Packed]) -> Notice | None:
    return Notice(packed) if packed else None
