"""The best path through a spectrogram, by Viterbi's method. It follows lines and stars alike."""

import numpy as np

from ...kernels.simd import kernel


@kernel("i8[::1](f8[:, ::1], f8[::1], f8)", finite=False)
def best_path(power: np.ndarray, step_costs: np.ndarray, jump_cost: float) -> np.ndarray:
    """For each row of `power` [time, bin], the bin on the path with the largest sum.

    From one row to the next, a step of k bins costs `step_costs[k]`, and any longer one costs
    `jump_cost`, which may be infinite.
    """
    rows, bins = power.shape
    reach = len(step_costs) - 1
    total = power[0].copy()
    came_from = np.empty((rows, bins), np.int32)
    for row in range(1, rows):
        before = total.copy()
        highest = before.argmax()
        for k in range(bins):
            best = before[highest] - jump_cost
            came_from[row, k] = highest
            for other in range(max(k - reach, 0), min(k + reach + 1, bins)):
                if before[other] - step_costs[abs(other - k)] > best:
                    best = before[other] - step_costs[abs(other - k)]
                    came_from[row, k] = other
            total[k] = best + power[row, k]
    path = np.full(rows, total.argmax())
    for row in range(rows - 1, 0, -1):
        path[row - 1] = came_from[row, path[row]]
    return path
