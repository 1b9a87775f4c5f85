"""Short hashes by which a result file knows the inputs that it was made from."""

import hashlib
from itertools import chain
from typing import Any

import numpy as np

CONTENT = "content of "  # begins the keys of a fingerprint whose values are digests
LINES = f"{CONTENT}the line lists"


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


def same_lines(fingerprint: dict[str, str], lines: dict[str, np.ndarray]) -> bool:
    """Whether these are the known lines with which a result file was made."""
    return fingerprint.get(LINES) == digest_by_detector(lines)
