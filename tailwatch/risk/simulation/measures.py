"""VaR, ES and their kin, from profit and loss in many scenarios."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from tailwatch.errors import InputError
from tailwatch.risk.arrays import Integers, Matrix, Vector
from tailwatch.risk.simulation.kernels import Array
from tailwatch.risk.simulation.sorting import sort_rows
from tailwatch.risk.simulation.summaries import Tail, summarise


class ProfitAndLoss(Protocol):
    """See `tailwatch.portfolio.revalue.PnL`."""

    @property
    def weights(self) -> Vector: ...
    def __len__(self) -> int: ...
    def by_position(self, total: Array) -> Iterator[Array]: ...
    def among(self, scenarios: Integers) -> "ProfitAndLoss": ...


@dataclass(frozen=True, eq=False)
class Measures:
    """Series 0 is the portfolio; series 1 + i is position i alone, short if its weight is negative.

    A position's figures are fractions of its absolute size. Losses are positive.
    """

    var: Matrix  # (series, confidences), as are the next three
    es: Matrix
    var_se: Matrix
    es_se: Matrix
    expected_return: Vector  # (series,)
    volatility: Vector
    quantiles: Matrix  # (series, QUANTILE_LEVELS) of returns
    undiversified_var: Vector  # (confidences,)
    component_var: Matrix  # (positions, confidences), adding up to the portfolio's
    component_es: Matrix
    returns: Vector  # (scenarios,) of the portfolio


def measure(pnl: ProfitAndLoss, confidences: Sequence[float]) -> Measures:
    """VaR is the ceil(N * c)-th smallest of N losses. NaN is refused.

    ES is the mean of the worst 1 - c share, the scenario on the boundary counting in part.
    """
    if len(pnl) < 2:
        raise InputError(f"Risk cannot be measured on {len(pnl)} scenarios: simulate more paths.")
    tails = [Tail.of(confidence, len(pnl)) for confidence in confidences]
    portfolio, summaries = np.zeros(len(pnl)), []
    for rows in pnl.by_position(portfolio):
        sort_rows(rows)
        summaries.append(summarise(rows, tails))
    ordered = np.sort(portfolio)
    if not np.isfinite(ordered[[0, -1]]).all():
        raise InputError("Some simulated returns are not finite: check the dynamics and the move bound.")
    summaries.insert(0, summarise(ordered[None], tails))

    risk, moments, quantiles = (np.concatenate(parts) for parts in zip(*summaries, strict=True))
    var, es, var_se, es_se = risk.transpose(1, 0, 2)
    components = _components(pnl, portfolio, ordered, tails)
    return Measures(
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


class Alone(NamedTuple):
    """As in `Measures`."""

    var: Matrix
    es: Matrix
    var_se: Matrix
    volatility: Vector
    quantiles: Matrix


def measure_returns(returns: Array, confidences: Sequence[float]) -> Alone:
    """Of each row of (series, scenarios), which is sorted in place."""
    sort_rows(returns)
    risk, moments, quantiles = summarise(returns, [Tail.of(c, returns.shape[1]) for c in confidences])
    return Alone(risk[:, 0], risk[:, 1], risk[:, 2], moments[:, 1], quantiles)


def parts_of(returns: Vector, pnl: ProfitAndLoss, confidences: Sequence[float]) -> Matrix:
    """What each position loses where `returns` make each VaR, then each ES: (positions, 2 * confidences)."""
    return _components(pnl, returns, np.sort(returns), [Tail.of(c, len(returns)) for c in confidences])


def var_and_es(returns: Vector, confidence: float) -> tuple[float, float]:
    """Of one series, as `measure` gives them."""
    risk, _, _ = summarise(np.sort(returns)[None], [Tail.of(confidence, len(returns))])
    return float(risk[0, 0, 0]), float(risk[0, 1, 0])


def smoothed_var(returns: Array, confidences: Sequence[float], drawn: bool) -> Matrix:
    """VaR (rows, confidences) of returns (rows, scenarios), for differences on shared random numbers."""
    ordered, columns = np.sort(returns, axis=1), []
    for confidence in confidences:
        tail = Tail.of(confidence, ordered.shape[1])
        rank, reach = tail.rank, tail.reach if drawn else 0
        columns.append(-ordered[:, rank - reach : rank + reach + 1].mean(axis=1, dtype=np.float64))
    return np.column_stack(columns)


def _components(pnl: ProfitAndLoss, portfolio: Vector, ordered: Vector, tails: list[Tail]) -> Matrix:
    """Each position's part of every VaR, then of every ES: (positions, 2 * tails)."""
    scenarios = len(portfolio)
    needed = max((tail.window(scenarios).stop for tail in tails), default=1)
    chosen = np.flatnonzero(portfolio <= ordered[needed - 1])
    worst = ordered[: len(chosen)]
    by_rank = [t.var_weights(worst, scenarios) for t in tails] + [t.es_weights(len(worst)) for t in tails]
    by_path = np.empty((len(by_rank), len(worst)))
    by_path[:, np.argsort(portfolio[chosen])] = np.reshape(by_rank, by_path.shape)
    groups = pnl.among(chosen).by_position(np.zeros(len(chosen)))
    # Not a BLAS product, whose rounding can vary with its thread count.
    parts = [np.einsum("ap,kp->ak", rows.astype(np.float64), by_path) for rows in groups]
    return 0.0 - np.abs(pnl.weights)[:, None] * np.concatenate(parts)
