"""The parameters of a neutron star's wave, in LALSuite's conventions."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .orbit import MOST_ECCENTRIC, Orbit, largest_rates, node_to_periastron
from .parameters import (
    ALWAYS,
    BEFORE_SKY,
    GLITCH,
    HIGHER,
    LINEAR,
    ORBIT_NAMES,
    PARAMETERS,
    SKY,
    SPIN,
)

OBLIQUITY = 0.4090928042223289  # rad, of the ecliptic at J2000
ECLIPTIC_POLE = np.array([0.0, -np.sin(OBLIQUITY), np.cos(OBLIQUITY)])


@dataclass(frozen=True)
class Source:
    """Values of the `PARAMETERS`, at the barycentre at `ref_gps`. It lacks those that are None.

    With a glitch, f0 and f1 are those before it, carried to `ref_gps`. It has all of an orbit's
    parameters or none, and with them f0 and its derivatives are those at the star. With a
    derivative of the frequency it has all lower ones.

    An orbit is stored as lists give it, and not as the `coordinates` that a search moves in. So a
    row keeps to the last digit what was fixed, and a circle keeps its listed tp and argp.
    """

    f0: float
    f1: float
    alpha: float
    delta: float
    ref_gps: float
    f2: float | None = None
    glitch_f0: float | None = None
    glitch_f1: float | None = None
    glitch_gps: float | None = None
    asini: float | None = None
    period: float | None = None
    tp: float | None = None
    ecc: float | None = None
    argp: float | None = None
    f3: float | None = None
    f4: float | None = None

    @classmethod
    def from_columns(cls, row: Mapping[str, Any] | np.void) -> Source:
        """The source in a row of a table, in which 0 stands for a parameter that it lacks."""
        names = row.dtype.names or () if isinstance(row, np.void) else row
        values = {name: float(row[name]) for name in (*PARAMETERS, "ref_gps") if name in names}
        has = dict.fromkeys(ALWAYS, True) | dict.fromkeys(ORBIT_NAMES, values.get("asini"))
        source = cls(**{name: value for name, value in values.items() if has.get(name, value)})
        return source.with_higher(source.higher)

    def columns(self) -> dict[str, float]:
        """The inverse of `from_columns`, with asini and argp in their usual ranges."""
        cells = {name: getattr(self, name) or 0.0 for name in (*PARAMETERS, "ref_gps")}
        argp = (cells["argp"] + math.pi * (cells["asini"] < 0)) % math.tau
        return cells | {"asini": abs(cells["asini"]), "argp": argp}

    @property
    def orbit(self) -> Orbit | None:
        """Its orbit, for times that are counted from `ref_gps`."""
        if self.asini is None:
            return None
        period, tp, ecc, argp = (getattr(self, name) for name in ORBIT_NAMES[1:])
        tasc = tp - self.ref_gps - node_to_periastron(argp, period)
        return Orbit(self.asini, period, tasc, ecc * math.cos(argp), ecc * math.sin(argp))

    @property
    def orbit_rates(self) -> tuple[float, float, float]:
        """Its orbit's `largest_rates`; zeros if it has none."""
        return largest_rates(abs(self.asini), self.period, self.ecc) if self.asini else (0, 0, 0)

    @property
    def coordinates(self) -> dict[str, Any]:
        """Its linear parameters, in the order of `point`."""
        values = vars(self)
        if orbit := self.orbit:
            values = values | orbit._replace(tasc=orbit.tasc + self.ref_gps)._asdict()
        return {name: values[name] for name in LINEAR if values.get(name) is not None}

    @property
    def linear(self) -> tuple[str, ...]:
        """Their names."""
        return tuple(self.coordinates)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of all that a Fisher matrix has of its phase."""
        return (*self.linear, "alpha", "delta")

    @property
    def direction(self) -> np.ndarray:
        """The equatorial unit vector toward the source."""
        cos = np.cos(self.delta)
        return np.array([cos * np.cos(self.alpha), cos * np.sin(self.alpha), np.sin(self.delta)])

    @property
    def point(self) -> np.ndarray:
        """Its linear parameters, then its direction."""
        return np.array([*self.coordinates.values(), *self.direction.tolist()])

    def at_point(self, point: np.ndarray) -> Source:
        """The source of the same kind and epoch that has this `point`."""
        before = self.coordinates
        values = dict(zip(before, point[BEFORE_SKY].tolist(), strict=True))
        if self.argp is not None and all(values[n] == before[n] for n in Orbit._fields):
            values = {name: value for name, value in values.items() if name not in Orbit._fields}
        elif self.argp is not None:
            tasc, cos, sin = (values.pop(name) for name in Orbit._fields[2:])
            turn = math.remainder(math.atan2(sin, cos) - self.argp, math.tau) if cos or sin else 0
            values["period"] = max(values["period"], (self.period or 0) / 4)  # a step may overshoot
            values["ecc"] = min(math.hypot(cos, sin), (1 + MOST_ECCENTRIC) / 2)
            values["argp"] = self.argp + turn  # so that tp stays in the same revolution
            values["tp"] = tasc + node_to_periastron(values["argp"], values["period"])
        return replace(self, **values, **self._angles(point[SKY]))

    @property
    def glitch(self) -> tuple[float, float, float]:
        """The glitch's GPS time, and the jumps in f0 and f1; zeros if it has none."""
        return self.glitch_gps or 0.0, self.glitch_f0 or 0.0, self.glitch_f1 or 0.0

    @property
    def steady(self) -> Source:
        """The source as it would have gone on without a glitch."""
        return replace(self, glitch_f0=None, glitch_f1=None, glitch_gps=None)

    @classmethod
    def joined(cls, before: Source, after: Source, gps: float) -> Source:
        """The source that changes from one steady source to the other in a glitch at this time."""
        old = before.at(gps)
        new = after.at(gps)
        return replace(before, glitch_f0=new.f0 - old.f0, glitch_f1=new.f1 - old.f1, glitch_gps=gps)

    @property
    def sides(self) -> tuple[Source, Source]:
        """The steady sources before and after its glitch, at its epoch: the inverse of `joined`."""
        when, jump, jump_f1 = self.glitch
        old = self.steady.at(when)
        new = replace(old, f0=old.f0 + jump, f1=old.f1 + jump_f1)
        return self.steady, new.at(self.ref_gps)

    def having(self, *names: str) -> Source:
        """The same source, with 0 for those of these parameters that it lacks."""
        source = replace(self, **{name: 0.0 for name in names if name not in self.linear})
        return source.with_higher(source.higher)

    @property
    def higher(self) -> dict[str, float]:
        """Those of the frequency's derivatives beyond f1 that it has."""
        return {name: value for name in HIGHER if (value := getattr(self, name)) is not None}

    def with_higher(self, values: Mapping[str, Any]) -> Source:
        """The source with these derivatives beyond f1, 0 for any lower ones, and no others."""
        count = max((HIGHER.index(name) + 1 for name in values), default=0)
        higher: dict[str, Any] = dict.fromkeys(HIGHER)
        higher |= {name: values.get(name, 0.0) for name in HIGHER[:count]}
        return replace(self, **higher)

    def less(self, other: Source) -> np.ndarray:
        """The difference of their `parameters`, with alpha's the shorter way round."""
        linear = (self.point - other.point)[BEFORE_SKY]
        alpha = math.remainder(self.alpha - other.alpha, math.tau)
        return np.append(linear, [alpha, self.delta - other.delta])

    def along(self, name: str, steps: np.ndarray) -> np.ndarray:
        """The offsets from `point` that change one linear parameter by these steps."""
        return np.outer(steps, np.eye(len(self.linear) + 3)[self.linear.index(name)])

    def toward(self, direction: np.ndarray) -> Source:
        """The source moved to this direction, which need not have unit length."""
        return replace(self, **self._angles(direction))

    def _angles(self, direction: np.ndarray) -> dict[str, Any]:
        """A direction's alpha and delta; nothing for its own, which stays to the last digit."""
        x, y, z = direction.tolist()
        if [x, y, z] == self.direction.tolist():
            return {}
        return {"alpha": math.atan2(y, x) % math.tau, "delta": math.atan2(z, math.hypot(x, y))}

    def terms(self, time: Any, order: int = 0) -> dict[str, Any]:
        """The cycles that a unit of each of the spin's parameters adds, or their derivative."""
        terms = {name: LINEAR[name].term for name in self.linear}
        return {name: term(self, time, order) for name, term in terms.items() if term}

    def cycles(self, time: Any, order: int = 0) -> Any:
        """The phase at the star's own time; with `order` 1 its frequency, and with 2 its drift."""
        taylor = [0.0, *(value for p in SPIN if (value := getattr(self, p.name)) is not None)]
        *lower, top = [value / math.factorial(n) for n, value in enumerate(taylor[order:])]
        total = time * top if lower else time * 0.0 + top
        for n in reversed(range(len(lower))):  # Horner's rule
            total += lower[n]
            if n:
                total *= time
        for jump in GLITCH:
            if jump.term and jump.additive and (size := getattr(self, jump.name)):
                total += size * jump.term(self, time, order)
        return total

    def at(self, ref_gps: float) -> Source:
        """The same source, described at another epoch."""
        spin = [(order, p.name) for order, p in enumerate(SPIN, 1) if p.name in self.linear]
        values = {name: self.steady.cycles(ref_gps - self.ref_gps, order) for order, name in spin}
        return replace(self, **values, ref_gps=ref_gps)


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
    images[..., SKY] -= 2 * (images[..., SKY] @ ECLIPTIC_POLE)[..., None] * ECLIPTIC_POLE
    return images
