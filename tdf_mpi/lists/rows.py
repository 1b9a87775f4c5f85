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

STATISTICS = ("coincidences", "snr", "false_alarm", "two_f")
NUMBERS = ("band", *SOURCE, "tasc", *WIDTHS, "distance", *STATISTICS)
# The other columns, with their defaults: a row's name and its [section], as UTF-8; whether it is to
# be followed up; and whether it is merged with the repeats of its signal.
LABELS = {"name": b"", "heading": b"", "chosen": True, "merge": False}
MAX_ROWS = 50_000_000  # in all of a job's lists: rank 0 holds about 200 bytes of each
MAX_NAME = 64  # bytes
MAX_WIDTHS = {f"region_{key.name}": key.metadata["most"] for key in fields(RegionSettings)}
MAX_FAULTY_ROWS = 1000  # that are described, of one check on one list; the others would look alike

ROUNDING = 1e-3  # rad, by which a rounded angle may pass the end of its range
# The largest size of each quantity, and what is said of a larger one. That of f1 is a thousand
# times what an all-sky search covers. The higher ones are likewise for a star born this century.
LARGEST = {
    "f1": (1e-5, "is too large a spin-down; give it in Hz/s"),
    "f2": (1e-12, "is too large; give it in Hz/s²"),
    "f3": (1e-16, "is too large; give it in Hz/s³"),
    "f4": (1e-20, "is too large; give it in Hz/s⁴"),
    "alpha": (
        2 * np.pi + ROUNDING,
        "is beyond 2π and looks like degrees or hours; give angles in radians",
    ),
    "delta": (
        np.pi / 2 + ROUNDING,
        "is beyond π/2 and looks like degrees, or like alpha; give angles in radians, and check "
        "the order of the columns",
    ),
}
MAX_F0 = 1e4  # Hz, above any detector's band

SHORTEST_PERIOD = 1000.0  # s; a number of days is less
FASTEST = 0.01  # of the speed of light, far above any orbit that Kepler's laws describe

Refuse = Callable[[np.ndarray, np.ndarray, str], None]


@dataclass
class Rows:
    """One file's candidates in Hz, Hz/s and radians. NaN is a number that it does not give."""

    path: Path
    table: Table  # of NUMBERS, LABELS, and `origin`: as bytes, a row's line or record in the file
    ref_segment: int | None = None  # whose start is the epoch, if the file says so
    epoch_source: str = ""  # in words, if that is a comment or a column other than ref_gps
    carried: bool = False  # whether the rows describe stars, to be moved to the data's epoch
    faults: Faults = field(default_factory=Faults)
    left_out: list[str] = field(default_factory=list)  # what it gives, unused, that may matter
    warnings: list[str] = field(default_factory=list)  # of anything else, without the file's name
    hints_used: set[str] = field(default_factory=set)  # of the job's keys, like columns.f0
    solutions: tuple[TimingSolution, ...] = ()  # one for each row, if the rows are pulsars'

    @classmethod
    def of(cls, path: Path, places: Any, **columns: Any) -> "Rows":
        """The rows at these places of a file, from the columns that it has."""
        numbers = {name: np.asarray(columns.get(name, np.nan), float) for name in NUMBERS}
        labels = {name: columns.get(name, default) for name, default in LABELS.items()}
        return cls(path, Table(len(places), numbers | labels | {"origin": np.asarray(places, "S")}))

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        """The rows of the checked parts of one file. Raises InputError if they cannot be mixed."""
        if len({part.carried for part in parts if len(part.table)}) > 1:
            raise InputError(f"{parts[0].path}: has pulsars and other rows; give each kind a file")
        return replace(
            parts[0],
            table=Table.joined([part.table for part in parts]),
            carried=any(part.carried for part in parts),
            epoch_source=max(part.epoch_source for part in parts),
            left_out=[words for part in parts for words in part.left_out],
            warnings=[words for part in parts for words in part.warnings],
            hints_used={key for part in parts for key in part.hints_used},
            solutions=tuple(solution for part in parts for solution in part.solutions),
        )

    def where(self, index: int) -> str:
        """A row's place, as a message begins."""
        place = self.table["origin"][index].decode()
        return f"{self.path}, {'line ' if place.isdigit() else ''}{place}"

    def fill(self, name: str, value: float) -> None:
        """Give a quantity this value in the rows that lack it."""
        lacking = np.isnan(self.table[name])
        self.table[name] = value if lacking.all() else np.where(lacking, value, self.table[name])

    def refuse(self, faulty: np.ndarray, values: np.ndarray, message: str) -> None:
        """Note a fault for each marked row. The message has {} in place of the row's value."""
        for index in np.flatnonzero(faulty)[:MAX_FAULTY_ROWS]:
            self.faults.add(f"{self.where(index)}: {message.format(f'{values[index]:.10g}')}")

    def check(self) -> None:
        """Raise InputError for values that no candidate can have, and for faults noted before."""
        band, f0, gps = (self.table.stored(name) for name in ("band", "f0", "ref_gps"))
        is_no_band = (band < 0) | (band > MAX_BAND) | (band - np.floor(band) > 0)
        self.refuse(is_no_band, band, "band {} is not a band's number; correct it")
        self.refuse((f0 <= 0) | (f0 > MAX_F0), f0, "f0 {} is not a wave's frequency; give it in Hz")
        for name, (largest, advice) in LARGEST.items():
            values = self.table.stored(name)
            self.refuse(abs(values) > largest, values, f"{name} {{}} {advice}")
        for name, most in MAX_WIDTHS.items():
            width = self.table.stored(name)
            message = f"{name} is {{}}; give a half-width from 0 to {most:.3g}"
            self.refuse((width < 0) | (width > most), width, message)
        self.refuse(
            (gps < (-GPS_RANGE[0] if self.carried else GPS_RANGE[0])) | (gps > GPS_RANGE[1]),
            gps,
            "ref_gps {} is not a GPS time of this era; give GPS seconds, not MJD or years",
        )
        self.faults.check()


def shortened(name: str) -> bytes:
    """A name as UTF-8, cut to the length that a row's may have."""
    return name.encode()[:MAX_NAME].decode(errors="ignore").encode()


def complete_orbits(rows: Rows) -> None:
    """Fill in what may be left out, and note the faults of the rest."""
    table = rows.table
    if (np.isnan(table.stored("asini")) & (table.stored("period") > 0)).any():
        rows.left_out.append("period, in rows without asini")
    if not (orbiting := np.nan_to_num(table.stored("asini")) != 0).any():
        for name in ORBIT_NAMES:
            table[name] = 0.0
        return
    table["ecc"] = np.nan_to_num(table["ecc"])
    table["argp"] = np.where(table["ecc"] == 0, np.nan_to_num(table["argp"]), table["argp"])
    from_node = table["tasc"] + node_to_periastron(table["argp"], table["period"])
    table["tp"] = np.where(np.isnan(table["tp"]), from_node, table["tp"])
    for name in ORBIT_NAMES:
        table[name] = np.where(orbiting, table[name], 0)
    check_orbits({name: table[name] for name in ("f0", *ORBIT_NAMES)}, rows.refuse, rows.carried)


def refuse_first(faulty: np.ndarray, values: np.ndarray, message: str, place: str = "") -> None:
    """As `Rows.refuse`, for orbits that are no list's: raise InputError, beginning with `place`."""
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
