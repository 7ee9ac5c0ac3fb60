"""The start of every flow: fetch, read, check, log returns."""

import logging
from collections.abc import Callable, Sequence
from datetime import date

from prefect.runtime import flow_run

from tailwatch.application.recipes import continuing_recipes
from tailwatch.application.runs import Run
from tailwatch.config.settings import Settings
from tailwatch.flows.fetching import despite_failures, fetch_all
from tailwatch.forecast.plan import Plan
from tailwatch.forecast.recipe import Recipe
from tailwatch.market.data import MarketData
from tailwatch.market.loading import requests_of
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.tasks.calling import call
from tailwatch.tasks.prices import compute_log_returns, load_prices
from tailwatch.warehouse.records.forecasts import StoredForecasts
from tailwatch.warehouse.warehouse import Warehouse

logger = logging.getLogger(__name__)


def start_run(command: str, settings: Settings) -> Run:
    return Run(command, settings, flow_run.id)


def load_portfolios(settings: Settings, through: date | None, offline: bool) -> list[Portfolio]:
    data = fetch_market_data(settings, through, offline)
    for warning in data.left_out():
        logger.warning("%s", warning)
    return call(compute_log_returns, data, settings)


def load_recipes(run: Run, portfolios: Sequence[Portfolio]) -> list[Recipe]:
    return continuing_recipes(run.settings, run.warehouse, portfolios[0].market)


def load_stored(run: Run, plans: Sequence[Plan]) -> StoredForecasts:
    days = [plan.key.as_of for plan in plans] or [date.max]
    return StoredForecasts(run.warehouse, min(days), max(days))


def fetch_market_data(
    settings: Settings,
    through: date | None,
    offline: bool,
    afresh: bool = False,
    extend_wait: Callable[[], None] | None = None,
) -> MarketData:
    """A file that is refused, or a provider that is down, fails only what needs it."""
    warehouse, requests = Warehouse(settings.warehouse), requests_of(settings)
    replies = fetch_all(requests, warehouse, through, offline, afresh, extend_wait)
    return call(load_prices, settings, despite_failures(requests, replies, warehouse))
