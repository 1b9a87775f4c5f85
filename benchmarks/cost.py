"""What a candidate costs: whole jobs, their steps, and one template, beside LALSuite's.

It needs the `bench` extra, and 1.2 GB in the temporary folder.
"""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
import yaml

from tdf_mpi.formats.results.reader import read_results
from tdf_mpi.job.region import RegionSettings

from . import steps, yardstick
from .campaigns import NARROW, SHALLOW
from .measuring import command_line, metered, print_table

SNRS = [20, 6, 10, 8, 15, 12]  # in a segment; the signals take them in turn


def simulated(
    folder: Path,
    segments: int,
    dt: float,
    bands: Sequence[int],
    signals: int,
    noise: int,
    duty: float = 0.75,
) -> Path:
    """Write a job and its data, with so many signals and noise candidates."""
    groups = [{"kind": "signal", "count": signals, "snr": SNRS}] if signals else []
    groups.append({"kind": "noise", "count": noise})
    job = {
        "data": {"root": "data", "dt": dt, "nod": 6, "overlap": 0.1, "segments": [1, segments]},
        "candidates": {"file": "candidates.csv"},
        "output": "results.h5",
        "simulate": {
            "bands": list(bands),
            "noise": {"spread": 0.15, "duty": duty},
            "candidates": groups,
        },
    }
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    (path := folder / "job.yaml").write_text(yaml.safe_dump(job))
    metered("-m", "tdf_mpi", "simulate", path)
    return path


def with_settings(job: Path, region: RegionSettings, depth: float = 1.0) -> Path:
    """The job, changed to have this region and depth."""
    keys = yaml.safe_load(job.read_text()) | {"followup": {"depth": depth}}
    keys["candidates"]["region"] = asdict(region)
    job.write_text(yaml.safe_dump(keys))
    return job


def job_cells(job: Path, budget: float, runs: int) -> list[object]:
    """Run a job on one rank, once numba's cache is warm, and describe it by the runs' medians."""
    metered("-c", "import tdf_mpi.followup.follower")
    measured = []
    for _ in range(runs):
        (seconds, memory), lal = yardstick.beside(
            budget, lambda: metered("-m", "tdf_mpi", "--replace", job)
        )
        rows = read_results(job.with_name("results.h5")).candidates
        start_up, cost = seconds - rows["cpu_seconds"].sum(), seconds / len(rows) / lal.new_sky
        measured.append([seconds, start_up, lal.new_sky, memory, cost])
    seconds, start_up, unit, memory, cost = np.median(measured, axis=0)
    costs = [run[-1] for run in measured]
    signal, survived = np.char.startswith(rows["name"], b"signal"), rows["verdict"] == b"survived"
    return [
        len(rows),
        f"{seconds:.1f} s",
        f"{start_up:.1f} s",
        f"{1e3 * unit:.1f} ms",
        f"{cost:.0f}" + f" ({min(costs):.0f} to {max(costs):.0f})" * (runs > 1),
        f"{memory:.0f} MiB",
        f"{survived[signal].sum()} of {signal.sum()}, {survived[~signal].sum()}",
    ]


def job_rows(
    o3: Path, segments: int, each: int, budget: float, runs: int
) -> Iterator[list[object]]:
    """The rows of the table of jobs. Each job's data replace those of the last."""
    yield ["signals and noise in one band", *job_cells(o3, budget, runs)]
    job = simulated(o3.parent, segments, 2, [400], 0, 25 * each)
    yield ["noise", *job_cells(job, budget, runs)]
    shallow = with_settings(job, RegionSettings(), SHALLOW)
    yield [f"noise at depth {SHALLOW}", *job_cells(shallow, budget, 1)]
    yield ["noise in a narrow region", *job_cells(with_settings(job, NARROW), budget, runs)]
    job = simulated(o3.parent, segments, 0.5, [100, 102], each // 4 or 1, each // 4 or 1)
    yield ["two bands at O4's sampling (dt 0.5)", *job_cells(job, budget, runs)]


def print_steps(job: Path, budget: float) -> None:
    """Print the table of steps."""
    (band, kinds), lal = yardstick.beside(budget, lambda: steps.by_step(job))
    unit = lal.new_sky
    rows = [
        [step, *(f"{kinds[kind][step] / unit:.1f}" for kind in ("signal", "noise"))]
        for step in kinds["signal"]
    ]
    rows.append(["reading and preparing a band, once", *[f"{band / unit:.1f}"] * 2])
    print_table(["step, in LAL templates", "a signal", "a noise candidate"], rows)


def main(quick: bool = False, runs: int = 5) -> None:
    """Print all figures as Markdown."""
    segments, each, budget = (2, 1, 0.2) if quick else (60, 12, 1.0)
    if quick:
        print("A quick run, whose figures mean nothing.\n")
    print(
        f"Jobs on one rank: {segments} segments of 6 days of H1 and L1 with gaps, at "
        f"100 Hz. Signals have SNR {min(SNRS)} to {max(SNRS)} a segment.\n"
    )
    with tempfile.TemporaryDirectory() as scratch:
        o3 = simulated(Path(scratch, "job"), segments, 2, [400], each, each)
        print_steps(o3, budget)
        header = ["job", "candidates", "CPU time", "of it start-up", "a LAL template"]
        header += ["a candidate, in those", "peak memory", "survivors: signals, noise"]
        print_table(header, job_rows(o3, segments, each, budget, 1 if quick else runs))
    ours, lal = yardstick.beside(budget, lambda: steps.template_seconds(segments, budget))
    print(f"{lal}\n")
    ratio = lal.same_sky / ours
    print_table(
        ["a coherent template, no gaps", "CPU time", "of LALSuite's at the same sky"],
        [[f"in a batch of {steps.BATCH}", f"{1e6 * ours:.1f} µs", f"1/{ratio:.0f}"]],
    )


if __name__ == "__main__":
    parser = command_line(__doc__)
    parser.add_argument("--runs", type=int, default=5, help="of each job")
    main(**vars(parser.parse_args()))
