"""Glitches in a star's measured phases. One is kept if it earns its place against timing noise.

So is a slip: a step in the phase alone, where the tracking has lost count of the turns.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.team import Team
from ..tolerances import SHORTEST_SIDE, penalty_for
from .least_squares import Phases, Solution

MOST_JUMPS = 12  # glitches and slips together; what more there are counts as timing noise
RECOVERY_SECONDS = 86400.0 * np.geomspace(4, 128, 16)  # that are tried
SLOWING = 0.02  # the odds that a glitch slows its star down; nearly all known ones spin it up
# The odds of a recovery of about the size and time that fit. Higher ones widen the errors of clean
# glitches, and lower ones let a recovery that is hardly seen bias the position.
RECOVERING = 0.05


@dataclass(frozen=True)
class Jump:
    """At the time `gps` the phase steps. In a glitch f0 and f1 jump too, and a part may decay."""

    gps: float
    is_glitch: bool = True
    recovery: float | None = None  # s in which that part decays by a factor of e
    sizes: tuple[float, ...] = ()  # of the `shapes`: in cycles, Hz, Hz/s and Hz

    def shapes(self, gps: np.ndarray) -> np.ndarray:
        """The radians [shape, time] that a unit of each of its sizes adds at these times."""
        since = np.maximum(gps - self.gps, 0)
        shapes = [since > 0]
        if self.is_glitch:
            shapes += [since, since**2 / 2]
        if self.recovery:
            shapes.append(-self.recovery * np.expm1(-since / self.recovery))
        return 2 * np.pi * np.array(shapes)

    def phase(self, gps: np.ndarray) -> np.ndarray:
        """The radians that it adds at these times."""
        return np.array(self.sizes) @ self.shapes(gps)

    def continuous(self, within: float) -> Jump:
        """A glitch at the time when its phase does not step, if that is `within` seconds."""
        step, jump, jump_f1, *decaying = self.sizes
        if abs(step) >= within * abs(jump + sum(decaying)):
            return self
        delay = -step / (jump + sum(decaying))
        step += (jump + sum(decaying)) * delay + jump_f1 * delay**2 / 2
        sizes = step, jump + jump_f1 * delay, jump_f1, *decaying
        return replace(self, gps=self.gps + delay, sizes=sizes)

    def penalty(self, within: float) -> float:
        """Its trials penalty in 2F. Its time counts as one more parameter.

        A glitch whose phase is not `continuous` to half a turn pays for a slip as well.
        """
        if not self.is_glitch:
            return penalty_for(2)
        step, jump, _, *decaying = self.continuous(within).sizes
        chance = (SLOWING if jump + sum(decaying) < 0 else 1) * (RECOVERING if decaying else 1)
        return penalty_for(4) + penalty_for(2) * (abs(step) > 0.5) - 2 * np.log(chance)


@dataclass(frozen=True)
class Timing:
    """A solution with some jumps."""

    solution: Solution
    jumps: tuple[Jump, ...]
    cost: float  # −2 ln of its odds

    @property
    def glitches(self) -> list[Jump]:
        """The jumps that are the star's, in the order in which they were found."""
        return [jump for jump in self.jumps if jump.is_glitch]


@dataclass(frozen=True)
class JumpSearch:
    """Looks for jumps in some `phases`, between all parts of the run and at `expected` times.

    `gps` has each block's time, and `besides` the radians there that are to be added to the phases.
    """

    phases: Phases
    gps: np.ndarray
    besides: np.ndarray
    expected: Sequence[float]
    may_glitch: bool
    team: Team

    @property
    def shortest(self) -> float:
        """The seconds that lie at least between two glitches, and from one to an end of the run."""
        return SHORTEST_SIDE * float(np.ptp(self.gps))

    def timings(self, glitches: int = MOST_JUMPS) -> list[Timing]:
        """The solution without jumps, and then each with the change that improves the odds most.

        The last is the first that does not improve them. None has over so many `glitches`.
        """
        found = [self.timing([])]
        while True:
            last = found[-1]
            options = [*map(self.timing, self._refined(last))]
            has_noise = last.solution.shares[0] < 0.5
            if has_noise and all(option.cost >= last.cost for option in options):
                options += map(self.timing, self._extended(last, glitches * self.may_glitch))
            if options:
                found.append(min(options, key=lambda option: option.cost))
            if found[-1].cost >= last.cost:
                return found

    def timing(self, jumps: Sequence[Jump]) -> Timing:
        """The solution with these jumps, whose sizes are fitted."""
        known = self.phases.in_parts(self.besides)
        columns = [np.empty((len(known), 0)), *map(self._shapes, jumps)]
        solution = self.phases.fitted(np.hstack(columns), known)
        ends = np.cumsum([column.shape[1] for column in columns])
        sizes = np.split(solution.step[len(solution.step) - ends[-1] :], ends[1:-1])
        fitted = [replace(one, sizes=tuple(own)) for one, own in zip(jumps, sizes, strict=False)]
        penalty = sum(jump.penalty(self.shortest) for jump in fitted)
        return Timing(solution, tuple(fitted), solution.misfit + penalty)

    def _extended(self, timing: Timing, glitches: int) -> Iterator[list[Jump]]:
        """A timing's jumps with the best further slip, and with the best further glitch."""
        if len(timing.jumps) == MOST_JUMPS:
            return
        between = ((self.phases.gps[1:] + self.phases.gps[:-1]) / 2).tolist()
        if slips := [Jump(time, is_glitch=False) for time in between]:
            yield [*timing.jumps, self._best(timing, slips)]
        taken = [self.gps[0], self.gps[-1], *(glitch.gps for glitch in timing.glitches)]
        times = np.append(self.expected, between)
        times = times[np.abs(times[:, None] - taken).min(axis=1) > self.shortest]
        if len(times) and len(timing.glitches) < glitches:
            yield [*timing.jumps, self._best(timing, [*map(Jump, times.tolist())])]

    def _refined(self, timing: Timing) -> Iterator[list[Jump]]:
        """A timing's jumps with a recovery added or changed, or without one of the earlier ones."""
        jumps = timing.jumps
        for number, jump in enumerate(jumps):
            others = jumps[:number], jumps[number + 1 :]
            if others[1]:
                yield [*others[0], *others[1]]
            if jump.is_glitch:
                tries = [replace(jump, recovery=seconds) for seconds in RECOVERY_SECONDS.tolist()]
                tries = _beside(tries, jump) if jump.recovery else [self._best(timing, tries, 3)]
                for one in tries:
                    yield [*others[0], one, *others[1]]

    def _best(self, timing: Timing, tries: list[Jump], first: int = 0) -> Jump:
        """Which of the tries gains most for a timing, with its shapes from the `first` on."""
        columns = np.stack([self._shapes(one)[:, first:] for one in tries], axis=1)
        return tries[timing.solution.gains(columns, self.team).argmax()]

    def _shapes(self, jump: Jump) -> np.ndarray:
        """A jump's `shapes` as [part, shape]. One that is expected may be large, within a part."""
        if jump.gps in self.expected:
            return np.column_stack([*map(self.phases.in_parts, jump.shapes(self.gps))])
        return jump.shapes(self.phases.gps).T


def _beside(tries: list[Jump], jump: Jump) -> list[Jump]:
    """Those of the tries whose recovery is the next shorter and the next longer than the jump's."""
    place = [one.recovery for one in tries].index(jump.recovery)
    return [tries[k] for k in (place - 1, place + 1) if 0 <= k < len(tries)]
