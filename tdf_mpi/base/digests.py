"""Short hashes and small samples, which stand for inputs that are too large to compare whole."""

import hashlib
import os
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


CONTENT = "content of "  # begins the keys of a fingerprint whose values are digests
LINES = f"{CONTENT}the line lists"

SAMPLED_PLACES, SAMPLED_BYTES = 4, 1024  # that stand for a file: more is surer, and slower


def digest(*parts: Any) -> str:
    """A short hash of arrays and of anything with a stable repr."""
    hashed = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray) and part.dtype.kind in "fiuS":
            same = part.ndim == 1 and len(part) > 1 and not part.strides[0]  # one value for all
            hashed.update(np.ascontiguousarray(part[:1] if same else part).data)
        else:
            hashed.update(repr(part.tolist() if isinstance(part, np.ndarray) else part).encode())
    return hashed.hexdigest()[:16]


def digest_by_detector(arrays: dict[str, np.ndarray]) -> str:
    """A digest of each detector's array."""
    return digest(*chain(*sorted(arrays.items())))


def file_digest(path: Path) -> str:
    """A digest of a file's size, and of some bytes from all over it. Raises OSError."""
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        places = spread(range(size), SAMPLED_PLACES)
        return digest(size, *(os.pread(file.fileno(), SAMPLED_BYTES, at) for at in places))


def spread(things: Sequence[T], most: int = 3) -> list[T]:
    """Up to `most` of the things: the middle one of each of so many equal parts."""
    count = min(most, len(things))
    return [things[(2 * part + 1) * len(things) // (2 * count)] for part in range(count)]


def same_lines(fingerprint: dict[str, str], lines: dict[str, np.ndarray]) -> bool:
    """Whether these are the known lines with which a result file was made."""
    return fingerprint.get(LINES) == digest_by_detector(lines)
