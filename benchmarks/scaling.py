"""How the follow-up scales: workers, teams and the master, and a projection to many ranks.

It needs two idle cores and 4 GB in $TMPDIR.
"""

import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tdf_mpi.formats.result_writer import Layout, RowWriter
from tdf_mpi.formats.results import read_results
from tdf_mpi.outcome import Outcome

from .measuring import command_line, metered, print_table
from .scaling_ranks import BANDS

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
# Runs a job that its time limit stops before the first candidate.
SET_UP = "import sys; from tdf_mpi.cli import main; sys.exit(main(sys.argv[1:]) != 3)"
# The projection's shared file system: bytes read a second, writes a second, and a write's seconds.
READ_RATE, WRITE_RATE, WRITE_SECONDS = 10e9, 10_000, 2e-3
WRITES_PER_ROW = 4
TURNS = 2  # of each timing, of which the fastest counts: a machine's pace drifts


def launch(ranks: int, module: str, *arguments: object) -> tuple[float, str]:
    """The wall seconds of a module under mpirun, and its last line of output."""
    own = shutil.which("mpirun", path=Path(sys.executable).parent)
    mpirun = [*shlex.split(os.environ.get("MPIRUN") or own or "mpirun"), "-n", str(ranks)]
    command = [*mpirun, sys.executable, "-m", module, *map(str, arguments)]
    start = time.perf_counter()
    output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    return time.perf_counter() - start, output.splitlines()[-1]


def inside(ranks: int, part: str, job: Path) -> list:
    """What a part of scaling_ranks measures."""
    return json.loads(launch(ranks, "benchmarks.scaling_ranks", part, job)[1])


def time_row(path: Path) -> float:
    """The seconds that writing a row takes."""
    writer, count = RowWriter(Layout.of(path)), min(read_results(path).count, 200)
    start = time.perf_counter()
    for index in range(count):
        writer.write(index, Outcome("dismissed"))
    return (time.perf_counter() - start) / count


def project(ranks: int, count: int, cost: dict[str, float]) -> list[str]:
    """A table row: a model of a job's wall time, in which no two waits overlap."""
    workers = ranks - 1
    reads = BANDS + workers  # each band once, and once more for a worker that joins another
    work = count * cost["candidate"] + BANDS * cost["band"]
    compute = (count * cost["candidate"] + reads * cost["band"]) / workers
    writes = count * WRITES_PER_ROW
    files = reads * cost["band_bytes"] / READ_RATE
    files += max(writes * WRITE_SECONDS / workers, writes / WRITE_RATE)
    serial = cost["start"] + count * cost["setup"] + cost["band"] + cost["candidate"]
    wall = serial + max(compute + files, count / cost["hand_outs"])
    shares = f"{work / (ranks * wall):.0%}", f"{files / wall:.0%}"
    return [f"{ranks:,}", f"{count:,}", f"{cost['candidate']:.2g} s", f"{wall:.0f} s", *shares]


def measure_workers(job: Path) -> dict[str, float]:
    """Print two workers against one, and a team against a rank. Return the costs in seconds."""
    one, two = np.min(
        [[launch(ranks, "tdf_mpi", "--replace", job)[0] for ranks in (2, 3)] for _ in range(TURNS)],
        axis=0,
    )
    cpu = read_results(job.with_suffix(".h5")).column("cpu_seconds")
    turns = [[inside(ranks, "team", job) for ranks in (2, 3)] for _ in range(TURNS)]
    alone, pair = np.min(turns, axis=0).mean(axis=1)
    times = [
        (f"{len(cpu)} candidates, the whole command, on single workers", one, two),
        ("a candidate whose bands are unread, on a team", alone[0], pair[0]),
        ("a candidate whose bands are held, on a team", alone[1], pair[1]),
    ]
    rows = [(what, f"{a:.3g} s", f"{b:.3g} s", f"{a / b:.2f}") for what, a, b in times]
    print_table(["", "one worker", "two", "times as fast"], rows)
    band = max(alone[0] - alone[1], 0)
    return {"candidate": cpu.mean(), "band": band, "start": two - cpu.sum() / 2}


def measure_master(job: Path, count: int) -> dict[str, float]:
    """Print what a long list costs rank 0. Return its seconds a candidate, and its rate."""
    start = time.perf_counter()
    _, memory = metered("-c", SET_UP, job)
    setup, output = time.perf_counter() - start, job.with_suffix(".h5")
    (hand_outs,) = inside(3, "master", job)
    rows = [
        ("rank 0's start-up", f"{setup:.1f} s"),
        ("its peak memory", f"{memory:.0f} MiB"),
        ("the result file", f"{output.stat().st_size / 1e9:.2f} GB"),
        ("hand-outs a second, to two workers that do nothing", f"{hand_outs:,.0f}"),
        ("writing a row", f"{time_row(output) * 1e3:.2f} ms"),
    ]
    print_table([f"{count:,} candidates", ""], rows)
    return {"setup": setup / count, "hand_outs": hand_outs}


def main(quick: bool) -> None:
    """Print all tables."""
    segments, count, long_count = (2, 8, 2000) if quick else (60, 160, 1_000_000)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        short, long = folder / "short.yaml", folder / "long.yaml"
        text = JOB.format(segments=segments, name="short", parallel="{team_size: 1}")
        short.write_text(text + SIMULATE % (count - 4))
        launch(1, "tdf_mpi", "simulate", short)
        metered("-c", "import tdf_mpi.followup.follower")  # fills numba's cache
        cost = measure_workers(short)
        cost["band_bytes"] = sum(file.stat().st_size for file in folder.glob("data/*/*/*0400.bin"))

        header, *rows = (folder / "short.csv").read_text().splitlines()
        rows = [f"c{i},{rows[i % count].partition(',')[2]}" for i in range(long_count)]
        (folder / "long.csv").write_text("\n".join([header, *rows]))
        long.write_text(JOB.format(segments=segments, name="long", parallel="{time_limit: 0.01}"))
        cost |= measure_master(long, long_count)
    print("A projection:\n")
    table = [
        project(ranks, total, cost | {"candidate": factor * cost["candidate"]})
        for factor in (1, 10)
        for ranks in (512, 4096)
        for total in (100_000, 1_000_000)
    ]
    print_table(["ranks", "candidates", "each", "wall time", "efficiency", "file system"], table)


if __name__ == "__main__":
    main(command_line(__doc__).parse_args().quick)
