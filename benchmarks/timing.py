"""Whether the errors hold for stars that glitch, recover and wander, in any mixture."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from tdf_mpi.followup.follower import Follower
from tdf_mpi.job.search import SearchSettings
from tdf_mpi.physics.parameters import ALWAYS
from tdf_mpi.physics.source import Amplitude
from tdf_mpi.rows.candidate import Candidate
from tdf_mpi.rows.declaring import cells_of
from tdf_mpi.simulation.population import NOMINAL_H0, random_source, wandering
from tdf_mpi.simulation.run import SimulatedRun
from tdf_mpi.simulation.waves import Signal, Wander

from .campaigns import NOISE, in_parallel
from .measuring import command_line, print_table

DAY = 86400.0
NAMES = (*ALWAYS, "h0")
SEGMENTS = 15  # of six days
KINDS = {  # the ranges of the wandering in radians and of Δf0 / f0, and whether a part recovers
    "steady": (None, None, False),
    "wanders slightly": ((0.3, 3), None, False),
    "wanders": ((3, 30), None, False),
    "glitches": (None, (1e-9, 1e-6), False),
    "glitches and wanders": ((0.5, 10), (1e-8, 1e-6), False),
    "glitches and recovers": (None, (1e-8, 1e-6), True),
}


@dataclass(frozen=True)
class Recovery(Wander):
    """A jump of `sizes[0]` Hz at the time `begin`, which decays by a factor of e in `seconds`."""

    def cycles(self, gps: np.ndarray, order: int = 0) -> np.ndarray:
        """The phase, or its first derivative."""
        left = np.exp(-np.maximum(gps - self.begin, 0) / self.seconds)
        return self.sizes[0] * (left * (gps > self.begin) if order else self.seconds * (1 - left))


def main(quick: bool = False, count: int = 20, first: int = 0) -> None:
    """For each kind of star, print its models and how far the truth is, in standard errors."""
    count = 1 if quick else count
    stars = [(kind, seed) for kind in range(len(KINDS)) for seed in range(first, first + count)]
    rows = np.array(in_parallel(follow, stars), dtype=object).reshape(len(KINDS), count, 2)
    groups = dict(zip(KINDS, rows, strict=True)) | {"all but steady": np.vstack(rows[1:])}
    table = []
    for kind, (models, pulls) in ((kind, own.T) for kind, own in groups.items()):
        pulls = np.abs(np.stack(pulls[models != "lost"]))
        named = ", ".join(f"{n} {model}" for model, n in Counter(models).items())
        within = (f"{share:.0%}" for share in np.mean(pulls < 1, axis=0))
        table.append([kind, named, *within, f"{pulls.max():.1f}"])
    print_table(["a star that", "is called", *(f"{n} within 1σ" for n in NAMES), "most σ"], table)


def follow(star: tuple[int, int]) -> tuple[str, np.ndarray]:
    """The model of a star of one of the KINDS, from a seed; and its misses in standard errors.

    Its SNR is 8 to 24 a segment, and a search of two days has listed its spin before any glitch.
    """
    random = np.random.default_rng(star)
    radians, jumps, recovers = [*KINDS.values()][star[0]]

    def between(low: float, high: float) -> float:
        return low * (high / low) ** random.uniform()

    seed = int(random.integers(2**31))
    run = SimulatedRun.plan({0: 99.97}, dt=8.0, segments=SEGMENTS, noise=NOISE, seed=seed)
    source = steady = random_source(random, 100.0, run.middle_gps)
    if jumps:
        when = run.middle_gps + random.uniform(-15, 30) * DAY
        source = replace(source, glitch_gps=when, glitch_f0=100 * between(*jumps), glitch_f1=0.0)
    signal = Signal(source, Amplitude(NOMINAL_H0, *random.uniform([-1, -0.7, 0], [1, 0.7, 6])))
    if radians:
        signal = wandering(random, run, signal, between(*radians))
    if recovers:
        when, jump, _ = source.glitch
        decaying = (jump * between(0.05, 2),)
        signal = replace(signal, wander=Recovery(when, between(5, 20) * DAY, decaying))
    signal = run.scaled(signal, between(8, 24) * SEGMENTS**0.5)
    follower = Follower(run.adding(signal), search=SearchSettings(coherence=2 * DAY))
    row = cells_of(follower(Candidate("", steady, 0)))
    if row["verdict"] != "survived":
        return "lost", np.full(len(NAMES), np.nan)
    misses = [row[name] - getattr(source, name) for name in ALWAYS] + [
        row["h0"] - signal.amplitude.h0
    ]
    misses[2] = (misses[2] + np.pi) % (2 * np.pi) - np.pi
    return row["model"], np.array(misses) / [row[f"sigma_{name}"] for name in NAMES]


if __name__ == "__main__":
    parser = command_line(__doc__)
    parser.add_argument("--count", type=int, default=20, help="stars of each kind")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    main(**vars(parser.parse_args()))
