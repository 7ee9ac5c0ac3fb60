"""Lagged responses: Tokyo answers New York a day later, and a smoothed price goes on as it began.

A component's expected move is a sum over drivers of what each has moved since the component's last close,
that day included, plus a response to its own last move and to an average of its past ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numba import njit

from tailwatch.risk.arrays import Integers, Matrix, Vector
from tailwatch.risk.factor_model.series import Calendar, Track
from tailwatch.risk.marginals.influence import running_scale, winsorised

TREND_DECAY = 0.8  # of the average of past moves
MAX_DRIVING_REMAINDERS = 8
# A component has lags only if one t ratio passes its bar. Further terms then need less.
OWN_EVIDENCE, CROSS_EVIDENCE, FURTHER_EVIDENCE = 3.0, 3.7, 2.0
MAX_ROOT = 0.97  # of the responses' recursion, so that each dies away
_OWN_TERMS = 2  # the last move and the trend come before the drivers

# Too brief to be worth releasing the GIL.
_compiled = njit(cache=True, error_model="numpy", fastmath={"reassoc"}, no_cfunc_wrapper=True)


@dataclass(frozen=True, eq=False)
class Lags:
    surprises: Vector  # the moves less what was expected of them
    responses: dict[int, float] = field(default_factory=dict)  # by component, its own number included
    trend_response: float = 0.0
    trend: float = 0.0  # after the last move
    next_mean: float = 0.0


def fit_lags(tracks: Sequence[Track], factors: int, leaders: int, calendar: Calendar) -> list[Lags]:
    """`tracks` are centred: the factors, then up to number `leaders` their remainders, then followers'."""
    scales = [running_scale(track.moves) for track in tracks]
    tame = [t.with_moves(winsorised(t.moves, s)) for t, s in zip(tracks, scales, strict=True)]
    drivers = _drivers(tame[:leaders], scales, factors, calendar)
    levels = calendar.levels([tame[driver] for driver in drivers])
    slopes, owners = {}, {driver: _OWN_TERMS + row for row, driver in enumerate(drivers)}
    for index, track in enumerate(tame):
        terms = predictors(track.days, track.moves, levels)
        if index in owners:
            terms[owners[index]] = 0
        evidence = np.abs(t_ratios(terms, track.moves, scales[index])).tolist()
        if max(evidence[:_OWN_TERMS]) > OWN_EVIDENCE or max(evidence) > CROSS_EVIDENCE:
            slopes[index] = _stepwise(terms[:, :-1] / scales[index], track.moves / scales[index])
    _stabilise(slopes, drivers)

    fitted = [Lags(track.moves) for track in tracks]
    for index, own in slopes.items():
        terms = predictors(tame[index].days, tame[index].moves, levels)
        expected = own @ terms
        responses = {at: float(b) for at, b in zip([index, *drivers], np.delete(own, 1), strict=True) if b}
        surprises = tracks[index].moves - expected[:-1]
        fitted[index] = Lags(surprises, responses, float(own[1]), float(terms[1, -1]), float(expected[-1]))
    return fitted


def _drivers(tame: Sequence[Track], scales: Sequence[Vector], factors: int, calendar: Calendar) -> list[int]:
    """The factors, and the few remainders that best foretell them."""
    evidence = np.zeros(len(tame) - factors)
    if factors and len(evidence) > MAX_DRIVING_REMAINDERS:
        levels = calendar.levels(tame[factors:])
        for track, scale in zip(tame[:factors], scales, strict=False):
            ratios = t_ratios(predictors(track.days, track.moves, levels), track.moves, scale)
            evidence = np.maximum(evidence, np.abs(ratios[_OWN_TERMS:]).round(6))
    best = np.sort(np.argsort(-evidence, kind="stable")[:MAX_DRIVING_REMAINDERS])
    if evidence.any():
        best = best[evidence[best] > CROSS_EVIDENCE]
    return [*range(factors), *(factors + best).tolist()]


@_compiled
def predictors(days: Integers, moves: Vector, levels: Matrix) -> Matrix:
    """What was known before each move, and before the next: (2 + drivers, moves + 1)."""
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
    """Of each term alone, weighted by the moves' variance and with White's (1980) standard errors."""
    ratios, weighted = np.empty(len(terms)), moves / scales**2
    for k in range(len(terms)):
        term, total, squares = terms[k], 0.0, 1e-300
        for t in range(len(moves)):
            product = term[t] * weighted[t]
            total += product
            squares += product * product
        ratios[k] = total / np.sqrt(squares)
    return ratios


def _stepwise(terms: Matrix, target: Vector) -> Vector:
    """Least squares on the terms that earn their place, taken one by one."""
    rows = np.vstack([terms, target])
    gram = rows @ rows.T
    left, chosen = gram.copy(), []
    for _ in terms:
        spread = left.diagonal()[:-1]
        fresh = spread > 1e-3 * gram.diagonal()[:-1]  # not a near copy of those already in
        gains = np.divide(left[-1, :-1] ** 2, spread, out=np.zeros(len(terms)), where=fresh)
        best = int(np.argmax((gains / gram[-1, -1]).round(10)))
        if gains[best] <= FURTHER_EVIDENCE**2 * max(left[-1, -1], 1e-6 * gram[-1, -1]) / len(target):
            break
        chosen.append(best)
        left = left - np.outer(left[best], left[best]) / left[best, best]
    slopes = np.zeros(len(terms))
    slopes[chosen] = np.linalg.solve(gram[np.ix_(chosen, chosen)], gram[chosen, -1])
    return slopes


def _stabilise(slopes: dict[int, Vector], drivers: list[int]) -> None:
    """In place. Only drivers feed back, so they are one system and every other component is its own."""
    systems = [[index] for index in slopes if index not in drivers]
    for system in [*systems, [index for index in drivers if index in slopes]]:
        columns = [_OWN_TERMS + drivers.index(index) for index in system if index in drivers]
        while system and _lasts(np.array([slopes[index] for index in system]), columns):
            for index in system:
                slopes[index] *= 0.95


def _lasts(slopes: Matrix, columns: list[int]) -> bool:
    if TREND_DECAY + (1 - TREND_DECAY) * np.abs(slopes).sum(axis=1).max() <= MAX_ROOT:
        return False  # no root is larger than the largest sum of a row
    same = np.eye(len(slopes))
    on_moves = same * slopes[:, 0] + (slopes[:, columns] if columns else 0)
    moves = np.hstack([on_moves, same * slopes[:, 1]])
    trends = (1 - TREND_DECAY) * moves + np.hstack([0 * same, TREND_DECAY * same])
    return bool(np.abs(np.linalg.eigvals(np.vstack([moves, trends]))).max() > MAX_ROOT)
