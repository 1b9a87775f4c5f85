"""A star's orbit about its companion, and the time at which it sent what arrives.

The coordinates have no singularity at a circle: in place of the periastron's time, angle and
eccentricity they are the time of the ascending node and e (cos ω, sin ω). Likewise the eccentric
anomaly E is replaced by F = E + ω.
"""

from typing import Any, NamedTuple

import numpy as np

MOST_ECCENTRIC = 0.9  # of a listed orbit; a search may go a little further
KEPLER_STEPS = 20  # at most
ROUGH_ERROR, KEPLER_ERROR = 1e-3, 3e-6  # rad; a last step of this size leaves about its square
NUDGE = 1e-6  # of the period, over which a derivative by time is taken


class Orbit(NamedTuple):
    """In light seconds and seconds. `tasc` is counted from the same epoch as the times given."""

    asini: float
    period: float
    tasc: float
    ecc_cos: float
    ecc_sin: float


def node_to_periastron(argp: Any, period: Any) -> Any:
    """tp less tasc."""
    return argp * period / (2 * np.pi)


def largest_rates(asini: Any, period: Any, ecc: Any) -> tuple[Any, Any, Any]:
    """Bounds on the first three derivatives of the delay by time, which hold at periastron."""
    pace = 2 * np.pi / period
    near = 1 - ecc
    speed = asini * pace * np.sqrt((1 + ecc) / near)
    return speed, asini * pace**2 / near**2, speed * pace**2 / near**3


def _kepler(
    anomaly: np.ndarray, angle: np.ndarray, p: Any, q: Any, error: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """F, sin F and cos F for which F + p sin F + q cos F = `angle`, by Newton's method.

    It begins at F = `anomaly`, and ends after the first step that is below `error`.
    """
    for _ in range(KEPLER_STEPS):
        sin, cos = np.sin(anomaly), np.cos(anomaly)
        step = ((angle - anomaly - p * sin - q * cos) / (1 + p * cos - q * sin)).clip(-1, 1)
        anomaly = anomaly + step
        if np.abs(step).max(initial=0) < error:
            break
    return anomaly, sin + step * cos, cos - step * sin


class Emission:
    """For the times τ of arrival at the barycentre: the star's `time`, and its derivatives by τ.

    They are related by τ = time + asini [sin ω (cos E − e) + cos ω √(1 − e²) sin E].
    """

    def __init__(self, orbit: Orbit, tau: np.ndarray) -> None:
        self._orbit, self._tau = orbit, tau
        asini, period, tasc, k, h = orbit
        self._root = np.sqrt(1 - k * k - h * h)
        self._beta = beta = 1 / (1 + self._root)
        s = 1 - k * k * beta
        c = k * h * beta
        pace = 2 * np.pi / period
        # Kepler's equation for the time of arrival: F + p sin F + q cos F = angle.
        p = pace * asini * s - k
        q = pace * asini * c + h
        laps = (tau - tasc) / period
        angle = 2 * np.pi * (laps - np.floor(laps)) + pace * asini * h
        # numpy's sines are ten times as quick in single precision, which leaves one step to go.
        rough = angle.astype(np.float32)
        start, _, _ = _kepler(rough, rough, np.float32(p), np.float32(q), ROUGH_ERROR)
        _, sin, cos = _kepler(start.astype(float), angle, p, q, KEPLER_ERROR)
        self._sin, self._cos = sin, cos
        self._depth = s * sin + c * cos - h
        self._slope = s * cos - c * sin  # and its slope by F
        turning = pace / (1 + p * cos - q * sin)  # of F, by τ
        self.time = tau - asini * self._depth
        self.rate = 1 - asini * self._slope * turning
        slowing = self._slope * (p * sin + q * cos) * turning / pace
        self.bend = asini * (self._depth + h - slowing) * turning**2

    def shifts(self, order: int = 0) -> dict[str, np.ndarray]:
        """The derivatives of `time` by each of the orbit's coordinates; of `rate`, for order 1."""
        asini, period, tasc, k, h = self._orbit
        if order:
            later = Emission(self._orbit, self._tau + NUDGE * period).shifts()
            return {
                name: (later[name] - now) / (NUDGE * period) for name, now in self.shifts().items()
            }
        sin, cos, beta = self._sin, self._cos, self._beta
        along = self._slope / (1 - k * cos - h * sin)  # the depth's slope by the mean anomaly
        speed = asini * along * 2 * np.pi / period
        aside = k * sin - h * cos
        flattening = k * aside * beta**2 / self._root
        delays = (
            self._depth,
            -speed * (self.time - tasc) / period,
            -speed,
            asini * (along * sin - beta * (aside + k * sin) - k * flattening),
            asini * (beta * k * cos - along * cos - h * flattening - 1),
        )
        return {name: -self.rate * d for name, d in zip(Orbit._fields, delays, strict=True)}
