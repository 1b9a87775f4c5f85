"""The phase model: which parameters a source can have, and what each adds to its phase.

The phase, in cycles, is the sum of value × term(t) over the spin's and the glitch's parameters,
where t is the time at the star since the source's epoch. The sky position and any orbit enter only
through t.

A *point* is a source as an array: its `LINEAR` parameters, then its direction as a unit vector. In
these coordinates nothing is singular: no part of the sky is special, and nor is a circular orbit.
An isolated star's phase is very nearly linear in them, and a binary's is so near each point.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import factorial, inf
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from .source import Source

SKY = slice(-3, None)  # a point's direction
BEFORE_SKY = slice(None, -3)  # its linear parameters


class Parameter(NamedTuple):
    """A parameter of the phase."""

    name: str  # of its field in `Source`, and of its column
    symbol: str  # in plots
    meaning: str
    unit: str
    style: str  # in which tables print it
    term: Callable[[Source, Any, int], Any] | None = None  # of t, and of the derivative's order
    widest: float | None = None  # step of a search, if it is always made; inf for the region's
    additive: bool = True  # if not, `term` is only the phase's derivative by this parameter


def _spin(power: int, source: Source, tau: Any, order: int) -> Any:
    """A derivative of τ^power / power!, a term of the phase's Taylor series."""
    if order >= power:
        return 0 * tau + float(order == power)
    term = tau / factorial(power - order)
    for _ in range(power - order - 1):  # far quicker than numpy's power
        term = term * tau
    return term


def _jump(power: int, source: Source, tau: Any, order: int) -> Any:
    """Likewise, counted from the glitch and zero before it: the phase stays continuous."""
    gps, *_ = source.glitch
    since = tau - (gps - source.ref_gps)
    return _spin(power, source, since, order) * (since > 0)


def _jump_time(source: Source, tau: Any, order: int) -> Any:
    _, *sizes = source.glitch
    return -sum(size * _jump(power, source, tau, order + 1) for power, size in enumerate(sizes, 1))


SPIN = (
    Parameter("f0", "f0", "frequency", "Hz", ".9f", partial(_spin, 1), widest=1.0),
    Parameter("f1", "f1", "frequency derivative", "Hz/s", ".6e", partial(_spin, 2), widest=1e-6),
    Parameter("f2", "f2", "second frequency derivative", "Hz/s^2", ".3e", partial(_spin, 3)),
    Parameter("f3", "f3", "third frequency derivative", "Hz/s^3", ".3e", partial(_spin, 4)),
    Parameter("f4", "f4", "fourth frequency derivative", "Hz/s^4", ".3e", partial(_spin, 5)),
)
HIGHER = tuple(parameter.name for parameter in SPIN[2:])  # the derivatives that a source may lack
GLITCH = (
    Parameter("glitch_f0", "Δf0", "jump in f0", "Hz", ".4e", partial(_jump, 1), widest=1.0),
    Parameter("glitch_f1", "Δf1", "jump in f1", "Hz/s", ".2e", partial(_jump, 2), widest=1e-6),
    Parameter(
        "glitch_gps",
        "glitch",
        "time of the jump",
        "GPS s",
        ".0f",
        _jump_time,
        widest=1e6,
        additive=False,
    ),
)
ORBIT = (  # as LALSuite gives it
    Parameter("asini", "a sin i", "projected semi-major axis", "light s", ".6f", widest=inf),
    Parameter("period", "P", "orbital period", "s", ".3f", widest=inf),
    Parameter("tp", "tp", "time of periastron", "GPS s", ".2f"),
    Parameter("ecc", "e", "eccentricity", "", ".6f"),
    Parameter("argp", "ω", "argument of periastron", "rad", ".6f"),
)
ORBITAL = (  # as a point has it
    *ORBIT[:2],
    Parameter("tasc", "tasc", "time of the ascending node", "GPS s", ".2f", widest=inf),
    Parameter("ecc_cos", "e cos ω", "eccentricity times cos argp", "", ".6f", widest=inf),
    Parameter("ecc_sin", "e sin ω", "eccentricity times sin argp", "", ".6f", widest=inf),
)
ANGLES = (
    Parameter("alpha", "α", "right ascension", "rad", ".6f"),
    Parameter("delta", "δ", "declination", "rad", ".6f"),
)
LINEAR = {parameter.name: parameter for parameter in (*SPIN, *ORBITAL, *GLITCH)}
PARAMETERS = {parameter.name: parameter for parameter in (*SPIN, *GLITCH, *ANGLES, *ORBIT)}
STEADY = (*SPIN, *ANGLES, *ORBIT)  # those that a list gives, and that the ladder searches
ORBIT_NAMES = tuple(parameter.name for parameter in ORBIT)
ALWAYS = ("f0", "f1", "alpha", "delta")  # every source has these; the others may be None
