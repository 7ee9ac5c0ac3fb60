"""VaR, ES and their kin, from simulated paths."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tailwatch.errors import InputError
from tailwatch.risk.arrays import Matrix, Vector
from tailwatch.risk.simulation.kernels import Array, hold_positions
from tailwatch.risk.simulation.paths import Paths
from tailwatch.risk.simulation.summaries import Tail, summarise

_VALUES_AT_ONCE = 500_000  # assets are taken a few at a time, to bound memory


@dataclass(frozen=True, eq=False)
class Measures:
    """Series 0 is the portfolio; series 1 + i is asset i alone, short if its weight is negative.

    An asset's figures are fractions of its position's absolute value. Losses are positive.
    """

    var: Matrix  # (series, confidences), as are the next three
    es: Matrix
    var_se: Matrix
    es_se: Matrix
    expected_return: Vector  # (series,)
    volatility: Vector
    quantiles: Matrix  # (series, QUANTILE_LEVELS) of returns
    undiversified_var: Vector  # (confidences,)
    component_var: Matrix  # (assets, confidences), adding up to the portfolio's
    component_es: Matrix


def measure(
    pieces: Sequence[Paths], horizon_index: int, weights: Vector, confidences: Sequence[float]
) -> Measures:
    """Measure the return sum(w * (exp(R) - 1)) over all the pieces' paths. NaN is refused.

    VaR is the ceil(N * c)-th smallest of N losses. ES is the mean of the worst 1 - c share, the scenario on
    the boundary counting in part.
    """
    returns = [piece.log_returns[horizon_index] for piece in pieces]
    weights, scenarios = np.array(weights, dtype=np.float64), sum(each.shape[1] for each in returns)
    if scenarios < 2:
        raise InputError(f"Risk cannot be measured on {scenarios} scenarios: simulate more paths.")
    if weights.shape != returns[0].shape[:1] or not np.isfinite(weights).all():
        raise InputError(f"The portfolio needs {len(returns[0])} finite weights, one per asset.")
    tails = [Tail.of(confidence, scenarios) for confidence in confidences]

    portfolio, summaries = np.zeros(scenarios), []
    for assets in _asset_groups(len(weights), scenarios):
        held = np.concatenate([each[assets] for each in returns], axis=1, dtype=np.float32)
        held = np.ascontiguousarray(held)
        hold_positions(held, weights[assets], portfolio)
        held.sort(axis=1)
        summaries.append(summarise(held, tails))
    ordered = np.sort(portfolio)
    if not np.isfinite(ordered[[0, -1]]).all():
        raise InputError("Some simulated returns are not finite: check the dynamics and the move bound.")
    summaries.insert(0, summarise(ordered[None], tails))

    risk, moments, quantiles = (np.concatenate(parts) for parts in zip(*summaries, strict=True))
    var, es, var_se, es_se = risk.transpose(1, 0, 2)
    components = _components(returns, weights, portfolio, ordered, tails)
    return Measures(
        var=var,
        es=es,
        var_se=var_se,
        es_se=es_se,
        expected_return=moments[:, 0],
        volatility=moments[:, 1],
        quantiles=quantiles,
        undiversified_var=(np.abs(weights)[:, None] * var[1:]).sum(axis=0),
        component_var=components[:, : len(tails)],
        component_es=components[:, len(tails) :],
    )


def fan_quantiles(pieces: Sequence[Paths], levels: Sequence[float] | Vector) -> Matrix:
    """Quantiles (steps, levels) of the portfolio's return after each step."""
    daily = [piece.daily for piece in pieces if piece.daily is not None and piece.daily.size]
    if not daily:
        raise InputError("These paths hold no daily returns: simulate the first blocks with `fan_weights`.")
    return np.asarray(np.quantile(np.concatenate(daily, axis=1), levels, axis=1).T, dtype=np.float64)


def _asset_groups(assets: int, scenarios: int) -> Iterator[slice]:
    size = max(_VALUES_AT_ONCE // scenarios, 1)
    return (slice(first, first + size) for first in range(0, assets, size))


def _components(
    returns: list[Array], weights: Vector, portfolio: Vector, ordered: Vector, tails: list[Tail]
) -> Matrix:
    """Each position's part of every VaR, then of every ES: (assets, 2 * tails)."""
    scenarios = len(portfolio)
    needed = max((tail.window(scenarios).stop for tail in tails), default=1)
    chosen = np.flatnonzero(portfolio <= ordered[needed - 1])
    worst = ordered[: len(chosen)]
    by_rank = [t.var_weights(worst, scenarios) for t in tails] + [t.es_weights(len(worst)) for t in tails]
    by_path = np.empty((len(by_rank), len(worst)))
    by_path[:, np.argsort(portfolio[chosen])] = np.reshape(by_rank, by_path.shape)

    starts = np.cumsum([0] + [each.shape[1] for each in returns])
    cuts = np.searchsorted(chosen, starts)
    columns = [chosen[cuts[k] : cuts[k + 1]] - starts[k] for k in range(len(returns))]
    parts = []
    for assets in _asset_groups(len(weights), len(chosen)):
        picked = [each[assets].take(own, axis=1) for each, own in zip(returns, columns, strict=True)]
        held = np.ascontiguousarray(np.concatenate(picked, axis=1), dtype=np.float32)
        hold_positions(held, weights[assets], np.zeros(len(chosen)))
        # Not a BLAS product, whose rounding can vary with its thread count.
        parts.append(np.einsum("ap,kp->ak", held.astype(np.float64), by_path))
    return 0.0 - np.abs(weights)[:, None] * np.concatenate(parts)
