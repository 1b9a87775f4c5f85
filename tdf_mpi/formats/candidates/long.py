"""A short cut for long lists that have one header and then only rows, as a program writes them.

Only the head of such a list is decoded and searched for settings. Whatever the short cut cannot
read, it leaves to the careful reader, which also names any fault.
"""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

from ...base.errors import InputError
from ...base.text import decode
from ..table import Part
from .joined import HEAD, parts_of
from .named import read_named
from .plain import NotPlainError, plain_columns
from .rows import Rows
from .titles import Assigned


def read_long(file: BinaryIO, path: Path, assigned: Assigned, offset: int = 0) -> Rows | None:
    """The rows of such a list; None if it is short, or of another kind.

    `file` holds what follows the first `offset` lines of the list at `path`. `assigned` is the
    job's candidates.columns.
    """
    head = file.read(HEAD)
    if len(head) < HEAD:
        return None
    lines = head.splitlines(keepends=True)[:-1]
    if not (text := _as_utf8(b"".join(lines), path)):
        return None
    with suppress(InputError, NotPlainError):
        (part, header), *others = parts_of(Part(path, text, offset), assigned)
        if header and not others:
            file.seek(sum(map(len, lines[: header.line])))
            return read_named(part, header, partial(plain_columns, file))
    return None


def _as_utf8(content: bytes, path: Path) -> str | None:
    """The text, as `decode` gives it; None unless it is UTF-8.

    That is tried first, since `decode` would accept another encoding, and may warn of it.
    """
    try:
        content.decode()
    except UnicodeError:
        return None
    return decode(content, path)
