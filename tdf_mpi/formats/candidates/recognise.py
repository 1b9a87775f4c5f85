"""Telling a list's format from its content."""

import os
from pathlib import Path

from ...errors import InputError
from ...job.data import DataSettings
from ...text import decode, read_bytes
from .coi import read_coi
from .coin import SIGNATURE, read_coin
from .header import find_header
from .named import read_named
from .numeric import read_numeric
from .rows import MAX_ROWS, Rows

MAX_BYTES = 2 * 2**30  # of one list that is not HDF5, which is read whole


def read_rows(path: Path, data: DataSettings) -> Rows:
    """The checked rows of a list in any format. Raises InputError with all faults."""
    if read_bytes(path, len(SIGNATURE)) == SIGNATURE:
        rows = read_coin(path, data)
    elif os.path.getsize(path) > MAX_BYTES:
        raise InputError(f"{path}: is above the limit of {MAX_BYTES >> 30} GiB; split the list")
    elif (text := decode(read_bytes(path), path)) is None:
        rows = read_coi(read_bytes(path), path, data)
    elif (lines := text.count("\n") - 1) > MAX_ROWS:
        raise too_many(str(path), lines)
    elif header := find_header(text):
        rows = read_named(text, path, header)
    else:
        rows = read_numeric(text, path, data)
    rows.check()
    return rows


def too_many(place: str, count: int) -> InputError:
    """The refusal of lists that are too long."""
    return InputError(
        f"{place}: has {count:,} rows or more, and the limit for a job is {MAX_ROWS:,}; "
        "divide them among several jobs"
    )
