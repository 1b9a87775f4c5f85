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
from dataclasses import replace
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
from ..base.text_lines import Part
from ..job.data import DataSettings, TreeSettings
from . import latex
from .catalogue import find_catalogue, read_catalogue
from .hdf5_probe import fatal_files
from .header import Header, numbered_header, parts_of
from .key_values import has_points, lost_rows, read_points
from .left_out import warning
from .par_file import is_ephemeris, read_ephemeris
from .pipeline import is_coi, read_coi, read_coin, read_text_list
from .rows import MAX_ROWS, Rows, complete_orbits
from .survivors import read_survivors
from .tables import read_named
from .titles import Assigned, Constants
from .weave import read_weave

log = logging.getLogger(__name__)


MAX_BYTES = 2 * 2**30  # of one list that is not HDF5, which may be read whole

CLOSING_REMARKS = re.compile(r"(?:\n[#%][^\d\n]*+|\n)*+")  # such as LALSuite's %DONE


def read_lists(
    paths: list[Path],
    data: DataSettings,
    faults: Faults,
    named: tuple[Path | None, ...] = (),
    assigned: Assigned | None = None,
    constants: Constants | None = None,
) -> list[Rows]:
    """The rows of each list that is sound. The faults of the others are noted.

    A search that finds nothing leaves a blank file, but so does a failed copy. So a blank file is
    refused if it is `named`, and no mere match of a glob, unless it is a .coi, which has no header.
    `assigned` and `constants` are the job's candidates.columns and candidates.constants.
    """
    files, count = [], 0
    fatal = fatal_files([path for path in paths if _begins_with(path, HDF5_SIGNATURE)])
    for path in paths:
        with faults:
            if path in fatal:
                raise InputError(f"{path}: is damaged in its attributes; restore the file")
            rows = read_rows(path, data, assigned, constants)
            if rows.blank and path in named and path.suffix != ".coi":
                raise InputError(
                    f"{path}: is empty, with neither a header nor a row; "
                    "restore the file, or take it out of the job"
                )
            files.append(rows)
            if (count := count + len(rows.numbers)) > MAX_ROWS:
                faults.add(_too_many("candidates.file", count))
                return []
    if empty := [rows.path for rows in files if not len(rows.numbers)]:
        others = f", nor have {len(empty) - 1:,} other lists" if empty[1:] else ""
        log.warning("%s has no rows%s", empty[0], others)
    _log_warnings(files)
    return files


def read_rows(
    path: Path,
    data: DataSettings,
    assigned: Assigned | None = None,
    constants: Constants | None = None,
) -> Rows:
    """The checked rows of a list in any format. Raises InputError with all faults."""
    if _begins_with(path, FITS_SIGNATURE):
        return _checked(read_weave(path, assigned or {}))
    try:
        return _checked(_read(path, data, assigned or {}, constants or {}))
    except InputError:
        refuse_other_kind(path, CANDIDATES)
        raise


def _checked(parts: list[Rows]) -> Rows:
    """The rows of all parts of a file, once they have passed their checks."""
    faults = Faults()
    for rows in parts:
        with faults:
            complete_orbits(rows)
            rows.check()
    faults.check()
    return Rows.joined(parts)


def _read(path: Path, data: DataSettings, assigned: Assigned, constants: Constants) -> list[Rows]:
    """The rows of each part of a file, from the reader of its format."""
    if _begins_with(path, HDF5_SIGNATURE):
        is_ours = hdf5_kind(path) is RESULTS
        return [read_survivors(path) if is_ours else read_coin(path, _tree(data, path))]
    if os.path.isfile(path) and os.path.getsize(path) > MAX_BYTES:
        raise InputError(f"{path}: is above the limit of {MAX_BYTES >> 30} GiB; split the list")
    if is_coi(path):
        return [read_coi(read_bytes(path), path, _tree(data, path))]
    if rows := read_long(path, assigned, constants):
        return [rows]
    text = read_text(path)
    if (lines := text.count("\n") - 1) > MAX_ROWS:
        raise InputError(_too_many(str(path), lines))
    if not text.strip():
        return [replace(Rows.of(path, []), blank=True)]
    whole = Part(path, latex.as_csv(text) if latex.is_table(text) else text)
    parts = parts_of(whole, assigned, constants)
    return [rows for part in parts for rows in _read_text(*part, data, assigned, constants)]


def _read_text(
    part: Part, header: Header | None, data: DataSettings, assigned: Assigned, constants: Constants
) -> list[Rows]:
    """The rows of one of the texts that were joined to make a file, with its `header` if any."""
    if catalogue := find_catalogue(part, header, assigned):
        return read_catalogue(part, catalogue)
    if header:
        return [read_named(part, header)]
    if has_points(part.text):
        points = read_points(part, assigned)
        points[0].warnings += lost_rows(part)
        return points
    if is_ephemeris(part.text):
        return read_ephemeris(part)
    if header := numbered_header(part, assigned, constants):
        return [read_named(part, header)]
    if part.offset:
        raise InputError(f"{part.place(1)}: begins a list without a header; add one, or remove it")
    return [read_text_list(part, _tree(data, part.path))]


def _log_warnings(files: list[Rows]) -> None:
    """Give each warning once, however many lists share it."""
    paths = defaultdict[str, list[Path]](list)
    for rows in files:
        left_out = [warning(dict.fromkeys(rows.left_out))] if rows.left_out else []
        for text in dict.fromkeys(rows.warnings + left_out):
            paths[text].append(rows.path)
    for text, (first, *others) in paths.items():
        log.warning("%s%s: %s", first, f" and {len(others):,} more" if others else "", text)


def _tree(data: DataSettings, path: Path) -> TreeSettings:
    """The settings that give the pipeline's own lists their units."""
    if not isinstance(data, TreeSettings):
        raise InputError(
            f"{path}: has no header that names its columns, and the pipeline's own lists need its "
            "tree (data.root); give a list with the header f0,f1,alpha,delta,ref_gps, or its "
            "columns' titles or numbers under candidates.columns"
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


def read_long(path: Path, assigned: Assigned, constants: Constants) -> Rows | None:
    """The rows of such a list; None if it is short, or of another kind.

    `assigned` and `constants` are the job's candidates.columns and candidates.constants.
    """
    with suppress(InputError):
        pieces = read_pieces(path)
        head = next(pieces, "")
        if len(head) < PIECE // 8 or LOST in head or latex.is_table(head):
            return None
        (part, header), *others = parts_of(Part(path, head), assigned, constants)
        if header and not others and not find_catalogue(part, header, assigned):
            titles = part.below(header.line - 1).head(1) if header.fixed else ""
            rows = read_named(part._replace(rest=_only_rows(pieces, titles)), header)
            return None if rows.faults else rows
    return None


def _only_rows(pieces: Iterator[str], titles: str) -> Iterator[str]:
    """The pieces of text. Raises InputError at a quote, or a comment that may bear on a row.

    So it does if the line of `titles` comes again, below which fixed parameters may not hold.
    """
    for piece in pieces:
        if titles and titles[0] not in "#%" and titles in piece:
            raise InputError
        if marks := [piece.index(mark) for mark in f'#%"{LOST}' if mark in piece]:
            is_closing = CLOSING_REMARKS.fullmatch("\n" + piece, min(marks))
            if not is_closing or next(pieces, None):
                raise InputError
        yield piece
