"""Taking a source's phase out of the data, block by block, so that its track lies at 0 Hz."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..base.errors import CandidateError
from ..base.team import Team
from ..kernels.simd import LANES, kernel, padded, unpacked
from ..physics.waveform import Phase
from .band import Band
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
    found = _through_bands(data, phase, 0.0, 0, lambda band, *track: on_track(*track), team)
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

    def spectra(band: Band, *track: np.ndarray) -> np.ndarray:
        gain = band.whitening if whiten else np.ones_like(band.whitening[:1])
        blocks = track[2]
        return beside_track(*track, gain, phase.tau[blocks] * step, half)

    return _through_bands(data, phase, reach, half, spectra, team)


def _through_bands(
    data: Dataset,
    phase: Phase,
    reach: float,
    half: int,
    amplitudes: Callable[..., np.ndarray],
    team: Team,
) -> Demodulated:
    """The `amplitudes` of each block, from the band with data whose centre is nearest to the track.

    That function takes the band, and then the arguments of `on_track`. It reads `half` oversampled
    bins to each side. A band counts if the track is within `reach` Hz of it.
    """
    seconds = data.block_seconds
    steepest = max(phase.drift.max(), -phase.drift.min()) * seconds**2 / 2
    most_curve = 2 ** int(np.ceil(np.log2(min(max(steepest, 1), TAPS / 2))))
    taps = TAPS if half or data.block_samples < 2 * EXACT_TAPS else EXACT_TAPS
    table = wave_shapes(data.block_samples, most_curve, taps)
    lead = 0.5 - 0.5 / OVERSAMPLING if half else 0.0  # centres the oversampled bins on a whole one
    bins_read = half // OVERSAMPLING + taps // 2 + 2
    track = phase.cycles, phase.frequency, phase.drift, data.since_origin

    parts: list[Demodulated] = []
    wanted = data.in_use
    is_taken = np.zeros(len(phase.tau), bool)
    for number, between in _territories(data, phase, reach):
        if parts:
            is_taken[parts[-1].blocks] = True
            wanted = wanted[~is_taken[wanted]]
            if not len(wanted):
                break
        band = data.band(number)
        read = partial(data.spectra, band=number)
        blocks = band.blocks_with_data(wanted, phase.frequency, between, bins_read, read, team)
        bins, shapes, phasor = place(blocks, *track, band.edge, seconds, len(table), lead)
        noise = band.strip_of_bin, band.live, band.inverse_variance, band.unit
        live, scale, weights = _noise(blocks, phase.frequency, band.edge, seconds, *noise)
        values = amplitudes(band, band.words, table, blocks, bins, shapes, phasor, scale)
        weights *= band.samples
        parts.append(Demodulated(blocks, np.full(len(blocks), number), values, weights, live))

    parts = [part for part in parts if len(part.blocks)]
    if not parts:
        hertz = f"from {phase.frequency.min():.4f} to {phase.frequency.max():.4f} Hz"
        raise NoDataError(f"no band has data on its track, {hertz}")
    if len(parts) == 1:
        return parts[0]
    joined = Demodulated(*map(np.concatenate, zip(*parts, strict=True)))
    return joined.select(np.argsort(data.rank_in_time[joined.blocks], kind="stable"))


def _territories(
    data: Dataset, phase: Phase, reach: float
) -> Iterator[tuple[int, tuple[float, float]]]:
    """Each band to read and between which Hz: first where it is the nearest, and then all of it."""
    observation = data.observation
    lowest = phase.frequency.min()
    highest = phase.frequency.max()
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
    "Tuple((f8[::1], f4[::1], f8[::1]))"
    "(i8[::1], f8[::1], f8, f8, i8[::1], f4[:, ::1], f4[:, ::1], f4[::1])"
)
def _noise(
    blocks: np.ndarray,
    frequency: np.ndarray,
    edge: float,
    seconds: float,
    strip_of_bin: np.ndarray,
    live: np.ndarray,
    inverse_variance: np.ndarray,
    unit: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From a `Band`'s tables, on a track: the live share, the words' factor, and the weight."""
    shares = np.empty(len(blocks))
    scales = np.empty(len(blocks), np.float32)
    weights = np.empty(len(blocks))
    for n, block in enumerate(blocks):
        nearest = int((frequency[block] - edge) * seconds + 0.5)
        strip = strip_of_bin[min(max(nearest, 0), len(strip_of_bin) - 1)]
        shares[n] = live[strip, block]
        scales[n] = inverse_variance[strip, block] * unit[block]
        weights[n] = shares[n] * inverse_variance[strip, block]
    return shares, scales, weights


def _unbias_loud_segments(data: Dataset, phase: Phase, found: Demodulated, team: Team) -> None:
    """Measure the noise anew, beside the track, where the track's own power has raised the table.

    The values and the weights that were `found` are changed in place.
    """
    segments = data.segment_index[found.blocks]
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
    for n, segment in enumerate(segments):
        power[segment] += values[n].real ** 2 + values[n].imag ** 2
        weight[segment] += weights[n]
        blocks[segment] += 1
    least = np.maximum(LOUD, OUTLIER_SIGMAS / np.sqrt(np.maximum(blocks, 1)))
    return power > (1 + least) * weight
