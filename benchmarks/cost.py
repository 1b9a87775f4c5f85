"""What a candidate costs in each kind of list, beside LALSuite's F-statistic.

It needs Linux, the `bench` extra, and 1.5 GB in the temporary folder.
"""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from tdf_mpi.results.reader import read_results

from . import lists, yardstick
from .measuring import command_line, metered, print_table

HEADER = ["list", "rows", "survived", "a row", "in LAL templates", "a LAL template"]
HEADER += ["peak memory", "read, of the data"]


def jobs(folder: Path, quick: bool) -> Iterator[tuple[str, Path]]:
    """Each list's description and its job. The data of one replace those of the last."""
    segments, stars, rows = (2, 2, 2) if quick else (60, 12, 300)
    yield "an all-sky search's shape", lists.all_sky(folder, 6 * segments, 20 * rows)
    bands, repeats = (1, 1) if quick else (8, 100)
    yield "a 5-day search's loudest noise", lists.searched_noise(folder, segments, bands, repeats)
    yield from lists.among_stars(folder, segments, stars, rows).items()
    yield "nearly all lines, in 240 days", lists.on_lines(folder, 2 if quick else 40, stars)
    yield "stars that glitch", lists.glitching(folder, segments, 1 if quick else 6)
    yield "stars in a tight binary", lists.tight_binaries(folder, segments // 2, 1 if quick else 3)


def job_cells(job: Path, budget: float) -> list[object]:
    """Run a job on one rank, and time a LAL template for `budget` seconds before and after."""
    usage, template = yardstick.beside(budget, partial(metered, "-m", "tdf_mpi", "--replace", job))
    verdicts = read_results(job.with_name("results.h5")).column("verdict")
    seconds = usage.seconds / len(verdicts)
    stored = sum(file.stat().st_size for file in job.with_name("data").rglob("*") if file.is_file())
    return [
        f"{len(verdicts):,}",
        np.count_nonzero(verdicts == b"survived"),
        f"{seconds:.2g} s" if seconds >= 0.1 else f"{1e3 * seconds:.2g} ms",
        f"{seconds / template:.3g}" if seconds < 100 * template else f"{seconds / template:,.0f}",
        f"{1e3 * template:.1f} ms",
        f"{usage.mebibytes:,.0f} MiB",
        f"{usage.bytes_read / 1e9:.2f} of {stored / 1e9:.2f} GB",
    ]


def main(quick: bool = False) -> None:
    """Print the table."""
    budget = 0.05 if quick else 1.0
    metered("-c", "import tdf_mpi.followup.follower")  # compiles the kernels
    with tempfile.TemporaryDirectory() as scratch:
        every = jobs(Path(scratch, "job"), quick)
        print_table(HEADER, ([name, *job_cells(job, budget)] for name, job in every))


if __name__ == "__main__":
    main(command_line(__doc__).parse_args().quick)
