"""How many templates a region with a free orbit needs, before any data are read."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...data.observation import Observation
from ...physics.timing import Ephemeris, States
from ...physics.waveform import Phase, frequency_gradient
from ..region import Region
from ..sky import PATCH, WIDEST_SKY_STEP

SPACING = 0.9  # whitened side of the cube that has one template: less is deeper, and far dearer
BENDING = 0.4  # cycles in a coherence time by which a part's tracks may be off for being linear
# CPU seconds of a core with AVX-512, with the refinements and the mirror image.
PER_WINDOW, PER_FREQUENCY, PER_PART = 1.5e-9, 6e-11, 6e-3
SAMPLES = 400  # times that stand for the run


def part_counts(tile: Region, observation: Observation, coherence: float) -> np.ndarray:
    """For `Region.cut`: parts so small that the track is linear in the orbit's coordinates."""
    centre = tile.centre
    swing = centre.f0 * centre.orbit_rates[0]
    counts = np.ceil(tile.reaches(observation) / np.sqrt(swing * BENDING / coherence))
    orbital = [name in tile.orbit_widths for name in (*centre.linear, "sky")]
    return np.where(orbital, counts.clip(1), 1).astype(int)


def whitened_metric(gradient: np.ndarray, coherence: float) -> np.ndarray:
    """The mismatch of short segments, from a `frequency_gradient` at times all over the run."""
    return (np.pi * coherence) ** 2 / 3 * gradient @ gradient.T / gradient.shape[1]


def bank_size(part: Region, metric: np.ndarray) -> float:
    """The templates that a part needs, if each is tried at every f0."""
    box = part.central_box * 2 / SPACING
    squares = box @ metric @ box
    return float(np.sqrt(np.prod(1 + np.abs(np.linalg.eigvalsh(squares))) / (1 + squares[0, 0])))


def bank_seconds(region: Region, observation: Observation, coherence: float) -> tuple[float, float]:
    """About the CPU time for a whole region's templates, and for setting up its parts."""
    tiles = region.tile_counts(observation)
    tile = _shrunk(region, tiles)
    parts = part_counts(tile, observation, coherence)
    patches = max(region.sky / min(PATCH / region.centre.f0, WIDEST_SKY_STEP), 1)
    part = _shrunk(region, np.append((tiles * parts)[:-1], patches))
    states = _sampled(observation.detectors[0], observation.start_gps, observation.end_gps)
    gradient = frequency_gradient(region.centre, Phase.of(region.centre, states).tau, states)
    size = bank_size(part, whitened_metric(gradient, coherence))
    calls = float((tiles * parts)[:-1].prod(dtype=float) * patches**2)
    windows = (observation.end_gps - observation.start_gps) / coherence
    frequencies = 4 * tile.widths["f0"] * coherence
    return calls * size * windows * (PER_WINDOW + PER_FREQUENCY * frequencies), calls * PER_PART


def _shrunk(region: Region, factors: np.ndarray) -> Region:
    widths = zip((*region.centre.linear, "sky"), region.half_widths / factors, strict=True)
    return replace(region, widths=dict(widths))


@lru_cache(maxsize=1)
def _sampled(detector: str, begin: float, end: float) -> States:
    gps = np.random.default_rng(0).uniform(begin, end, SAMPLES)
    return Ephemeris(begin, end).states(detector, gps)
