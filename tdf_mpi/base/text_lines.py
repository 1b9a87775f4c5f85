"""The lines of a text file: which are comments or titles, and what their quotes enclose."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

from .text import to_number

SEPARATORS = ("\t", ";", "|", ",", " ")  # the last stands for any white space
MAX_TITLES = 1000  # lines above a table's first row
HEAD = 2**16  # characters at a text's beginning, by which its format is recognised
JUDGED_CELLS = 7  # by which a line is told from a title; a comment may follow them
COMMENT = re.compile(r"%|#(?!DIV/0!|N/A|NAME\?|NUM!|REF!|VALUE!)")  # a spreadsheet's error is none
INLINE_COMMENT = re.compile(f"(?:{COMMENT.pattern}).*")
COMMENT_LINE = re.compile(rf"^[ \t]*+(?:{COMMENT.pattern}).*", re.MULTILINE)
NAN = re.compile(r"\s*[+-]?nan(\(\w*\))?\s*", re.IGNORECASE)
# A comment, whose quotes mean nothing; or else a whole cell in quotes, which may span lines.
QUOTED = re.compile(r'^[ \t]*+[#%].*|(?<![^\s,;|])"((?:[^"]|"")*+)"(?=[\s,;|%#]|$)', re.MULTILINE)
EMPTY_CELLS = re.compile(r"[,;|\t ]*+$", re.MULTILINE)
# Between quotes these lose their meaning. They are masked by characters for private use.
MASKS = {character: chr(0xE000 + ord(character)) for character in '\t;|, \n#%"'}
MASK = str.maketrans(MASKS)
UNMASK = str.maketrans({mask: c for c, mask in MASKS.items()})


class Part(NamedTuple):
    """A file's text, or that of one of the files that were joined to make it."""

    path: Path
    text: str
    offset: int = 0  # the file's lines before it
    rest: Iterable[str] = ()  # of a long table: further rows without quotes, yet to be read

    def cut(self, positions: Iterable[int]) -> Iterator["Part"]:
        """Its pieces between these rising positions, each of which begins a line."""
        offset = self.offset
        for start, end in pairwise([0, *positions, len(self.text)]):
            yield Part(self.path, self.text[start:end], offset)
            offset += self.text.count("\n", start, end)

    def head(self, count: int) -> str:
        """Its first lines."""
        return "".join(islice(lines_of(self.text), max(count, 0)))

    def below(self, count: int) -> "Part":
        """What follows its first lines."""
        return self._replace(text=self.text[len(self.head(count)) :], offset=self.offset + count)

    def place(self, line: int) -> str:
        """One of its lines, as a message begins."""
        return f"{self.path}, line {self.offset + line}"


def lines_of(text: str) -> Iterator[str]:
    """The lines with their ends, one at a time: a long list is never held twice."""
    return (line[0] for line in re.finditer(r".*\n|.+", text))


def has_content(text: str) -> bool:
    """Whether any line is neither blank nor a comment."""
    return bool(COMMENT_LINE.sub("", text).strip())


def mask_quoted(text: str) -> str:
    """The text without quotes, and with what they enclosed masked. Rows keep their lines."""
    if '"' not in text:
        return text
    lines = QUOTED.sub(_masked, text).split("\n")
    return "\n".join(line + "\n" * line.count(MASKS["\n"]) for line in lines)


def _masked(found: re.Match[str]) -> str:
    """What stands for a match of QUOTED."""
    cell = found[1]
    if cell is None:
        return found[0]
    # Two stray quotes must not hide the rows between them.
    if any(count_numbers(loose_cells(line)[:5]) == 5 for line in cell.split("\n")[1:]):
        return found[0]
    begins_line = found.start() == 0 or found.string[found.start() - 1] == "\n"
    if begins_line and COMMENT.match(cell) and EMPTY_CELLS.match(found.string, found.end()):
        return cell[0] + cell[1:].translate(MASK)  # as a spreadsheet saves a comment
    return (cell.replace('""', '"') or " ").translate(MASK)


def unmask(cell: str) -> str:
    """A cell of `mask_quoted`'s text, as it was written between its quotes."""
    return cell if cell.isascii() else cell.translate(UNMASK)


def split_line(line: str, separator: str) -> list[str]:
    """The cells of a single line."""
    cells = mask_quoted(line).split(None if separator == " " else separator)
    return [unmask(cell).strip() for cell in cells]


def separator_of(line: str) -> str:
    """What separates a line's numbers. Commas do, unless they make more sense as decimal marks."""

    def merit(separator: str) -> tuple[int, int]:
        cells = split_line(line, separator)
        return count_numbers(cells[:JUDGED_CELLS]), -len(cells)

    return max([" ", *(mark for mark in ";|," if mark in line)], key=merit)


def loose_cells(line: str) -> list[str]:
    """The cells of a line whose separator is not known, without empty ones at its end."""
    line = line.rstrip(",;| \t\n")
    return split_line(line, separator_of(line))


class FirstRow(NamedTuple):
    """Where a table of numbers without a header begins."""

    titles: int  # lines above it
    separator: str
    cells: list[str]


def first_row(text: str) -> FirstRow | None:
    """The first line that is mostly numbers. A mistyped row is one; "O3 band 400, 2019" is none."""
    lines = (INLINE_COMMENT.sub("", mask_quoted(line)) for line in lines_of(text))
    filled = ((above, line) for above, line in enumerate(lines) if line.strip())
    for above, line in islice(filled, MAX_TITLES):
        cells = loose_cells(line)
        judged = cells[:JUDGED_CELLS]
        nans = sum(bool(NAN.fullmatch(cell)) for cell in judged)
        if 2 * (count_numbers(judged) + nans) > len(judged):
            return FirstRow(above, separator_of(line), cells)
    return None


def count_numbers(cells: list[str]) -> int:
    """How many of the cells are numbers."""
    return sum(not math.isnan(to_number(cell)) for cell in cells)
