"""The tests that tell a source from a line, a transient or an echo."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from ...candidate import Candidate
from ...team import Team
from . import consistency, echoes
from .lines import doppler_off, known_lines
from .suspect import Suspect

__all__ = ["Suspect", "examine", "with_cause"]

ALSO = " (it also fails: "
UNSTEADY = 0.01  # a chance of its growth below which a louder source is looked for


def examine(
    suspect: Suspect, lines: Mapping[str, np.ndarray], injections: Sequence[Candidate], team: Team
) -> dict[str, Any]:
    """The columns of the verdict, its reason and the tests' statistics."""
    settings = suspect.settings
    (background, growth, detectors), (listed_line, any_line) = team.each(
        [
            lambda: consistency.findings(suspect),
            lambda: [known_lines(suspect, lines), doppler_off(suspect)],
        ]
    )
    injection = echoes.reached_injection(suspect, injections)
    echo = echoes.listed_echo(suspect, [i for i in injections if i.name != injection])
    chance = min(growth.statistics["growth_p"], growth.statistics["accumulation_p"])
    if not echo.failure and (chance < UNSTEADY or growth.failure or background.failure):
        unlisted = echoes.unlisted_echo(suspect, team)
        echo = unlisted if unlisted.statistics else echo

    # A cause comes before the symptoms that it brings, and the greater symptom before the lesser.
    symptoms = [(settings.growth, growth), (settings.detectors, detectors)]
    if detectors.statistics.get("agreement", 1) < growth.statistics["growth"]:
        symptoms.reverse()
    findings = [
        (settings.known_lines, listed_line),
        (settings.doppler_off, any_line),
        (settings.echoes, echo),
        *symptoms,
        (settings.background, background),
    ]
    columns: dict[str, Any] = {"verdict": "survived", "injection": injection}
    for _, finding in findings:
        columns |= finding.statistics
    failures = [finding.failure for test, finding in findings if test.enabled and finding.failure]
    if failures and not injection:
        reason = reduce(lambda reason, cause: with_cause(cause, reason), reversed(failures))
        columns |= {"verdict": "vetoed", "reason": reason}
    return columns


def with_cause(cause: str, reason: str) -> str:
    """A reason that gives this cause, and only names the tests of the earlier reason."""
    first, _, others = reason.partition(ALSO)
    names = first.split(":")[0].split(" of ")[0], *others.removesuffix(")").split(", ")
    return f"{cause}{ALSO}{', '.join(filter(None, names))})"
