"""The job's `parallel` section: how the work is spread. No key here changes a result."""

from dataclasses import dataclass
from typing import Literal

from ..base.timeouts import GRACE, PATIENCE
from .yaml_file import setting


@dataclass(frozen=True)
class ParallelSettings:
    """The most ranks that share one candidate, and the times of one launch, in seconds."""

    team_size: int | Literal["auto"] = setting("auto", least=1)
    time_limit: float | None = setting(None, above=0)
    patience: float = setting(PATIENCE, least=1)
    grace: float = setting(GRACE, least=10)
