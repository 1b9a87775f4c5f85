"""A star whose frequency and spin-down jump once, while its phase stays continuous.

A search of part of the run finds the star on one side of the glitch. The other side lies beside it,
at the same sky position. Then the two are joined, and all is fitted together.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from operator import itemgetter

import numpy as np
from numpy.typing import ArrayLike

from ...fstat.demodulation import NoDataError
from ...fstat.track import Track
from ...physics.source import Source
from ...search.boxes import contains
from ...search.finalist import strongest
from ...search.ladder.swept import from_sweep
from ...search.region import Region
from ...search.trials import SLACK, Trials
from ..case import Case
from ..fitting.alignment import align
from ..fitting.braking import with_best_braking
from ..fitting.estimates import phase_covariance
from ..fitting.newton import free_chart, higher_priors, to_top
from ..fitting.windows import Window
from ..tolerances import INTERVALS, ROUNDS, SHORTEST_SIDE
from .fit import MODEL_PENALTY, Fit, best_steady, located
from .steady import fits_from
from .transient import fitted_window, window_fit

LARGEST = 1e-5  # jump in f0, over f0: a few times the largest of a radio pulsar
LARGEST_F1 = 0.2  # likewise in f1
MISPREDICTED = 30.0  # f1 times a window's length squared, by which its fit may be off outside it
SMALL_STARTS = 6  # times from which a glitch too small to break the coherence is looked for


def glitch(case: Case, fits: list[Fit]) -> list[Fit]:
    """The best fit with a glitch; and the steady source and the transient that its search met."""
    region = case.region
    start = best_steady(fits)
    windows = _windows(case, start.alignment.raw.moved(region.as_searched(start.source)))
    found = []
    if contains(region, windows[0].track.source.point[None])[0]:
        aligned = align(windows[0].track, restarts=False)
        found += fits_from(case, aligned, start.stages, region)
    if case.settings.models.transient:
        found.append(window_fit(case, windows[0], start.stages))
    across = case.team.each([partial(_across, case, window) for window in windows])
    if tops := [*chain(*across), *_if_allowed(_small(case, windows[0].track))]:
        _, best = max(tops, key=itemgetter(0))
        found += glitch_fit(case, best, start)
    return found


def _if_allowed(track: Track) -> list[tuple[float, Source]]:
    """The 2F and the source of a track whose glitch is `_allowed`; nothing of another."""
    return [(track.coherent, track.source)] if _allowed(track) else []


def glitch_fit(case: Case, source: Source, start: Fit) -> list[Fit]:
    """The fit at the top of a glitching source's peak, if the model allows its glitch."""
    region = case.region
    alignment = align(Track.along(case.data, source, case.team), restarts=False)
    top = _top(alignment.track.grouped(*alignment.free), region)
    alignment = align(alignment.raw.moved(top.source), restarts=False)
    alignment, braking = with_best_braking(alignment, region)
    track = alignment.track
    if not _allowed(track):
        return []
    penalty = _penalty(track, case.threshold.plain)
    priors = braking | region.priors
    covariance = phase_covariance(alignment, priors)
    index = track.source.parameters.index("glitch_gps")
    covariance[index, index] += _doubt_of_cycle(case, track.source)
    fit = Fit.of(case, "glitch", alignment, "glitch", penalty, stages=start.stages, priors=priors)
    fit = replace(fit, own_covariance=covariance)
    return [located(case, fit, *track.source.sides)]


def _windows(case: Case, track: Track) -> list[Window]:
    """The coherent part of this track, and of the best in each half of the run; the best first."""
    tracks = [track]
    gps = track.states.gps
    middle = float(gps[len(gps) // 2])
    for begin, end in ((gps[0], middle), (middle, gps[-1] + 1)):
        with suppress(NoDataError):
            for top in strongest(case.search_again(case.data.during(begin, end), case.region)):
                tracks.append(case.track(top.source))
    windows = (fitted_window(track, case.region) for track in tracks)
    return sorted(windows, key=lambda window: -window.two_f)


def _doubt_of_cycle(case: Case, source: Source) -> float:
    """The variance, in s², that the glitch's time has beyond the Fisher matrix's.

    The phase fixes the time only up to whole cycles of the jump. The amplitude tells those.
    """
    before, after = (case.track(side) for side in source.sides)
    when, jump, _ = source.glitch
    times = _glitch_times(before, after, when, (np.arange(INTERVALS) + 0.5) / INTERVALS)
    variance = float(np.mean((times - when) ** 2))
    return variance if variance * jump**2 > 0.1 else 0.0


def other_cycles(track: Track, sources: list[Source], random: np.random.Generator) -> list[Source]:
    """Sources near the track's, each with its glitch moved by whole cycles, as the data allow."""
    before, after = (Track.along(track.data, side) for side in track.source.sides)
    when, jump, _ = track.source.glitch
    delays = _glitch_times(before, after, when, random.uniform(size=len(sources))) - when
    moves = (np.rint(delays * jump) / jump).tolist()
    return [
        Source.joined(*source.sides, source.glitch[0] + move) if move else source
        for source, move in zip(sources, moves, strict=True)
    ]


def _across(case: Case, window: Window) -> list[tuple[float, Source]]:
    """The fit that joins the window to what a search finds in the longer part outside it.

    It is given as by `_if_allowed`.
    """
    region = case.region
    known = window.track
    gps = known.states.gps
    later = np.sum(gps > window.end) > np.sum(gps < window.begin)
    begin, end = (window.end + 1, gps[-1] + 1) if later else (gps[0], window.begin)
    if end - begin < SHORTEST_SIDE * known.span:
        return []
    centre = known.source.at(begin if later else end)
    f1 = LARGEST_F1 * abs(centre.f1) + MISPREDICTED / (window.end - window.begin + 1) ** 2
    widths = {"f0": 1.1 * LARGEST * centre.f0, "f1": min(f1, region.widths["f1"] + f1 / 2)}
    beside = Region(centre, dict.fromkeys(region.widths, 0.0) | widths)
    with suppress(NoDataError):
        peaks = from_sweep(case.ladder(case.data.during(begin, end), beside))
        for top in strongest(peaks):
            other = case.track(top.source.at(known.source.ref_gps))
            before, after = (known, other) if later else (other, known)
            return _if_allowed(_join(case, before, after, centre.ref_gps))
    return []


def _join(case: Case, before: Track, after: Track, guess: float) -> Track:
    """The fit with a glitch where the data change from one track to the other, near `guess`."""
    when = float(_glitch_times(before, after, guess, 0.5))
    source = Source.joined(before.source, after.source, when)
    return _made_continuous(Track.along(case.data, source, case.team), case.region)


def _small(case: Case, track: Track) -> Track:
    """The best fit that starts from no jump at all."""

    def fitted(when: float) -> tuple[float, Source]:
        start = track.moved(Source.joined(track.source, track.source, when))
        top = _top(start, case.region, "glitch_gps")
        return top.coherent, top.source

    times = np.quantile(track.states.gps, (np.arange(SMALL_STARTS) + 0.5) / SMALL_STARTS)
    fits = case.team.each([partial(fitted, when) for when in times.tolist()])
    _, best = max(fits, key=itemgetter(0))
    return _top(track.moved(best), case.region)


def _made_continuous(track: Track, region: Region) -> Track:
    """Fit with a free step in phase at the glitch, and move the glitch to where there is none."""
    for _ in range(ROUNDS):
        if not _allowed(track):
            break
        after = track.states.gps > track.source.glitch_gps
        source = (fit := _top(track.grouped(after), region, "glitch_gps")).source
        early, late = (fit.values[side] @ fit.waveform[side].conj() for side in (~after, after))
        when, jump, _ = source.glitch
        delay = -np.angle(late / early) / (2 * np.pi * jump)
        delay = np.clip(delay, -track.span / 10, track.span / 10)
        track = track.moved(Source.joined(*source.sides, when + float(delay)))
    return _top(track, region) if _allowed(track) else track


def _top(track: Track, region: Region, *fixed: str) -> Track:
    return to_top(track, free_chart(track, region, fixed), higher_priors(region, track.source.f1))


def _glitch_times(before: Track, after: Track, guess: float, shares: ArrayLike) -> np.ndarray:
    """The quantiles of the time at which the data change from one track to the other.

    Each track's amplitudes are fitted on its side of the guess. All times in a gap are as likely.
    """
    gps = np.union1d(before.states.gps, after.states.gps)
    two_f = []
    for track, sign in ((before, -1), (after, 1)):
        side = sign * (track.states.gps - guess) >= 0
        model = (track.select(side) if side.any() else track).fit() @ track.antenna / 2
        gains = 4 * (model.conj() * track.values).real - 2 * track.weights * np.abs(model) ** 2
        two_f.append(-sign * np.interp(gps, track.states.gps, gains.cumsum()))
    chance = np.exp((sum(two_f) - np.max(sum(two_f))) / 2)[:-1] * np.diff(gps)
    return np.interp(np.asarray(shares), np.append(0, chance.cumsum()) / chance.sum(), gps)


def _allowed(track: Track) -> bool:
    """Whether the glitch lies within the data, and is no larger than the model allows."""
    source, gps = track.source, track.states.gps
    when, jump, _ = source.glitch
    margin = SHORTEST_SIDE * track.span
    return gps[0] + margin < when < gps[-1] - margin and 0 < abs(jump) < 1.2 * LARGEST * source.f0


def _penalty(track: Track, level: float) -> float:
    """For every jump in f0 and f1 at every time, each told apart as in half of the run."""
    source = track.source
    half = track.span / 2
    jump = LARGEST * source.f0
    jump_f1 = LARGEST_F1 * abs(source.f1) + MISPREDICTED / half**2
    cycles = np.array([2 * jump * half / 12**0.5, jump_f1 * half**2 / 180**0.5, jump * half])
    return MODEL_PENALTY + 2 * Trials(2 * np.pi * cycles + SLACK).log_peaks(2 * level)
