"""The main command: follow up every candidate of a job, and fill its result file.

All ranks import this at once, so it imports no kernel: the farm has one rank compile them for all
that are like it.
"""

import gc
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from ..base.errors import Status
from ..batch.data_checks import check_hosts, sampled_files
from ..batch.options import Request
from ..batch.row_tasks import Plan, Recorder, Work
from ..parallel.farm import farm
from ..parallel.world import Refused, World
from ..results.writer import note_crash
from .prepare import make_sfts


def run(world: World, path: Path, **options: Any) -> Status:
    """Start or continue a job, its campaign, or a shard of either.

    Every rank of the `world` calls this, and gets the same status. `path` is the job file, and the
    `options` are those of a `Request`.
    """
    request = Request(**options)
    launch: Any = None  # rank 0's `Launch`

    def read() -> Plan:
        nonlocal launch
        from ..batch.launch import Launch  # only rank 0 imports what reads jobs and sums them up

        launch = Launch(world, path, request, held)
        return launch.plan

    with ExitStack() as held:
        plan = world.from_root(read)
        try:
            if plan.has_work:
                if not make_sfts(world, launch.inputs.unprepared if launch else []):
                    return Status.STOPPED
                bands = launch.inputs.workload.bands if launch else []
                check_hosts(world, sampled_files(plan.observation, bands))
            world.from_root(lambda: launch.begin())
            if plan.has_work:
                steps = iter(launch.steps if launch else ())
                farm(
                    world,
                    next(steps, None),
                    partial(Work, plan, load_follower),
                    load=load_follower,
                    record=Recorder(plan),
                    collect_saves=True,
                    cost=plan.expected_seconds,
                    team_size=plan.job.parallel.team_size,
                    guarded=plan.is_guarded,
                    later=steps,
                )
            return world.conclude(lambda: launch.finish())
        except BaseException as error:
            if request.submission and not isinstance(error, Refused | KeyboardInterrupt):
                note_crash(plan.job.output.resolve())
            raise


def load_follower() -> Callable[..., Any]:
    """The follower's class. Importing it compiles the kernels, or loads them from the cache."""
    gc.disable()  # numba and scipy make a million objects, and none is garbage
    try:
        from ..followup.follower import Follower
    finally:
        gc.freeze()
        gc.enable()
    return Follower
