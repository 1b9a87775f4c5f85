"""One xdat file: a band's samples in one segment of one detector."""

import logging
import os
from pathlib import Path

import numpy as np

from ...base.errors import CandidateError

log = logging.getLogger(__name__)

PROBE_WORDS = 2000  # looked at to tell float32 from float64: more is surer and slower
MANTISSA_SPREAD = 30  # octaves between the quartiles: real samples span a few, random bits 128

_warned: set[Path] = set()


def read_samples(path: Path, count: int, scale: float = 1.0) -> np.ndarray:
    """`count` finite float32 samples, times `scale`. Raises CandidateError if there are not."""
    try:
        stored = np.fromfile(path, f"<f{check_samples(path, count)}")
    except OSError as error:
        raise _unreadable(path, error) from None
    if len(stored) != count:
        raise CandidateError(f"{path} ended after {len(stored)} of its {count} samples")
    if stored.itemsize == 4 and not path.name.startswith("xdat_") and sample_width(stored) == 8:
        raise CandidateError(f"{path} is truncated: it has half of its float64 samples")
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = stored if scale == 1 else stored * np.float64(scale)
        samples = scaled.astype(np.float32, copy=False)
        suspect = not np.isfinite(samples @ samples)  # one quick pass, with no temporary array
    if suspect and (bad := ~np.isfinite(samples)).any():
        samples[bad] = 0
        _warn_once(path)
    return samples


def _warn_once(path: Path) -> None:
    """Warn of a tree's first file with bad samples. Its others would say nothing new."""
    if (root := path.parent.parent.parent) not in _warned:
        _warned.add(root)
        log.warning("%s has NaN or infinite samples; in all files they count as gaps", path)


def check_samples(path: Path, count: int) -> int:
    """The bytes a sample takes, by the file's size. Raises CandidateError if it is damaged."""
    try:
        size = os.path.getsize(path)
    except OSError as error:
        raise _unreadable(path, error) from None
    if size not in (4 * count, 8 * count):
        raise CandidateError(
            f"{path} is truncated or damaged: it has {size} bytes, and {count} samples take "
            f"{4 * count} as float32 or {8 * count} as float64"
        )
    return size // count


def _unreadable(path: Path, error: OSError) -> CandidateError:
    return CandidateError(f"{path} cannot be read ({error.strerror})")


def sample_width(content: np.ndarray) -> int | None:
    """The bytes a sample takes, judged by the bits alone; None if nearly all are zero.

    Every other 32-bit word of float64 data is the end of a mantissa, and as a float32 its
    exponent is random.
    """
    words = content.view("<u4")
    pairs = words[: len(words) // 2 * 2].reshape(-1, 2)
    low = pairs[np.flatnonzero(pairs[:, 1])[:PROBE_WORDS], 0]
    if np.count_nonzero(low) < PROBE_WORDS // 20:
        return None
    exponents = np.sort((low[low != 0] >> 23) & 0xFF)
    spread = exponents[3 * len(exponents) // 4] - exponents[len(exponents) // 4]
    return 8 if spread > MANTISSA_SPREAD else 4
