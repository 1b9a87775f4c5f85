"""Which rows have reached the same source."""

import numpy as np

from ..physics.source import Source

SIGMAS = 5.0  # standard errors within which two rows' parameters are the same
LEAST = np.array([1e-9, 1e-17, 1e-6])  # Hz, Hz/s and rad: a very loud peak's own roughness


def same_source(rows: np.ndarray) -> np.ndarray:
    """For each survivor, the index of the strongest row with its source; -1 if none is stronger."""
    same = np.full(len(rows), -1)
    survivors = np.flatnonzero(rows["verdict"] == b"survived")
    if len(survivors) < 2:
        return same
    rows = rows[survivors]
    lag = np.median(rows["ref_gps"]) - rows["ref_gps"]
    f0 = rows["f0"] + rows["f1"] * lag
    directions = np.array([Source(0, 0, a, d, 0).direction for a, d in rows[["alpha", "delta"]]])
    sky = np.hypot(rows["sigma_alpha"] * np.cos(rows["delta"]), rows["sigma_delta"])
    sigmas = np.column_stack(
        [rows["sigma_f0"] + np.abs(lag) * rows["sigma_f1"], rows["sigma_f1"], sky]
    )
    reach = SIGMAS * np.nan_to_num(sigmas) + LEAST
    order = np.argsort(f0)
    low, high = np.searchsorted(f0[order], [f0 - reach[:, 0], f0 + reach[:, 0]])
    leads = np.zeros(len(rows), bool)
    for i in np.argsort(-rows["two_f"], kind="stable"):
        near = order[low[i] : high[i]]
        near = near[leads[near]]
        near = near[np.abs(rows["f1"][near] - rows["f1"][i]) < reach[i, 1]]
        near = near[np.linalg.norm(directions[near] - directions[i], axis=1) < reach[i, 2]]
        leads[i] = not len(near)
        if len(near):
            same[survivors[i]] = survivors[near[rows["two_f"][near].argmax()]]
    return same
