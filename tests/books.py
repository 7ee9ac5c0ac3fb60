"""Holdings and simulations made by hand, with no prices behind them."""

from datetime import date

import numpy as np

from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import FactorMoves
from tailwatch.forecast.models.past_days import PastDaysMonteCarlo
from tailwatch.forecast.monte_carlo import MonteCarlo
from tailwatch.instruments.spot import Spot
from tailwatch.portfolio.holdings import mark_to_market
from tailwatch.portfolio.position import Position
from tailwatch.portfolio.revalue import revalue
from tailwatch.risk.simulation import measures
from tailwatch.risk.simulation.model import HistoricalShocks
from tailwatch.risk.simulation.paths import PathSimulator, Seed

TODAY = date(2024, 1, 2)


def factors_named(names):
    return tuple(RiskFactor(f"{name:0>5}" if isinstance(name, int) else name) for name in names)


def spot_holdings(weights, names=None, value=None):
    factors = factors_named(names or range(len(weights)))
    positions = [
        Position(factor.name, Spot(price=factor), weight, "weight", (factor,))
        for factor, weight in zip(factors, weights, strict=True)
    ]
    return mark_to_market(positions, TODAY, dict.fromkeys(factors, 1.0), value)


def monte_carlo_of(model, steps, paths, names=None, seed=1):
    factors, days = factors_named(names or range(model.assets)), np.arange(1, steps + 1)
    kind = PastDaysMonteCarlo if isinstance(model.shocks, HistoricalShocks) else MonteCarlo
    return kind(factors, PathSimulator.prepare(model), [steps], paths, Seed(seed, 1), days.tolist(), days)


def measure(pieces, horizon_index, weights, confidences):
    """Of spot holdings on simulated paths."""
    log_returns = [piece.log_returns[horizon_index] for piece in pieces]
    moves = FactorMoves(factors_named(range(len(weights))), log_returns, simulated=True)
    return measures.measure_portfolio(revalue(spot_holdings(weights), moves), confidences)
