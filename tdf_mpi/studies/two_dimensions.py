"""A chirp cos(ω t + ω̇ t² + φ) in white noise of known variance: the paper's section 4.1."""

import numpy as np

from ..fstat import statistic
from ..job.study import StudyJob
from ..search.optimisers import maximise
from ..search.pairwise.grid import optimal_grid, whitened_steps
from ..simulation.population import within_ball
from . import Arrays
from .curves import Conclusion, detection, detection_figure, estimation, estimation_figure

OMEGA = 1.5  # rad a sample: far from 0 and π, where a real series' two halves interfere
SWEEP = -0.2  # by which the frequency changes in a segment
REACH = 2.0  # times the job's offset, to which a grid goes: more meets more peaks of the noise
GRID_CELLS = 100_000  # only a guard: the job's ranges keep a grid below it
SYMBOLS = {"omega": (r"$\omega$", "rad/sample"), "omega_dot": (r"$\dot\omega$", "rad/sample²")}

statistic.projection(1)  # is compiled on import, so that one rank can do it for all


def true_point(job: StudyJob) -> np.ndarray:
    """(ω, ω̇) at the first sample."""
    return np.array([OMEGA, SWEEP / (2 * job.samples)])


def metric(n: int) -> np.ndarray:
    """The reduced Fisher matrix of n samples."""
    return np.array([[n**2 / 12, n**3 / 12], [n**3 / 12, 4 * n**4 / 45]])


def later(point: np.ndarray, samples: int) -> np.ndarray:
    """(ω, ω̇) this many samples on."""
    return point + np.array([2 * point[1] * samples, 0])


def search(data: np.ndarray, start: np.ndarray, job: StudyJob) -> tuple[np.ndarray, float]:
    """The best (ω, ω̇) and its 2F, from the A2* grid around a start and then invMADS."""
    n = len(data)
    powers = np.arange(1.0, n + 1)[:, None] ** [1, 2]
    steps = whitened_steps(metric(n))
    # The statistic's kernel, with one antenna pattern of 1 and three coordinates unused.
    gradient = np.pad(powers @ steps.T / (2 * np.pi), ((0, 0), (0, 3))).astype(np.float32)
    values = (data * np.exp(-1j * (powers @ start))).astype(np.complex64)[:, None]

    def two_f(offsets: np.ndarray) -> np.ndarray:
        sums = statistic.project(gradient, values, np.array([0, n]), offsets @ np.eye(2, 5))
        return 2 * np.abs(sums[:, 0, 0]) ** 2 / n

    grid, _ = optimal_grid(REACH * job.offset * np.eye(2), job.minimal_match, GRID_CELLS)
    best = maximise(two_f, grid[two_f(grid).argmax()], "invmads", job)
    return start + best.point @ steps, best.value


def trial(job: StudyJob, snr: float, run: int, random: np.random.Generator) -> Arrays:
    """Search each of two segments, then both joined from the average."""
    n, truth = job.samples, true_point(job)
    phase = np.arange(1.0, 2 * n + 1)[:, None] ** [1, 2] @ truth + random.uniform(0, 2 * np.pi)
    data = snr * np.sqrt(2 / n) * np.cos(phase) + random.normal(size=2 * n)
    starts = within_ball(random, 2, 2, job.offset) @ whitened_steps(metric(n))
    first, first_two_f = search(data[:n], truth + starts[0], job)
    second, second_two_f = search(data[n:], later(truth, n) + starts[1], job)
    joined, two_f = search(data, (first + later(second, -n)) / 2, job)
    return {
        "two_f_one": np.array([first_two_f, second_two_f]),
        "two_f_two": np.array(two_f),
        "error_one": np.array([first - truth, second - later(truth, n)]),
        "error_two": joined - truth,
    }


def conclude(job: StudyJob, trials: Arrays) -> Conclusion:
    """The paper's figures 5 to 7: 2F against its law, and the errors against their bounds."""

    def bounds(segments: int) -> np.ndarray:
        n = segments * job.samples
        return np.array([8 * np.sqrt(3) / n, 6 * np.sqrt(5) / n**2]) / np.sqrt(segments)

    curves = detection(job, trials, amplitudes=2) | estimation(job, trials, SYMBOLS, bounds)
    return curves, {
        "detection": detection_figure(curves, "Two dimensions"),
        "estimates": estimation_figure(curves, SYMBOLS, [*true_point(job)], "Two dimensions"),
    }
