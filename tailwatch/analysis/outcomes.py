"""This module measures what a portfolio and its positions went on to earn, by repricing or from prices."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.analysis.profit import CAUSE_COLUMNS, split_by_cause
from tailwatch.errors import InputError
from tailwatch.factors.history import History
from tailwatch.factors.scenarios import FactorMoves, Scenarios
from tailwatch.instruments.contract import Contract
from tailwatch.instruments.marking import Marking
from tailwatch.instruments.spot import Unpriced
from tailwatch.market.calendars import Dates
from tailwatch.market.market import Market
from tailwatch.market.quality.finding import Finding
from tailwatch.market.returns import ReturnSeries
from tailwatch.portfolio.holdings import Holdings
from tailwatch.portfolio.position import Position
from tailwatch.portfolio.revalue import revalue
from tailwatch.portfolio.statement_prices import MarkPair, StatementPrices
from tailwatch.portfolio.stored import StoredHoldings
from tailwatch.risk.arrays import Flags, Vector


def returns_at_market_prices(
    holdings: Holdings, move: FactorMoves, market: Market, marks: Mapping[str, MarkPair]
) -> dict[int, float]:
    """Return the realised P&L per unit of size of each position with its own quotes, by position index.

    `move` is one past scenario, and `marks` are the statements' prices at its start and end. A contract's own
    price series comes before those, and must quote it at both ends unless it expires between them. The sign
    is that of a long position.
    """
    if not (holdings.own_prices or marks):
        return {}
    ((_, later),), returns = revalue(holdings, move).by_date, {}
    for index, position in enumerate(holdings.positions):
        gain = _gain(position, later, market)
        if gain is None and position.name in marks:
            gain = _stated_gain(position, later, market, marks[position.name], holdings.prices[index])
        if gain is not None:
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


def _stated_gain(
    position: Position, later: Scenarios, market: Market, marks: MarkPair, value: float
) -> float | None:
    """Return one unit's gain up to `later` at the statements' prices, or None if they do not apply to it.

    The gain is in the portfolio's currency, as is `value`, which is one unit's at the start.
    """
    held, (start, end, start_date, _) = position.instrument, marks
    rate, former_rate = position.exchange_rate(later), position.exchange_rate(later.today)
    if isinstance(held, Unpriced):
        currency = 1.0 if start.converted else float(np.ravel(rate / former_rate)[0])
        if start.converted and position.fx and start_date < later.as_of:
            # Since its mark, `value` has followed the exchange rate, whose move both prices include.
            then, now = (
                market.rate_on(position.fx.name, str(later.home), d) for d in (start_date, later.as_of)
            )
            currency = then / now
        return value * (end.price / start.price * currency - 1) if start.price else None
    if not isinstance(held, Contract) or (held.price is not None and held.price_date != start_date):
        return None
    if held.is_expired(later.day) or _has_split(position, start_date, later.day, market):
        return None
    if (
        position.name in market.data.prices
        and np.datetime64(start_date) in market.in_points(position.name).dates
    ):
        return None  # it was marked to its own series, which alone can continue that price
    before: Any = value
    if start_date == later.as_of or not start.price:
        if held.price is None and start.price:
            return None  # the forecast was made from another statement
        before = held.value_from_quote(start.price if held.price is None else held.price, later.today)
        before = before * former_rate
    elif held.price is None:
        # Over a blank the forecast had only the pricer, whose gap to the last mark is no gain or loss.
        assert isinstance(position.declared, Contract)
        stated = position.declared.replace(price=start.price, price_date=start_date)
        try:
            held = stated.marked(Marking(position.name, market, later.today))
        except InputError:
            return None  # the forecast of that mark's own day fails, and says why
        before = held.value(later.today) * former_rate
    return float(np.ravel(held.value_from_quote(end.price, later) * rate - before)[0])


def _returns_at_earlier_marks(
    holdings: Holdings, history: History, marks: Mapping[str, MarkPair], modelled: Vector
) -> dict[int, float]:
    """Return the P&L per unit of size of each position whose new mark predates the horizon's end, by index.

    That is its `modelled` return over the horizon, plus what the mark differed from the pricer by on its day.
    """
    if not marks:
        return {}
    days = holdings.today.as_of, next(iter(marks.values())).end_date
    move = history.moves(*np.array(days, "M8[D]")[:, None]).in_scenario(0)
    expected = revalue(holdings, move).unit_returns(range(len(holdings.positions)))[:, 0]
    return {
        index: modelled[index] + stated - expected[index]
        for index, stated in returns_at_market_prices(holdings, move, history.market, marks).items()
        if holdings.names[index] in marks and np.isfinite(stated - expected[index])
    }


def _has_split(position: Position, first: date, last: date, market: Market) -> bool:
    """Return whether any price that a position depends on has a split between `first` and `last`."""
    prices = (market.series(factor.name) for factor in position.factors if factor.kind == "price")
    return any(not np.isclose(series.shares_on(first), series.shares_on(last)) for series in prices)


def realized_returns(
    market: Market,
    stored: Iterable[StoredHoldings],
    horizon_days: int,
    through: date,
    statements: StatementPrices | None = None,
    by_cause: bool = False,
) -> pd.DataFrame:
    """Return rows of `realized`: what stored holdings earned over the next `horizon_days` trading days.

    Only outcomes that are known by `through` have rows. A row with no asset is the whole portfolio, in
    fractions of its value. A position's return is a fraction of its own size, with the sign changed if it is
    short. A position whose markets stayed shut has NaN rather than zero, and counts in the portfolio at its
    last close.

    Positions that `statements` price anew earn what those prices say. With `by_cause`, the rows also
    have the `CAUSE_COLUMNS`, which are NaN where a cause adds nothing or the whole profit is a price's.
    """
    alike: dict[Hashable, list[StoredHoldings]] = defaultdict(list)
    for held in stored:
        # Instruments are marked anew each day, and may have other tenors.
        alike[held.currency, *held.weights, held.as_of if held.terms else None].append(held)
    parts = []
    for days in alike.values():
        try:
            parts.append(_realize(market, days, horizon_days, through, statements, by_cause))
        except InputError:
            continue  # prices that the settings no longer load leave the outcome unknown
    if not parts:
        return pd.DataFrame()
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return pd.DataFrame(columns | {name: pd.array(columns[name], "str") for name in ("asset", "source")})


def _realize(
    market: Market,
    stored: Sequence[StoredHoldings],
    horizon_days: int,
    through: date,
    statements: StatementPrices | None,
    by_cause: bool,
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

    sources = np.array(["market" if is_traded_price(p, market) else "model" for p in last.positions], object)
    quoted = np.zeros(len(sources), dtype=bool)
    settled, table = np.flatnonzero(known), np.zeros((int(known.sum()), 1 + len(last.positions)))
    causes = np.full((*table.shape, len(CAUSE_COLUMNS) if by_cause else 0), np.nan)
    if len(settled):
        # The return of a spot holding does not depend on its level, which saves marking each day.
        modelled = (
            revalue(last, moves.in_scenarios(settled)).unit_returns(range(len(last.positions))).T.copy()
        )
        earned = modelled.copy()
        if stored[0].terms:  # only an instrument can have quotes of its own, and then there is one day
            marks = statements.between(as_of[0].item(), target[0].item()) if statements else {}
            end = target[0].item()
            closing = {name: pair for name, pair in marks.items() if pair.end_date == end}
            at_end = returns_at_market_prices(last, moves.in_scenario(0), market, closing)
            earlier = {} if closing else _returns_at_earlier_marks(last, history, marks, modelled[0])
            for index, own in (earlier | at_end).items():
                pair, position = closing.get(last.positions[index].name), last.positions[index]
                is_rolled = (
                    pair and pair.start_date < stored[0].as_of and position.name not in last.own_prices
                )
                earned[0, index], quoted[index] = own, True
                sources[index] = "mixed" if is_rolled or index not in at_end else "market"
                awaited[0, index] &= not position.instrument.is_spot
        weights = np.array([list(stored[day].weights.values()) for day in settled.tolist()])
        table[:, 0], table[:, 1:] = (weights * earned).sum(axis=1), np.where(weights < 0, -earned, earned)
        # A spot holding at home needs no causes, unless its own row withholds what it adds to the whole.
        withheld = awaited[known] & (earned != 0)
        is_split = withheld | [bool(p.terms or p.fx or p.converted_from) for p in last.positions]
        if by_cause and is_split.any():
            parts = split_by_cause(last, history, as_of[known], target[known], modelled, earned)
            parts *= weights[..., None]
            causes[:, 0] = np.where(is_split.any(axis=1)[:, None], parts.sum(axis=1), np.nan)
            causes[:, 1:] = np.where(is_split[..., None] & (parts != 0), parts, np.nan)
    as_of, target = as_of[known], target[known]
    traded = {
        f: (s.dates.searchsorted(target, "right") > s.dates.searchsorted(as_of, "right")) | bool(s.delisted)
        for f, s in history.series.items()
    }
    for column, position in enumerate(last.positions, 1):
        moving_factors = [factor for factor in position.factors if position.terms or factor != position.fx]
        if moving_factors and not quoted[column - 1]:
            table[~np.any([traded[factor] for factor in moving_factors], axis=0), column] = np.nan
    whole = sources[0] if len(set(sources)) == 1 else "mixed"
    table[:, 1:][awaited[known]] = np.nan
    provisional = np.column_stack([awaited.any(axis=1), awaited])[known]
    return {
        "provisional": provisional.ravel(),
        "as_of": as_of.repeat(table.shape[1]),
        "asset": np.tile(np.array([None, *last.names], dtype=object), len(table)),
        "target_date": target.repeat(table.shape[1]),
        "realized_return": table.ravel(),
        "source": np.tile(np.array([whole, *sources], dtype=object), len(table)),
    } | {name: causes[..., at].ravel() for at, name in enumerate(CAUSE_COLUMNS if by_cause else ())}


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
