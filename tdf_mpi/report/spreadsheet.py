"""All rows as CSV, in which text from users' files stays text when a spreadsheet opens it."""

import csv
import re
from itertools import combinations_with_replacement
from typing import Any, TextIO

import numpy as np

from ..physics.parameters import ALWAYS, PARAMETERS
from ..results.reader import BLOCK_ROWS, Results
from .tables import printable

# Where a formula would begin, also for a spreadsheet that splits cells at semicolons.
FORMULA = re.compile(r"""(?:^|(?<=;))(?=[\s"]*[-=+@＝＋－＠])""")
# What would become a number or a date, and lose its spelling. A short whole number keeps it.
NUMERIC = re.compile(r"(?!(0|[1-9]\d{0,10})$)\s*\.?\d[-+.,/:%\d\seE]*")


def write_csv(results: Results, stream: TextIO) -> None:
    """Write a header and every row. Numbers keep all digits; what was not measured is empty."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(_columns(results.part(slice(0))))
    for first in range(0, results.count, BLOCK_ROWS):
        rows = results.part(slice(first, first + BLOCK_ROWS))
        writer.writerows(zip(*map(_cells, _columns(rows).values()), strict=True))


def as_text(text: str) -> str:
    """The text, behind an apostrophe if a spreadsheet would take it for anything else."""
    return f"'{text}" if NUMERIC.fullmatch(text) else FORMULA.sub("'", text)


def _columns(rows: np.ndarray) -> dict[str, np.ndarray]:
    """The columns by name, with one for each distinct element of the covariance."""
    columns = {name: rows[name] for name in rows.dtype.names or () if rows[name].ndim == 1}
    for (i, one), (j, other) in combinations_with_replacement(enumerate(ALWAYS), 2):
        columns[f"covariance_{one}_{other}"] = rows["covariance"][:, i, j]
    for other in PARAMETERS:
        for i, one in enumerate(() if other in ALWAYS else ALWAYS):
            columns[f"covariance_{one}_{other}"] = rows[f"covariance_{other}"][:, i]
    return columns


def _cells(column: np.ndarray) -> list[Any]:
    if column.dtype.kind == "S":
        return [as_text(printable(text)) for text in column.tolist()]
    return np.where(np.isnan(column), "", column.astype(object)).tolist()
