"""Fitting, with a candidate's own signal, the phases that the data leave unknown.

Three kinds are fitted: which of its possible timings an FFT grid has; a constant phase of a
detector or a band; and restarts of the FFTs at unknown times. Each freedom lets noise reach a
higher 2F, so each has a penalty: twice the logarithm of the number of hypotheses that it adds. A
fit is kept only if it gains more than its penalty, and the threshold allows for the penalty.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...fstat import statistic
from ...fstat.track import Track
from ...physics.waveform import Phase
from ..tolerances import ROUNDS, penalty_for
from .restarts import RESTART_PENALTY, find_restarts

STRENGTH = 2.5  # the factor within which a part's amplitude must match, for a phase to be the cause


@dataclass(frozen=True)
class Part:
    """Blocks that may have a phase of their own: a detector's, a band's, both, or an interval."""

    blocks: np.ndarray  # a mask
    detector: str | None = None
    band: int | None = None
    phase: float = 0.0  # rad, by which it leads the rest


@dataclass(frozen=True)
class Alignment:
    """A track as it was demodulated, and with the fitted phases taken out."""

    raw: Track
    track: Track
    penalty: float = 0.0  # in 2F
    parts: tuple[Part, ...] = ()  # that were given a free phase
    choices: int = 0  # made between timings, and any other phases that were fitted

    @property
    def merit(self) -> float:
        """2F less its penalty, by which fits with different freedoms are compared."""
        return self.track.coherent - self.penalty

    @property
    def fitted(self) -> int:
        """How many phases and timings were fitted."""
        return len(self.parts) + self.choices

    @property
    def free(self) -> list[np.ndarray]:
        """The masks of the blocks with a free phase."""
        return [part.blocks for part in self.parts]

    @property
    def wave(self) -> tuple[Phase, np.ndarray]:
        """The fitted signal in all of the data's blocks, as `Dataset.adding` takes it.

        It has the fitted phases, and is 0 before and after the track.
        """
        track = self.track
        states = track.data.states
        envelope = track.fit() @ states.antenna(track.source.direction)
        envelope[track.blocks] *= np.exp(1j * np.angle(self.raw.values * track.values.conj()))
        if track.weights is not self.raw.weights:  # as where its amplitude is `modulated`
            envelope[track.blocks] *= np.sqrt(track.weights / self.raw.weights)
        present = (track.states.gps[0] <= states.gps) & (states.gps <= track.states.gps[-1])
        return track.data.phase(track.source), envelope * present

    def penalised(self, penalty: float) -> Alignment:
        """The same fit, with the penalty of a further freedom."""
        return replace(self, penalty=self.penalty + penalty)

    def columns(self) -> dict[str, Any]:
        """What a row says of the fit."""
        names = self.track.data.observation.detectors
        phases = {names[index].lower(): 0.0 for index in self.track.present}
        between_bands = [0.0]
        for part in self.parts:
            if part.band is not None:
                between_bands.append(part.phase)
            elif part.detector:
                phases[part.detector.lower()] = part.phase
        return {
            "detector_phases": phases,
            "band_phase": max(between_bands, key=abs),
            "fitted_phases": self.fitted,
        }


def align(track: Track, restarts: bool = True) -> Alignment:
    """The fit of highest merit at the track's own point."""
    fit = _free_parts(choose_timings(track), list(_suspects(track)))
    if not restarts:
        return fit
    best = fit
    for _ in range(2):  # the first round's amplitudes are too low, for the intervals out of phase
        intervals, jumps = find_restarts(fit.track, best.track.waveform)
        if not jumps:
            break
        trial = _refitted(replace(fit, parts=(*fit.parts, *map(Part, intervals))))
        trial = replace(trial, penalty=fit.penalty + jumps * RESTART_PENALTY)
        best = max(best, trial, key=lambda one: one.merit)
    return best


def choose_timings(track: Track) -> Alignment:
    """Give each FFT grid the one of its possible timings that fits best."""
    observation = track.data.observation
    doubtful = track.data.timing_choice[track.blocks]
    grids = statistic.distinct(doubtful[doubtful >= 0])
    if not grids:
        return Alignment(track, track)
    bands, band = np.unique(track.bands, return_inverse=True)
    edges = np.array([observation.bands[number] for number in bands.tolist()])[band]
    options = []  # for each grid: its blocks, and their values under each timing
    for index in sorted(grids, key=lambda index: -track.weights[doubtful == index].sum()):
        own = doubtful == index
        timings = track.data.timing_choices[index]
        at = edges[own], track.phase.frequency[own], observation.origin_gps
        cycles = np.array([timing.cycles(*at) for timing in timings])
        options.append((own, track.values[own] * np.exp(-2j * np.pi * (cycles - cycles[0]))))

    # The heaviest grid may have nothing certain to go by, so each of its timings is tried in turn.
    gram = track.sums()[1][0]
    heaviest, firsts = options[0]
    trials = []
    for first in firsts:
        values = np.where(doubtful < 0, track.values, 0)
        values[heaviest] = first
        total = track.antenna @ values
        for own, alternatives in options[1:] * ROUNDS:  # at first, each meets only heavier ones
            sums = total + (alternatives - values[own]) @ track.antenna[:, own].T
            best = statistic.two_f(sums, gram).argmax()
            values[own] = alternatives[best]
            total = sums[best]
        trials.append(track.holding(values))
    penalty = 2 * sum(np.log(len(alternatives)) for _, alternatives in options)
    return Alignment(
        track, max(trials, key=lambda trial: trial.coherent), float(penalty), choices=len(options)
    )


def _suspects(track: Track) -> Iterator[Part]:
    """The parts that may be out of phase. Of two that make up the whole, only the second."""
    names = track.data.observation.detectors
    unknown = track.data.unknown_phase[track.blocks]
    detectors = track.present
    bands = statistic.distinct(track.bands)
    for index in detectors[len(detectors) <= 2 :]:
        yield Part(track.detectors == index, names[index])
    if track.data.observation.coherent_bands:
        return
    for band in bands[len(bands) <= 2 :]:
        yield Part(track.bands == band, band=band)
    for index in detectors if len(detectors) > 1 and len(bands) > 1 else ():
        for band in bands:
            if (blocks := unknown & (track.detectors == index) & (track.bands == band)).any():
                yield Part(blocks, names[index], band)


def _free_parts(fit: Alignment, suspects: list[Part]) -> Alignment:
    """Free the parts' phases one by one, the most telling first, while that pays."""
    penalty = penalty_for(1, tries=max(len(suspects), 1))
    while suspects:
        overlaps = np.array([_overlap(fit.track, part.blocks) for part in suspects])
        gains = 4 * (np.abs(overlaps) - overlaps.real)
        for index in np.flatnonzero(gains > penalty):
            gains[index] *= _same_strength(fit.track, suspects[index].blocks)
        if gains.max() < penalty:
            break
        parts = (*fit.parts, suspects.pop(int(gains.argmax())))
        fit = _refitted(replace(fit, parts=parts, penalty=fit.penalty + penalty))
    return fit


def _same_strength(track: Track, blocks: np.ndarray) -> bool:
    """Whether these blocks hold the signal that the rest shows, at some phase."""
    (rest, own), (rest_gram, own_gram) = track.sums(blocks.astype(int), 2)
    fitted = statistic.inverse_antenna(rest_gram)[0] @ rest
    expected = abs(fitted.conj() @ own_gram @ fitted)
    return bool(expected / STRENGTH < abs(fitted.conj() @ own) < expected * STRENGTH)


def _refitted(fit: Alignment) -> Alignment:
    """The fit with the best phase for each of its parts."""
    track = fit.track
    parts = list(fit.parts)
    for index in list(reversed(range(len(parts)))) * ROUNDS:
        part = parts[index]
        turn = np.exp(1j * np.angle(_overlap(track, part.blocks)))
        track = track.holding(np.where(part.blocks, track.values / turn, track.values))
        parts[index] = replace(part, phase=float(np.angle(np.exp(1j * part.phase) * turn)))
    return replace(fit, track=track, parts=tuple(parts))


def _overlap(track: Track, blocks: np.ndarray) -> complex:
    """The z for which these blocks, turned back by θ, add 4 Re(z exp(-iθ)) to 2F."""
    (rest, own), gram = track.sums(blocks.astype(int), 2)
    return complex(rest.conj() @ statistic.inverse_antenna(gram.sum(axis=0))[0] @ own)
