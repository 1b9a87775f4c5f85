"""What a candidate will cost, roughly, before anything is read."""

import math
from dataclasses import dataclass

from ..base.errors import InputError
from ..data.observation import Observation
from ..job import Job
from ..job.region import DEFAULT_SKY
from ..physics.blocks import BLOCK_SECONDS, block_seconds
from ..physics.timing import ORBITAL_SPEED
from ..rows.candidate import Candidate
from .cells import first_coherence, searched_part
from .first_look import FEWEST_SEGMENTS, merged_for_sweep, merged_from_listed
from .region import Region, region_of
from .sky import WIDEST_SKY_STEP, patch_radius
from .stackslide.plan import orbit_plan, sweep_blocks

MAX_SECONDS = 3600.0  # of CPU for one candidate; a job that asks for more is refused
NOT_PAIRWISE = "followup.strategy: pairwise is for isolated stars; use the ladder for binaries"
YEAR = 360 * 86400.0

# CPU seconds of one core with AVX-512; compare the costs in docs/performance.md.
PER_SAMPLE = 1.5e-8  # to read, transform and weight a band
PER_FILE = 3e-5  # that is opened for it
START_UP = 1.5  # for each rank
COMPILING = 40.0  # the kernels, in the first job after an installation
# Each pair is the seconds for any run, and those added by a year of two detectors.
LISTED_LOOK = 0.005, 0.007  # a first look from the listed point
SWEPT_LOOK = 0.012, 0.02  # a first look with a sweep
CLIMB = 0.05, 0.07  # a tile's demodulation and climb
SOURCE = 0.2, 0.15  # what a steady source adds, for its fit and tests
DOUBT = 3.0, 4.0  # what a row adds for which all hypotheses are tried
PER_PATCH_YEAR = 0.008  # the sweep's tables
PER_VOLUME_YEAR = 0.035  # the sweep's templates, in the default region at 100 Hz
BEND_PER_SWEEP = 1e-3  # Hz: f2's half-width times the run's length squared, that one sweep covers
PER_ORBIT_TILE_YEAR = 4.0  # a binary's climb, if its blocks were of the usual length
SEARCHES_IN_DOUBT = 3  # of the region, with other freedoms
BAND_STEP = 0.7  # of their width, between overlapping bands
BYTES_A_SAMPLE = 11  # a band's spectra and packed words, and a copy with a line taken out
IDLE_BYTES = 250e6  # a rank with its libraries and kernels


@dataclass(frozen=True)
class Cost:
    """CPU seconds, and a rank's memory."""

    seconds: float  # for a candidate that is noise
    source_seconds: float  # more, if it is a steady source
    doubt_seconds: float  # more, if it is a line, an echo, or a star that is not steady
    band_seconds: float  # to prepare its band
    memory_bytes: float


def estimate(observation: Observation, candidate: Candidate, job: Job) -> Cost:
    """The ladder's cost, to a factor of about two.

    Raises InputError if the job's strategy cannot follow the candidate up.
    """
    source = candidate.source
    if source.orbit and job.followup.strategy == "pairwise":
        raise InputError(NOT_PAIRWISE)
    region = region_of(candidate, job, observation)
    samples = len(observation.segments) * observation.samples
    data_years = samples * observation.dt / (2 * YEAR)
    block = block_seconds(source)

    def in_this_run(cost: tuple[float, float]) -> float:
        return cost[0] + cost[1] * data_years

    climb = in_this_run(CLIMB) * max(job.followup.depth, 1) ** 0.7
    if source.asini:
        climb += PER_ORBIT_TILE_YEAR * data_years * BLOCK_SECONDS / block

    search = job.candidates.search
    seconds = climb  # from the listed point
    reach = 0.0  # Hz of a spectrogram
    if region.needs_sweep(block):
        swept = searched_part(observation, search)
        if not (search.coherence or search.span):
            swept = observation.during(*observation.run_of(source.ref_gps))
        counts = region.tile_counts(swept)
        tiles = float(counts[:-1].prod(dtype=float)) * float(counts[-1]) ** 2
        reach = float((region.reaches(swept) / counts).sum())
        seconds = tiles * climb + _sweep_seconds(region, swept, job.followup.depth, block)
    if search.span:  # the prediction is followed into the fresh data
        seconds += climb

    noise = seconds
    if _has_first_look(region, observation, job):
        noise = in_this_run(SWEPT_LOOK if reach else LISTED_LOOK)
    steady = seconds - noise + in_this_run(SOURCE) * BLOCK_SECONDS / block
    doubt = in_this_run(DOUBT) * BLOCK_SECONDS / block + SEARCHES_IN_DOUBT * seconds

    spectrogram = samples * observation.dt / block * (1500 + 32 * block * reach)
    drift = abs(source.f1) * (observation.end_gps - observation.start_gps)
    swing = drift + 2 * source.f0 * (ORBITAL_SPEED + source.orbit_rates[0])
    bands = 1 + math.ceil(swing / (BAND_STEP * observation.bandwidth) - 0.15)
    memory = IDLE_BYTES + BYTES_A_SAMPLE * samples * bands + spectrogram
    reading = PER_SAMPLE * samples + PER_FILE * observation.files_of_a_band
    return Cost(noise, steady, doubt, reading, memory)


def _has_first_look(region: Region, observation: Observation, job: Job) -> bool:
    """Whether noise is stopped in a first look. That takes a second stage with many segments."""
    settings = job.followup
    search = job.candidates.search
    if settings.strategy == "pairwise" or search.span or not settings.may_stop_early:
        return False
    if region.needs_sweep(BLOCK_SECONDS):
        blocks = sweep_blocks(settings.depth, region, observation, BLOCK_SECONDS)
        coherence = blocks * BLOCK_SECONDS
        merged = merged_for_sweep(region, observation, coherence, BLOCK_SECONDS)
    else:
        coherence = first_coherence(search, search.coherence or 0.0)
        merged = merged_from_listed(region, coherence, BLOCK_SECONDS)
    return bool(merged) and observation.total_seconds > FEWEST_SEGMENTS * coherence


def _sweep_seconds(region: Region, observation: Observation, depth: float, block: float) -> float:
    """The CPU time of a region's sweep at this `depth`, in blocks of `block` seconds.

    An isolated star's is scaled from that of the default region at 100 Hz in a year.
    """
    if plan := orbit_plan(depth, region, observation, block):
        return plan.seconds
    span = observation.end_gps - observation.start_gps
    years = span / YEAR
    counts = region.tile_counts(observation)
    layers = float(counts[:-1].prod(dtype=float))  # of tiles, over each part of the sky
    f2_steps = max(region.widths["f2"] * span**2 / BEND_PER_SWEEP / layers, 1)

    sky = min(region.sky, 2.0)
    patch = min(patch_radius(sky, region.centre.f0, depth), WIDEST_SKY_STEP)
    patches = (1.75 * (sky / patch) ** 2 if sky > patch else 1) * layers
    reach = (region.reaches(observation) / counts).sum()
    tables = PER_PATCH_YEAR * patches * max(reach / 8e-3, 0.5) * depth**0.25

    volume = max(region.widths["f0"] / 2e-3, 0.3) * max(region.widths["f1"] / 2.5e-10 * years, 0.02)
    volume *= max(sky * region.centre.f0 / DEFAULT_SKY, 0.02) ** 2 * min(years, 1) ** 3
    return float(years * f2_steps * (tables + PER_VOLUME_YEAR * volume * depth))
