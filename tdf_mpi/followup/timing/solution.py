"""A star's timing solution: its parameters, and errors that hold whatever its model is called.

The errors are those of all timings with up to one glitch, at all strengths of the timing noise,
each weighted by its odds. Any further glitches count as timing noise, since a row describes one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import softmax

from ...fstat.track import Track
from ...physics import fisher
from ...physics.parameters import GLITCH, HIGHER
from ...physics.source import Source, mirrored
from ...physics.waveform import Phase
from ..case import Case
from ..fitting.estimates import covariance_aside
from ..fitting.newton import GaussianPrior, higher_priors, orbit_priors
from ..fitting.power import quiet_blocks
from ..hypotheses.fit import Fit
from ..tolerances import ROUNDS
from .glitches import Jump, JumpSearch, Timing
from .least_squares import Phases
from .tracking import Tracked, tracked, tracked_star


@dataclass(frozen=True)
class Timed:
    """A star's phase, as the `search` has it, about a `track` from which that was taken out."""

    track: Track
    search: JumpSearch

    @classmethod
    def of_fit(cls, case: Case, fit: Fit) -> Timed:
        """That of a coherent fit, whose phase needs no tracking."""
        track = fit.alignment.track
        source = fit.source
        known = {name: sigma for name, sigma in fit.priors.items() if name in source.linear}
        priors = [GaussianPrior(name, source.coordinates[name], known[name]) for name in known]
        glitch = _glitch_phase(track)
        return cls._of(case, track, priors, fit.alignment.free, glitch, 0 * glitch, [])

    @classmethod
    def _of(
        cls,
        case: Case,
        track: Track,
        priors: Sequence[GaussianPrior],
        free: Sequence[np.ndarray],
        of_glitches: np.ndarray,
        smooth: np.ndarray,
        glitches: Sequence[Jump],
    ) -> Timed:
        """That of a `track` whose phase leads its steady source by two kinds of radians.

        Those `of_glitches` belong to these `glitches` and the source's own, and the rest is
        `smooth`. Each mask in `free` marks blocks with an unknown phase.
        """
        source = track.source
        fixed = {
            *case.region.fixed_parameters,
            *(prior.name for prior in priors if not prior.sigma),
        }
        names = set(source.steady.parameters) - fixed
        quiet = quiet_blocks(track)
        part = track.select(quiet)
        masks = [mask[quiet] for mask in free if mask[quiet].any()]
        phases = Phases(part, smooth[quiet], names, priors, masks)
        times = [glitch.gps for glitch in glitches] or [*filter(None, [source.glitch_gps])]
        may_glitch = case.settings.models.glitch
        search = JumpSearch(
            phases, _at_star(part), of_glitches[quiet], times, may_glitch, case.team
        )
        return cls(track, search)

    @cached_property
    def whole(self) -> Timing:
        """The timing with the best odds, with any number of glitches."""
        return min(self.search.timings(), key=lambda timing: timing.cost)

    @cached_property
    def simple(self) -> list[Timing]:
        """The timings with up to one glitch."""
        return self.search.timings(glitches=1)

    @cached_property
    def best(self) -> Timing:
        """The one of those with the best odds."""
        return min(self.simple, key=lambda timing: timing.cost)

    @cached_property
    def source(self) -> Source:
        """Its mean spin with what lasts of its glitch, and where the `whole` timing has it."""
        source = self.track.source.steady
        is_spin = np.isin(source.parameters, ["f0", "f1", *HIGHER])
        source = self._moved(np.where(is_spin, self._step(self.best), self._step(self.whole)))
        for glitch in self.glitches(self.best):
            _, jump, jump_f1, *_ = glitch.sizes
            source = replace(source, glitch_gps=glitch.gps, glitch_f0=jump, glitch_f1=jump_f1)
        return source

    def glitches(self, timing: Timing) -> list[Jump]:
        """A timing's glitches, each at the time that keeps the phase continuous."""
        return [glitch.continuous(self.search.shortest) for glitch in timing.glitches]

    def steady_source(self, timing: Timing) -> Source:
        """A timing's mean parameters, without its glitches."""
        return self._moved(self._step(timing))

    def errors(
        self, source: Source, coherent: np.ndarray | None = None, is_quiet: bool = False
    ) -> tuple[np.ndarray, bool]:
        """The covariance about a source that is reported; and whether it is likely not coherent.

        It is of the same kind as the track's, but for a glitch. If it is a `coherent` fit with this
        covariance, that stands for its own timing without noise. If the star `is_quiet`, odds in
        its favour count twice, or timing noise that is too slight to be excluded would widen every
        steady star's errors. One that glitches, or brakes oddly, is likely to have such noise.
        """
        size = len(source.parameters)
        steady = ~np.isin(source.parameters, [parameter.name for parameter in GLITCH])
        shift = np.zeros(size)
        shift[steady] = self.track.source.steady.less(source.steady)
        of_glitch = self._glitch_variances(source) if coherent is None else np.diag(coherent)

        odds = softmax([-timing.cost / 2 for timing in self.simple])
        parts = []
        for timing, chance in zip(self.simple, odds, strict=True):
            solution = timing.solution
            columns = self._columns(timing, source)
            roots = columns.T @ solution.errors
            means = solution.steps @ columns + shift
            covariances = roots @ roots.swapaxes(1, 2) + np.diag(of_glitch * ~steady)
            is_own = [len(jump.sizes) for jump in timing.jumps] == [3] * bool(source.glitch_gps)
            is_fit = (np.arange(len(means)) == 0) & is_own & (coherent is not None)
            if is_fit.any():
                means[0], covariances[0] = 0, coherent
            parts.append((chance * solution.shares, means, covariances, is_fit))
        shares, means, covariances, is_fit = map(np.concatenate, zip(*parts, strict=True))
        if (is_coherent := shares[is_fit].sum()) > 0.5 and is_quiet:
            shares[~is_fit] *= (1 - is_coherent) / is_coherent
            shares /= shares.sum()
        mean = shares @ means
        scatter = ((means - mean).T * shares) @ (means - mean)
        covariance = np.tensordot(shares, covariances, 1) + scatter
        return covariance_aside(covariance, mean), is_coherent < 0.5

    def _step(self, timing: Timing) -> np.ndarray:
        """By how much a timing changes each of the track's steady parameters."""
        return timing.solution.step @ self._columns(timing, self.track.source.steady)

    def _moved(self, step: np.ndarray) -> Source:
        """The track's source without its glitch, and with this change in each parameter."""
        source = self.track.source.steady
        return source.at_point(source.point + step @ fisher.tangents(source))

    def _columns(self, timing: Timing, source: Source) -> np.ndarray:
        """The matrix [unknown, parameter] that picks a source's steady ones from a timing's."""
        names = self.search.phases.names
        columns = np.zeros((len(timing.solution.step), len(source.parameters)))
        columns[: len(names)] = np.equal.outer(names, source.parameters) if names else 0
        return columns

    def _glitch_variances(self, source: Source) -> np.ndarray:
        """For each of a source's parameters, the variance of the best timing's glitch, or 0."""
        variances = dict.fromkeys(source.parameters, 0.0)
        solution = self.best.solution
        own = np.square(solution.errors).sum(axis=2) + np.square(solution.steps - solution.step)
        place = len(solution.step) - sum(len(jump.sizes) for jump in self.best.jumps)
        for jump in self.best.jumps:
            if jump.is_glitch and source.glitch_gps:
                step, f0, f1 = (solution.shares @ own)[place : place + 3]
                parts = solution.phases.gps  # between two of them turns may be lost
                part = np.diff(parts)[np.searchsorted(parts[1:-1], jump.gps)]
                when = step / jump.sizes[1] ** 2 + part**2 / 12
                variances |= {"glitch_f0": f0, "glitch_f1": f1, "glitch_gps": when}
            place += len(jump.sizes)
        return np.array([*variances.values()])


def followed(case: Case, starts: Sequence[Fit]) -> tuple[Timed, Tracked]:
    """The timing of a star's tracked phase, from the best of some fits; and that tracking.

    Once its glitches are known, what they leave is smoother, and is tracked more surely.
    """
    options = [tracked_star(start.alignment.raw, case.team) for start in starts]
    alignment, found = max(options, key=lambda option: option[1].merit)
    raw = alignment.track.turned(-found.phase)  # without the data's own unknown phases
    region = case.region
    if region.sky:  # near the ecliptic the mirror image has nearly the same phase
        image = raw.moved(raw.source.at_point(mirrored(raw.source.point)))
        raw = max(raw, image, key=lambda side: side.turned(found.phase).coherent)
    runs = raw.runs  # between them the count of turns is lost
    free = [*alignment.free, *(runs == run for run in np.unique(runs)[1:])]

    def timed(raw: Track, others: np.ndarray, found: Tracked, glitches: list[Jump]) -> Timed:
        """The timing of a phase that leads `raw` by the radians `others` and those `found`.

        The `others` are those of the `glitches` that the track's source does not have.
        """
        priors = [*higher_priors(region, raw.source.f1), *orbit_priors(region)]
        track = raw.turned(others + found.phase)
        of_glitches = _glitch_phase(raw) + others
        return Timed._of(case, track, priors, free, of_glitches, found.phase, glitches)

    result = timed(raw, 0 * found.phase, found, [])
    for _ in range(ROUNDS):
        raw = raw.moved(result.source)
        glitches = result.glitches(result.whole)
        model = Phase.of(result.steady_source(result.whole), raw.states).cycles
        others = 2 * np.pi * (model - Phase.of(raw.source, raw.states).cycles)
        others += sum(glitch.phase(_at_star(raw)) for glitch in glitches)
        closer = tracked(raw.turned(others), result.track.waveform, found.merit, case.team)
        if closer.merit < found.merit - np.sqrt(found.merit):  # it has lost the star in places
            break
        has_settled = closer.merit < found.merit + np.sqrt(found.merit)
        found = closer
        result = timed(raw, others, found, glitches)
        if has_settled:
            break
    return result, found


def _glitch_phase(track: Track) -> np.ndarray:
    """The radians that the glitch of a track's source adds in each block."""
    source = track.source
    if source == source.steady:
        return np.zeros(len(track.blocks))
    cycles = Phase.of(source, track.states).cycles - Phase.of(source.steady, track.states).cycles
    return 2 * np.pi * cycles


def _at_star(track: Track) -> np.ndarray:
    """The GPS time at the star in each of a track's blocks."""
    return track.phase.tau + track.source.ref_gps
