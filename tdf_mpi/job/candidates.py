"""The job's `candidates` section: the lists, and which of their rows to follow up."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from .region import DEFAULT_F0, RegionSettings
from .search import SearchSettings
from .yaml_file import setting

ColumnName = Literal[
    "name", "f0", "f1", "f2", "alpha", "delta", "longitude", "latitude", "ref_gps", "epoch",
    "asini", "period", "tp", "tasc", "ecc", "argp", "snr", "two_f", "false_alarm", "coincidences",
    "f3", "f4",
]  # fmt: skip
ConstantName = Literal[
    "f0", "f1", "f2", "f3", "f4", "alpha", "delta", "ref_gps",
    "asini", "period", "tp", "tasc", "ecc", "argp",
]  # fmt: skip


@dataclass(frozen=True)
class SelectSettings:
    """Inclusive bounds on the lists' own columns. Frequencies are in Hz."""

    min_coincidences: int | None = setting(None, least=1)
    min_snr: float | None = setting(None, least=0)
    max_false_alarm: float | None = setting(None, least=0, most=1)
    min_f0: float | None = setting(None, least=0)
    max_f0: float | None = setting(None, above=0)

    def __post_init__(self) -> None:
        if self.min_f0 is not None and self.max_f0 is not None and self.min_f0 > self.max_f0:
            raise ValueError("min_f0 is above max_f0; swap them")


@dataclass(frozen=True)
class CandidateSettings:
    """Paths or globs of the lists. `merge: auto` merges the pipeline's formats and not CSV."""

    file: tuple[Path, ...]
    ref_segment: int | None = setting(None, least=0)
    region: RegionSettings = field(default_factory=RegionSettings)
    search: SearchSettings = field(default_factory=SearchSettings)
    select: SelectSettings = field(default_factory=SelectSettings)
    merge: bool | Literal["auto"] = "auto"
    # Each quantity's title, or its place from 1 in a list without a header.
    columns: dict[ColumnName, int | str] = field(default_factory=dict)
    constants: dict[ConstantName, float] = field(default_factory=dict)  # for tables that lack them

    def __post_init__(self) -> None:
        if not self.file:
            raise ValueError("file is an empty list; name at least one file")
        numbers = [number for number in self.columns.values() if isinstance(number, int)]
        if min(numbers, default=1) < 1 or len(set(numbers)) < len(numbers):
            raise ValueError("columns are counted from 1, and each gives one quantity")
        if self.region.f0 is None and self.search.coherence is None:
            object.__setattr__(self, "region", replace(self.region, f0=DEFAULT_F0))
