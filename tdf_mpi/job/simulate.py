"""The job's `simulate` section: the run to make up."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SimulateSettings:
    """What `simulate` writes."""

    seed: int = 0
