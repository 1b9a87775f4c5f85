"""Before any work, each host proves that it sees rank 0's data."""

import time
from collections.abc import Callable
from pathlib import Path

from ..parallel.world import World
from .data_files import signature, signatures

PAUSE = 0.5  # s between a host's tries
ADVICE = "put it on a file system that all hosts share, or use --shard"


def check_hosts(world: World, data: Callable[[], list[Path]]) -> None:
    """Raise InputError for each host that does not. Every rank calls this.

    `data` is called on rank 0, for the files to compare. A host keeps trying for a while, since
    a network file system may be slow to show a new file; but it answers well before it is given up.
    """
    stop = world.stop
    expected = world.from_root(lambda: signatures(data()))
    seconds = world.from_root(lambda: min(stop.patience, stop.grace) / 4)

    def faults() -> list[str]:
        deadline = time.monotonic() + seconds
        while found := _data_faults(expected):
            if time.monotonic() > deadline or stop.cause:
                break
            time.sleep(PAUSE)
        return found

    world.on_each_host(faults)


def _data_faults(expected: dict[Path, bytes]) -> list[str]:
    """The first file that this host does not see as rank 0 does."""
    for path, right in expected.items():
        try:
            if signature(path) != right:
                return [f"has other data than rank 0 in {path}; {ADVICE}"]
        except OSError as error:
            return [f"cannot read the data in {path} ({error.strerror}); {ADVICE}"]
    return []
