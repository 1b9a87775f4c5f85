"""Directions on the sphere, and how finely the search divides it."""

import math

import numpy as np

from ..physics.source import ECLIPTIC_POLE

PATCH = 10.0  # Hz: over the frequency, a patch's radius. Its daily Doppler shift loses 10% at most
ONE_PATCH = 20.01  # likewise, of a region that a shallow search takes whole; its rim loses 30%
WIDEST_SKY_STEP = 0.25  # rad; beyond it the antenna patterns change, whatever the phase does


def patch_radius(sky: float, f0: float, depth: float) -> float:
    """That of the tables' patches, in a region of this radius."""
    return (ONE_PATCH if depth < 1 and sky * f0 <= ONE_PATCH else PATCH) / f0


def toward(centre: np.ndarray, angle: np.ndarray, bearing: np.ndarray) -> np.ndarray:
    """The directions [n, 3] at these angles from `centre`."""
    x, y, z = centre
    crossed = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])  # `centre` × a vector, as a matrix
    across = crossed[:, np.abs(centre).argmin()]
    across = across / np.linalg.norm(across)
    sin = np.sin(angle)
    local = np.column_stack([np.cos(angle), sin * np.cos(bearing), sin * np.sin(bearing)])
    return local @ np.array([centre, across, crossed @ across])


def in_cap(centre: np.ndarray, radius: float, area: np.ndarray, turn: np.ndarray) -> np.ndarray:
    """Directions that fill a cap evenly, if the shares of its `area` and of a `turn` are even."""
    angle = 2 * np.arcsin(np.sqrt(area) * np.sin(min(radius, np.pi) / 2))
    return toward(centre, angle, 2 * np.pi * turn)


def cover(centre: np.ndarray, radius: float, about: float) -> tuple[np.ndarray, float]:
    """The centres of caps of radius near `about` that cover a larger cap, and their radius."""
    rings = math.ceil(radius / (1.5 * about) - 0.5) if radius > about else 0
    if not rings:
        return centre[None], radius
    spacing = radius / (rings + 0.5)
    angles = [0.0]
    bearings = [0.0]
    for ring in spacing * np.arange(1, rings + 1):
        count = max(round(2 * math.pi * math.sin(ring) / spacing), 3)
        angles += [ring] * count
        bearings += list(2 * math.pi * np.arange(count) / count)
    return toward(centre, np.array(angles), np.array(bearings)), 0.85 * spacing


def area_with_image(centre: np.ndarray, radius: float) -> float:
    """The solid angle of a cap of this `radius` in radians, joined to its image in the ecliptic.

    That is twice the part of the cap that lies on its `centre`'s side, summed here over rings.
    """
    edges = np.linspace(0, min(radius, np.pi), 1001)
    angles = (edges[1:] + edges[:-1]) / 2
    latitude = np.arcsin(min(abs(centre @ ECLIPTIC_POLE), 1.0))
    own_side = 2 * np.arccos(np.clip(-np.tan(latitude) / np.tan(angles), -1, 1))
    return float(2 * edges[1] * own_side @ np.sin(angles))
