"""What a strategy hands on to be judged."""

from dataclasses import dataclass
from math import inf, nan

from ..data.observation import Span
from ..physics.source import Source
from ..rows.outcome import Stage


@dataclass(frozen=True)
class Finalist:
    """A peak of the whole run's coherent F-statistic, and the stages that led to it.

    A stage whose `two_f` is left NaN is measured afterwards, at its point, on all the data.
    """

    source: Source
    stages: tuple[Stage, ...]
    rough_two_f: float = inf  # spares judging one that cannot matter; inf if not known
    excess: bool = False  # whether the search saw more power in short segments than noise gives
    leads: tuple[Source, ...] = ()  # the search's best point at each coherence time, of any peak
    hopeless: bool = False  # whether the search was stopped before full coherence
    sigmas: float = nan  # if so, the significance of its sum of 2F at the last stage
    sure_snr: float = inf  # from which the search would have found a steady source
    from_listed: bool = False  # whether it began at the listed point, and not with a sweep
    span: Span | None = None  # the times in which it was found, if not all; see `Case.home`


def strongest(finalists: list[Finalist]) -> list[Finalist]:
    """The strongest alone, or none of none."""
    return sorted(finalists, key=lambda finalist: -finalist.rough_two_f)[:1]
