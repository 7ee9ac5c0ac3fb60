"""Whether a fit has left dependence in its residuals."""

import math

import numpy as np
from numba import njit

from tailwatch.risk.arrays import Vector

LAGS = 10  # even, so that the chi-square tail is a finite sum


# Too brief to be worth releasing the GIL.
@njit(cache=True, error_model="numpy", fastmath={"reassoc", "contract"}, no_cfunc_wrapper=True)
def ljung_box_p(values: Vector, squared: bool) -> float:
    """P-value of Ljung and Box's (1978) test of the values or their squares; NaN if they are constant."""
    count, centred = len(values), np.empty(len(values))
    mean = squares = total = 0.0
    for t in range(count):
        centred[t] = values[t] * values[t] if squared else values[t]
        mean += centred[t]
    for t in range(count):
        centred[t] -= mean / count
        squares += centred[t] * centred[t]
    for lag in range(1, LAGS + 1):
        later, products = centred[lag:], 0.0
        for t in range(count - lag):
            products += centred[t] * later[t]
        total += products * products / (count - lag)
    half = count * (count + 2) * total / (2 * squares * squares)
    tail = term = math.exp(-half)
    for order in range(1, LAGS // 2):
        term *= half / order
        tail += term
    return tail
