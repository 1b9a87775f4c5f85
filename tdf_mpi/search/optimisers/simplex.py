"""The Nelder–Mead simplex, from scipy."""

import numpy as np
import scipy.optimize

from ...job.optimiser import OptimiserSettings
from .climb import MAX_CALLS, Climb

FORBIDDEN = 1e300  # scipy subtracts values, which must therefore be finite


def simplex(climb: Climb, settings: OptimiserSettings) -> None:
    """Move a simplex, one point at a time, until its vertices are within the precision."""
    dimension = len(climb.point)
    vertices = climb.point + settings.simplex.initial * np.eye(dimension + 1, dimension, k=-1)
    options = {"initial_simplex": vertices, "xatol": settings.precision, "fatol": np.inf}
    scipy.optimize.minimize(
        lambda point: min(-climb.evaluate(point[None])[0], FORBIDDEN),
        climb.point,
        method="Nelder-Mead",
        options=options | {"maxfev": MAX_CALLS},
    )
