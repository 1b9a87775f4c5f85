"""From a row's fits to its outcome: the tests, the estimates, and the verdict."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..rows.candidate import Candidate
from ..rows.outcome import (
    MAX_STAGES,
    MOST_SUBTRACTED,
    OF_LINES,
    TESTS,
    Outcome,
    TestState,
    Verdict,
    first_failed,
)
from . import reasons
from .amplitudes import part_amplitudes, star_columns
from .attribution import may_have_left
from .case import Case
from .fitting.estimates import estimates
from .fitting.line_robust import log10_bsgl
from .fitting.measures import measures
from .fresh import fresh_test
from .hypotheses.fit import Fit
from .lead import Cause, Removal
from .procedure import Fits
from .vetoes import Suspect, examine
from .vetoes.echoes import reached_injection
from .vetoes.wandering_line import wandering_line

MOST_UNCOVERED = 0.5  # share of a track without a band, beyond which finding nothing proves nothing
LEAST_LIVE = 0.1  # share of the run's length that its data must add up to, for the same reason


def cause_of(
    fits: Fits,
    known: Sequence[Cause],
    lines: Mapping[str, np.ndarray],
    injections: Sequence[Candidate],
) -> Cause:
    """The cause that has won among some fits, with the outcome of the row that may stand for it.

    That reports the best fit in the region. But a star outside of it is reported itself, as an
    echo. The arguments are as for `outcome_of`.
    """
    winner = fits.winner
    has_noise = winner.columns.get("timing_noise", 0) > 0
    removal = Removal("wandering" if has_noise else winner.model or "line", winner.source)
    outcome = None
    if winner.model and not winner.inside:
        outcome = _outside(fits, known, lines, injections)
    if outcome is None or outcome.verdict == "survived":  # its test is switched off
        outcome = outcome_of(fits, fits.in_region, known, lines, injections)
    if winner.hypothesis == "line" and not fits.in_region.significant:
        outcome = _as_line(
            fits.case, outcome, reasons.line(winner), winner.columns["line_frequency"]
        )
    in_region = fits.found_source or (winner.inside and outcome.verdict == "survived")
    return Cause((removal,), winner.two_f, outcome, in_region)


def _outside(
    fits: Fits,
    known: Sequence[Cause],
    lines: Mapping[str, np.ndarray],
    injections: Sequence[Candidate],
) -> Outcome:
    """The row that stands for a winner outside the region; see `cause_of`."""
    winner = fits.winner
    outcome = outcome_of(fits, winner, known, lines, injections=())
    if name := reached_injection(winner.alignment.track, injections):
        tests: dict[str, TestState] = dict.fromkeys(TESTS, "waived")
        tests["echoes"] = outcome.tests["echoes"]
        reason = reasons.echo(winner.source, winner.two_f, name)
        outcome = replace(outcome, injection=name, reason=reason, tests=tests)
    if first_failed(outcome.tests) in OF_LINES:  # no star is there to be reported
        inside = outcome_of(fits, fits.in_region, known, lines, injections)
        tested = {name: getattr(outcome, name) for name in ("reason", "tests", "line_frequency")}
        return replace(inside, verdict="vetoed", **tested)
    return replace(outcome, neighbour=winner.source, neighbour_two_f=winner.two_f)


def _as_line(case: Case, outcome: Outcome, reason: str, frequency: float) -> Outcome:
    """The row of a line, for an `outcome` that has no significant fit to be tested."""
    if outcome.verdict != "dismissed" or not case.settings.tests.doppler_off.enabled:
        return outcome
    tests: dict[str, TestState] = dict.fromkeys(TESTS, "not run")
    tests["doppler_off"] = "failed"
    return replace(outcome, verdict="vetoed", reason=reason, tests=tests, line_frequency=frequency)


def outcome_of(
    fits: Fits,
    fit: Fit,
    known: Sequence[Cause],
    lines: Mapping[str, np.ndarray],
    injections: Sequence[Candidate],
) -> Outcome:
    """The row that reports one of some `fits`, in data without the `known` causes that meet it.

    `lines` are the job's known lines, and `injections` its hardware injections.
    """
    case = fits.case
    track = fit.alignment.track
    stages = fit.stages[-MAX_STAGES:]
    describe = partial(measures, track, case.listed.track, stages, case.team)
    verdict: Verdict
    columns: dict[str, Any]
    if fit.significant:
        estimate = partial(estimates, track, fit.covariance, fit.priors, case.distance)
        described, estimated = case.team.each([describe, estimate])
        suspect = _suspect(fits, fit, known, injections)
        reason, tested = examine(suspect, lines, injections, case.team)
        columns = described | estimated | tested | {"coherence": track.span} | dict(fit.columns)
        columns |= part_amplitudes(track, estimated["h0"])
        if fits.winner.hypothesis == "line":  # the one that the reason names
            columns |= fits.winner.columns
        detectors = described["detector_two_f"].values()
        columns["log10_bsgl"] = log10_bsgl(fit.two_f, detectors, case.settings.false_alarm)
        verdict = "vetoed" if reason else "survived"
    else:
        columns = describe() | _stopped_at(case, fit)
        lack = _lack_of_data(case, columns)
        reason = f"{lack} not significant" if lack else reasons.dismissal(case, fit)
        verdict = "failed" if lack else "dismissed"
    if "stopped_at" not in columns:
        columns["noise_chance"] = case.threshold.chance(fit.two_f, fit.penalty, fit.free_phases)
    return Outcome(
        verdict,
        reason,
        fit.source,
        fit.two_f,
        fit.threshold,
        model=fit.model,
        listed_two_f=case.listed.track.coherent,
        **columns,
        **fit.alignment.columns(),
        **fresh_test(case),
        **star_columns(case.listed.track, case.region, case.distance),
        **_record(fits, known, fit.source.ref_gps),
        **_neighbour(fits, fit),
    )


def _suspect(
    fits: Fits, fit: Fit, known: Sequence[Cause], injections: Sequence[Candidate]
) -> Suspect:
    """The fit as the tests take it, with what the choice of hypotheses already holds against it."""
    settings = fits.case.settings
    winner = fits.winner
    charges = {}
    if winner.hypothesis == "line":
        charges["doppler_off"] = reasons.line(winner)
    elif not winner.inside:
        other = Suspect(winner.alignment.track, winner.threshold, settings.tests, plain=False)
        if as_line := wandering_line(other):  # it looks like a star at a celestial pole
            charges["doppler_off"] = as_line
        else:
            name = reached_injection(winner.alignment.track, injections)
            charges["echoes"] = reasons.echo(winner.source, winner.two_f, name)
    if fit.model == "transient" and settings.models.transient != "keep":
        charges["growth"] = reasons.transient(fit, fits.every)
    stars = tuple(cause.source for cause in known if may_have_left(cause, fit))
    return Suspect(fit.alignment.track, fit.threshold, settings.tests, stars, charges, fit.is_plain)


def _stopped_at(case: Case, fit: Fit) -> dict[str, Any]:
    """The coherence time at which the search that led to the fit was given up, if it was."""
    given_up = any(peak.hopeless and peak.stages == fit.stages for peak in case.peaks)
    return {"stopped_at": fit.stages[-1].coherence} if given_up else {}


def _lack_of_data(case: Case, columns: Mapping[str, Any]) -> str:
    """The start of a sentence on why finding nothing proves nothing here, or ""."""
    total = case.data.observation.total_seconds
    uncovered = columns["uncovered_seconds"] / total
    if uncovered > MOST_UNCOVERED:
        return f"no band covers {uncovered:.0%} of its track, and the rest is"
    if columns["live_seconds"] < LEAST_LIVE * total:
        hours = columns["live_seconds"] / 3600
        days = total / 86400
        return f"gaps leave only {hours:.1f} hours of data in {days:.1f} days, and those are"
    return ""


def _record(fits: Fits, known: Sequence[Cause], ref_gps: float) -> dict[str, Any]:
    """The columns that say which hypotheses were tried, and the loudest things taken out."""
    penalised = dict.fromkeys(fits.tried, 0.0)
    for fit in fits.every:
        two_f = fit.margin + fits.case.threshold.plain
        penalised[fit.hypothesis] = max(penalised.get(fit.hypothesis, 0.0), two_f)
    removed = [removal for cause in known for removal in cause.removals]
    subtracted: dict[str, Any] = {}
    for number, (model, source) in enumerate(removed[:MOST_SUBTRACTED], 1):
        cells = source.at(ref_gps).columns() | {"model": model}
        subtracted |= {f"{number}_{name}": cell for name, cell in cells.items()}
    return {"penalised_two_f": penalised, "subtracted": subtracted}


def _neighbour(fits: Fits, fit: Fit) -> dict[str, Any]:
    """The columns of the loudest other source among the fits."""
    winner = fits.winner
    if winner.hypothesis == "line":  # the other fits may be crossings of it
        return {}
    margin = fits.case.settings.tests.echoes.margin
    others = []
    for other in fits.every:
        if other is fit or not other.significant or not other.model:
            continue
        elsewhere = fit.alignment.track.apart(other.source).mean() > margin
        if other is winner or (elsewhere and _stands_beside(other, winner)):
            others.append(other)
    if not others:
        return {}
    loudest = max(others, key=lambda other: other.two_f)
    return {"neighbour": loudest.source, "neighbour_two_f": loudest.two_f}


def _stands_beside(fit: Fit, winner: Fit) -> bool:
    """Whether a fit that lost is a steady source of its own, and no side lobe of the winner."""
    if fit.model != "steady" or fit.leaves_power:
        return False
    return fit.alignment.track.less(*winner.alignment.wave).coherent > fit.threshold
