"""This module measures an instrument's realised return from its own quoted prices, rather than its pricer."""

from datetime import date

import numpy as np

from tailwatch.factors.scenarios import FactorMoves, Scenarios
from tailwatch.instruments.contract import Contract
from tailwatch.market.market import Market
from tailwatch.portfolio.holdings import Holdings
from tailwatch.portfolio.position import Position
from tailwatch.portfolio.revalue import revalue


def returns_at_own_prices(holdings: Holdings, move: FactorMoves, market: Market) -> dict[int, float]:
    """Return the realised P&L per unit of size of each contract with its own quotes, by position index.

    `move` is one past scenario, and the contract must be quoted at its start and end, or expire within it.
    The sign is that of a long position.
    """
    if not holdings.own_prices:
        return {}
    ((_, later),), returns = revalue(holdings, move).by_date, {}
    for index, position in enumerate(holdings.positions):
        if (gain := _gain(position, later, market)) is not None:
            returns[index] = gain / holdings.sizes[index]
    return returns


def is_traded_price(position: Position, market: Market) -> bool:
    """Return whether a position's own market price is its risk factor, so that no pricer stands between."""
    instrument, futures = position.instrument, (rolls.asset for rolls in market.quality.rolls)
    return instrument.is_spot or (
        isinstance(instrument, Contract) and instrument.is_quoted({position.name, *futures})
    )


def _gain(position: Position, later: Scenarios, market: Market) -> float | None:
    """Return one unit's gain up to `later` at its own quotes, in the portfolio's currency, or else None."""
    contract, days = position.instrument, np.array([later.as_of, later.day], "M8[D]")
    if not isinstance(contract, Contract) or contract.price is None or contract.price_date != later.as_of:
        return None
    if position.name not in market.data.prices or _has_split(position, later.as_of, later.day, market):
        return None
    series = market.in_points(position.name)
    if contract.end_date and contract.end_date <= later.day:
        # A contract that has ended has no later quote, so its terms give the payoff.
        after = contract.value(later) + contract.cash_paid(later)
    elif np.isin(days, series.dates).all():
        after = contract.value_from_quote(contract.price + float(np.diff(series.value_on(days))[0]), later)
    else:
        return None
    before = contract.value_from_quote(contract.price, later.today) * position.exchange_rate(later.today)
    return float((after * position.exchange_rate(later) - before)[0])


def _has_split(position: Position, first: date, last: date, market: Market) -> bool:
    """Return whether any price that a position depends on has a split between `first` and `last`."""
    prices = (market.series(factor.name) for factor in position.factors if factor.kind == "price")
    return any(not np.isclose(series.shares_on(first), series.shares_on(last)) for series in prices)
