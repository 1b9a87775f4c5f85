"""What a row says of any candidate's track: 2F by stage, detector and segment, and more."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import chdtri

from ...base.team import Team
from ...fstat import statistic
from ...fstat.semicoherent import SemiCoherent, two_f_by_part
from ...fstat.track import Track
from ...physics.parameters import SKY
from ...physics.source import mirrored
from ...rows.outcome import Stage

LINE_SHARE = 0.5  # the prior chance that what is no signal is a line, and not Gaussian noise


def measures(track: Track, listed: Track, stages: tuple[Stage, ...], team: Team) -> dict[str, Any]:
    """The columns that a row has whatever its verdict.

    `track` is the row's, `listed` that of the listed point, and `stages` the search's.
    """
    unmeasured = [stage for stage in stages if np.isnan(stage.two_f)]
    if unmeasured and (source := track.source.having(*unmeasured[0].source.linear)) != track.source:
        track = track.moved(source)
    measured = team.each([partial(_measured, track, stage) for stage in stages])
    return {
        **_two_f_of_parts(track),
        "uncovered_seconds": uncovered_seconds(track),
        "live_seconds": float(track.live.sum() * track.data.block_seconds),
        "stages": _with_listed_snr(measured, listed),
    }


def _measured(track: Track, stage: Stage) -> Stage:
    """The stage, with 2F and SNR measured if the strategy left them out."""
    if not np.isnan(stage.two_f):
        return stage
    final = track.source.point
    point = stage.source.having(*track.source.linear).point
    if mirrored(point)[SKY] @ final[SKY] > point[SKY] @ final[SKY]:
        point = mirrored(point)  # the track has only its own side's antenna patterns
    along = track
    offset = point - final
    if track.source.orbit:  # its phase is not linear as far as that
        along = track.moved(track.source.at_point(point))
        offset = 0 * offset
    gps = track.states.gps
    count = max(round((gps[-1] - gps[0]) / stage.coherence), 1)
    edges = np.searchsorted(gps, np.linspace(gps[0], gps[-1] + 1, count + 1))
    sums, gram = along.segment_sums(np.unique(edges), offset[None])
    _, rank = statistic.inverse_antenna(gram)
    excess = np.mean(statistic.two_f(sums[0], gram) - 2 * rank)
    expected = (track.coherent - 4) / len(gram)
    snr, expected_snr = np.sqrt(np.maximum([excess, expected], 0))
    return replace(stage, two_f=float(excess + 4), snr=float(snr), expected_snr=float(expected_snr))


def _with_listed_snr(stages: list[Stage], listed: Track) -> tuple[Stage, ...]:
    """The stages, each with the SNR that the listed point has in a segment of its length."""
    if not stages:
        return ()
    counts = np.maximum(np.rint(listed.span / np.array([one.coherence for one in stages])), 1)
    sums = SemiCoherent.of(listed, listed.span / counts)
    snrs = np.sqrt(np.maximum(4 * sums.excess / sums.freedom, 0)).tolist()
    return tuple(replace(stage, listed_snr=snr) for stage, snr in zip(stages, snrs, strict=True))


def _two_f_of_parts(track: Track) -> dict[str, Any]:
    """The columns with the 2F of each detector, run and segment; NaN where there are no data."""
    data = track.data
    observation = data.observation
    segments = track.timeline.segment_index
    count = len(observation.segments)
    sums = statistic.label_sums(track.antenna, track.values, track.weights, segments, count)

    names = [name.lower() for name in observation.detectors]
    firsts = slice(None, None, data.per_segment)  # a block of each detector's segments
    by_detector = two_f_by_part(sums, data.detector[firsts])
    by_number = two_f_by_part(sums, np.searchsorted(observation.numbers, data.number[firsts]))
    columns = {
        "detector_two_f": dict(zip(names, by_detector.tolist(), strict=True)),
        "segment_two_f": by_number,
    }
    if len(observation.runs) > 1:
        runs = observation.run_index(data.states.gps[firsts])
        by_run = two_f_by_part(sums, runs)
        columns["run_two_f"] = {f"{n}": value for n, value in enumerate(by_run.tolist(), 1)}
    return columns


def uncovered_seconds(track: Track) -> float:
    """The segments' time for which the track lies in none of the bands."""
    observation = track.data.observation
    phase = track.data.phase(track.source)
    lowest, highest = phase.extent
    edges = np.append(-np.inf, observation.edges)
    first, last = np.searchsorted(edges, [lowest, highest]) - 1
    if np.diff(edges[first : last + 1], append=highest).max() < observation.bandwidth:
        return 0.0
    frequency = phase.frequency
    below = edges[np.searchsorted(edges, frequency) - 1]
    return float(np.mean(frequency - below >= observation.bandwidth)) * observation.total_seconds


def log10_bsgl(two_f: float, detector_two_f: Iterable[float], false_alarm: float) -> float:
    """The odds of a signal against Gaussian noise or a line in one of n detectors X.

    This is the statistic of Keitel et al., Phys. Rev. D 89, 064023, as LALSuite defines it:

        B = exp(F) / [(1 − p) exp(F*) + p Σ exp(F_X) / n],  with p = LINE_SHARE.

    `two_f` is the network's, and `detector_two_f` each detector's, or NaN if it has no data. 2F* is
    the level that noise exceeds at one template with the chance `false_alarm`. One detector cannot
    tell a signal from a line, and gives NaN.
    """
    singles = np.array([one for one in detector_two_f if not np.isnan(one)])
    if len(singles) < 2:
        return np.nan
    gaussian = np.log(1 - LINE_SHARE) + chdtri(4, false_alarm) / 2
    lines = np.log(LINE_SHARE / len(singles)) + np.logaddexp.reduce(singles / 2)
    return float((two_f / 2 - np.logaddexp(gaussian, lines)) / np.log(10))
