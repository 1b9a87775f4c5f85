"""Long lists with one header and then only rows, which are read without holding their text.

Only the head of such a list is searched for settings and further headers. If anything but sound
rows turns up below it, the list is read again as a whole, which also names any fault.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..base.errors import InputError
from ..base.text import LOST, PIECE, read_pieces
from ..base.text_lines import Part
from . import latex
from .catalogue import find_catalogue
from .joined import parts_of
from .named import read_named
from .rows import Rows
from .titles import Assigned, Constants

CLOSING_REMARKS = re.compile(r"(?:\n[#%][^\d\n]*+|\n)*+")  # such as LALSuite's %DONE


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
            titles = part.below(header.line - 1).head(1) if header.held else ""
            rows = read_named(part._replace(rest=_only_rows(pieces, titles)), header)
            return None if rows.faults else rows
    return None


def _only_rows(pieces: Iterator[str], titles: str) -> Iterator[str]:
    """The pieces of text. Raises InputError at a quote, or a comment that may bear on a row.

    So it does if the line of `titles` comes again, below which held parameters may not hold.
    """
    for piece in pieces:
        if titles and titles[0] not in "#%" and titles in piece:
            raise InputError
        if marks := [piece.index(mark) for mark in f'#%"{LOST}' if mark in piece]:
            is_closing = CLOSING_REMARKS.fullmatch("\n" + piece, min(marks))
            if not is_closing or next(pieces, None):
                raise InputError
        yield piece
