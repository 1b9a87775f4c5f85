"""What a second core gains: as another worker, and as the second member of a team.

It needs Linux and two idle cores.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import yaml

from . import lists
from .alternating import alternate
from .measuring import command_line, metered, print_table
from .processes import mpirun

TURNS = (2.0, 1.0)  # s for which the jobs on one core and on two run, alternately


def command(job: Path, cores: int, team_size: int) -> list[str]:
    """The command line of a copy of the job, on rank 0 and so many working ranks."""
    copy = job.with_stem(f"cores-{cores}")
    own = {"output": f"{copy.stem}.h5", "parallel": {"team_size": team_size}}
    copy.write_text(yaml.safe_dump(yaml.safe_load(job.read_text()) | own))
    return [*mpirun(cores + 1), sys.executable, "-m", "tdf_mpi", "--replace", str(copy)]


def job_cells(job: Path, team_size: int) -> list[str]:
    """The whole command's wall time on one core, on two in teams of that size, and their ratio."""
    one, two = alternate([command(job, 1, 1), command(job, 2, team_size)], TURNS)
    return [f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}"]


def rows(folder: Path, quick: bool) -> Iterator[list[str]]:
    """Each comparison. The data of one replace those of the last."""
    segments, points, stars, binaries = (2, 4, 1, 1) if quick else (60, 400, 16, 6)
    job = lists.simulated(folder, segments, 2, [400, 402], [{"kind": "noise", "count": points}])
    yield [f"two workers, on {points} rows of noise", *job_cells(job, team_size=1)]
    job = lists.tight_binaries(folder, segments // 2, binaries)
    yield [f"a team of two, on {binaries} stars in a tight binary", *job_cells(job, team_size=2)]
    job = lists.glitching(folder, segments, stars)
    yield [f"a team of two, on {stars} stars that glitch", *job_cells(job, team_size=2)]


def main(quick: bool = False) -> None:
    """Print the table."""
    metered("-c", "import tdf_mpi.followup.follower")  # compiles the kernels
    with tempfile.TemporaryDirectory() as scratch:
        print_table(["", "one core", "two", "times as fast"], rows(Path(scratch, "job"), quick))


if __name__ == "__main__":
    main(command_line(__doc__).parse_args().quick)
