"""All that the report's page says, as plain values for its script."""

import re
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
from ..followup.follower import Follower
from ..job import Job
from ..lists.job_files import read_injections
from ..physics.parameters import ALWAYS, ANGLES, LINEAR, PARAMETERS
from ..results.columns import CANDIDATES
from ..results.reader import Results
from ..results.samples import read_samples, samples_path
from ..results.sources import LINE_GAP, Sources, failed_first, read_sources
from ..rows.declaring import Column
from ..rows.outcome import OF_LINES, SIGNIFICANT, has_verdict
from .exports import injection_sources, latex_table, line_list
from .overview import overview
from .page import rounded
from .sheets import background_plots, corner_plot, corner_plots, data_plots, plots_from_data
from .stored_fit import reopened
from .stored_job import stored_job, stored_lines, with_remedy
from .tables import VERDICTS, by_interest, cause_remark, printable, remark, timing_warnings
from .whole_list import WholeList

# Rows in the table for each significant verdict, which have sheets, and for each other one. These
# trade completeness against the page's size.
MOST_SHEETS, MOST_OTHERS = 10_000, 20_000
MOST_CAUSES = 1000  # in the table that opens the page
TABLE = ("name", "verdict", "fresh_chance", *ALWAYS, "two_f", "threshold", "h0")
EXACT = (*PARAMETERS, "ref_gps", "line_frequency")  # these keep all their digits
OF_ANOTHER = re.compile(r"^(listed|injected|neighbour|subtracted\d)_")  # point than the row's
SPARSE = ("h0_", "sigma_h0_", "penalised_", "subtracted", "neighbour_", "covariance_")
GROWTH = ("coherence", "snr", "expected_snr", "listed_snr")  # of the stages
SHOWN_DIGITS = 7  # of the other numbers: more than a sheet prints, and a third less to load


def content(results: Results, plots: float, named: Job | None = None) -> dict[str, Any]:
    """The page's data. At most `plots` candidates get the plots that need the data.

    The `named` job says where the data and the lists of lines are now.
    """
    most = {v: MOST_SHEETS if v in SIGNIFICANT else MOST_OTHERS for v in VERDICTS}
    sources = read_sources(results)
    found = overview(results, most, first=sources.indices)
    whole = WholeList(results, sources)  # read last, so that it counts all that a running job shows
    order = by_interest(found.rows)
    rows = found.rows[order]
    indices = found.indices[order]
    cause_rows = sources.of(rows["source"])
    table = _columns(rows, TABLE) | {"row": indices.tolist(), "cause": cause_rows.tolist()}
    table["remark"] = [*map(remark, rows)]

    # From here on, only the significant rows matter. They come first in the table.
    sheets = slice(has_verdict(rows, *SIGNIFICANT).sum())
    rows = rows[sheets]
    indices = indices[sheets]
    warnings = *results.survey.warnings, *timing_warnings(results, sources)
    notes = _row_notes(whole.verdicts, most) + [f"Warning: {text}." for text in warnings]
    page: dict[str, Any] = {"plots": {}, "corners": {}, "backgrounds": {}}
    job = None
    lines: dict[str, np.ndarray] = {}
    injections = []
    with _noting(notes, "The plots that need the data are left out") as faults:
        job = stored_job(results, named)
        with _noting(notes, "The known lines are not drawn"):
            lines = stored_lines(results, job) if job.lines else {}
        # Those that stand for causes come before the repeats, and among each the survivors first.
        order = np.argsort(cause_rows[sheets] != indices, kind="stable")
        ranked = {int(indices[place]): rows[place] for place in order}
        page |= plots_from_data(results, job, lines, ranked, plots, notes)
    if faults:
        page["missing"] = {"others": faults[0] if named else with_remedy(faults[0])}
    with _noting(notes, "The injections are not drawn"):
        injections = _injections(results, job) if job and job.injections else []
    with _noting(notes, "The corner plots are left out"):
        samples = read_samples(path := samples_path(results.path))
        page["corners"] = corner_plots(samples, indices, rows)
        if stale := len(np.unique(samples["row"])) - len(page["corners"]):
            notes.append(f"{stale} row(s) of {path.name} are of other results; sample again.")
    with _noting(notes, "The backgrounds are left out"):
        page["backgrounds"] = background_plots(results.path, indices, rows)

    opening = _opening(results, sources, whole, job, lines) | {"injections": injections}
    campaign = None
    if results.is_campaign:
        summary = summarise(results)
        opening["limits"] = limits_csv(summary.bands)
        bands = [[*rounded(np.array(band[:4]), 12), band.excluded] for band in summary.bands]
        campaign = asdict(summary) | {"bands": bands}
    names = [name for name in results.units if name not in TABLE]
    return {
        **page,
        **_labels(results.columns, job),
        "file": results.path.name,
        "made": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC by tdf_mpi {__version__}",
        "path": str(results.path.absolute()),
        "version": results.program_version,
        "job": results.job,
        "segments": results.segments,
        "cpu_seconds": found.cpu_seconds,
        "counts": whole.verdicts,
        "repeats": whole.repeats,
        "injections": whole.injections,
        "list": opening,
        "notes": notes if named else [*map(with_remedy, notes)],
        "survey": results.survey.findings,
        "table": table,
        "sheets": _sheet_columns(rows, names, *results.details(indices)),
        "campaign": campaign,
    }


def sheet_content(
    rows: np.ndarray,
    details: tuple[np.ndarray, np.ndarray],
    job: Job,
    follower: Follower,
    samples: np.ndarray,
) -> dict[str, Any]:
    """The data of a page with one sheet, for `rows` and `details` of one candidate in no file.

    The `job`'s `follower` has made them. The candidate may have posterior `samples`.
    """
    return _labels(CANDIDATES, job) | {
        "segments": follower.data.observation.numbers,
        "table": {"row": [0], "remark": [remark(rows[0])]},
        "sheets": _sheet_columns(rows, [column.name for column in CANDIDATES], *details),
        "plots": {0: data_plots(follower.data, rows[0], dict(follower.lines))},
        "corners": {0: corner_plot(samples)} if len(samples) else {},
        "backgrounds": {},
    }


def _labels(columns: list[Column], job: Job | None) -> dict[str, Any]:
    """What a sheet says beside its row's values."""
    return {
        "symbols": {name: parameter.symbol for name, parameter in PARAMETERS.items()},
        "cut_axes": {p.name: [p.symbol, p.unit] for p in (*LINEAR.values(), *ANGLES)},
        "always": ALWAYS,
        "units": {column.name: column.unit for column in columns},
        "meanings": {column.name: column.meaning for column in columns},
        "tests": asdict(job.followup.tests) if job else {},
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


def _opening(
    results: Results,
    sources: Sources,
    whole: WholeList,
    job: Job | None,
    lines: dict[str, np.ndarray],
) -> dict[str, Any]:
    """The page's first part. `lines` has each detector's known lines, as [n, 2] edges in Hz."""
    causes = sources.strongest(results, dict.fromkeys(SIGNIFICANT, MOST_SHEETS))
    rows = causes.rows
    margin = job.followup.tests.known_lines.margin if job else LINE_GAP
    edges = np.concatenate([np.empty((0, 2)), *lines.values()])
    low, high = (edges + np.array([-margin, margin])).T
    is_near = [np.any((low <= hertz) & (hertz <= high)) for hertz in rows["line_frequency"]]
    is_known = np.array(is_near, bool) | (rows["test_known_lines"] == b"failed")
    # Only those that were shown to be lines, and not all that fail a test which a star would pass.
    unlisted = np.isin(failed_first(rows), OF_LINES) & (rows["line_frequency"] > 0) & ~is_known
    described = _columns(rows, ["name", "verdict", "two_f"]) | {
        "row": causes.indices.tolist(),
        "text": [*map(_cause_name, causes.placed, causes.kinds, is_known)],
        "count": causes.counts.tolist(),
        "remark": [*map(cause_remark, rows, causes.kinds)],
    }
    listed = [*zip(*described.values(), strict=True)][:MOST_CAUSES]
    return {
        "funnel": whole.funnel(),
        "maps": whole.maps(lines),
        "causes": [dict(zip(described, one, strict=True)) for one in listed],
        "weaker_causes": len(sources.indices) - len(listed),
        "lines": line_list(causes, unlisted, whole.line_ranges),
        "unlisted": int(unlisted.sum()),
        "cff": injection_sources(causes),
        "latex": latex_table(causes, sources.number("survived"), with_vetoed=False),
        "latex_with_vetoed": latex_table(causes, len(sources.indices), with_vetoed=True),
    }


def _cause_name(row: np.void, kind: str, is_known: bool) -> str:
    """What to call a cause of this `kind`, by its `placed` row. If a line, it `is_known` or not."""
    what = f"a {kind}"
    if row["injection"]:
        what = f"the injection {printable(row['injection'])}"
    elif kind == "line":
        what = "a known line" if is_known else "an unlisted line"
    return f"{what} at {row['f0']:.4f} Hz" if row["f0"] > 0 else what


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


def _sheet_columns(
    rows: np.ndarray, names: list[str], stages: np.ndarray, two_f: np.ndarray
) -> dict[str, Any]:
    """The named columns as lists, and the rows' `stages` and each segment's `two_f`.

    The columns that most rows leave empty go into one mapping for each row.
    """
    columns = _columns(rows, names)
    sparse = {name: columns.pop(name) for name in names if name.startswith(SPARSE)}
    columns["sparse"] = [
        {name: cells[k] for name, cells in sparse.items() if _is_filled(cells[k])}
        for k in range(len(rows))
    ]
    used = (own[~np.isnan(own["coherence"])] for own in stages)
    columns["growth_curve"] = [[rounded(own[name]) for name in GROWTH] for own in used]
    columns["segment_two_f"] = [rounded(own, 3) for own in two_f]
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
