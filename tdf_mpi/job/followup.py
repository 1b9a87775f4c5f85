"""The job's `followup` section: how a candidate is searched and judged."""

from dataclasses import dataclass
from typing import Literal

from .setting import setting


@dataclass(frozen=True)
class FollowupSettings:
    """The strategy and its settings."""

    strategy: Literal["ladder", "pairwise"] = "ladder"
    optimiser: Literal["invmads", "mads", "simplex"] = "invmads"
    depth: float = setting(1.0, least=0.1, most=100)
    false_alarm: float = setting(1e-6, above=0, below=1)
