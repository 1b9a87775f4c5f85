"""The tests that tell a source from a line, a transient or an echo.

Each is a function from a `Suspect` to a `Finding`.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ...base.team import Team
from ...job.vetoes import VetoSettings
from ...rows.outcome import TESTS, VETO_ORDER, Outcome, TestState, first_failed
from .consistency import background, detectors, growth
from .echoes import echoes, reached_injection
from .lines import doppler_off, known_lines
from .suspect import Finding, Suspect

VETOES: dict[str, Callable[[Suspect], Finding]] = {
    "background": background,
    "growth": growth,
    "detectors": detectors,
    "known_lines": known_lines,
    "doppler_off": doppler_off,
    "echoes": echoes,
}
ALSO = " (it also fails: "


def examined(outcome: Outcome, suspect: Suspect, team: Team) -> Outcome:
    """The `outcome` of a significant fit, with the tests of its `suspect` and their verdict.

    A listed injection is exempt from every test, because injections are often switched off.
    """
    injection = reached_injection(suspect.track, suspect.injections)
    calls = [partial(veto, suspect) for veto in VETOES.values()]
    findings = dict(zip(VETOES, team.each(calls), strict=True))

    def state(key: str) -> TestState:
        if not getattr(suspect.settings, key).enabled:
            return "off"
        if injection:
            return "waived"
        if key == "known_lines" and not suspect.lines:
            return "no list"
        return "passed" if findings[key].statistics else "not run"

    states = {key: state(key) for key in findings}
    outcome = replace(outcome, verdict="survived", injection=injection, tests=states)
    for key, finding in findings.items():
        outcome = replace(outcome, **finding.statistics)
        if finding.failure and not injection:
            outcome = failing(outcome, key, finding.failure, suspect.settings)
    return outcome


def failing(outcome: Outcome, key: str, why: str, settings: VetoSettings) -> Outcome:
    """The `outcome`, vetoed by the test with this `key`; unchanged if the job has that off.

    Its reason is `why`, unless it has failed a test that comes earlier in VETO_ORDER.
    """
    if not getattr(settings, key).enabled:
        return outcome
    states: dict[str, TestState] = dict.fromkeys(TESTS, "not run")
    states |= {**(outcome.tests or {}), key: "failed"}
    reason = why if first_failed(states) == key else outcome.reason.partition(ALSO)[0]
    _, *others = (TESTS[one] for one in VETO_ORDER if states[one] == "failed")
    reason += f"{ALSO}{', '.join(others)})" if others else ""
    return replace(outcome, verdict="vetoed", reason=reason, tests=states)
