"""Telling a list's format from its content, and calling the reader for it.

A long list with one header and then only rows is read without holding its text. Only its head is
searched for settings and further headers. If anything but sound rows turns up below that, the list
is read again as a whole, which also names any fault.
"""

import logging
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..base.errors import Faults, InputError
from ..base.file_kinds import (
    CANDIDATES,
    FITS_SIGNATURE,
    HDF5_SIGNATURE,
    RESULTS,
    hdf5_kind,
    refuse_other_kind,
)
from ..base.text import LOST, PIECE, read_bytes, read_pieces, read_text
from ..base.text_lines import Part, has_content
from ..job.data import DataSettings, TreeSettings
from . import latex
from .catalogue import is_catalogue, read_catalogue
from .hdf5_probe import fatal_files
from .header import Header, numbered_header, parts_of
from .key_values import has_points, read_points
from .par_file import is_ephemeris, read_ephemeris
from .pipeline import NEEDS_HEADER, is_coi, read_coi, read_coin, read_text_list
from .rows import MAX_ROWS, Rows, complete_orbits
from .survivors import read_survivors
from .tables import read_table
from .titles import Hints
from .weave import read_weave

log = logging.getLogger(__name__)

NO_HINTS = Hints()
MAX_BYTES = 2 * 2**30  # of one list that is not HDF5, which may be read whole
CLOSING_REMARKS = re.compile(r"(?:\n[#%][^\d\n]*+|\n)*+")  # such as LALSuite's %DONE


def read_lists(
    paths: list[Path],
    data: DataSettings,
    faults: Faults,
    named: tuple[Path | None, ...] = (),
    hints: Hints = NO_HINTS,
) -> list[Rows]:
    """The rows of each list that is sound. The faults of the others are noted.

    A search that finds nothing leaves a blank file, but so does a failed copy. So a blank file is
    refused if it is `named`, and no mere match of a glob, unless it is a .coi, which has no header.
    """
    files, count = [], 0
    fatal = fatal_files([path for path in paths if _begins_with(path, HDF5_SIGNATURE)])
    for path in paths:
        with faults:
            if path in fatal:
                raise InputError(f"{path}: is damaged in its attributes; restore the file")
            rows = read_rows(path, data, hints, may_be_blank=path not in named)
            files.append(rows)
            if (count := count + len(rows.table)) > MAX_ROWS:
                faults.add(_too_many("candidates.file", count))
                return []
    if empty := [rows.path for rows in files if not len(rows.table)]:
        others = f", nor have {len(empty) - 1:,} other lists" if empty[1:] else ""
        log.warning("%s has no rows%s", empty[0], others)
    _log_warnings(files)
    return files


def read_rows(
    path: Path, data: DataSettings, hints: Hints = NO_HINTS, may_be_blank: bool = True
) -> Rows:
    """The checked rows of the list at `path`, in any format. Raises InputError with all faults.

    `data` gives the pipeline's lists their units. A blank list has neither a header nor a row.
    """
    faults = Faults()
    try:
        parts = _read(path, data, hints)
        for rows in parts:
            with faults:
                complete_orbits(rows)
                rows.check()
        faults.check()
    except InputError:
        if not _begins_with(path, FITS_SIGNATURE):  # whose reader has said what it lacks
            refuse_other_kind(path, CANDIDATES)
        raise
    if not (parts or may_be_blank or path.suffix == ".coi"):
        raise InputError(
            f"{path}: is empty, with neither a header nor a row; "
            "restore the file, or take it out of the job"
        )
    return Rows.joined(parts or [Rows.of(path, [])])


def _read(path: Path, data: DataSettings, hints: Hints) -> list[Rows]:
    """The rows of each part of a file, from the reader of its format."""
    if _begins_with(path, FITS_SIGNATURE):
        return read_weave(path, hints)
    if _begins_with(path, HDF5_SIGNATURE):
        is_ours = hdf5_kind(path) is RESULTS
        return [read_survivors(path) if is_ours else read_coin(path, _tree(data, path))]
    if os.path.isfile(path) and os.path.getsize(path) > MAX_BYTES:
        raise InputError(f"{path}: is above the limit of {MAX_BYTES >> 30} GiB; split the list")
    if is_coi(path):
        return [read_coi(read_bytes(path), path, _tree(data, path))]
    if rows := read_long(path, hints):
        return [rows]
    text = read_text(path)
    if (lines := text.count("\n") - 1) > MAX_ROWS:
        raise InputError(_too_many(str(path), lines))
    whole = Part(path, latex.as_csv(text) if latex.is_table(text) else text)
    return [rows for part in parts_of(whole, hints) for rows in _read_text(*part, data, hints)]


def _read_text(part: Part, header: Header | None, data: DataSettings, hints: Hints) -> list[Rows]:
    """The rows of one of the texts that were joined to make a file, with its `header` if any."""
    if header and is_catalogue(part, header, hints):
        return read_catalogue(part, header)
    if header:
        return [read_table(part, header, hints)]
    if has_points(part.text):
        return read_points(part, hints)
    if is_ephemeris(part.text):
        return read_ephemeris(part)
    if header := numbered_header(part, hints):
        return [read_table(part, header, hints)]
    if part.offset:
        raise InputError(f"{part.place(1)}: begins a list without a header; add one, or remove it")
    if not has_content(part.text):
        return []
    return [read_text_list(part, _tree(data, part.path))]


def _log_warnings(files: list[Rows]) -> None:
    """Give each warning once, however many lists share it."""
    paths = defaultdict[str, list[Path]](list)
    for rows in files:
        if rows.left_out:
            rows.warnings.append(
                f"these are not used: {', '.join(dict.fromkeys(rows.left_out))}. If they describe "
                "the source, a true one may be dismissed; candidates.columns says which column is "
                "which"
            )
        for text in dict.fromkeys(rows.warnings):
            paths[text].append(rows.path)
    for text, (first, *others) in paths.items():
        log.warning("%s%s: %s", first, f" and {len(others):,} more" if others else "", text)


def _tree(data: DataSettings, path: Path) -> TreeSettings:
    """The settings that give the pipeline's own lists their units."""
    if not isinstance(data, TreeSettings):
        raise InputError(
            f"{path}: has no header that names its columns, and the pipeline's own lists need its "
            f"tree (data.root); {NEEDS_HEADER}"
        )
    return data


def _begins_with(path: Path, signature: bytes) -> bool:
    with suppress(InputError):  # which reading the file will raise again
        return read_bytes(path, len(signature)) == signature
    return False


def _too_many(place: str, count: int) -> str:
    """The fault of lists that are too long."""
    return (
        f"{place}: has {count:,} rows or more, and the limit for a job is {MAX_ROWS:,}; "
        "divide them among several jobs"
    )


def read_long(path: Path, hints: Hints) -> Rows | None:
    """The rows of a long list with one header; None if it is short, or of another kind."""
    with suppress(InputError):
        pieces = read_pieces(path)
        head = next(pieces, "")
        if len(head) < PIECE // 8 or LOST in head or latex.is_table(head):
            return None
        (part, header), *others = parts_of(Part(path, head), hints)
        if header and not others and not is_catalogue(part, header, hints):
            rows = read_table(part._replace(rest=_only_rows(pieces)), header, hints)
            return None if rows.faults else rows
    return None


def _only_rows(pieces: Iterator[str]) -> Iterator[str]:
    """The pieces of text. Raises InputError at a quote, or a comment that may bear on a row."""
    for piece in pieces:
        if marks := [piece.index(mark) for mark in f'#%"{LOST}' if mark in piece]:
            is_closing = CLOSING_REMARKS.fullmatch("\n" + piece, min(marks))
            if not is_closing or next(pieces, None):
                raise InputError
        yield piece
