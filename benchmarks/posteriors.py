"""Whether posteriors are right: a P–P test on signals that are drawn from the priors."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from tdf_mpi.followup.follower import Follower
from tdf_mpi.physics.source import ECLIPTIC_POLE
from tdf_mpi.physics.star import MOST_BRAKING, braking
from tdf_mpi.posteriors.rows import posterior_of
from tdf_mpi.report.stored_fit import row_fit
from tdf_mpi.results.columns import pack
from tdf_mpi.rows.candidate import Candidate
from tdf_mpi.simulation.population import random_amplitude, random_source, scattered
from tdf_mpi.simulation.run import SimulatedRun
from tdf_mpi.simulation.waves import Signal

from .campaigns import NOISE, in_parallel
from .measuring import command_line, print_table, timed

FIGURE = Path("docs/figures/posteriors.png")
NAMES = ("f0", "f1", "f2", "alpha", "delta", "h0", "cosi", "psi", "phi0")
DAYS = (2, 6, 24, 2, 6, 90, 24, 360)  # the signals take them in turn
ON_ECLIPTIC = 3  # every so many signals' candidates
MEAN_SNRS = (8, 50)  # of an average star, at the ends of the range of h0


class Case(NamedTuple):
    """A survivor, and for each of NAMES the share of its samples below the truth."""

    days: int
    two_f: float
    ranks: list[float]
    converged: bool
    seconds: float


def case(number: int, runs: tuple[int, ...] = DAYS) -> Case:
    """The first signal of a series that survives. To choose by the data alone biases nothing."""
    random, days = np.random.default_rng(number), runs[number % len(runs)]
    while True:
        noise = {"noise": NOISE, "seed": int(random.integers(2**31))}
        run = SimulatedRun.plan({0: 99.97}, dt=8, nod=2, segments=days // 2, **noise)
        listed = random_source(random, 100.0, run.middle_gps)
        if number % ON_ECLIPTIC == 0:
            listed = listed.toward(np.cross(listed.direction, ECLIPTIC_POLE))
        candidate = Candidate("", listed, 0)
        region = Follower(run).case(candidate).region
        source = scattered(random, listed, *(region.widths[name] for name in ("f0", "f1", "sky")))
        source = replace(
            source, f2=braking(random.uniform(0, MOST_BRAKING), 100.0, source.f1)["f2"]
        )
        low, high = 2.5 * NOISE.asd / np.sqrt(2 * NOISE.duty * days * 86400) * np.array(MEAN_SNRS)
        amplitude = random_amplitude(random, low * (high / low) ** random.uniform())
        follower = Follower(run.adding(Signal(source, amplitude)))
        if (outcome := follower(candidate)).verdict == "survived":
            break
    row = pack(outcome, len(run.numbers))[0][()]
    (samples, _), seconds = timed(
        posterior_of, row_fit(follower.data, row), row, region, 2000, random
    )
    truth, allowed = vars(source) | vars(amplitude), (low < samples["h0"]) & (samples["h0"] < high)
    for values in (samples, truth):
        values["alpha"] = (values["alpha"] - listed.alpha + np.pi) % (2 * np.pi)
    ranks = [np.mean(samples[name][allowed] < truth[name]) for name in NAMES]
    return Case(days, outcome.two_f, ranks, bool(samples["converged"].all()), seconds)


def main(quick: bool = False) -> None:
    """Print each parameter's Kolmogorov–Smirnov chance and the sampler's cost; draw the curves."""
    cases = in_parallel(case, range(2 if quick else 200))
    ranks = np.array([one.ranks for one in cases]).T
    chances = [stats.kstest(own, "uniform").pvalue for own in ranks]
    print_table(["", *NAMES], [["chance of a uniform law", *(f"{p:.2f}" for p in chances)]])
    rows = []
    for days in sorted({one.days for one in cases}):
        own = [one for one in cases if one.days == days]
        two_f, seconds = np.transpose([(one.two_f, one.seconds) for one in own])
        spans = (
            f"{two_f.min():.0f} to {two_f.max():.0f}",
            f"{seconds.mean():.1f}, {seconds.max():.1f}",
        )
        rows.append([days, len(own), sum(one.converged for one in own), *spans])
    print_table(["days", "survivors", "converged", "2F", "CPU s: mean, most"], rows)
    if not quick:
        _draw(ranks, chances)


def _draw(ranks: np.ndarray, chances: list[float]) -> None:
    figure, count = Figure(figsize=(5, 4.6), layout="constrained"), ranks.shape[1]
    axes, levels = figure.subplots(), np.linspace(0, 1, 201)
    for share in (0.683, 0.954, 0.997):
        band = np.array(stats.binom.interval(share, count, levels)) / count
        axes.fill_between(levels, *band, color="k", alpha=0.08, linewidth=0)
    for name, own, chance in zip(NAMES, ranks, chances, strict=True):
        axes.plot(
            levels, np.mean(own[:, None] <= levels, 0), linewidth=1, label=f"{name} ({chance:.2f})"
        )
    axes.set(xlabel="posterior probability below the truth", ylabel=f"share of {count} signals")
    axes.legend(fontsize="small")
    figure.savefig(FIGURE, dpi=110)


if __name__ == "__main__":
    main(command_line(__doc__).parse_args().quick)
