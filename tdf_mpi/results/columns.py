"""The result file's tables and columns, derived from the types that they store."""

from functools import cache
from typing import Any

import numpy as np

from ..physics.parameters import ANGLES, PARAMETERS, STEADY
from ..rows.candidate import Candidate
from ..rows.candidate_list import WIDTHS, CandidateList, Table
from ..rows.declaring import Column, cells_of, columns_of
from ..rows.outcome import MAX_STAGES, Outcome, Stage

FORMAT_VERSION = 5


OUTCOME = columns_of(Outcome)
STAGE = columns_of(Stage)
SEGMENT_TWO_F = Column("segment_two_f", "2F of each segment at the best point", dtype="<f4")
SAME_AS = Column(
    "same_as", "the row of a stronger survivor at the same source, or -1", "", "<i8", -1
)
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
# By a column of a candidate list, the file's. A list's own types go before those given here.
LISTED = {
    column.name.removeprefix("listed_"): column
    for column in (
        Column("name", "the candidate's name", "", "S16", ""),
        Column("band", "the band that it was found in", "", "<i8", 0),
        Column("origin", "the file and the line or row that it came from", "", "S16", ""),
        Column("repeats", "how many other rows of the lists were merged into it", "", "<i4", 0),
        *(Column(f"listed_{p.name}", f"{p.meaning}, as listed", p.unit) for p in STEADY),
        Column("listed_ref_gps", "the epoch of listed_f0", "GPS s"),
        Column("distance", "the star's distance, if the list gives it", "kpc"),
        *(
            Column(
                name,
                f"the row's own half-width of {key}",
                PARAMETERS.get(key, ANGLES[0]).unit.removeprefix("GPS "),
            )
            for name, key in WIDTHS.items()
        ),
    )
}
CANDIDATES = [*LISTED.values(), *OUTCOME, SAME_AS]  # all that /candidates has today


def candidate_columns(table: Table, kind: type[Outcome]) -> list[Column]:
    """The columns of /candidates for the list in `table`, and for outcomes of this `kind`.

    Text is wide enough for the longest. An outcome's columns are adjacent, with its verdict first.
    """
    listed = {}
    for name in table.names:
        dtype = table[name].dtype
        if dtype.kind == "S":
            dtype = np.dtype(f"S{np.strings.str_len(table[name]).max(initial=1)}")
        listed[name] = LISTED[name]._replace(dtype=dtype, default=0)
    return [listed.pop("name"), *columns_of(kind), SAME_AS, *listed.values()]


def listed_candidate(row: np.void) -> Candidate:
    """The candidate that a row of /candidates began as."""
    cells = {name: row[column.name] for name, column in LISTED.items()}
    return CandidateList(Table(1, cells), 1, 1)[0]


def lone_rows(candidate: Candidate, outcome: Outcome) -> np.ndarray:
    """The table /candidates of one candidate that is in no list."""
    rows = blank(CANDIDATES, 1)
    _put(rows, {"name": "candidate", "band": candidate.band, "origin": "Python"})
    _put(rows, {f"listed_{name}": value for name, value in candidate.source.columns().items()})
    _put(rows, cells_of(outcome))
    return rows


def dtype_of(columns: list[Column]) -> np.dtype:
    """The type of a row with these columns."""
    return np.dtype([(column.name, column.dtype) for column in columns])


def blank(columns: list[Column], shape: Any = ()) -> np.ndarray:
    """A table that holds the columns' defaults."""
    row = np.zeros((), dtype_of(columns))
    _put(row, {column.name: column.default for column in columns})
    # Copying the row's bytes is much quicker than numpy, which copies each column by itself.
    return np.ndarray(shape, row.dtype, bytearray(row.tobytes()) * int(np.prod(shape)))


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
    row, stages = (np.frombuffer(bytearray(data), dtype) for data, dtype in _blanks(kind))
    _put(row[0], cells_of(outcome))
    for cells, stage in zip(stages, outcome.stages, strict=False):
        _put(cells, cells_of(stage))
    two_f = np.full(segments, np.nan, SEGMENT_TWO_F.dtype)
    if outcome.segment_two_f is not None:
        two_f[:] = outcome.segment_two_f
    return row[0, ...], stages, two_f


@cache
def _blanks(kind: type) -> list[tuple[bytes, np.dtype]]:
    """A blank outcome of this kind and its stages, as bytes, which are quick to copy."""
    return [(t.tobytes(), t.dtype) for t in (blank(columns_of(kind)), blank(STAGE, MAX_STAGES))]


def _encoded(text: str, width: int) -> bytes:
    """UTF-8. What is longer than `width` bytes ends in "...", after a whole character."""
    data = text.encode(errors="replace")
    if len(data) <= width:
        return data
    return data[: width - 3].decode(errors="ignore").encode() + b"..."


def _put(table: np.ndarray | np.void, cells: dict[str, Any]) -> None:
    """Set those of the columns that a table or row has. None is a number that was not measured."""
    fields = table.dtype.fields
    assert fields
    for name, value in cells.items():
        if name in fields:
            if isinstance(value, str):
                value = _encoded(value, fields[name][0].itemsize)
            table[name] = np.nan if value is None else value
