"""A result file as a list: its survivors, to be confirmed in other data."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from ..physics.parameters import HIGHER, SPIN
from ..physics.source import Source
from ..physics.star import MOST_BRAKING, braking
from ..results.reader import read_results
from ..rows.candidate_list import SOURCE, sources
from ..rows.outcome import has_timing_noise
from .rows import MAX_WIDTHS, Rows

log = logging.getLogger(__name__)

SIGMAS = 5.0  # standard errors in a half-width


def read_survivors(path: Path) -> Rows:
    """A row for each distinct survivor, with widths from its errors at its own epoch.

    A star that glitched is listed as it was afterwards. The errors of one that wanders, or that was
    there only for a while, say nothing of another run, so the job's region holds for it.
    """
    results = read_results(path)
    if pending := np.count_nonzero(results.having("pending")):
        log.warning("%s is unfinished, and its %d pending rows are left out", path, pending)
    indices = np.flatnonzero(results.having("survived"))
    found = results.rows(indices)
    is_distinct = found["same_as"] < 0
    indices = indices[is_distinct]
    found = found[is_distinct]
    columns = {name: found[name].copy() for name in SOURCE}
    errors = {name: found[f"sigma_{name}"].copy() for name in ("f0", "f1", *HIGHER)}
    since = np.nan_to_num(found["ref_gps"] - found["glitch_gps"])
    jumps = [np.nan_to_num(found[name]) for name in ("glitch_f0", "glitch_f1")]
    doubts = [np.nan_to_num(found[f"sigma_glitch_{name}"]) for name in ("f0", "f1")]
    columns["f0"] += jumps[0] + jumps[1] * since
    columns["f1"] += jumps[1]
    errors["f0"] += doubts[0] + doubts[1] * abs(since)
    errors["f1"] += doubts[1]
    errors["sky"] = np.hypot(found["sigma_alpha"] * np.cos(found["delta"]), found["sigma_delta"])
    errors |= {name: found[f"sigma_{name}"] for name in ("asini", "period")}
    errors["tp"] = found["sigma_tasc"]
    errors["ecc"] = np.maximum(found["sigma_ecc"], found["ecc"] * found["sigma_argp"])
    unsteady = has_timing_noise(found) | (found["model"] == b"transient")
    widths = {f"region_{k}": np.where(unsteady, np.nan, SIGMAS * e) for k, e in errors.items()}
    places = [f"row {index}" for index in indices]
    rows = Rows.of(path, places, name=found["name"], **columns, **widths, two_f=found["two_f"])
    _cap_widths(rows)
    rows.carried = True
    return rows


def extrapolate_survivors(rows: Rows, epochs: Any) -> None:
    """Move the rows to these epochs, with their own widths grown to suit."""
    table = rows.table
    moved = sources(table).at(epochs)
    lapse = abs(epochs - table["ref_gps"])
    widths: dict[str, Any] = {p.name: table[f"region_{p.name}"] for p in SPIN}
    by_default = {name: np.isnan(widths[name]) for name in widths}
    for name, most in braking(MOST_BRAKING, table["f0"], table["f1"]).items():
        widths[name] = np.where(by_default[name], abs(most), widths[name])
    grown = Source(**widths, alpha=0, delta=0, ref_gps=0).at(lapse)  # as the parameters would
    for name in widths:
        table[name] = getattr(moved, name)
        table[f"region_{name}"] = np.where(by_default[name], np.nan, getattr(grown, name))
    table["ref_gps"] = epochs
    _cap_widths(rows)


def _cap_widths(rows: Rows) -> None:
    """Cut the widths down to the largest that a job may give."""
    for name, most in MAX_WIDTHS.items():
        rows.table[name] = np.minimum(rows.table[name], most)
