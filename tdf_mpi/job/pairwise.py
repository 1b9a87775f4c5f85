"""The job's `followup.pairwise` section: the grids of the published procedure."""

from dataclasses import dataclass

from .setting import setting


@dataclass(frozen=True)
class PairwiseSettings:
    """The share of the SNR that a grid keeps at worst, and about the most points that it has."""

    minimal_match: float = setting(0.9, least=0.5, most=0.999)
    cells: int = setting(20_000, least=100, most=10_000_000)
