"""One HDF5 file of the Gravitational Wave Open Science Center, and where it can be trusted.

The valid frequencies are those of the Center's technical details for O1, O3 and O3GK.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from ...base.digests import file_digest
from ...base.errors import DAMAGE, InputError
from ...base.file_kinds import STRAIN, refuse_other_kind

SAMPLES, MASK, FLAGS = "strain/Strain", "quality/simple/DQmask", "quality/simple/DQShortnames"
DETECTOR = "meta/Detector"
VETO_FLAGS = ("CW_CAT1", "CBC_CAT1")  # of which the first that a file has must pass, and DATA
LOWEST_RATE = 64  # Hz

FULL_RATE, REDUCED_RATE = 16384, 4096  # Hz: the detectors' own, and that of the smaller files
# The filter of scipy.signal.decimate, which made those: Chebyshev's first kind, run both ways.
FILTER_ORDER, RIPPLE_DB, CUTOFF = 8, 0.05, 0.8 * REDUCED_RATE / 2
LOWEST, HIGHEST_REDUCED = 10.0, 1700.0  # Hz: the usual valid range, in files of REDUCED_RATE
# Hz: the lowest valid frequency, the highest that is calibrated, and the highest at REDUCED_RATE.
SPECIAL_LIMITS = {"K1": (30.0, 1500.0, 1500.0), "G1": (40.0, 6000.0, 1620.0)}


@dataclass(frozen=True)
class StrainFile:
    """A file's place in time, and the seconds of it that are fit for use."""

    path: Path
    detector: str
    start: int  # GPS s
    end: int
    rate: int  # Hz
    science: tuple[range, ...]  # GPS seconds
    digest: str

    def read(self, begin: int, out: np.ndarray) -> None:
        """Fill `out` with the strain from a GPS time on. Raises InputError if it is damaged."""
        with _opened(self.path) as file:
            first = (begin - self.start) * self.rate
            if len(file[SAMPLES]) < first + len(out):
                raise ValueError("it has changed since the job began")
            file[SAMPLES].read_direct(out, np.s_[first : first + len(out)])

    def noise_level(self) -> float:
        """The median amplitude spectral density of its first good second; NaN if it has none."""
        if not self.science:
            return np.nan
        second = np.empty(self.rate)
        self.read(self.science[0].start, second)
        window = np.hanning(self.rate) ** 2  # steep enough for the seismic noise
        return float(np.median(abs(np.fft.rfft(window * second)))) / self.rate


def scan_strain(path: Path) -> StrainFile:
    """Read a file's attributes and quality flags. Raises InputError if it has not the layout."""
    with _opened(path) as file:
        if SAMPLES not in file and any({"x0", "dx"} <= {*item.attrs} for item in file.values()):
            raise InputError(
                f"{path}: is a series that gwpy saved in its own layout, which has no quality "
                "flags; give the HDF5 files of GWOSC, as they are downloaded"
            )
        for name in (SAMPLES, MASK, FLAGS, DETECTOR):
            if name not in file:
                raise ValueError(f"it has no {name}")
        samples = file[SAMPLES]
        mask = file[MASK][...]
        start = float(samples.attrs["Xstart"])
        rate = 1 / float(samples.attrs["Xspacing"])
        if start % 1 or abs(rate - round(rate)) > 1e-6 or rate < LOWEST_RATE:
            raise ValueError(f"it begins at GPS {start}, with {rate:g} samples a second")
        if mask.ndim != 1 or samples.shape != (len(mask) * round(rate),):
            raise ValueError("it has not one word of flags for each second of strain")
        names = file[FLAGS].asstr("latin-1")[...].tolist()
        if "DATA" not in names:
            raise ValueError("it has no flag DATA")
        needed = ["DATA", *[name for name in VETO_FLAGS if name in names][:1]]
        bits = sum(1 << names.index(name) for name in needed)
        good = np.nan_to_num(mask).astype(np.int64) & bits == bits
        edges = int(start) + np.flatnonzero(np.diff(good, prepend=False, append=False))
        science = tuple(range(*pair) for pair in edges.reshape(-1, 2).tolist())
        detector = file[DETECTOR].asstr("latin-1")[()]
        times = int(start), int(start) + len(mask)
        return StrainFile(path, detector, *times, round(rate), science, file_digest(path))


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    """The file. What goes wrong in reading it becomes an InputError."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except DAMAGE as error:
        refuse_other_kind(path, STRAIN)
        raise InputError(
            f"{path}: is not an HDF5 file of open strain, or is damaged ({error}); "
            "download it again, or leave it out of data.strain"
        ) from None


def valid_range(detector: str, rate: int) -> tuple[float, float]:
    """The lowest and highest valid frequency in Hz, in files with `rate` samples a second."""
    lowest, calibrated, reduced = SPECIAL_LIMITS.get(detector, (LOWEST, 5000.0, HIGHEST_REDUCED))
    highest = reduced if rate == REDUCED_RATE else calibrated
    return lowest, min(highest, HIGHEST_REDUCED * rate / REDUCED_RATE)


def kept_amplitude(frequencies: np.ndarray, rate: int) -> np.ndarray:
    """The share of a wave's amplitude that files of this rate hold: 0.79 at 1700 Hz in 4096 Hz.

    A filter that is run both ways multiplies the amplitude by |H|² = 1 / (1 + ε² T₈(x)²), where x
    is the frequency over the cutoff, both warped by the bilinear transform.
    """
    if rate != REDUCED_RATE:
        return np.ones(len(frequencies))
    x = np.tan(np.pi * frequencies / FULL_RATE) / np.tan(np.pi * CUTOFF / FULL_RATE)
    epsilon_squared = 10 ** (RIPPLE_DB / 10) - 1
    return 1 / (1 + epsilon_squared * np.polynomial.Chebyshev.basis(FILTER_ORDER)(x) ** 2)
