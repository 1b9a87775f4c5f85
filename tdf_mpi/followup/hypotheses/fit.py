"""What a hypothesis hands back, and the one rule by which fits are compared."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...fstat.semicoherent import SemiCoherent
from ...fstat.track import Track
from ...physics.parameters import HIGHER
from ...physics.source import Source
from ...rows.outcome import Hypothesis, Model, Stage
from ...search.boxes import contains
from ...search.chart import Chart
from ..case import Case
from ..fitting.alignment import Alignment
from ..fitting.estimates import phase_covariance
from ..fitting.modulation import aligned_modulated, packed_envelope
from ..fitting.newton import free_chart, to_top
from ..fitting.power import power_left
from ..tolerances import penalty_for
from ..vetoes.consistency import detectors, growth
from ..vetoes.suspect import Suspect

# The trials penalty of a model of unsteady stars, beside that of its own freedom: each gets a
# hundredth of the false alarms.
MODEL_PENALTY = 2 * float(np.log(100))


@dataclass(frozen=True, eq=False)
class Fit:
    """The best that a hypothesis makes of the data. `threshold` counts all of its trials."""

    case: Case
    hypothesis: Hypothesis
    source: Source
    two_f: float
    threshold: float
    alignment: Alignment  # the data along its track, with the fitted phases taken out
    model: Model = "steady"
    inside: bool = True  # whether it lies in the candidate's region
    stages: tuple[Stage, ...] = ()  # of the search that led to it
    priors: Mapping[str, float] = field(default_factory=dict)  # see `fisher.covariance`
    own_covariance: np.ndarray | None = None  # where the Fisher matrix would not do
    columns: Mapping[str, Any] = field(default_factory=dict)  # those of a row that only it has
    penalty: float = 0.0  # the trials penalty in its threshold
    free_phases: int = 1  # the segments that its threshold takes to have a phase of their own
    plugin: str = ""  # the name of the plug-in that made it
    envelope: bytes = b""  # of that one's model; see `packed_envelope`
    parameters: Mapping[str, float] = field(default_factory=dict)  # likewise

    @classmethod
    def of(
        cls,
        case: Case,
        hypothesis: Hypothesis,
        alignment: Alignment,
        model: Model = "steady",
        penalty: float = 0.0,
        free_phases: int = 1,
        **others: Any,
    ) -> Fit:
        """The fit of the source in an `alignment`, which pays a trials `penalty` beside that one's.

        `case`, `hypothesis`, `model`, `free_phases` and the `others` are its fields.
        """
        two_f = alignment.track.coherent
        penalty += alignment.penalty
        threshold = case.threshold(two_f, penalty, free_phases)
        found = alignment.track.source, two_f, threshold, alignment, model
        return cls(case, hypothesis, *found, penalty=penalty, free_phases=free_phases, **others)

    def modulated(
        self,
        envelope: ArrayLike,
        trials: float,
        parameters: Mapping[str, float] | None = None,
        source: Source | None = None,
    ) -> Fit:
        """The fit of this one's wave times an `envelope`: a complex number for each block.

        The envelope is the best of so many independent `trials`, and has these `parameters`. The
        source climbs to the top of its peak, from this fit's or from another `source` nearby.
        """
        case = self.case
        track = self.alignment.raw.moved(source or self.source)
        factors = np.asarray(envelope, complex)
        if factors.shape != track.blocks.shape or not 0 < np.abs(factors).max() < np.inf:
            raise ValueError("the envelope needs a finite number for each block, and not only 0")
        if self.model != "steady":
            raise ValueError("only a fit whose model is steady can be modulated")
        if not 1 <= trials < np.inf:
            raise ValueError(f"trials is {trials}; it must be at least 1")
        start = aligned_modulated(track, factors)
        # On the steady template, moving the source leaves the envelope's phase taken out.
        steady = replace(start.track, template=track.template).grouped(*start.free)
        track = track.moved(to_top(steady, free_chart(steady, case.region, HIGHER)).source)
        alignment = max(start, aligned_modulated(track, factors), key=lambda one: one.merit)
        penalty = MODEL_PENALTY + 2 * float(np.log(trials))
        fit = Fit.of(case, "plugin", alignment, "plugin", penalty, stages=self.stages)
        packed = packed_envelope(track, factors)
        fit = replace(fit, priors=self.priors, envelope=packed, parameters=dict(parameters or {}))
        return located(case, fit)

    @property
    def track(self) -> Track:
        """The data along its source's track, with the fitted phases taken out."""
        return self.alignment.track

    @property
    def significant(self) -> bool:
        """Whether noise is unlikely to give as much."""
        return self.two_f >= self.threshold

    @property
    def is_plain(self) -> bool:
        """Whether it is a steady source with no further freedom."""
        return self.hypothesis == self.model == "steady"

    @property
    def margin(self) -> float:
        """2F less the threshold, and so less the trials penalty: the measure of all fits."""
        return self.two_f - self.threshold

    @cached_property
    def covariance(self) -> np.ndarray:
        """That of its source's parameters."""
        if self.own_covariance is not None:
            return self.own_covariance
        return phase_covariance(self.alignment, self.priors)

    @cached_property
    def sigmas_in_segments(self) -> float:
        """The highest significance that its track has at any coherence time."""
        return float(SemiCoherent.of(self.alignment.raw).sigmas.max())

    @cached_property
    def suspect(self) -> Suspect:
        """It, as the tests take it."""
        case = self.case
        tests = case.settings.tests
        return Suspect(
            self.track, self.threshold, tests, case.lines, case.injections, self.is_plain
        )

    @cached_property
    def leaves_power(self) -> bool:
        """Whether its track has more power than it explains."""
        return power_left(self.track, self.suspect.quiet_blocks) > 0

    @cached_property
    def is_lasting_star(self) -> bool:
        """Whether it is a star that is there throughout the run, and in all detectors."""
        if not self.model or self.model == "transient":
            return False
        return not (growth(self.suspect).failure or detectors(self.suspect).failure)


def choose(fits: Iterable[Fit]) -> Fit:
    """The significant fit with the highest margin; or if there is none, the best in the region.

    A track that crosses something loud can have any 2F. So where a fit `is_lasting_star`, it
    competes only with lines, and with transients if the job keeps those.
    """
    ranked = sorted(fits, key=lambda fit: -fit.margin)
    significant = [fit for fit in ranked if fit.significant]
    if not significant:
        return next((fit for fit in ranked if fit.inside and fit.model == "steady"), ranked[0])
    if len(significant) > 1 and any(fit.is_lasting_star for fit in significant):
        rivals = ("", "transient") if ranked[0].case.settings.keeps_transients else ("",)
        return next(fit for fit in significant if fit.model in rivals or fit.is_lasting_star)
    return significant[0]


def best_steady(fits: Iterable[Fit]) -> Fit:
    """The choice among the steady sources in the region. Other hypotheses start from it."""
    return choose(fit for fit in fits if fit.inside and fit.model == "steady")


def located(case: Case, fit: Fit, *sources: Source) -> Fit:
    """The fit of a search that had no fence, marked by whether it lies in the region.

    It does if its source, or one of the other `sources` that it stands for, is no further outside
    than its errors and the region's own fence allow. The cells of a search hold whatever that
    search saw at the listed point.
    """
    if not fit.significant:
        return replace(fit, inside=False)
    errors = dict(zip(fit.source.parameters, np.sqrt(np.diag(fit.covariance)), strict=True))
    inside = any(in_box(case, source, errors) for source in (fit.source, *sources))
    inside = inside or (bool(case.region.cells) and case.listed.lies_on(fit.alignment))
    return replace(fit, inside=inside)


def in_box(case: Case, source: Source, errors: Mapping[str, float]) -> bool:
    """Whether a source with these standard errors may lie in the box of the case's region.

    The parameters that the region fixes do not count, and nor do the higher derivatives: those
    alone make no source another.
    """
    region = case.region
    point = region.with_fixed(region.as_searched(source).point)
    for name, value in region.centre.higher.items():
        point[region.centre.linear.index(name)] = value
    on_sky = np.hypot(errors.get("alpha", 0.0) * np.cos(source.delta), errors.get("delta", 0.0))
    sigmas = np.array([*(errors.get(name, 0.0) for name in region.centre.linear), on_sky])
    fence = Chart.of(case.listed.track.metric, region).resolution(point)
    return bool(contains(region, point[None], fence + np.sqrt(penalty_for(4)) * sigmas)[0])


def stars(fits: Iterable[Fit]) -> list[Fit]:
    """The fits that are no lines."""
    return [fit for fit in fits if fit.model]
