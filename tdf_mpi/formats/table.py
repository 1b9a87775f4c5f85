"""Rows and columns in text, whatever separates them."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..text import to_number

Row = tuple[int, list[str]]  # a line's number, and its cells
SEPARATORS = ("\t", ";", ",", "|", " ")
COMMENT_MARKS = ("#", "%")
CHUNK = 20_000  # rows held as text at once: more is a little quicker, and takes memory


def lines_of(text: str) -> Iterator[str]:
    """The lines with their ends, one at a time: a long list is never held twice."""
    return (found[0] for found in re.finditer(r"[^\n]*\n|[^\n]+", text))


def delimited_rows(lines: Iterator[str], separator: str, path: Path, skipped: int) -> Iterator[Row]:
    """The rows of CSV with any separator, where a space stands for any run of white space."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    lines = ("" if line.lstrip().startswith(COMMENT_MARKS) else line for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = skipped + 1
    try:
        for cells in reader:
            if any("\n" in cell for cell in cells) and cells[-1].count(separator) > 3:
                raise csv.Error("a quotation runs on over other rows")
            if any(map(str.strip, cells)):
                yield number, cells
            number = skipped + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: {error}; close or remove the quote") from None


def numeric_rows(text: str) -> Iterator[Row]:
    """The rows of a table of numbers, without comments, and without titles above the first."""
    started = False
    for number, line in enumerate(lines_of(text), 1):
        cells = split_numbers(line.partition("#")[0].partition("%")[0])
        if cells and not started:
            numeric = [not np.isnan(to_number(cell)) for cell in cells]
            # A mistyped first row must not pass for a title, nor "Run 3, 2019" for a row.
            started = sum(numeric) >= 3 or all(numeric) or (numeric[0] and sum(numeric) > 1)
        if cells and started:
            yield number, cells


def split_numbers(line: str) -> list[str]:
    """A line's cells. Commas separate them unless something else does."""
    if '"' in line:
        line = re.sub(r'"([^"]*)"', lambda cell: cell[1].replace(",", "."), line)
    line = line.strip().rstrip(",;|\t ")
    cells = line.split()
    if ";" in line or "|" in line:
        return re.split(r"\s*[;|]\s*", line)
    if "," in line and (len(cells) < 3 or cells[0].count(",") > 1 or cells[0].endswith(",")):
        return re.split(r"\s*,\s*", line)
    return [cell for cell in cells if cell != ","]


def to_numbers(cells: list[str]) -> np.ndarray:
    """`to_number` of each cell, quickly if all are written in the plain way."""
    try:
        if "_" not in "".join(cells):
            values = np.array(cells, float)
            return np.where(np.isfinite(values), values, np.nan)
    except ValueError:
        pass
    return np.array([to_number(cell) for cell in cells], float)
