"""Where a candidate's CPU time goes, and what one coherent template costs."""

from pathlib import Path

import numpy as np

from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.fstat.track import Track
from tdf_mpi.results.reader import read_results
from tdf_mpi.search.chart import Chart
from tdf_mpi.simulation.population import random_signal, within_ball
from tdf_mpi.simulation.run import SimulatedRun

from .measuring import seconds_per_call

BATCH, CELLS = 80, 3.0  # the points of one call, and their distance at most, in whitened units


HEADER = ["rows given up early", "their CPU time", "of it the first stage", "the others' CPU time"]


def shares(job: Path) -> list[str]:
    """For a job that has run, the cells under HEADER. The times are means, without start-up."""
    results = read_results(job.with_name("results.h5"))
    seconds = results.candidates["cpu_seconds"]
    early = np.isfinite(results.candidates["stopped_at"])
    early &= np.isnan(results.candidates["penalised_line"])  # and no doubt arose later
    first = results.details(np.flatnonzero(early)[:300])[0]["seconds"][:, 0]

    def mean(values: np.ndarray) -> str:
        return f"{1e3 * values.mean():,.0f} ms" if len(values) else ""

    return [
        f"{early.mean():.0%}",
        mean(seconds[early]),
        mean(np.array(first)),
        mean(seconds[~early]),
    ]


def template_seconds(segments: int, budget: float) -> float:
    """One coherent template's share of a batch near a signal, in H1 and L1 without gaps."""
    random, run = np.random.default_rng(0), SimulatedRun.plan({0: 99.875}, segments=segments)
    signal = random_signal(random, run, 100.0, snr=50)
    track = Track.along(Dataset(run.adding(signal)), signal.source)
    points = Chart(track.metric).points(signal.source.point, within_ball(random, BATCH, 4, CELLS))
    return seconds_per_call(lambda: track.two_f(points), budget) / BATCH
