"""One row of a campaign: draw a signal, add it to the data, and follow its candidate up."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..base.errors import CandidateError
from ..followup.case import Case
from ..followup.follower import Follower
from ..followup.vetoes.echoes import SAME_SOURCE
from ..fstat.track import Track
from ..job.campaign import CampaignSettings
from ..physics.parameters import HIGHER
from ..physics.source import ECLIPTIC_POLE, Source
from ..results.trial import Trial
from ..rows.candidate import Candidate
from ..rows.outcome import Outcome
from ..search.region import Region
from ..simulation.population import (
    braked,
    glitching,
    random_amplitude,
    wandering,
    within_box,
    within_cells,
)
from ..simulation.waves import Signal
from .places import SIGNAL
from .searching import least_listed, seen_by_search, with_selected_noise

# By default, h0 is that which gives an average star an SNR in this range. The follow-up's limit
# lies from 11 to 25, and a star that is seen edge-on has half of the average.
MEAN_SNRS = (8.0, 100.0)
MEAN_RESPONSE = 2 / 5  # the SNR of an average star, over h0 √(T / S)
# In a band, the range is narrower: so many times the least SNR that passes the search and the
# follow-up. 95% of the stars are recovered at about 2.3 times that.
BAND_RANGE = (0.6, 5.0)
CELL_MISMATCH = 0.6  # about the mean within one cell
NOISE_SAMPLES = 5  # frequencies whose median noise is a band's, so that a line does not set it


@dataclass(frozen=True)
class Injector:
    """Takes the place of a `Follower`. A row depends only on its candidate and the settings."""

    follower: Follower
    settings: CampaignSettings
    _ranges: dict[tuple[float, float], tuple[float, ...]] = field(default_factory=dict)  # of h0

    def __call__(self, candidate: Candidate) -> Trial:
        """The row of one of the campaign's `places`."""
        is_signal = candidate.name.startswith(SIGNAL)
        h0 = self.settings.h0
        if is_signal and self.settings.band and not h0:
            h0 = self._range_in_band(candidate.source.f0)
        quiet = self.follower.case(candidate)
        random = np.random.default_rng([self.settings.seed, *candidate.name.encode()])
        track = quiet.listed.track
        columns: dict[str, Any] = {"injected_h0": 0.0, "asd": _asd(track)}
        case = quiet
        signal = None
        if is_signal:
            signal, wander = self._draw(candidate, quiet, h0, random)
            added = vars(signal.amplitude) | {"wander": wander, "snr": _snr(signal, track)}
            columns |= {f"injected_{name}": value for name, value in added.items()}
            columns["injected"] = signal.source
            phase, envelope = signal.at(quiet.data.states)
            envelope = envelope / quiet.data.observation.strain_unit
            case = replace(quiet, data=quiet.data.adding(phase, envelope))
        elif quiet.search.coherence:
            case = replace(quiet, data=with_selected_noise(quiet, random))

        if case.search.coherence:
            seen = seen_by_search(case)
            columns["search_sigma"] = sigmas = float(seen.sigmas[0])
            if signal and seen.total[0] < least_listed(case.search, seen.freedom[0]):
                reason = f"the search would not have listed it, with {sigmas:.1f} sigma"
                return Trial("dismissed", reason, unlisted=True, **columns)
        try:
            outcome = self.follower.judge(case)
            if signal:
                columns |= _found(signal, outcome, case)
        except CandidateError as error:
            outcome = Outcome("failed", str(error))
        return Trial(**vars(outcome), **columns)

    def _range_in_band(self, f0: float) -> tuple[float, ...]:
        """The least and the most h0 of all signals in the band of this frequency."""
        band = self.settings.band_of(f0)
        if band not in self._ranges:
            observation = self.follower.data.observation
            covered = [f for f in np.linspace(*band, 101) if observation.bands_between(f, f)]
            if not covered:
                raise CandidateError("less than 1% of its band has data")
            middles = (np.arange(NOISE_SAMPLES) + 0.5) / NOISE_SAMPLES * len(covered)
            least = np.median([self._least_h0(covered[int(k)]) for k in middles])
            self._ranges[band] = tuple(float(least * factor) for factor in BAND_RANGE)
        return self._ranges[band]

    def _least_h0(self, frequency: float) -> float:
        """The h0 with which an average star would just be found, in the noise at so many Hz."""
        epoch = self.follower.data.observation.start_gps
        still = Source(frequency, 0.0, 0.0, 0.0, epoch).toward(ECLIPTIC_POLE)  # no Doppler shift
        case = self.follower.case(Candidate("", still, -1))
        least = np.sqrt(case.threshold.plain - 4) * _h0_per_snr(case.listed.track)
        if not (search := case.search).coherence:
            return least
        freedom = seen_by_search(case).freedom[0]
        kept = np.exp(-(CELL_MISMATCH if search.mismatch is None else search.mismatch))
        snr = np.sqrt(max(least_listed(search, freedom) - freedom, 0) / kept)
        return max(least, snr * _h0_per_snr((case.searched or case).listed.track))

    def _draw(
        self, candidate: Candidate, quiet: Case, h0: tuple[float, ...], random: np.random.Generator
    ) -> tuple[Signal, float]:
        """A signal for the `quiet` case, in any range of `h0`; the radians by which it wanders."""
        settings = self.settings
        observation = quiet.data.observation
        track = quiet.listed.track
        signal = Signal(self._source(candidate.source, quiet, random), random_amplitude(random))
        strength = _drawn(random, h0 or settings.snr or MEAN_SNRS)
        if settings.jump:
            signal = glitching(random, observation, signal, _drawn(random, settings.jump))
        wander = 0.0
        if settings.wander:
            wander = _drawn(random, settings.wander)
            signal = wandering(random, observation, signal, wander)
        if settings.snr:
            strength *= signal.amplitude.h0 / _snr(signal, track)
        elif not h0:
            strength *= _h0_per_snr(track)
        return replace(signal, amplitude=replace(signal.amplitude, h0=strength)), wander

    def _source(self, listed: Source, case: Case, random: np.random.Generator) -> Source:
        """A source anywhere in the region; or, if the search is known, in a cell of its own."""
        region = case.region
        scatter = self.settings.scatter
        if case.search.coherence:
            higher = self._braked(listed, region, random).higher
            run = case.data.observation
            one_cell = replace(case.search, cells=scatter)
            return within_cells(random, region, higher, one_cell, run, case.search.mismatch)
        source = within_box(random, region, scatter).with_higher(listed.higher)
        return self._braked(source, region, random)

    def _braked(self, source: Source, region: Region, random: np.random.Generator) -> Source:
        """The source with one of the campaign's braking indices; or else in the job's widths."""
        share = random.uniform()
        if indices := self.settings.braking_index:
            return braked(source, indices[0] + share * (indices[-1] - indices[0]))
        higher = source.higher
        for name in HIGHER:
            if name not in region.defaults and region.widths[name]:
                width = self.settings.scatter * region.widths[name]
                share = share if name == HIGHER[0] else random.uniform()
                higher[name] = higher.get(name, 0.0) + (2 * share - 1) * width
        return source.with_higher(higher)


def _drawn(random: np.random.Generator, limits: tuple[float, ...]) -> float:
    """A value from a range, drawn evenly in its logarithm."""
    return limits[0] * (limits[-1] / limits[0]) ** random.uniform()


def _h0_per_snr(track: Track) -> float:
    """The h0 that gives an average star an SNR of 1 in a track's noise."""
    return track.data.observation.strain_unit / (MEAN_RESPONSE * (track.weights.sum() / 2) ** 0.5)


def _asd(track: Track) -> float:
    seconds = track.live.sum() * track.data.block_seconds
    return float(track.data.observation.strain_unit * np.sqrt(2 * seconds / track.weights.sum()))


def _snr(signal: Signal, track: Track) -> float:
    """The signal's optimal SNR in the noise of a track nearby."""
    envelope = signal.at(track.states)[1] / track.data.observation.strain_unit
    return float(np.sqrt(track.weights @ np.abs(envelope) ** 2 / 2))


def _found(signal: Signal, outcome: Outcome, case: Case) -> dict[str, Any]:
    """The 2F at the signal and its threshold, and whether the outcome survived on its track."""
    track = case.track(signal.source)
    recovered = False
    if outcome.verdict == "survived":
        straying = signal.wander.cycles(track.states.gps, 1) if signal.wander else 0
        recovered = track.apart(outcome.source).mean() < SAME_SOURCE + np.abs(straying).mean()
    return {
        "injected_two_f": track.coherent,
        "injected_threshold": case.threshold(track.coherent),
        "recovered": bool(recovered),
    }
