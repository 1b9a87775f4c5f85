"""What a candidate costs in each kind of list, beside LALSuite's F-statistic.

It needs the `bench` extra, and 1 GB in the temporary folder.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tdf_mpi.results.reader import read_results

from . import lists, steps, yardstick
from .measuring import command_line, metered, print_table


def jobs(folder: Path, quick: bool) -> Iterator[tuple[str, Path]]:
    """Each list's description and its job. The data of one replace those of the last."""
    segments, stars = (2, 2) if quick else (60, 12)
    yield (
        "a 5-day search's loudest noise",
        lists.searched_noise(
            folder, segments, bands=1 if quick else 8, repeats=1 if quick else 100
        ),
    )
    yield from lists.among_stars(folder, segments, stars, 2 if quick else 300).items()
    yield "nearly all lines, in 240 days", lists.on_lines(folder, 2 * segments // 3 + quick, stars)


def job_cells(job: Path, budget: float, runs: int) -> list[object]:
    """Run a job on one rank, and describe it by the runs' medians."""
    measured = []
    for _ in range(runs):
        (seconds, memory), lal = yardstick.beside(
            budget, lambda: metered("-m", "tdf_mpi", "--replace", job)
        )
        rows = read_results(job.with_name("results.h5")).candidates
        measured.append([seconds, lal.new_sky, memory, seconds / len(rows) / lal.new_sky])
    seconds, unit, memory, cost = np.median(measured, axis=0)
    costs = [run[-1] for run in measured]
    return [
        len(rows),
        np.count_nonzero(rows["verdict"] == b"survived"),
        f"{seconds:.1f} s",
        f"{1e3 * unit:.1f} ms",
        f"{cost:.3g}" + f" ({min(costs):.3g} to {max(costs):.3g})" * (runs > 1),
        f"{memory:.0f} MiB",
    ]


def main(quick: bool = False, runs: int = 5, keep: Path | None = None) -> None:
    """Print all figures as Markdown. With `keep`, only write the first job into that folder."""
    if keep:
        print(next(jobs(keep, quick))[1])
        return
    budget = 0.2 if quick else 0.5
    if quick:
        print("A quick run, whose figures mean nothing.\n")
    metered("-c", "import tdf_mpi.followup.follower")  # compiles the kernels
    profiles = []

    def rows(folder: Path) -> Iterator[list[object]]:
        for name, job in jobs(folder, quick):
            yield [name, *job_cells(job, budget, 1 if quick else runs)]
            profiles.append([name, *steps.shares(job)])

    header = ["list", "rows", "survived", "CPU time", "a LAL template", "a row, in those"]
    with tempfile.TemporaryDirectory() as scratch:
        print_table([*header, "peak memory"], rows(Path(scratch, "job")))
    print_table(["list", *steps.HEADER], profiles)
    ours, lal = yardstick.beside(budget, lambda: steps.template_seconds(2 if quick else 60, budget))
    print(f"{lal}\n")
    print_table(
        ["a coherent template, no gaps", "CPU time", "of LALSuite's at the same sky"],
        [[f"in a batch of {steps.BATCH}", f"{1e6 * ours:.1f} µs", f"1/{lal.same_sky / ours:.0f}"]],
    )


if __name__ == "__main__":
    parser = command_line(__doc__)
    parser.add_argument("--runs", type=int, default=5, help="of each job")
    parser.add_argument(
        "--keep", type=Path, help="a new folder: only write the job of a search's noise into it"
    )
    main(**vars(parser.parse_args()))
