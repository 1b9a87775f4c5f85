"""From raw strain to one SFT: high-pass, window, gate, transform.

The gates cut glitches out, while the strain's strong lines are continued through them.
"""

from collections.abc import Callable

import numpy as np
import scipy.fft

from ..sft.windows import rms, taper

SECONDS, BETA = 1800, 0.001  # the length and the Tukey window of LIGO's own SFTs
HIGH_PASS, ORDER = 7.0, 10  # Hz; the Butterworth filter, run both ways, keeps 99.9% at 10 Hz
PADDING = 8  # s of strain on either side, in which the filter settles
MOST_MISSING = 0.1  # share of NaN in seconds that are flagged as good, above which an SFT is empty
PIECE = 2**20  # samples filtered at a time
# The memory of a process that makes SFTs: the program's own, and for each sample the strain in
# float64 and float32, a transform's tables, and the places of as many NaN as are allowed.
PROGRAM_BYTES, BYTES_A_SAMPLE = 250 * 2**20, 22

# A glitch is sought in strain that is whitened between these frequencies, with this resolution.
GATE_FROM, GATE_TO, GATE_RESOLUTION = 10.0, 1024.0, 0.25  # Hz
GATE_SIGMAS = 10.0  # lower cuts out more that is harmless; fainter ones meet the follow-up's gate
GATE_SECONDS, GATE_TAPER = 0.125, 0.5  # s of zeros on each side of a glitch, and then of taper
# A very loud glitch rings in the whitened strain, and hides the others. So a round of gating takes
# only what is above this share of the loudest.
GATE_SHARE, GATE_ROUNDS = 0.01, 4
LINE_AMPLITUDE = 5.0  # times the median of its hertz, above which a bin is a line's: noise's 3e-8
LINE_ROUNDS = 2  # each costs two transforms, and leaves about the gated share of what was spread
LINE_BAND, LINE_MARGIN = 192, 32  # Hz mended at a time; and beside those, as far as a gate spreads

Gates = list[np.ndarray]  # for each round of gating, the sorted times in seconds that it cut out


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


def gated_transform(series: np.ndarray, rate: int, missing: np.ndarray) -> tuple[np.ndarray, Gates]:
    """The Fourier transform of a series without its glitches, and the gates. The series is spoilt.

    `rate` is in Hz, and `missing` has the sorted times, in seconds, of further samples to cut out.
    """
    seconds = len(series) // rate
    gates = [missing] if len(missing) else []
    _gate(series, rate, missing)
    values = scipy.fft.rfft(series)
    for _ in range(GATE_ROUNDS):
        glitches = _glitches(values, seconds)
        if not len(glitches):
            break
        gates.append(glitches)
        _gate(series, rate, glitches)
        del values  # before the transform needs its room
        values = scipy.fft.rfft(series)
    return values, gates


def _glitches(values: np.ndarray, seconds: int) -> np.ndarray:
    """The times in seconds at which the whitened series of these bins is too loud."""
    group = round(GATE_RESOLUTION * seconds)
    count = min(len(values), round(GATE_TO * seconds)) // group
    groups = values[: count * group].reshape(count, group)
    levels = np.linalg.norm(groups.astype(complex), axis=1, keepdims=True)
    levels[: round(GATE_FROM / GATE_RESOLUTION)] = np.inf
    white = (groups / np.where(levels > 0, levels, np.inf)).astype(np.complex64)
    loudness = abs(scipy.fft.irfft(white.ravel(), 2 * white.size))
    sigma = np.median(loudness[::61]) / 0.6745
    limit = max(GATE_SIGMAS * sigma, GATE_SHARE * loudness.max())
    return np.flatnonzero(loudness > limit) * seconds / len(loudness)


def _gate(series: np.ndarray, rate: int, times: np.ndarray) -> None:
    """Take the series smoothly to zero about these sorted times."""
    if not len(times):
        return
    reach = GATE_SECONDS + GATE_TAPER
    for run in np.split(times, np.flatnonzero(np.diff(times) > 2 * reach) + 1):
        first = max(int((run[0] - reach) * rate), 0)
        last = min(int((run[-1] + reach) * rate), len(series))
        for start in range(first, last, rate):
            seconds = np.arange(start, min(start + rate, last)) / rate
            apart = np.maximum(run[0] - seconds, seconds - run[-1]) - GATE_SECONDS
            rise = (apart / GATE_TAPER).clip(0, 1)
            series[start : start + len(seconds)] *= np.sin(np.pi / 2 * rise) ** 2


def restore_lines(values: np.ndarray, rate: int, gates: Gates) -> None:
    """Add to a gated series' transform the pieces that the gates cut out of its lines.

    Without them each line is spread over the hertz about it. That is not far, so the spectrum is
    mended a band at a time. `rate` is the series', in Hz.
    """
    by_hertz = values[:-1].reshape(rate // 2, -1)
    for low in range(0, len(by_hertz) if gates else 0, LINE_BAND):
        margin = min(low, LINE_MARGIN)
        band = by_hertz[low - margin : low + LINE_BAND + LINE_MARGIN]
        _restore_in_band(band, slice(margin, margin + LINE_BAND), gates)


def _restore_in_band(band: np.ndarray, inner: slice, gates: Gates) -> None:
    """Restore the lines that lie in the `inner` rows of `band`, which is [hertz, bin].

    The lines are taken from the gated data, so no glitch comes back with them. Each round adds
    what the rounds before it still lacked: this is the iteration of Papoulis and Gerchberg.
    """
    restored = np.zeros_like(band)
    for _ in range(LINE_ROUNDS):
        amplitudes = abs(band[inner])
        is_line = amplitudes > LINE_AMPLITUDE * np.median(amplitudes[:, ::7], axis=1, keepdims=True)
        if not is_line.any():
            return
        lines = np.zeros_like(band)
        lines[inner] = band[inner] * is_line
        lacking = lines - restored
        series = scipy.fft.ifft(lacking.ravel())
        for times in gates:
            _gate(series, len(band), times)
        band += lacking - scipy.fft.fft(series).reshape(band.shape)
        restored = lines
