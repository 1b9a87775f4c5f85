"""What the steps of a job hand to each other: rows that hold more than noise, and their causes.

Rank 0 passes these on, so this file imports no kernel.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

from ..physics.source import Source
from ..rows.candidate import Candidate
from ..rows.outcome import Kind, Model, Outcome, first_failed, kind_of
from ..search.finalist import Finalist


class Lead(NamedTuple):
    """A row has more than noise, or may have."""

    loudness: float  # σ: the highest significance at any coherence time
    peaks: list[Finalist] | None = None  # of its search, if that was made; they spare another
    at_peak: float = 0.0  # the same σ on the track of the best of those


class OpenRow(NamedTuple):
    """A row that waits for its cause, with its number and its lead in the data as they came."""

    number: int
    candidate: Candidate
    lead: Lead
    cpu_seconds: float = 0.0  # that it has cost so far


class Removal(NamedTuple):
    """What is taken out of the data: a source and its model, or the lines near the source's f0."""

    model: Model | Literal["line"]
    source: Source
    envelope: bytes = b""  # of a plug-in's model; see `packed_envelope`


@dataclass(eq=False)
class Cause:
    """A star, a line or a transient, which was fitted once."""

    removals: tuple[Removal, ...]  # its fit, and then those of anything that this left behind
    two_f: float
    outcome: Outcome  # of the row that found it
    in_region: bool  # whether that row may report it as its own source
    row: OpenRow | None = None  # that stands for it, once there is one

    @property
    def kind(self) -> Kind:
        """What it is."""
        if self.removals[0].model == "line":
            return "line"
        return kind_of(first_failed(self.outcome.tests or {}), self.outcome.model)

    @property
    def source(self) -> Source:
        """The parameters of its fit. Those of a line have only its frequency."""
        return self.removals[0].source


class FindCauses(NamedTuple):
    """The task of finding the causes of some rows that are near in frequency."""

    rows: list[OpenRow]
    known: tuple[Cause, ...]


class LookAgain(NamedTuple):
    """The task of looking at a row without the known causes; if it is the `last`, to the end."""

    row: OpenRow
    known: tuple[Cause, ...]
    last: bool


class Explained(NamedTuple):
    """What became of some rows, and all causes that are known after them."""

    rows: dict[int, Outcome | Exception]  # by their numbers
    seconds: dict[int, float]  # of one rank's CPU, likewise
    causes: tuple[Cause, ...]
