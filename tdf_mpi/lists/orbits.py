"""The orbits of a list's rows: what each must have, and 0 for those of isolated stars."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..data.xdat.starts import GPS_RANGE
from ..physics.blocks import SHORTEST_BLOCK, longest_block
from ..physics.orbit import MOST_ECCENTRIC, node_to_periastron
from ..physics.parameters import ORBIT_NAMES
from .rows import ROUNDING, Rows

SHORTEST_PERIOD = 1000.0  # s; a number of days is less
FASTEST = 0.01  # of the speed of light, far above any orbit that Kepler's laws describe

Refuse = Callable[[np.ndarray, np.ndarray, str], None]


def complete_orbits(rows: Rows) -> None:
    """Fill in what may be left out, and note the faults of the rest."""
    numbers = rows.numbers
    if (np.isnan(numbers["asini"]) & (numbers["period"] > 0)).any():
        rows.left_out.append("period, in rows without asini")
    if not (orbiting := np.nan_to_num(numbers["asini"]) != 0).any():
        for name in ORBIT_NAMES:
            numbers[name] = 0.0
        return
    numbers["ecc"] = np.nan_to_num(numbers["ecc"])
    numbers["argp"] = np.where(numbers["ecc"] == 0, np.nan_to_num(numbers["argp"]), numbers["argp"])
    from_node = numbers["tasc"] + node_to_periastron(numbers["argp"], numbers["period"])
    numbers["tp"] = np.where(np.isnan(numbers["tp"]), from_node, numbers["tp"])
    for name in ORBIT_NAMES:
        numbers[name] = np.where(orbiting, numbers[name], 0)
    check_orbits({name: numbers[name] for name in ("f0", *ORBIT_NAMES)}, rows.refuse, rows.carried)


def refuse_first(faulty: np.ndarray, values: np.ndarray, message: str, place: str = "") -> None:
    """For orbits that are not a list's: raise InputError at the first fault."""
    if faulty.any():
        raise InputError(place + message.format(f"{values[faulty][0]:.10g}"))


def check_orbits(columns: Mapping[str, Any], refuse: Refuse, old: bool = False) -> None:
    """Call `refuse` as `Rows.refuse`, for what no orbit can have. An `old` tp may be before GPS."""
    asini, period, tp, ecc, argp = (columns[name] for name in ORBIT_NAMES)
    sound = asini != 0

    def require(good: np.ndarray, values: np.ndarray, message: str) -> None:
        refuse(sound & ~good, values, message)
        sound[...] &= good

    require(asini > 0, asini, "asini {} is negative; give it in light seconds")
    require(~np.isnan(period), asini, "asini is {}, but there is no period; add it, in seconds")
    require(period >= SHORTEST_PERIOD, period, "period {} looks like days; give it in seconds")
    require(
        (ecc >= 0) & (ecc <= MOST_ECCENTRIC), ecc, f"ecc {{}} is not from 0 to {MOST_ECCENTRIC}"
    )
    require(~np.isnan(argp), ecc, "ecc is {}, but there is no argp; add it, in radians")
    require(abs(argp) <= 2 * np.pi + ROUNDING, argp, "argp {} is beyond 2π; give it in radians")
    require(~np.isnan(tp), asini, "asini is {}, but there is no tp or tasc; add it, in GPS seconds")
    earliest = -GPS_RANGE[0] if old else GPS_RANGE[0] / 10
    require(
        (tp > earliest) & (tp < 2 * GPS_RANGE[1]), tp, "tp {} is no GPS time; give one, not an MJD"
    )
    require(
        2 * np.pi * asini < FASTEST * period,
        asini,
        "asini {} is too large; give it in light seconds",
    )
    with np.errstate(all="ignore"):
        seconds = longest_block(columns["f0"], asini, period, ecc)
    require(
        ~(seconds < SHORTEST_BLOCK),  # a faulty f0 is named elsewhere
        period,
        "the orbit of period {} s is too fast at this frequency: its phase cannot be followed for"
        f" the shortest block, of {SHORTEST_BLOCK:.0f} s; remove the row",
    )
