"""The job's `followup.tests` section: what a significant candidate must pass to survive."""

from dataclasses import dataclass, field
from typing import Literal

from .yaml_file import setting


@dataclass(frozen=True)
class Veto:
    """A test, which can be switched off. Its statistics are stored either way."""

    enabled: bool = True


@dataclass(frozen=True)
class ChanceVeto(Veto):
    """A test with a known law: a true source fails it with this probability."""

    probability: float = setting(1e-4, above=0, below=1)


@dataclass(frozen=True)
class GrowthVeto(ChanceVeto):
    """`tolerance` is the share of SNR² that a source may lose to calibration and timing noise."""

    tolerance: float = setting(0.1, least=0, most=1)


@dataclass(frozen=True)
class DetectorsVeto(ChanceVeto):
    """`tolerance` is the share of its SNR² that a source may lose to the detectors' calibration."""

    tolerance: float = setting(0.04, least=0, most=1)


@dataclass(frozen=True)
class CrossingVeto(Veto):
    """A test that drops the time for which the track is within `margin` Hz of a disturbance."""

    margin: float = setting(1e-4, least=0, most=0.1)


@dataclass(frozen=True)
class KnownLinesVeto(CrossingVeto):
    """`run` says whose rule gives the widths of combs, in lists that do not show it."""

    run: Literal["O3", "O4"] | None = None


@dataclass(frozen=True)
class DopplerOffVeto(ChanceVeto, CrossingVeto):
    """The search for an unlisted line, and the time dropped about it."""


@dataclass(frozen=True)
class VetoSettings:
    """The tests. With time dropped, a source must keep `stand` times the threshold on 2F."""

    stand: float = setting(0.5, above=0, most=10)
    growth: GrowthVeto = field(default_factory=GrowthVeto)
    detectors: DetectorsVeto = field(default_factory=DetectorsVeto)
    doppler_off: DopplerOffVeto = field(default_factory=DopplerOffVeto)
    known_lines: KnownLinesVeto = field(default_factory=KnownLinesVeto)
    echoes: CrossingVeto = field(default_factory=CrossingVeto)
    background: ChanceVeto = field(default_factory=ChanceVeto)

    def is_on(self, key: str) -> bool:
        """Whether the test with this key may veto. A plug-in's is on by being named."""
        return key == "plugin" or getattr(self, key).enabled
