"""The toplists of LALSuite's Weave, which are tables in a FITS file."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError, refused_if_damaged
from ..base.text import to_number
from .legend import Legend, is_set, left_out
from .rows import MAX_ROWS, Rows
from .titles import OF_SOURCE, Hints, title_of

TOPLIST = "_toplist"  # with which such a table's name ends
EPOCH = "DATE-OBS GPS"
ARGUMENT = "PROGARG "  # before each of the command line's options
HARMLESS_CARDS = re.compile(  # the format's own, and those of the search's size and cost
    r"|SIMPLE|BITPIX|NAXIS|EXTEND|COMMENT|HISTORY|LONGSTRN|CHECKSUM|DATASUM|DATE.*|LAL\w* .*"
    r"|PROGNAME|NUMCKPT|DETECT\d+|NSEGMENT|SEGMENTS|DFREQ"
    r"|(SEMIPARAM|NSEMITMPL|WALL|CPU|TAU|FSTAT) .*"
    r"|NCOHRES|NCOHTPL|NSEMITPL|PEAKMEM|NSFTS|CACHE\w+|NSPINS|TOPLISTS|EXTRAS|RECALC|TOPLIMIT"
    r"|M2FHGRM|TOPTMPLI|CONCAT.*"
)
HARMLESS_TABLES = ("segment_info", "mean2f_hgrm", "injections")


def read_weave(path: Path, hints: Hints) -> list[Rows]:
    """The rows of each toplist. A template that an earlier toplist has is not listed again."""
    cards, tables = _load(path)
    toplists = {name: table for name, table in tables.items() if name.lower().endswith(TOPLIST)}
    epoch = to_number(str(cards.get(EPOCH, "")))
    if not toplists or np.isnan(epoch):
        raise InputError(
            f"{path}: is a FITS file, but lacks the toplist or the {EPOCH} of Weave's output; "
            "write its table as CSV, with the product's columns"
        )
    parts = []
    seen = set[tuple[float, ...]]()
    for name, table in toplists.items():
        titles = [title_of(text) for text, column in table.items() if _is_plain(column)]
        defaults = {"f1": 0.0, "ref_gps": epoch}
        legend = Legend(f"{path}, {name}", titles, Hints(hints.columns), defaults=defaults)
        parts.append(_toplist(path, name, table, legend, seen))
    settings = [
        (title_of(key.removeprefix(ARGUMENT)), any(map(is_set, str(value).split(","))))
        for key, value in cards.items()
        if not HARMLESS_CARDS.fullmatch(key)
    ]
    # The ranges of the parameters say no more than the columns.
    parts[0].left_out += left_out(s for s in settings if s[0].name not in OF_SOURCE)
    parts[0].left_out += [
        n for n in tables if n not in toplists and n.lower() not in HARMLESS_TABLES
    ]
    return parts


def _load(path: Path) -> tuple[dict[str, Any], dict[str, dict[str, np.ndarray]]]:
    """The primary header's cards, and each table's columns by their titles with their units."""
    from astropy.io import fits  # takes a second, which other jobs are spared

    tables = {}
    with (
        refused_if_damaged(path, AttributeError, Warning, fits.VerifyError),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("error", "File may have been truncated|Error validating header")
        with fits.open(path, memmap=False) as file:
            for hdu in (hdu for hdu in file if isinstance(hdu, fits.BinTableHDU)):
                if hdu.header["NAXIS2"] > MAX_ROWS:
                    raise ValueError(f"{hdu.name} claims {hdu.header['NAXIS2']} rows")
                tables[hdu.name] = {
                    column.name + f" [{column.unit}]" * bool(column.unit): hdu.data[column.name]
                    for column in hdu.columns
                }
            return dict(file[0].header), tables


def _is_plain(column: np.ndarray) -> bool:
    """Whether a column has one number for each row."""
    return column.ndim == 1 and column.dtype.kind in "fiu"


def _toplist(path: Path, name: str, table: dict, legend: Legend, seen: set) -> Rows:
    """The rows of one table, but for the templates that are `seen`. It adds its own to those."""
    columns = [table[title.text].astype(float) for title in legend.titles]
    values = {q: legend.titles[i].converted(columns[i], q) for q, i in legend.columns.items()}
    values.pop("name", None)  # a number is none
    points = np.column_stack([values[quantity] for quantity in OF_SOURCE if quantity in values])
    new = np.flatnonzero([point not in seen for point in map(tuple, points.tolist())])
    seen.update(map(tuple, points.tolist()))
    values = {quantity: column[new] for quantity, column in values.items()}
    places = [f"{name}[{index}]" for index in new]
    rows = legend.rows(path, places, values, lambda index: bool(columns[index].any()))
    sums = points[new].sum(axis=1)
    rows.refuse(~np.isfinite(sums), sums, "has {} for a number; restore the file")
    rows.left_out += left_out((title_of(t), True) for t in table if not _is_plain(table[t]))
    return rows
