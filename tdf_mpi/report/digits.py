"""Arrays as JSON, which has no NaN and is as long as its digits."""

import math

import numpy as np

DIGITS = 4  # finer than a plot's pixels


def rounded(values: np.ndarray, digits: int = DIGITS) -> list[float | None]:
    """The values to some significant digits, with None for what is not finite."""
    return [float(f"{x:.{digits}g}") if math.isfinite(x) else None for x in values.tolist()]
