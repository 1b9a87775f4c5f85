"""The file of posterior samples: CSV of numbers, with a line for each sample."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..base.errors import InputError
from ..base.paths import replacing
from ..physics.fisher import AMPLITUDES
from ..physics.parameters import PARAMETERS

BAYES = ("log10_bayes", "sigma_log10_bayes")
COLUMNS = ("row", *PARAMETERS, "ref_gps", *AMPLITUDES, "two_f", "converged", *BAYES)
WHOLE = ("row", "converged")
DTYPE = np.dtype([(name, int if name in WHOLE else float) for name in COLUMNS])


def samples_path(results: Path) -> Path:
    """Where the samples of a result file are by default."""
    return results.with_suffix(".posterior.csv")


def as_samples(columns: Mapping[str, np.ndarray]) -> np.ndarray:
    """The columns as one table. Those that are missing are 0, or NaN for the Bayes factor."""
    table = np.zeros(len(columns["f0"]), DTYPE)
    for name, column in {**dict.fromkeys(BAYES, np.nan), **columns}.items():
        table[name] = column
    return table


def read_samples(path: Path) -> np.ndarray:
    """The samples in a file, or none if it does not exist. Raises InputError for any other file."""
    if not path.exists():
        return np.empty(0, DTYPE)
    try:
        with path.open(encoding="utf-8-sig") as file:
            names = file.readline().strip().split(",")
            if not {"row", "f0", "converged"} <= set(names) <= set(COLUMNS):
                raise ValueError("it has other columns")
            lines = file.readlines()
        values = np.loadtxt(lines, delimiter=",", ndmin=2) if lines else np.empty((0, len(names)))
        return as_samples(dict(zip(names, values.T, strict=True)))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: is not a file of posterior samples ({error})") from error


def write_samples(path: Path, samples: np.ndarray) -> None:
    """Replace the file, whole or not at all. Numbers keep every digit."""
    with replacing(path) as partial, partial.open("w", encoding="utf-8") as file:
        file.write(",".join(COLUMNS) + "\n")
        file.writelines(",".join(map(repr, line)) + "\n" for line in samples.tolist())


def belonging(samples: np.ndarray, index: int, row: np.void) -> np.ndarray:
    """The samples of a row; none if they are those of an earlier result in its place."""
    own = samples[samples["row"] == index]
    if not len(own) or own["ref_gps"][0] != row["ref_gps"]:
        return own[:0]
    near = abs(np.median(own["f0"]) - row["f0"]) <= np.ptp(own["f0"])
    return own if near and abs(own["two_f"].max() / row["two_f"] - 1) < 0.1 else own[:0]
