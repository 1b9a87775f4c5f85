"""Where the detectors stand, and how they respond to a wave."""

from dataclasses import dataclass
from typing import Literal

import erfa
import numpy as np

EARTH_ROTATION = 7.2921151467064e-5  # rad/s
EARTH_RADIUS = 0.0213  # light seconds
SIDEREAL_DAY = 2 * np.pi / EARTH_ROTATION  # s
# The antenna patterns give a source sidebands, whole cycles a day away and a little aside.
SIDEREAL_SIDEBANDS = np.array([-4, -3, -2, -1, 1, 2, 3, 4]) / SIDEREAL_DAY  # Hz
_ROW, _COLUMN = np.array([[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]])  # of a symmetric tensor's parts


@dataclass(frozen=True)
class Detector:
    """An interferometer with level arms. Angles in degrees, height in metres."""

    latitude: float
    longitude: float
    height: float
    bisector: float  # of the arms, anticlockwise from East
    opening: float = 90.0  # between the arms

    @property
    def vertex(self) -> np.ndarray:
        """The Earth-fixed position in light seconds."""
        place = np.radians(self.longitude), np.radians(self.latitude), self.height
        return erfa.gd2gc(erfa.WGS84, *place) / erfa.CMPS

    @property
    def arms(self) -> np.ndarray:
        """Earth-fixed unit vectors along the x and the y arm, as rows."""
        latitude, longitude = np.radians([self.latitude, self.longitude])
        east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
        north = np.cross(erfa.s2c(longitude, latitude), east)
        azimuth = np.radians(self.bisector + self.opening * np.array([[-0.5], [0.5]]))
        return np.cos(azimuth) * east + np.sin(azimuth) * north


DetectorName = Literal["H1", "L1", "V1", "H2", "G1", "K1"]
DETECTORS = {
    "H1": Detector(46.45514667, -119.40765714, 142.554, 170.9994),
    "L1": Detector(30.56289433, -90.77424039, -6.574, 242.7165),
    "V1": Detector(43.63141444, 10.50449681, 51.884, 115.56723),
    "H2": Detector(46.45514667, -119.40765714, 142.554, 170.9994),
    "G1": Detector(52.24514667, 9.80719278, 114.425, 68.7774, 94.3314),
    "K1": Detector(36.41186034, 137.30595601, 414.181, 74.6037),
}


def response(arms: np.ndarray) -> np.ndarray:
    """The response tensor's components xx, yy, zz, xy, xz, yz, for arms of shape (2, 3, ...)."""
    products = arms[:, _ROW] * arms[:, _COLUMN]
    return (products[0] - products[1]) / 2


def polarisations(direction: np.ndarray) -> np.ndarray:
    """For directions [..., 3], the matrices [..., 2, 6] from a response tensor to a and b."""
    x, y, z = direction.T
    alpha = np.arctan2(y, x)
    cos, sin = np.cos(alpha), np.sin(alpha)
    west = np.array([sin, -cos, 0 * z])
    north = np.array([-z * cos, -z * sin, np.hypot(x, y)])
    plus = west[_ROW] * west[_COLUMN] - north[_ROW] * north[_COLUMN]
    cross = west[_ROW] * north[_COLUMN] + north[_ROW] * west[_COLUMN]
    return np.array([plus, cross]).swapaxes(0, 1).T * np.where(_ROW == _COLUMN, 1, 2)
