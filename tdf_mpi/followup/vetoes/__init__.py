"""The tests that tell a source from a line, a transient or an echo.

Each is a function from a `Suspect` to a `Finding`, and so is a plug-in's veto.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from ...base.team import Team
from ...job.vetoes import VetoSettings
from ...rows.outcome import TESTS, VETO_ORDER, Outcome, TestState, first_failed
from ..plugins import blaming, noted
from .consistency import background, detectors, growth
from .echoes import echoes, reached_injection
from .lines import doppler_off, known_lines
from .suspect import Finding, Suspect

Veto = Callable[[Suspect], Finding]
VETOES: dict[str, Veto] = {
    "background": background,
    "growth": growth,
    "detectors": detectors,
    "known_lines": known_lines,
    "doppler_off": doppler_off,
    "echoes": echoes,
}


def examined(
    outcome: Outcome, suspect: Suspect, team: Team, plugins: Mapping[str, Veto] | None = None
) -> Outcome:
    """The `outcome` of a significant fit, with the tests of its `suspect` and their verdict.

    Those are the VETOES and the `plugins`, by their names. A listed injection is exempt from every
    test, because injections are often switched off.
    """
    injection = reached_injection(suspect.track, suspect.injections)
    tests = [(key, key, veto) for key, veto in VETOES.items()]
    tests += [("plugin", n, partial(_plugged_in, n, veto)) for n, veto in (plugins or {}).items()]
    findings = team.each([partial(veto, suspect) for _, _, veto in tests])

    def state_of(key: str, finding: Finding) -> TestState:
        if not suspect.settings.is_on(key):
            return "off"
        if injection:
            return "waived"
        if finding.failure:
            return "failed"
        if key == "known_lines" and not suspect.lines:
            return "no list"
        return "passed" if finding.statistics else "not run"

    outcome = replace(outcome, verdict="survived", injection=injection)
    states: dict[str, TestState] = {}
    failures: dict[str, str] = {}
    for (key, name, _), finding in zip(tests, findings, strict=True):
        state = state_of(key, finding)
        if states.get(key, "not run") == "not run":  # the plug-ins share a key
            states[key] = state
        if state == "failed":
            failures.setdefault(key, finding.failure)
        if key == "plugin":
            outcome = noted(outcome, name, state, finding.statistics)
        else:
            outcome = replace(outcome, **finding.statistics)
    outcome = replace(outcome, tests=states)
    for key, why in failures.items():
        outcome = failing(outcome, key, why, suspect.settings)
    return outcome


def _plugged_in(name: str, veto: Veto, suspect: Suspect) -> Finding:
    """The finding of a plug-in's `veto`, checked, and with its `name` before any failure."""
    with blaming(name):
        finding = veto(suspect)
        if not (isinstance(finding, Finding) and isinstance(finding.statistics, dict)):
            raise TypeError("it must return a Finding, whose statistics are a dict")
        return replace(finding, failure=finding.failure and f"plug-in {name}: {finding.failure}")


def failing(outcome: Outcome, key: str, why: str, settings: VetoSettings) -> Outcome:
    """The `outcome`, vetoed by the test with this `key`; unchanged if the job has that off.

    Its reason is `why`, unless it has failed a test that comes earlier in VETO_ORDER.
    """
    if not settings.is_on(key):
        return outcome
    states: dict[str, TestState] = dict.fromkeys(VETOES, "not run")
    states |= {**(outcome.tests or {}), key: "failed"}
    failure = why if first_failed(states) == key else outcome.failure
    _, *others = (TESTS[one] for one in VETO_ORDER if states.get(one) == "failed")
    reason = f"{failure} (it also fails: {', '.join(others)})" if others else failure
    return replace(outcome, verdict="vetoed", reason=reason, failure=failure, tests=states)
