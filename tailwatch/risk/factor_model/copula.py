"""A t copula whose correlations are those of past days' residuals, with no matrix of pairs.

A deck holds past days, recent ones many times over. A draw deals a few cards, each with a random sign, and
every component adds up its own residuals of those days. The sums are near normal, and have the deck's
correlation for every pair, at a cost for each component that does not depend on how many there are.
"""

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

CARDS = 2048
HAND = 16  # cards in a draw
HALF_LIVES = (15, 250)  # days: half of the deck forgets at each rate
NU_GRID = (4.0, 5.0, 6.0, 8.0, 10.0, 14.0, 20.0, 40.0)
NU_OF_ONE = 8.0  # where there is no pair to learn from
MIXING_CARDS = 1 << 16
# A table has a node at equal steps of x / (|x| + TABLE_BEND), which runs from -1 to 1.
TABLE_CELLS, TABLE_BEND = 1024, 4.0
_SMALLEST_TAIL = 1e-9
_MAX_KURTOSIS = 0.3  # beyond this, the correction for it would not be monotonic


@dataclass(frozen=True, eq=False)
class DeckCopula:
    scores: NDArray[np.float32]  # (components, days); over the deck, each has a mean square of 1
    days: Integers  # since 1970
    deck: Integers  # (CARDS,) the column of `scores` on each card
    kurtosis: Vector  # (components,) excess, of the sum of a hand
    nu: float

    @property
    def counts(self) -> Integers:
        """The cards of each day."""
        return np.bincount(self.deck, minlength=len(self.days))

    def dealt_like(self, other: "DeckCopula") -> "DeckCopula":
        """The same cards, in the other's order as far as they go, so that a seed draws alike from both."""
        wanted = other.days[other.deck]
        columns = np.minimum(self.days.searchsorted(wanted), len(self.days) - 1)
        order = np.argsort(wanted, kind="stable")
        copies_before = np.empty(CARDS, np.int64)
        copies_before[order] = np.arange(CARDS) - wanted[order].searchsorted(wanted[order])
        held = (self.days[columns] == wanted) & (copies_before < self.counts[columns])
        spare = self.counts - np.bincount(columns[held], minlength=len(self.days))
        columns[~held] = np.repeat(np.arange(len(self.days)), spare)
        return replace(self, deck=columns)


def fit_deck_copula(
    residuals: Matrix, days: Integers, leading: int, resampled: Integers | None = None
) -> DeckCopula:
    """`residuals` are (components, days), 0 where there is none. Only the `leading` ones shape nu."""
    shares = _shares_by_day(len(days)) * (1 if resampled is None else resampled)
    counts = np.diff(np.round(CARDS / shares.sum() * np.cumsum(shares)), prepend=0).astype(np.int64)
    dealt, bounded = np.flatnonzero(counts), np.clip(residuals, -MAX_INFLUENCE, MAX_INFLUENCE)
    scores, kurtosis = _standardised(bounded.take(dealt, axis=1), counts[dealt])
    ratio = common_scale_ratio(bounded[:leading])
    nu = min(NU_GRID, key=lambda nu: abs(_scale_ratio(nu) - ratio)) if ratio else NU_OF_ONE
    deck = np.repeat(np.arange(len(dealt)), counts[dealt])[_shuffle(CARDS)]
    return DeckCopula(scores, days[dealt], deck, np.minimum(kurtosis / HAND, _MAX_KURTOSIS), nu)


def residual_tables(
    distributions: Sequence[ResidualDistribution], nu: float
) -> tuple[NDArray[np.float32], Vector]:
    """Each one's centred quantile at the t variate of each node, and each one's standard deviation."""
    lower, masses = _nodes(nu)
    tables, deviations = (
        np.empty((len(distributions), TABLE_CELLS + 1), np.float32),
        np.empty(len(distributions)),
    )
    for row, distribution in enumerate(distributions):
        values = np.concatenate([distribution.quantile(lower), distribution.upper_quantile(lower[-2::-1])])
        values -= (masses * values).sum()
        tables[row], deviations[row] = values, math.sqrt((masses * values * values).sum())
    return tables, deviations


@cache
def mixing_deck(nu: float) -> NDArray[np.float32]:
    """Evenly spaced quantiles of sqrt(nu / chi-square), shuffled."""
    levels = (np.arange(MIXING_CARDS) + 0.5) / MIXING_CARDS
    scores = np.linspace(-4.5, 4.5, 1025)  # the quantile is slow, and its log is smooth in a normal score
    logs = np.log(nu / 2 / special.gammaincinv(nu / 2, special.ndtr(scores))) / 2
    return np.exp(np.interp(special.ndtri(levels), scores, logs)).astype(np.float32)[_shuffle(MIXING_CARDS)]


@lru_cache(maxsize=64)
def _shares_by_day(days: int) -> Vector:
    weights = 0.5 ** (np.arange(days)[::-1] / np.array(HALF_LIVES)[:, None])
    return np.asarray((weights / weights.sum(axis=1, keepdims=True)).mean(axis=0))


@cache
def _shuffle(count: int) -> Integers:
    return np.argsort(np.random.PCG64(count).random_raw(count))  # the raw stream is the same in every NumPy


@cache
def _nodes(nu: float) -> tuple[Vector, Vector]:
    """The t probability below each node up to the middle one, and the probability of each node."""
    u = np.linspace(-1, 0, TABLE_CELLS + 1)[1:]  # the nodes, and the points halfway between them
    below = np.append(0, special.stdtr(nu, TABLE_BEND * u / (1 + u)))
    edges = np.concatenate([[0], below[1::2], 1 - below[-2::-2], [1]])
    return np.maximum(below[::2], _SMALLEST_TAIL), np.diff(edges)


@cache
def _scale_ratio(nu: float) -> float:
    """E[s^2] / E[s]^2 for the scale s that a t copula's variates share."""
    return 2 / (nu - 2) * math.exp(2 * (math.lgamma(nu / 2) - math.lgamma((nu - 1) / 2)))


_compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc"}, no_cfunc_wrapper=True)


@_compiled
def _standardised(scores: Matrix, counts: Integers) -> tuple[NDArray[np.float32], Vector]:
    unit, kurtosis = np.empty(scores.shape, np.float32), np.empty(len(scores))
    for row in range(len(scores)):
        squares, fourths = 1e-100, 0.0
        for day in range(len(counts)):
            square = scores[row, day] ** 2
            squares += counts[day] * square / CARDS
            fourths += counts[day] * square * square / CARDS
        kurtosis[row] = fourths / squares**2 - 3
        for day in range(len(counts)):
            unit[row, day] = scores[row, day] / math.sqrt(squares)
    return unit, kurtosis


@_compiled
def common_scale_ratio(scores: Matrix) -> float:
    """How much more the sizes of two scores go together than they would if normal; 0 without a pair.

    It is the mean, over each row and the next, of E|xy| / (E|x| E|y|) over its value for a normal pair.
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
