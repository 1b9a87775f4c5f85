"""Random sources, and candidates scattered about them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..data.observation import Observation
from ..job.search import SearchSettings
from ..physics.orbit import MOST_ECCENTRIC
from ..physics.parameters import HIGHER
from ..physics.source import Amplitude, Source
from ..physics.star import MOST_BRAKING, braking
from ..search.cells import Cells
from ..search.chart import Chart
from ..search.region import Region
from ..search.sky import WIDEST_SKY_STEP, in_cap
from .run import SimulatedRun
from .waves import Signal, Wander

NOMINAL_H0 = 1e-25  # of a wave that has yet to be scaled to an SNR
GLITCH_TIMES = (0.2, 0.8)  # the part of the run in which a star glitches
GLITCH_F1 = 0.01  # the most by which its spin-down then grows, as a share
WANDER_TERMS = 100


def random_source(
    random: np.random.Generator, f0: float, ref_gps: float, spindown: float = 2e-10
) -> Source:
    """A source of this frequency anywhere on the sky, with f1 from -`spindown` to 0."""
    f1, alpha, z = random.uniform([-spindown, 0, -1], [0, 2 * np.pi, 1]).tolist()
    return Source(f0, f1, alpha, float(np.arcsin(z)), ref_gps)


def braked(source: Source, index: float) -> Source:
    """The source with the higher derivatives of this braking index.

    An index that no law of braking has stands for timing noise, and gives only an f2.
    """
    higher = braking(index, source.f0, source.f1)
    if not 0 <= index <= MOST_BRAKING:
        higher = {"f2": higher["f2"]}
    return source.with_higher({name: value for name, value in higher.items() if value})


def random_amplitude(random: np.random.Generator, h0: float = NOMINAL_H0) -> Amplitude:
    """The amplitude of a star that is oriented at random."""
    return Amplitude(h0, *random.uniform([-1, -np.pi / 4, 0], [1, np.pi / 4, 2 * np.pi]).tolist())


def random_signal(random: np.random.Generator, run: SimulatedRun, f0: float, snr: float) -> Signal:
    """A random source's wave, with this frequency at the run's middle and this whole-run SNR."""
    source = random_source(random, f0, run.middle_gps)
    return run.scaled(Signal(source, random_amplitude(random)), snr)


def glitching(random: np.random.Generator, run: Observation, signal: Signal, size: float) -> Signal:
    """The signal with one glitch, in which its frequency jumps by this share."""
    source = signal.source
    when = random.uniform(*GLITCH_TIMES)
    jump = {
        "glitch_gps": float(run.start_gps + when * (run.end_gps - run.start_gps)),
        "glitch_f0": size * source.f0,
        "glitch_f1": float(random.uniform() * GLITCH_F1 * source.f1),
    }
    return replace(signal, source=replace(source, **jump))


def wandering(random: np.random.Generator, run: Observation, signal: Signal, size: float) -> Signal:
    """The signal with a frequency that walks at random, about the same mean.

    `size` is the phase's root mean square in radians, about the best fit of f0 and f1.
    """
    sizes = random.normal(size=WANDER_TERMS) / np.arange(1, WANDER_TERMS + 1) ** 2
    wander = Wander(run.start_gps, run.end_gps - run.start_gps, tuple(sizes))
    time = np.linspace(0, 1, 1000)
    cycles = wander.cycles(run.start_gps + time * wander.seconds)
    spread = 2 * np.pi * np.std(cycles - np.polyval(np.polyfit(time, cycles, 2), time))
    return replace(signal, wander=replace(wander, sizes=tuple(sizes * size / spread)))


def scattered(
    random: np.random.Generator, source: Source, f0: float, f1: float, sky: float
) -> Source:
    """A point drawn evenly from within `f0` Hz, `f1` Hz/s and `sky` rad of the source."""
    along_f0, along_f1, area, turn = random.uniform([-1, -1, 0, 0], 1)
    (direction,) = in_cap(source.direction, sky, area, turn)
    spin = {"f0": source.f0 + f0 * along_f0, "f1": source.f1 + f1 * along_f1}
    return replace(source.toward(direction), **spin)


def in_orbit(
    random: np.random.Generator, source: Source, asini: float, period: float, ecc: float
) -> Source:
    """The source in such an orbit, at a random phase and with a random periastron."""
    lap, argp = random.uniform([-0.5, 0], [0.5, 2 * np.pi]).tolist()
    orbit = {"asini": asini, "period": period, "ecc": ecc, "argp": argp if ecc else 0.0}
    return replace(source, **orbit, tp=source.ref_gps + lap * period)


def orbit_scattered(random: np.random.Generator, region: Region, share: float) -> Source:
    """The region's centre, with its orbit drawn from this share of its widths. A circle stays."""
    source, point = region.centre, region.centre.point
    for name, width in region.orbit_widths.items():
        if source.ecc or not name.startswith("ecc"):
            point[source.linear.index(name)] += share * width * random.uniform(-1, 1)
    moved = source.at_point(point)
    return replace(moved, ecc=min(moved.ecc, MOST_ECCENTRIC)) if moved.ecc else moved


def within_box(random: np.random.Generator, region: Region, share: float) -> Source:
    """A point drawn evenly from this share of a region's widths, with no derivative beyond f1."""
    widths = (share * region.widths[name] for name in ("f0", "f1", "sky"))
    return scattered(random, orbit_scattered(random, region, share).with_higher({}), *widths)


def within_ball(
    random: np.random.Generator, count: int, dimension: int, radius: float
) -> np.ndarray:
    """Points [count, dimension] drawn evenly from a ball."""
    points = random.normal(size=(count, dimension + 2))
    return radius * points[:, :dimension] / np.linalg.norm(points, axis=1, keepdims=True)


def within_cells(
    random: np.random.Generator,
    region: Region,
    higher: Mapping[str, float],
    search: SearchSettings,
    run: Observation,
    mismatch: float | None = None,
) -> Source:
    """A source with these `higher` derivatives, drawn evenly from `search.cells` about a region.

    What the region holds stays, and so does a circular orbit. If a `mismatch` is given, the cells
    are shrunk or stretched so that this is the mean within one.
    """
    listed = region.listed.having("f2", *higher)
    limits = region.cells.limits if region.cells else region.widths
    held = [*HIGHER, *(("ecc_cos", "ecc_sin") if listed.ecc == 0 else ())]
    steps = np.array([limits[name] * (name not in held) for name in listed.linear])
    metric = Cells.about(listed, search, run, limits).metric
    chart = Chart(metric, steps, min(limits["sky"], WIDEST_SKY_STEP))
    start = listed.with_higher(higher).having(*listed.higher).point
    # A search makes up for wrong derivatives with the other parameters.
    made_up = chart.tangents(start) @ metric @ (listed.point - start)
    radius = search.cells
    if mismatch is not None and chart.dimension:  # a unit ball's mean square is d / (d + 2)
        radius *= np.sqrt(mismatch * (chart.dimension + 2) / chart.dimension)
    (point,) = chart.points(start, made_up + within_ball(random, 1, chart.dimension, radius))
    return listed.at_point(point).with_higher(higher)
