"""What a whole list asks for: which bands, how much time and how much memory."""

from dataclasses import astuple, dataclass

import numpy as np

from ..base.errors import InputError
from ..data.observation import Observation
from ..job import Job
from ..job.region import ORBIT_REACH
from ..physics.orbit import largest_rates
from ..physics.timing import ORBITAL_SPEED
from ..rows.candidate_list import WIDTHS, CandidateList, Table, frequencies
from ..search.cost import MAX_SECONDS, YEAR, Cost, estimate
from ..search.region import region_of

NO_COST = Cost(0.0, 0.0, 0.0, 0.0, 0.0)
COST_SAMPLES = 50  # candidates whose cost stands for the list's: more is exacter and slower
SORTED_SAMPLES = 100_000  # from which those are chosen, evenly in frequency


@dataclass(frozen=True)
class Workload:
    """A list's needs, as far as they can be told without reading the data."""

    covered: np.ndarray  # for each candidate, whether its track can touch a band with data
    bands: list[int]  # that the tracks can touch
    seconds: float  # of CPU, if all candidates are noise, with each band prepared once
    memory_bytes: float  # of the rank with the largest candidate
    typical: Cost = NO_COST  # the mean of the candidates' costs


def workload(candidates: CandidateList, job: Job, observation: Observation) -> Workload:
    """Estimate the list's needs. Raises InputError if one candidate is above the limit."""
    covered, bands = coverage(candidates.table, job, observation)
    if not covered.any():
        return Workload(covered, bands, 0.0, 0.0)
    table, count = candidates.table, int(covered.sum())
    signed = [("f0", -1), ("f0", 1), ("f1", -1), ("f1", 1), ("ref_gps", -1), ("ref_gps", 1)]
    signed += [(name, 1) for name in WIDTHS if not np.isnan(table[name]).all()]
    extremes = [_highest(sign * table[name], covered) for name, sign in signed]
    if table["asini"].any():
        extremes += [_highest(size, covered) for size in _orbit_sizes(table, job)]
    some = np.flatnonzero(covered)[:: -(-count // SORTED_SAMPLES)]
    quantiles = (np.arange(samples := min(count, COST_SAMPLES)) + 0.5) / samples
    typical = some[np.argsort(table["f0"][some])[(quantiles * len(some)).astype(int)]]
    costs = {row: estimate(observation, candidates[row], job) for row in [*extremes, *typical]}
    worst = max(costs, key=lambda row: costs[row].seconds)
    if costs[worst].seconds > MAX_SECONDS:
        candidate = candidates[worst]
        region = region_of(candidate, job, observation)
        widths = region.widths
        keys = zip(("asini", "period", "tp", "ecc"), region.orbit_widths.values(), strict=False)
        orbit = "".join(f", {name} ±{width:.3g}" for name, width in keys)
        raise InputError(
            f"candidates.region: f0 ±{widths['f0']:.3g} Hz, f1 ±{widths['f1']:.3g} Hz/s{orbit} and "
            f"sky {region.sky:.3g} rad about {candidate.name!r} ({candidate.source.f0:.4f} Hz) "
            f"would take {costs[worst].seconds:,.0f} s of CPU, and the limit for a candidate is "
            f"{MAX_SECONDS:,.0f} s; narrow the region, or lower followup.depth"
        )
    mean = Cost(*np.mean([astuple(costs[row]) for row in typical], axis=0).tolist())
    seconds = count * mean.seconds + len(bands) * mean.band_seconds
    memory = max(cost.memory_bytes for cost in costs.values())
    return Workload(covered, bands, seconds, memory, mean)


def _orbit_sizes(table: Table, job: Job) -> list[np.ndarray]:
    """For each row, how fast its track sweeps, and a measure of its orbit's region.

    This only picks the rows whose `Region` is then made, which takes too long for millions.
    """
    speed, acceleration, _ = _rates(table)
    shift = table["f0"] * speed  # Hz
    pace = acceleration / np.where(speed > 0, speed, 1)  # rad/s
    shifts = {  # about the Hz by which a unit moves the track
        "asini": shift / np.where(speed > 0, table["asini"], 1),
        "period": shift * pace**2 * YEAR / 20,
        "tp": shift * pace,
        "ecc": shift,
    }
    volume = np.where(speed > 0, 1.0, 0.0)
    for key, shift_of_unit in shifts.items():
        own = table[f"region_{key}"]
        common = getattr(job.candidates.region, key)
        width = own if common is None else np.where(np.isnan(own), common, own)
        volume *= 1 + np.nan_to_num(width * shift_of_unit / ORBIT_REACH, nan=1)
    return [table["f0"] * acceleration, volume]


def _rates(table: Table) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The `largest_rates` of each row's orbit; 0 if it has none."""
    return largest_rates(table["asini"], np.maximum(table["period"], 1), table["ecc"])


def _highest(values: np.ndarray, among: np.ndarray) -> int:
    """The index of the highest value that a mask allows. The values are spoilt."""
    values[~among | np.isnan(values)] = -np.inf
    return int(values.argmax() if values.max() > -np.inf else among.argmax())


def coverage(table: Table, job: Job, observation: Observation) -> tuple[np.ndarray, list[int]]:
    """Which tracks can touch a band, with the largest Doppler shift, and which bands."""
    numbers, fpo = np.array([*observation.bands]), observation.edges
    change = np.zeros(len(fpo) + 1, int)  # in the number of tracks, from one band to the next

    f0_width = job.candidates.region.half_widths(1.0, observation.duration)["f0"]

    def covered(part: Table) -> np.ndarray:
        ends = [frequencies(part, gps) for gps in (observation.start_gps, observation.end_gps)]
        margin = ORBITAL_SPEED * part["f0"] + np.fmax(part["region_f0"], f0_width)
        if part["asini"].any():
            margin = margin + part["f0"] * _rates(part)[0]
        first = np.searchsorted(fpo + observation.bandwidth, np.minimum(*ends) - margin)
        beyond = np.searchsorted(fpo, np.maximum(*ends) + margin)
        change[:] += np.bincount(first, minlength=len(change))
        change[:] -= np.bincount(beyond, minlength=len(change))
        return first < beyond

    return table.computed(covered), numbers[np.cumsum(change)[:-1] > 0].tolist()
