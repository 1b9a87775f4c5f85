"""Compact result files, whose /candidates has only the columns that a dismissed row needs.

Any other row is also stored whole in the table /full_rows, which grows as such rows are found.
"""

from collections.abc import Iterable
from functools import cache
from typing import Any

import h5py
import numpy as np

from ...core.declaring import Column
from ...core.outcome import MAX_STAGES, Outcome
from ...physics.parameters import ALWAYS, PARAMETERS
from ..candidates.table import BLOCK, Table
from . import columns
from .columns import OUTCOME, OWN_COLUMNS, SAME_AS, SEGMENT_TWO_F, SOURCE, STAGE, blank

FULL_ROWS, PREFIXES = "full_rows", "origin_prefixes"  # datasets
POINT = (*ALWAYS, "f2", "f3", "ref_gps")  # of the best point; others are there if listed
STATISTICS = (  # stored in single precision
    "two_f",
    "threshold",
    "listed_two_f",
    "noise_chance",
    "fresh_two_f",
    "fresh_chance",
    "stopped_at",
    "h0",
    "cpu_seconds",
)
ROW = Column("row", "its index in /candidates", "", "<i8", -1)
FULL_ROW = Column("full_row", f"its index in /{FULL_ROWS}, or -1", "", "<i4", -1)
PREFIX = Column("origin_prefix", f"the index in /{PREFIXES} of its file's name", default=0)
LINE = Column("origin_line", "its line or row in that file", "", "<i4", 0)
ALWAYS_LISTED = ("name", "band", *ALWAYS, "ref_gps")  # are columns even if all rows agree
AFTER_PREFIX = b"0123456789]"  # an origin ends in a number, which may be in brackets


class CompactList:
    """A candidate list, as a compact file stores it. `listed` is of `columns.listed_columns`."""

    def __init__(self, table: Table, listed: dict[str, Column]) -> None:
        self._table = table
        self._listed = listed
        self._constants = {
            name: table[name][0]
            for name in table.names
            if len(table) and not table[name].strides[0] and name not in ALWAYS_LISTED
        }
        self._varying = [n for n in table.names if n not in (*self._constants, "origin")]
        firsts = (_new_prefixes(table["origin"], first) for first in range(0, len(table), BLOCK))
        self._firsts = np.concatenate([np.empty(0, int), *firsts])  # rows that begin a prefix

    @property
    def columns(self) -> list[Column]:
        """Those of /candidates, in the order of `columns.candidate_columns`."""
        given = [
            name
            for name in PARAMETERS
            if name in self._listed and np.nan_to_num(self._constants.get(name, 1))
        ]
        if "asini" in given:  # a circle may be fitted with an eccentricity
            given += ["ecc", "argp"]
        outcome = [
            _narrowed(column)
            for column in OUTCOME
            if column.name in ("verdict", "model", *POINT, *given, *STATISTICS, *OWN_COLUMNS)
        ]
        name, *others = (_narrowed(self._listed[name]) for name in self._varying)
        prefix = PREFIX._replace(dtype="<u2" if len(self._firsts) < 2**16 else "<u4")
        return [name, *outcome, FULL_ROW, _narrowed(SAME_AS), *others, prefix, LINE]

    def describe(self, file: h5py.File) -> None:
        """Store what the rows share, in a file that has its /candidates."""
        prefixes = np.strings.rstrip(self._table["origin"][self._firsts], AFTER_PREFIX)
        file[PREFIXES] = prefixes
        attributes = file["candidates"].attrs
        attributes["listed_columns"] = " ".join(self._listed)
        for name, value in self._constants.items():
            attributes[f"{self._listed[name].name}.value"] = value

    def fill(self, rows: np.ndarray, first: int) -> None:
        """Put the list, from its row `first` on, into these rows of /candidates."""
        part = self._table[first : first + len(rows)]
        for name in self._varying:
            rows[self._listed[name].name] = part[name]
        indices = first + np.arange(len(rows))
        rows["origin_prefix"] = np.searchsorted(self._firsts, indices, side="right") - 1
        rows["origin_line"] = _last_numbers(part["origin"])


def _narrowed(column: Column) -> Column:
    """A column as a compact file's /candidates has it."""
    if column.name in STATISTICS:
        return column._replace(dtype="<f4")
    is_index = column.name in ("band", SOURCE.name, SAME_AS.name)
    return column._replace(dtype="<i4") if is_index else column


def _new_prefixes(origins: np.ndarray, first: int) -> np.ndarray:
    """The rows of the block from `first` on whose prefix is not that of the row before."""
    prefixes = np.strings.rstrip(origins[max(first - 1, 0) : first + BLOCK], AFTER_PREFIX)
    changes = np.flatnonzero(prefixes[1:] != prefixes[:-1])
    return first + changes if first else np.append(0, 1 + changes)


def _last_numbers(origins: np.ndarray) -> np.ndarray:
    """The number in which each origin ends."""
    starts = np.strings.str_len(np.strings.rstrip(origins, AFTER_PREFIX))
    digits = np.ascontiguousarray(origins)[:, None].view(np.uint8) - np.uint8(ord("0"))
    numbers = np.zeros(len(origins), np.int32)
    for place in range(starts.min(), digits.shape[1]):
        counts = (place >= starts) & (digits[:, place] < 10)
        numbers = np.where(counts, 10 * numbers + digits[:, place], numbers)
    return numbers


@cache
def full_blank(segments: int, details: bool) -> np.ndarray:
    """A pending row of /full_rows. With `details` it has the stages, and so many segments' 2F."""
    row = blank([ROW, *OUTCOME])
    beside = [
        ("stages", blank(STAGE).dtype, MAX_STAGES),
        (SEGMENT_TWO_F.name, SEGMENT_TWO_F.dtype, (segments,)),
    ]
    dtype = np.dtype([*row.dtype.descr, *(beside if details else ())])
    return np.frombuffer(full_row(-1, Outcome(), segments, details), dtype)


def full_row(index: int, outcome: Outcome, segments: int, details: bool) -> bytes:
    """The outcome of the candidate with this `index`, as a row of /full_rows."""
    parts = columns.pack(outcome, segments)[: 3 if details else 1]
    return b"".join(part.tobytes() for part in (np.array(index, ROW.dtype), *parts))


def is_short(outcome: Outcome, lacking: list[str]) -> bool:
    """Whether an outcome needs no full row, in a file that is `lacking` these parameters."""
    if outcome.verdict not in ("dismissed", "pending"):
        return False
    return not any(getattr(outcome.source, name, None) for name in lacking)


def short_rows(outcomes: Iterable[tuple[Outcome, float]], dtype: np.dtype) -> list[bytes]:
    """Outcomes, each with its CPU seconds, as their parts of /candidates, which have this type."""
    values = []
    for outcome, cpu_seconds in outcomes:
        point = outcome.source.columns() if outcome.source else {}
        cells = vars(outcome) | point | {"cpu_seconds": cpu_seconds, FULL_ROW.name: -1}
        cells[SOURCE.name] = outcome.source_row
        values.append(tuple([cells.get(name, np.nan) for name in dtype.names or ()]))
    return np.array(values, dtype).view(f"V{dtype.itemsize}").tolist()


def usual_columns(file: h5py.File) -> list[Column]:
    """The columns that a compact file's /candidates would have in a file that is not compact."""
    table = file["candidates"]
    samples = {}
    for name in table.attrs["listed_columns"].split():
        stored = columns.stored_name(name)
        if stored in table.dtype.names:
            samples[name] = np.zeros(0, "<i8" if name == "band" else table.dtype[stored])
        elif name != "origin":
            samples[name] = np.zeros(0, table.attrs[f"{stored}.value"].dtype)
        else:
            samples[name] = np.zeros(0, "S1")
    listed = columns.listed_columns(Table(0, samples))
    longest = file[PREFIXES].dtype.itemsize + len(f"{2**31}]")
    listed["name"] = listed["name"]._replace(dtype=table.dtype["name"])
    listed["origin"] = listed["origin"]._replace(dtype=f"S{longest}")
    return columns.candidate_columns(listed)


def expanded(
    file: h5py.File, indices: np.ndarray, short: np.ndarray, full: np.ndarray
) -> np.ndarray:
    """Rows of a compact file with all the usual columns.

    `short` are the rows of /candidates at these `indices`, and `full` those of /full_rows for the
    ones that have one.
    """
    rows = blank(usual_columns(file), len(short))
    names: Any = rows.dtype.names
    attributes = file["candidates"].attrs
    constants = {key.removesuffix(".value") for key in attributes if key.endswith(".value")}
    for name in names:
        if name in (short.dtype.names or ()):
            rows[name] = short[name]
        elif name in constants:
            rows[name] = attributes[f"{name}.value"]
        elif name in PARAMETERS:
            rows[name] = 0 * short["f0"]  # NaN if no point was found
    prefixes = file[PREFIXES][...][short["origin_prefix"]]
    closing = np.where(np.strings.endswith(prefixes, b"["), b"]", b"")
    rows["origin"] = prefixes + short["origin_line"].astype("S10") + closing
    dismissed = np.flatnonzero(short["verdict"] == b"dismissed")
    levels = zip(short["two_f"][dismissed], short["threshold"][dismissed], strict=True)
    rows["reason"][dismissed] = [b"2F = %.1f is below the threshold of %.1f" % x for x in levels]
    whole = np.flatnonzero(has_full_row(short))
    for name in set(names).intersection(full.dtype.names or ()) - {SOURCE.name}:
        rows[name][whole] = full[name]
    borrowed = whole[full[ROW.name] != indices[whole]]  # they repeat the fit of another row
    for name in set(OWN_COLUMNS).intersection(short.dtype.names or ()):
        rows[name][borrowed] = short[name][borrowed]
    return rows


def has_full_row(short: np.ndarray) -> np.ndarray:
    """A mask of those rows of /candidates that are stored whole too."""
    return (short[FULL_ROW.name] >= 0) & (short["verdict"] != b"pending")
