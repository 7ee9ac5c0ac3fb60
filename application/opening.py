"""Opens a project's portfolios without Prefect, for the questions that store nothing."""

import logging
from datetime import UTC, date, datetime

import numpy as np

from tailwatch.config.settings import Settings
from tailwatch.errors import InputError
from tailwatch.market.downloads import fetch_request
from tailwatch.market.loading import Request, load_market_data, requests_of
from tailwatch.market.market import Market
from tailwatch.market.quotes import Quotes
from tailwatch.portfolio.portfolio import Portfolio, open_portfolios
from tailwatch.warehouse.records.market import stored_quotes
from tailwatch.warehouse.warehouse import Warehouse

logger = logging.getLogger(__name__)


def open_project(settings: Settings, as_of: date | None, offline: bool) -> list[Portfolio]:
    """Files are read afresh. A provider's prices are those of the last run, if it stored them."""
    requests, warehouse, stored = requests_of(settings), Warehouse(settings.warehouse), {}
    if requests and warehouse.exists:
        with warehouse.snapshot() as snapshot:
            stored = stored_quotes(snapshot, [request.label for request in requests])
    fetched = {one.label: _quotes(one, stored.get(one.label), as_of, offline) for one in requests}
    data = load_market_data(settings, fetched, in_part=True)
    return open_portfolios(settings, Market.of(data, settings))


def _quotes(
    request: Request, stored: Quotes | None, as_of: date | None, offline: bool
) -> Quotes | InputError:
    if stored and (offline or as_of is None or stored.dates[-1] >= np.datetime64(as_of)):
        return stored
    if offline:
        raise InputError(f"No prices are stored for {request.label}. Leave out --offline to fetch them.")
    logger.info("Fetching %s.", request.label)
    try:
        return fetch_request(request, datetime.now(UTC))
    except InputError as error:
        return error
