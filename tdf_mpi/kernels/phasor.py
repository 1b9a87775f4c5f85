"""Quick sines and cosines. In kernels they are polynomials, which the compiler can vectorise."""

from typing import Any

import numba
import numpy as np
from numpy.polynomial import Polynomial


def _fit(values: np.ndarray, degree: int) -> tuple[np.float32, ...]:
    return tuple(Polynomial.fit(_NODES**2, values, degree).convert().coef.astype(np.float32))


_NODES = np.cos((np.arange(32) + 0.5) * np.pi / 64) / 2
_COS = _fit(np.cos(2 * np.pi * _NODES), 5)
_SIN = _fit(np.sin(2 * np.pi * _NODES) / _NODES, 4)


@numba.njit(inline="always")
def cos_sin(x: Any) -> tuple[Any, Any]:
    """cos and sin of 2πx to 3e-5, for a float32 or a vector within half a cycle of zero."""
    u = x * x
    cos = _COS[0] + u * (_COS[1] + u * (_COS[2] + u * (_COS[3] + u * (_COS[4] + u * _COS[5]))))
    sin = _SIN[0] + u * (_SIN[1] + u * (_SIN[2] + u * (_SIN[3] + u * _SIN[4])))
    return cos, x * sin


def phasors(cycles: np.ndarray) -> np.ndarray:
    """exp(2πi cycles) to 2e-7, for an array. In float32, numpy's functions are far quicker."""
    angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    result = np.empty(cycles.shape, complex)
    result.real = np.cos(angle)
    result.imag = np.sin(angle)
    return result
