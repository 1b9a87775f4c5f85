"""Rank 0's part of a farm: handing tasks out, and taking them back from teams that fall silent.

A silent team is not killed. If it speaks again, its results count and it gets more work, so a
mistaken suspicion costs only the tasks that were done twice.
"""

import logging
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .progress import Progress
from .schedule import Schedule
from .stop import Silence
from .waiting import Inbox
from .worker import FEW, NO_TASKS, ORDER_SECONDS, Cost, Order, Report, Tasks, Worker
from .world import World

log = logging.getLogger(__name__)

# Orders shrink once the rest is under so many orders for each team, but not to under so many
# seconds of work, or the master could not keep up.
ORDERS_LEFT, SHORTEST_ORDER = 8, 0.1
LARGEST_ORDER = 2000  # tasks: bounds the size of a message
# So many workers read their first data at once. They keep any file system busy, and then compute
# while the next ones read.
READERS = 256
TAIL = 20  # with more teams than that, one idles rather than read for 1/TAIL of its share of tasks
INSPECTION = 0.5  # s between looks at who is silent
MOST_SILENCED = 2  # teams that may fall silent over one task, before it is handed out no more


class _Step:
    """The account of one step's `tasks`, which so many `teams` do. A team goes by its leader."""

    def __init__(self, tasks: Tasks, teams: int) -> None:
        self._tasks = tasks
        self._teams = teams
        self._schedule = Schedule(tasks.indices, tasks.keys)
        left = self._schedule.left
        if teams > READERS:
            self._schedule.least_share = min(left // (TAIL * teams), FEW)
        self._out: set[int] = set()  # handed out, and not collected yet
        self._returned = deque[int]()  # of those, the ones that wait for another team
        self._taken_back: set[int] = set()  # teams whose present orders went there
        self._silenced = Counter[int]()  # how many teams fell silent over a task
        self._last: dict[int, tuple[int, float]] = {}  # by team: tasks done, and in how many s
        self.progress = Progress(tasks.noun, len(tasks.items), len(tasks.items) - left)

    @property
    def is_finished(self) -> bool:
        """Whether all tasks are done."""
        return not self._schedule.left and not self._out

    def next_order(self, leader: int) -> Order | None:
        """A team's next tasks, if there are any.

        Those of a silent team go out one at a time, so that one which hangs is found.
        """
        while self._returned:
            if (index := self._returned.popleft()) in self._out:
                return self._order_of(np.array([index]), None)
        indices, coming = self._schedule.take(leader, self._size(leader))
        self._out.update(indices.tolist())
        return self._order_of(indices, coming) if len(indices) else None

    def collect(self, results: dict[int, Any]) -> None:
        """Count and pass on some results. Of two for the same task, the first counts."""
        new = [index for index in results if index in self._out]
        self._out.difference_update(new)
        if collect := self._tasks.collect:
            for index in new:
                collect(index, results[index])
        if new:
            self.progress.advance(len(new))

    def settle(self, leader: int, order: Order, report: Report) -> None:
        """Collect the last results of a team's order, and take back what it has left."""
        self.collect(report.results)
        if report.done:
            self._last[leader] = report.done, report.seconds
        rest = order.indices[report.done :]
        if rest and not report.stop and leader not in self._taken_back:
            self._out.difference_update(rest)
            self._schedule.give_back(leader, rest)
        self._taken_back.discard(leader)

    def take_back(self, leader: int, order: Order) -> str:
        """Offer a silent team's tasks to the others. Returns what the log is to add of them."""
        pending = self._out.intersection(order.indices)
        self._silenced.update(pending)
        again = sorted(index for index in pending if self._silenced[index] < MOST_SILENCED)
        self._returned += again
        self._taken_back.add(leader)
        text = f"; {len(again)} of its {self._tasks.noun} go to others" if again else ""
        for index in pending.difference(again):
            text += f"; number {index} of the {self._tasks.noun} has silenced another before"
        return text

    def count_on_nobody(self) -> None:
        """Let any team join any others, however few their tasks: they may be silent."""
        self._schedule.least_share = 0

    def _size(self, leader: int) -> int:
        """The most tasks for a team's next order. It at most doubles: a pace may be a fluke."""
        done, seconds = self._last.get(leader, (0, 1.0))
        pace = done / max(seconds, 1e-6)  # tasks a second
        at_any_pace = FEW if self._teams > 1 else 1
        most = max(min(pace * ORDER_SECONDS, 2 * done, LARGEST_ORDER), at_any_pace)
        least = max(min(pace * SHORTEST_ORDER, done), 1)
        share = self._schedule.left // (ORDERS_LEFT * self._teams)
        return int(max(min(share, most), least))

    def _order_of(self, indices: np.ndarray, coming: int | None) -> Order:
        tasks = self._tasks
        items = tasks.make(indices) if tasks.make else [tasks.items[i] for i in indices]
        key = None if tasks.keys is None else int(tasks.keys[indices[0]])
        return Order(indices.tolist(), items, key, coming)


@dataclass
class _Team:
    """What the master knows of a team."""

    ranks: range  # the first leads
    silence: Silence
    step: _Step  # to which its last order belongs; others may have finished that since
    order: Order | None = None  # that it has not answered
    sending: Any = None  # MPI's request for that
    is_silent: bool = False


class Master:
    """Has the `teams` do the `steps`, one after another. It never waits for any one worker."""

    def __init__(
        self, world: World, steps: Iterator[Tasks], cost: Cost, teams: list[range]
    ) -> None:
        self._world = world
        self._steps = steps
        self._cost = cost
        self.step = _Step(next(steps), len(teams))
        self._teams = {r[0]: _Team(r, Silence(world.stop.patience), self.step) for r in teams}

    def serve(self) -> None:
        """Keep the teams busy until the tasks are done or the run must stop. Then dismiss them."""
        comm, stop = self._world.comm, self._world.stop
        inbox = Inbox(comm)
        for leader, team in self._teams.items():
            self._send(team, self._next_order(leader) or NO_TASKS)
        since_inspection = Silence(INSPECTION)
        while self._has_tasks() and not stop.cause:
            for leader, message in inbox.take(lambda: stop.cause or since_inspection.is_too_long()):
                self.receive(leader, message)
                if not isinstance(message, Report):
                    continue
                if message.stop:
                    stop.request(message.stop)
                if order := self._next_order(leader):
                    self._send(self._teams[leader], order)
            if since_inspection.is_too_long():
                since_inspection.end()
                self._inspect()

        dismissals = [comm.isend(None, dest=leader) for leader in self._teams]
        too_late = Silence(stop.grace / 2).is_too_long
        while any(team.order for team in self._teams.values()) and not too_late():
            for leader, message in inbox.take(too_late):
                self.receive(leader, message)
        self._world.hear_from(range(1, comm.size), too_late)
        for request in dismissals:
            request.test()

    def work_alone(self, worker: Worker) -> None:
        """Do the tasks on rank 0, which is the only team."""
        while self._has_tasks() and (order := self._next_order(0)):
            self._send(self._teams[0], order)
            self.receive(0, worker(order))

    def is_stuck(self) -> bool:
        """Whether `work_alone` has been silent for too long."""
        return self._teams[0].silence.is_too_long()

    def receive(self, leader: int, message: Report | dict[int, Any]) -> None:
        """Take a team's report, or a sign of life with its results so far."""
        team = self._teams[leader]
        assert team.order
        team.silence.end()
        if team.is_silent:
            team.is_silent = False
            log.warning(f"{self._world.named(team.ranks)}: is at work again")
        if not isinstance(message, Report):
            team.step.collect(message)
            return
        team.step.settle(leader, team.order, message)
        team.order = None
        if team.sending:
            team.sending.wait()

    def _has_tasks(self) -> bool:
        """Whether any are left to do. If a step is finished, this begins the next."""
        if self.step.is_finished and (tasks := next(self._steps, None)):
            self.step.progress.close()
            self.step = _Step(tasks, len(self._teams))
            self._wake_idle_teams()
        return not self.step.is_finished

    def _next_order(self, leader: int) -> Order | None:
        return None if self._world.stop.cause else self.step.next_order(leader)

    def _send(self, team: _Team, order: Order) -> None:
        """Give a team an order. The time for which it may be silent allows for the dearest task."""
        team.step, team.order = self.step, order
        patience = self._world.stop.patience
        team.silence = Silence(patience, lambda: max(map(self._cost, order.items), default=0))
        if leader := team.ranks[0]:
            team.sending = self._world.comm.isend(order, dest=leader)

    def _wake_idle_teams(self) -> None:
        """An idle team may have been lost meanwhile, so it gets tasks only once it has answered."""
        for team in self._teams.values():
            if not team.order:
                self._send(team, NO_TASKS)

    def _inspect(self) -> None:
        """Do without the teams that have fallen silent."""
        teams = self._teams
        for leader, team in teams.items():
            if team.order and not team.is_silent and team.silence.is_too_long():
                team.is_silent = True
                text = f"{self._world.named(team.ranks)}: silent for {team.silence.seconds:.0f} s"
                log.warning(text + team.step.take_back(leader, team.order))
                self.step.count_on_nobody()
                self._wake_idle_teams()
        if not self.step.is_finished and all(t.is_silent or not t.order for t in teams.values()):
            self._world.stop.request("workers that fell silent")
