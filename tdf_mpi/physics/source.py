"""The parameters of an isolated neutron star's wave, in LALSuite's conventions."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

OBLIQUITY = 0.4090928042223289  # rad, of the ecliptic at J2000
ECLIPTIC_POLE = np.array([0.0, -np.sin(OBLIQUITY), np.cos(OBLIQUITY)])


@dataclass(frozen=True)
class Source:
    """The phase parameters: Hz and Hz/s at the barycentre at `ref_gps`, and radians."""

    f0: float
    f1: float
    alpha: float
    delta: float
    ref_gps: float

    @classmethod
    def from_point(cls, point: np.ndarray, ref_gps: float) -> Source:
        """The inverse of `point`. The direction need not have unit length."""
        f0, f1, x, y, z = map(float, point)
        alpha, delta = np.arctan2(y, x) % (2 * np.pi), np.arctan2(z, np.hypot(x, y))
        return cls(f0, f1, float(alpha), float(delta), ref_gps)

    @property
    def direction(self) -> np.ndarray:
        """The equatorial unit vector toward the source."""
        cos = np.cos(self.delta)
        return np.array([cos * np.cos(self.alpha), cos * np.sin(self.alpha), np.sin(self.delta)])

    @property
    def point(self) -> np.ndarray:
        """(f0, f1, nx, ny, nz): coordinates in which the phase is linear and no sky is special."""
        return np.array([self.f0, self.f1, *self.direction])

    def at(self, ref_gps: float) -> Source:
        """The same source, described at another epoch."""
        return replace(self, f0=self.f0 + self.f1 * (ref_gps - self.ref_gps), ref_gps=ref_gps)


@dataclass(frozen=True)
class Amplitude:
    """Strain, cosine of the inclination, polarisation angle, and phase at the source's epoch."""

    h0: float
    cosi: float
    psi: float
    phi0: float


def mirrored(points: np.ndarray) -> np.ndarray:
    """Points (see `Source.point`) reflected in the plane of the ecliptic."""
    images = np.array(points)
    images[..., 2:] -= 2 * (images[..., 2:] @ ECLIPTIC_POLE)[..., None] * ECLIPTIC_POLE
    return images
