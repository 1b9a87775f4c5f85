"""Reading the compact files of format 4, whose /candidates has only a dismissed row's columns.

Any other row is also stored whole, with its stages, in the table /full_rows.
"""

from typing import Any

import h5py
import numpy as np

from ..lists.table import Table
from ..physics.parameters import PARAMETERS
from ..rows.declaring import Column
from . import columns
from .columns import blank

FULL_ROWS, PREFIXES = "full_rows", "origin_prefixes"  # datasets
FULL_ROW = "full_row"  # the column with a row's index in /full_rows, or -1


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


def expanded(file: h5py.File, short: np.ndarray, full: np.ndarray) -> np.ndarray:
    """Rows of a compact file with all the usual columns.

    `short` are rows of /candidates, and `full` those of /full_rows for the ones that have one.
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
    for name in set(names).intersection(full.dtype.names or ()):
        rows[name][whole] = full[name]
    return rows


def has_full_row(short: np.ndarray) -> np.ndarray:
    """A mask of those rows of /candidates that are stored whole too."""
    return (short[FULL_ROW] >= 0) & (short["verdict"] != b"pending")
