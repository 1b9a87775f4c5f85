"""Small simulated runs for the tests of the statistic and the follow-up."""

from dataclasses import replace

import numpy as np

from tdf_mpi.base.team import Alone
from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.job.simulate import NoiseSettings
from tdf_mpi.parallel.teams import part_of
from tdf_mpi.physics.source import Amplitude, Source
from tdf_mpi.rows.candidate import Candidate
from tdf_mpi.search.region import Region
from tdf_mpi.simulation.run import SimulatedRun
from tdf_mpi.simulation.waves import Signal

FPO, F0 = 100.0, 100.031


class Sevenths(Alone):
    """Cuts all work into seven shares, some of them empty."""

    def share(self, count, work):
        return np.concatenate([work(part_of(count, i, 7)) for i in range(7)])


def noise_run(segments=8, seed=0, bands=None, nod=2, detectors=("H1", "L1"), **noise):
    """Noise with gaps and changing levels, in a band of 1/16 Hz."""
    settings = NoiseSettings(**{"spread": 0.2, "duty": 0.8} | noise)
    keys = {"segments": segments, "detectors": detectors, "noise": settings, "seed": seed}
    return SimulatedRun.plan(bands or {0: FPO}, dt=8, nod=nod, **keys)


def signal_in(run, snr, **changes):
    """A signal of this whole-run SNR. `changes` are to its source, or say where it is present."""
    presence = {key: changes.pop(key) for key in ("detectors", "span") if key in changes}
    source = replace(Source(F0, -1e-10, 1.2, -0.4, run.middle_gps), **changes)
    return run.scaled(Signal(source, Amplitude(1e-25, 0.3, 0.2, 1.0), **presence), snr)


def box(centre, f0, f1, sky):
    return Region(centre, {"f0": f0, "f1": f1, "sky": sky})


def candidate_near(source, f0=1.2e-3, f1=-1.5e-10, delta=0.1):
    """A candidate about as far from the source as a real one."""
    moved = replace(source, f0=source.f0 + f0, f1=source.f1 + f1, delta=source.delta + delta)
    return Candidate("near", source.at_point(moved.point), 0)


def crossing_of(run, source, day, aside):
    """A candidate `aside` radians away, whose track meets the source's on a day from the middle."""
    data = Dataset(run)
    far = replace(source, alpha=source.alpha - aside)
    apart = data.phase(source).frequency - data.phase(far).frequency
    since = data.states.gps - run.middle_gps
    meeting = np.abs(since - day * 86400) < 10 * 86400
    f1, f0 = np.polyfit(since[meeting], apart[meeting], 1)
    return Candidate("crossing", replace(far, f0=far.f0 + f0, f1=far.f1 + f1), 0)


def complex_noise(random, *shape):
    return (random.normal(size=shape) + 1j * random.normal(size=shape)).astype(np.complex64)


def unpacked(words):
    """The complex numbers in a spectrogram's words."""
    return (words & 0xFFFF0000).view(np.float32) + 1j * (words << 16).view(np.float32)


def packed_noise(random, *shape):
    """A spectrogram's words, and what they hold."""
    parts = random.normal(size=(2, *shape)).astype(np.float32).view(np.uint32) >> 16
    words = parts[0] << 16 | parts[1]
    return words.view(np.float32), unpacked(words)
