"""Rank 0's part of a farm: handing tasks out, and taking them back from teams that fall silent.

A silent team is not killed. If it speaks again, its results count and it gets more work, so a
mistaken suspicion costs only the tasks that were done twice.
"""

import logging
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .progress import Progress
from .schedule import Schedule
from .stop import Silence
from .waiting import Inbox, wait_for
from .worker import FEW, NO_TASKS, ORDER_SECONDS, Cost, Order, Report, Tasks
from .world import World

log = logging.getLogger(__name__)

# Orders shrink once the rest is under so many orders for each team, but not to under so many
# seconds of work, or the master could not keep up.
ORDERS_LEFT, SHORTEST_ORDER = 8, 0.1
LARGEST_ORDER = 2000  # tasks: bounds the size of a message
TAIL = 20  # in a large job, a team idles rather than read for 1/TAIL of its share of tasks
INSPECTION = 0.5  # s between looks at who is silent
MOST_SILENCED = 2  # teams that may fall silent over one task, before it is handed out no more


@dataclass
class _Team:
    """What the master knows of a team."""

    ranks: range  # the first leads
    silence: Silence
    order: Order | None = None  # that it has not answered
    sending: Any = None  # MPI's request for that
    is_silent: bool = False


class Master:
    """Keeps account of the tasks. It never waits for any one worker."""

    def __init__(
        self, world: World, tasks: Tasks, later: Iterable[Tasks], cost: Cost, teams: list[range]
    ) -> None:
        self._world = world
        self._later = iter(later)
        self._cost = cost
        self._teams = {ranks[0]: _Team(ranks, Silence(world.stop.patience)) for ranks in teams}
        self._inbox = Inbox(world.comm)
        self._step = 0
        self._begin(tasks)

    def _begin(self, tasks: Tasks) -> None:
        """Open the account of a step's tasks."""
        self._tasks = tasks
        self._schedule = Schedule(tasks.indices, tasks.keys)
        self._out: set[int] = set()  # handed out, and not collected yet
        self._returned = deque[int]()  # of those, the ones that wait for another team
        self._taken_back: set[int] = set()  # leaders whose present orders went there
        self._silenced = Counter[int]()  # how many teams fell silent over a task
        self._last: dict[int, tuple[int, float]] = {}  # by leader: tasks done, and in how many s
        self._reported = np.zeros(len(tasks.items), bool)
        total = len(tasks.items) if tasks.counts_all else len(tasks.indices)
        self._progress = Progress(tasks.noun, total, total - len(tasks.indices))

    def _has_tasks(self) -> bool:
        """Whether any are left to do. If a step is finished, this begins the next."""
        if self.is_finished and (tasks := next(self._later, None)):
            self._progress.close()
            self._step += 1
            self._begin(tasks)
            for team in self._teams.values():
                if not team.order and (order := self._next_order(team.ranks[0])):
                    self._send(team, order)
        return not self.is_finished

    @property
    def is_finished(self) -> bool:
        """Whether all tasks are done."""
        return not self._schedule.left and not self._out

    def limit_readers(self) -> None:
        """Let no team join others for a few tasks: in a large job, reading is what limits."""
        least = self._schedule.left // (TAIL * len(self._teams))
        self._schedule.least_share = min(least, FEW)

    def orders(self) -> Iterator[Order]:
        """The orders of rank 0, if it is the only worker. Each report goes to `receive`."""
        while self._has_tasks() and (order := self._next_order(0)):
            yield order

    def collect(self, results: dict[int, Any]) -> None:
        """Count and pass on some results. Of two for the same task, the first counts."""
        indices = np.fromiter(results, int)
        new = indices[~self._reported[indices]]
        self._reported[new] = True
        if collect := self._tasks.collect:
            for index in new.tolist():
                collect(index, results[index])
        if len(new):
            self._progress.advance(len(new))
        self._out.difference_update(results)

    def receive(self, leader: int, order: Order, report: Report) -> None:
        """Collect the last results of a team's order, and take back what it has left."""
        self.collect(report.results)
        if report.done:
            self._last[leader] = report.done, report.seconds
        rest = order.indices[report.done :]
        if rest and not report.stop and leader not in self._taken_back:
            self._out.difference_update(rest)
            self._schedule.give_back(leader, rest)
        self._taken_back.discard(leader)

    def silence_of(self, order: Order) -> Silence:
        """A clock that allows for the dearest task of an order."""
        return Silence(
            self._world.stop.patience, lambda: max(map(self._cost, order.items), default=0)
        )

    def serve(self) -> None:
        """Keep the teams busy until the tasks are done or the run must stop."""
        stop = self._world.stop
        for team in self._teams.values():
            self._send(team, self._next_order(team.ranks[0]) or NO_TASKS)
        since_inspection = Silence(INSPECTION)
        while self._has_tasks() and not stop.cause:
            wait_for(lambda: self._inbox.has_mail() or stop.cause or since_inspection.is_too_long())
            for team, report in self._reports():
                if report.stop:
                    stop.request(report.stop)
                if order := self._next_order(team.ranks[0]):
                    self._send(team, order)
            if since_inspection.is_too_long():
                since_inspection.end()
                self._inspect()

    def dismiss(self) -> list[Any]:
        """Tell all teams that there is no more. Returns MPI's requests."""
        return [self._world.comm.isend(None, dest=leader) for leader in self._teams]

    def await_teams(self, waited: Silence) -> None:
        """After the dismissal, take the last reports, until all have left or it is too late."""

        def all_reported() -> bool:
            deque(self._reports(), maxlen=0)
            return not any(team.order for team in self._teams.values())

        wait_for(lambda: all_reported() or waited.is_too_long())
        self._world.hear_from(range(1, self._world.size), waited.is_too_long)

    def close(self) -> None:
        """End the progress display."""
        self._progress.close()

    def _next_order(self, leader: int) -> Order | None:
        """A team's next tasks, if there are any and time for them.

        Those of a silent team go out one at a time, so that one which hangs is found.
        """
        if self._world.stop.cause:
            return None
        while self._returned:
            if (index := self._returned.popleft()) in self._out:
                return self._order_of(np.array([index]), None)
        indices, coming = self._schedule.take(leader, self._size(leader))
        self._out.update(indices.tolist())
        return self._order_of(indices, coming) if len(indices) else None

    def _size(self, leader: int) -> int:
        """The most tasks for a team's next order. It at most doubles: a pace may be a fluke."""
        done, seconds = self._last.get(leader, (0, 1.0))
        pace = done / max(seconds, 1e-6)  # tasks a second
        most = max(min(pace * ORDER_SECONDS, 2 * done, LARGEST_ORDER), FEW if self._teams else 1)
        least = max(min(pace * SHORTEST_ORDER, done), 1)
        share = self._schedule.left // (ORDERS_LEFT * max(len(self._teams), 1))
        return int(max(min(share, most), least))

    def _order_of(self, indices: np.ndarray, coming: int | None) -> Order:
        items = self._tasks.items
        some = items.take(indices) if hasattr(items, "take") else [items[i] for i in indices]
        key = None if self._tasks.keys is None else int(self._tasks.keys[indices[0]])
        return Order(indices.tolist(), some, key, coming, self._step)

    def _send(self, team: _Team, order: Order) -> None:
        team.order = order
        team.silence = self.silence_of(order)
        team.sending = self._world.comm.isend(order, dest=team.ranks[0])

    def _reports(self) -> Iterator[tuple[_Team, Report]]:
        """Take note of all messages that have come, and pass the reports on."""
        for leader, report in self._inbox.take():
            team = self._teams[leader]
            team.silence.end()
            if team.is_silent:
                team.is_silent = False
                log.warning(f"{self._world.named(team.ranks)}: is at work again")
            order = team.order
            assert order
            is_wanted = order.step == self._step  # or else others have done its tasks
            if not isinstance(report, Report):
                self.collect(report if is_wanted else {})
                continue
            team.sending.wait()
            team.order = None
            if is_wanted:
                self.receive(leader, order, report)
            yield team, report

    def _inspect(self) -> None:
        """Do without the teams that have fallen silent."""
        for team in self._teams.values():
            if team.order and not team.is_silent and team.silence.is_too_long():
                self._take_back(team, team.order)
        if not self.is_finished and all(t.is_silent or not t.order for t in self._teams.values()):
            self._world.stop.request("workers that fell silent")

    def _take_back(self, team: _Team, order: Order) -> None:
        """Offer a silent team's tasks to the others."""
        team.is_silent = True
        indices = order.indices if order.step == self._step else []
        pending = self._out.intersection(indices)
        self._silenced.update(pending)
        again = sorted(index for index in pending if self._silenced[index] < MOST_SILENCED)
        self._returned += again
        if indices:
            self._taken_back.add(team.ranks[0])
        self._schedule.least_share = 0
        text = f"{self._world.named(team.ranks)}: silent for {team.silence.seconds:.0f} s"
        if again:
            text += f"; {len(again)} of its {self._tasks.noun} go to others"
        for index in pending.difference(again):
            text += f"; number {index} of the {self._tasks.noun} has silenced another before"
        log.warning(text)
        for other in self._teams.values():
            if not other.order:  # an idle team may be lost too: it gets tasks once it has answered
                self._send(other, NO_TASKS)
