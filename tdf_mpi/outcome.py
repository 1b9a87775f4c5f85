"""What the follow-up of one candidate yields. Each field is a column of the result file."""

from dataclasses import dataclass, field
from math import nan
from typing import Any, Literal

import numpy as np

Verdict = Literal["pending", "survived", "dismissed", "vetoed", "failed"]
MAX_STAGES = 24  # doublings from an hour would span a millennium


def column(meaning: str, unit: str = "", *, default: Any = nan, dtype: Any = "<f8") -> Any:
    """A field with what the result file needs to store and describe it."""
    return field(default=default, metadata={"meaning": meaning, "unit": unit, "dtype": dtype})


@dataclass(frozen=True)
class Stage:
    """The best point at one coherence time. Its epoch is the outcome's `ref_gps`."""

    coherence: float = column("the length of a coherent stretch", "s")
    f0: float = column("frequency", "Hz")
    f1: float = column("frequency derivative", "Hz/s")
    alpha: float = column("right ascension", "rad")
    delta: float = column("declination", "rad")
    two_f: float = column("2F, averaged over the stretches")
    snr: float = column("sqrt(2F - 4), the SNR in a stretch")
    expected_snr: float = column("what a steady source with the last stage's SNR would give")
    templates: int = column("points evaluated", default=0, dtype="<i8")
    seconds: float = column("CPU time of one rank", "s")


@dataclass(frozen=True)
class Outcome:
    """A verdict with its evidence. What was not measured is NaN."""

    verdict: Verdict = column("what became of the candidate", default="pending", dtype="S9")
    reason: str = column("why, unless it survived", default="", dtype="S400")
    f0: float = column("frequency at the barycentre at ref_gps", "Hz")
    f1: float = column("frequency derivative", "Hz/s")
    alpha: float = column("right ascension", "rad")
    delta: float = column("declination", "rad")
    ref_gps: float = column("the epoch of f0 and phi0", "GPS s")
    two_f: float = column("coherent 2F of all data")
    threshold: float = column("the 2F that noise exceeds in the region with followup.false_alarm")
    uncovered_seconds: float = column("time for which no band holds the track", "s")
    cpu_seconds: float = column("all that the candidate cost, summed over its team", "s")

    stages: tuple[Stage, ...] = ()
    segment_two_f: np.ndarray | None = None  # in the order of Observation.numbers
