"""The ladder beside PyFstat's MCMC follow-up, on SFTs and candidates that PyFstat made.

It needs the `bench` extra. PyFstat takes some CPU-minutes a signal, so its results are kept in
build/peers; delete that folder to have them measured again.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

import tdf_mpi

from . import mcmc
from .measuring import command_line, metered, print_table

FOLDER = Path("build/peers")
DAYS, SNRS = 90, (15, 18, 21, 25, 30)  # in the whole run; the signals take them in turn
POSTERIOR = 90, 450  # days, and the steps of PyFstat's burn-in and of its samples
KEPT = 0.9  # of the true point's 2F: sidebands keep less, and the peak's top keeps more
COLUMNS = dict(zip(mcmc.GRID, ("f0", "f1", "alpha", "delta"), strict=True))


class Comparison(NamedTuple):
    """What both methods make of one signal. A share is that of the true 2F, and times are CPU s."""

    snr: float
    two_f: float  # at the true parameters
    their_share: float
    their_seconds: float
    our_share: float
    our_seconds: float  # of the job's rows
    process_seconds: float  # of the whole job, with its start


def kept(path: Path, measure: Callable[[], Any]) -> Any:
    """A measurement, from its file if it has been made before."""
    if not path.exists():
        path.write_text(json.dumps(measure()))
    return json.loads(path.read_text())


def ladder(experiment: mcmc.Experiment) -> tuple[mcmc.Point, float, float]:
    """The job's best point, its rows' CPU seconds, and those of its whole process."""
    job, output = experiment.folder / "job.yaml", experiment.folder / "results.h5"
    candidates = {"file": experiment.table.name, "region": asdict(mcmc.REGION), "merge": True}
    keys = {"data": {"sfts": "*.sft"}, "candidates": candidates, "output": output.name}
    job.write_text(yaml.safe_dump(keys))
    seconds = metered("-m", "tdf_mpi", "--replace", job).seconds
    rows = tdf_mpi.read_results(output)
    best = np.argmax(rows["two_f"] * (rows["verdict"] == "survived"))
    point = {key: rows[column][best] for key, column in COLUMNS.items()}
    return point, rows["cpu_seconds"].sum(), seconds


def compare(folder: Path, seed: int, days: int, walkers: int, steps: int) -> Comparison:
    """Follow up the signal of this `seed` with both methods."""
    snr = SNRS[seed % len(SNRS)]
    experiment = mcmc.Experiment(folder / str(seed), seed, snr, days)
    plan = kept(folder / "plan.json", experiment.plan)
    theirs, seconds = kept(folder / f"{seed}.json", lambda: experiment.follow(plan, walkers, steps))
    ours, *times = ladder(experiment)
    two_f = experiment.two_f(experiment.truth)
    shares = [experiment.two_f(point) / two_f for point in (theirs, ours)]
    return Comparison(snr, two_f, shares[0], seconds, shares[1], *times)


def print_comparisons(signals: Sequence[Comparison]) -> None:
    """Print what each method recovers and costs, and then a row for each signal."""
    theirs = np.array([one.their_share for one in signals])
    ours = np.array([one.our_share for one in signals])
    methods = (
        (f"PyFstat {mcmc.VERSION}", theirs, [one.their_seconds for one in signals]),
        ("the ladder", ours, [one.our_seconds for one in signals]),
        ("the ladder, with its process's start", ours, [one.process_seconds for one in signals]),
    )
    rows = (
        [
            name,
            f"{np.sum(shares >= KEPT)} of {len(signals)}",
            f"{shares.min():.2f} to {shares.max():.2f}",
            f"{np.mean(seconds):.3g} s",
        ]
        for name, shares, seconds in methods
    )
    print_table(["method", "recovered", "share of the true 2F", "CPU time a signal"], rows)
    header = ["SNR", "true 2F", "PyFstat's share", "s", "the ladder's share", "s", "s in all"]
    print_table(header, ([f"{value:.4g}" for value in one] for one in signals))


def posteriors(folder: Path, days: int, steps: int) -> None:
    """Print one signal's posterior beside that of PyFstat's MCMC."""
    experiment = mcmc.Experiment(folder / "posterior", 0, SNRS[-1], days)
    ladder(experiment)
    rows = tdf_mpi.read_results(experiment.folder / "results.h5")
    ours = tdf_mpi.posterior(experiment.folder / "results.h5", int(rows["two_f"].argmax()))
    ours = {key: ours[column] for key, column in COLUMNS.items()}
    box = {key: (x.mean() - 8 * x.std(), x.mean() + 8 * x.std()) for key, x in ours.items()}
    theirs = experiment.posterior(box, steps)
    shifts = (f"{(ours[k].mean() - theirs[k].mean()) / theirs[k].std():+.2f}" for k in COLUMNS)
    ratios = (f"{ours[k].std() / theirs[k].std():.2f}" for k in COLUMNS)
    table = ["our mean less PyFstat's, in its σ", *shifts], ["our σ over PyFstat's", *ratios]
    print_table(["", *COLUMNS.values()], table)


def main(quick: bool = False, signals: int = 2 * len(SNRS)) -> None:
    """Print the comparison as Markdown."""
    folder, settings = FOLDER, (DAYS, mcmc.WALKERS, mcmc.STEPS)
    if quick:
        print("A quick run with a crippled MCMC, whose figures mean nothing.\n")
        folder, settings, signals = FOLDER / "quick", (4, 10, 10), 1
    print_comparisons([compare(folder, seed, *settings) for seed in range(signals)])
    print(f"PyFstat's segments by stage: {(folder / 'plan.json').read_text()}.\n")
    posteriors(folder, *((4, 10) if quick else POSTERIOR))


if __name__ == "__main__":
    parser = command_line(__doc__)
    parser.add_argument("--signals", type=int, default=2 * len(SNRS), help="how many")
    main(**vars(parser.parse_args()))
