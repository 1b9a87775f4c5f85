"""The main command: follow up every candidate of a job, and fill its result file.

All ranks import this at once, so it imports no kernel: the farm has one rank compile them for all
that are like it.
"""

import gc
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.errors import Status
from ..base.team import Team
from ..batch.data_checks import Ledger, check_hosts
from ..batch.options import Request
from ..batch.row_tasks import Noting, Recorder, Task, Work
from ..data.observation import Observation
from ..followup.lead import FindCauses, LookAgain
from ..job import Job
from ..parallel.farm import farm
from ..parallel.world import Refused, World
from ..results.writer import note_crash
from ..rows.candidate import Candidate
from .prepare import make_sfts

if TYPE_CHECKING:  # only rank 0 imports what reads jobs and sums them up
    from ..batch.launch import Launch


@dataclass(frozen=True)
class Plan:
    """What rank 0 tells the workers, so that they read neither the job, the lists nor a folder."""

    job: Job
    observation: Observation
    lines: dict[str, np.ndarray]
    injections: tuple[Candidate, ...]
    request: Request
    has_work: bool
    is_guarded: bool


def run(world: World, path: Path, **options: Any) -> Status:
    """Start or continue a job, its campaign, or a shard of either.

    Every rank of the `world` calls this, and gets the same status. `path` is the job file, and the
    `options` are those of a `Request`.
    """
    launch: Any = None  # rank 0's `Launch`

    def read() -> Plan:
        nonlocal launch
        from ..batch.launch import Launch, read_assignment

        assignment, request = read_assignment(path, Request(**options))
        world.stop.follow(assignment.inputs.job.parallel)
        launch = Launch(assignment, held, request)
        inputs = launch.inputs
        return Plan(
            inputs.job,
            inputs.observation,
            inputs.lines,
            inputs.injections,
            request,
            launch.has_work,
            launch.is_guarded,
        )

    with ExitStack() as held:
        plan = world.from_root(read)
        try:
            is_ready = not plan.has_work or _get_ready(world, launch)
            if is_ready:
                world.from_root(lambda: launch.begin(world))
            if is_ready and plan.has_work:
                _follow_up(world, plan, launch)
            return world.conclude(lambda: launch.finish(world, has_begun=is_ready))
        except BaseException as error:
            if plan.request.submission and not isinstance(error, Refused | KeyboardInterrupt):
                note_crash(plan.job.output.resolve())
            raise


def _follow_up(world: World, plan: Plan, launch: "Launch | None") -> None:
    """Run the job's steps on all ranks. `launch` is rank 0's."""
    steps = launch.steps.tasks(launch.collect) if launch else iter(())
    farm(
        world,
        next(steps, None),
        partial(_follower, plan, load_follower),
        load=load_follower,
        record=Recorder(plan.job, len(plan.observation.numbers), plan.request.campaign),
        collect_saves=True,
        cost=partial(_expected_seconds, plan),
        team_size=plan.job.parallel.team_size,
        guarded=plan.is_guarded,
        later=steps,
    )


def _get_ready(world: World, launch: "Launch | None") -> bool:
    """Make any SFTs and check the hosts, and say whether that was done before a stop."""
    if not make_sfts(world, launch.inputs.unprepared if launch else []):
        return False
    check_hosts(world, launch.some_data() if launch else [])
    return True


def _expected_seconds(plan: Plan, task: Task) -> float:
    """The time of a task's first row. A team gives signs of life between its rows."""
    from ..search.cost import estimate

    if isinstance(task, FindCauses):
        candidate = task.rows[0].candidate
    else:
        candidate = task.row.candidate if isinstance(task, LookAgain) else task
    cost = estimate(plan.observation, candidate, plan.job)
    return cost.seconds + cost.band_seconds


def load_follower() -> Callable[..., Any]:
    """The follower's class. Importing it compiles the kernels, or loads them from the cache."""
    gc.disable()  # numba and scipy make a million objects, and none is garbage
    try:
        from ..followup.follower import Follower
    finally:
        gc.freeze()
        gc.enable()
    return Follower


def _follower(plan: Plan, load: Callable[[], Any], team: Team) -> Callable[[Any], Any]:
    """The function with which a member of a team does a task."""
    ledger = Ledger(plan.observation)
    follower = load()(
        replace(plan.observation, on_read=ledger.note),
        region=plan.job.candidates.region,
        settings=plan.job.followup,
        lines=plan.lines,
        injections=plan.injections,
        team=team,
        search=plan.job.candidates.search,
    )
    if not plan.request.campaign:
        return Noting(Work(follower), ledger, team)
    from ..campaign.injector import Injector

    return Noting(Injector(follower, plan.job.campaign), ledger, team)
