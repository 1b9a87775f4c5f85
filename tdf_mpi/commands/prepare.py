"""The `prepare` command: open strain becomes the SFTs that a job's list needs."""

from functools import partial
from pathlib import Path

from ..base.digests import spread
from ..base.errors import Faults, InputError, Status
from ..base.team import Team
from ..batch.data_checks import SAMPLED_FILES, check_hosts
from ..batch.inputs import inputs_of
from ..data.gwosc.strain import MissingSfts
from ..job import read_job
from ..job.data import StrainSettings
from ..parallel.farm import Tasks, farm
from ..parallel.world import World


def prepare(world: World, path: Path) -> Status:
    """Make the SFTs that the cache lacks. Every rank calls this, and gets the same status."""
    lacks, cache = list[MissingSfts](), None

    def load() -> None:
        nonlocal lacks, cache
        job = read_job(path)
        if not isinstance(job.data, StrainSettings):
            raise InputError(f"{path}: only data.strain needs preparing; run this job as it is")
        world.stop.follow(job.parallel)
        lacks, cache = inputs_of(job, path).unprepared, job.data.cache

    world.from_root(load)
    if not make_sfts(world, lacks):
        return Status.STOPPED
    if world.is_root:
        print(f"{cache} has the SFTs that the list needs.", flush=True)
    return Status.FINISHED


def make_sfts(world: World, lacks: list[MissingSfts]) -> bool:
    """Spread rank 0's days over the ranks, and say whether all were made before a stop.

    Every rank calls this. A damaged file raises InputError, once all other days are made.
    """
    if not world.from_root(lambda: len(lacks)):
        return True
    strain = [source.path for lack in lacks for source in lack.day.sources]
    check_hosts(world, spread(strain, SAMPLED_FILES))
    faults = Faults()
    tasks = Tasks(lacks, "days of strain", collect=lambda _, found: faults.add(*found))
    finished = farm(world, tasks, lambda team: partial(_make_day, team))
    world.from_root(faults.check)
    if not finished and world.is_root:
        print(f"Stopped by {world.stop.cause}; the same command continues.", flush=True)
    return world.from_root(lambda: finished)


def _make_day(team: Team, lack: MissingSfts) -> tuple[str, ...]:
    """Make a day's SFTs, and return the faults of its input. Any other error ends the run."""
    try:
        lack.day.make(lack.ranges, team)
    except InputError as error:
        return error.faults
    return ()
