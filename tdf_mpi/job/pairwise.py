"""The job's `followup.pairwise` section: the grids of the published procedure."""

from dataclasses import dataclass

from .setting import setting


@dataclass(frozen=True)
class PairwiseSettings:
    """The grid's minimal match, and how many covering radii it reaches from its centre."""

    minimal_match: float = setting(0.9, least=0.5, most=0.999)
    cells: float = setting(6.0, least=1, most=30)
