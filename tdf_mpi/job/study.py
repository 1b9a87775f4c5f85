"""The job file of `study`."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from ..physics.detectors import DetectorName
from .optimiser import OptimiserSettings
from .yaml_file import setting


@dataclass(frozen=True)
class SignalSettings:
    """The source of the four-dimensional studies, at the start of the first segment."""

    f0: float = setting(100.0, least=10, most=2000)
    f1: float = setting(-1e-9, least=-1e-8, most=1e-8)
    alpha: float = setting(2.0, least=0, most=2 * math.pi)
    delta: float = setting(0.9, least=-1.5, most=1.5)
    cosi: float = setting(0.5, least=-1, most=1)
    psi: float = 0.3
    phi0: float = 1.0


@dataclass(frozen=True)
class ContenderSettings(OptimiserSettings):
    """An optimiser with its settings."""

    optimiser: Literal["invmads", "mads", "simplex"] = "invmads"


CONTENDERS = {
    "simplex": ContenderSettings(optimiser="simplex"),
    "MADS": ContenderSettings(optimiser="mads"),
    "invMADS": ContenderSettings(optimiser="invmads"),
}


@dataclass(frozen=True, kw_only=True)
class StudyJob(OptimiserSettings):
    """A Monte Carlo study of `runs` noise realisations at each SNR, which is that of a segment."""

    study: Literal["two_dimensions", "four_dimensions", "optimisers", "illustrations"]
    output: Path
    seed: int = setting(0, least=0)
    runs: int = setting(250, least=1, most=1_000_000)
    snr: tuple[float, ...] = setting((8.0, 12.0, 16.0, 20.0), least=1, most=1000)
    minimal_match: float = setting(0.9, least=0.5, most=0.995)
    offset: float = setting(1.5, least=0, most=10)  # whitened, the most from a start to the truth
    samples: int = setting(1024, least=64, most=1_000_000)  # in a segment, in two dimensions
    signal: SignalSettings = field(default_factory=SignalSettings)
    detectors: tuple[DetectorName, ...] = ("H1",)
    nod: int = setting(6, least=1, most=24)
    segments: int = setting(6, least=2, most=12)
    contenders: dict[str, ContenderSettings] = field(default_factory=CONTENDERS.copy)

    def __post_init__(self) -> None:
        for key in ("snr", "detectors", "contenders"):
            if not 0 < len(set(getattr(self, key))) == len(getattr(self, key)):
                raise ValueError(f"{key} needs at least one entry, and each only once")
        if any("/" in name or name == "." for name in self.contenders):
            raise ValueError("a contender's name cannot hold a slash")
        if self.study == "illustrations":
            if self.runs > 1 or len(self.snr) > 1:
                raise ValueError("illustrations show one run; set runs to 1, and give one snr")
        elif self.runs < 3:
            raise ValueError("runs must be at least 3, for a variance and its error")
