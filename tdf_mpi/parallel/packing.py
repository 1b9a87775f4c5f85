"""Python values as bytes for MPI to send. Arrays are unpacked in place, without a copy."""

import pickle
import traceback
from typing import Any

import numpy as np

ALIGNMENT = 16  # bytes: of every array, and so of a packed value's length


def pack(value: Any) -> np.ndarray:
    """The value's pickle and its arrays' memory, after their number and their lengths."""
    buffers: list[pickle.PickleBuffer] = []
    text = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    pieces = [np.frombuffer(text, np.uint8), *(np.asarray(buffer.raw()) for buffer in buffers)]
    pieces.insert(0, np.array([len(pieces), *map(len, pieces)], np.int64).view(np.uint8))
    padding = np.zeros(ALIGNMENT, np.uint8)
    return np.concatenate([x for p in pieces for x in (p, padding[: -len(p) % ALIGNMENT])])


def unpack(packed: np.ndarray) -> Any:
    """The inverse of `pack`."""
    words = packed.view(np.int64)
    pieces, end = [], 8 * (1 + words[0])
    for length in words[1 : 1 + words[0]].tolist():
        start = end + -end % ALIGNMENT
        pieces.append(packed[start : (end := start + length)].data)
    return pickle.loads(pieces[0], buffers=pieces[1:])


def portable(error: BaseException | None) -> BaseException | None:
    """The error in a form that survives pickling, with its traceback as a note."""
    if error is None:
        return None
    try:
        copy = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    if not getattr(copy, "__notes__", None):
        copy.add_note("".join(traceback.format_tb(error.__traceback__)))
    return copy
