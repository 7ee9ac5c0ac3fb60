"""What is left of each series after the common factors."""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from tailwatch.risk.arrays import Integers, Matrix, Vector
from tailwatch.risk.factor_model.common_factors import MIN_MOVES, CommonFactors
from tailwatch.risk.factor_model.series import Track

_MATERIAL_SHARE = 0.1  # of a series' variance


@dataclass(frozen=True, eq=False)
class Regression:
    slopes: Vector
    remainder: Track  # with a mean of zero


def on_factors(track: Track, factors: CommonFactors, levels: Matrix) -> Regression:
    """The remainder starts once every factor that matters to the series has started."""
    fit = regress(track, levels, factors.day_weights)
    late = [(k, each.days[0]) for k, each in enumerate(factors.tracks) if each.days[0] > track.days[0]]
    least = _MATERIAL_SHARE * track.moves.var() if late else 0.0
    start = max((day for k, day in late if fit.slopes[k] ** 2 > least), default=0)
    if start and len((shorter := track.since(start)).moves) >= MIN_MOVES:
        return regress(shorter, levels, factors.day_weights)
    return fit


def regress(track: Track, levels: Matrix, day_weights: Vector) -> Regression:
    slopes, left = least_squares(track.days, track.moves, levels, day_weights)
    return Regression(slopes, Track(track.days, left, track.weekdays))


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc"}, no_cfunc_wrapper=True)
def least_squares(days: Integers, moves: Vector, levels: Matrix, weights: Vector) -> tuple[Vector, Vector]:
    """Weighted slopes on the changes of `levels` over the moves' own spans, and the centred residuals.

    By Gram-Schmidt, which gives no slope to a column that adds nothing to those before it.
    """
    count, n, last = len(levels), len(moves), levels.shape[1] - 1
    w, raw, weight = np.empty(n), np.empty((count + 1, n)), 0.0
    for t in range(n):
        w[t], raw[count, t] = weights[min(days[t + 1], last)], moves[t]
        weight += w[t]
        for k in range(count):
            raw[k, t] = levels[k, min(days[t + 1], last)] - levels[k, min(days[t], last)]
    columns, steps, norms = raw.copy(), np.zeros((count + 1, count + 1)), np.zeros(count + 1)
    for k in range(count + 1):
        column, total, whole = columns[k], 0.0, 0.0
        for t in range(n):
            total += w[t] * column[t]
            whole += w[t] * column[t] * column[t]
        for t in range(n):
            column[t] -= total / weight
        for j in range(k + 1):
            other, product = columns[j], 0.0
            for t in range(n):
                product += w[t] * column[t] * other[t]
            if j == k:
                norms[k] = product if product > 1e-10 * whole else math.inf
            else:
                step = steps[k, j] = product / norms[j]
                for t in range(n):
                    column[t] -= step * other[t]
    slopes, left = steps[count, :count].copy(), raw[count]
    for k in range(count - 1, -1, -1):
        for j in range(k):
            slopes[j] -= slopes[k] * steps[k, j]
        slope, column = slopes[k], raw[k]
        for t in range(n):
            left[t] -= slope * column[t]
    mean, centred = 0.0, np.empty(n)
    for t in range(n):
        mean += left[t] / n
    for t in range(n):
        centred[t] = left[t] - mean
    return slopes, centred
