"""Orders grow for cheap tasks, and one that meets dear tasks is broken off."""

from types import SimpleNamespace

import numpy as np

from tdf_mpi.parallel import worker
from tdf_mpi.parallel.farm import Tasks, farm
from tdf_mpi.parallel.master import Master
from tdf_mpi.parallel.schedule import Schedule
from tdf_mpi.parallel.worker import ORDER_SECONDS, Report
from tdf_mpi.parallel.world import World


def test_orders_last_about_a_second_and_every_task_is_done_once(monkeypatch):
    costs = np.full(20_000, 0.003)
    costs[5000:5100] = 5.0
    now, done, reports, receive = 0.0, [], [], Master.receive

    def work(index):
        nonlocal now
        now += costs[index]
        done.append(index)

    def noted(master, leader, message):
        if isinstance(message, Report):
            reports.append(message)
        receive(master, leader, message)

    monkeypatch.setattr(worker, "time", SimpleNamespace(monotonic=lambda: now))
    monkeypatch.setattr(Master, "receive", noted)
    assert farm(World(), Tasks(range(len(costs)), "tasks"), lambda team: work)
    assert done == list(range(len(costs)))
    assert len(reports) < 250
    assert max(report.seconds for report in reports) < 2 * ORDER_SECONDS + 5.0


def test_tasks_that_are_given_back_go_out_again_also_from_a_group_that_had_ended():
    schedule = Schedule(np.arange(8), np.array([-1] * 5 + [4464] * 2 + [70_000]))
    schedule.least_share = 10
    indices, coming = schedule.take(0, 5)
    assert (indices.tolist(), coming) == ([0, 1, 2, 3, 4], 4464)
    schedule.give_back(0, [3, 4])
    assert schedule.left == 5
    assert [schedule.take(n, 5)[0].tolist() for n in (1, 0, 1)] == [[5, 6], [3, 4], [7]]
