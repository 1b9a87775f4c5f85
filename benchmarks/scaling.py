"""How the follow-up scales: workers, teams and the master, and a projection to many ranks.

    python benchmarks/scaling.py        # about 6 minutes on two idle cores, and 5 GB of disk
    python benchmarks/scaling.py --tiny # only shows that it runs

The script also is the program of the ranks that it starts for the `team` and `master` figures.
"""

import argparse
import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tdf_mpi.parallel import launcher, world

launcher.use_one_thread()

import numpy as np  # noqa: E402

from tdf_mpi.formats.result_writer import Layout, RowWriter  # noqa: E402
from tdf_mpi.formats.results import read_results  # noqa: E402
from tdf_mpi.inputs import load_inputs  # noqa: E402
from tdf_mpi.job import read_job  # noqa: E402
from tdf_mpi.outcome import Outcome  # noqa: E402
from tdf_mpi.parallel.farm import Tasks, farm  # noqa: E402
from tdf_mpi.run import load_follower  # noqa: E402
from tdf_mpi.team import Team  # noqa: E402

PROGRAM = [sys.executable, "-m", "tdf_mpi"]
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
TEAM_CANDIDATES = 8  # the four signals, and as many of noise
# The projection's assumptions: a whole search's bands, and a shared file system's limits.
BANDS, READ_RATE, WRITE_RATE, WRITE_SECONDS = 3000, 10e9, 10_000, 2e-3
WRITES_PER_ROW = 4


def launch(ranks: int, *command: object, status: int = 0) -> tuple[float, int, str]:
    """The wall seconds, the largest process's peak memory in bytes, and the output of a command."""
    own = shutil.which("mpirun", path=Path(sys.executable).parent)
    mpirun = [*shlex.split(os.environ.get("MPIRUN") or own or "mpirun"), "-n", str(ranks)]
    start = time.perf_counter()
    process = subprocess.Popen([*mpirun, *map(str, command)], stdout=subprocess.PIPE, text=True)
    output = process.stdout.read()
    _, code, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(code) != status:
        sys.exit(f"{shlex.join(process.args)} failed:\n{output}")
    return time.perf_counter() - start, usage.ru_maxrss * 1024, output


def inside(ranks: int, part: str, job: Path) -> list:
    """What this script's `part` measures on so many ranks."""
    return json.loads(
        launch(ranks, sys.executable, __file__, "--part", part, job)[2].split("=")[-1]
    )


def time_team(ranks: world.World, path: Path) -> list:
    """For each candidate, one team's wall seconds with its bands unread, and then held."""
    inputs, follower_class, seconds = load_inputs(read_job(path)), load_follower(), {}

    def timed(team: Team, index: int) -> list[float]:
        follower, clock = follower_class(inputs.observation, team=team), [time.perf_counter()]
        for _ in range(2):
            follower(inputs.candidates[index])
            clock.append(time.perf_counter())
        return np.diff(clock).tolist()

    tasks = Tasks(range(TEAM_CANDIDATES), "candidates", seconds.__setitem__)
    farm(ranks, tasks, lambda team: lambda index: timed(team, index), team_size=ranks.size)
    return list(seconds.values())


def time_master(ranks: world.World, path: Path) -> list:
    """Hand-outs a second, of real candidates in many bands to workers that do nothing."""
    tasks = None
    if ranks.is_root:
        candidates = load_inputs(read_job(path)).candidates
        tasks = Tasks(candidates, "candidates", keys=np.arange(len(candidates)) % BANDS)
    start = time.perf_counter()
    farm(ranks, tasks, lambda team: lambda candidate: None)
    return [len(tasks.items) / (time.perf_counter() - start)] if tasks else []


def time_row(path: Path) -> float:
    """The seconds that writing a row takes."""
    writer, count = RowWriter(Layout.of(path)), min(read_results(path).count, 200)
    start = time.perf_counter()
    for index in range(count):
        writer.write(index, Outcome("dismissed"))
    return (time.perf_counter() - start) / count


def project(ranks: int, count: int, cost: dict[str, float]) -> str:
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
    figures = f"{wall:.0f} s | {work / (ranks * wall):.0%} | {files / wall:.0%}"
    return f"| {ranks:,} | {count:,} | {cost['candidate']:.2g} s | {figures} |"


def measure(folder: Path, segments: int, count: int, long_count: int) -> None:
    """Print all figures."""
    job, long_job = folder / "short.yaml", folder / "long.yaml"
    text = JOB.format(segments=segments, name="short", parallel="{team_size: 1}")
    job.write_text(text + SIMULATE % (count - 4))
    launch(1, *PROGRAM, "simulate", job)
    launch(1, sys.executable, "-c", "import tdf_mpi.followup.follower")  # fills numba's cache

    one, two = (launch(ranks, *PROGRAM, "--replace", job)[0] for ranks in (2, 3))
    cpu = read_results(folder / "short.h5").column("cpu_seconds")
    start = two - cpu.sum() / 2
    print(f"{count} candidates, whole command: one worker {one:.1f} s, two {two:.1f} s", end="")
    print(f": {one / two:.2f} times as fast; {start:.1f} s of that are not candidates")

    alone, pair = (np.mean(inside(ranks, "team", job), axis=0) for ranks in (2, 3))
    for state, a, b in zip(("unread", "held"), alone, pair, strict=True):
        print(f"a candidate, bands {state}: one rank {a:.3f} s, a team of two {b:.3f} s", end="")
        print(f": {a / b:.2f} times as fast")

    header, *rows = (folder / "short.csv").read_text().splitlines()
    rows = [f"c{i},{rows[i % len(rows)].partition(',')[2]}" for i in range(long_count)]
    (folder / "long.csv").write_text("\n".join([header, *rows]))
    long_job.write_text(JOB.format(segments=segments, name="long", parallel="{time_limit: 0.01}"))
    setup, memory, _ = launch(1, *PROGRAM, long_job, status=3)
    size, row = (folder / "long.h5").stat().st_size, time_row(folder / "long.h5")
    print(f"{long_count:,} candidates: rank 0 is ready in {setup:.1f} s", end="")
    print(f" and {memory / 2**20:.0f} MiB; the file has {size / 1e9:.2f} GB")
    (hand_outs,) = inside(3, "master", long_job)
    print(f"{hand_outs:,.0f} hand-outs a second; writing a row takes {row * 1e3:.2f} ms")

    cost = {
        "band": max(alone[0] - alone[1], 0),
        "band_bytes": sum(file.stat().st_size for file in folder.glob("data/*/*/*_0400.bin")),
        "start": start,
        "setup": setup / long_count,
        "hand_outs": hand_outs,
    }
    print("\nProjection\n\n| ranks | candidates | each | wall time | efficiency | file system |")
    print("|---|---|---|---|---|---|")
    for seconds in (np.mean(cpu), 10 * np.mean(cpu)):
        for ranks in (512, 4096):
            for total in (100_000, 1_000_000):
                print(project(ranks, total, cost | {"candidate": seconds}))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "folder", nargs="?", type=Path, help="for the data; default: a temporary one"
    )
    parser.add_argument("--tiny", action="store_true", help="only show that it runs")
    parser.add_argument("--part", choices=["team", "master"], help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.part:
        with world.start() as everyone:
            figures = {"team": time_team, "master": time_master}[args.part](everyone, args.folder)
            if everyone.is_root:
                print("=", json.dumps(figures))
    else:
        with tempfile.TemporaryDirectory(dir=args.folder) as scratch:
            measure(Path(scratch), *((2, 8, 2000) if args.tiny else (60, 240, 1_000_000)))
