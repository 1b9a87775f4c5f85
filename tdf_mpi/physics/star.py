"""A rotating star that is not symmetric about its axis: its strain, and how it slows down."""

from typing import Any

import erfa
import numpy as np

from .parameters import HIGHER

GRAVITATION = 6.6743e-11  # m³ / (kg s²)
KILOPARSEC = 1e3 * erfa.DAU * erfa.DR2AS  # m
INERTIA = 1e38  # kg m², a neutron star's customary moment about its axis
MOST_BRAKING = 10.0  # the largest braking index of the default range; measured ones are below 7


def braking(index: float, f0: Any, f1: Any) -> dict[str, Any]:
    """By name, the higher derivatives of a frequency that falls as f1 ∝ -f0^n, for n = `index`.

    Each follows from the one before: f_(k+1) = f_k (k n − k + 1) f1 / f0.
    """
    derivatives = {}
    value = f1
    for order, name in enumerate(HIGHER, 1):
        value = value * (order * (index - 1) + 1) * f1 / f0
        derivatives[name] = value
    return derivatives


def strain(
    ellipticity: float, wave_frequency: float, distance: float = 1.0, inertia: float = INERTIA
) -> float:
    """h0 at `distance` kpc. The wave's frequency, in Hz, is twice the star's spin frequency."""
    moment = GRAVITATION * inertia * ellipticity / erfa.CMPS**4
    return moment * (2 * np.pi * wave_frequency) ** 2 / (distance * KILOPARSEC)


def ellipticity(
    h0: float, wave_frequency: float, distance: float = 1.0, inertia: float = INERTIA
) -> float:
    """(I₁ − I₂) / I₃ of a star at `distance` kpc: the inverse of `strain`."""
    return h0 / strain(1.0, wave_frequency, distance, inertia)


def spin_down_limit(f0: float, f1: float, distance: float) -> float:
    """h0 at `distance` kpc of a star that loses all its energy to this wave; NaN if it spins up.

    `f0` and `f1` are the wave's frequency and its derivative, in Hz and Hz/s.
    """
    if f1 >= 0:
        return np.nan
    return (2.5 * GRAVITATION * INERTIA * -f1 / f0 / erfa.CMPS**3) ** 0.5 / (distance * KILOPARSEC)
