"""Tiny jobs with a stand-in for the follow-up, to test what surrounds it.

As a script, this is the real command line with the stand-in. A candidate's name says what happens:
`slow` takes a while, `endless` runs until it is stopped, and the rest are in `ToyFollower`.
"""

import os
import resource
import signal
import sys
import time
from pathlib import Path
from unittest.mock import patch

import h5py
import numpy as np

from tdf_mpi.base.errors import CandidateError
from tdf_mpi.commands import cli, run
from tdf_mpi.job.data import TreeSettings
from tdf_mpi.parallel.world import World
from tdf_mpi.results.reader import TABLES, read_results
from tdf_mpi.rows.outcome import Outcome, Stage

START = 1238166018
DATA = TreeSettings(Path("data"), dt=60, nod=1, overlap=0.1)
BANDS = (100, 102, 104)
JOB = """
data: {root: data, dt: 60, nod: 1, overlap: 0.1}
candidates: {file: candidates.csv}
output: results.h5
"""
SLOW_SECONDS = 0.02
DEAR_SECONDS = 8.0  # longer than the patience of QUICK
QUICK_GRACE = 10
QUICK = f"parallel: {{patience: 5, grace: {QUICK_GRACE}}}"  # for jobs that lose workers


def write_job(folder, names, extra=""):
    """A job with two segments of noise and a candidate for each name."""
    rng = np.random.default_rng(1)
    for number in (1, 2):
        place = folder / "data" / f"{number:03d}" / "H1"
        place.mkdir(parents=True, exist_ok=True)
        (place / "starting_date").write_text(str(START + (number - 1) * DATA.samples * DATA.dt))
        for band in BANDS:
            samples = rng.normal(0, 1e-4, DATA.samples).astype("<f4")
            samples.tofile(place / f"xdat_{number:03d}_{band:04d}.bin")
    lines = ["name,band,f0,f1,alpha,delta,ref_gps"]
    for i, name in enumerate(names):
        band = BANDS[i % len(BANDS)]
        f0 = float(DATA.edge_of(band)) + rng.uniform(0.002, 0.006)
        lines.append(f"{name},{band},{f0!r},-1e-12,{rng.uniform(0, 6)},0.5,{START}")
    (folder / "candidates.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
    (folder / "job.yaml").write_text(JOB + extra)
    return folder / "job.yaml"


def numbered(kind, count):
    """Distinct names of one kind."""
    return [f"{kind}-{i}" for i in range(count)]


def calls(folder):
    """The name and the process of every call of the stand-in so far."""
    log = folder / "calls.txt"
    lines = log.read_text(encoding="utf-8").splitlines() if log.exists() else []
    return [(name, int(process)) for name, process in map(str.split, lines)]


def contents(folder):
    """For each row of the result file, all that must not depend on how the job was run."""
    with h5py.File(folder / "results.h5") as file:
        rows, stages, two_f = (file[table][...] for table in TABLES)
    columns = [rows[key] for key in rows.dtype.names if key not in ("cpu_seconds", "same_as")]
    return [
        b"".join(table[i : i + 1].tobytes() for table in (*columns, stages, two_f))
        for i in range(len(rows))
    ]


def verdicts(folder):
    """The result file's verdicts."""
    return [verdict.decode() for verdict in read_results(folder / "results.h5").column("verdict")]


class ToyFollower:
    """Computes something cheap from the data, with its team."""

    def __init__(self, observation, team, **settings):
        self.observation, self.team = observation, team
        self.folder = observation.root.parent

    def read_ahead(self, band, wait):
        pass

    def screen(self, candidate):
        with open(self.folder / "calls.txt", "a", encoding="utf-8") as log:
            log.write(f"{candidate.name} {os.getpid()}\n")
        kind, source = candidate.name.partition("-")[0], candidate.source
        self.misbehave(kind)
        read = [
            self.observation.read_for_follow_up(s, candidate.band)
            for s in self.observation.segments
        ]
        samples = sum(part[:81] for part in read if part is not None)
        power = self.team.share(len(samples), lambda part: (source.f0 * samples[part]) ** 2.0)
        two_f = float(power.sum())
        return Outcome(
            "survived" if kind == "signal" else "dismissed",
            f"2F is {two_f}",
            source=source,
            two_f=two_f,
            stages=tuple(Stage(coherence=2.0**i, two_f=float(power[i])) for i in range(3)),
            segment_two_f=power[: len(self.observation.numbers)],
        )

    def misbehave(self, kind):
        if kind == "slow":
            time.sleep(SLOW_SECONDS)
        while kind == "endless" and not (self.folder / "released").exists():
            self.team.share(1, lambda part: np.zeros(1)[part])
            time.sleep(0.005)
        if kind == "dear":  # in many steps
            for _ in range(100):
                self.team.share(1, lambda part: np.zeros(1)[part])
                time.sleep(DEAR_SECONDS / 100)
        if kind == "stalling" and [name for name, _ in calls(self.folder)].count(kind) == 1:
            kind = "stuck"  # at its first try only
        while kind == "stuck" and not (self.folder / "released").exists():
            time.sleep(0.05)
        if kind == "deadly" and not (self.folder / "released").exists():
            os.kill(os.getpid(), signal.SIGKILL)  # as Linux does when memory runs out
        if kind == "unlucky" and not (self.folder / "released").exists():
            raise CandidateError("no data today")
        if kind == "buggy":  # in the one member that gets the slice
            self.team.share(1, lambda part: np.array([1 / 0 for _ in range(1)[part]]))
        if kind == "fatal":
            sys.exit("the end")
        if kind == "full":  # from now on, the system refuses rank 0's writes
            rank_0 = int((self.folder / ".results.h5.lock").read_text().split()[1])
            resource.prlimit(rank_0, resource.RLIMIT_FSIZE, (20, 20))


def load_toy():
    """In place of `run.load_follower`. A guarded worker's child finds it by this name."""
    return ToyFollower


def run_here(job, stop=None, **options):
    """Run a job in this process, with the stand-in. If a `stop` is given, it comes at once."""
    world = World()
    if stop:
        world.stop.request(stop)
    with patch.object(run, "load_follower", load_toy):
        return run.run(world, job, **options)


if __name__ == "__main__":
    run.load_follower = load_toy
    sys.exit(cli.main())
