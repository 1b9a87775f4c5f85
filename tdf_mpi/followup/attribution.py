"""What a known cause is to a row: its own source, the origin of its power, or nothing."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..fstat.track import Track
from ..physics.source import Source
from ..physics.waveform import Phase
from ..rows.outcome import Outcome, first_failed
from . import reasons
from .amplitudes import star_columns
from .case import Case
from .fitting.line import COHERENCE, REACH
from .fitting.measures import measures
from .hypotheses.fit import Fit, in_box
from .lead import Cause, OpenRow, Removal
from .removal import Cleaned
from .tolerances import MODEL_ERROR, STANDS_OUT
from .vetoes import failing

# Bins of a block, beyond a region's reach, within which a cause counts for a row. A wave leaks
# 1 / (π bins)² of its power further, where it is part of the measured noise.
LEAKAGE_BINS = 4
SAMPLED_BLOCKS = 300  # at which a cause's track is compared with a row's: more cost more


def near_region(causes: Sequence[Cause], case: Case) -> list[Cause]:
    """The causes that ever come near a track of the case's region."""
    if not causes:
        return []
    data = case.data
    reach = case.region.reaches(data.observation).sum() + LEAKAGE_BINS / data.block_seconds

    def is_near(removal: Removal) -> bool:
        offsets = _offsets(removal, case.listed.track)
        spread = REACH if removal.model == "line" else 0.0
        return offsets.min() < reach + spread and offsets.max() > -reach - spread

    return [cause for cause in causes if any(map(is_near, cause.removals))]


def was_listed_for_causes(raw: Case, cleaned: Case) -> bool:
    """Whether a row needs no search in the `cleaned` data, since its search saw only the causes.

    A source in the search's cells would still stand out at the listed point. One in a wider region
    need not.
    """
    if raw.region.needs_sweep(raw.data.block_seconds) or cleaned.listed.stands_out:
        return False
    return raw.listed.sigmas > cleaned.listed.sigmas + STANDS_OUT


def nearest(track: Track, causes: Sequence[Cause]) -> Cause:
    """The cause that puts the most power on a track."""
    return max(causes, key=lambda cause: power_on(track, cause))


def power_on(track: Track, cause: Cause) -> float:
    """About the SNR² that a cause puts on a track, in segments of half a day.

    In a segment of length T, a wave that is δf away keeps about 1 / (1 + (π δf T)²) of it.
    """
    offsets = _offsets(cause.removals[0], track)
    return float(cause.two_f * np.mean(1 / (1 + (np.pi * offsets * COHERENCE) ** 2)))


def may_have_left(cause: Cause, fit: Fit) -> bool:
    """Whether a fit may be what the subtraction of a star or a transient has left behind.

    It is not if it is a good, steady fit with more than the error of that model on its track.
    """
    if cause.removals[0].model == "line":
        return False
    is_good = fit.is_plain and fit.is_lasting_star and not fit.leaves_power
    return not is_good or fit.two_f < MODEL_ERROR * power_on(fit.alignment.track, cause)


def _offsets(removal: Removal, track: Track) -> np.ndarray:
    """The Hz by which a removed line or source lies above a track, in some of its blocks."""
    sample = track.thinned(len(track.blocks) // SAMPLED_BLOCKS | 1)
    if removal.model == "line":
        return removal.source.f0 - sample.phase.frequency
    return Phase.of(removal.source, sample.states).frequency - sample.phase.frequency


def listed_source(
    case: Case, row: OpenRow, causes: Sequence[Cause], cleaned: Cleaned
) -> Cause | None:
    """The strongest source that a row's listed point lies on, if that is in its region.

    `case` is the row's in the raw data, and the `causes` have been taken out of the `cleaned` ones.
    """
    for cause in sorted(causes, key=lambda cause: -cause.two_f):
        if not _may_be_own(cause):
            continue
        if cause.in_region and cause.row and _is_twin(cause.row, row):
            return cause
        wave = cleaned.waves[cause.removals[0]]
        if case.listed.sees(wave, cause.two_f) and (case.region.cells or _in_box(cause, case)):
            return cause
    return None


def source_in_region(case: Case, found: Sequence[Cause], causes: Sequence[Cause]) -> Cause | None:
    """The strongest source in a case's region; before it, any that has no row yet.

    The row has `found` some of the `causes` itself, and so knows whether they are inside.
    """

    def is_inside(cause: Cause) -> bool:
        if cause in found:
            return cause.in_region
        return _may_be_own(cause) and _in_box(cause, case) and not _moves_fixed(cause, case)

    inside = filter(is_inside, causes)
    return max(inside, key=lambda cause: (cause.row is None, cause.two_f), default=None)


def may_share_fit(cause: Cause, case: Case) -> bool:
    """Whether a cause was fitted as a row's own source, and keeps what this case fixes."""
    return cause.in_region and not _moves_fixed(cause, case)


def is_on_track(source: Source, cause: Cause, case: Case) -> bool:
    """Whether another fit's source runs along a cause, by the margin of the test for echoes."""
    apart = case.track(source).apart(cause.source).mean()
    return bool(apart < case.settings.tests.echoes.margin)


def left_behind_by(new: Cause, fit: Fit, causes: Sequence[Cause], case: Case) -> Cause | None:
    """The one of the `causes` whose subtraction has left a `new` one, which has this `fit`.

    The fit then runs along that cause, or has nothing but where it crosses it.
    """
    if not fit.model or new.outcome.verdict == "survived":
        return None
    parents = [cause for cause in causes if may_have_left(cause, fit)]
    if not parents:
        return None
    parent = nearest(fit.alignment.track, parents)
    is_near = fit.alignment.track.apart(parent.source) < case.settings.tests.echoes.margin
    is_echo = fit.inside and first_failed(new.outcome.tests) == "echoes"
    return parent if is_near.mean() > 0.5 or (is_echo and is_near.any()) else None


def with_neighbour(outcome: Outcome, own: Cause, causes: Sequence[Cause]) -> Outcome:
    """The outcome of a row with its `own` cause, naming the loudest other source that it meets."""
    others = [cause for cause in causes if cause is not own and cause.kind != "line"]
    loudest = max(others, key=lambda cause: cause.two_f, default=None)
    if loudest is None or loudest.two_f < outcome.neighbour_two_f:
        return outcome
    return _beside(outcome, loudest)


def vetoed_for(cause: Cause, case: Case) -> Outcome | None:
    """The row of a case that has nothing without this cause. It reports its listed point.

    It fails the test that names such a cause. There is no row if that is switched off, or waived.
    """
    found = cause.outcome
    test = first_failed(found.tests or {}) or ("doppler_off" if cause.kind == "line" else "echoes")
    if not case.settings.tests.is_on(test) or not (found.reason or test == "echoes"):
        return None
    track = case.listed.track
    outcome = Outcome(
        source=track.source,
        two_f=track.coherent,
        threshold=case.threshold.plain,
        model="steady",
        listed_two_f=track.coherent,
        **measures(track, track, (), case.team),
        **star_columns(track, case.region, case.distance),
    )
    echo = reasons.echo(cause.source, cause.two_f, found.injection)
    outcome = failing(
        outcome, test, echo if test == "echoes" else found.reason, case.settings.tests
    )
    if cause.kind == "line":
        return replace(outcome, line_frequency=found.line_frequency)
    return _beside(outcome, cause)


def _beside(outcome: Outcome, neighbour: Cause) -> Outcome:
    """The outcome with this cause in its `neighbour_` columns, at its own epoch."""
    source = neighbour.source.at(outcome.source.ref_gps)
    return replace(outcome, neighbour=source, neighbour_two_f=neighbour.two_f)


def _may_be_own(cause: Cause) -> bool:
    """Whether a row that has this cause in its region would report it as its source."""
    return cause.in_region or cause.kind == "star"


def _is_twin(one: OpenRow, other: OpenRow) -> bool:
    """Whether two rows list the same point and widths."""
    first, second = one.candidate, other.candidate
    return (first.source, first.widths) == (second.source, second.widths)


def _in_box(cause: Cause, case: Case) -> bool:
    """Whether a cause lies in the case's region, in all parameters that this does not fix."""
    source = cause.source
    if bool(source.orbit) != bool(case.region.centre.orbit):
        return False
    return in_box(case, source.at(case.region.centre.ref_gps), cause.outcome.sigmas or {})


def _moves_fixed(cause: Cause, case: Case) -> bool:
    """Whether a cause's fit differs from the listed point in a parameter that the case fixes."""
    region = case.region
    source = region.as_searched(cause.source.at(region.centre.ref_gps))
    return bool(source.linear != region.centre.linear or region.moves_fixed(source.point))
