"""The keys of the fine search, and of the published procedure's grids.

An optimiser's sizes are distances whose square is the mismatch.
"""

from dataclasses import dataclass, field

from .yaml_file import setting


@dataclass(frozen=True)
class InvmadsSettings:
    """The hypercube's first half-width, what a failure adds to it, and the size that ends it."""

    initial: float = setting(0.25, least=1e-4, most=10)
    increase: float = setting(0.25, least=1e-4, most=10)
    maximal: float = setting(0.6, above=0, most=100)

    def __post_init__(self) -> None:
        if self.maximal <= self.initial:
            raise ValueError("maximal must be above initial, or nothing is searched")


@dataclass(frozen=True)
class MadsSettings:
    """The first and largest poll size, and the factor that a failure shrinks it by."""

    initial: float = setting(0.5, least=1e-4, most=10)
    shrink: float = setting(0.5, above=0, below=1)


@dataclass(frozen=True)
class SimplexSettings:
    """The length of the first simplex's edges."""

    initial: float = setting(0.3, least=1e-4, most=10)


@dataclass(frozen=True)
class OptimiserSettings:
    """Each optimiser's own keys, and the smallest step that any of them needs to take."""

    precision: float = setting(0.01, least=1e-6, most=10)
    invmads: InvmadsSettings = field(default_factory=InvmadsSettings)
    mads: MadsSettings = field(default_factory=MadsSettings)
    simplex: SimplexSettings = field(default_factory=SimplexSettings)


@dataclass(frozen=True)
class PairwiseSettings:
    """The share of the SNR that a grid keeps at worst, and about the most points that it has."""

    minimal_match: float = setting(0.9, least=0.5, most=0.999)
    cells: int = setting(20_000, least=100, most=10_000_000)
