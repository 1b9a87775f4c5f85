"""The result file's tables and columns, derived from the types that they store."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..physics.parameters import ANGLES, PARAMETERS, STEADY
from ..rows.candidate import Candidate
from ..rows.candidate_list import WIDTHS, CandidateList, Table
from ..rows.declaring import Column, cells_of, columns_of, parameter_columns
from ..rows.outcome import MAX_STAGES, Outcome, Stage

FORMAT_VERSION = 5


OUTCOME = columns_of(Outcome)
STAGE = columns_of(Stage)
SEGMENT_TWO_F = Column("segment_two_f", "2F of each segment at the best point", dtype="<f4")
SAME_AS = Column(
    "same_as", "the row of a stronger survivor at the same source, or -1", "", "<i8", -1
)
(SOURCE,) = (column for column in OUTCOME if column.name == "source")
# A row for each band of each segment that a follow-up has read.
DATA_USED = [
    Column("band", "the band's number", "", "<i8", 0),
    Column("segment", "the segment's number", "", "<i8", 0),
    Column("detector", "its detector", "", "S2", ""),
    Column("edge", "the band's lower edge", "Hz"),
    Column("norm", "the root of the sum of the samples' squares; 0 without data", "strain"),
    Column("check", "the sum of the samples, each with a fixed random weight", "strain"),
    Column("stamp", "a digest of the sizes and times of its files", "", "<u8", 0),
]
# Of an outcome's columns, those that a row keeps when it repeats the fit of another.
OWN_COLUMNS = ("listed_two_f", "cpu_seconds", "loudness", SOURCE.name)
# The columns of a candidate list. Those that an outcome has too are stored as listed_NAME.
_LISTED = {
    column.name: column
    for column in (
        Column("name", "the candidate's name"),
        Column("band", "the band that it was found in"),
        Column("origin", "the file and the line or row that it came from"),
        Column("repeats", "how many other rows of the lists were merged into it"),
        *parameter_columns(STEADY, "{.meaning}, as listed"),
        Column("ref_gps", "the epoch of listed_f0", "GPS s"),
        Column("distance", "the star's distance, if the list gives it", "kpc", since=5),
        *(
            Column(
                name,
                f"the row's own half-width of {key}",
                PARAMETERS.get(key, ANGLES[0]).unit.removeprefix("GPS "),
                since=max(PARAMETERS.get(key, ANGLES[0]).since, 2),
            )
            for name, key in WIDTHS.items()
        ),
    )
}


def stored_name(listed: str) -> str:
    """The column that holds one of a list's."""
    return f"listed_{listed}" if any(column.name == listed for column in OUTCOME) else listed


def listed_candidate(row: np.void) -> Candidate:
    """The candidate that a row of /candidates began as."""
    cells = {name: row[stored_name(name)] for name in _LISTED}
    return CandidateList(Table(1, cells), 1, 1)[0]


# Those of a list that the first format did not have.
LISTED_SINCE = [c._replace(name=stored_name(n)) for n, c in _LISTED.items() if c.since > 1]


def listed_columns(table: Table) -> dict[str, Column]:
    """For each column of a candidate list, the file's. Text is wide enough for the longest."""
    columns = {}
    for name in table.names:
        dtype = table[name].dtype
        if dtype.kind == "S":
            dtype = np.dtype(f"S{np.strings.str_len(table[name]).max(initial=1)}")
        columns[name] = _LISTED[name]._replace(
            name=stored_name(name), dtype=dtype, default=np.zeros((), dtype).item()
        )
    return columns


def candidate_columns(listed: dict[str, Column], kind: type[Outcome] = Outcome) -> list[Column]:
    """The columns of /candidates. An outcome's are adjacent, and its verdict is their first."""
    others = [column for name, column in listed.items() if name != "name"]
    return [listed["name"], *columns_of(kind), SAME_AS, *others]


class LoneRow(NamedTuple):
    """A row that is in no file: /candidates with its `columns`, and its other tables' rows."""

    rows: np.ndarray
    columns: list[Column]
    stages: np.ndarray
    two_f: np.ndarray

    @classmethod
    def of(cls, candidate: Candidate, outcome: Outcome, segments: int) -> "LoneRow":
        """That of a candidate and its outcome, in data with so many segments."""
        cells: dict[str, Any] = dict.fromkeys(_LISTED, np.nan) | candidate.source.columns()
        cells |= {"name": b"candidate", "band": candidate.band, "origin": b"Python", "repeats": 0}
        listed = listed_columns(Table(1, {name: cells[name] for name in _LISTED}))
        rows = blank(columns := candidate_columns(listed), 1)
        _put(
            rows, {column.name: cells[name] for name, column in listed.items()} | cells_of(outcome)
        )
        return cls(rows, columns, *pack(outcome, segments)[1:])


def dtype_of(columns: list[Column]) -> np.dtype:
    """The type of a row with these columns."""
    return np.dtype([(column.name, column.dtype) for column in columns])


def blank(columns: list[Column], shape: Any = ()) -> np.ndarray:
    """A table that holds the columns' defaults."""
    table = np.zeros(shape, dtype_of(columns))
    _put(table, {column.name: column.default for column in columns})
    return table


def repeated(row: np.ndarray, count: int) -> np.ndarray:
    """So many copies of a row, along a new first axis. numpy would copy each column by itself."""
    return np.ndarray((count, *row.shape), row.dtype, bytearray(row.tobytes()) * count)


def has_details(stages: np.ndarray, two_f: np.ndarray) -> np.ndarray:
    """A mask of those rows of /stages and /segment_two_f in which anything was measured."""
    return ~(np.isnan(stages["coherence"][:, :1]).all(axis=1) & np.isnan(two_f).all(axis=1))


def distinct_data(tables: list[np.ndarray]) -> np.ndarray:
    """The rows of several /data_used, in order and each once. Data that changed have several."""
    return np.unique(np.concatenate(tables))


def pack(outcome: Outcome, segments: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """An outcome as its part of /candidates, its row of /stages and its row of /segment_two_f."""
    if len(outcome.stages) > MAX_STAGES:
        raise ValueError(f"{len(outcome.stages)} stages do not fit into {MAX_STAGES}")
    kind: type = type(outcome)
    row, stages = (repeated(table, 1)[0, ...] for table in _blanks(kind))
    _put(row[()], cells_of(outcome))
    for cells, stage in zip(stages, outcome.stages, strict=False):
        _put(cells, cells_of(stage))
    two_f = np.full(segments, np.nan, SEGMENT_TWO_F.dtype)
    if outcome.segment_two_f is not None:
        two_f[:] = outcome.segment_two_f
    return row, stages, two_f


@cache
def _blanks(kind: type) -> tuple[np.ndarray, np.ndarray]:
    return blank(columns_of(kind)), blank(STAGE, MAX_STAGES)


def encode(text: str | bytes, width: int | None = None) -> bytes:
    """UTF-8. What is longer than `width` bytes ends in "...", after a whole character."""
    data = text if isinstance(text, bytes) else text.encode(errors="replace")
    if width is None or len(data) <= width:
        return data
    return data[: width - 3].decode(errors="ignore").encode() + b"..."


def _put(table: np.ndarray | np.void, cells: dict[str, Any]) -> None:
    """Set those of the columns that a table or row has. None is a number that was not measured."""
    fields = table.dtype.fields
    assert fields
    for name, value in cells.items():
        if name in fields:
            if isinstance(value, str):
                value = encode(value, fields[name][0].itemsize)
            table[name] = np.nan if value is None else value
