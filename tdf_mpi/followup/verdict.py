"""From a row's fits to its outcome: the tests, the estimates, and the verdict."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ..rows.outcome import (
    MAX_STAGES,
    MOST_SUBTRACTED,
    OF_LINES,
    Outcome,
    first_failed,
)
from . import reasons
from .amplitudes import part_amplitudes, star_columns
from .attribution import may_have_left
from .case import Case
from .fitting.estimates import estimates
from .fitting.measures import log10_bsgl, measures
from .fresh import fresh_test
from .hypotheses.fit import Fit
from .lead import Cause, Removal
from .plugins import noted
from .procedure import Fits
from .vetoes import examined, failing

MOST_UNCOVERED = 0.5  # share of a track without a band, beyond which finding nothing proves nothing
LEAST_LIVE = 0.1  # share of the run's length that its data must add up to, for the same reason


def cause_of(fits: Fits, known: Sequence[Cause]) -> Cause:
    """The cause that has won among some fits, in data without the `known` causes that meet it."""
    winner = fits.winner
    has_noise = winner.columns.get("timing_noise", 0) > 0
    removal = Removal(
        "wandering" if has_noise else winner.model or "line", winner.source, winner.envelope
    )
    outcome = outcome_of(fits, winner, known) if winner.inside else _for_other_cause(fits, known)
    in_region = fits.found_source or (winner.inside and outcome.verdict == "survived")
    return Cause((removal,), winner.two_f, outcome, in_region)


def _for_other_cause(fits: Fits, known: Sequence[Cause]) -> Outcome:
    """What a row reports if it has nothing left without the line or neighbour that has won.

    It fails the test that names that cause. It reports a neighbour itself, and otherwise the best
    fit in its region. `known` is as for `cause_of`.
    """
    winner = fits.winner
    settings = fits.case.settings.tests
    if winner.hypothesis == "line":
        return _for_line(fits, known, "doppler_off", reasons.line(winner), winner.columns)
    star = outcome_of(fits, winner, known)
    if (test := first_failed(star.tests)) in OF_LINES:  # the neighbour is a line after all
        return _for_line(fits, known, test, star.failure, {"line_frequency": star.line_frequency})
    if not settings.echoes.enabled:
        return outcome_of(fits, fits.in_region, known)
    why = reasons.echo(winner.source, winner.two_f, star.injection)
    star = replace(star, neighbour=winner.source, neighbour_two_f=winner.two_f)
    return failing(star, "echoes", why, settings)


def _for_line(
    fits: Fits, known: Sequence[Cause], test: str, why: str, columns: Mapping[str, Any]
) -> Outcome:
    """The region's best fit with a line's `columns`. It fails the `test`, for the reason `why`.

    A listed injection does not. `fits` and `known` are as for `cause_of`.
    """
    outcome = replace(outcome_of(fits, fits.in_region, known), **columns)
    return outcome if outcome.injection else failing(outcome, test, why, fits.case.settings.tests)


def outcome_of(fits: Fits, fit: Fit, known: Sequence[Cause]) -> Outcome:
    """The row that reports one of some `fits`, in data without the `known` causes that meet it."""
    case = fits.case
    track = fit.alignment.track
    describe = partial(measures, track, case.listed.track, fit.stages[-MAX_STAGES:], case.team)
    if fit.significant:
        estimate = partial(estimates, fit.alignment, fit.covariance, fit.priors, case.distance)
        columns, estimated = case.team.each([describe, estimate])
        columns |= estimated | {"coherence": track.span} | dict(fit.columns)
        columns |= part_amplitudes(track, estimated["h0"])
        detectors = columns["detector_two_f"].values()
        columns["log10_bsgl"] = log10_bsgl(fit.two_f, detectors, case.settings.false_alarm)
    else:
        columns = describe() | _stopped_at(case, fit)
        lack = _lack_of_data(case, columns)
        columns["reason"] = f"{lack} not significant" if lack else reasons.dismissal(case, fit)
        columns["verdict"] = "failed" if lack else "dismissed"
    if "stopped_at" not in columns:
        columns["noise_chance"] = case.threshold.chance(fit.two_f, fit.penalty, fit.free_phases)
    outcome = Outcome(
        source=fit.source,
        two_f=fit.two_f,
        threshold=fit.threshold,
        model=fit.model,
        listed_two_f=case.listed.track.coherent,
        **columns,
        **fit.alignment.columns(),
        **fresh_test(case),
        **star_columns(case.listed.track, case.region, case.distance),
        **_record(fits, known, fit.source.ref_gps),
        **_neighbour(fits, fit),
    )
    outcome = _with_plugin_models(outcome, fits, fit)
    if not fit.significant:
        return outcome
    stars = tuple(cause.source for cause in known if may_have_left(cause, fit))
    suspect = replace(fit.suspect, subtracted=stars) if stars else fit.suspect
    outcome = examined(outcome, suspect, case.team, case.settings.plugins.functions("vetoes"))
    if fit.model != "transient" or case.settings.keeps_transients or outcome.injection:
        return outcome
    # It was tested in its window alone. Over the whole run, no fit grows as a star's does.
    return failing(outcome, "growth", reasons.transient(fit, fits.every), case.settings.tests)


def _with_plugin_models(outcome: Outcome, fits: Fits, reported: Fit) -> Outcome:
    """The outcome with the parameters of each plug-in's `reported` fit, or else of its best."""
    for fit in sorted(fits.every, key=lambda fit: (fit is reported, fit.margin)):
        if fit.plugin:
            numbers = {**fit.parameters, "penalised_two_f": _penalised(fit)}
            outcome = noted(outcome, fit.plugin, "chosen" if fit is reported else "lost", numbers)
    return outcome


def _penalised(fit: Fit) -> float:
    """A fit's 2F less its trials penalty."""
    return fit.margin + fit.case.threshold.plain


def _stopped_at(case: Case, fit: Fit) -> dict[str, Any]:
    """The coherence time at which the search that led to the fit was stopped, if it was."""
    stopped = any(peak.hopeless and peak.stages == fit.stages for peak in case.peaks)
    return {"stopped_at": fit.stages[-1].coherence} if stopped else {}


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
        penalised[fit.hypothesis] = max(penalised.get(fit.hypothesis, 0.0), _penalised(fit))
    removed = [removal for cause in known for removal in cause.removals]
    subtracted: dict[str, Any] = {}
    for number, (model, source, _) in enumerate(removed[:MOST_SUBTRACTED], 1):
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
