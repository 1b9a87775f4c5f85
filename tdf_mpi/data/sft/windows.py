"""The window of an SFT, as the share of it that is tapered: Tukey's β. Hann's window has β = 1."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...base.errors import CandidateError, InputError
from .files import SftFile, read_blocks

RECTANGULAR, HANN, TUKEY, TUKEY_STEPS = 1, 2, 5001, 5000  # the header's codes
MEASURED_BLOCKS, MEASURED_BINS = 128, 2048  # in which an unstated window is measured
SIGMAS = 4.0  # by which the measurement must differ from the two usual windows, to be neither
FEWEST_TIMES = 8  # of SFTs, among which a median is safe from a glitch
NAMED = {"rectangular": 0.0, "hann": 1.0}
SAME_WINDOW = 0.01  # in Tukey's β
OTHER_WINDOW = 0.2  # likewise, by which a measurement must differ to contradict the job


def taper(beta: float, phase: np.ndarray) -> np.ndarray:
    """The window at these shares of an SFT's length."""
    rise = np.minimum(phase, 1 - phase) / max(beta / 2, 1e-12)
    return np.sin(np.pi / 2 * rise.clip(0, 1)) ** 2


def rms(beta: float) -> float:
    """The window's root mean square, by which an SFT is divided."""
    return (1 - 5 * beta / 8) ** 0.5


def window_of(
    files: Sequence[SftFile], setting: str | float | None, warnings: list[str]
) -> tuple[float, str]:
    """The β of one detector's `files`, and in words how it is known. Raises InputError.

    The headers go before the job's `setting`, and that before a measurement. Doubts are added to
    the `warnings`.
    """
    given = NAMED[setting] if isinstance(setting, str) else setting
    stated = {file: _stated_beta(file) for file in files}
    found = {beta: file.path for file, beta in stated.items() if beta is not None}
    source = "as measured" if given is None else "as data.window says"
    how = "" if found else f", {source}, since the headers name none"
    if unstated := [file for file in files if stated[file] is None]:
        beta, is_sure = _measure(unstated)
        seeming = f"the SFTs of {files[0].detector} seem to have a {describe(beta)} window"
        if given is None and not is_sure:
            warnings.append(
                f"{seeming}, but that is in doubt, and a wrong one loses 2F; set data.window"
            )
        if given is not None and is_sure and abs(beta - given) > OTHER_WINDOW:
            warnings.append(f"{seeming}, and data.window is {describe(given)}; check it")
        found[beta if given is None else given] = unstated[0].path
    least = min(found)
    most = max(found)
    if most - least > SAME_WINDOW:
        raise InputError(
            f"{found[most]}: has a {describe(most)} window, and {found[least]} a "
            f"{describe(least)} one; give data.sfts with one window for a detector's run"
        )
    if given is not None and abs(given - most) > SAME_WINDOW:
        warnings.append(
            f"data.window is not used for {files[0].detector}, whose SFTs name a "
            f"{describe(most)} window"
        )
    return most, f"{describe(most)} window{how}"


def _stated_beta(file: SftFile) -> float | None:
    """The window that a file names; None if it does not. Raises InputError for an odd code."""
    code = file.header.window
    if file.header.version < 3 or code == 0:
        return None
    if TUKEY <= code <= TUKEY + TUKEY_STEPS:
        return (code - TUKEY) / TUKEY_STEPS
    if code not in (RECTANGULAR, HANN):
        raise InputError(f"{file.path}: its window has the unknown code {code}; restore the file")
    return float(code == HANN)


def _measure(files: Sequence[SftFile]) -> tuple[float, bool]:
    """The files' β, and whether it is that of a usual window on which enough SFTs agree.

    A window correlates adjacent bins, Hann's by -2/3, in lines as in noise. A glitch has its own
    correlation, at all frequencies, so the median is taken over times, each of which counts once.
    """
    by_time = defaultdict[float, list[float]](list)
    count = 0
    for file, block in _sample(files):
        if len(values := _inner_bins(file, block)):
            product = np.vdot(values[:-1], values[1:]).real
            by_time[file.gps[block]].append(product / np.vdot(values, values).real)
            count += len(values)
    if not count:
        return 0.0, False
    correlations = np.array([np.mean(own) for own in by_time.values()])
    found = np.median(correlations)
    # The standard error of a median is 1.86 median deviations over √n; noise alone gives 1 / √bins.
    scatter = 1.86 * np.median(abs(correlations - found)) / len(correlations) ** 0.5
    error = max(scatter, count**-0.5)
    betas = np.linspace(0, 1, 101)
    phase = (np.arange(1000) + 0.5) / 1000
    squares = np.array([taper(beta, phase) ** 2 for beta in betas])
    misses = abs(squares @ np.cos(2 * np.pi * phase) / squares.sum(axis=1) - found)
    is_usual = min(misses[0], misses[-1]) < SIGMAS * error
    beta = misses[-1] < misses[0] if is_usual else betas[misses.argmin()]
    is_distinct = max(misses[0], misses[-1]) > SIGMAS * error
    return float(beta), is_usual and is_distinct and len(by_time) >= FEWEST_TIMES


def _sample(files: Sequence[SftFile]) -> list[tuple[SftFile, int]]:
    """Files and a block of each, from all over their times and frequencies; the same each time."""
    ends = np.cumsum([len(file.gps) for file in files])
    picks = np.random.default_rng(0).choice(ends[-1], min(MEASURED_BLOCKS, ends[-1]), replace=False)
    owners = np.searchsorted(ends, picks, "right")
    blocks = picks - np.append(0, ends)[owners]
    return [(files[owner], int(block)) for owner, block in zip(owners, blocks, strict=True)]


def _inner_bins(file: SftFile, block: int) -> np.ndarray:
    """The middle of a block, without any line that its ends cut through. Empty if it is blank."""
    spare = max(len(file.bins) - MEASURED_BINS, 0) // 2
    try:
        (values,) = read_blocks([file], np.array([block]), file.bins[spare : -spare or None])
    except CandidateError as error:
        raise InputError(str(error)) from None
    quiet = np.flatnonzero(abs(values) <= np.median(abs(values)))
    values = values[quiet[0] : quiet[-1] + 1].astype(complex)
    return values if values.any() else values[:0]


def describe(beta: float) -> str:
    """The window's name."""
    return {0.0: "rectangular", 1.0: "Hann"}.get(beta, f"Tukey {beta:g}")
