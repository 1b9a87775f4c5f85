"""Files that hold both a point, as `key = value` lines, and a table. Only one of them is read."""

import re

from ..base.text_lines import COMMENT, Part, count_numbers, lines_of, loose_cells
from .header import Header
from .points import KEY
from .titles import NAMES, title_of

MATRIX = re.compile(r"\[[^\[\]=]*\]")  # as LALSuite writes the Fisher matrix of its loudest point
LEAST_NUMBERS = 4  # in a line that may be a candidate's row
ADVICE = "if that is a candidate, give it a file of its own"


def lost_point(part: Part, header: Header) -> list[str]:
    """A warning, if the lines above a table's header give a point that the table's own overrule."""
    above = part.head(header.line - 1)
    keys = {NAMES.get(title_of(key).word): key for key, _ in KEY.findall(above)}
    if "f0" not in keys or "f0" not in header.columns or not keys.keys() & {"f1", "alpha", "delta"}:
        return []
    return [
        f"the point that {keys['f0']} = ... gives above the header in line "
        f"{part.offset + header.line} is left out, and only the table is read; {ADVICE}"
    ]


def lost_rows(part: Part) -> list[str]:
    """A warning, if a file of `key = value` lines has rows of bare numbers too."""
    text = MATRIX.sub(lambda matrix: "\n" * matrix[0].count("\n"), part.text)
    lines = (COMMENT.split(line, maxsplit=1)[0] for line in lines_of(text))
    numbers = [
        part.offset + number
        for number, line in enumerate(lines, 1)
        if "=" not in line and count_numbers(loose_cells(line)) >= LEAST_NUMBERS
    ]
    if not numbers:
        return []
    return [
        f"{len(numbers):,} row(s) of numbers, from line {numbers[0]} on, are left out, and only "
        f"the `key = value` lines are read; {ADVICE}, under a header"
    ]
