"""Text and numbers as people, editors and spreadsheets save them."""

import io
import logging
import math
import re
from collections.abc import Iterator
from pathlib import Path

import chardet

from .errors import InputError

log = logging.getLogger(__name__)

MAX_LINE = 1_000_000  # characters
PIECE = MAX_LINE  # characters that are read at a time; any longer line thus ends a piece
ENCODINGS = "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"
LOST = "\ufffd"  # in place of a letter that is in none of them
LOOK_ALIKES = {
    **dict.fromkeys("\ufeff\u200b\u200e\u200f\x1a", ""),  # invisible
    **dict.fromkeys("\u00a0\u2009\u202f", " "),
}
NUMERALS = str.maketrans({"\u2212": "-", "\u2013": "-", "d": "e", "D": "e"})
# Only two or more groups, or a group and a decimal mark, cannot be read in another way.
THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([,.' ’])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
COLOUR = re.compile(r"\x1b\[[\d;]*m")  # as in text that was saved from a terminal
CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")  # which no text holds
JUDGED = 2**12  # characters of each piece in which one is looked for


def read_bytes(path: Path, count: int = -1) -> bytes:
    """A file's content, or its first bytes. Raises InputError if there is none to be had."""
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise unreadable(path, error) from None


def unreadable(path: Path, error: OSError) -> InputError:
    """The refusal of a file or folder that the system would not give us."""
    return InputError(f"{path}: cannot be read ({error.strerror}); check the path")


def read_pieces(path: Path) -> Iterator[str]:
    """A file's text in pieces of whole lines, with plain ends and spaces. Raises InputError."""
    try:
        with io.BufferedReader(io.FileIO(path), PIECE) as file:
            found = chardet.detect(
                file.peek(), include_encodings=ENCODINGS, no_match_encoding="utf-8"
            )
            encoding = found["encoding"] or "utf-8"  # if it is no text, as `_check` will say
            text = io.TextIOWrapper(file, encoding, errors="replace")
            while piece := text.read(PIECE):
                if not piece.endswith("\n"):
                    piece += text.readline(MAX_LINE + 1)
                _check(piece, path)
                yield _plain(piece)
    except OSError as error:
        raise unreadable(path, error) from None


def _check(text: str, path: Path) -> None:
    """Refuse a piece of the file at `path` that is binary, or whose last line is too long."""
    if "\0" in text or CONTROL.search(text, 0, JUDGED):
        raise InputError(f"{path}: is not a text file, or is damaged; save it as plain text")
    last = text[text.rfind("\n", 0, -1) + 1 :].removesuffix("\n")
    if len(last) > MAX_LINE:
        raise InputError(
            f"{path}: has a line of more than {MAX_LINE:,} characters, which is the limit; "
            f"shorten or remove the line that begins {last[:30]!r}"
        )


def _plain(text: str) -> str:
    """The text without what cannot be seen."""
    for odd, plain in LOOK_ALIKES.items():
        if odd in text:  # far quicker than to replace nothing
            text = text.replace(odd, plain)
    return COLOUR.sub("", text) if "\x1b" in text else text


def read_text(path: Path) -> str:
    """The whole of `read_pieces`."""
    text = "".join(read_pieces(path))
    if LOST in text:
        message = "%s has letters of an unknown encoding, which are read as %s; save it as UTF-8"
        log.warning(message, path, LOST)
    return text


def to_number(text: str) -> float:
    """The finite number that is written, with a decimal point or comma; NaN for anything else."""
    text = text.strip().translate(NUMERALS)
    grouped = THOUSANDS.fullmatch(text)
    if grouped and (grouped[2] or grouped[3] or grouped[1] not in ".,"):
        text = text.replace(grouped[1], "")
    if "_" in text or text.endswith(","):
        return math.nan
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan
