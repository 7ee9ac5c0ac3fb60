"""The start of every flow: fetch, read, check, log returns."""

import logging
from collections.abc import Sequence
from datetime import date

import numpy as np
from prefect.runtime import flow_run

from tailwatch.application.recipes import continuing_recipes
from tailwatch.application.runs import Run
from tailwatch.config.settings import Settings
from tailwatch.errors import InputError, ProviderError
from tailwatch.forecast.recipe import Recipe
from tailwatch.market.data import MarketData, Request, requests_of
from tailwatch.market.quotes import Quotes
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.tasks.calling import call
from tailwatch.tasks.prices import compute_log_returns, fetch_prices, load_prices
from tailwatch.warehouse.records.market import stored_quotes
from tailwatch.warehouse.warehouse import Warehouse

logger = logging.getLogger(__name__)


def start_run(command: str, settings: Settings) -> Run:
    return Run(command, settings, flow_run.id)


def load_portfolios(settings: Settings, through: date | None, offline: bool) -> list[Portfolio]:
    return call(compute_log_returns, fetch_market_data(settings, through, offline), settings)


def load_recipes(run: Run, portfolios: Sequence[Portfolio]) -> list[Recipe]:
    return continuing_recipes(run.settings, run.warehouse, portfolios[0].market)


def fetch_market_data(
    settings: Settings, through: date | None, offline: bool, in_part: bool = False
) -> MarketData:
    """A provider is asked only for what is not stored up to `through`; with `offline`, never.

    With `in_part`, a refused price file or symbol fails only the portfolios that need it.
    """
    in_part = in_part and len(settings.portfolios) > 1
    requests = requests_of(settings)
    quotes = _stored(settings, requests, through, offline) if requests else {}
    # One at a time, to stay inside the providers' rate limits.
    fetched = {request.label: _fetch(request, in_part) for request in requests if request.label not in quotes}
    return call(load_prices, settings, quotes | fetched, in_part)


def _stored(
    settings: Settings, requests: list[Request], through: date | None, offline: bool
) -> dict[str, Quotes]:
    warehouse = Warehouse(settings.warehouse)
    stored: dict[str, Quotes] = {}
    if warehouse.exists and (offline or through):
        with warehouse.snapshot() as snapshot:
            stored = stored_quotes(snapshot, [request.label for request in requests])
    if not offline:
        stored = {label: held for label, held in stored.items() if held.dates[-1] >= np.datetime64(through)}
    elif missing := [request.label for request in requests if request.label not in stored]:
        raise InputError(f"No prices are stored for {missing[0]}. Run once without --offline to fetch them.")
    if stored:
        logger.info("Using the stored prices of %d of %d symbols.", len(stored), len(requests))
    return stored


def _fetch(request: Request, in_part: bool) -> Quotes | InputError:
    logger.info("Fetching %s.", request.label)
    try:
        return call(fetch_prices.with_options(retries=request.source.retries), request)
    except InputError as error:
        if not in_part:
            raise
        return error
    except ProviderError as error:
        raise ProviderError(
            f"{error}\nTry again later, or pass --offline to use the stored prices."
        ) from None
