"""Splits a change in portfolio VaR among its causes, by Shapley's rule.

VaR is measured for all 32 ways of taking five causes from one day or the other, on the same random numbers.
A cause's part is its effect averaged over every order of changing them, so the parts add up and no order is
favoured. Positions and means need no paths of their own, which leaves eight simulations. Instruments age by
the calendar of the day on which they were held, so decay and expiry count as positions.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import comb

import numpy as np

from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import FactorMoves
from tailwatch.forecast.monte_carlo import MonteCarlo
from tailwatch.portfolio.holdings import Holdings
from tailwatch.portfolio.revalue import revalue_together, waypoints
from tailwatch.risk.arrays import Matrix, Vector
from tailwatch.risk.factor_model.simulation import FactorSimulator
from tailwatch.risk.simulation import variants
from tailwatch.risk.simulation.measures import smoothed_var

CAUSES = ("positions", "mean", "volatility", "tails", "dependence")


@dataclass(frozen=True, eq=False)
class Side:
    """One day's holdings, and its simulation to one horizon. Both sides have the same seed and paths."""

    holdings: Holdings
    monte_carlo: MonteCarlo


def split_change(before: Side, after: Side, confidences: Sequence[float]) -> dict[str, Vector]:
    """Each cause's part of the later VaR less the earlier, (confidences,).

    A risk factor of one day only has no model on the other. What depends on it is sold first or bought
    last, and all its effect counts as positions; the other causes are measured on the rest.
    """
    kept = set(before.monte_carlo.factors) & set(after.monte_carlo.factors)
    parts = np.zeros((len(CAUSES), len(confidences)))
    then, now = before.monte_carlo.simulator, after.monte_carlo.simulator
    if isinstance(then, FactorSimulator) and isinstance(now, FactorSimulator):
        before = replace(
            before, monte_carlo=replace(before.monte_carlo, simulator=then.dealt_like(now.model))
        )
        if kept:
            parts = shapley_values(_corners_of_draws([before, after], sorted(kept), confidences))
    elif kept:
        parts = shapley_values(_corners([_only(before, kept), _only(after, kept)], confidences))
    parts[0] += _added_by_others(after, kept, confidences) - _added_by_others(before, kept, confidences)
    return dict(zip(CAUSES, parts, strict=True))


def var_on_shared_paths(
    holdings: Sequence[Holdings], monte_carlo: MonteCarlo, horizon: int, confidences: Sequence[float]
) -> Matrix:
    """(holdings, confidences)"""
    moves = monte_carlo.moves(horizon).as_changes()
    return smoothed_var(revalue_together(holdings, moves), confidences, not monte_carlo.is_exact(horizon))


def shapley_values(corners: Matrix) -> Matrix:
    """(causes, figures) from `corners` (2, ..., 2, figures), where index 1 means that a cause has changed."""
    causes = corners.ndim - 1
    others_changed = np.indices((2,) * (causes - 1)).sum(axis=0).ravel()
    share = np.array([1 / (causes * comb(causes - 1, count)) for count in others_changed])
    return np.array([share @ np.diff(corners, axis=axis).reshape(len(share), -1) for axis in range(causes)])


def _corners(sides: list[Side], confidences: Sequence[float]) -> Matrix:
    """VaR with an axis for each of CAUSES, then one for the confidences."""
    factors, (horizon,) = sides[0].monte_carlo.factors, sides[0].monte_carlo.horizons
    models = [variants.standardised(side.monte_carlo.model) for side in sides]
    drifts = [
        FactorMoves(
            factors, [variants.expected_moves(model, side.monte_carlo.steps_by[-1])[:, None]], simulated=True
        )
        for side, model in zip(sides, models, strict=True)
    ]
    # A sure drift earns the same on every path, and the paths start from where it leaves the positions.
    pairs = list(product([side.holdings for side in sides], [drift.as_changes() for drift in drifts]))
    drifted = [holdings.after(drift) for holdings, drift in pairs]
    sure = np.array([revalue_together([holdings], drift)[0] for holdings, drift in pairs])
    exposure = sum(
        side.holdings.weights_on(factors) * [each.next_sigma for each in model.dynamics]
        for side, model in zip(sides, models, strict=True)
    )
    corners = np.empty((*(2,) * len(CAUSES), len(confidences)))
    for tails, dependence in product((0, 1), repeat=2):
        joined_as = models[dependence if len(factors) > 1 else tails]
        shocks = variants.mixed(models[tails].shocks, joined_as.shocks, np.asarray(exposure))
        for volatility, (side, model) in enumerate(zip(sides, models, strict=True)):
            monte_carlo = side.monte_carlo.under(variants.without_drift(model, shocks))
            then, now = (moves.as_changes() for moves in _on_each_calendar(monte_carlo, sides))
            returns = _returns(drifted, [then, then, now, now])
            var = smoothed_var(returns, confidences, not monte_carlo.is_exact(horizon)) - sure
            corners[:, :, volatility, tails, dependence] = var.reshape(2, 2, -1)
    return corners


def _corners_of_draws(sides: list[Side], kept: list[RiskFactor], confidences: Sequence[float]) -> Matrix:
    """As `_corners`, for common factors. Two days' factors need not match, so their paths are taken apart."""
    holdings = [side.holdings.within(set(kept)) for side in sides]
    by_calendar = list(zip(*(_on_each_calendar(side.monte_carlo, sides) for side in sides), strict=True))
    on_the_way = []
    for held, both in zip(holdings, by_calendar, strict=True):
        wanted = waypoints(held, int(both[0].days))
        then, now = (moves.on_the_way(wanted) if moves.on_the_way else {} for moves in both)
        on_the_way.append({day: _mixtures([then[day], now[day]], sorted(wanted[day])) for day in then})
    corners, choices = np.empty((*(2,) * len(CAUSES), len(confidences))), product((0, 1), repeat=4)
    for (tails, dependence, mean, volatility), mixed in zip(
        choices, _mixtures(by_calendar[0], kept), strict=True
    ):
        dated = [
            _dated(mixed, int(both[0].days), {day: next(mixtures) for day, mixtures in earlier.items()})
            for both, earlier in zip(by_calendar, on_the_way, strict=True)
        ]
        var = smoothed_var(_returns(holdings, dated), confidences, drawn=True)
        corners[:, mean, volatility, tails, dependence] = var
    return corners


def _mixtures(both: Sequence[FactorMoves], factors: list[RiskFactor]) -> Iterator[FactorMoves]:
    """With tails, dependence, mean and volatility from one day or the other; the last changes fastest.

    Each risk factor's draws have a mean, a standard deviation and a shape. Their ranks are the dependence.
    """
    means, deviations, shapes, ranks = [], [], [], []
    for moves in both:
        row_of = {factor: row for row, factor in enumerate(moves.factors)}
        drawn = moves.pieces[0].take([row_of[factor] for factor in factors], axis=0)
        means.append(drawn.mean(axis=1, keepdims=True))
        deviations.append(drawn.std(axis=1, keepdims=True) + np.float32(1e-30))
        order = drawn.argsort(axis=1)
        shapes.append((np.take_along_axis(drawn, order, axis=1) - means[-1]) / deviations[-1])
        ranks.append(np.empty(order.shape, np.int32))
        np.put_along_axis(ranks[-1], order, np.arange(order.shape[1]), axis=1)
    for shape, rank in product(shapes, ranks):
        shocks = np.take_along_axis(shape, rank, axis=1)
        for mean, deviation in product(means, deviations):
            yield FactorMoves(tuple(factors), [mean + deviation * shocks], simulated=True)


def _dated(moves: FactorMoves, days: int, passed: dict[int, FactorMoves]) -> FactorMoves:
    return replace(moves, days=days, on_the_way=lambda _: passed)


def _on_each_calendar(monte_carlo: MonteCarlo, sides: list[Side]) -> list[FactorMoves]:
    """The same paths, with their trading days on the dates that they have for each side."""
    (horizon,) = monte_carlo.horizons
    pieces = [] if monte_carlo.is_exact(horizon) else [monte_carlo.simulate()]
    dated = (replace(monte_carlo, calendar_days_by=side.monte_carlo.calendar_days_by) for side in sides)
    return [each.moves(horizon, pieces) for each in dated]


def _returns(holdings: Sequence[Holdings], moves: Sequence[FactorMoves]) -> Matrix:
    """Each under its own moves. Those differ only in their dates, which spot holdings do not feel."""
    if all(held.is_linear for held in holdings):
        return revalue_together(holdings, moves[0])
    return np.vstack([revalue_together([held], own) for held, own in zip(holdings, moves, strict=True)])


def _only(side: Side, kept: set[RiskFactor]) -> Side:
    whole = side.monte_carlo
    columns = [column for column, factor in enumerate(whole.factors) if factor in kept]
    part = replace(whole.under(variants.only(whole.model, columns)), factors=tuple(sorted(kept)))
    return Side(side.holdings.within(kept), part)


def _added_by_others(side: Side, kept: set[RiskFactor], confidences: Sequence[float]) -> Vector:
    """VaR of the whole portfolio less that of its positions in the `kept` risk factors."""
    if len(kept) == len(side.monte_carlo.factors):
        return np.zeros(len(confidences))
    both = [side.holdings, side.holdings.within(kept)]
    whole, part = var_on_shared_paths(both, side.monte_carlo, side.monte_carlo.horizons[0], confidences)
    return whole - part
