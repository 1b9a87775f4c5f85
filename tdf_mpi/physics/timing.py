"""The detectors' motion about the solar-system barycentre, and the delays that follow from it."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, fields
from functools import cached_property

import erfa
import numpy as np
from scipy.interpolate import CubicSpline

from ..base.columns import Columns
from .detectors import DETECTORS, EARTH_ROTATION, polarisations, response

GPS_EPOCH = 2444244.5  # Julian date
TT_MINUS_GPS = 51.184  # s
LIGHT_AU = erfa.DAU / erfa.CMPS  # s
SHAPIRO = erfa.SRS * LIGHT_AU  # s: 2 G M / c³ of the Sun
SUN_RADIUS = 2.322  # light seconds
ORBITAL_SPEED = 1.03e-4  # the largest of a detector, over c
NODE_STEP = 43200.0  # s; a spline through the orbit then errs by under 0.1 µs


@dataclass(frozen=True)
class States(Columns):
    """Detectors at many moments, in equatorial axes and light seconds. Time is the last axis."""

    gps: np.ndarray
    position: np.ndarray  # (3, n), from the barycentre
    velocity: np.ndarray  # (3, n)
    acceleration: np.ndarray  # (3, n), of the Earth's rotation and orbit
    from_sun: np.ndarray  # (3, n)
    einstein: np.ndarray  # barycentric minus terrestrial time
    tensor: np.ndarray  # (6, n), see `response`

    @staticmethod
    def join(parts: list[States]) -> States:
        """The states of all parts, one after the other."""
        columns = ([getattr(part, f.name) for part in parts] for f in fields(States))
        return States(*(np.concatenate(column, axis=-1) for column in columns))

    def delay(self, direction: np.ndarray) -> np.ndarray:
        """A wavefront's time at the barycentre less its time here: Roemer, Einstein, Shapiro."""
        distance, grazing = self._sun
        path = np.maximum(direction @ self.from_sun + distance, grazing, dtype=np.float32)
        shapiro = SHAPIRO * np.log(path / LIGHT_AU)  # single precision leaves a picosecond
        return direction @ self.position + self.einstein + shapiro

    @cached_property
    def _sun(self) -> tuple[np.ndarray, np.ndarray]:
        """The Sun's distance, and the path of Shapiro's formula for a wave that grazes it."""
        distance = np.sqrt(np.einsum("in,in->n", self.from_sun, self.from_sun))
        return distance, (SUN_RADIUS**2 / (2 * distance)).astype(np.float32)

    def antenna(self, direction: np.ndarray) -> np.ndarray:
        """The antenna patterns a and b, of shape (2, n)."""
        return polarisations(direction) @ self.tensor


class Ephemeris:
    """The Earth's orbit and orientation from `start_gps` to `end_gps`, for any detector."""

    def __init__(self, start_gps: float, end_gps: float) -> None:
        # Nodes at fixed GPS times make the timing the same whatever span is asked for.
        nodes = np.arange(start_gps // NODE_STEP - 4, end_gps // NODE_STEP + 6) * NODE_STEP
        tt = (nodes + TT_MINUS_GPS) / erfa.DAYSEC
        einstein = erfa.dtdb(GPS_EPOCH, tt, 0.0, 0.0, 0.0, 0.0)
        heliocentric, barycentric = erfa.epv00(GPS_EPOCH, tt + einstein / erfa.DAYSEC)
        self._orbit = CubicSpline(nodes, barycentric["p"].T * LIGHT_AU, axis=1)
        self._from_sun = CubicSpline(nodes, heliocentric["p"].T * LIGHT_AU, axis=1)
        self._einstein = CubicSpline(nodes, einstein)
        self._nodes = nodes
        with warnings.catch_warnings():
            # Beyond its table of leap seconds ERFA warns; a missed one would cost 1.5 µs.
            warnings.simplefilter("ignore", erfa.ErfaWarning)
            utc = erfa.taiutc(*erfa.tttai(GPS_EPOCH, tt))
            universal = erfa.utcut1(*utc, 0.0)  # UT1 is within 0.9 s of UTC
        self._to_earth = erfa.c2t00b(GPS_EPOCH, tt, *universal, 0.0, 0.0)

    def states(self, detector: str, gps: np.ndarray) -> States:
        """The detector's states at these times."""
        site = DETECTORS[detector]
        node = np.rint((gps - self._nodes[0]) / NODE_STEP).astype(int)
        turn = np.exp(1j * EARTH_ROTATION * (gps - self._nodes[node]))
        to_sky = np.ascontiguousarray(self._to_earth[node].transpose(2, 1, 0))

        def turned(vector: np.ndarray) -> np.ndarray:
            level = complex(vector[0], vector[1]) * turn
            return to_sky[:, 0] * level.real + to_sky[:, 1] * level.imag + to_sky[:, 2] * vector[2]

        spin = np.array([0.0, 0.0, EARTH_ROTATION])
        speed = np.cross(spin, site.vertex)
        vertex = turned(site.vertex)
        return States(
            gps=gps,
            position=self._orbit(gps) + vertex,
            velocity=self._orbit(gps, 1) + turned(speed),
            acceleration=self._orbit(gps, 2) + turned(np.cross(spin, speed)),
            from_sun=self._from_sun(gps) + vertex,
            einstein=self._einstein(gps),
            tensor=response(np.array([turned(arm) for arm in site.arms])),
        )
