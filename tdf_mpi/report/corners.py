"""Posterior samples, thinned for the page's corner plots."""

from typing import Any

import numpy as np

from ..base.errors import InputError
from ..physics.fisher import AMPLITUDES
from ..physics.parameters import PARAMETERS
from ..results.reader import Results
from ..results.samples import belonging, read_samples, samples_path

DOTS, BARS, PLACES = 500, 20, 100  # samples drawn, a histogram's bars, and places along an axis


def corners(
    results: Results, rows: np.ndarray, indices: np.ndarray
) -> tuple[dict[int, Any], list[str]]:
    """By its index, the plot of each of these rows that has samples; and notes for the page."""
    path, found = samples_path(results.path), {}
    try:
        samples = read_samples(path)
    except InputError as error:
        return {}, [f"The corner plots are left out: {error.faults[0]}."]
    present = np.isin(indices, samples["row"])
    for index, row in zip(indices[present].tolist(), rows[present], strict=True):
        if len(own := belonging(samples, index, row)):
            axes = {n: _axis(n, own[n]) for n in (*PARAMETERS, *AMPLITUDES) if np.ptp(own[n])}
            found[index] = {"axes": axes, "converged": bool(own["converged"].all())}
    if stale := len(np.unique(samples["row"])) - len(found):
        return found, [f"{stale} row(s) of {path.name} are of other results; sample again."]
    return found, []


def _axis(name: str, values: np.ndarray) -> dict[str, Any]:
    if name in ("alpha", "argp"):  # in one piece, where they straddle 0
        middle = np.angle(np.exp(1j * values).sum()) % (2 * np.pi)
        values = middle + np.angle(np.exp(1j * (values - middle)))
    low, median, high = np.quantile(values, [0.1587, 0.5, 0.8413]).tolist()
    places = np.rint((values - values.min()) / np.ptp(values) * PLACES).astype(int)
    return {
        "median": median,
        "error": (high - low) / 2,
        "ends": [float(values.min() - median), float(values.max() - median)],
        "dots": places[:DOTS].tolist(),
        "bars": np.histogram(values, BARS)[0].tolist(),
    }
