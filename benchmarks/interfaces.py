"""The CPU time of each command and Python function, on a small job and on a large one."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
import yaml

import tdf_mpi
from tdf_mpi.job.simulate import O3_START
from tdf_mpi.physics.source import Source

from . import lists
from .measuring import command_line, metered, print_table, timed

STUDY = Path(__file__).parents[1] / "jobs" / "study-4d.yaml"
STRAIN_RATE = STRAIN_SECONDS = 4096  # of an open file
SOURCE = "f0", "f1", "alpha", "delta", "ref_gps"


class Size(NamedTuple):
    """How much there is of everything."""

    segments: int  # of six days
    stars: int
    noise_rows: int
    trials: int  # a campaign's signals, a star's background, and a study's runs at each SNR
    points: int  # at which 2F is evaluated
    strain_files: int  # of open data


SMALL = Size(segments=4, stars=1, noise_rows=9, trials=20, points=10, strain_files=1)
LARGE = Size(segments=60, stars=10, noise_rows=990, trials=40, points=10_000, strain_files=8)


def job_of(folder: Path, size: Size) -> Path:
    """A simulated job of this size, after a search in segments of a day."""
    stars = {"kind": "signal", "count": size.stars, "snr": lists.SNRS}
    groups = [stars, {"kind": "noise", "count": size.noise_rows}]
    search = {"coherence": 86400}
    job = lists.simulated(folder, size.segments, 2, [800], groups, seed=37, search=search)
    sections = yaml.safe_load(job.read_text())
    sections["campaign"] = {"signals": size.trials}
    job.write_text(yaml.safe_dump(sections))
    study = yaml.safe_load(STUDY.read_text()) | {"runs": size.trials, "output": "study.h5"}
    (folder / "study.yaml").write_text(yaml.safe_dump(study))
    return job


def strain_job(folder: Path, files: int) -> Path:
    """A job with one candidate, on so many files of white noise in the open data's layout."""
    folder.mkdir()
    random = np.random.default_rng(0)
    start = round(O3_START)
    for gps in range(start, start + files * STRAIN_SECONDS, STRAIN_SECONDS):
        with h5py.File(folder / f"H-H1_GWOSC-{gps}-{STRAIN_SECONDS}.hdf5", "w") as file:
            file["strain/Strain"] = random.normal(0, 1e-21, STRAIN_RATE * STRAIN_SECONDS)
            file["strain/Strain"].attrs.update(Xstart=gps, Xspacing=1 / STRAIN_RATE)
            file["quality/simple/DQmask"] = np.full(STRAIN_SECONDS, 3, "u4")
            file["quality/simple/DQShortnames"] = np.array(["DATA", "CBC_CAT1"], "S")
            file["meta/Detector"] = "H1"
    job = folder / "job.yaml"
    job.write_text(yaml.safe_dump({"data": {"strain": "*.hdf5"}, "output": "results.h5"}))
    return lists.with_list(job, "strain", [Source(100.0, 0.0, 1.0, 1.0, start)])


def commands(job: Path, size: Size) -> Iterator[tuple[str, float]]:
    """Each command's name and seconds. The shards' own time is that of the job, and not counted."""

    def run(*words: object) -> float:
        return metered("-m", "tdf_mpi", *words).seconds

    results = job.with_name("results.h5")
    yield "simulate", run("simulate", job)
    yield "check JOB", run("check", job)
    run("--shard", "0/2", job)
    run("--shard", "1/2", job)
    yield "merge JOB", run("merge", job)
    yield "JOB", run("--replace", job)
    yield "JOB --status", run(job, "--status")
    for name in ("show", "report", "posterior"):
        yield name, run(name, results)
    yield "background", run("background", results, "--trials", size.trials)
    yield "campaign", run("campaign", job)
    yield "study", run("study", job.with_name("study.yaml"))
    yield "prepare", run("prepare", strain_job(job.with_name("strain"), size.strain_files))


def functions(job: Path, size: Size) -> Iterator[tuple[str, float]]:
    """Each function's name and seconds, in one process and in this order."""
    values: dict[str, Any] = {}

    def call(name: str, function: Callable[[], Any]) -> tuple[str, float]:
        values[name], seconds = timed(function)
        return name, seconds

    results = job.with_name("results.h5")
    yield call("read_results", lambda: tdf_mpi.read_results(results))
    rows = values["read_results"]
    best = np.argmax(np.where(rows["verdict"] == "survived", rows["two_f"], 0))
    star = {key: rows[key][best] for key in SOURCE}
    near = star | {"f0": star["f0"] + np.linspace(-1e-6, 1e-6, size.points)}
    yield call("Data", lambda: tdf_mpi.Data(job))
    data = values["Data"]
    yield call("two_f, the first call", lambda: data.two_f(**star))
    yield call("two_f, on a peak", lambda: data.two_f(**near))
    yield call("two_f, semi-coherent", lambda: data.two_f(**near, coherence=86400))
    other = star | {"f0": star["f0"] + 0.01}
    yield call("with_signal", lambda: data.with_signal(**other, h0=1e-24, cosi=0.5).two_f(**other))
    yield call("follow_up", lambda: data.follow_up(**star))
    yield call("Row.posterior", values["follow_up"].posterior)
    yield call("Row.html", values["follow_up"].html)


def two_digits(seconds: float) -> str:
    """A time to two significant digits, without an exponent."""
    return f"{np.format_float_positional(seconds, 2, fractional=False, trim='-')} s"


def main(quick: bool = False) -> None:
    """Print the table."""
    metered("-c", "import tdf_mpi.followup.follower")  # compiles the kernels
    columns = []
    for size in (SMALL, SMALL if quick else LARGE):
        with tempfile.TemporaryDirectory() as scratch:
            job = job_of(Path(scratch, "job"), size)
            columns.append(dict([*commands(job, size), *functions(job, size)]))
    rows = ([f"`{name}`", *(two_digits(one[name]) for one in columns)] for name in columns[0])
    print_table(["", "small", "large"], rows)


if __name__ == "__main__":
    main(command_line(__doc__).parse_args().quick)
