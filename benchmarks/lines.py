"""Whether instrumental lines that wander, and are in no list of lines, pass for stars."""

from collections import Counter

import numpy as np

from tdf_mpi.followup.follower import Follower
from tdf_mpi.physics.source import ECLIPTIC_POLE
from tdf_mpi.rows.candidate import Candidate
from tdf_mpi.rows.outcome import Outcome
from tdf_mpi.search.sky import toward
from tdf_mpi.simulation.population import NOMINAL_H0, random_source
from tdf_mpi.simulation.run import SimulatedRun
from tdf_mpi.simulation.waves import Line

from .campaigns import NOISE, in_parallel
from .measuring import command_line, print_table

RUNS = ((2, 10), (5, 10), (15, 8), (60, 2))  # segments of six days, and batches of 10 lines


def main(quick: bool = False) -> None:
    """Print the verdicts of unlisted lines, and all about any that survives."""
    runs = ((2, 1),) if quick else RUNS[::-1]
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
