"""The first stage for a binary, whose tracks are not straight for weeks.

Power is measured in windows of about an hour, and summed along each template's own track. The
templates are drawn at random, which covers so many dimensions nearly as well as a lattice does
(Messenger, Prix and Papa, arXiv:0809.5223), however the region's sides are correlated.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...base.team import Team
from ...data.observation import Observation
from ...kernels.simd import LANES, kernel, load, padded, store, zeros
from ...physics.parameters import BEFORE_SKY, SKY
from ...physics.timing import States
from ...physics.waveform import Phase, frequency_gradient
from ..chart import Chart
from ..region import Region
from ..sky import in_cap
from .bank import bank_size, part_counts, whitened_metric
from .sweep import Field, Peaks, belonging, highest
from .sweep_kernels import ROW

REFINEMENTS = ((0.02, 0.55), (0.006, 0.4), (0.003, 0.28))  # the bank's share; the whitened step
CHILDREN, LEAST_KEPT = 24, 2  # steps tried from each point that is refined, and the fewest of those
CEILING = 3.5  # times a row's median power: no louder track counts for more where it crosses
MARGIN = 4  # fine bins of the table beyond the region's reach, for the refinements
KEPT_TRACKS = 128  # of parts, from one patch to the next: time against memory
BATCH = 64  # rows that all templates pass over together, while they are in the cache


@kernel("f4[:, ::1](f4[:, :, ::1], f4[::1], f4[:, ::1], f4[:, ::1], i8)")
def sum_tracks(
    table: np.ndarray, base: np.ndarray, gradient: np.ndarray, offsets: np.ndarray, count: int
) -> np.ndarray:
    """For each offset, the sums along `count` tracks that are two bins apart; a multiple of LANES.

    `table` is [row, parity of the bin, bin // 2], with whole batches of rows. The lowest track
    crosses each row at the bin base + offset · gradient.
    """
    rows, _, width = table.shape
    sums = np.zeros((len(offsets), count), np.float32)
    last = np.float32(2 * (width - count))
    bins = np.empty(BATCH, np.float32)
    index = np.empty(BATCH, np.int32)
    for first in range(0, rows, BATCH):
        for n in range(len(offsets)):
            for j in range(0, BATCH, LANES):
                place = load(base, first + j)
                for k in range(len(gradient)):
                    place += offsets[n, k] * load(gradient, k * rows + first + j)
                store(bins, j, place)
            for j in range(BATCH):
                near = np.int32(np.rint(min(max(bins[j], np.float32(0)), last)))
                index[j] = (2 * (first + j) + (near & 1)) * width + (near >> 1)
            for lane in range(0, count, LANES):
                p = q = r = s = zeros()
                for j in range(0, BATCH, 4):
                    p = p + load(table, index[j] + lane)
                    q = q + load(table, index[j + 1] + lane)
                    r = r + load(table, index[j + 2] + lane)
                    s = s + load(table, index[j + 3] + lane)
                at = n * count + lane
                store(sums, at, load(sums, at) + p + q + r + s)
    return sums


@dataclass(frozen=True)
class OrbitField(Field):
    """A field whose `chunks` are one. It gets a `share` of the templates that it needs."""

    observation: Observation
    share: float = 1.0

    def calls(self, team: Team) -> list[Callable[[], Peaks]]:
        """One for each patch of the sky and part of the orbit's box."""
        scan = _Scan(self)
        patches = range(len(self.patches[0]))
        parts = range(len(scan.parts))
        return [partial(scan.peaks, patch, part) for patch in patches for part in parts]


class _Scan:
    """What the calls of a field share. Frequencies are in fine bins."""

    def __init__(self, field: OrbitField) -> None:
        self.field, region = field, field.region
        self.parts = region.cut(part_counts(region, field.observation, field.chunks.coherence))
        self._rows, self._states = _rows(field)
        self._frequency = Phase.of(region.centre, self._states).frequency
        reaches = region.reaches(field.observation) / field.chunks.step
        reaches[-1] *= field.patches[1] / (region.sky or 1)
        self._reach = reaches.sum() + MARGIN
        self._count = int(np.ceil(reaches[0])) + 1  # of frequencies, in the region's range of f0
        self._tables: dict[int, tuple[np.ndarray, float]] = {}  # of the last patch
        self._tracks: dict[int, tuple[np.ndarray, ...]] = {}

    def peaks(self, patch: int, number: int) -> Peaks:
        """The best templates of one part in one patch."""
        field = self.field
        step = self.field.chunks.step
        random = np.random.default_rng([patch, number])
        centres, radius = field.patches
        part = self.parts[number]
        part = replace(part, centre=part.centre.toward(centres[patch]))
        part = replace(part, widths={**part.widths, "sky": radius})
        if patch not in self._tables:
            self._tables = {patch: self._powers(patch)}
        track = self._tracks.get(number) or self._linear_track(number)
        if number < KEPT_TRACKS:
            self._tracks[number] = track
        table, middle = self._tables[patch]
        base, gradient, metric = track
        centre = part.centre.point
        chart = Chart.of(metric, part, fenced=True)

        def best(offsets: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
            """Each offset, moved to the best of `count` frequencies about it, and its score."""
            lowest = base + np.float32(middle - (count - 1))
            own = offsets.astype(np.float32)
            sums = sum_tracks(table, lowest, gradient, own, padded(count))[:, :count]
            offsets[:, 0] += (2 * sums.argmax(axis=1) - (count - 1)) * step
            return offsets, sums.max(axis=1)

        size = int(np.ceil(field.share * bank_size(part, metric)))
        offsets, scores = best(self._drawn(part, size, random), self._count)
        templates = len(scores) * self._count
        tangents = chart.tangents(centre)
        for share, length in REFINEMENTS if chart.dimension else ():
            parents = offsets[highest(scores, max(int(share * size), LEAST_KEPT))]
            moves = random.normal(size=(CHILDREN, chart.dimension))
            moves *= length / np.linalg.norm(moves, axis=1, keepdims=True)
            moves[0] = 0
            children, scores = best(np.vstack(parents[:, None] + moves @ tangents), 3)
            templates += 3 * len(scores)
            top = scores.reshape(-1, CHILDREN).argmax(axis=1) + CHILDREN * np.arange(len(parents))
            offsets = children[top]
            scores = scores[top]
        top = highest(scores, field.keep)
        return Peaks(field.region.with_fixed(centre + offsets[top]), scores[top], templates)

    def _drawn(self, part: Region, size: int, random: np.random.Generator) -> np.ndarray:
        """Offsets anywhere in a part, but for f0, and for directions that are another patch's."""
        centre = part.centre.direction
        offsets = np.zeros((size + 1, len(part.centre.point)))
        offsets[1:, BEFORE_SKY] = random.uniform(-1, 1, (size, len(part.half_widths) - 1))
        offsets[:, BEFORE_SKY] *= [0, *part.half_widths[1:-1]]
        directions = in_cap(centre, part.sky, *random.uniform(size=(2, size)))
        offsets[1:, SKY] = directions - centre
        own = belonging(directions, centre, part.sky, self.field.patches[0], self.field.region)
        return offsets[np.append(True, own)]

    def _powers(self, patch: int) -> tuple[np.ndarray, float]:
        """A patch's table for `sum_tracks`, scaled to give σ, and the bin of its own track."""
        chunks, point = self.field.chunks, self.field.region.centre.point
        point[SKY] = self.field.patches[0][patch]
        path = chunks.spectrogram.path(point)
        (whole,) = chunks.chunks
        beside = self._reach
        first = int(-beside // chunks.fine)
        power = chunks.powers(path, whole, first, padded(1 - 2 * first))[self._rows]
        inside = power[:, : int(2 * beside) : 1 + int(beside) // 8]
        np.minimum(power, CEILING * np.median(inside, axis=1, keepdims=True), out=power)
        power -= np.median(power[:, : int(2 * beside)].sum(axis=0, dtype=float)) / len(power)
        power /= chunks.moments(path, whole)[1]
        table = np.zeros((padded(len(power), BATCH), 2, power.shape[1] // 2 + LANES), np.float32)
        table[: len(power), :, :-LANES] = power.reshape(len(power), -1, 2).swapaxes(1, 2)
        return table, (chunks.fine - 1) / 2 - first * chunks.fine

    def _linear_track(self, number: int) -> tuple[np.ndarray, ...]:
        """A part's track beside the field's, and its gradient, at each row; and their metric."""
        source, chunks = self.parts[number].centre, self.field.chunks
        phase = Phase.of(source, self._states)
        gradient = frequency_gradient(source, phase.tau, self._states)
        bins = np.vstack([phase.frequency - self._frequency, gradient]) / chunks.step
        bins = np.pad(bins, ((0, 0), (0, -len(self._rows) % BATCH))).astype(np.float32)
        return bins[0], bins[1:], whitened_metric(gradient, chunks.coherence)


def _rows(field: OrbitField) -> tuple[np.ndarray, States]:
    """The rows of `window_powers` that hold data, and a detector's state at their mean times."""
    data, (whole,) = field.chunks.spectrogram, field.chunks.chunks
    window = (whole.slots + 0.5) / field.chunks.hop - 0.5
    rows = (window // ROW).astype(int).clip(0, (whole.windows - 1) // ROW)
    rows, one, row = np.unique(rows, return_index=True, return_inverse=True)
    weights = data.weights[whole.blocks]
    states = data.template.states.take(whole.blocks)
    gps = np.bincount(row, weights * states.gps) / np.bincount(row, weights)
    return rows, replace(states.take(one), gps=gps)
