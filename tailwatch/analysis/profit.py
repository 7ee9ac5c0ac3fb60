"""This module splits a day's profit into its causes by repricing, and says in words where it came from."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tailwatch.factors.history import History
from tailwatch.factors.scenarios import FactorMoves, ObservationDates
from tailwatch.market.calendars import Dates
from tailwatch.portfolio.holdings import Holdings
from tailwatch.portfolio.position import Position
from tailwatch.portfolio.revalue import revalue
from tailwatch.risk.arrays import Matrix, Vector

CAUSES = ("price", "currency", "rates", "credit", "volatility", "carry", "unexplained")
CAUSE_COLUMNS = tuple(f"{cause}_profit" for cause in CAUSES)  # of the table `realized`
# Time passes first, and then each kind of risk factor moves in turn and stays moved.
REPRICING_ORDER = ("carry", "price", "rates", "credit", "volatility", "currency")
_CAUSE_OF_KIND = {"curve": "rates", "spread": "credit", "vol": "volatility", "fx": "currency"}
_PRICE, _CURRENCY, _UNEXPLAINED = (CAUSES.index(cause) for cause in ("price", "currency", "unexplained"))
MAX_NAMED = 3
MIN_NAMED_SHARE = 0.05  # a cause or position below this share of the total is not named


def split_by_cause(
    holdings: Holdings, history: History, start: Dates, end: Dates, modelled: Matrix, earned: Matrix
) -> np.ndarray:
    """Return each position's P&L per unit of size by cause, as (days, positions, `CAUSES`).

    The causes add up to `earned`, the outcomes from `start` to `end`. `modelled` are those that the pricers
    give, and both are (days, positions) with the sign of a long position. Holdings with contracts have
    only one day.
    """
    parts = np.zeros((*earned.shape, len(CAUSES)))
    contracts = [index for index, p in enumerate(holdings.positions) if not p.instrument.is_spot]
    for index, position in enumerate(holdings.positions):
        if position.instrument.is_spot:
            whole, rate = earned[:, index], _exchange_rate_change(position, history, start, end)
            has_price = position.factors != (position.fx,)
            local = (1 + whole) / (1 + rate) - 1 if has_price else 0.0
            parts[:, index, _PRICE] = local = np.where(rate == 0, whole, local)
            parts[:, index, _CURRENCY] = whole - local
    if contracts:
        held = holdings.select(contracts)
        stages = revalue(held, _in_stages(history.moves(start, end).in_scenario(0)))
        for index, position, row in zip(
            contracts, held.positions, stages.unit_returns(range(len(contracts))), strict=True
        ):
            moving = {"carry", *(_CAUSE_OF_KIND.get(factor.kind, "price") for factor in position.factors)}
            own = [cause for cause in REPRICING_ORDER if cause in moving]
            reached = [*(row[REPRICING_ORDER.index(cause)] for cause in own[:-1]), modelled[0, index]]
            parts[0, index, [CAUSES.index(cause) for cause in own]] = np.diff(reached, prepend=0)
        parts[:, contracts, _UNEXPLAINED] = (earned - modelled)[:, contracts]
    return parts


def _exchange_rate_change(position: Position, history: History, start: Dates, end: Dates) -> Vector:
    """Return the simple return of a spot holding's currency, in the portfolio's, over each period."""
    if position.fx:
        series = history.series[position.fx]
        return series.value_on(end) / series.value_on(start) - 1
    if position.converted_from and (conversion := history.series[position.factors[0]].conversion):
        return conversion.on(end) / conversion.on(start) - 1
    return np.zeros(len(start))


def _in_stages(move: FactorMoves) -> FactorMoves:
    """Return a scenario for each step of `REPRICING_ORDER`, in which the causes so far have made `move`."""
    steps = [REPRICING_ORDER.index(_CAUSE_OF_KIND.get(factor.kind, "price")) for factor in move.factors]
    has_moved = np.array(steps).reshape(-1, 1) <= np.arange(len(REPRICING_ORDER))

    def on_the_way(wanted: ObservationDates) -> dict[int, FactorMoves]:
        passed = move.intermediate(wanted) if move.intermediate else {}
        return {days: _in_stages(earlier) for days, earlier in passed.items()}

    return replace(move, pieces=[move.changes(move.factors) * has_moved], intermediate=on_the_way)


def describe_sources(rows: pd.DataFrame) -> str:
    """Return the main causes and positions behind a profit or loss, as text with no full stop.

    `rows` have the columns `asset`, `cause` and `fraction`, as in the view `pnl_explain`.
    """
    total, phrases = rows["fraction"].sum(), []
    for column, label in (("cause", "by cause"), ("asset", "by position")):
        parts = rows.groupby(column)["fraction"].sum()
        parts = parts[parts * total > 0].sort_values(key=abs, ascending=False, kind="stable")
        named = parts.head(max(min(int((parts.abs() >= MIN_NAMED_SHARE * abs(total)).sum()), MAX_NAMED), 1))
        if len(named):
            phrases.append(f"{label}, " + ", ".join(f"{name} {part:+.2%}" for name, part in named.items()))
    return "; ".join(phrases)
