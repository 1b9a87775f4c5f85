"""The job's `candidates.region` section: how far from a candidate its source may be."""

import math
from dataclasses import dataclass

from .setting import setting


@dataclass(frozen=True)
class RegionSettings:
    """Half-widths in Hz, Hz/s and radians. None is a default that suits the candidate."""

    f0: float = setting(2e-3, least=0, most=0.1)
    f1: float | None = setting(None, least=0, most=1e-7)
    sky: float | None = setting(None, least=0, most=math.pi)
