"""The pipeline's lists in text: plain lists, summary lines and significance lines."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..base.errors import InputError
from ..base.faults import Faults
from ..base.text import to_number
from ..base.text_lines import Part, first_row, has_content
from ..job.data import FPO_TOLERANCE, LOWEST_FPO, TreeSettings
from .epochs import take_statement
from .header import find_header
from .left_out import is_set, left_out
from .rows import Rows, numerals
from .settings import all_settings, remarks_of
from .text_table import Cells, read_cells
from .units import check_fpo, pipeline_rows

POINT = ["ω", "ω̇", "δ", "α"]
PLAIN = POINT
SUMMARY = ["band", "shift", "fpo", "frames", "w", *POINT, "snr"]
SIGNIFICANCE = ["band", "fpo", "fpo+B", "fap", "w", "count", *POINT, "snr", "hemisphere"]
O1_SIGNIFICANCE = [name for name in SIGNIFICANCE if name != "fpo+B"]
LAYOUTS = (SUMMARY, SIGNIFICANCE, O1_SIGNIFICANCE, PLAIN)
NEEDED = ["band", "fpo", *POINT]  # the others matter only if the job selects by them
BAND_AND_HEMISPHERE = re.compile(r"\d+_[12]")
RENAMED = {"w": "coincidences", "snr": "snr", "fap": "false_alarm"}


def read_numeric(part: Part, data: TreeSettings) -> Rows:
    """The rows of a list without a header. Its first row decides the format."""
    path, faults = part.path, Faults()
    if not (first := first_row(part.text)):
        if has_content(part.text):
            raise InputError(
                f"{path}: is no candidate list of a known format; "
                "a CSV list needs the header f0,f1,alpha,delta,ref_gps"
            )
        return replace(Rows.of(path, []), blank=True)
    pieces, layout = list[dict[str, np.ndarray]](), None
    for cells in read_cells(part.below(first.titles), first.separator, len(first.cells), True):
        layouts = _layouts(cells)
        layout = layout or LAYOUTS[layouts[0]]
        if layout is PLAIN and not pieces:
            _refuse_other_table(part, first.cells)
        fits = (layouts == LAYOUTS.index(layout)) & (cells.counts >= len(layout))
        for line, row in cells.only(~fits):
            faults.add(
                f"{path}, line {line}: its {len(row)} columns are not the list's "
                f"`{' '.join(layout)}`; correct the row, and keep each format in its own file"
            )
        pieces.append(_columns(cells.only(fits), layout, path, faults))
    columns = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    with faults:
        rows = _convert(path, numerals(columns["line"]), columns, data)
        remarks = remarks_of(part.text, first.titles)
        take_statement(rows, remarks)
        settings = (s for s in all_settings(remarks) if not s.is_epoch)
        rows.left_out += left_out((title, is_set(value)) for title, value in settings)
        if layout and layout is not SUMMARY and first.cells[len(layout) :]:  # a summary's are known
            rows.left_out.append(f"the columns after the first {len(layout)}")
        rows.faults.check()
    faults.check()
    return rows


def _layouts(cells: Cells) -> np.ndarray:
    """Which of the LAYOUTS each row is of."""
    is_summary = np.array([bool(BAND_AND_HEMISPHERE.fullmatch(t)) for t in cells.texts(0)], bool)
    has_fpo = (cells.counts >= len(O1_SIGNIFICANCE)) & (cells.numbers(1) >= LOWEST_FPO)
    has_band_end = has_fpo & (cells.numbers(2) >= LOWEST_FPO)
    return np.argmax([is_summary, has_band_end, has_fpo, np.ones(len(cells), bool)], axis=0)


def _refuse_other_table(part: Part, cells: list[str]) -> None:
    """If the first row cannot begin with ω and ω̇, say which columns the titles above it lack."""
    if len(cells) >= len(PLAIN):
        omega, omega_dot = map(to_number, cells[:2])
        if not (abs(omega) > 2 * np.pi or abs(omega_dot) > 1):
            return
    header = find_header(part.text, {}, least=1)
    if header and len(header.titles) == len(cells):
        header.check(part)


def _columns(cells: Cells, layout: list[str], path: Path, faults: Faults) -> dict[str, np.ndarray]:
    """The numbers of these rows by the layout's names, and each row's `line`."""
    columns = {"line": cells.lines}
    for index, name in enumerate(layout):
        if layout is SUMMARY and name == "band":
            columns[name] = np.array([text.partition("_")[0] for text in cells.texts(0)], float)
        else:
            columns[name] = cells.numbers(index)
        for line, row in cells.only(np.isnan(columns[name])) if name in NEEDED else ():
            faults.add(
                f"{path}, line {line}: {name} is {row[index][:40]!r}, which is not a number; "
                "correct or remove the row"
            )
    return columns


def _convert(
    path: Path, places: np.ndarray, columns: dict[str, np.ndarray], data: TreeSettings
) -> Rows:
    """Columns in the pipeline's units as rows in ours, checked against the job."""
    point = np.column_stack([columns[name] for name in POINT])
    band = columns.get("band", np.nan if data.band is None else data.band)
    extras = {ours: columns[theirs] for theirs, ours in RENAMED.items() if theirs in columns}
    rows = pipeline_rows(path, places, data, band, point, **extras)
    if "fpo" in columns:
        check_fpo(rows, columns["fpo"], data)
    elif data.band is None and data.fpo is None and not rows.faults:
        raise InputError(f"{path}: a plain list names no band; set data.band")
    if "fpo+B" in columns:
        width = columns["fpo+B"] - columns["fpo"]
        wrong = abs(width - 0.5 / data.dt) > 2 * FPO_TOLERANCE * columns["fpo"]
        rows.refuse(wrong, width, "its band is {} Hz wide, not 1/(2 dt); correct data.dt")
    return rows
