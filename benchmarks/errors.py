"""Whether the errors hold: for stars that wander, in binaries, that do both, and over two runs."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from tdf_mpi.campaign.injector import Injector
from tdf_mpi.campaign.places import SIGNAL
from tdf_mpi.followup.follower import Follower
from tdf_mpi.job.campaign import CampaignSettings
from tdf_mpi.job.region import RegionSettings
from tdf_mpi.rows.candidate import Candidate
from tdf_mpi.rows.declaring import cells_of
from tdf_mpi.simulation.population import in_orbit, random_source
from tdf_mpi.simulation.run import SimulatedRun

from .binaries import DAY, MEASURED, ORBITS, REGION
from .campaigns import NOISE, SCATTER, Rows, coverage, in_parallel, on_peak
from .measuring import command_line, print_table

SCO_X1 = 1.8, 0.787, 0.0  # asini, days, ecc
KINDS = {  # the segments of six days, the region, the orbits, and the campaign's keys
    "wandering": (15, RegionSettings(), [], {"snr": (31.0,), "wander": (3.0, 30.0)}),
    "binary": (18, REGION, [*chain(*ORBITS.values())], {"snr": (22.0, 45.0)}),
    "sco-x1": (
        18,
        RegionSettings(f0=1e-3, f1=0, sky=0),
        [SCO_X1],
        {"snr": (45.0,), "wander": (3.0, 30.0)},
    ),
    "two-runs": (
        [*range(1, 16), *range(137, 152)],
        RegionSettings(),
        [],
        {"snr": (25.0, 60.0), "braking_index": (0.0, 10.0)},
    ),
}


def main(quick: bool = False, count: int = 200, kinds: Sequence[str] = ()) -> None:
    """For each kind of star, print its verdicts and how often the truth is within 1σ."""
    table = []
    for kind in kinds or KINDS:
        rows = rows_of(kind, range(1 if quick else count))
        survived = rows["verdict"] == "survived"
        models = Counter(rows["model"][survived].tolist())
        lower = survived & ~on_peak(rows) & (rows["injected_wander"] == 0)
        rows["sigma_ecc"] *= rows["injected_ecc"] > 0  # a circle is reported as exactly that
        counts = [len(survived), ", ".join(f"{n} {model}" for model, n in models.items())]
        counts += [np.sum(rows["rivals"] > 0), np.sum(lower & (rows["rivals"] == 0))]
        cost = f"{rows['cpu_seconds'].mean():.1f}"
        table.append([kind, *counts, *coverage(rows, survived, MEASURED), cost])
    header = ["stars", "number", "survived", "with rivals", "on a lower peak, unsaid"]
    print_table([*header, *MEASURED, "CPU s"], table)


def rows_of(kind: str, seeds: Sequence[int]) -> Rows:
    """The columns of those stars."""
    rows = in_parallel(partial(follow, kind), seeds)
    names = {f"sigma_{name}" for name in MEASURED}.union(*rows)
    names -= {name for row in rows for name, cell in row.items() if not np.isscalar(cell)}
    return {name: np.array([row.get(name, np.nan) for row in rows]) for name in names}


def follow(kind: str, seed: int) -> dict[str, object]:
    """The row of one star, in noise of its own."""
    segments, region, orbits, keys = KINDS[kind]
    random = np.random.default_rng(seed)
    dt = 4.0 if orbits else 8.0
    band = {0: 100 - 0.25 / dt}
    run = SimulatedRun.plan(band, dt=dt, segments=segments, noise=NOISE, seed=seed)
    source = random_source(random, 100.0, round(sum(run.runs[0]) / 2))
    if orbits:
        asini, days, ecc = orbits[seed % len(orbits)]
        source = in_orbit(random, replace(source, f1=0.0), asini, days * DAY, ecc)
    settings = CampaignSettings(scatter=SCATTER, seed=seed, **keys)
    clock = time.process_time()
    row = Injector(Follower(run, region), settings)(Candidate(SIGNAL, source, 0))
    return cells_of(replace(row, cpu_seconds=time.process_time() - clock))


if __name__ == "__main__":
    parser = command_line(__doc__)
    parser.add_argument("--count", type=int, default=200, help="stars of each kind")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=(), help="by default all")
    main(**vars(parser.parse_args()))
