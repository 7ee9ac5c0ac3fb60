"""This module measures VaR, ES and their split among positions, from profit and loss in many scenarios."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np
from numba import njit
from numpy import uint32 as u32

from tailwatch.errors import InputError
from tailwatch.risk.arrays import Integers, Matrix, Vector
from tailwatch.risk.simulation.distribution import QUANTILE_LEVELS
from tailwatch.risk.simulation.kernels import Array

_SMALLEST_WINDOW = 10  # the fewest ranks either side of VaR on which component VaR is estimated

_DIGIT = 11  # the bits in one digit of the radix sort
_MASK = (1 << _DIGIT) - 1
_SIGN = 1 << 31


class ProfitAndLoss(Protocol):
    """A ProfitAndLoss gives each position's P&L in each scenario. Its length is the number of scenarios."""

    @property
    def weights(self) -> Vector:
        """Return each position's signed size as a fraction of the portfolio's value, as (positions,)."""
        ...

    def __len__(self) -> int: ...
    def by_position(self, total: Array) -> Iterator[Array]:
        """Yield P&L per unit of absolute size as (some positions, scenarios), until all are covered.

        The portfolio's return in each scenario is added into `total` on the way.
        """
        ...

    def in_scenarios(self, scenarios: Integers) -> "ProfitAndLoss":
        """Return the same positions' P&L in only the scenarios of these numbers."""
        ...


@dataclass(frozen=True, eq=False)
class RiskMeasures:
    """RiskMeasures holds the risk of a portfolio and its positions at one horizon, with losses positive.

    Series 0 is the portfolio, in fractions of its value, as are the components. Series 1 + i is position i
    alone, short if its weight is negative, in fractions of its own absolute size.
    """

    var: Matrix  # (series, confidences), as are ES and the two Monte Carlo standard errors
    es: Matrix
    var_se: Matrix
    es_se: Matrix
    expected_return: Vector  # (series,)
    volatility: Vector
    quantiles: Matrix  # (series, QUANTILE_LEVELS) quantiles of the returns
    undiversified_var: Vector  # (confidences,)
    component_var: Matrix  # (positions, confidences), adding up to the portfolio's
    component_es: Matrix
    returns: Vector  # (scenarios,) the portfolio's return in each


class StandaloneMeasures(NamedTuple):
    """StandaloneMeasures holds the risk of several series of returns, each alone, with losses positive.

    VaR, ES and VaR's standard error are (series, confidences), `volatility` is (series,), and `quantiles` is
    (series, QUANTILE_LEVELS).
    """

    var: Matrix
    es: Matrix
    var_se: Matrix
    volatility: Vector
    quantiles: Matrix


@dataclass(frozen=True)
class LossTail:
    """A LossTail locates the worst `size` = N * (1 - confidence) of N scenarios, sorted from the worst.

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


def measure_portfolio(pnl: ProfitAndLoss, confidences: Sequence[float]) -> RiskMeasures:
    """Return the VaR, ES and other measures of a portfolio and of each position, at each confidence c.

    VaR is the ceil(N * c)-th smallest of N losses. ES is the mean of the worst 1 - c share, the scenario on
    the boundary counting in part. A portfolio return that is not finite raises InputError.
    """
    if len(pnl) < 2:
        raise InputError(f"Risk cannot be measured on {len(pnl)} scenarios: simulate more paths.")
    tails = [LossTail.of(confidence, len(pnl)) for confidence in confidences]
    portfolio, summaries = np.zeros(len(pnl)), []
    for rows in pnl.by_position(portfolio):
        sort_rows(rows)
        summaries.append(summarise_sorted_returns(rows, tails))
    ordered = np.sort(portfolio)
    if not np.isfinite(ordered[[0, -1]]).all():
        raise InputError("Some simulated returns are not finite: check the dynamics and the move bound.")
    summaries.insert(0, summarise_sorted_returns(ordered[None], tails))

    risk, moments, quantiles = (np.concatenate(parts) for parts in zip(*summaries, strict=True))
    var, es, var_se, es_se = risk.transpose(1, 0, 2)
    components = _components(pnl, portfolio, ordered, tails)
    return RiskMeasures(
        var=var,
        es=es,
        var_se=var_se,
        es_se=es_se,
        expected_return=moments[:, 0],
        volatility=moments[:, 1],
        quantiles=quantiles,
        undiversified_var=(np.abs(pnl.weights)[:, None] * var[1:]).sum(axis=0),
        component_var=components[:, : len(tails)],
        component_es=components[:, len(tails) :],
        returns=portfolio,
    )


def measure_standalone(returns: Array, confidences: Sequence[float]) -> StandaloneMeasures:
    """Return VaR, ES and other measures of each row of `returns` (series, scenarios), sorting it in place."""
    sort_rows(returns)
    risk, moments, quantiles = summarise_sorted_returns(
        returns, [LossTail.of(c, returns.shape[1]) for c in confidences]
    )
    return StandaloneMeasures(risk[:, 0], risk[:, 1], risk[:, 2], moments[:, 1], quantiles)


def component_var_and_es(returns: Vector, pnl: ProfitAndLoss, confidences: Sequence[float]) -> Matrix:
    """Return each position's component VaR, then component ES, as (positions, 2 * confidences).

    A component is the position's weighted loss in the scenarios where `returns` (scenarios,) make the VaR or
    ES. Those need not be the positions' own total: they may be returns over a benchmark.
    """
    return _components(pnl, returns, np.sort(returns), [LossTail.of(c, len(returns)) for c in confidences])


def var_and_es(returns: Vector, confidence: float) -> tuple[float, float]:
    """Return the VaR and ES of one series of `returns` (scenarios,), as positive losses in the same units."""
    risk, _, _ = summarise_sorted_returns(np.sort(returns)[None], [LossTail.of(confidence, len(returns))])
    return float(risk[0, 0, 0]), float(risk[0, 1, 0])


def smoothed_var(returns: Array, confidences: Sequence[float], drawn: bool) -> Matrix:
    """Return VaR (rows, confidences) of `returns` (rows, scenarios), as the mean loss in the ranks around it.

    That steadies differences on common random numbers. Scenarios that were enumerated, not drawn at random,
    have no noise to smooth, so they give plain VaR.
    """
    ordered, columns = np.sort(returns, axis=1), []
    for confidence in confidences:
        tail = LossTail.of(confidence, ordered.shape[1])
        rank, half_band = tail.rank, tail.half_band if drawn else 0
        columns.append(-ordered[:, rank - half_band : rank + half_band + 1].mean(axis=1, dtype=np.float64))
    return np.column_stack(columns)


def _components(pnl: ProfitAndLoss, portfolio: Vector, ordered: Vector, tails: list[LossTail]) -> Matrix:
    """Return each position's component of every VaR, then of every ES, as (positions, 2 * tails).

    `portfolio` (scenarios,) has the returns whose risk is split, and `ordered` the same returns sorted.
    """
    scenarios = len(portfolio)
    needed = max((tail.window(scenarios).stop for tail in tails), default=1)
    chosen = np.flatnonzero(portfolio <= ordered[needed - 1])
    worst = ordered[: len(chosen)]
    by_rank = [t.var_weights(worst, scenarios) for t in tails] + [t.es_weights(len(worst)) for t in tails]
    by_path = np.empty((len(by_rank), len(worst)))
    by_path[:, np.argsort(portfolio[chosen])] = np.reshape(by_rank, by_path.shape)
    groups = pnl.in_scenarios(chosen).by_position(np.zeros(len(chosen)))
    # This avoids a BLAS product, whose rounding can vary with its thread count.
    parts = [np.einsum("ap,kp->ak", rows.astype(np.float64), by_path) for rows in groups]
    return 0.0 - np.abs(pnl.weights)[:, None] * np.concatenate(parts)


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


def sort_rows(rows: Array) -> None:
    """Sort each row of (series, scenarios) in place, by radix sort if they are long and in single precision.

    NumPy's vectorised sort is as fast with AVX2, but three times slower on Zen 4.
    """
    if rows.dtype == np.float32 and rows.flags.c_contiguous and rows.shape[1] > _MASK:
        _radix_sort(rows.view(np.uint32))
    else:
        rows.sort(axis=1)


@njit(cache=True, nogil=True, no_cfunc_wrapper=True)
def _radix_sort(rows: Array) -> None:
    """Sort in place each row of single-precision floats, which are viewed as unsigned integers.

    Floats rank as their bits do, once all bits of a negative one, and the sign bit of any other, are flipped.
    """
    first, second = np.empty((2, rows.shape[1]), np.uint32)
    places = np.empty((3, _MASK + 1), np.uint32)
    for i in range(len(rows)):
        row = rows[i]
        for p in range(len(row)):
            first[p] = ~row[p] if row[p] & _SIGN else row[p] | _SIGN
        places[:] = 0
        for key in first:
            for digit in range(3):
                places[digit, u32(key >> digit * _DIGIT & _MASK)] += u32(1)
        for digit, (source, target) in enumerate(((first, second), (second, first), (first, second))):
            place, total, shift = places[digit], u32(0), u32(digit * _DIGIT)
            for value in range(_MASK + 1):
                place[value], total = total, u32(total + place[value])
            for key in source:
                slot = u32(key >> shift & _MASK)
                at = place[slot]
                target[at], place[slot] = key, at + u32(1)
        for p in range(len(row)):
            row[p] = second[p] ^ _SIGN if second[p] & _SIGN else ~second[p]
