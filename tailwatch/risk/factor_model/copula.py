"""This module fits a t copula that resamples past days' residuals, and so needs no correlation matrix."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy import special

from tailwatch.risk.arrays import Integers, Matrix, Vector
from tailwatch.risk.marginals.distributions import ResidualDistribution
from tailwatch.risk.marginals.influence import MAX_INFLUENCE

POOL_SIZE = 2048
DAYS_PER_DRAW = 16  # the entries of the pool that one draw adds up
HALF_LIVES = (15, 250)  # in days: half of the pool's weight decays at each rate
NU_CHOICES = (4.0, 5.0, 6.0, 8.0, 10.0, 14.0, 20.0, 40.0)
DEFAULT_NU = 8.0  # used where there is no pair of components to estimate nu from
MIXING_SIZE = 1 << 16
# A quantile table has nodes at equal steps of x / (|x| + TABLE_SCALE), which runs from -1 to 1.
TABLE_CELLS, TABLE_SCALE = 1024, 4.0
_SMALLEST_TAIL = 1e-9
_MAX_KURTOSIS = 0.3  # beyond this excess kurtosis, the Cornish-Fisher correction would not be monotonic


@dataclass(frozen=True, eq=False)
class ResampledCopula:
    """A ResampledCopula is a t copula whose correlations are those of a weighted pool of past days.

    The pool holds POOL_SIZE days, recent ones many times over. One draw takes n = DAYS_PER_DRAW of them, d_1
    to d_n, each with a random sign s_j, and gives component c the variate x_c:

        g_c = (s_1 * scores[c, d_1] + ... + s_n * scores[c, d_n]) / sqrt(n)
        x_c = (g_c - kurtosis[c] / 24 * (g_c^3 - 3 * g_c)) * sqrt(nu / chi-square(nu))

    All components share the days, the signs and the chi-square. The sums g are near normal and have the
    pool's correlation for every pair, at a cost per component that does not depend on how many there are.
    """

    scores: NDArray[np.float32]  # (components, days) residuals, with a mean square of 1 over the pool
    days: Integers  # (days,) the date of each column of `scores`, in days since 1970
    pool: Integers  # (POOL_SIZE,) the column of `scores` at each entry of the pool
    kurtosis: Vector  # (components,) the excess kurtosis of g
    nu: float

    @property
    def counts(self) -> Integers:
        """Return how many times each day is in the pool, as (days,)."""
        return np.bincount(self.pool, minlength=len(self.days))

    def with_common_random_numbers(self, other: "ResampledCopula") -> "ResampledCopula":
        """Return this copula with its pool reordered to match the other's wherever both have the day.

        The distribution does not change, but one seed then draws mostly the same days from both.
        """
        wanted = other.days[other.pool]
        columns = np.minimum(self.days.searchsorted(wanted), len(self.days) - 1)
        order = np.argsort(wanted, kind="stable")
        copies_before = np.empty(POOL_SIZE, np.int64)
        copies_before[order] = np.arange(POOL_SIZE) - wanted[order].searchsorted(wanted[order])
        matched = (self.days[columns] == wanted) & (copies_before < self.counts[columns])
        spare = self.counts - np.bincount(columns[matched], minlength=len(self.days))
        columns[~matched] = np.repeat(np.arange(len(self.days)), spare)
        return replace(self, pool=columns)


def fit_resampled_copula(
    residuals: Matrix, days: Integers, leader_components: int, day_counts: Integers | None = None
) -> ResampledCopula:
    """Fit the copula to `residuals` (components, days), which are 0 where a component has none.

    `days` are their dates, in days since 1970. Only the first `leader_components` rows are used to estimate
    nu. In a bootstrap, `day_counts` (days,) says how often each day was drawn.
    """
    shares = _pool_shares(len(days)) * (1 if day_counts is None else day_counts)
    counts = np.diff(np.round(POOL_SIZE / shares.sum() * np.cumsum(shares)), prepend=0).astype(np.int64)
    pooled, bounded = np.flatnonzero(counts), np.clip(residuals, -MAX_INFLUENCE, MAX_INFLUENCE)
    scores, kurtosis = _unit_scores(bounded.take(pooled, axis=1), counts[pooled])
    ratio = common_scale_ratio(bounded[:leader_components])
    nu = min(NU_CHOICES, key=lambda nu: abs(_t_scale_ratio(nu) - ratio)) if ratio else DEFAULT_NU
    pool = np.repeat(np.arange(len(pooled)), counts[pooled])[_permutation(POOL_SIZE)]
    kurtosis = np.minimum(kurtosis / DAYS_PER_DRAW, _MAX_KURTOSIS)
    return ResampledCopula(scores, days[pooled], pool, kurtosis, nu)


def quantile_tables(
    distributions: Sequence[ResidualDistribution], nu: float
) -> tuple[NDArray[np.float32], Vector]:
    """Return tables from a t variate x to each distribution's residual, and their standard deviations.

    The tables are (distributions, TABLE_CELLS + 1). Each holds quantile(T_nu(x)) at the nodes, less its mean.
    """
    lower, masses = _node_probabilities(nu)
    tables = np.empty((len(distributions), TABLE_CELLS + 1), np.float32)
    deviations = np.empty(len(distributions))
    for row, distribution in enumerate(distributions):
        values = np.concatenate([distribution.quantile(lower), distribution.upper_quantile(lower[-2::-1])])
        values -= (masses * values).sum()
        tables[row], deviations[row] = values, math.sqrt((masses * values * values).sum())
    return tables, deviations


@cache
def mixing_pool(nu: float) -> NDArray[np.float32]:
    """Return MIXING_POOL_SIZE evenly spaced quantiles of sqrt(nu / chi-square), in a fixed shuffled order."""
    levels = (np.arange(MIXING_SIZE) + 0.5) / MIXING_SIZE
    scores = np.linspace(-4.5, 4.5, 1025)  # the quantile is slow, and its log is smooth in a normal score
    logs = np.log(nu / 2 / special.gammaincinv(nu / 2, special.ndtr(scores))) / 2
    quantiles = np.exp(np.interp(special.ndtri(levels), scores, logs)).astype(np.float32)
    return quantiles[_permutation(MIXING_SIZE)]


@lru_cache(maxsize=64)
def _pool_shares(days: int) -> Vector:
    """Return each day's share of the pool, oldest first: the mean of two exponential weightings."""
    weights = 0.5 ** (np.arange(days)[::-1] / np.array(HALF_LIVES)[:, None])
    return np.asarray((weights / weights.sum(axis=1, keepdims=True)).mean(axis=0))


@cache
def _permutation(count: int) -> Integers:
    return np.argsort(np.random.PCG64(count).random_raw(count))  # the raw stream is the same in every NumPy


@cache
def _node_probabilities(nu: float) -> tuple[Vector, Vector]:
    """Return the t distribution function at a table's nodes up to the middle one, and every node's mass."""
    u = np.linspace(-1, 0, TABLE_CELLS + 1)[1:]  # the nodes, and the points halfway between them
    below = np.append(0, special.stdtr(nu, TABLE_SCALE * u / (1 + u)))
    edges = np.concatenate([[0], below[1::2], 1 - below[-2::-2], [1]])
    return np.maximum(below[::2], _SMALLEST_TAIL), np.diff(edges)


@cache
def _t_scale_ratio(nu: float) -> float:
    """Return E[s^2] / E[s]^2 for the scale s = sqrt(nu / chi-square) that a t copula's variates share."""
    return 2 / (nu - 2) * math.exp(2 * (math.lgamma(nu / 2) - math.lgamma((nu - 1) / 2)))


_compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc"}, no_cfunc_wrapper=True)


@_compiled
def _unit_scores(scores: Matrix, counts: Integers) -> tuple[NDArray[np.float32], Vector]:
    """Scale each row of `scores` (components, days) to a mean square of 1 over the pool of days.

    Day t is in the pool counts[t] times. Return the scaled rows, and each one's excess kurtosis over the
    pool.
    """
    unit, kurtosis = np.empty(scores.shape, np.float32), np.empty(len(scores))
    for row in range(len(scores)):
        squares, fourths = 1e-100, 0.0
        for day in range(len(counts)):
            square = scores[row, day] ** 2
            squares += counts[day] * square / POOL_SIZE
            fourths += counts[day] * square * square / POOL_SIZE
        kurtosis[row] = fourths / squares**2 - 3
        for day in range(len(counts)):
            unit[row, day] = scores[row, day] / math.sqrt(squares)
    return unit, kurtosis


@_compiled
def common_scale_ratio(scores: Matrix) -> float:
    """Return how much more the absolute `scores` (components, days) go together than normal ones would.

    The ratio is the mean, over each row x and the next row y, of E|xy| / (E|x| E|y|) divided by its value for
    a normal pair of the same correlation. It is 0 if no such pair has 50 days on which both are not zero.
    """
    total, pairs = 0.0, 0
    for row in range(1, len(scores)):
        first, second = scores[row - 1], scores[row]
        n = size_x = size_y = both = xx = yy = xy = 0.0
        for day in range(len(first)):
            seen = 1.0 if first[day] * second[day] != 0 else 0.0
            x, y = seen * first[day], seen * second[day]
            n, size_x, size_y, both = n + seen, size_x + abs(x), size_y + abs(y), both + abs(x * y)
            xx, yy, xy = xx + x * x, yy + y * y, xy + x * y
        if n >= 50:
            rho = min(abs(xy) / math.sqrt(xx * yy), 1.0)
            total += n * both / (size_x * size_y) / (math.sqrt(1 - rho * rho) + rho * math.asin(rho))
            pairs += 1
    return total / max(pairs, 1)
