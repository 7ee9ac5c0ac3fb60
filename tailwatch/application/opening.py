"""Opens a project's portfolios without Prefect, for the questions that store nothing."""

import logging
from datetime import UTC, date, datetime

from tailwatch.application.stored_prices import stored_prices
from tailwatch.config.settings import Settings
from tailwatch.errors import InputError
from tailwatch.market.downloads import fetch_request
from tailwatch.market.loading import Request, load_market_data, requests_of
from tailwatch.market.market import Market
from tailwatch.market.quotes import Quotes
from tailwatch.portfolio.portfolio import Portfolio, open_portfolios
from tailwatch.warehouse.warehouse import Warehouse

logger = logging.getLogger(__name__)


def open_project(settings: Settings, as_of: date | None, offline: bool) -> list[Portfolio]:
    """Files are read afresh. A provider's prices are those of the last run, if it stored them."""
    requests = requests_of(settings)
    stored = stored_prices(Warehouse(settings.warehouse), requests, offline, as_of)
    fetched = {request.label: stored.get(request.label) or _fetched(request) for request in requests}
    data = load_market_data(settings, fetched, in_part=True)
    return open_portfolios(settings, Market.of(data, settings))


def _fetched(request: Request) -> Quotes | InputError:
    logger.info("Fetching %s.", request.label)
    try:
        return fetch_request(request, datetime.now(UTC))
    except InputError as error:
        return error
