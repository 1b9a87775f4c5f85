"""The job's `followup` section: how a candidate is searched and judged."""

from dataclasses import dataclass, field
from typing import Literal

from .optimiser import OptimiserSettings, PairwiseSettings
from .plugins import PluginSettings
from .vetoes import VetoSettings
from .yaml_file import setting


@dataclass(frozen=True)
class ModelSettings:
    """What may explain a signal that is not steady. Only `keep` lets a transient survive."""

    glitch: bool = True
    wandering: bool = True
    transient: bool | Literal["keep"] = True


@dataclass(frozen=True, kw_only=True)
class FollowupSettings(OptimiserSettings):
    """The strategy, its optimiser, and what it takes to survive."""

    strategy: Literal["ladder", "pairwise"] = "ladder"
    optimiser: Literal["invmads", "mads", "simplex"] = "invmads"
    # The sweep's templates and the toplist's width, in proportion; more finds weaker signals.
    depth: float = setting(1.0, least=0.1, most=100)
    stop_early: bool = True  # whether a hopeless candidate is stopped before full coherence
    # The chance that Gaussian noise passes the threshold on 2F anywhere in a candidate's region.
    false_alarm: float = setting(1e-6, above=0, below=1)
    pairwise: PairwiseSettings = field(default_factory=PairwiseSettings)
    models: ModelSettings = field(default_factory=ModelSettings)
    tests: VetoSettings = field(default_factory=VetoSettings)
    plugins: PluginSettings = field(default_factory=PluginSettings)

    @property
    def keeps_transients(self) -> bool:
        """Whether a signal that is there for only a part of the run may survive."""
        return self.models.transient == "keep"

    @property
    def may_stop_early(self) -> bool:
        """Whether a search may stop early. That expects a source to be there all the time."""
        return self.stop_early and not self.keeps_transients
