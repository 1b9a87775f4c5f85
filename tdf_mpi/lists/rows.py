"""What every reader of a list returns, and the checks that all rows and their orbits must pass."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import Faults, InputError
from ..data.xdat.starts import GPS_RANGE
from ..job.data import MAX_BAND
from ..job.region import RegionSettings
from ..physics.blocks import SHORTEST_BLOCK, longest_block
from ..physics.orbit import MOST_ECCENTRIC, node_to_periastron
from ..physics.parameters import ORBIT_NAMES
from ..physics.pulsar import TimingSolution
from ..rows.candidate_list import SOURCE, WIDTHS, Table

NUMBERS = ("band", *SOURCE, *WIDTHS, "coincidences", "snr", "false_alarm", "two_f", "tasc")
NUMBERS += ("distance",)
MAX_ROWS = 50_000_000  # in all of a job's lists: rank 0 holds about 200 bytes of each
MAX_NAME = 64  # bytes
MAX_F0 = 1e4  # Hz, above any detector's band
MAX_F1 = 1e-5  # Hz/s: a thousand times what an all-sky search covers
# Likewise for a star born this century, with the units.
MAX_HIGHER = {"f2": (1e-12, "Hz/s²"), "f3": (1e-16, "Hz/s³"), "f4": (1e-20, "Hz/s⁴")}

MAX_WIDTHS = {f"region_{key.name}": key.metadata["most"] for key in fields(RegionSettings)}

ROUNDING = 1e-3  # rad, by which a rounded angle may pass the end of its range
MAX_FAULTY_ROWS = 1000  # that are described, of one check on one list; the others would look alike

SHORTEST_PERIOD = 1000.0  # s; a number of days is less
FASTEST = 0.01  # of the speed of light, far above any orbit that Kepler's laws describe

Refuse = Callable[[np.ndarray, np.ndarray, str], None]


@dataclass
class Rows:
    """One file's candidates in Hz, Hz/s and radians. NaN is a number that it does not give."""

    path: Path
    places: np.ndarray  # bytes: each row's line, or its dataset and index
    names: np.ndarray  # bytes, empty for a row without a name
    numbers: Table  # of NUMBERS
    chosen: np.ndarray  # whether each row is to be followed up
    merge: bool = True  # whether repeats of a signal become one row
    ref_segment: int | None = None  # whose start is the epoch, if the file says so
    epoch_source: str = ""  # in words, if that is a comment or a column other than ref_gps
    carried: bool = False  # whether the rows describe stars, to be moved to the data's epoch
    blank: bool = False  # whether the file has not even a header to show that it is a list
    faults: Faults = field(default_factory=Faults)
    left_out: list[str] = field(default_factory=list)  # what it gives, unused, that may matter
    warnings: list[str] = field(default_factory=list)  # of anything else, without the file's name
    assigned: set[str] = field(default_factory=set)  # the job's keys, like columns.f0, that it uses
    solutions: tuple[TimingSolution, ...] = ()  # one for each row, if the rows are pulsars'
    headings: dict[bytes, bytes] = field(default_factory=dict)  # by place, a row's [section]

    @classmethod
    def of(cls, path: Path, places: Any, names: Any = None, **columns: Any) -> "Rows":
        """Rows from the columns that a file has."""
        numbers = Table(
            len(places), {n: np.asarray(columns.get(n, np.nan), float) for n in NUMBERS}
        )
        names = np.zeros(len(places), "S1") if names is None else names
        return cls(path, np.asarray(places, "S"), names, numbers, np.ones(len(places), bool))

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        """The rows of the checked parts of one file."""
        if len(parts) == 1:
            return parts[0]
        return replace(
            parts[0],
            places=np.concatenate([part.places for part in parts]),
            names=np.concatenate([part.names for part in parts]),
            numbers=Table.joined([part.numbers for part in parts]),
            chosen=np.concatenate([part.chosen for part in parts]),
            epoch_source=max(part.epoch_source for part in parts),
            left_out=[words for part in parts for words in part.left_out],
            warnings=[words for part in parts for words in part.warnings],
            assigned={name for part in parts for name in part.assigned},
            solutions=tuple(solution for part in parts for solution in part.solutions),
            headings={place: name for part in parts for place, name in part.headings.items()},
        )

    def where(self, index: int) -> str:
        """A row's place, as a message begins."""
        place = self.places[index].decode()
        return f"{self.path}, {'line ' if place.isdigit() else ''}{place}"

    def fill(self, name: str, value: float) -> None:
        """Give a quantity this value in the rows that lack it."""
        lacking = np.isnan(self.numbers[name])
        self.numbers[name] = (
            value if lacking.all() else np.where(lacking, value, self.numbers[name])
        )

    def refuse(self, faulty: np.ndarray, values: np.ndarray, message: str) -> None:
        """Note a fault for each marked row. The message has {} in place of the row's value."""
        for index in np.flatnonzero(faulty)[:MAX_FAULTY_ROWS]:
            self.faults.add(f"{self.where(index)}: {message.format(f'{values[index]:.10g}')}")

    def cap_widths(self) -> None:
        """Cut widths that were computed down to the largest that a job may give."""
        for name, most in MAX_WIDTHS.items():
            self.numbers[name] = np.minimum(self.numbers[name], most)

    def check(self) -> None:
        """Raise InputError for values that no candidate can have, and for faults noted before."""
        band, f0, f1, alpha, delta, gps = (self.numbers[name] for name in NUMBERS[:6])
        self.refuse(
            (band < 0) | (band > MAX_BAND) | (band - np.floor(band) > 0),
            band,
            "band {} is not a band's number; correct it",
        )
        self.refuse((f0 <= 0) | (f0 > MAX_F0), f0, "f0 {} is not a wave's frequency; give it in Hz")
        self.refuse(abs(f1) > MAX_F1, f1, "f1 {} is too large a spin-down; give it in Hz/s")
        for name, (largest, unit) in MAX_HIGHER.items():
            values = self.numbers[name]
            message = f"{name} {{}} is too large; give it in {unit}"
            self.refuse(abs(values) > largest, values, message)
        for name, most in MAX_WIDTHS.items():
            width = self.numbers[name]
            width = width if width.strides[0] else width[:1]  # one value that stands for all rows
            message = f"{name} is {{}}; give a half-width from 0 to {most:.3g}"
            self.refuse((width < 0) | (width > most), width, message)
        self.refuse(
            abs(alpha) > 2 * np.pi + ROUNDING,
            alpha,
            "alpha {} is beyond 2π and looks like degrees or hours; give angles in radians",
        )
        self.refuse(
            abs(delta) > np.pi / 2 + ROUNDING,
            delta,
            "delta {} is beyond π/2 and looks like degrees, or like alpha; give angles in "
            "radians, and check the order of the columns",
        )
        self.refuse(
            (gps < (-GPS_RANGE[0] if self.carried else GPS_RANGE[0])) | (gps > GPS_RANGE[1]),
            gps,
            "ref_gps {} is not a GPS time of this era; give GPS seconds, not MJD or years",
        )
        self.faults.check()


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
