"""This module estimates the common factors, and regresses each series on them.

The factors are the principal components that stand out from noise, rotated by varimax.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy.linalg import eigh

from tailwatch.risk.arrays import Integers, Matrix, Vector
from tailwatch.risk.factor_model.series import ModelCalendar, MoveHistory
from tailwatch.risk.marginals.influence import MAX_INFLUENCE, running_volatility

MAX_FACTORS = 8
# An eigenvalue must pass the largest that noise would give (Marchenko and Pastur) by this ratio.
NOISE_MARGIN = 1.3
# A factor moves on a day if the series that trade hold this much of it. One coin makes no weekend market.
MIN_COVERAGE = 0.45
MIN_MOVES = 60
# A move beyond this many standard deviations is one series' own jump, unless the others moved about as far.
_JUMP_SIGMAS = 5.0
# This quantile of a day's absolute moves stands for the other series. Of two, it picks the calmer.
_TYPICAL_QUANTILE = 0.45
_NO_VARIANCE = 1e-9

_compiled = njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)

_MATERIAL_SHARE = 0.1  # a factor matters to a series if it explains this share of its variance


@dataclass(frozen=True, eq=False)
class CommonFactors:
    """CommonFactors holds the factors' past moves, and the weights of the days in regressions on them."""

    histories: tuple[MoveHistory, ...]  # each with a mean square of 1, the most important first
    variance_shares: Vector  # (factors,) the share of the series' standardised variance that each explains
    day_weights: Vector  # (calendar days,) smaller for old days and for turbulent ones


def find_factors(histories: Sequence[MoveHistory], calendar: ModelCalendar) -> CommonFactors:
    """Return the common factors of the `histories`, none of which may be constant.

    A factor's move is a fixed weighted sum of the series' moves, each divided by its average volatility.
    """
    moves = calendar.daily_moves(histories)
    scales = calendar.daily_moves([one.with_moves(running_volatility(one.moves)) for one in histories])
    traded = scales > 0
    scores = np.divide(moves, scales, out=np.zeros_like(moves), where=traded)
    directions, shares = _principal_directions(
        scores[:, calendar.joint_days], calendar.recency[calendar.joint_days]
    )

    usual = (scales @ calendar.recency) / (traded @ calendar.recency)
    scales /= usual[:, None]
    turbulence = np.einsum("ij,ij->j", scales, scales) / np.maximum(traded.sum(axis=0), 1)
    turbulence[turbulence == 0] = 1.0
    starts = np.array([history.days[0] for history in histories])
    weekdays = np.array([history.weekdays for history in histories])[:, None] >> np.arange(7) & 1
    factors, kept = [], []
    summed, coverages = _factor_moves(directions, scores, scales), directions**2 @ traded
    for index, (weights, coverage) in enumerate(zip(directions**2, coverages, strict=True)):
        days = np.flatnonzero(coverage >= MIN_COVERAGE * coverage.max())
        if len(days) <= MIN_MOVES:
            continue
        # Scale up for the series whose histories have not yet begun.
        listed = np.cumsum(np.bincount(starts + 1, weights, calendar.length))
        daily = summed[index] / np.maximum(listed, MIN_COVERAGE / 2)
        days = np.append(starts[starts < days[0]].max(), days)
        own = np.diff(np.cumsum(daily)[days])
        own /= math.sqrt(own @ own / len(own))
        turbulence[days[1:]] = np.maximum(turbulence[days[1:]], (own / MAX_INFLUENCE) ** 2)
        by_weekday = weights @ weekdays
        mask = (by_weekday >= MIN_COVERAGE * by_weekday.max()) @ (1 << np.arange(7))
        factors.append(MoveHistory(days, own, int(mask)))
        kept.append(index)
    return CommonFactors(tuple(factors), shares[kept], calendar.recency / turbulence)


def count_factors(eigenvalues: Vector, series: int, observations: float) -> int:
    """Return how many of a correlation matrix's largest `eigenvalues` stand out from noise.

    Each in turn, from the largest down, must exceed the Marchenko-Pastur edge (1 + sqrt(series /
    observations))^2, times NOISE_MARGIN, times the mean of itself and all smaller eigenvalues.
    """
    edge, left = NOISE_MARGIN * (1 + math.sqrt(series / observations)) ** 2, float(series)
    most = min(len(eigenvalues), series - 1)
    for count in range(most):
        if eigenvalues[count] <= max(edge * left / (series - count), _NO_VARIANCE):
            return count
        left -= eigenvalues[count]
    return most


def _principal_directions(scores: Matrix, weights: Vector) -> tuple[Matrix, Vector]:
    """Return the varimax-rotated principal directions of standardised moves (series, days).

    They are unit vectors (factors, series), and come with the share of variance along each, largest first.
    """
    rows = np.clip(scores, -MAX_INFLUENCE, MAX_INFLUENCE) * np.sqrt(weights)
    rows /= np.sqrt(np.einsum("ij,ij->i", rows, rows) + 1e-300)[:, None]
    wide = len(rows) > rows.shape[1]  # then the dates' matrix is the smaller, and has the same eigenvalues
    gram = rows.T @ rows if wide else rows @ rows.T
    leading = (max(len(gram) - MAX_FACTORS, 0), len(gram) - 1)
    values, vectors = eigh(gram, subset_by_index=leading, check_finite=False)
    count = count_factors(values[::-1], len(rows), weights.sum() ** 2 / (weights @ weights))
    values, vectors = values[::-1][:count], vectors[:, ::-1][:, :count]
    directions = np.ascontiguousarray((rows @ vectors / np.sqrt(values) if wide else vectors).T)
    rotate_to_varimax(_orient_signs(directions))
    shares = np.square(_orient_signs(directions) @ rows).sum(axis=1) / len(rows)
    # Rounded, so that no tie is settled by a processor's last digit.
    order = np.lexsort((np.abs(directions).round(6).argmax(axis=1), -shares.round(9)))
    return directions[order], shares[order]


def _orient_signs(directions: Matrix) -> Matrix:
    """Flip each direction in place so that its weights have a positive sum, and return them.

    Where the sum is zero, the first weight that is not zero is made positive.
    """
    for direction in directions:
        total = direction.sum()
        if (total if abs(total) > 1e-6 else direction[np.argmax(np.abs(direction) > 1e-6)]) < 0:
            direction *= -1
    return directions


@_compiled
def rotate_to_varimax(directions: Matrix) -> None:
    """Rotate `directions` (factors, series) in place to Kaiser's (1958) varimax criterion, pair by pair.

    Stocks and bonds then get a factor each.
    """
    count, size = directions.shape
    for _ in range(200):
        largest = 0.0
        for i in range(count):
            for j in range(i):
                x, y = directions[j], directions[i]
                a = b = c = d = 0.0
                for k in range(size):
                    u, v = x[k] * x[k] - y[k] * y[k], 2 * x[k] * y[k]
                    a, b, c, d = a + u, b + v, c + u * u - v * v, d + 2 * u * v
                angle = math.atan2(d - 2 * a * b / size, c - (a * a - b * b) / size) / 4
                cos, sin, largest = math.cos(angle), math.sin(angle), max(largest, abs(angle))
                for k in range(size):
                    x[k], y[k] = cos * x[k] + sin * y[k], cos * y[k] - sin * x[k]
        if largest < 1e-9:
            return


def _factor_moves(directions: Matrix, scores: Matrix, scales: Matrix) -> Matrix:
    """Return each factor's unscaled move on each calendar day, as (factors, days).

    `scores` and `scales` are (series, days): moves in standard deviations, and volatilities over their
    average. A jump that the factor's other series do not share is cut off, and so stays in its own series'
    remainder.
    """
    moves = directions @ (scores * scales)
    days = np.flatnonzero(np.maximum(scores.max(axis=0), -scores.min(axis=0)) > _JUMP_SIGMAS)
    sizes, columns = np.abs(scores[:, days]), np.arange(len(days))
    order, signed_scales = sizes.argsort(axis=0), np.sign(scores[:, days]) * scales[:, days]
    traded = (scales[:, days] > 0)[order, columns]
    for direction, own in zip(directions, moves, strict=True):
        shares = (direction[order] ** 2 * traded).cumsum(axis=0)
        typical = sizes[order[(shares >= _TYPICAL_QUANTILE * shares[-1]).argmax(axis=0), columns], columns]
        excess = np.maximum(sizes - np.maximum(_JUMP_SIGMAS, 2 * typical), 0)
        own[days] -= direction @ (excess * signed_scales)
    return np.asarray(moves)


@dataclass(frozen=True, eq=False)
class FactorRegression:
    """A FactorRegression holds one series' slopes on some regressors, and the remainder that they leave."""

    slopes: Vector
    remainder: MoveHistory  # with a mean of zero


def regress_on_factors(history: MoveHistory, factors: CommonFactors, levels: Matrix) -> FactorRegression:
    """Regress one series' moves on the common factors, whose cumulative moves are `levels` (factors, days).

    If a factor that matters to the series starts later than it does, the regression and its remainder start
    with that factor, provided that MIN_MOVES moves are left.
    """
    fit = regress(history, levels, factors.day_weights)
    late = [(k, each.days[0]) for k, each in enumerate(factors.histories) if each.days[0] > history.days[0]]
    least = _MATERIAL_SHARE * history.moves.var() if late else 0.0
    start = max((day for k, day in late if fit.slopes[k] ** 2 > least), default=0)
    if start and len((shorter := history.since(start)).moves) >= MIN_MOVES:
        return regress(shorter, levels, factors.day_weights)
    return fit


def regress(history: MoveHistory, levels: Matrix, day_weights: Vector) -> FactorRegression:
    """Regress a history's moves on the changes of `levels` (regressors, calendar days) between its closes."""
    slopes, left = weighted_least_squares(history.days, history.moves, levels, day_weights)
    return FactorRegression(slopes, MoveHistory(history.days, left, history.weekdays))


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc"}, no_cfunc_wrapper=True)
def weighted_least_squares(
    days: Integers, moves: Vector, levels: Matrix, weights: Vector
) -> tuple[Vector, Vector]:
    """Return the slopes (regressors,) and centred residuals (moves,) of a weighted regression with intercept.

    The regressors are the changes of `levels` (regressors, calendar days) between successive `days`, and
    `weights` is by calendar day. Gram-Schmidt gives no slope to a regressor that adds nothing to earlier
    ones.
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
