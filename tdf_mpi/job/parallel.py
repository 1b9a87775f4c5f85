"""The job's `parallel` section: how the work is spread. No key here changes a result."""

from dataclasses import dataclass
from typing import Literal

from .setting import setting


@dataclass(frozen=True)
class ParallelSettings:
    """The most ranks that share one candidate, and the seconds that one launch may take."""

    team_size: int | Literal["auto"] = setting("auto", least=1)
    time_limit: float | None = setting(None, above=0)
