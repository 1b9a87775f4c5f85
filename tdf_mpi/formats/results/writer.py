"""Writing the rows of a result file from many processes at once.

Each process writes its rows straight to their places, a batch at a time and the verdicts last.
Whenever it is killed, a row is either whole or still pending. Only a pending row is written, so of
two workers that were given the same candidate, the first counts.

Rank 0 alone appends to a compact file's /full_rows, so workers pass such rows on to it.
"""

import time
from dataclasses import replace
from threading import Lock, Timer
from typing import NamedTuple, Self

import numpy as np

from ...core.outcome import Outcome
from ...physics.parameters import PARAMETERS
from . import columns
from .compact import FULL_ROW, full_row, is_short, short_rows
from .layout import Layout, Piece, open_to_write, write_rounds

# A finished row waits for others for this share of the time that its writer has lived, and at most
# for so many seconds. That is the work which a kill can lose.
HOLD_SHARE, LONGEST_HOLD = 0.2, 4.0
POLL = 0.2  # s between looks at a file that is still being made
# A thread waits for the interpreter after each system call, for about as long as a cheap candidate
# takes. So a batch of at least so many rows is written by the caller, shortly before it is due.
MANY_ROWS, EARLY = 32, 0.8


class Packed(NamedTuple):
    """An outcome as the file stores it."""

    row: bytes  # its part of /candidates, which begins with the verdict
    details: tuple[bytes, ...] = ()  # its rows of /stages and /segment_two_f
    full: bytes = b""  # its row of /full_rows


class Unpacked(NamedTuple):
    """An outcome that needs no full row. Packing a batch of them at once is far cheaper."""

    outcome: Outcome
    cpu_seconds: float


class RowWriter:
    """Writes outcomes in batches. All are on the disk when its `with` block ends.

    A full disk raises OSError, at the next call.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._start = time.monotonic()
        self._lacking = [name for name in PARAMETERS if name not in (layout.row.names or ())]
        self._held: dict[int, Packed | Unpacked] = {}  # by row
        self._due = 0.0  # when the caller is to write them, if they are many
        self._given = self._saved = 0  # rows so far
        self._holding, self._writing = Lock(), Lock()
        self._timer: Timer | None = None
        self._error: Exception | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.flush()

    @property
    def unsaved(self) -> int:
        """How many of the last rows are not on the disk yet."""
        return self._given - self._saved

    def write(
        self, index: int, outcome: Outcome, cpu_seconds: float | None = None
    ) -> Packed | None:
        """Fill a pending row, soon. One that only rank 0 can store is returned, for its `store`.

        `cpu_seconds`, if given, takes the place of the outcome's.
        """
        seconds = outcome.cpu_seconds if cpu_seconds is None else cpu_seconds
        passed_on = None
        if not self._layout.is_compact:
            self._hold(index, self._packed(replace(outcome, cpu_seconds=seconds)))
        elif is_short(outcome, self._lacking):
            self._hold(index, Unpacked(outcome, seconds))
        else:
            passed_on = self._packed_whole(index, replace(outcome, cpu_seconds=seconds))
            self._hold(index, None)
        if len(self._held) >= MANY_ROWS and time.monotonic() > self._due and self._is_ready():
            self._write_held()
        return passed_on

    def store(self, index: int, packed: Packed) -> None:
        """On rank 0, fill a pending row with what any writer's `write` has returned, soon."""
        self._hold(index, packed)

    def flush(self) -> None:
        """Return when all rows so far are on the disk."""
        self._write_held()
        if self._error:
            raise self._error

    def _packed(self, outcome: Outcome) -> Packed:
        """An outcome for a file that is not compact."""
        row, *details = (part.tobytes() for part in columns.pack(outcome, self._layout.segments))
        return Packed(row, tuple(details) if self._layout.details else ())

    def _packed_whole(self, index: int, outcome: Outcome) -> Packed:
        """An outcome for both tables of a compact file."""
        layout = self._layout
        full = full_row(index, outcome, layout.segments, layout.details)
        (row,) = short_rows([(outcome, outcome.cpu_seconds)], layout.outcome)
        return Packed(row, full=full)

    def _all_packed(self, held: dict[int, Packed | Unpacked]) -> dict[int, Packed]:
        rows = {index: row for index, row in held.items() if isinstance(row, Packed)}
        if others := {index: row for index, row in held.items() if isinstance(row, Unpacked)}:
            packed = short_rows(others.values(), self._layout.outcome)
            rows.update(zip(others, map(Packed, packed), strict=True))
        return rows

    def _hold(self, index: int, packed: Packed | Unpacked | None) -> None:
        """Count a row, and keep it for the next batch unless it is None."""
        if self._error:
            raise self._error
        with self._holding:
            if packed:
                self._held[index] = packed
            self._given += 1
            if not self._timer:
                hold = min(HOLD_SHARE * (time.monotonic() - self._start), LONGEST_HOLD)
                self._due = time.monotonic() + EARLY * hold
                self._timer = Timer(hold, self._write_held)
                self._timer.start()

    def _is_ready(self) -> bool:
        """Whether the file has all its pending rows."""
        unfinished = self._layout.unfinished
        return not (unfinished and unfinished.exists())

    def _write_held(self) -> None:
        with self._writing:
            while self._held and not self._is_ready():
                time.sleep(POLL)
            with self._holding:
                if self._timer:
                    self._timer.cancel()
                held, self._held, self._timer = self._held, {}, None
                given = self._given
            try:
                if held:
                    self._save(self._all_packed(held))
            except Exception as error:  # on the timer's thread it would be lost
                self._error = error
            if not self._error:
                self._saved = given

    def _save(self, held: dict[int, Packed]) -> None:
        layout = self._layout
        width = layout.row["verdict"].itemsize
        with open_to_write(layout.path) as descriptor:
            if not layout.is_own(descriptor):  # as when this worker wakes after its job has ended
                raise OSError("it is no longer this launch's")
            rows = {i: held[i] for i in sorted(held) if layout.is_pending(descriptor, i)}
            rows |= self._appended(descriptor, rows)
            bodies: list[Piece] = []
            verdicts: list[Piece] = []
            for index, (row, details, _) in rows.items():
                place = layout.place(index, "verdict")
                verdicts.append((place, row[:width]))
                bodies.append((place + width, row[width:]))
                for offset, data in zip(layout.offsets[1:], details, strict=False):
                    bodies.append((offset + index * len(data), data))
            write_rounds(descriptor, sorted(bodies), verdicts)

    def _appended(self, descriptor: int, rows: dict[int, Packed]) -> dict[int, Packed]:
        """Append those rows that have a `full` one, and return them with its place filled in."""
        whole = {index: packed for index, packed in rows.items() if packed.full}
        if not whole:
            return {}
        table = self._layout.full_rows
        assert table
        first = table.append(descriptor, b"".join(packed.full for packed in whole.values()))
        joined = bytearray().join(packed.row for packed in whole.values())
        short = np.frombuffer(joined, self._layout.outcome)
        short[FULL_ROW.name] = first + np.arange(len(short))
        return {index: Packed(row.tobytes()) for index, row in zip(whole, short, strict=True)}
