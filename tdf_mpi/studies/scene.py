"""The signal and data of the four-dimensional studies, through the product's own F-statistic."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..data.observation import STRAIN_UNIT
from ..fstat.dataset import Dataset
from ..fstat.track import Template, Track
from ..job.optimiser import PairwiseSettings
from ..job.study import SignalSettings, StudyJob
from ..physics.blocks import BLOCK_SECONDS
from ..physics.fisher import covariance
from ..physics.parameters import ALWAYS
from ..physics.source import Amplitude, Source
from ..physics.waveform import Phase
from ..search.pairwise.grid import optimal_grid
from ..search.pairwise.two_steps import Estimate, Stretch
from ..simulation.population import NOMINAL_H0, within_ball
from ..simulation.run import SimulatedRun
from ..simulation.waves import Signal

ROOM_BINS = 40  # of a block, on either side of the track: what demodulation takes, and some more
CALIBRATED = 5  # one run in this many also measures `Scene.kept`, which triples its demodulation


class Scene:
    """One source in adjacent segments of one band, which is no wider than its track needs."""

    def __init__(
        self, s: SignalSettings, detectors: tuple[str, ...], nod: int, segments: int, block: float
    ) -> None:
        plan = partial(SimulatedRun.plan, nod=nod, segments=segments, detectors=detectors)
        self.source = Source(s.f0, s.f1, s.alpha, s.delta, plan({}).start_gps)
        frequency = Phase.of(self.source, Dataset(plan({})).states).frequency
        dt = 2.0 ** np.floor(np.log2(0.5 / (np.ptp(frequency) + 2 * ROOM_BINS / block)))
        self._noise = plan({0: (frequency.min() + frequency.max()) / 2 - 0.25 / dt}, dt=dt)
        self._data = Dataset(self._noise, block)
        signal = Signal(self.source, Amplitude(NOMINAL_H0, s.cosi, s.psi, s.phi0))
        self._unit = self._noise.scaled(signal, segments**0.5)

    def run(self, snr: float, seed: int) -> SimulatedRun:
        """One realisation of the noise, and the signal with this SNR a segment."""
        return replace(self._noise, seed=seed).adding(self._unit.times(snr))

    def track(self, snr: float, seed: int) -> Track:
        """That run, demodulated at the source."""
        return Track.along(self._data.with_samples_of(self.run(snr, seed)), self.source)

    def noiseless(self, snr: float) -> Track:
        """The track of the signal alone, weighted for the true noise."""
        data, run = self._data, self._noise
        blocks = np.argsort(data.states.gps, kind="stable")
        first = blocks % data.per_segment * data.block_samples
        live = np.minimum((run.samples - first) / data.block_samples, 1)
        weights = live * data.block_samples / run.sigma(run.segments[0]) ** 2
        envelope = self._unit.times(snr / STRAIN_UNIT).at(data.states)[1][blocks]
        template = Template.of(self.source, data.states.take(blocks))
        zeros = np.zeros_like(blocks)
        return Track(data, template, blocks, zeros, weights * envelope / 2, weights, live, zeros)

    def bounds(self, segments: int) -> np.ndarray:
        """The Cramér–Rao bounds on f0, f1, alpha and delta in the first segments, at SNR 1 each."""
        track = first(self.noiseless(1.0), segments)
        weights = track.weights / STRAIN_UNIT**2
        matrix = covariance(self.source, self._unit.amplitude, track.states, weights)
        return np.sqrt(np.diag(matrix))[: len(ALWAYS)]

    def kept(self, snr: float, run: int, seed: int) -> np.ndarray:
        """The share of SNR² that blocks and estimated noise leave in 2F; NaN in most runs.

        It is measured at the source, with no search. In the same noise the signal is added, left
        out and subtracted, so that all but its own part cancels.
        """
        if run % CALIBRATED:
            return np.array(np.nan)
        plus, none, minus = (self.track(sign * snr, seed).coherent for sign in (1, 0, -1))
        return np.array(((plus + minus) / 2 - none) / snr**2 / len(self._noise.numbers))

    def start(self, stretch: Stretch, job: StudyJob, random: np.random.Generator) -> np.ndarray:
        """The best point of the A4* grid around a random place within `offset` of the source."""
        (centre,) = within_ball(random, 1, 4, job.offset)
        cells = PairwiseSettings().cells
        grid, _ = optimal_grid(job.offset * np.eye(4), job.minimal_match, cells)
        return stretch.coarse(stretch.chart.points(self.source.point, centre + grid))


_scene = cache(Scene)


def scene_of(job: StudyJob, segments: int, block_seconds: float = BLOCK_SECONDS) -> Scene:
    """The job's scene, made once in a process."""
    return _scene(job.signal, job.detectors, job.nod, segments, block_seconds)


def first(track: Track, segments: int) -> Track:
    """The first segments, joined."""
    return track.select(track.numbers <= segments)


def coarse_start(stretch: Stretch, guess: Estimate, job: StudyJob) -> np.ndarray:
    """The best point of the grid that the pairwise strategy lays around an average."""
    return stretch.coarse(stretch.grid(guess, PairwiseSettings(job.minimal_match))[0])


def new_seed(random: np.random.Generator) -> int:
    """A seed for a run's noise."""
    return int(random.integers(2**62))
