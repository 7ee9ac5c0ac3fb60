"""The start of every flow: fetch, read, check, log returns."""

from collections.abc import Callable, Sequence
from datetime import date

from prefect.runtime import flow_run

from tailwatch.application.recipes import continuing_recipes
from tailwatch.application.runs import Run
from tailwatch.config.settings import Settings
from tailwatch.errors import InputError, ProviderError
from tailwatch.flows.fetching import fetch_all
from tailwatch.forecast.recipe import Recipe
from tailwatch.market.data import MarketData, requests_of
from tailwatch.market.quotes import Quotes
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.tasks.calling import call
from tailwatch.tasks.prices import compute_log_returns, load_prices
from tailwatch.warehouse.warehouse import Warehouse


def start_run(command: str, settings: Settings) -> Run:
    return Run(command, settings, flow_run.id)


def load_portfolios(settings: Settings, through: date | None, offline: bool) -> list[Portfolio]:
    return call(compute_log_returns, fetch_market_data(settings, through, offline), settings)


def load_recipes(run: Run, portfolios: Sequence[Portfolio]) -> list[Recipe]:
    return continuing_recipes(run.settings, run.warehouse, portfolios[0].market)


def fetch_market_data(
    settings: Settings,
    through: date | None,
    offline: bool,
    in_part: bool = False,
    afresh: bool = False,
    extend_wait: Callable[[], None] | None = None,
) -> MarketData:
    """With `in_part`, a refused price file or symbol fails only the portfolios that need it."""
    in_part = in_part and len(settings.portfolios) > 1
    warehouse = Warehouse(settings.warehouse)
    fetched: dict[str, Quotes | InputError] = {}
    for label, reply in fetch_all(
        requests_of(settings), warehouse, through, offline, afresh, extend_wait
    ).items():
        if isinstance(reply, ProviderError):
            raise ProviderError(f"{reply}\nTry again later, or pass --offline to use the stored prices.")
        fetched[label] = reply
    return call(load_prices, settings, fetched, in_part)
