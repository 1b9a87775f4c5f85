"""A band's spectra, laid out for demodulation, with their noise measured once for all candidates.

The band is cut into strips of STRIP bins. Each strip of each segment is conditioned when a track
first comes near it, and from the raw spectra alone. So nothing depends on which tracks came before.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.team import Team
from ..kernels.simd import kernel, packed
from .conditioning import LEAST_LIVE, WINDOW, Spectra, conditioned

STRIP = 32  # bins that share a noise level: 16 mHz in blocks of the usual length
# In place of a band's number: a block that none has claimed, and one that none may claim.
FREE, UNUSED = 2**62, 2**62 + 1


class _Strip(NamedTuple):
    """One strip of one segment, for the segment's blocks `rows`. The rest is as in `Band`."""

    number: int
    rows: np.ndarray
    words: np.ndarray
    unit: float
    live: np.ndarray
    inverse_variance: np.ndarray
    whitening: np.ndarray


class Band:
    """The band that begins at `edge` Hz, in blocks of so many `samples` and `seconds`.

    `shape` is the number of segments, and of the blocks in each.
    """

    def __init__(self, edge: float, samples: int, seconds: float, shape: tuple[int, int]) -> None:
        self.edge = edge
        self.samples = samples
        self.seconds = seconds
        segments, self.per_segment = shape
        blocks = segments * self.per_segment
        bins = samples // 2 + 1
        strips = max(round(bins / STRIP), 1)
        self.strip_of_bin = np.arange(bins) * strips // bins
        self._first_bins = np.searchsorted(self.strip_of_bin, np.arange(strips + 1))
        self._to_centre = np.exp(1j * np.pi * np.arange(bins) * (1 - 1 / samples))
        self._ready = np.zeros((segments, strips), bool)

        # [block, bin], `packed`, with the phase of the block's centre.
        self.words = np.zeros((blocks, bins), np.float32)
        # [block]: the words' unit. It follows the data's, so that their rounding does not.
        self.unit = np.ones(blocks, np.float32)
        # [strip, block]: the share of the block that holds data, and one over a sample's variance.
        self.live = np.zeros((strips, blocks), np.float32)
        self.inverse_variance = np.zeros((strips, blocks), np.float32)
        # [segment, bin]: the factor that presses lines and loud sources down to the noise.
        self.whitening = np.ones((segments, bins), np.float32)

    def claim(
        self,
        owners: np.ndarray,
        number: int,
        frequency: np.ndarray,
        between: tuple[float, float],
        reach: int,
        read: Callable[[int], Spectra | None],
        team: Team,
    ) -> None:
        """Give this band's `number` to those FREE blocks of `owners` in which it holds a track.

        That needs data, and the track's `frequency` to be `between` two. All bins within `reach` of
        the track are ready afterwards. `read` gives the raw spectra of the segment with an index.
        A team divides the segments, and each member gets every strip.
        """
        track = owners, number, frequency, *between, self.edge, self.seconds, reach
        tables = self.strip_of_bin, self._ready, self.live
        missing = _claim(*track, *tables)
        # Members may have made different strips on their own, and must agree on the calls.
        if not (missing := team.share(team.size, lambda _: missing[None])).any():
            return
        missing = np.logical_or.reduce(missing)
        # Every segment has a call, so that each goes to the member that has read it before.
        calls = [partial(self._strips, read, *item) for item in enumerate(missing)]
        for segment, strips in enumerate(team.each(calls)):
            for strip in strips:
                self._store(segment, strip)
        self._ready |= missing
        _claim(*track, *tables)

    def _strips(
        self, read: Callable[[int], Spectra | None], segment: int, wanted: np.ndarray
    ) -> list[_Strip]:
        """The strips of a segment that the mask `wanted` has; none if it has no data."""
        if not wanted.any() or (spectra := read(segment)) is None:
            return []
        rows = np.flatnonzero(spectra.live)
        unit = float(np.abs(spectra.values[rows[0]]).mean())
        strips = []
        for number in np.flatnonzero(wanted).tolist():
            first, beyond = self._first_bins[number : number + 2].tolist()
            start = (first + beyond - WINDOW) // 2
            window = _window(spectra.values, self._to_centre, rows, start)
            live, levels, whitening = conditioned(window, spectra.live[rows])
            own = slice(first - start, beyond - start)
            words = _packed_bins(window, own.start, own.stop, unit).view(np.float32)
            noise = live, self.samples / levels, whitening[own]
            strips.append(_Strip(number, rows, words, unit, *noise))
        return strips

    def _store(self, segment: int, strip: _Strip) -> None:
        blocks = segment * self.per_segment + strip.rows
        bins = slice(*self._first_bins[strip.number : strip.number + 2])
        self.words[blocks, bins] = strip.words
        self.unit[blocks] = strip.unit
        self.live[strip.number, blocks] = strip.live
        self.inverse_variance[strip.number, blocks] = strip.inverse_variance
        self.whitening[segment, bins] = strip.whitening


@kernel("Tuple((i8, f4, f4))(i8, i8)")
def reflected(index: int, top: int) -> tuple[int, float, float]:
    """The bin from 0 to `top` that any bin repeats, and the signs of its real and imaginary part.

    A real series' spectrum mirrors at the band's edges. With the phase of the block's centre, it
    also changes its sign from one period to the next.
    """
    if 0 <= index <= top:
        return index, 1.0, 1.0
    periods, place = divmod(index + top, 2 * top)
    sign = 1.0 - 2.0 * (periods % 2)
    return abs(place - top), sign, sign if place >= top else -sign


@kernel("i8(f8, f8, f8, i8)")
def nearest_bin(frequency: float, edge: float, seconds: float, top: int) -> int:
    """The bin from 0 to `top` at a `frequency`, in a band at `edge` Hz of blocks of `seconds`."""
    return min(max(int((frequency - edge) * seconds + 0.5), 0), top)


@kernel("b1[:, ::1](i8[::1], i8, f8[::1], f8, f8, f8, f8, i8, i8[::1], b1[:, ::1], f4[:, ::1])")
def _claim(
    owners: np.ndarray,
    number: int,
    frequency: np.ndarray,
    low: float,
    high: float,
    edge: float,
    seconds: float,
    reach: int,
    strip_of_bin: np.ndarray,
    ready: np.ndarray,
    live: np.ndarray,
) -> np.ndarray:
    """Claim the blocks that are known to have data. Returns a mask of the strips that are missing.

    The arguments are those of `Band.claim`, and the band's tables.
    """
    top = len(strip_of_bin) - 1
    per_segment = len(owners) // len(ready)
    missing = np.zeros_like(ready)
    for segment in range(len(ready)):
        start = np.uint64(segment * per_segment)
        stop = np.uint64((segment + 1) * per_segment)
        lowest, highest = high, low
        wanted = 0
        for block in range(start, stop):
            hertz = frequency[block]
            is_wanted = (owners[block] == FREE) & (low <= hertz) & (hertz < high)
            lowest = min(lowest, hertz if is_wanted else high)
            highest = max(highest, hertz if is_wanted else low)
            wanted += is_wanted
        if not wanted:
            continue
        first = int((lowest - edge) * seconds + 0.5) - reach
        last = int((highest - edge) * seconds + 0.5) + reach
        mirrored_first = 2 * top - last  # beyond the band's edges, its bins repeat
        last = max(last, -first)
        first = min(first, mirrored_first)
        for strip in range(strip_of_bin[max(first, 0)], strip_of_bin[min(last, top)] + 1):
            missing[segment, strip] = not ready[segment, strip]
        for block in range(start, stop):
            if owners[block] == FREE and low <= frequency[block] < high:
                strip = strip_of_bin[np.uint64(nearest_bin(frequency[block], edge, seconds, top))]
                if live[np.uint64(strip), block] >= LEAST_LIVE:
                    owners[block] = number
    return missing


@kernel("c8[:, ::1](c8[:, ::1], c16[::1], i8[::1], i8)")
def _window(spectra: np.ndarray, factors: np.ndarray, rows: np.ndarray, first: int) -> np.ndarray:
    """WINDOW bins from the `first` on, of some `rows` of the `spectra`, times the bins' factors."""
    top = len(factors) - 1
    out = np.empty((len(rows), WINDOW), np.complex64)
    if first >= 0 and first + WINDOW <= top:
        turns = factors[first : first + WINDOW].astype(np.complex64)
        for n, row in enumerate(rows):
            bins = spectra[row, first : first + WINDOW]
            for j in range(WINDOW):
                out[n, j] = bins[j] * turns[j]
        return out
    for j in range(WINDOW):
        index, real, imag = reflected(first + j, top)
        turn = np.complex64(factors[index])
        for n, row in enumerate(rows):
            value = spectra[row, index] * turn
            out[n, j] = complex(real * value.real, imag * value.imag)
    return out


@kernel("u4[:, ::1](c8[:, ::1], i8, i8, f4)")
def _packed_bins(spectra: np.ndarray, first: int, beyond: int, unit: float) -> np.ndarray:
    out = np.empty((len(spectra), beyond - first), np.uint32)
    for n in range(len(spectra)):
        bins = spectra[n, first:beyond]
        for j in range(len(bins)):
            out[n, j] = packed(bins[j].real / unit, bins[j].imag / unit)
    return out
