"""The best path through a spectrogram, by Viterbi's method. It follows lines and stars alike."""

import numpy as np

from ...kernels.simd import kernel


@kernel("f8(f8[::1])")
def _highest(values: np.ndarray) -> float:
    """The largest value, in a loop that the compiler can vectorise."""
    highest = values[0]
    for k in range(len(values)):
        highest = max(highest, values[k])
    return highest


@kernel("i8[::1](f8[:, ::1], f8[::1], f8)", finite=False)
def best_path(power: np.ndarray, step_costs: np.ndarray, jump_cost: float) -> np.ndarray:
    """For each row of `power` [time, bin], the bin on the path with the largest sum.

    From one row to the next, a step of k bins costs `step_costs[k]`, and any longer one costs
    `jump_cost`, which may be infinite.
    """
    rows, bins = power.shape
    reach = len(step_costs) - 1
    totals = np.empty((rows, bins))  # of the best path that ends in each bin
    totals[0] = power[0]
    for row in range(1, rows):
        before = totals[row - 1]
        now = totals[row]
        now[:] = _highest(before) - jump_cost
        for step in range(-reach, reach + 1):
            first = max(-step, 0)
            to = now[first:]
            source = before[first + step :]
            for k in range(bins - abs(step)):
                to[k] = max(to[k], source[k] - step_costs[abs(step)])
        for k in range(bins):
            now[k] += power[row, k]

    path = np.full(rows, totals[-1].argmax())
    for row in range(rows - 1, 0, -1):  # each bin was reached from the best before it
        before = totals[row - 1]
        here = path[row]
        path[row - 1] = before.argmax()
        best = before[path[row - 1]] - jump_cost
        for other in range(max(here - reach, 0), min(here + reach + 1, bins)):
            if before[other] - step_costs[abs(other - here)] > best:
                best = before[other] - step_costs[abs(other - here)]
                path[row - 1] = other
    return path
