"""How the follow-up scales: workers, teams and the master, and a projection to many ranks.

It needs Linux, two idle cores and 10 GB in $TMPDIR.
"""

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from tdf_mpi.batch.launch import new_header, read_assignment
from tdf_mpi.batch.options import Request
from tdf_mpi.parallel.farm import READERS
from tdf_mpi.parallel.master import SHORTEST_ORDER
from tdf_mpi.report.overview import overview
from tdf_mpi.results.reader import read_results
from tdf_mpi.results.writer import pending_blocks, stored_blocks, write_results

from .alternating import alternate
from .measuring import command_line, metered, print_table, stolen_seconds, timed
from .scaling_cheap import measure_run, repeated
from .scaling_ranks import BANDS, CHEAP, LONGEST, command

JOB = """
data: {{root: data, dt: 2, nod: 6, overlap: 0.1, segments: [1, {segments}]}}
candidates: {{file: {name}.csv}}
output: {name}.h5
parallel: {parallel}
"""
SIMULATE = """
simulate:
  bands: [400, 402]
  noise: {spread: 0.15, duty: 0.75}
  candidates: [{kind: signal, count: 4, snr: [15, 10, 8, 6]}, {kind: noise, count: %d}]
"""
# Runs a job as far as its first hand-out, notes the time of that beside it, and stops it.
SET_UP = """
import pathlib, signal, sys, time
from tdf_mpi.commands.cli import main
from tdf_mpi.parallel.schedule import Schedule
def take(*arguments, take=Schedule.take):
    pathlib.Path(sys.argv[1]).with_suffix(".time").write_text(str(time.time()))
    signal.raise_signal(signal.SIGUSR1)
    return take(*arguments[:2], 0)
Schedule.take = take
sys.exit(main(sys.argv[1:]) != 3)
"""
NO_FILE = """
from tdf_mpi.batch import launch
from tdf_mpi.results import journal
journal.write_results = lambda *arguments: None
launch.Launch.finish = lambda *arguments, **options: 3
"""
READ_RATE = 10e9  # bytes a second, of the projection's shared file system
SEARCHED_NOISE = 0.01  # s for a search's loudest noise in a year, about as benchmarks.cost finds
TURNS = (2.0, 1.0)  # s for which the jobs of one worker and of two run, alternately


def inside(part: str, job: Path) -> list:
    """What a part of scaling_ranks measures, with two workers."""
    output = subprocess.check_output(command(3, "benchmarks.scaling_ranks", part, job), text=True)
    return json.loads(output.splitlines()[-1])


def project(ranks: int, count: int, cost: dict[str, float]) -> list[str]:
    """A table row: a model of a job's wall time. Only a worker's first band is waited for.

    `cost` has seconds for each `candidate` and `band`, and for the `start`. For each row it has a
    worker's seconds `between` two, and rank 0's for the `setup` (reading the list), for `making`
    the file, for a `hand_out`, and for `saving` and `summing` up at the end. `band_bytes` is the
    size of a band's data.
    """
    workers = ranks - 1
    reads = BANDS + workers  # each band once, and once more for a worker that joins another
    work = count * cost["candidate"] + BANDS * cost["band"]
    compute = (count * (cost["candidate"] + cost["between"]) + reads * cost["band"]) / workers
    ahead = (workers + min(READERS, workers)) / 2  # bands read until a mean worker has its own
    first = ahead * cost["band_bytes"] / READ_RATE
    reading = reads * cost["band_bytes"] / READ_RATE
    serving = count * (cost["making"] + cost["hand_out"])
    busy = max(first + compute, reading, serving)
    tail = cost["band"] + max(cost["candidate"], SHORTEST_ORDER)
    tail += count * (cost["saving"] + cost["summing"])
    after_list = cost["start"] + busy + tail
    wall = count * cost["setup"] + after_list
    shares = work / (ranks * wall), work / (ranks * after_list), (busy - compute) / wall
    sizes = f"{ranks:,}", f"{count:,}", f"{cost['candidate']:.2g} s", f"{wall:.0f} s"
    return [*sizes, *(f"{share:.0%}" for share in shares)]


def ratio_row(what: str, one: ArrayLike, two: ArrayLike) -> list[str]:
    """A table row, from the seconds of one or more rounds."""
    ratio, rounds = np.sum(one) / np.sum(two), np.divide(one, two)
    spread = f"{rounds.min():.2f} to {rounds.max():.2f}" if rounds.size > 1 else ""
    return [what, f"{np.mean(one):.3g} s", f"{np.mean(two):.3g} s", f"{ratio:.2f}", spread]


def measure_workers(job: Path) -> dict[str, float]:
    """Print two workers against one, and a team against a rank. Return the costs in seconds."""
    start, stolen = time.perf_counter(), stolen_seconds()
    twin = job.with_stem("twin")
    twin.write_text(job.read_text().replace(f"{job.stem}.h5", "twin.h5"))
    one, two = alternate([command(2, "tdf_mpi", twin), command(3, "tdf_mpi", job)], TURNS)
    cpu = read_results(job.with_suffix(".h5")).column("cpu_seconds")
    alone, apart, team = np.mean(inside("team", job), axis=1).transpose(1, 2, 0)
    rows = [
        ratio_row(f"{len(cpu)} candidates on single workers, the whole command", one, two),
        ratio_row("a candidate on a team, its band unread", alone[0], team[0]),
        ratio_row("the same, its band in memory", alone[1], team[1]),
        ratio_row("the cores' limit: a candidate on each", alone[1], apart[1] / 2),
    ]
    print_table(["", "one core", "two", "times as fast", "in single rounds"], rows)
    share = (stolen_seconds() - stolen) / (time.perf_counter() - start) / (os.cpu_count() or 1)
    print(f"Meanwhile the machine's host withheld {share:.1%} of the cores' time.\n")
    band = max(np.mean(alone[0] - alone[1]), 0)
    return {"candidate": cpu.mean(), "band": band, "start": two - cpu.sum() / 2}


def long_job(short: Path, count: int) -> Path:
    """A job whose list repeats the short one's rows, and whose result file is compact."""
    header, *rows = short.with_suffix(".csv").read_text().splitlines()
    rows = [row.partition(",")[2] for row in rows]
    with (long := short.with_stem("long")).with_suffix(".csv").open("w") as file:
        file.write(header + "\n")
        file.writelines(f"c{i},{rows[i % len(rows)]}\n" for i in range(count))
    text = short.read_text().partition("simulate:")[0]
    long.write_text(text.replace("short.", "long.") + "compact: true\n")
    return long


def first_hand_out(job: Path, script: str = SET_UP) -> tuple[float, float]:
    """The wall seconds until a job that `script` runs hands out a candidate, and its peak MiB."""
    start = time.time()
    _, memory = metered("-c", script, job)
    return float(job.with_suffix(".time").read_text()) - start, memory


def measure_master(short: Path, counts: Sequence[int]) -> dict[str, float]:
    """Print what long lists cost rank 0. Return its seconds a candidate, by what they are for."""
    rows, cost = [], {}
    for count in counts:
        job = long_job(short, count)
        setup, memory = first_hand_out(job)
        output = job.with_suffix(".h5")
        seconds, shown = metered("-m", "tdf_mpi", "show", output)
        cells = f"{setup:.1f} s", f"{memory:.0f} MiB", f"{output.stat().st_size / 1e9:.2f} GB"
        rows.append([f"{count:,}", *cells, f"{seconds:.1f} s", f"{shown:.0f} MiB"])
        output.unlink()
        if count == counts[1]:
            cost = measure_file(job)
            rates = inside("master", job)
            cost |= {"hand_out": 1 / rates[0], "cheap_hand_out": 1 / rates[1]}
    header = ["candidates", "first hand-out", "rank 0's memory", "result file"]
    print_table([*header, "`show`", "its memory"], rows)
    print(
        f"In a second of CPU, rank 0 hands out {rates[0]:,.0f} dear candidates or {rates[1]:,.0f}"
        f" cheap ones. It takes {1e6 * cost['making']:.2f} µs a row to make the file, and"
        f" {1e6 * cost['summing']:.2f} µs to sum it up.\n"
    )
    return cost


def measure_file(job: Path) -> dict[str, float]:
    """Rank 0's CPU seconds a row for making a job's file, saving it again and summing it up."""
    assignment, _ = read_assignment(job, Request(replace=True))
    header, table = new_header(assignment), assignment.inputs.candidates.table
    output = job.with_suffix(".h5")
    _, making = timed(write_results, output, header, pending_blocks(header, table))
    _, saving = timed(write_results, output, header, stored_blocks(output))
    _, summing = timed(overview, read_results(output), {})
    output.unlink()
    count = len(table)
    return {"making": making / count, "saving": saving / count, "summing": summing / count}


def measure_longest(short: Path, count: int, files: int) -> float:
    """Print rank 0's memory for the longest list, and return its seconds a row for reading it."""
    job = long_job(short, count)
    for k in range(files):
        os.link(job.with_suffix(".csv"), job.with_name(f"part{k}.csv"))
    job.write_text(job.read_text().replace("long.csv", "part*.csv"))
    seconds, memory = first_hand_out(job, NO_FILE + SET_UP)
    print(f"{files} lists of {count:,}: a hand-out after {seconds:.0f} s, in {memory:,.0f} MiB.\n")
    return seconds / (files * count)


def main(quick: bool) -> None:
    """Print all tables."""
    # The short list gives each of two workers the minute of work that the manual asks for.
    segments, count, counts = (2, 8, (1000, 2000)) if quick else (60, 200, (10**5, 10**6, 10**7))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        short = folder / "short.yaml"
        text = JOB.format(segments=segments, name="short", parallel="{team_size: 1}")
        short.write_text(text + SIMULATE % (count - 4))
        metered("-m", "tdf_mpi", "simulate", short)
        metered("-c", "import tdf_mpi.followup.follower")  # fills numba's cache
        cost = measure_workers(short)
        cost["band_bytes"] = sum(file.stat().st_size for file in folder.glob("data/*/*/*0400.bin"))
        cost |= measure_master(short, counts)
        cost["setup"] = measure_longest(short, counts[-1], 5)
        cost |= measure_run(repeated(short, counts[0] // 5, folder), stand_in=True)
    print("A projection:\n")
    table = [
        project(ranks, 1_000_000, cost | {"candidate": factor * cost["candidate"]})
        for factor in (1, 10)
        for ranks in (512, 4096)
    ]
    for seconds in (CHEAP, SEARCHED_NOISE):
        cheap = {"candidate": seconds, "hand_out": cost["cheap_hand_out"]}
        table.append(project(512, LONGEST, cost | cheap))
    shares = ["efficiency", "once the list is read", "file system"]
    print_table(["ranks", "candidates", "each", "wall time", *shares], table)


if __name__ == "__main__":
    main(command_line(__doc__).parse_args().quick)
