"""Recovery of stars that glitch or wander, and whether lines that wander pass for such stars."""

from collections import Counter

import numpy as np

from tdf_mpi.followup.follower import Follower
from tdf_mpi.physics.parameters import ALWAYS
from tdf_mpi.physics.source import ECLIPTIC_POLE
from tdf_mpi.rows.candidate import Candidate
from tdf_mpi.rows.outcome import Outcome
from tdf_mpi.search.sky import toward
from tdf_mpi.simulation.population import NOMINAL_H0, random_source
from tdf_mpi.simulation.run import SimulatedRun
from tdf_mpi.simulation.waves import Line

from .campaigns import NOISE, Rows, campaign, coverage, in_parallel, joined, simulated_noise
from .measuring import command_line, print_table

SEGMENTS = 15
SNRS = (5, 8)  # a segment
SIZES = {"jump": (1e-9, 1e-8, 1e-7, 1e-6, 1e-5), "wander": (1, 3, 10, 30, 100)}
LINE_RUNS = ((2, 10), (5, 10), (15, 8), (60, 2))  # segments, and batches of 10 lines


def main(quick: bool = False) -> None:
    """Print the recovery against the size of each fault, and the verdicts of 300 lines."""
    lines(quick)
    with simulated_noise(SEGMENTS) as job:
        for key, sizes in SIZES.items():
            sizes, count, table, every = sizes[2:3] if quick else sizes, 1 if quick else 10, [], []
            for snr in SNRS:
                keys = {"signals": count, "snr": snr * SEGMENTS**0.5}
                own = [
                    campaign(job, seed=k + snr * 10, **keys, **{key: x})
                    for k, x in enumerate(sizes)
                ]
                table.append([f"SNR {snr}", *map(_summary, own)])
                every += own
            print_table([key, *(f"{size:g}" for size in sizes)], table)
            rows = joined(every)
            named = rows["recovered"] & (rows["model"] != "steady")
            header = ["recovered as not steady", *(f"{name} within 1σ" for name in ALWAYS)]
            print_table(header, [[named.sum(), *coverage(rows, named, ALWAYS)]])


def _summary(rows: Rows) -> str:
    """How many were recovered, and how many more survived on another track."""
    recovered = rows["recovered"].sum()
    others = np.sum(rows["verdict"] == "survived") - recovered
    return f"{recovered}/{len(rows['name'])}" + (f" (+{others})" if others else "")


def lines(quick: bool) -> None:
    """Print the verdicts of unlisted lines, and all about any that survives."""
    runs = ((2, 1),) if quick else LINE_RUNS[::-1]
    plan = [(segments, seed) for segments, batches in runs for seed in range(batches)]
    outcomes = [outcome for batch in in_parallel(follow_lines, plan) for outcome in batch]
    counts = Counter(outcome.verdict for outcome in outcomes)
    print_table(["wandering lines", *counts], [[len(outcomes), *counts.values()]])
    for index, outcome in enumerate(outcomes):
        if outcome.verdict == "survived":
            print(plan[index // 10], index % 10, outcome.model, outcome.two_f, outcome.source)


def follow_lines(batch: tuple[int, int]) -> list[Outcome]:
    """Ten lines, half in both detectors, that swing by 1 to 300 µHz, of SNR 10 to 100 a segment.

    Each candidate lies within 0.3 rad of the ecliptic's pole, where a line is most like a star.
    """
    segments, random = batch[0], np.random.default_rng(batch)
    seed = int(random.integers(2**31))
    run = SimulatedRun.plan({0: 100.0}, dt=4.0, nod=6, segments=segments, noise=NOISE, seed=seed)
    waves, candidates = [], []
    for index, frequency in enumerate(np.linspace(100.0125, 100.1125, 10).tolist()):
        detectors = None if index % 2 else run.detectors[:1]
        line = Line(frequency, NOMINAL_H0, 1e-6 * 300 ** random.uniform(), detectors=detectors)
        waves.append(line.times(10 ** random.uniform(1, 2) * segments**0.5 / run.snr(line)))
        (direction,) = toward(ECLIPTIC_POLE, *random.uniform(0, [0.3, 2 * np.pi]))
        source = random_source(random, frequency, run.middle_gps, spindown=2e-11)
        candidates.append(Candidate("", source.toward(direction), 0))
    return list(map(Follower(run.adding(*waves)), candidates))


if __name__ == "__main__":
    main(command_line(__doc__).parse_args().quick)
