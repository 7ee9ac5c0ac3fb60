"""This module fits lagged responses, such as Tokyo's to New York, or a smoothed price's to its own past.

Only the common factors and a few remainders, together called the drivers, can lead another component.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numba import njit

from tailwatch.risk.arrays import Integers, Matrix, Vector
from tailwatch.risk.factor_model.series import ModelCalendar, MoveHistory
from tailwatch.risk.marginals.influence import running_volatility, winsorised

TREND_DECAY = 0.8  # the daily decay of the trend, an exponentially weighted average of past moves
MAX_DRIVING_REMAINDERS = 8
# A component gets lags only if the t ratio of one term alone passes the bar for its own past, or that for a
# driver. Each term then enters the regression at the third, lower bar.
OWN_T_RATIO, CROSS_T_RATIO, ENTRY_T_RATIO = 3.0, 3.7, 2.0
MAX_ROOT = 0.97  # the largest eigenvalue that the responses' recursion may have, so that each dies away
_OWN_TERMS = 2  # the last move and the trend come before the drivers

# Too brief to be worth releasing the GIL.
_compiled = njit(cache=True, error_model="numpy", fastmath={"reassoc"}, no_cfunc_wrapper=True)


@dataclass(frozen=True, eq=False)
class LagModel:
    """A LagModel gives the expected next move of one component x, in the units of its moves.

        E x[t] = responses[own] * x[t-1] + trend_response * trend[t-1] + sum over k of responses[k] * d_k[t]
        trend[t] = TREND_DECAY * trend[t-1] + (1 - TREND_DECAY) * x[t]

    Here d_k[t] is the sum of component k's moves from the day of x's last close to the day before its next.
    """

    shocks: Vector  # (moves,) each move less its expected value
    responses: dict[int, float] = field(default_factory=dict)  # by component number, including its own
    trend_response: float = 0.0
    trend: float = 0.0  # its value after the last move
    next_mean: float = 0.0


def fit_lags(
    histories: Sequence[MoveHistory], factors: int, leader_components: int, calendar: ModelCalendar
) -> list[LagModel]:
    """Return the lagged responses of each component, fitted to its winsorised moves.

    `histories` have a mean of zero. The first `factors` of them are the common factors, and only the first
    `leader_components` may lead others.
    """
    scales = [running_volatility(history.moves) for history in histories]
    clipped = [t.with_moves(winsorised(t.moves, s)) for t, s in zip(histories, scales, strict=True)]
    drivers = _select_drivers(clipped[:leader_components], scales, factors, calendar)
    levels = calendar.cumulative_moves([clipped[driver] for driver in drivers])
    slopes, own_terms = {}, {driver: _OWN_TERMS + row for row, driver in enumerate(drivers)}
    for index, history in enumerate(clipped):
        terms = lagged_regressors(history.days, history.moves, levels)
        if index in own_terms:
            terms[own_terms[index]] = 0
        t_sizes = np.abs(t_ratios(terms, history.moves, scales[index])).tolist()
        if max(t_sizes[:_OWN_TERMS]) > OWN_T_RATIO or max(t_sizes) > CROSS_T_RATIO:
            slopes[index] = _forward_selection(terms[:, :-1] / scales[index], history.moves / scales[index])
    _stabilise(slopes, drivers)

    fitted = [LagModel(history.moves) for history in histories]
    for index, own in slopes.items():
        terms = lagged_regressors(clipped[index].days, clipped[index].moves, levels)
        expected = own @ terms
        responses = {at: float(b) for at, b in zip([index, *drivers], np.delete(own, 1), strict=True) if b}
        surprises = histories[index].moves - expected[:-1]
        fitted[index] = LagModel(
            surprises, responses, float(own[1]), float(terms[1, -1]), float(expected[-1])
        )
    return fitted


def _select_drivers(
    clipped: Sequence[MoveHistory], scales: Sequence[Vector], factors: int, calendar: ModelCalendar
) -> list[int]:
    """Return the numbers of the components that may lead others: the factors, and a few remainders.

    Where there are more than MAX_DRIVING_REMAINDERS remainders, those that best predict a factor are taken.
    """
    t_sizes = np.zeros(len(clipped) - factors)
    if factors and len(t_sizes) > MAX_DRIVING_REMAINDERS:
        levels = calendar.cumulative_moves(clipped[factors:])
        for history, scale in zip(clipped[:factors], scales, strict=False):
            ratios = t_ratios(lagged_regressors(history.days, history.moves, levels), history.moves, scale)
            t_sizes = np.maximum(t_sizes, np.abs(ratios[_OWN_TERMS:]).round(6))
    best = np.sort(np.argsort(-t_sizes, kind="stable")[:MAX_DRIVING_REMAINDERS])
    if t_sizes.any():
        best = best[t_sizes[best] > CROSS_T_RATIO]
    return [*range(factors), *(factors + best).tolist()]


@_compiled
def lagged_regressors(days: Integers, moves: Vector, levels: Matrix) -> Matrix:
    """Return what was known before each move and before the next one, as (2 + drivers, moves + 1).

    The rows are the last move, the average of past moves, and the change in each driver's cumulative moves
    `levels` (drivers, calendar days), from the day before the last close to the day before the next.
    """
    n, last = len(moves), levels.shape[1] - 1
    terms = np.zeros((_OWN_TERMS + len(levels), n + 1))
    for t in range(n):
        terms[0, t + 1] = moves[t]
        terms[1, t + 1] = TREND_DECAY * terms[1, t] + (1 - TREND_DECAY) * moves[t]
    for k in range(len(levels)):
        level, term = levels[k], terms[_OWN_TERMS + k]
        before = level[min(days[0] - 1, last)]
        for t in range(n):
            after = level[min(days[t + 1] - 1, last)]
            term[t], before = after - before, after
        term[n] = level[last] - before
    return terms


@_compiled
def t_ratios(terms: Matrix, moves: Vector, scales: Vector) -> Vector:
    """Return the t ratio of the moves on each of `terms` (terms, moves + 1) alone, as (terms,).

    Each move is weighted by 1 / scales^2, and the standard errors are White's (1980), under a slope of zero.
    """
    ratios, weighted = np.empty(len(terms)), moves / scales**2
    for k in range(len(terms)):
        term, total, squares = terms[k], 0.0, 1e-300
        for t in range(len(moves)):
            product = term[t] * weighted[t]
            total += product
            squares += product * product
        ratios[k] = total / np.sqrt(squares)
    return ratios


def _forward_selection(terms: Matrix, target: Vector) -> Vector:
    """Return the least-squares slopes of `target` on `terms` (terms, moves), 0 for a term that is left out.

    Terms enter one by one, the most useful first, while the best has a t ratio above ENTRY_T_RATIO.
    """
    rows = np.vstack([terms, target])
    gram = rows @ rows.T
    left, chosen = gram.copy(), []
    for _ in terms:
        spread = left.diagonal()[:-1]
        fresh = spread > 1e-3 * gram.diagonal()[:-1]  # not a near copy of those already in
        gains = np.divide(left[-1, :-1] ** 2, spread, out=np.zeros(len(terms)), where=fresh)
        best = int(np.argmax((gains / gram[-1, -1]).round(10)))
        if gains[best] <= ENTRY_T_RATIO**2 * max(left[-1, -1], 1e-6 * gram[-1, -1]) / len(target):
            break
        chosen.append(best)
        left = left - np.outer(left[best], left[best]) / left[best, best]
    slopes = np.zeros(len(terms))
    slopes[chosen] = np.linalg.solve(gram[np.ix_(chosen, chosen)], gram[chosen, -1])
    return slopes


def _stabilise(slopes: dict[int, Vector], drivers: list[int]) -> None:
    """Shrink each component's lag `slopes` in place, 5% at a time, until its responses die away.

    Only the `drivers` feed back into one another, so they are one system and every other component is its
    own.
    """
    systems = [[index] for index in slopes if index not in drivers]
    for system in [*systems, [index for index in drivers if index in slopes]]:
        columns = [_OWN_TERMS + drivers.index(index) for index in system if index in drivers]
        while system and _is_too_persistent(np.array([slopes[index] for index in system]), columns):
            for index in system:
                slopes[index] *= 0.95


def _is_too_persistent(slopes: Matrix, columns: list[int]) -> bool:
    """Return whether the recursion of lag `slopes` (components, terms) has an eigenvalue above MAX_ROOT.

    `columns` are the terms that stand for these same components' moves.
    """
    if TREND_DECAY + (1 - TREND_DECAY) * np.abs(slopes).sum(axis=1).max() <= MAX_ROOT:
        return False  # no root is larger than the largest sum of a row
    same = np.eye(len(slopes))
    on_moves = same * slopes[:, 0] + (slopes[:, columns] if columns else 0)
    moves = np.hstack([on_moves, same * slopes[:, 1]])
    trends = (1 - TREND_DECAY) * moves + np.hstack([0 * same, TREND_DECAY * same])
    return bool(np.abs(np.linalg.eigvals(np.vstack([moves, trends]))).max() > MAX_ROOT)
