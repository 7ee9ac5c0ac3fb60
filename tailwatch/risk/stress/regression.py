"""This module answers a shock that is larger than any in the data, by regression over the whole window.

A copula would answer from the far ends of tails that nothing was fitted to, and today's volatilities, which
set its slopes, would not outlast such a move.
"""

from collections.abc import Mapping

import numpy as np

from tailwatch.errors import InputError
from tailwatch.risk.arrays import Matrix

# What the given moves do not explain is taken to be this many times its usual size.
WIDENING = 3.0
MIN_DAYS = 50
_PERIOD_DAYS = 250
_RANK_TOLERANCE = 1e-2  # below this share of the largest singular value, shocks count as duplicates


def moves_by_regression(past: Matrix, given: Mapping[int, float]) -> Matrix:
    """Return all series' moves (series, scenarios), regressed on the `given` moves of some, by column.

    `past` (days, series) has NaN where a market was shut. Each past day is a scenario: the slopes times the
    given moves, plus that day's residuals times WIDENING, plus how far its year pulls the answer. So the
    spread also shows the slopes' error, and that relations change.
    """
    fixed, target = list(given), np.array(list(given.values()))
    past = past[np.isfinite(past[:, fixed]).all(axis=1)]
    scales = np.where((deviations := past[:, fixed].std(axis=0)) > 0, deviations, 1.0)
    moves, inverses = np.zeros(past.shape[::-1]), dict[bytes, tuple[Matrix, Matrix]]()
    for row, own in zip(moves, past.T, strict=True):
        if (known := np.isfinite(own)).sum() < MIN_DAYS:
            raise InputError("The series have too few days in common to follow one another. Pass --hold.")
        if (days := known.tobytes()) not in inverses:
            regressors = past[np.ix_(known, fixed)] / scales
            regressors -= regressors.mean(axis=0)
            inverses[days] = regressors, np.asarray(np.linalg.pinv(regressors, _RANK_TOLERANCE), float)
        regressors, inverse = inverses[days]
        centred, by_day = own[known] - own[known].mean(), target / scales @ inverse
        residuals = centred - regressors @ (inverse @ centred)
        period = np.arange(len(centred)) * max(len(centred) // _PERIOD_DAYS, 2) // len(centred)
        pull = np.bincount(period, by_day * residuals) * len(period) / np.bincount(period)
        row[known] = WIDENING * residuals + pull[period]
        row += by_day @ centred
    moves[fixed] = target[:, None]
    return moves
