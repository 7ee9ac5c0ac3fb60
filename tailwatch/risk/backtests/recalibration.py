"""This module recalibrates VaR online, from its own past breaches."""

import math

import numpy as np
from numba import njit
from numpy.typing import ArrayLike, NDArray

from tailwatch.errors import InputError
from tailwatch.risk.arrays import Matrix, Vector

# A model that needs more than doubling or halving is broken, and the backtests should be left to say so.
MAX_FACTOR = 2.0


def recalibration_factors(
    var: ArrayLike, realized: ArrayLike, known_at: ArrayLike, confidence: float, rate: float = 0.02
) -> Vector:
    """Return the factor `exp(k)` by which to multiply each row's VaR and ES, in the shape of `var`.

    `var` (positive losses) and `realized` (returns) are (rows,) or (rows, series), in date order. `known_at`,
    (rows,) or the shape of `var`, is the first row that may use each outcome: i + 1 for one-day forecasts
    made daily, and the number of rows or more if there is none.

    k starts at zero. When outcome i becomes known it moves by a Robbins-Monro step,

        k += rate / (known_at[i] - i) * ([-realized[i] > var[i] * exp(k_i)] - (1 - confidence)).

    The divisor counts the forecasts that overlap, so that one crash seen by ten of them counts once. One rate
    serves all usual levels: on a correct normal model k wanders by 5% at 95% and 3% at 99.9%.

    Rows with a NaN, or with a VaR that is not positive, leave k as it is. Factors stay within 1/MAX_FACTOR
    and MAX_FACTOR, and those of earlier rows never change when rows are appended.
    """
    forecasts = np.asarray(var, dtype=np.float64)
    outcomes = np.asarray(realized, dtype=np.float64)
    known = np.asarray(known_at, dtype=np.int64)
    shape = forecasts.shape
    if forecasts.ndim not in (1, 2) or outcomes.shape != shape or known.shape not in (shape, shape[:1]):
        raise InputError(
            f"Recalibration needs one outcome for each forecast, but got the shapes {shape} (var), "
            f"{outcomes.shape} (realized) and {known.shape} (known_at)."
        )
    if not (0 < confidence < 1 and 0 <= rate < math.inf):
        raise InputError(f"Give a confidence in (0, 1) and a rate of 0 or more, not {confidence} and {rate}.")
    if forecasts.size == 0:
        return np.ones(shape)
    rows = shape[0]
    known = known.reshape(rows, -1)
    if (known <= np.arange(rows)[:, None]).any():
        raise InputError("A forecast cannot use its own outcome or a later one: known_at[i] must exceed i.")
    # Fresh C arrays give numba a single signature to compile.
    tables = [np.require(a.reshape(rows, -1), requirements=["C", "W"]) for a in (forecasts, outcomes, known)]
    return _factors(*tables, 1.0 - confidence, float(rate)).reshape(shape)


@njit(cache=True, nogil=True)
def _factors(var: Matrix, realized: Matrix, known_at: NDArray[np.int64], tail: float, rate: float) -> Matrix:
    rows, series = var.shape
    bound = math.log(MAX_FACTOR)
    k = np.zeros(series)
    # Until a row is reached, its cells collect the steps that become known there.
    out = np.zeros((rows, series))
    for i in range(rows):
        for j in range(series):
            k[j] = min(max(k[j] + out[i, j], -bound), bound)
            out[i, j] = math.exp(k[j])
            due = known_at[i, j if known_at.shape[1] > 1 else 0]
            if due < rows and var[i, j] > 0 and not math.isnan(realized[i, j]):
                breach = 1.0 if -realized[i, j] > var[i, j] * out[i, j] else 0.0
                out[due, j] += rate / (due - i) * (breach - tail)
    return out
