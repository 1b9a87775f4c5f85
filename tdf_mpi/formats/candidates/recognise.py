"""Telling a list's format from its content."""

from pathlib import Path

from ...errors import InputError
from ...job.data import DataSettings
from ...text import read_text
from .named import find_header, read_named
from .rows import Rows


def read_rows(path: Path, data: DataSettings) -> Rows:
    """The checked rows of a list in any format. Raises InputError with all faults."""
    text = read_text(path)
    header = find_header(text)
    if not header:
        raise InputError(f"{path}: has no header")
    rows = read_named(text, path, header)
    rows.check()
    return rows
