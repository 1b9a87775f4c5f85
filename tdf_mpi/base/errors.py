"""Faults of the input, how they are collected, and the exit statuses that report them."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from enum import IntEnum
from pathlib import Path

MAX_ALIKE = 5  # faults of one kind that are spelt out: more is complete, fewer is readable
PARTICULARS = re.compile(r"'[^']*'|[-+]?\d[\d.e+-]*")

# What the readers of HDF5 and FITS raise for a damaged file, and we for an unexpected layout.
DAMAGE = (OSError, LookupError, ValueError, TypeError, ArithmeticError, RuntimeError, MemoryError)


class InputError(Exception):
    """The job or its inputs are refused. Each fault names its place and what to do."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)


class CandidateError(Exception):
    """One candidate cannot be followed up. The message becomes its row's reason."""


class Status(IntEnum):
    """Exit statuses."""

    FINISHED = 0
    FAILED_ROWS = 1  # finished, but some candidates could not be followed up
    REFUSED = 2  # a fault of the input; nothing was written
    STOPPED = 3  # by a signal or a time limit; the same command continues
    CRASHED = 4  # a fault of the system or the program; finished rows are kept


class Faults(AbstractContextManager):
    """A list of faults. `with faults:` notes an InputError, and goes on after the block."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._shown: dict[str, list[str]] = {}

    def __bool__(self) -> bool:
        return bool(self._counts)

    def __exit__(self, kind: object, error: BaseException | None, _: object) -> bool:
        if isinstance(error, InputError):
            self.add(*error.faults)
        return isinstance(error, InputError)

    def add(self, *faults: str) -> None:
        """Note faults. Those that differ only in numbers and quotations are of one kind."""
        for fault in faults:
            kind = PARTICULARS.sub("", fault)
            shown = self._shown.setdefault(kind, [])
            if fault not in shown:
                self._counts[kind] += 1
                if len(shown) < MAX_ALIKE:
                    shown.append(fault)

    def check(self) -> None:
        """Raise InputError if any fault has been noted."""
        faults = []
        for kind, shown in self._shown.items():
            more = self._counts[kind] - len(shown)
            faults += [*shown[:-1], shown[-1] + (f" (and {more} more like it)" if more else "")]
        if faults:
            raise InputError(*faults)


@contextmanager
def refused_if_damaged(path: Path, *others: type[Exception]) -> Iterator[None]:
    """A block that reads a binary file. DAMAGE, and `others` of its kind, become an InputError."""
    try:
        yield
    except DAMAGE + others as error:
        raise InputError(
            f"{path}: is truncated or damaged ({str(error)[:100]}); restore the file"
        ) from None
