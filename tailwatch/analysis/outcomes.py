"""This module measures what a portfolio and its positions went on to earn, by repricing or from prices."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.errors import InputError
from tailwatch.factors.scenarios import FactorMoves, Scenarios
from tailwatch.instruments.contract import Contract
from tailwatch.market.calendars import Dates
from tailwatch.market.market import Market
from tailwatch.market.quality.finding import Finding
from tailwatch.market.returns import ReturnSeries
from tailwatch.portfolio.holdings import Holdings
from tailwatch.portfolio.position import Position
from tailwatch.portfolio.revalue import revalue
from tailwatch.portfolio.stored import StoredHoldings
from tailwatch.risk.arrays import Flags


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


def realized_returns(
    market: Market, stored: Iterable[StoredHoldings], horizon_days: int, through: date
) -> pd.DataFrame:
    """Return rows of `realized`: what stored holdings earned over the next `horizon_days` trading days.

    Only outcomes that are known by `through` have rows. A row with no asset is the whole portfolio, in
    fractions of its value. A position's return is a fraction of its own size, with the sign changed if it is
    short. A position whose markets stayed shut has NaN rather than zero, and counts in the portfolio at its
    last close.
    """
    alike: dict[Hashable, list[StoredHoldings]] = defaultdict(list)
    for held in stored:
        # Instruments are marked anew each day, and may have other tenors.
        alike[held.currency, *held.weights, held.as_of if held.terms else None].append(held)
    parts = []
    for days in alike.values():
        try:
            parts.append(_realize(market, days, horizon_days, through))
        except InputError:
            continue  # prices that the settings no longer load leave the outcome unknown
    if not parts:
        return pd.DataFrame()
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return pd.DataFrame(columns | {name: pd.array(columns[name], "str") for name in ("asset", "source")})


def _realize(
    market: Market, stored: Sequence[StoredHoldings], horizon_days: int, through: date
) -> dict[str, np.ndarray]:
    """Return the columns of `realized` for `stored`, which are the same positions on one or more days.

    The days are oldest first. Each one whose outcome is known has a row for the portfolio, then one for each
    position.
    """
    last, history = stored[-1].marked(market)
    days = history.days[history.days <= np.datetime64(through)]
    as_of = np.array([held.as_of for held in stored], dtype="datetime64[D]")
    target_index = days.searchsorted(as_of, side="right") + horizon_days - 1
    as_of, target = as_of[target_index < len(days)], days[target_index[target_index < len(days)]]
    if stored[0].held_until:
        as_of, target = np.array([(held.as_of, held.held_until) for held in stored], "datetime64[D]").T
    moves = history.moves(as_of, target)
    known: Any = np.isfinite(moves.changes(history.factors)).all(axis=0)
    awaited = np.zeros((len(as_of), len(last.positions)), dtype=bool)
    late = {}
    for factor, series in history.series.items():
        late[factor] = ~_arrived(series, target, through) | (factor.kind == "proxy")
        for found in series.reviewed.findings:
            late[factor] |= (found.kind == "long_gap") & _stopped_by(found, as_of, target, through)
        known &= _usable(series, as_of, target, through) & (
            ~late[factor] | (factor.kind in ("price", "proxy"))
        )
    for column, position in enumerate(last.positions):
        for factor in position.factors:
            awaited[:, column] |= late[factor]
    # The rest does not wait for a small position, nor for one that has no prices to wait for.
    priced = np.array(
        [all(factor.kind != "proxy" for factor in position.factors) for position in last.positions]
    )
    for day in np.flatnonzero(known & awaited.any(axis=1)).tolist():
        holdings = replace(last, weights=np.array(list(stored[day].weights.values())))
        known[day] = holdings.share(awaited[day] & priced) <= market.quality.max_stale_share

    at_market = np.array([is_traded_price(position, market) for position in last.positions])
    quoted = np.zeros(len(at_market), dtype=bool)
    settled, table = np.flatnonzero(known), np.zeros((int(known.sum()), 1 + len(last.positions)))
    if len(settled):
        # The return of a spot holding does not depend on its level, which saves marking each day.
        earned = revalue(last, moves.in_scenarios(settled)).unit_returns(range(len(last.positions))).T.copy()
        for row, day in zip(earned, settled.tolist(), strict=True) if last.own_prices else ():
            for index, own_return in returns_at_own_prices(last, moves.in_scenario(day), market).items():
                row[index], at_market[index], quoted[index] = own_return, True, True
        weights = np.array([list(stored[day].weights.values()) for day in settled.tolist()])
        table[:, 0], table[:, 1:] = (weights * earned).sum(axis=1), np.where(weights < 0, -earned, earned)
    as_of, target = as_of[known], target[known]
    traded = {
        f: (s.dates.searchsorted(target, "right") > s.dates.searchsorted(as_of, "right")) | bool(s.delisted)
        for f, s in history.series.items()
    }
    for column, position in enumerate(last.positions, 1):
        moving_factors = [factor for factor in position.factors if position.terms or factor != position.fx]
        if moving_factors and not quoted[column - 1]:
            table[~np.any([traded[factor] for factor in moving_factors], axis=0), column] = np.nan
    whole = "market" if at_market.all() else "mixed" if at_market.any() else "model"
    sources = np.array([whole, *np.where(at_market, "market", "model").tolist()], dtype=object)
    table[:, 1:][awaited[known]] = np.nan
    provisional = np.column_stack([awaited.any(axis=1), awaited])[known]
    return {
        "provisional": provisional.ravel(),
        "as_of": as_of.repeat(table.shape[1]),
        "asset": np.tile(np.array([None, *last.names], dtype=object), len(table)),
        "target_date": target.repeat(table.shape[1]),
        "realized_return": table.ravel(),
        "source": np.tile(sources, len(table)),
    }


def _arrived(series: ReturnSeries, target: Dates, through: date) -> Flags:
    """Return whether the series has reached each `target` date by `through`, or has been delisted.

    A missing price counts as a holiday only once a later one has come. Until then it may merely be late.
    """
    if series.delisted:
        return np.ones(len(target), dtype=bool)
    return target <= np.datetime64(series.last_date(through))


def _usable(series: ReturnSeries, as_of: Dates, target: Dates, through: date) -> Flags:
    """Return, for each period from `as_of` to `target`, whether the series can give its outcome.

    That needs any exchange rates to have come, and no finding to stop the prices or those rates.
    """
    settled = np.ones(len(target), dtype=bool)
    if series.conversion:
        settled &= ~series.conversion.too_old(target)
        for leg in series.conversion.legs:
            last_rate = leg.rates.dates[leg.rates.dates <= np.datetime64(through)][-1:]
            settled &= (target[:, None] <= last_rate).any(axis=1)
    rates = [leg.rates for leg in series.conversion.legs] if series.conversion else []
    for finding in [finding for checked in (series.reviewed, *rates) for finding in checked.findings]:
        if finding.kind != "long_gap" or finding.asset != series.asset:
            settled &= ~_stopped_by(finding, as_of, target, through)
    return settled


def _stopped_by(finding: Finding, as_of: Dates, target: Dates, through: date) -> Flags:
    """Return whether a stopping finding, known by `through`, touches each period from `as_of` to `target`."""
    inside = (target >= np.datetime64(finding.date)) & (as_of < np.datetime64(finding.last_date))
    return inside & (finding.action == "stop" and finding.known_on <= through)
