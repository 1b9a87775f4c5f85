"""Direct searches for a maximum, in any dimension: invMADS, MADS and the simplex.

invMADS is that of Sieniawska, Bejger and Królak (2019): its mesh grows until a point improves.
MADS is that of Audet and Dennis (2006): its mesh shrinks.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
import scipy.optimize

from ..job.optimiser import OptimiserSettings

MAX_CALLS = 5000  # ends a climb that has no top; one that has needs under a tenth of this
REFINEMENT = 3  # from one pass's sizes to the next's: more is fewer passes, and longer walks
MESH_RATIO = 0.25  # of the first mesh to the first poll size: less allows more directions
FORBIDDEN = 1e300  # scipy subtracts values, which must therefore be finite

Function = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Optimum:
    """The best point, the number of points evaluated, and each best point so far as [n, d]."""

    point: np.ndarray
    value: float
    evaluations: int
    path: np.ndarray


class Climb:
    """A function, and the best point at which it has been evaluated."""

    def __init__(self, function: Function, start: np.ndarray) -> None:
        self._function = function
        self.point = start
        self.value = -np.inf
        self.path = [start]
        self.evaluations = self._calls = 0
        self.evaluate(start[None])
        del self.path[1:]

    @property
    def exhausted(self) -> bool:
        """Whether it is time to give up."""
        return self._calls >= MAX_CALLS

    def evaluate(self, points: np.ndarray) -> np.ndarray:
        """The values at these points, of which NaN counts as forbidden. Keeps a new best point."""
        values = np.fmax(self._function(points), -np.inf)
        self.evaluations += len(points)
        self._calls += 1
        best = values.argmax()
        if values[best] > self.value:
            self.point = points[best].copy()
            self.value = float(values[best])
            self.path.append(self.point)
        return values

    def poll(self, steps: np.ndarray) -> bool:
        """Try these steps from the best point, in one call. Returns whether one led higher."""
        before = self.value
        self.evaluate(self.point + steps)
        return self.value > before


def invmads(climb: Climb, settings: OptimiserSettings) -> None:
    """The published search, repeated on ever smaller meshes until one is within the precision.

    One pass walks at its initial size and resolves no more than that, so it is either slow or
    coarse. With an initial size no larger than the precision there is only that one pass.
    """
    initial, increase = settings.invmads.initial, settings.invmads.increase
    _search(climb, initial, increase, settings.invmads.maximal)
    while initial > settings.precision:
        initial /= REFINEMENT
        _search(climb, initial, initial, 2 * initial)  # the larger meshes have just failed


def _search(climb: Climb, initial: float, increase: float, maximal: float) -> None:
    """One pass: a success resets the mesh, and a failure enlarges it."""
    cube = hypercube(len(climb.point))
    size = initial
    while size < maximal and not climb.exhausted:
        size = initial if climb.poll(size * cube) else size + increase


@cache
def hypercube(dimension: int) -> np.ndarray:
    """The 3^d - 1 centres of a hypercube's vertices, edges, faces and cells.

    Beyond the paper's four dimensions, only the 2 d² that change one or two coordinates.
    """
    points = np.array(list(product((0.0, -1.0, 1.0), repeat=dimension)))[1:]
    return points if dimension <= 4 else points[np.count_nonzero(points, axis=1) <= 2]


def mads(climb: Climb, settings: OptimiserSettings) -> None:
    """Poll 2d orthogonal directions that turn at each step, rounded to the mesh.

    The mesh shrinks as the square of the poll size, so that the directions become dense.
    """
    initial = settings.mads.initial
    shrink = settings.mads.shrink
    dimension = len(climb.point)
    random = np.random.default_rng(0)  # every member of a team must poll the same points
    size = initial
    while size > settings.precision * shrink and not climb.exhausted:
        normal = random.normal(size=dimension)
        basis = np.eye(dimension) - 2 * np.outer(normal, normal) / (normal @ normal)
        mesh = MESH_RATIO * size**2 / initial
        steps = mesh * np.rint(basis * size / mesh)
        improved = climb.poll(np.concatenate([steps, -steps]))
        size = min(size / shrink, initial) if improved else size * shrink


def simplex(climb: Climb, settings: OptimiserSettings) -> None:
    """Move a Nelder–Mead simplex, point by point, until its vertices are within the precision."""
    dimension = len(climb.point)
    vertices = climb.point + settings.simplex.initial * np.eye(dimension + 1, dimension, k=-1)
    options = {"initial_simplex": vertices, "xatol": settings.precision, "fatol": np.inf}
    scipy.optimize.minimize(
        lambda point: min(-climb.evaluate(point[None])[0], FORBIDDEN),
        climb.point,
        method="Nelder-Mead",
        options=options | {"maxfev": MAX_CALLS},
    )


OPTIMISERS = {"simplex": simplex, "mads": mads, "invmads": invmads}


def maximise(
    function: Function, start: np.ndarray, name: str, settings: OptimiserSettings
) -> Optimum:
    """Climb from `start` with the named optimiser. The result is never below the start.

    `function` maps points [n, d] to values [n], with -inf for a forbidden point. Its coordinates
    are whitened: a peak is round, and a distance of 1 from it is a mismatch of 1.
    """
    climb = Climb(function, np.array(start, float))
    if len(start):
        OPTIMISERS[name](climb, settings)
    return Optimum(climb.point, climb.value, climb.evaluations, np.array(climb.path))
