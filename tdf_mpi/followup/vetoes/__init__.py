"""The tests that tell a source from a line, a transient or an echo."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...base.team import Team
from ...rows.candidate import Candidate
from ...rows.outcome import TESTS, TestState
from . import consistency
from .echoes import echoes, reached_injection
from .lines import doppler_off, known_lines
from .suspect import Finding, Suspect
from .wandering_line import wandering_line

__all__ = ["Suspect", "examine"]


def examine(
    suspect: Suspect, lines: Mapping[str, np.ndarray], injections: Sequence[Candidate], team: Team
) -> tuple[str, dict[str, Any]]:
    """Why the suspect is vetoed, or ""; and the fields of an outcome for the tests.

    `lines` and `injections` are the job's. A listed injection is exempt from every test, because
    injections are often switched off.
    """
    injection = reached_injection(suspect.track, injections)
    others = [one for one in injections if one.name != injection]
    findings = _findings(suspect, lines, others, team)

    def state(key: str) -> TestState:
        if not getattr(suspect.settings, key).enabled:
            return "off"
        if injection:
            return "waived"
        if key == "known_lines" and not lines:
            return "no list"
        if findings[key].failure:
            return "failed"
        return "passed" if findings[key].statistics else "not run"

    states = {key: state(key) for key in findings}
    columns: dict[str, Any] = {"injection": injection, "tests": states}
    for finding in findings.values():
        columns |= finding.statistics
    failed = [key for key in states if states[key] == "failed"]
    reason = findings[failed[0]].failure if failed else ""
    if failed[1:]:
        reason += f" (it also fails: {', '.join(TESTS[key] for key in failed[1:])})"
    return reason, columns


def _findings(
    suspect: Suspect, lines: Mapping[str, np.ndarray], injections: Sequence[Candidate], team: Team
) -> dict[str, Finding]:
    """Each test's finding by its key. A cause comes before the symptoms that it brings."""
    (background, growth, detectors), (listed_line, any_line) = team.each(
        [
            lambda: consistency.findings(suspect),
            lambda: [known_lines(suspect, lines), doppler_off(suspect)],
        ]
    )
    causes = [("known_lines", listed_line), ("doppler_off", any_line)]
    causes.insert(0 if "echoes" in suspect.charges else 2, ("echoes", echoes(suspect, injections)))
    symptoms = [("growth", growth), ("detectors", detectors)]
    if detectors.statistics.get("agreement", 1) < growth.statistics["growth"]:
        symptoms.reverse()  # the greater symptom comes first
    findings = dict([*causes, *symptoms, ("background", background)])

    charges = dict(suspect.charges)
    if not any(finding.failure for finding in findings.values()) and (
        cause := wandering_line(suspect)
    ):
        charges.setdefault("doppler_off", cause)
    return findings | {key: replace(findings[key], failure=why) for key, why in charges.items()}
