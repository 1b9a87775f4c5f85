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
from ..rows.declaring import Column
from ..rows.outcome import SIGNIFICANT, TESTS, has_verdict
from .columns import CANDIDATES, STAGE, blank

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


def todays_columns(file: h5py.File) -> list[Column]:
    """The columns of a file's /candidates, and after them those of today's that it lacks."""
    table = file["candidates"]
    if FULL_ROWS in file:
        longest = file[PREFIXES].dtype.itemsize + len(f"{2**31}]")
        texts = {"name": table.dtype["name"], "origin": f"S{longest}"}
        return [c._replace(dtype=texts.get(c.name, c.dtype)) for c in CANDIDATES]
    about, row = table.attrs, table.dtype
    stored = [Column(n, about[f"{n}.meaning"], about[f"{n}.unit"], row[n], 0) for n in row.names]
    return stored + [column for column in CANDIDATES if column.name not in row.names]


def upgraded(
    file: h5py.File, stored: np.ndarray, indices: np.ndarray, columns: list[Column]
) -> np.ndarray:
    """The rows that /candidates has `stored` at these `indices`, with `todays_columns`."""
    names: Any = stored.dtype.names
    if len(names) == len(columns):
        return stored
    rows = _widened(stored, columns)
    if FULL_ROWS in file:
        _expand(file, stored, rows)
    is_significant = has_verdict(rows, *SIGNIFICANT)
    if file.attrs["format_version"] == 1:
        rows["fitted_phases"] = np.abs(rows["band_phase"]) > 0
        rows["model"] = np.where(np.isnan(rows["f0"]), b"", b"steady")
        job = yaml.safe_load(file.attrs["job"])
        for index in np.flatnonzero(is_significant):
            for key in STATISTICS:
                rows[f"test_{key}"][index] = _state(rows[index], key, job)
    if "glitches" not in names:
        rows["glitches"] = rows["model"] == b"glitch"
    if "source" not in names:  # each row was followed up alone
        own = np.where(is_significant, indices, -1)
        rows["source"] = np.where(rows["same_as"] >= 0, rows["same_as"], own)
    return rows


def upgraded_stages(stages: np.ndarray) -> np.ndarray:
    """Rows of /stages with all of today's columns."""
    return stages if len(stages.dtype.names or ()) == len(STAGE) else _widened(stages, STAGE)


def _widened(table: np.ndarray, columns: list[Column]) -> np.ndarray:
    """The table with these columns. Those that it lacks were not measured.

    But a source had no parameter that its file had no column for, so that is 0.
    """
    whole = blank(columns, table.shape)
    stored = [column.name for column in columns if column.name in (table.dtype.names or ())]
    whole[stored] = table[stored]
    for name in {column.name for column in columns}.difference(stored):
        if name in PARAMETERS:
            whole[name] = 0 * table["f0"]  # NaN if no point was found
        elif name.removeprefix("listed_") in PARAMETERS:
            whole[name] = 0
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


def _expand(file: h5py.File, short: np.ndarray, rows: np.ndarray) -> None:
    """Fill in what a compact file keeps elsewhere of these `rows`, which it stores as `short`."""
    about = file["candidates"].attrs
    for key in about:
        if key.endswith(".value"):  # a column that is the same in all rows
            rows[key.removesuffix(".value")] = about[key]
    prefixes = file[PREFIXES][...][short["origin_prefix"]]
    closing = np.where(np.strings.endswith(prefixes, b"["), b"]", b"")
    rows["origin"] = prefixes + short["origin_line"].astype("S10") + closing
    dismissed = np.flatnonzero(short["verdict"] == b"dismissed")
    levels = zip(short["two_f"][dismissed], short["threshold"][dismissed], strict=True)
    rows["reason"][dismissed] = [b"2F = %.1f is below the threshold of %.1f" % x for x in levels]
    whole, full = _full_rows(file, short)
    for name in set(rows.dtype.names or ()).intersection(full.dtype.names or ()):
        rows[name][whole] = full[name]


def compact_details(file: h5py.File, short: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The stages and the segments' 2F of such rows. They are NaN unless a row is stored whole."""
    whole, full = _full_rows(file, short)
    if "stages" not in (full.dtype.names or ()):
        return blank(STAGE, (len(short), 0)), np.empty((len(short), 0), "<f4")
    stages = blank(STAGE, (len(short), *full["stages"].shape[1:]))
    two_f = np.full((len(short), len(file["segments"])), np.nan, "<f4")
    stages[whole] = _widened(full["stages"], STAGE)
    two_f[whole] = full["segment_two_f"]
    return stages, two_f


def _full_rows(file: h5py.File, short: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A mask of those rows of /candidates that are stored whole too, and those of /full_rows."""
    whole = (short[FULL_ROW] >= 0) & (short["verdict"] != b"pending")
    rising, order = np.unique(short[FULL_ROW][whole], return_inverse=True)
    return whole, file[FULL_ROWS][rising][order]
