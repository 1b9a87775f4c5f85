"""Taking a source's phase out of the data, block by block, so that its track lies at 0 Hz."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..base.errors import CandidateError
from ..base.team import Team
from ..kernels.simd import LANES, kernel, padded, unpacked
from ..physics.waveform import Phase
from .band import FREE, UNUSED, Band, nearest_bin
from .conditioning import LEAST_LIVE, OUTLIER_SIGMAS, mean_without_lines
from .dataset import Dataset
from .demodulation_kernels import (
    EXACT_TAPS,
    OVERSAMPLING,
    TAPS,
    beside_track,
    on_track,
    place,
    wave_shapes,
)
from .statistic import distinct

# A source with this power in a block, over the noise's, raises the tabulated level by 0.5%.
LOUD = 0.25
LEVEL_BINS = np.r_[-26:-2, 3:27]  # beside a loud track, which measure the noise without it


class NoDataError(CandidateError):
    """No band has data on a track."""


class Demodulated(NamedTuple):
    """The blocks that hold a track, in order of time."""

    blocks: np.ndarray  # the Dataset's numbers
    bands: np.ndarray  # that each was read from
    values: np.ndarray  # the amplitudes on or beside the track, over the variance of a sample
    weights: np.ndarray  # the variance of those in noise
    live: np.ndarray  # the share of each block that holds data

    def select(self, index: np.ndarray) -> Demodulated:
        """The blocks at these indices."""
        return Demodulated(*(column[index] for column in self))


def demodulate(data: Dataset, phase: Phase, team: Team) -> Demodulated:
    """One complex number a block, for a `phase` that is given for all blocks.

    Raises NoDataError if no data hold the track.
    """
    taps = TAPS if data.block_samples < 2 * EXACT_TAPS else EXACT_TAPS
    blocks, bands = _nearest_bands(data, phase, 0.0, taps // 2, team)
    found = Demodulated(blocks, bands, np.empty(len(blocks), complex), *np.empty((2, len(blocks))))
    for _, track in _by_band(data, phase, found, taps, lead=0.0):
        on_track(*track, found.values)
    _unbias_loud_segments(data, phase, found, team)
    if not data.lines:
        return found
    left = data.left_by_lines(phase.frequency)[found.blocks]
    if left.max() < LEAST_LIVE:  # it lies on the lines throughout, and nothing is left to see
        return found._replace(values=np.zeros_like(found.values))
    return found._replace(weights=found.weights * left).select(left >= LEAST_LIVE)


def demodulate_beside(
    data: Dataset, phase: Phase, reach: float, team: Team, whiten: bool = False
) -> Demodulated:
    """For each block a `packed` spectrum, with the track in its middle and `reach` Hz to each side.

    It is OVERSAMPLING times finer than a block resolves, and its phases refer to `phase.tau` = 0.
    With `whiten`, lines and loud sources are pressed down to the noise: good for finding a peak,
    and wrong for measuring it.
    """
    step = 1 / (OVERSAMPLING * data.block_seconds)
    half = padded(int(reach / step) + LANES + 4, 2 * LANES)  # with room to read whole vectors
    blocks, bands = _nearest_bands(data, phase, reach, half // OVERSAMPLING + TAPS // 2, team)
    spectra = np.empty((len(blocks), 2 * half), np.float32)
    found = Demodulated(blocks, bands, spectra, *np.empty((2, len(blocks))))
    lead = 0.5 - 0.5 / OVERSAMPLING  # centres the oversampled bins on a whole one
    turn = phase.tau * step
    for band, track in _by_band(data, phase, found, TAPS, lead):
        gain = band.whitening if whiten else np.ones_like(band.whitening[:1])
        beside_track(*track, spectra, gain, turn)
    return found


def _nearest_bands(
    data: Dataset, phase: Phase, reach: float, bins: int, team: Team
) -> tuple[np.ndarray, np.ndarray]:
    """The blocks that hold a track, and for each the band with data whose centre is nearest.

    A band counts if the track is within `reach` Hz of it. So many `bins` to each side of the track
    are made ready in it.
    """
    owners = np.where(data.is_in_use, FREE, UNUSED)
    for number, between in _territories(data, phase, reach):
        read = partial(data.spectra, band=number)
        data.band(number).claim(owners, number, phase.frequency, between, bins + 2, read, team)
        if FREE not in owners:
            break
    bands = owners.take(data.in_use)
    is_claimed = bands != FREE
    if not is_claimed.any():
        raise NoDataError(
            "no band has data on its track, from {:.4f} to {:.4f} Hz".format(*phase.extent)
        )
    return (
        (data.in_use, bands) if is_claimed.all() else (data.in_use[is_claimed], bands[is_claimed])
    )


def _by_band(
    data: Dataset, phase: Phase, found: Demodulated, taps: int, lead: float
) -> Iterator[tuple[Band, tuple[np.ndarray, ...]]]:
    """Each band of the `found` blocks, with the first arguments of `on_track` for those in it.

    It fills in their weights and live shares. For `taps` and `lead`, see `wave_shapes` and `place`.
    """
    seconds = data.block_seconds
    steepest = max(phase.drift.max(), -phase.drift.min()) * seconds**2 / 2
    most_curve = 2 ** math.ceil(math.log2(min(max(steepest, 1), TAPS / 2)))
    table = wave_shapes(data.block_samples, most_curve, taps)
    track = phase.cycles, phase.frequency, phase.drift, data.since_origin
    for number in distinct(found.bands):
        band = data.band(number)
        rows = np.flatnonzero(found.bands == number)
        blocks = found.blocks.take(rows)
        noise = band.samples, band.strip_of_bin, band.live, band.inverse_variance, band.unit
        scale = _noise(
            rows, blocks, phase.frequency, band.edge, seconds, *noise, found.live, found.weights
        )
        placed = place(blocks, *track, band.edge, seconds, len(table), lead)
        yield band, (band.words, table, rows, blocks, *placed, scale)


def _territories(
    data: Dataset, phase: Phase, reach: float
) -> Iterator[tuple[int, tuple[float, float]]]:
    """Each band to read and between which Hz: first where it is the nearest, and then all of it."""
    observation = data.observation
    lowest, highest = phase.extent
    bands = observation.bands_between(lowest - reach, highest + reach)
    edges = [observation.bands[band] for band in bands]
    whole = [(edge - reach, edge + observation.bandwidth + reach) for edge in edges]
    borders = [(below + above + observation.bandwidth) / 2 for below, above in pairwise(edges)]
    nearest = pairwise([-np.inf, *borders, np.inf])
    for band, (low, high), (begin, end) in zip(bands, whole, nearest, strict=False):
        if begin <= highest and lowest < end:
            yield band, (max(low, begin), min(high, end))
    if len(bands) > 1:
        yield from zip(bands, whole, strict=True)


@kernel(
    "f4[::1](i8[::1], i8[::1], f8[::1], f8, f8, i8, i8[::1], f4[:, ::1], f4[:, ::1], f4[::1],"
    " f8[::1], f8[::1])"
)
def _noise(
    rows: np.ndarray,
    blocks: np.ndarray,
    frequency: np.ndarray,
    edge: float,
    seconds: float,
    samples: int,
    strip_of_bin: np.ndarray,
    live: np.ndarray,
    inverse_variance: np.ndarray,
    unit: np.ndarray,
    shares: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    """The factor of a `Band`'s words in each of the `blocks`, from its tables on a track.

    The blocks' live `shares` and `weights` are written to these `rows`.
    """
    scales = np.empty(len(blocks), np.float32)
    top = len(strip_of_bin) - 1
    for n in range(len(blocks)):
        block = np.uint64(blocks[n])
        row = np.uint64(rows[n])
        nearest = np.uint64(nearest_bin(frequency[block], edge, seconds, top))
        strip = np.uint64(strip_of_bin[nearest])
        share = np.float64(live[strip, block])
        inverse = inverse_variance[strip, block]
        scales[n] = inverse * unit[block]
        shares[row] = share
        weights[row] = share * inverse * samples
    return scales


def _unbias_loud_segments(data: Dataset, phase: Phase, found: Demodulated, team: Team) -> None:
    """Measure the noise anew, beside the track, where the track's own power has raised the table.

    The values and the weights that were `found` are changed in place.
    """
    segments = data.timeline(found.blocks).segment_index
    loud = _loud(segments, found.values, found.weights, len(data.observation.segments))
    if not loud.any():
        return
    reach = LEVEL_BINS.max() / data.block_seconds
    beside = demodulate_beside(data.only(loud[data.segment_index]), phase, reach, team)
    middle = beside.values.shape[1] // 2
    amplitudes = unpacked(beside.values[:, middle + OVERSAMPLING * LEVEL_BINS])
    power = amplitudes.real**2 + amplitudes.imag**2
    owners = data.segment_index[beside.blocks]
    excess = np.ones(len(loud))
    for segment in np.flatnonzero(loud):
        rows = np.flatnonzero(owners == segment)
        weights = beside.weights[rows]
        excess[segment] = mean_without_lines(power[rows].sum(axis=0) / weights.sum(), weights)
    found.values[:] /= excess[segments]
    found.weights[:] /= excess[segments]


@kernel("b1[::1](i8[::1], c16[::1], f8[::1], i8)")
def _loud(segments: np.ndarray, values: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """For each of `count` segments, whether its blocks' power is clearly LOUD."""
    power = np.zeros(count)
    weight = np.zeros(count)
    blocks = np.zeros(count)
    for n in range(len(segments)):
        segment = np.uint64(segments[n])
        power[segment] += values[n].real ** 2 + values[n].imag ** 2
        weight[segment] += weights[n]
        blocks[segment] += 1
    least = np.maximum(LOUD, OUTLIER_SIGMAS / np.sqrt(np.maximum(blocks, 1)))
    return power > (1 + least) * weight
