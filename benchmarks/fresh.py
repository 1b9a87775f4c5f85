"""The test in fresh data: its chance for a search's loudest noise, and for its faint signals."""

import time
from functools import partial

import numpy as np

from tdf_mpi.campaign.injector import Injector
from tdf_mpi.campaign.places import SIGNAL
from tdf_mpi.followup.follower import Follower
from tdf_mpi.job.campaign import CampaignSettings
from tdf_mpi.job.search import SearchSettings
from tdf_mpi.rows.candidate import Candidate
from tdf_mpi.simulation.population import random_source
from tdf_mpi.simulation.run import SimulatedRun

from .campaigns import NOISE, in_parallel
from .measuring import command_line, print_table

SEARCHED = 15  # segments of six days
FRESH = {"the next 90 days": range(16, 31), "90 days, two years on": range(137, 152)}
COHERENCE = 2 * 86400.0
SNR = 26.0  # of a signal in all data
BATCH = 25
LEVELS = (0.5, 0.1, 0.01, 0.001)


def main(quick: bool = False, count: int = 500) -> None:
    """For each kind of fresh data, follow up `count` noise candidates and a tenth as many stars."""
    header = ["fresh data", "candidates", "number", *(f"chance < {p}" for p in LEVELS)]
    table = []
    for name in FRESH:
        for kind, number in (("noise", count), (SIGNAL, count // 10)):
            sizes = [5] if quick else np.diff([*range(0, number, BATCH), number]).tolist()
            batches = in_parallel(partial(follow, name, kind), enumerate(sizes))
            chance, survived, seconds = np.concatenate(batches).T
            shares = [f"{np.mean(chance < level):.1%}" for level in LEVELS]
            others = f"{np.median(chance):.1g}", int(survived.sum()), f"{seconds.mean():.2f}"
            table.append([name, kind, len(chance), *shares, *others])
    print_table([*header, "median chance", "survived", "CPU s"], table)


def follow(name: str, kind: str, batch: tuple[int, int]) -> np.ndarray:
    """For each listed candidate of a batch: its `fresh_chance`, whether it survived, its cost."""
    seed, size = batch
    numbers = [*range(1, SEARCHED + 1), *FRESH[name]]
    run = SimulatedRun.plan({0: 100.0}, dt=8.0, segments=numbers, noise=NOISE, seed=seed)
    span = run.start_gps, run.start_gps + SEARCHED * run.duration
    follower = Follower(run, search=SearchSettings(COHERENCE, span=span))
    injector = Injector(follower, CampaignSettings(snr=(SNR,), seed=seed))
    random = np.random.default_rng(seed)
    rows = []
    for index in range(size):
        source = random_source(random, random.uniform(100.028, 100.045), round(sum(span) / 2))
        clock = time.process_time()
        row = injector(Candidate(f"{kind}-{index}", source, 0))
        if not row.unlisted:
            rows.append((row.fresh_chance, row.verdict == "survived", time.process_time() - clock))
    return np.reshape(rows, (-1, 3))


if __name__ == "__main__":
    parser = command_line(__doc__)
    parser.add_argument("--count", type=int, default=500, help="noise candidates of each kind")
    main(**vars(parser.parse_args()))
