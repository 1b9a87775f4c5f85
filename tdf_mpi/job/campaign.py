"""The job's `campaign` section: the signals to add to its data."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .yaml_file import setting

MOST_ROWS = 2_000_000  # of a campaign, whose list is drawn in memory
RANGES = ("h0", "snr", "braking_index", "jump", "wander")


@dataclass(frozen=True)
class CampaignSettings:
    """Each of the RANGES is one value, or the least and the most."""

    signals: int = setting(200, least=0, most=MOST_ROWS)
    off_source: int | None = setting(None, least=0, most=MOST_ROWS)
    h0: tuple[float, ...] = setting((), least=1e-30, most=1e-18)
    snr: tuple[float, ...] = setting((), above=0, most=1e4)
    braking_index: tuple[float, ...] = setting((), least=-1e6, most=1e6)
    jump: tuple[float, ...] = setting((), above=0, most=1e-4)
    wander: tuple[float, ...] = setting((), above=0, most=1e4)
    scatter: float = setting(1.0, least=0, most=1)
    band: float | None = setting(None, least=1e-3, most=1e4)  # Hz
    frequencies: tuple[float, float] | None = setting(None, above=0, most=1e4)
    distance: float = setting(1.0, above=0, most=1e6)  # kpc
    seed: int = setting(0, least=0)
    output: Path | None = None

    def __post_init__(self) -> None:
        for name in RANGES:
            values = getattr(self, name)
            if len(values) > 2 or list(values) != sorted(values):
                raise ValueError(f"{name} is no range; give one value, or [least, most]")
        if self.h0 and self.snr:
            raise ValueError("h0 and snr both set the signals' strength; remove one")
        if self.band and self.snr:
            raise ValueError("the limits of a band are on h0; remove snr, or band")
        if self.frequencies and not self.band:
            raise ValueError("frequencies are the range that the bands divide; add band")
        if self.frequencies and self.frequencies[0] >= self.frequencies[1]:
            raise ValueError(f"frequencies is {list(self.frequencies)}; write [least, most] in Hz")

    def bands(self, listed: np.ndarray) -> list[tuple[float, float]]:
        """The edges in Hz of each band of the limits, given the `listed` frequencies.

        Without `frequencies` they are whole multiples of `band`, and span those of the list.
        """
        if not self.band or not (self.frequencies or len(listed)):
            return []
        low, high = self.frequencies or (
            self.band_of(listed.min())[0],
            self.band_of(listed.max())[1],
        )
        count = math.ceil((high - low) / self.band - 1e-6)
        return [self.band_of(low + (k + 0.5) * self.band) for k in range(count)]

    def band_of(self, f0: float) -> tuple[float, float]:
        """The edges in Hz of the band that holds this frequency."""
        assert self.band
        origin, end = self.frequencies or (0.0, math.inf)
        low = origin + self.band * math.floor((f0 - origin) / self.band)
        return round(low, 9), round(min(low + self.band, end), 9)
