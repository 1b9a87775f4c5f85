"""The lists of the Time-Domain F-statistic pipeline, whose dimensionless units end here.

In text it has written plain lists, summary lines and significance lines. Its older coincidence
program wrote binary files, SHIFT_a-b-c-d_BBBB_H.coi, and today's writes coin_BBBB_H.h5.
"""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import Faults, InputError, refused_if_damaged
from ..base.text import read_bytes, to_number
from ..base.text_lines import Part, first_row
from ..job.data import FPO_TOLERANCE, LOWEST_FPO, TreeSettings
from .comments import all_settings, remarks_of, take_epoch
from .legend import is_set, left_out
from .rows import MAX_ROWS, Rows
from .text_table import Cells, numerals, read_cells

OMEGA_MARGIN = 0.5  # beyond 0 to π: a candidate moved to the reference segment can leave its band

POINT = ["ω", "ω̇", "δ", "α"]  # all that a plain list has
SUMMARY = ["band", "shift", "fpo", "frames", "w", *POINT, "snr"]
SIGNIFICANCE = ["band", "fpo", "fpo+B", "fap", "w", "count", *POINT, "snr", "hemisphere"]
O1_SIGNIFICANCE = [name for name in SIGNIFICANCE if name != "fpo+B"]
NEEDED = ["band", "fpo", *POINT]  # the others matter only if the job selects by them
BAND_AND_HEMISPHERE = re.compile(r"(\d+)_[12]")
RENAMED = {"w": "coincidences", "snr": "snr", "fap": "false_alarm"}
NEEDS_HEADER = (
    "a list in Hz needs the header f0,f1,alpha,delta,ref_gps, or its columns' titles or numbers "
    "under candidates.columns"
)

BAND_IN_NAME = re.compile(r"_(\d{4,6})_[12](?!\d)[^_]*$")
COI_HEAD = np.dtype([("w", "<u2"), ("point", "<f4", 4), ("snr", "<f4")])
BYTES_A_SEGMENT = 6  # after the head: a uint16 number and an int32 position for each of the w
BYTES_A_FRAME = 16  # in the preamble of one variant: 4 int32 for each of its n

COIN_FIELDS = ["avg_f", "avg_fdot", "avg_dec", "avg_ra", "w", "avg_snr"]
COIN_SETTINGS = ("band", "fpo", "dt", "nod", "overlap")
COIN_TRIGGERS = ("shift", "cseg", "n_ccell_trigs", "trig_mns")  # which triggers made a coincidence


def to_hertz(omega: Any, omega_dot: Any, edge: Any, dt: float) -> tuple[Any, Any]:
    """f0 and f1 from ω = 2π (f0 - edge) dt and ω̇ = π f1 dt²."""
    return edge + omega / (2 * np.pi * dt), omega_dot / (np.pi * dt**2)


def pipeline_rows(
    path: Path, places: Any, data: TreeSettings, band: Any, point: np.ndarray, **columns: Any
) -> Rows:
    """Rows from the columns ω, ω̇, δ and α of `point`. A single band may have the number NaN."""
    omega, omega_dot, delta, alpha = np.asarray(point, float).T
    far = abs(omega - np.pi / 2) > np.pi / 2 + OMEGA_MARGIN
    edge = data.edge_of(np.nan_to_num(band))
    f0, f1 = to_hertz(np.where(far, np.nan, omega), omega_dot, edge, data.dt)
    columns |= {"band": band, "f0": f0, "f1": f1, "alpha": alpha, "delta": delta}
    rows = Rows.of(path, places, merge=True, **columns)
    message = "the frequency {} is not the pipeline's ω, which lies between 0 and π; "
    rows.refuse(far, omega, message + NEEDS_HEADER)
    return rows


def check_fpo(rows: Rows, stated: np.ndarray, data: TreeSettings) -> None:
    """Note a fault for each row whose band does not begin where the job puts it."""
    band = rows.table["band"]
    if data.fpo is not None:
        expected, advice = data.fpo, f"data.fpo is {data.fpo:.10g}; correct that, or the list"
    elif data.single_band:
        expected, advice = data.fpo_of(data.band), "the labelled band does not; correct data.band"
    else:
        expected = data.fpo_of(band)
        advice = "data.dt and data.overlap put it elsewhere; give those of the search"
    wrong = abs(stated - expected) > FPO_TOLERANCE * stated
    rows.refuse(wrong, stated, "its band begins at {} Hz, but " + advice)


def read_text_list(part: Part, data: TreeSettings) -> Rows:
    """The rows of a list without a header. Its first row decides the format."""
    if not (first := first_row(part.text)):
        raise InputError(f"{part.path}: is no candidate list of a known format; {NEEDS_HEADER}")
    faults = Faults()
    layout = _layout(first.cells, part.place(first.titles + 1))
    body = read_cells(part.below(first.titles), first.separator, len(first.cells), True)
    pieces = [_columns(cells, layout, part.path, faults) for cells in body]
    faults.check()
    columns = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    rows = _convert(part.path, columns, data)
    remarks = remarks_of(part.text, first.titles)
    take_epoch(rows, remarks)
    rows.left_out += left_out((title, is_set(text)) for title, text in all_settings(remarks))
    if layout is not SUMMARY and first.cells[len(layout) :]:  # a summary's are known
        rows.left_out.append(f"the columns after the first {len(layout)}")
    return rows


def _layout(cells: list[str], place: str) -> list[str]:
    """The names of the columns, by the cells of the first row, which stands at `place`."""
    numbers = [to_number(cell) for cell in cells]
    if BAND_AND_HEMISPHERE.fullmatch(cells[0]):
        return SUMMARY
    if len(cells) >= len(O1_SIGNIFICANCE) and numbers[1] >= LOWEST_FPO:
        return SIGNIFICANCE if numbers[2] >= LOWEST_FPO else O1_SIGNIFICANCE
    if len(cells) > 1 and (abs(numbers[0]) > 2 * np.pi or abs(numbers[1]) > 1):
        raise InputError(f"{place}: does not begin with the pipeline's ω and ω̇; {NEEDS_HEADER}")
    return POINT


def _columns(cells: Cells, layout: list[str], path: Path, faults: Faults) -> dict[str, np.ndarray]:
    """The numbers of these rows by the layout's names, and each row's `line`."""
    is_short = cells.counts < len(layout)
    advice = "correct the row, and keep each format in its own file"
    for line, row in cells.only(is_short):
        names = " ".join(layout)
        faults.add(f"{path}, line {line}: its {len(row)} columns are not `{names}`; {advice}")
    cells = cells.only(~is_short)
    columns = {"line": cells.lines}
    for index, name in enumerate(layout):
        if layout is SUMMARY and name == "band":
            found = map(BAND_AND_HEMISPHERE.fullmatch, cells.texts(index))
            columns[name] = np.array([one[1] if one else np.nan for one in found], float)
        else:
            columns[name] = cells.numbers(index)
        for line, row in cells.only(np.isnan(columns[name])) if name in NEEDED else ():
            faults.add(f"{path}, line {line}: {name} is {row[index][:40]!r}; {advice}")
    return columns


def _convert(path: Path, columns: dict[str, np.ndarray], data: TreeSettings) -> Rows:
    """Columns in the pipeline's units as rows in ours, checked against the job."""
    point = np.column_stack([columns[name] for name in POINT])
    band = columns.get("band", np.nan if data.band is None else data.band)
    extras = {ours: columns[theirs] for theirs, ours in RENAMED.items() if theirs in columns}
    rows = pipeline_rows(path, numerals(columns["line"]), data, band, point, **extras)
    if "fpo" in columns:
        check_fpo(rows, columns["fpo"], data)
    elif data.band is None and data.fpo is None and not rows.faults:
        raise InputError(f"{path}: a plain list names no band; set data.band")
    if "fpo+B" in columns:
        width = columns["fpo+B"] - columns["fpo"]
        wrong = abs(width - 0.5 / data.dt) > 2 * FPO_TOLERANCE * columns["fpo"]
        rows.refuse(wrong, width, "its band is {} Hz wide, not 1/(2 dt); correct data.dt")
    return rows


def is_coi(path: Path) -> bool:
    """Whether a file begins with a count of frames, and has bytes that no text has, nor UTF-16."""
    head = read_bytes(path, 4096)
    return head[1:2] in (b"", b"\0") and bool(re.search(rb"[\x01-\x08\x0e-\x19]", head))


def read_coi(content: bytes, path: Path, data: TreeSettings) -> Rows:
    """The records of either variant. The band comes from the file's name, or from the job."""
    preamble = 2 + BYTES_A_FRAME * int.from_bytes(content[:2], "little")
    # Nothing marks the variant, but the wrong one does not give sound records up to the last byte.
    readings = [_records(content, start) for start in (0, preamble)]
    heads, end = max(readings, key=lambda reading: (reading[1] == len(content), len(reading[0])))
    if end != len(content):
        if not len(heads) and path.suffix != ".coi":
            raise InputError(
                f"{path}: is binary, and neither HDF5 nor a .coi list; "
                "if it is a spreadsheet or compressed, save it as CSV"
            )
        raise InputError(
            f"{path}: is truncated or damaged after {len(heads)} records; restore the file"
        )
    named = BAND_IN_NAME.search(path.name)
    band = int(named[1]) if named else data.band
    if band is None and data.fpo is None:
        raise InputError(f"{path}: its name does not end in _BBBB_H.coi; set data.band")
    if named and data.single_band and data.band not in (None, band):
        raise InputError(f"{path}: is of band {band}, and data.band is {data.band}; leave it out")
    places = [f"record {index + 1}" for index in range(len(heads))]
    number = np.nan if band is None else band
    snr = np.where(np.isnan(heads["snr"]), np.nan, heads["snr"])  # a signalling NaN would warn
    return pipeline_rows(
        path, places, data, number, heads["point"], coincidences=heads["w"], snr=snr
    )


def _records(content: bytes, start: int) -> tuple[np.ndarray, int]:
    """The heads of the sound records from a byte on, and where the last of them ends."""
    ends = [start]
    while (end := ends[-1]) + COI_HEAD.itemsize <= len(content):
        w = int.from_bytes(content[end : end + 2], "little")
        ends.append(end + COI_HEAD.itemsize + BYTES_A_SEGMENT * w)
    heads = np.frombuffer(
        b"".join(content[at : at + COI_HEAD.itemsize] for at in ends[:-1]), COI_HEAD
    )
    with np.errstate(invalid="ignore"):
        sound = (abs(heads["point"]) < [2 * np.pi, 1, 2, 7]).all(1)
        sound &= np.isnan(heads["snr"]) | ((heads["snr"] > 0.1) & np.isfinite(heads["snr"]))
    sound &= (heads["w"] > 0) & (np.array(ends[1:]) <= len(content))
    count = len(heads) if sound.all() else int(sound.argmin())
    return heads[:count], ends[count]


def read_coin(path: Path, data: TreeSettings) -> Rows:
    """The rows of all cell shifts, after checking the search's settings against the job."""
    import h5py

    places = []
    parts = [np.empty((0, len(COIN_FIELDS)))]
    fields = set[str]()
    with refused_if_damaged(path), h5py.File(path, "r", locking=False) as file:
        if "search_par" not in file.attrs or "copts" not in file.attrs:
            raise InputError(
                f"{path}: is HDF5, but lacks the attributes search_par and copts of a "
                "coincidence file; give the pipeline's coin_*.h5"
            )
        stated = {key: float(np.ravel(file.attrs["search_par"])[0][key]) for key in COIN_SETTINGS}
        ref_segment = int(np.ravel(file.attrs["copts"])[0]["refr"])
        for name in sorted(name for name in file if name.startswith("coinc_")):
            parts.append(_coincidences(file[name]))
            places += [f"{name}[{index}]" for index in range(len(parts[-1]))]
            fields.update(file[name].dtype.names or ())
    _check_settings(stated, path, data)
    values = np.concatenate(parts)
    point = values[:, :4] * [1, np.pi * data.dt**2, 1, 1]  # this format alone has Hz/s
    w, snr = np.where(np.isfinite(values), values, np.nan)[:, 4:].T
    rows = pipeline_rows(path, places, data, stated["band"], point, coincidences=w, snr=snr)
    sums = point.sum(axis=1)
    rows.refuse(~np.isfinite(sums), sums, "has {} for a number; restore the file")
    rows.ref_segment = ref_segment
    rows.left_out = sorted(fields - {*COIN_FIELDS, *COIN_TRIGGERS})
    return rows


def _coincidences(dataset: Any) -> np.ndarray:
    """The COIN_FIELDS of one cell shift, as columns. Raises ValueError if they are damaged."""
    if not hasattr(dataset, "size") or (dataset.size or 0) > MAX_ROWS:
        raise ValueError(f"{dataset.name} is no dataset of up to {MAX_ROWS} rows")
    if not dataset.size:
        return np.empty((0, len(COIN_FIELDS)))
    records = dataset.fields(COIN_FIELDS)[:]
    with np.errstate(invalid="ignore"):
        return np.column_stack([records[key].astype(float) for key in COIN_FIELDS])


def _check_settings(stated: dict[str, float], path: Path, data: TreeSettings) -> None:
    """Refuse a file whose search had other settings than the job."""
    faults = Faults()
    for key in ("dt", "nod") if data.fpo is not None else ("dt", "nod", "overlap"):
        if not math.isclose(stated[key], ours := getattr(data, key), rel_tol=1e-6):
            faults.add(
                f"{path}: was searched with {key} {stated[key]:g}, but data.{key} is {ours:g}; "
                "correct the job, or give the lists of these data"
            )
    faults.check()
    fpo = data.fpo_of((data.band or 0) if data.single_band else stated["band"])
    if not math.isclose(stated["fpo"], fpo, rel_tol=FPO_TOLERANCE):
        raise InputError(
            f"{path}: its band begins at {stated['fpo']:.10g} Hz, but the job's at {fpo:.10g} Hz; "
            "set data.fpo, or leave the file out"
        )
