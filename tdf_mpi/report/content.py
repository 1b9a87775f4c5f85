"""All that the report's page says, as plain values for its script."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

import numpy as np

from .. import __version__
from ..base.errors import InputError
from ..campaign.limits import limits_csv
from ..campaign.summary import summarise
from ..fstat.dataset import Dataset
from ..job import Job
from ..lists.job_files import read_injections
from ..physics.parameters import ALWAYS, ANGLES, LINEAR, PARAMETERS
from ..results.columns import LoneRow
from ..results.reader import Results
from ..results.sources import LINE_GAP, read_sources
from .causes import Causes
from .exports import injection_sources, latex_table, line_list
from .overview import overview
from .page import rounded
from .sheets import SheetPlots, corner_plot, data_plots
from .stored_fit import reopened
from .stored_job import stored_job, stored_lines, with_remedy
from .tables import VERDICTS, by_interest, cause_remark, printable, remark, timing_warnings
from .whole_list import SIGNIFICANT, WholeList

# Rows in the table for each significant verdict, which have sheets, and for each other one. These
# trade completeness against the page's size.
MOST_SHEETS, MOST_OTHERS = 10_000, 20_000
MOST_CAUSES = 1000  # in the table that opens the page
TABLE = ("name", "verdict", "fresh_chance", *ALWAYS, "two_f", "threshold", "h0")
EXACT = (*PARAMETERS, "ref_gps", "line_frequency")  # these keep all their digits
OF_ANOTHER = re.compile(r"^(listed|injected|neighbour|subtracted\d)_")  # point than the row's
SPARSE = ("h0_", "sigma_h0_", "penalised_", "subtracted", "neighbour_", "covariance_")
SHOWN_DIGITS = 7  # of the other numbers: more than a sheet prints, and a third less to load
LABELS = {
    "symbols": {name: parameter.symbol for name, parameter in PARAMETERS.items()},
    "cut_axes": {p.name: [p.symbol, p.unit] for p in (*LINEAR.values(), *ANGLES)},
    "always": ALWAYS,
}


def content(results: Results, plots: float, named: Job | None = None) -> dict[str, Any]:
    """The page's data. At most `plots` candidates get the plots that need the data.

    The `named` job says where the data and the lists of lines are now.
    """
    most = {v: MOST_SHEETS if v in SIGNIFICANT else MOST_OTHERS for v in VERDICTS}
    sources = read_sources(results)
    found = overview(results, most, first=sources.indices)
    rows, indices, counts = found.rows, found.indices, dict(found.counts)
    shown = Counter(verdict.decode() for verdict in rows["verdict"])
    for verdict in SIGNIFICANT:  # a running job may have finished more of them
        more = shown[verdict] - min(counts[verdict], MOST_SHEETS)
        counts["pending"] -= more
        counts[verdict] += more
    order = by_interest(rows)
    rows = rows[order]
    indices = indices[order]
    cause_rows = sources.of(rows["source"])
    sheets = np.isin(rows["verdict"], [verdict.encode() for verdict in SIGNIFICANT]).sum()

    warnings = *results.survey.warnings, *timing_warnings(results, sources)
    notes = _row_notes(counts, most) + [f"Warning: {text}." for text in warnings]
    job, lines, injections = None, dict[str, np.ndarray](), list[dict[str, Any]]()
    on_sheets = SheetPlots(results, rows[:sheets], indices[:sheets])
    with _noting(notes, "The plots that need the data are left out") as faults:
        job = stored_job(results, named)
        with _noting(notes, "The known lines are not drawn"):
            lines = stored_lines(results, job) if job.lines else {}
        repeats = cause_rows[:sheets] != indices[:sheets]
        notes += on_sheets.add_from_data(job, lines, repeats, plots)
    with _noting(notes, "The injections are not drawn"):
        injections = _injections(results, job) if job and job.injections else []
    with _noting(notes, "The corner plots are left out"):
        notes += on_sheets.add_corners()
    with _noting(notes, "The backgrounds are left out"):
        on_sheets.add_backgrounds()
    if faults:
        on_sheets.missing["others"] = faults[0] if named else with_remedy(faults[0])
    whole = WholeList(results, sources)
    causes = Causes.strongest(results, sources, dict.fromkeys(SIGNIFICANT, MOST_SHEETS))
    of_list = _of_list(whole, causes, job, lines) | {"injections": injections}
    campaign = None
    if results.is_campaign:
        summary = summarise(results)
        of_list["limits"] = limits_csv(summary.bands)
        bands = [[*rounded(np.array(band[:4]), 12), band.excluded] for band in summary.bands]
        campaign = asdict(summary) | {"bands": bands}
    return {
        "file": results.path.name,
        "made": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC by tdf_mpi {__version__}",
        "path": str(results.path.absolute()),
        "version": results.program_version,
        "job": results.job,
        "tests": asdict(job.followup.tests) if job else {},
        **LABELS,
        "segments": results.segments,
        "cpu_seconds": found.cpu_seconds,
        "counts": counts,
        "repeats": whole.repeats,
        "injections": whole.injections,
        "list": of_list,
        "notes": notes if named else [*map(with_remedy, notes)],
        "units": results.units,
        "meanings": results.meanings,
        "survey": results.survey.findings,
        "table": _columns(rows, TABLE)
        | {"row": indices.tolist(), "cause": cause_rows.tolist(), "remark": [*map(remark, rows)]},
        # These columns go only as far as the significant rows, which come first.
        "sheets": _sheet_columns(
            rows[:sheets], [name for name in results.units if name not in TABLE]
        )
        | _histories(results, indices[:sheets]),
        "plots": on_sheets.from_data,
        "corners": on_sheets.corners,
        "campaign": campaign,
        "backgrounds": on_sheets.backgrounds,
        "missing": on_sheets.missing,
    }


def sheet_content(
    lone: LoneRow, job: Job, data: Dataset, lines: dict[str, np.ndarray], samples: np.ndarray
) -> dict[str, Any]:
    """The data of a page with one sheet: of a row in no file, with any posterior `samples`.

    The `job` has followed it up in these `data`, in which these `lines` are known.
    """
    (row,) = lone.rows
    units = {column.name: column.unit for column in lone.columns}
    sheets = _sheet_columns(lone.rows, [*units]) | _curves(lone.stages[None], lone.two_f[None])
    return {
        **LABELS,
        "tests": asdict(job.followup.tests),
        "segments": data.observation.numbers,
        "units": units,
        "meanings": {column.name: column.meaning for column in lone.columns},
        "table": {"row": [0], "remark": [remark(row)]},
        "sheets": sheets,
        "plots": {0: data_plots(data, row, lines)},
        "corners": {0: corner_plot(samples)} if len(samples) else {},
        "backgrounds": {},
    }


@contextmanager
def _noting(notes: list[str], consequence: str) -> Iterator[list[str]]:
    """A block whose InputError becomes one of the page's `notes`. It gives that error's faults."""
    faults: list[str] = []
    try:
        yield faults
    except InputError as error:
        faults += error.faults
        notes.append(f"{consequence}: {faults[0]}.")


def _of_list(
    whole: WholeList, causes: Causes, job: Job | None, lines: dict[str, np.ndarray]
) -> dict[str, Any]:
    """The page's opening. `lines` has each detector's known lines, as [n, 2] edges in Hz."""
    known = causes.on_known_lines(lines, job.followup.tests.known_lines.margin if job else LINE_GAP)
    unlisted = causes.are_sinusoids & ~known
    described = {
        "row": causes.indices.tolist(),
        "text": [printable(name.encode()) for name in causes.names(known)],
        "count": causes.counts.tolist(),
        "remark": [*map(cause_remark, causes.rows, causes.kinds)],
    }
    described |= _columns(causes.rows, ["name", "verdict", "two_f"])
    listed = [*zip(*described.values(), strict=True)]
    return {
        "funnel": whole.funnel(),
        "maps": whole.maps.described(lines),
        "causes": [dict(zip(described, one, strict=True)) for one in listed[:MOST_CAUSES]],
        "weaker_causes": sum(causes.left_out.values()) + len(listed[MOST_CAUSES:]),
        "lines": line_list(causes, unlisted, whole.line_ranges),
        "unlisted": int(unlisted.sum()),
        "cff": injection_sources(causes),
        "latex": latex_table(causes, with_vetoed=False),
        "latex_with_vetoed": latex_table(causes, with_vetoed=True),
    }


def _injections(results: Results, job: Job) -> list[dict[str, Any]]:
    """The job's hardware injections, at the middle of its data."""
    observation = reopened(results, job)
    middle = (observation.start_gps + observation.end_gps) / 2
    sources = {one.name: one.source.at(middle) for one in read_injections(job, observation)}
    return [
        {"name": name, "f0": source.f0, "alpha": source.alpha, "delta": source.delta}
        for name, source in sources.items()
    ]


def _row_notes(counts: dict[str, int], most: dict[str, int]) -> list[str]:
    """What a reader must know about rows without a verdict, and rows that are not shown."""
    notes = []
    if counts["pending"]:
        notes.append(f"The job is not finished: {counts['pending']:,} candidates are pending.")
    if counts["failed"]:
        notes.append(f"{counts['failed']:,} could not be followed up, and may still be sources.")
    return notes + [
        f"The table has {most[verdict]:,} of the {count:,} {verdict} rows, those of highest 2F;"
        " show --csv prints all."
        for verdict, count in counts.items()
        if count > most[verdict]
    ]


def _sheet_columns(rows: np.ndarray, names: list[str]) -> dict[str, Any]:
    """Columns as lists. Those that most rows leave empty go into one mapping for each row."""
    columns = _columns(rows, names)
    sparse = {name: columns.pop(name) for name in names if name.startswith(SPARSE)}
    columns["sparse"] = [
        {name: cells[k] for name, cells in sparse.items() if _is_filled(cells[k])}
        for k in range(len(rows))
    ]
    return columns


def _is_filled(cell: Any) -> bool:
    return any(map(_is_filled, cell)) if isinstance(cell, list) else cell not in (None, "")


def _columns(rows: np.ndarray, names: Any) -> dict[str, Any]:
    """Columns as lists. A matrix is flattened for each row."""
    columns: dict[str, Any] = {}
    for name in names:
        column = rows[name]
        if column.dtype.kind == "S":
            columns[name] = [printable(text) for text in column.tolist()]
        elif column.dtype.kind in "ib":
            columns[name] = column.astype(int).tolist()
        elif column.ndim > 1:
            columns[name] = [rounded(matrix.ravel(), SHOWN_DIGITS) for matrix in column]
        else:
            exact = OF_ANOTHER.sub("", name) in EXACT
            columns[name] = rounded(column, 17 if exact else SHOWN_DIGITS)
    return columns


def _histories(results: Results, indices: np.ndarray) -> dict[str, Any]:
    """For these rows, the growth through their stages, and each segment's 2F."""
    order = np.argsort(indices)
    return _curves(*(table[np.argsort(order)] for table in results.details(indices[order])))


def _curves(stages: np.ndarray, two_f: np.ndarray) -> dict[str, Any]:
    """The same, from their rows of /stages and of /segment_two_f."""
    used = (own[~np.isnan(own["coherence"])] for own in stages)
    names = "coherence", "snr", "expected_snr", "listed_snr"
    return {
        "growth_curve": [[rounded(own[name]) for name in names] for own in used],
        "segment_two_f": [rounded(own, 3) for own in two_f],
    }
