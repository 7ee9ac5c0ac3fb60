"""This module answers `check`, `estimate`, `what-if` and `hedge`, which store nothing and need no server."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime

import pandas as pd

from tailwatch.analysis.inputs import chosen
from tailwatch.analysis.trades import find_hedges
from tailwatch.application.specs import chosen_specs
from tailwatch.application.stored_prices import stored_prices
from tailwatch.application.verdicts import past_days
from tailwatch.config.settings import Settings
from tailwatch.day.ad_hoc import with_simulation_keys
from tailwatch.day.check import Check, check_day
from tailwatch.day.evaluation import evaluate_day
from tailwatch.day.result import RiskResult, describe_diagnostics
from tailwatch.day.trades import WhatIf, try_trades
from tailwatch.diagnostics import Diagnostic
from tailwatch.errors import InputError
from tailwatch.forecast.plan import plan_forecast
from tailwatch.market.data import MarketData
from tailwatch.market.downloads import fetch_request
from tailwatch.market.loading import Request, load_market_data, provider_requests
from tailwatch.market.market import Market
from tailwatch.market.quotes import Quotes
from tailwatch.portfolio.portfolio import Portfolio, portfolios_of
from tailwatch.portfolio.trades import Trade
from tailwatch.risk.blas import single_threaded_blas
from tailwatch.warehouse.warehouse import Warehouse

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Hedges:
    """Hedges are, for each name on its own, the trade that lowers a portfolio's ES most."""

    trades: pd.DataFrame
    warnings: tuple[str, ...]  # the diagnostics in words
    diagnostics: Sequence[Diagnostic] = ()


@dataclass(frozen=True)
class Question:
    """A Question selects the portfolios, model, day, horizons and confidence levels to answer for.

    The default is every portfolio on its last day, under the first model, at the levels in the settings.
    """

    portfolio: str | None = None
    model: str | None = None
    as_of: date | None = None
    horizons: Sequence[float] | None = None
    confidence: Sequence[float] | None = None
    offline: bool = False

    def portfolios(self, settings: Settings) -> list[Portfolio]:
        """Read the prices afresh, and return the selected portfolios."""
        names = chosen("portfolio", {name: name for name in settings.portfolios}, self.portfolio)
        market = Market.from_settings(market_data(settings, self.as_of, self.offline), settings)
        return [one for one in portfolios_of(settings, market) if one.name in names]

    def portfolio_days(self, settings: Settings) -> list[tuple[Portfolio, date]]:
        """Return each selected portfolio with its trading day for `as_of`, or else its last."""
        return [(one, one.day_for(self.as_of)) for one in self.portfolios(settings)]

    def apply_levels(self, settings: Settings) -> Settings:
        """Return the settings with this question's horizons and confidence levels, where it gives any."""
        return with_simulation_keys(
            settings, {"horizons": self.horizons or None, "confidence": self.confidence or None}
        )


def market_data(settings: Settings, as_of: date | None, offline: bool) -> MarketData:
    """Return the market data of the settings, reading every file afresh.

    A provider's series comes from the warehouse if it is stored up to `as_of`, and is otherwise fetched. With
    `offline`, nothing is fetched.
    """
    requests = provider_requests(settings)
    stored = stored_prices(Warehouse(settings.warehouse), requests, offline, as_of)
    fetched = {request.label: stored.get(request.label) or _fetch_or_error(request) for request in requests}
    return load_market_data(settings, fetched, in_part=True)


def estimate(settings: Settings, question: Question) -> RiskResult:
    """Return what `run` would store for one portfolio and model."""
    if question.portfolio is None and len(settings.portfolios) > 1:
        raise InputError(f"Choose a portfolio: {', '.join(settings.portfolios)}.")
    spec = chosen_specs(settings, question.model)[0]
    ((portfolio, day),) = question.portfolio_days(settings)
    plan = plan_forecast(portfolio, spec, day)
    return evaluate_day(settings, portfolio, plan, past_days(settings, portfolio, day))


def check(settings: Settings, question: Question) -> list[Check]:
    """Return how a forecast would read, value and model each position of the selected portfolios."""
    spec = chosen_specs(settings, question.model)[0]
    return [check_day(settings, portfolio, spec, day) for portfolio, day in question.portfolio_days(settings)]


@single_threaded_blas()
def what_if(settings: Settings, trades: Sequence[Trade], question: Question) -> WhatIf:
    """Return each portfolio's risk and limits before and after the trades."""
    settings = question.apply_levels(settings)
    spec = chosen_specs(settings, question.model)[0]
    portfolio_days = question.portfolio_days(settings)
    units = {portfolio.statement_on(day).unit for portfolio, day in portfolio_days}
    if len(units) > 1 and any(trade.unit == "own" for trade in trades):
        raise InputError(
            "Some portfolios are stated in weights and some in quantities, so a number cannot mean one trade "
            f"in all. Choose one with --portfolio: {', '.join(settings.portfolios)}."
        )
    tried = [
        try_trades(settings, portfolio, spec, day, trades, past_days(settings, portfolio, day))
        for portfolio, day in portfolio_days
    ]
    diagnostics = [diagnostic for one in tried for diagnostic in one.diagnostics]
    risk, listed, limits = (
        pd.concat([getattr(one, name) for one in tried], ignore_index=True)
        for name in ("risk", "trades", "limits")
    )
    return WhatIf(risk, listed, limits, describe_diagnostics(diagnostics), diagnostics)


@single_threaded_blas()
def hedge(settings: Settings, names: Sequence[str], question: Question) -> Hedges:
    """Return the trade in each name that lowers ES most, at the shortest horizon and highest confidence."""
    settings = question.apply_levels(settings)
    spec, simulation = chosen_specs(settings, question.model)[0], settings.simulation
    horizon, confidence = simulation.horizons[0], simulation.confidence[-1]
    found, diagnostics = [], list[Diagnostic]()
    for portfolio, day in question.portfolio_days(settings):
        rows, warned = find_hedges(portfolio, spec, day, names, horizon, confidence)
        found.append(rows)
        diagnostics += [*warned, *portfolio.market.data.unread_sources()]
    return Hedges(pd.concat(found, ignore_index=True), describe_diagnostics(diagnostics), diagnostics)


def _fetch_or_error(request: Request) -> Quotes | InputError:
    logger.info("Fetching %s.", request.label)
    try:
        return fetch_request(request, datetime.now(UTC))
    except InputError as error:
        return error
