"""The `show` command: a result file's progress and verdicts, or all of its rows as CSV."""

import io
import sys
from pathlib import Path

import numpy as np

from ..base.errors import InputError, Status
from ..report.overview import overview
from ..report.tables import campaign_tables, cause_table, timing_warnings, verdict_table, write_csv
from ..results.reader import Results, read_results
from ..results.sources import read_sources

# Of each verdict, so many causes and so many rows without one make a few screens.
CAUSES = {"survived": 100, "vetoed": 30}
ROWS = {"failed": 20, "dismissed": 20}
MOST_OF_A_CAUSE = 100  # rows


def show(path: Path, csv: bool = False, source: int | None = None) -> int:
    """Print the file as it is now, which may be while its job runs; or the rows of one `source`."""
    results = read_results(path)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name must not fail in an ASCII locale
        sys.stdout.reconfigure(encoding="utf-8" if csv else None, errors="backslashreplace")
    if csv:
        write_csv(results, sys.stdout)
    elif source is not None:
        print(_rows_of_cause(results, source))
    else:
        print(_summary(results))
    return Status.FINISHED


def _summary(results: Results) -> str:
    """The progress, the strongest causes, and the strongest rows that have none."""
    found = overview(results, ROWS)
    counts = found.counts
    lines = [f"{results.path}: {_progress(counts, found.cpu_seconds)}"]
    if results.count:
        lines.append(", ".join(f"{count} {verdict}" for verdict, count in counts.items() if count))
    if results.is_campaign:
        from ..campaign.summary import summarise

        return "\n".join([*lines, "", campaign_tables(summarise(results))])
    sources = read_sources(results)
    if len(sources.indices):
        lines += ["", cause_table(results, sources, CAUSES)]
    if (sources.counts > 1).any():
        lines.append("--source ROW lists the rows of a cause")
    if len(found.rows):
        lines += ["", verdict_table(found.rows, found.indices)]
    if more := [f"{counts[v] - most} {v}" for v, most in ROWS.items() if counts[v] > most]:
        lines.append(f"and {', '.join(more)} more; --csv prints all rows")
    warnings = [*results.survey.warnings, *timing_warnings(results, sources)]
    return "\n".join(lines + [f"warning: {warning}" for warning in warnings])


def _rows_of_cause(results: Results, row: int) -> str:
    """The table of the first rows that have the same cause as this one."""
    if not 0 <= row < results.count:
        raise InputError(f"--source: {results.path} has no row {row}; they are counted from 0")
    sources = read_sources(results)
    (cause,) = sources.of(results.rows(np.array([row]))["source"])
    if cause < 0:
        raise InputError(f"--source: row {row} has no cause; give one that survived or was vetoed")
    is_own = [sources.of(rows["source"]) == cause for rows in results.blocks()]
    indices = np.flatnonzero(np.concatenate(is_own))
    shown = indices[:MOST_OF_A_CAUSE]
    table = verdict_table(results.rows(shown), shown)
    more = len(indices) - len(shown)
    return table + (f"\nand {more} more; --csv prints all rows" if more else "")


def _progress(counts: dict[str, int], cpu_seconds: float) -> str:
    """How much is done, and what the rest will cost at the same rate."""
    total = sum(counts.values())
    left = counts["pending"]
    if not total:
        return "no candidates"
    done = total - left
    text = f"{done} of {total} candidates done ({100 * done // total}%)"
    if done:
        text += f" in {_cpu_time(cpu_seconds)}"
    if done and left:
        text += f"; about {_cpu_time(cpu_seconds / done * left)} to go"
    return text


def _cpu_time(seconds: float) -> str:
    return f"{seconds:.1f} CPU s" if seconds < 3600 else f"{seconds / 3600:.1f} core-hours"
