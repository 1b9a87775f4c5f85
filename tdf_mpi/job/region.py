"""The job's `candidates.region` section: how far from a candidate its source may be."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..physics.detectors import SIDEREAL_DAY
from ..physics.orbit import Orbit
from ..physics.parameters import HIGHER
from .yaml_file import setting

MOST_F0 = 0.1  # Hz
MOST_F1 = 1e-7  # Hz/s
DEFAULT_F0 = 2e-3  # Hz
DEFAULT_F1 = 2.5e-10 * 6 * SIDEREAL_DAY  # Hz: over a segment's length, the default half-width
DEFAULT_SKY = 20.0  # Hz: over the frequency, the default radius
ORBIT_REACH = 1e-3  # Hz by which a default width of the orbit moves the track; ecc's, half of it


@dataclass(frozen=True)
class RegionSettings:
    """Half-widths, in their parameters' units. None is a default that suits the candidate.

    A width of 0 holds its parameter at the listed value.
    """

    f0: float | None = setting(None, least=0, most=MOST_F0)
    f1: float | None = setting(None, least=0, most=MOST_F1)
    sky: float | None = setting(None, least=0, most=math.pi)
    f2: float | None = setting(None, least=0, most=1e-14)
    asini: float | None = setting(None, least=0, most=1e4)
    period: float | None = setting(None, least=0, most=1e9)
    tp: float | None = setting(None, least=0, most=1e9)
    ecc: float | None = setting(None, least=0, most=0.5)
    f3: float | None = setting(None, least=0, most=1e-21)
    f4: float | None = setting(None, least=0, most=1e-28)

    @property
    def is_given(self) -> bool:
        """Whether it states a size. Holding parameters does not, and nor do `higher_widths`."""
        return any(width for name, width in vars(self).items() if name not in HIGHER)

    @property
    def higher_widths(self) -> dict[str, float]:
        """Those that it gives of f2 and beyond. Holding one also holds those above by default."""
        widths: dict[str, float] = {}
        width = None
        for name in HIGHER:
            if getattr(self, name) is not None or width != 0:
                width = getattr(self, name)
            if width is not None:
                widths[name] = width
        return widths

    def half_widths(self, f0: Any, segment_seconds: float) -> dict[str, Any]:
        """Those of f0, f1 and the sky, for a candidate's frequency or an array of them."""
        f1 = DEFAULT_F1 / segment_seconds if self.f1 is None else self.f1
        sky = DEFAULT_SKY / np.maximum(f0, 1.0) if self.sky is None else self.sky
        return {
            "f0": DEFAULT_F0 if self.f0 is None else self.f0,
            "f1": f1,
            "sky": np.minimum(sky, math.pi),
        }

    def orbit_widths(
        self, f0: float, orbit: Orbit, lapse: float, reach: float = ORBIT_REACH
    ) -> dict[str, float]:
        """Those of an orbit's coordinates, for data that reach `lapse` seconds from its tasc.

        A default width moves the track of a star of frequency `f0` by about `reach` Hz.
        """
        asini, period = orbit.asini, orbit.period
        turn = period / math.tau  # s for a radian
        share = reach / (f0 * asini / turn)  # of the orbit's Doppler shift
        defaults = (
            asini * min(share, 0.9),
            period * min(share / max(lapse / turn, 1), 0.25),
            turn * share,
            min(share / 2, 0.2),
        )
        given = self.asini, self.period, self.tp, self.ecc
        x, p, t, e = (d if own is None else own for d, own in zip(defaults, given, strict=True))
        return Orbit(x, min(p, period / 2), min(t, period / 2), e, e)._asdict()
