"""One commit of forecasts, with the prices behind them and the outcomes that follow from those."""

from collections.abc import Sequence
from datetime import date

from tailwatch.application.runs import Run, Status
from tailwatch.forecast.rows import Tables
from tailwatch.market.market import Market
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.warehouse.records.forecasts import store_forecasts
from tailwatch.warehouse.records.holdings import mark_restated
from tailwatch.warehouse.records.market import prices_fingerprint, store_market
from tailwatch.warehouse.records.outcomes import settle_outcomes
from tailwatch.warehouse.records.recalibration import recalibrate
from tailwatch.warehouse.records.revisions import (
    retract_vanished_outcomes,
    warn_of_outdated,
    withdraw_vanished_days,
)
from tailwatch.warehouse.transaction import Transaction


def commit_forecasts(
    run: Run, market: Market, through: date, batches: Sequence[Tables], status: Status
) -> None:
    """Prices after `through` are neither stored nor used.

    A run's first commit stores the prices. Outcomes wait for its last one, unless prices were revised:
    stored outcomes must never disagree with stored prices.
    """
    with run.transaction(status) as transaction:
        revised = False
        if not run.prices_fingerprint:
            run.prices_fingerprint = prices_fingerprint(market, through)
            revised = store_market(transaction, market, through)
        store_forecasts(transaction, batches)
        if revised:
            withdraw_vanished_days(transaction)
        if revised or status != "unfinished":
            settle_outcomes(transaction, market, _last_stored(transaction) if revised else through, revised)
            if revised:
                retract_vanished_outcomes(transaction)
            recalibrate(transaction)
        if status != "unfinished":
            for name, portfolio in run.settings.portfolios.items():
                if portfolio.holdings:
                    mark_restated(transaction, Portfolio(name, portfolio, market), list(run.settings.models))
            warn_of_outdated(transaction)


def _last_stored(transaction: Transaction) -> date:
    return transaction.sql("SELECT max(date) AS last FROM prices")["last"].iloc[0].date()
