"""Reading the tables of an earlier release as today's. The files themselves are never changed.

Formats 1 to 4 lack some columns. In a compact file of format 4, /candidates has only the columns
of a dismissed row, and any other row is also stored whole, with its stages, in /full_rows.
"""

import re
from typing import Any

import h5py
import numpy as np
import yaml

from ..physics.parameters import PARAMETERS
from ..rows.candidate_list import Table
from ..rows.declaring import Column
from ..rows.outcome import TESTS
from . import columns
from .columns import LISTED_SINCE, OUTCOME, STAGE, blank

# For each test, a statistic that it always leaves in a row of format 1 if it was run.
STATISTICS = {
    "growth": "growth",
    "detectors": "agreement",
    "doppler_off": "line_advantage",
    "known_lines": "known_lines_share",
    "echoes": "echo_two_f",
    "background": "background",
}

FULL_ROWS, PREFIXES = "full_rows", "origin_prefixes"  # datasets
FULL_ROW = "full_row"  # the column with a row's index in /full_rows, or -1


def missing_columns(dtype: np.dtype) -> list[Column]:
    """The columns of today's /candidates that a file's lacks."""
    return [
        column for column in (*OUTCOME, *LISTED_SINCE) if column.name not in (dtype.names or ())
    ]


def upgraded(rows: np.ndarray, job: str) -> np.ndarray:
    """Rows of /candidates with all of today's columns. What was not measured then is NaN."""
    if not (missing := missing_columns(rows.dtype)):
        return rows
    whole = _widened(rows, missing)
    _zero_where_lacking(whole, missing)
    if "fitted_phases" not in (rows.dtype.names or ()):  # format 1
        whole["fitted_phases"] = np.abs(rows["band_phase"]) > 0
        whole["model"] = np.where(np.isnan(rows["f0"]), b"", b"steady")
        settings = yaml.safe_load(job)
        for index in np.flatnonzero(np.isin(rows["verdict"], [b"survived", b"vetoed"])):
            for key in STATISTICS:
                whole[f"test_{key}"][index] = _state(rows[index], key, settings)
    if "glitches" not in (rows.dtype.names or ()):
        whole["glitches"] = whole["model"] == b"glitch"
    return whole


def own_sources(rows: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """The `source` of rows that were each followed up alone, and have these indices."""
    is_significant = np.isin(rows["verdict"], [b"survived", b"vetoed"])
    return np.where(rows["same_as"] >= 0, rows["same_as"], np.where(is_significant, indices, -1))


def upgraded_stages(stages: np.ndarray) -> np.ndarray:
    """Rows of /stages with all of today's columns."""
    if missing := [column for column in STAGE if column.name not in (stages.dtype.names or ())]:
        _zero_where_lacking(stages := _widened(stages, missing), missing)
    return stages


def _zero_where_lacking(table: np.ndarray, added: list[Column]) -> None:
    """A source had no parameter that its file had no column for."""
    for name in (column.name for column in added):
        if name.removeprefix("listed_") in PARAMETERS:
            table[name] = 0 * table["f0"] if name in PARAMETERS else 0  # NaN if none was found


def _widened(table: np.ndarray, columns: list[Column]) -> np.ndarray:
    """The table with more columns, which hold their defaults."""
    tables = table, blank(columns, table.shape)
    parts = {name: one[name] for one in tables for name in one.dtype.names or ()}
    whole = np.empty(table.shape, [(n, p.dtype, p.shape[table.ndim :]) for n, p in parts.items()])
    for name, part in parts.items():
        whole[name] = part
    return whole


def _state(row: np.void, key: str, job: dict[str, Any]) -> str:
    """A test's state in format 1, whose reason named one test first and the others last."""
    reason = row["reason"].decode(errors="replace")
    others = re.search(r"\(it also fails: ([^()]*)\)$", reason)
    named = [reason, *(others[1].split(", ") if others else ())]
    if any(text.startswith(TESTS[key]) for text in named):
        return "failed"
    if not job["followup"]["tests"][key]["enabled"]:
        return "off"
    if row["injection"]:
        return "waived"
    if key == "known_lines" and not job["lines"]:
        return "no list"
    return "not run" if np.isnan(row[STATISTICS[key]]) else "passed"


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
    described = columns.candidate_columns(listed)
    return described + missing_columns(columns.dtype_of(described))


def expanded(file: h5py.File, short: np.ndarray) -> np.ndarray:
    """The `short` rows of a compact file's /candidates, with all the usual columns."""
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
    whole, full = _full_rows(file, short)
    for name in set(names).intersection(full.dtype.names or ()):
        rows[name][whole] = full[name]
    return rows


def compact_details(file: h5py.File, short: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The stages and the segments' 2F of such rows. They are NaN unless a row is stored whole."""
    whole, full = _full_rows(file, short)
    if "stages" not in (full.dtype.names or ()):
        return blank(STAGE, (len(short), 0)), np.empty((len(short), 0), "<f4")
    stages = blank(STAGE, (len(short), *full["stages"].shape[1:]))
    two_f = np.full((len(short), len(file["segments"])), np.nan, "<f4")
    for name in full["stages"].dtype.names or ():
        stages[name][whole] = full["stages"][name]
    two_f[whole] = full["segment_two_f"]
    return stages, two_f


def _full_rows(file: h5py.File, short: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A mask of those rows of /candidates that are stored whole too, and those of /full_rows."""
    whole = (short[FULL_ROW] >= 0) & (short["verdict"] != b"pending")
    rising, order = np.unique(short[FULL_ROW][whole], return_inverse=True)
    return whole, file[FULL_ROWS][rising][order]
