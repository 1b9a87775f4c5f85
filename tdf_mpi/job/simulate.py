"""The job's `simulate` section: the run to make up."""

from dataclasses import dataclass, field
from typing import Literal

from ..physics.orbit import MOST_ECCENTRIC
from .data import MAX_BAND
from .yaml_file import setting

O3_START = 1238166018.0  # GPS s

Kind = Literal["signal", "glitch", "wandering", "noise", "line", "transient", "one_detector"]


@dataclass(frozen=True)
class NoiseSettings:
    """White noise of this amplitude spectral density, in strain per root Hz.

    `spread` is the standard deviation of its logarithm between detectors and segments, and `duty`
    the share of time that a detector observes.
    """

    asd: float = setting(5e-24, least=1e-27, most=1e-17)
    spread: float = setting(0.0, least=0, most=2)
    duty: float = setting(1.0, least=0.01, most=1)
    glitches_per_day: float = setting(0.0, least=0, most=1000)


@dataclass(frozen=True)
class GroupSettings:
    """Candidates of one kind. They take the SNRs (a segment) in turn; `f0` fixes a frequency."""

    kind: Kind
    count: int = setting(1, least=0, most=100_000)
    snr: tuple[float, ...] = setting((10.0,), above=0, most=1e4)
    f0: float | None = setting(None, above=0)
    braking_index: float = setting(0.0, least=-1e6, most=1e6)
    jump: float = setting(1e-7, least=-1e-4, most=1e-4)
    wander: float = setting(5.0, least=0, most=1e4)
    asini: float = setting(0.0, least=0, most=1e4)
    period: float = setting(864000.0, least=1000, most=1e9)
    ecc: float = setting(0.0, least=0, most=MOST_ECCENTRIC)

    def __post_init__(self) -> None:
        if not self.snr:
            raise ValueError("snr is an empty list; give at least one value")


@dataclass(frozen=True)
class SimulateSettings:
    """What `simulate` writes. The sampling, the segments and the detectors are those of `data`."""

    seed: int = setting(0, least=0)
    start_gps: float = setting(O3_START, least=7e8, most=2e9)
    bands: tuple[int, ...] = setting((), least=0, most=MAX_BAND)
    noise: NoiseSettings = field(default_factory=NoiseSettings)
    candidates: tuple[GroupSettings, ...] = (GroupSettings("signal", 2), GroupSettings("noise", 2))
    spindown: float = setting(2e-10, least=0, most=1e-7)
    scatter: float = setting(0.5, least=0, most=1)
    restarts: int = setting(0, least=0, most=1000)
