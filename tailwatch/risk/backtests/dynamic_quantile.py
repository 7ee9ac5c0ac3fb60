"""Can a breach be foreseen from recent breaches or from the VaR itself?"""

import zlib

import numpy as np
from numba import njit

from tailwatch.risk.arrays import Flags, Integers, Matrix, Vector
from tailwatch.risk.backtests.result import Evidence, uninformative

LAGS = 4
DRAWS = 499
# Lets a regressor that is all zero, such as a constant VaR once centred, drop out.
_RIDGE = 1e-9


def dynamic_quantile(breaches: Flags, var: Vector, follows: Flags, tail: float, seed: int = 0) -> Evidence:
    """Engle and Manganelli's (2004) `h'X inv(X'X) X'h / (tail*(1-tail))`, with `h = breach - tail`.

    X holds a constant, the VaR and the last LAGS breaches; a lag that reaches across a gap is zero.
    The chi-squared limit rejects far too often at 99%, so the p-value is the statistic's rank among DRAWS
    records of independent breaches with the same VaRs and gaps (Dufour 2006). It is at least 1/(DRAWS+1).
    """
    rows, count = len(breaches), int(breaches.sum())
    if count < 2 or rows * tail < 1:
        return uninformative("needs two breaches, and enough forecasts to expect one")
    index = np.arange(rows)
    history = index - np.maximum.accumulate(np.where(follows, 0, index))
    level = (var - var.mean()) / var.std() if var.std() > 1e-12 * np.abs(var).max() else np.zeros(rows)
    # Each record gets draws of its own; shared ones would tilt every series' p-value the same way.
    rng = np.random.default_rng([seed, zlib.crc32(breaches.tobytes())])
    width = max(count, int(rows * tail + 6 * np.sqrt(rows * tail)) + 6)
    gaps = 1 + (rng.standard_exponential((DRAWS + 1, width)) / -np.log1p(-tail)).astype(np.int64)
    days = gaps.cumsum(axis=1) - 1
    days[0] = rows
    days[0, :count] = np.flatnonzero(breaches)
    gram, cross = _moments(days, level, history, tail)
    gram[:, 0, 0], gram[:, -1, -1] = rows, level @ level
    solved = np.linalg.solve(gram + _RIDGE * np.eye(LAGS + 2), cross[..., None])[..., 0]
    statistics = (solved * cross).sum(axis=1) / (tail * (1 - tail))
    return Evidence(float(statistics[0]), float(np.mean(statistics >= statistics[0] * (1 - 1e-9))))


@njit(cache=True, nogil=True)
def _moments(days: Integers, level: Vector, history: Integers, tail: float) -> tuple[Matrix, Matrix]:
    """X'h and the lags' part of X'X for each row of breach `days`, visiting only the days near a breach."""
    rows, last = len(level), LAGS + 1
    gram = np.zeros((len(days), LAGS + 2, LAGS + 2))
    cross = np.zeros((len(days), LAGS + 2))
    for r in range(len(days)):
        cross[r, 0] = -rows * tail
        for b in range(days.shape[1]):
            day = days[r, b]
            if day >= rows:
                break
            cross[r, 0] += 1
            cross[r, last] += level[day]
            for lag in range(1, last):
                if day + lag < rows and history[day + lag] >= lag:
                    gram[r, lag, lag] += 1
                    gram[r, lag, last] += level[day + lag]
                    cross[r, lag] -= tail
            for earlier in range(b - 1, -1, -1):
                apart = day - days[r, earlier]
                if apart > LAGS:
                    break
                if history[day] >= apart:
                    cross[r, apart] += 1
                for lag in range(1, last - apart):
                    if day + lag < rows and history[day + lag] >= lag + apart:
                        gram[r, lag, lag + apart] += 1
                        gram[r, lag + apart, lag] += 1
        for lag in range(1, last):
            gram[r, 0, lag] = gram[r, lag, 0] = gram[r, lag, lag]
            gram[r, last, lag] = gram[r, lag, last]
    return gram, cross
