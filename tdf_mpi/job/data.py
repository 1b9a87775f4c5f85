"""The job's `data` section: the pipeline's tree, SFTs, or open strain."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np

from ..physics.detectors import SIDEREAL_DAY, DetectorName
from .yaml_file import setting

LOWEST_FPO = 10.0  # Hz, the lower edge of band 0
FPO_TOLERANCE = 2e-7  # relative: the pipeline's lists print eight digits
MAX_BAND = 999_999
FFT_SECONDS = 1024  # the length of the FFTs from which the pipeline cuts its bands

Edges = Literal["pipeline", "nominal"]


@dataclass(frozen=True)
class TreeSettings:
    """The tree's root, the sampling time in seconds, and a segment's length in sidereal days."""

    root: Path
    dt: float = setting(least=1e-3, most=1000)
    nod: float = setting(least=0.01, most=1000)
    overlap: float | None = setting(None, least=0, below=1)
    fpo: float | None = setting(None, least=0, most=10_000)
    band: int | None = setting(None, least=0, most=MAX_BAND)
    label: str | None = None
    detectors: tuple[DetectorName, ...] | None = None
    segments: tuple[int, int] | None = setting(None, least=0)
    edges: Edges | None = None  # None is `pipeline`, unless the tree shows otherwise
    unit: float = setting(1e-20, above=0)
    fft_starts: dict[DetectorName, tuple[Path, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.overlap is None and self.fpo is None:
            raise ValueError("give overlap (of neighbouring bands) or, for a single band, fpo")
        if self.label is not None and self.fpo is None and self.band is None:
            raise ValueError("a label does not say where its band lies; add fpo or band")
        if self.fpo is not None and self.overlap is not None and self.band is not None:
            fpo = LOWEST_FPO + self.band_step * self.band
            if abs(fpo - self.fpo) > FPO_TOLERANCE * fpo:
                raise ValueError(
                    f"fpo is {self.fpo} Hz, but overlap puts band {self.band} at {fpo:.6f} Hz; "
                    "remove the one that is wrong"
                )
        if self.segments and self.segments[0] > self.segments[1]:
            raise ValueError(f"segments is {list(self.segments)}; write [first, last]")
        _check_detectors(self.detectors)
        if self.fft_starts and self.edges == "nominal":
            raise ValueError("fft_starts describe the pipeline's bands; remove them, or edges")

    @property
    def place(self) -> str:
        """Where the data lie, for a message."""
        return str(self.root)

    @property
    def samples(self) -> int:
        """How many samples a segment has."""
        return round(self.nod * SIDEREAL_DAY / self.dt)

    @property
    def single_band(self) -> bool:
        """Whether the job is about one band, given by its fpo or its label."""
        return self.fpo is not None or self.label is not None

    @property
    def band_step(self) -> float:
        """Hz from one band to the next."""
        return (1 - (self.overlap or 0)) * 0.5 / self.dt

    def fpo_of(self, band: Any) -> Any:
        """The lower edge in Hz that the pipeline states for a band, or for an array of bands."""
        if self.fpo is not None:
            return self.fpo + 0 * band
        return LOWEST_FPO + self.band_step * band

    def edge_of(self, band: Any) -> Any:
        """The frequency in Hz at which a band really starts, or an array of bands do."""
        return self.fpo_of(band) if self.edges == "nominal" else pipeline_edge(self.fpo_of(band))


@dataclass(frozen=True, kw_only=True)
class UncutSettings:
    """The part to use of data that come without segments, and a segment's sidereal days."""

    key: ClassVar[str]  # the one that names the files
    detectors: tuple[DetectorName, ...] | None = None
    span: tuple[float, float] | None = setting(None, least=1e8, most=4e9)
    nod: float = setting(6.0, least=0.1, most=1000)

    def __post_init__(self) -> None:
        _check_detectors(self.detectors)
        if self.span and self.span[0] >= self.span[1]:
            raise ValueError(f"span is {list(self.span)}; write [first, last] in GPS seconds")

    @property
    def place(self) -> str:
        """Where the data lie, for a message."""
        return ", ".join(map(str, getattr(self, self.key)))


@dataclass(frozen=True)
class SftSettings(UncutSettings):
    """Paths or globs of SFT files, and the window of those that name none: a name or Tukey's β."""

    key = "sfts"
    sfts: tuple[Path, ...]
    window: Literal["rectangular", "hann"] | float | None = setting(None, least=0, most=1)


@dataclass(frozen=True)
class StrainSettings(UncutSettings):
    """Paths or globs of open strain files, and the folder for the SFTs that are made of them."""

    key = "strain"
    strain: tuple[Path, ...]
    cache: Path | None = None  # a Job puts it beside the output


DataSettings = TreeSettings | SftSettings | StrainSettings


def _check_detectors(names: tuple[str, ...] | None) -> None:
    if names is not None and not 0 < len(set(names)) == len(names):
        raise ValueError("detectors must name at least one detector, and each only once")


def pipeline_edge(fpo: Any) -> Any:
    """Where the pipeline's programs start a band that is asked for at `fpo`: on an even bin."""
    first_bin = np.floor(np.asarray(fpo, np.float32) * FFT_SECONDS).astype(float)
    return 2 * np.ceil(first_bin / 2) / FFT_SECONDS
