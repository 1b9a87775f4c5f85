"""Result rows as text: their order, remarks and warnings, tables for a terminal, and CSV."""

import csv
import re
from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np

from ..physics.detectors import DETECTORS
from ..physics.parameters import ALWAYS, HIGHER, ORBIT_NAMES, PARAMETERS, STEADY
from ..results.reader import Results
from ..results.sources import Sources
from ..rows.outcome import has_verdict

if TYPE_CHECKING:  # its statistics take long to import
    from ..campaign.summary import Summary

VERDICTS = ("survived", "vetoed", "failed", "dismissed", "pending")  # in order of interest
RUNS_DISAGREE = 1e-3  # the chance below which a survivor's remark says so
SAME_PHASE = 0.35  # rad within which two offsets are the same: a few errors of a faint source's
UNSTEADY = {
    b"glitch": "a glitch of {row[glitch_f0]:.2e} Hz at GPS {row[glitch_gps]:.0f}",
    b"wandering": "wandering, and coherent for {days:.3g} days",
    b"transient": "a transient, there for {days:.3g} days from GPS {row[transient_gps]:.0f}",
    b"plugin": "a plug-in's model fits best",
}
# Where a formula would begin, also for a spreadsheet that splits cells at semicolons.
FORMULA = re.compile(r"""(?:^|(?<=;))(?=[\s"]*[-=+@＝＋－＠])""")
# What would become a number or a date, and lose its spelling. A short whole number keeps it.
NUMERIC = re.compile(r"(?!(0|[1-9]\d{0,10})$)\s*\.?\d[-+.,/:%\d\seE]*")


def printable(text: bytes) -> str:
    """Stored text, with whatever could steer a terminal or hide other text shown as an escape."""
    decoded = text.decode(errors="backslashreplace")
    if decoded.isprintable():
        return decoded
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in decoded)


def by_interest(rows: np.ndarray) -> np.ndarray:
    """The indices that sort rows by verdict, and within it by falling 2F."""
    rank = np.select([has_verdict(rows, v) for v in VERDICTS], range(len(VERDICTS)))
    return np.lexsort((-rows["two_f"], rank))


def cause_table(results: Results, sources: Sources, most: Mapping[str, int]) -> str:
    """The strongest causes, up to so many of each verdict, each with how many rows it explains."""
    causes = sources.strongest(results, most)
    rows = causes.rows
    columns = [
        ["row", *map(str, causes.indices)],
        *([name, *map(printable, rows[name])] for name in ("name", "verdict")),
        ["kind", *causes.kinds],
        ["rows", *map(str, causes.counts)],
        *_numbers(causes.placed),
        ["reason", *map(cause_remark, rows, causes.kinds)],
    ]
    weaker = {verdict: sources.number(verdict) - causes.number(verdict) for verdict in most}
    more = ", ".join(f"{count} {verdict}" for verdict, count in weaker.items() if count)
    return _lay_out(columns, texts=4) + (f"\nand weaker causes: {more}" if more else "")


def verdict_table(rows: np.ndarray, indices: np.ndarray) -> str:
    """Rows of /candidates, which have these indices in the file, the most interesting first."""
    order = by_interest(rows)
    rows = rows[order]
    texts = [[name, *map(printable, rows[name])] for name in ("name", "verdict")]
    columns = [["row", *map(str, indices[order])], *texts, *_numbers(rows)]
    return _lay_out([*columns, ["reason", *map(remark, rows)]], texts=3)


def campaign_tables(summary: "Summary") -> str:
    """A campaign's tables, and its result in a sentence."""
    parts = []
    for section in summary.sections:
        columns = [*map(list, zip(*section.rows, strict=True)), [""] * len(section.rows)]
        parts.append(f"{section.title}\n{_lay_out(columns, texts=1)}\n{section.remark}".strip())
    return "\n\n".join([*parts, summary.sentence])


def remark(row: np.void) -> str:
    """Why a row did not survive, or what is known of its source."""
    parts = [printable(row["reason"])]
    if row["verdict"] == b"survived":
        if row["model"] in UNSTEADY:
            parts.append(UNSTEADY[row["model"]].format(row=row, days=row["coherence"] / 86400))
        if row["glitches"] > (row["model"] == b"glitch"):
            parts.append(f"{row['glitches']} glitch(es) in all")
        if row["rivals"]:
            parts.append(f"its errors allow for {row['rivals']} rival fit(s)")
        if row["runs_p"] < RUNS_DISAGREE:
            parts.append(f"its runs differ in h0, with a chance of {row['runs_p']:.1g}")
        if row["injection"]:
            parts.append(f"the injection {printable(row['injection'])}")
        if (two_f := row["neighbour_two_f"]) > 0:
            parts.append(f"another source at {row['neighbour_f0']:.6f} Hz has 2F = {two_f:.0f}")
    elif row["h0_95"] > 0:
        spin_down = row["h0_95"] / row["spin_down_h0"]
        beside = f", {spin_down:.3g} times the spin-down limit" if spin_down > 0 else ""
        parts.append(f"h0 < {row['h0_95']:.2e} at 95%{beside}")
    for name in DETECTORS:
        if abs(phase := row[f"phase_{name.lower()}"]) > 0:
            parts.append(f"{name} is out of phase by {phase:+.2f} rad")
    if row["same_as"] >= 0:
        parts.append(f"the same source as row {row['same_as']}")
    return "; ".join(filter(None, parts))


def cause_remark(row: np.void, kind: str) -> str:
    """The `remark` of a row that stands for a cause of this kind."""
    is_unclaimed = kind == "star" and row["verdict"] == b"vetoed" and not row["injection"]
    is_unclaimed &= row["test_plugin"] != b"failed"
    return remark(row) + "; no row has that star in its region, so follow it up" * int(is_unclaimed)


def as_measured(rows: np.ndarray) -> np.ndarray:
    """A copy of some rows, with NaN for each parameter that is `unmeasured`."""
    rows = rows.copy()
    for row in np.flatnonzero(rows["unmeasured"]):
        for name in rows["unmeasured"][row].decode().split():
            rows[name][row] = np.nan
    return rows


def _numbers(rows: np.ndarray) -> list[list[str]]:
    """The columns of the best point, each under its title. Those that no row has are left out."""
    rows = as_measured(rows)
    shown = [p for p in STEADY if p.name in ALWAYS or np.nan_to_num(rows[p.name]).any()]
    numbers = {
        p.name: (p.name if p.unit in ("rad", "") else f"{p.name} ({p.unit})", p.style)
        for p in shown
    }
    if not np.isnan(rows["fresh_chance"]).all():
        fresh = {"fresh_chance": ("fresh chance", ".1e"), "fresh_two_f": ("fresh 2F", ".1f")}
        numbers = fresh | numbers
    numbers["two_f"] = ("2F", ".1f")
    return [[title, *_cells(rows, name, style)] for name, (title, style) in numbers.items()]


def _cells(rows: np.ndarray, name: str, style: str) -> list[str]:
    """A column's values, with a dash for what is unknown and for what a source lacks."""
    values = rows[name]
    if name in ORBIT_NAMES:
        values = np.where(rows["asini"] != 0, values, np.nan)
    elif name in HIGHER:
        values = np.where(values != 0, values, np.nan)
    return ["-" if np.isnan(value) else format(value, style) for value in values]


def _lay_out(columns: Sequence[list[str]], texts: int) -> str:
    """Columns side by side. The first `texts` and the last are flush left, the rest flush right."""
    padded = [
        [format(cell, f"{'<' if i < texts else '>'}{max(map(len, column))}") for cell in column]
        for i, column in enumerate(columns[:-1])
    ]
    return "\n".join("  ".join(cells).rstrip() for cells in zip(*padded, columns[-1], strict=True))


def timing_warnings(results: Results, sources: Sources) -> list[str]:
    """A warning for each detector that is out of phase for more than one surviving source."""
    survivors = sources.indices[sources.rows["verdict"] == b"survived"]
    rows = results.rows(survivors, [f"phase_{name.lower()}" for name in DETECTORS])
    warnings = []
    for name in DETECTORS:
        phases = rows[f"phase_{name.lower()}"]
        measured = np.count_nonzero(~np.isnan(phases))
        phases = phases[np.abs(phases) > 0]
        if len(phases) < 2:
            continue
        mean = np.angle(np.exp(1j * phases).sum())
        if np.abs(np.angle(np.exp(1j * (phases - mean)))).max() < SAME_PHASE:
            offset = f"by the same {mean:+.2f} rad"
        else:  # as a wrong clock does at different frequencies
            offset = "by differing amounts"
        warnings.append(
            f"{name} is out of phase with the other detectors, {offset}, for {len(phases)} of "
            f"{measured} surviving sources; check {name}'s timing, the sign of its calibration "
            "and data.fft_starts, since fainter signals may be lost"
        )
    return warnings


def write_csv(results: Results, stream: TextIO) -> None:
    """Write a header and every row. Numbers keep all digits; what was not measured is empty."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(_csv_columns(results.rows(np.empty(0, int))))
    for rows in results.blocks():
        writer.writerows(zip(*map(_csv_cells, _csv_columns(rows).values()), strict=True))


def _as_text(text: str) -> str:
    """The text, behind an apostrophe if a spreadsheet would take it for anything else."""
    return f"'{text}" if NUMERIC.fullmatch(text) else FORMULA.sub("'", text)


def _csv_columns(rows: np.ndarray) -> dict[str, np.ndarray]:
    """The columns by name, with one for each distinct element of the covariance."""
    columns = {name: rows[name] for name in rows.dtype.names or () if rows[name].ndim == 1}
    for (i, one), (j, other) in combinations_with_replacement(enumerate(ALWAYS), 2):
        columns[f"covariance_{one}_{other}"] = rows["covariance"][:, i, j]
    for other in PARAMETERS:
        for i, one in enumerate(() if other in ALWAYS else ALWAYS):
            columns[f"covariance_{one}_{other}"] = rows[f"covariance_{other}"][:, i]
    return columns


def _csv_cells(column: np.ndarray) -> list[Any]:
    if column.dtype.kind == "S":
        return [_as_text(printable(text)) for text in column.tolist()]
    return np.where(np.isnan(column), "", column.astype(object)).tolist()
