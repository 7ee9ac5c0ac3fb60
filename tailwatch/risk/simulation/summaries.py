"""This module summarises sorted returns, and gives the weights that split VaR and ES among positions."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numba import njit

from tailwatch.errors import InputError
from tailwatch.risk.arrays import Matrix, Vector
from tailwatch.risk.simulation.distribution import QUANTILE_LEVELS
from tailwatch.risk.simulation.kernels import Array

_SMALLEST_WINDOW = 10


@dataclass(frozen=True)
class LossTail:
    """This class locates the worst `size` = N * (1 - confidence) of N scenarios, sorted from the worst.

    VaR is the loss at `rank`, counted from 0.
    """

    size: float
    rank: int

    @classmethod
    def of(cls, confidence: float, scenarios: int) -> "LossTail":
        """Return the tail beyond VaR at `confidence`, such as 0.99, among this many `scenarios`."""
        if not 0 < confidence < 1:
            raise InputError(f"A confidence must lie between 0 and 1, such as 0.99, not {confidence}.")
        size = scenarios * (1 - Fraction(f"{confidence:.14g}"))  # exact: in floats 1000 * (1 - 0.99) > 10
        return cls(float(size), min(math.floor(size), scenarios - 1))

    @property
    def half_band(self) -> int:
        """Return how many ranks either side of VaR are averaged to stand for it in a difference.

        A single order statistic jumps from path to path, which would drown a small difference.
        """
        return self.rank // 8

    def window(self, scenarios: int) -> slice:
        """Return the ranks around VaR on which component VaR is estimated."""
        half = max(min(self.rank, scenarios - self.rank) // 2, _SMALLEST_WINDOW)
        return slice(max(self.rank - half, 0), min(self.rank + half + 1, scenarios))

    def es_weights(self, count: int) -> Vector:
        """Return the weights (count,) on the worst `count` scenarios under which their mean loss is ES."""
        return np.clip(self.size - np.arange(count), 0, 1) / self.size

    def var_weights(self, worst: Vector, scenarios: int) -> Vector:
        """Return weights on the sorted `worst` returns that give a position's expected return at VaR.

        They evaluate, at VaR, a regression on the portfolio's return within the window. They sum to one and
        reproduce VaR itself, so components add up with no rescaling, which would magnify noise in a hedged
        book.
        """
        window, weights = self.window(scenarios), np.zeros(len(worst))
        offsets = worst[window] - worst[self.rank]
        centre = offsets.mean()
        spread = np.square(offsets - centre).sum()
        weights[window] = 1 / len(offsets) - (centre * (offsets - centre) / spread if spread else 0)
        return weights


def summarise_sorted_returns(ordered: Array, tails: list[LossTail]) -> tuple[Array, Matrix, Matrix]:
    """Return three arrays of statistics of the rising returns `ordered` (series, scenarios).

    The first is (series, 4, tails): VaR, ES, and the standard error of each. The second is (series, 2): the
    mean and standard deviation. The third is (series, QUANTILE_LEVELS): the quantiles.
    """
    risk, moments = np.empty((len(ordered), 4, len(tails))), np.empty((len(ordered), 2))
    sizes, ranks = np.array([t.size for t in tails]), np.array([t.rank for t in tails], dtype=np.int64)
    _summarise(ordered, sizes, ranks, risk, moments)
    # The k-th of N sorted draws has k / (N + 1) of the distribution below it on average.
    last = ordered.shape[1] - 1
    position = np.clip(QUANTILE_LEVELS * (last + 2) - 1, 0, last)
    left = position.astype(np.int64)
    low, high = ordered[:, left].astype(np.float64), ordered[:, np.minimum(left + 1, last)]
    return risk, moments, low + (position - left) * (high - low)


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"}, no_cfunc_wrapper=True)
def _summarise(ordered: Array, sizes: Vector, ranks: Array, risk: Array, moments: Matrix) -> None:
    """Fill `risk` (series, 4, tails) with VaR, ES and their errors, and `moments` with mean and sigma.

    With N sorted scenarios and confidence c,

        se(VaR) = sqrt(N c (1-c)) * the loss per rank near VaR
        se(ES) = sd(max(loss - VaR, 0)) / (sqrt(N) (1-c))
    """
    n = ordered.shape[1]
    for i in range(len(ordered)):
        row = ordered[i]
        for j in range(len(sizes) + 1):  # the last round takes all scenarios about their median
            is_tail = j < len(sizes)
            centre = np.float64(row[ranks[j] if is_tail else n // 2])
            total, squares = 0.0, 0.0
            for p in range(ranks[j] if is_tail else n):
                excess = centre - row[p]
                total += excess
                squares += excess * excess
            scatter = abs(squares - total * total / n)
            if not is_tail:
                moments[i, 0], moments[i, 1] = centre - total / n, math.sqrt(scatter / (n - 1))
                continue
            rank_error = math.sqrt(sizes[j] * (1 - sizes[j] / n))
            span = int(1.5 * rank_error) + 1
            low, high = max(ranks[j] - span, 0), min(ranks[j] + span, n - 1)
            risk[i, 0, j] = 0.0 - centre
            risk[i, 1, j] = total / sizes[j] - centre
            risk[i, 2, j] = rank_error * (row[high] - row[low]) / (high - low)
            risk[i, 3, j] = math.sqrt(scatter) / sizes[j] if ranks[j] else risk[i, 2, j]
