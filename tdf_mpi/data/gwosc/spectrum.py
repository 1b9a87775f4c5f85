"""From raw strain to one SFT: high-pass, window, gate, transform."""

from collections.abc import Callable

import numpy as np

from ..sft.windows import rms, taper
from .gates import gated_transform, restore_lines

SECONDS, BETA = 1800, 0.001  # the length and the Tukey window of LIGO's own SFTs
HIGH_PASS, ORDER = 7.0, 10  # Hz; the Butterworth filter, run both ways, keeps 99.9% at 10 Hz
PADDING = 8  # s of strain on either side, in which the filter settles
MOST_MISSING = 0.1  # share of NaN in seconds that are flagged as good, above which an SFT is empty
PIECE = 2**20  # samples filtered at a time
# The memory of a process that makes SFTs: the program's own, and for each sample the strain in
# float64 and float32, a transform's tables, and the places of as many NaN as are allowed.
PROGRAM_BYTES, BYTES_A_SAMPLE = 250 * 2**20, 22


def memory_bytes(rate: int) -> int:
    """The most memory of a process that makes SFTs of strain with `rate` samples a second."""
    return PROGRAM_BYTES + BYTES_A_SAMPLE * SECONDS * rate


def spectrum(read: Callable[[], np.ndarray], rate: int, lead: int) -> np.ndarray:
    """All bins of one SFT.

    `read` returns the strain, so that no caller holds on to its memory. It has `rate` samples a
    second. The SFT begins `lead` seconds into it, and it may go on beyond the SFT's end.
    """
    strain = read()
    own = slice(lead * rate, (lead + SECONDS) * rate)
    missing = np.flatnonzero(~np.isfinite(strain[own])) / rate
    if len(missing) > MOST_MISSING * SECONDS * rate:
        return np.zeros(SECONDS * rate // 2 + 1, np.complex64)
    _bridge_gaps(strain)
    _high_pass(strain, rate)
    series = strain[own].astype(np.float32)  # enough, now that the seismic noise is gone
    del strain
    edge = taper(BETA, np.arange(round(BETA * len(series) / 2)) / len(series))
    series[: len(edge)] *= edge
    series[-len(edge) :] *= edge[::-1]
    values, gates = gated_transform(series, rate, missing)
    del series
    restore_lines(values, rate, gates)
    values /= rate * rms(BETA)
    return values


def _bridge_gaps(strain: np.ndarray) -> None:
    """Draw straight lines across samples that are not finite."""
    missing = ~np.isfinite(strain)
    beside = np.flatnonzero(~missing & (np.roll(missing, 1) | np.roll(missing, -1)))
    if len(beside):
        strain[missing] = np.interp(np.flatnonzero(missing), beside, strain[beside])


def _high_pass(strain: np.ndarray, rate: int) -> None:
    """Filter forwards and backwards, as scipy's `sosfiltfilt` does, but in place."""
    from scipy.signal import butter, sosfilt, sosfilt_zi  # slow to import, and needed only here

    sections = butter(ORDER, HIGH_PASS, "highpass", fs=rate, output="sos")
    padding = PADDING * rate
    before = 2 * strain[0] - strain[padding:0:-1]
    after = 2 * strain[-1] - strain[-2 : -padding - 2 : -1]
    pieces = [before, *np.split(strain, range(PIECE, len(strain), PIECE)), after]
    for direction in (pieces, [piece[::-1] for piece in reversed(pieces)]):
        state = sosfilt_zi(sections) * direction[0][0]
        for piece in direction:
            piece[:], state = sosfilt(sections, piece, zi=state)
