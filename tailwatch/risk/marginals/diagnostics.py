"""Whether a fit has left dependence in its residuals."""

import numpy as np
from numba import njit
from scipy import special

from tailwatch.risk.arrays import Vector

LAGS = 10


def ljung_box_p(values: Vector) -> float:
    """P-value of Ljung and Box's (1978) test over ten lags; NaN for a constant series."""
    return float(special.chdtrc(LAGS, _statistic(values, np.empty(len(values)))))


# Too brief to be worth releasing the GIL.
@njit(cache=True, error_model="numpy", fastmath={"reassoc", "contract"}, no_cfunc_wrapper=True)
def _statistic(values: Vector, centred: Vector) -> float:
    count, mean, squares, total = len(values), 0.0, 0.0, 0.0
    for t in range(count):
        mean += values[t]
    for t in range(count):
        centred[t] = values[t] - mean / count
        squares += centred[t] * centred[t]
    for lag in range(1, LAGS + 1):
        later, products = centred[lag:], 0.0
        for t in range(count - lag):
            products += centred[t] * later[t]
        total += products * products / (count - lag)
    return count * (count + 2) * total / (squares * squares)
