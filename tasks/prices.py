"""This module holds the tasks that fetch and read prices, open the portfolios and compute log returns."""

import logging
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE

from tailwatch.config.settings import Settings
from tailwatch.errors import InputError
from tailwatch.market.data import MarketData
from tailwatch.market.downloads import fetch_request
from tailwatch.market.loading import Request, load_market_data
from tailwatch.market.market import Market
from tailwatch.market.providers.provider import TransientProviderError
from tailwatch.market.quotes import Quotes
from tailwatch.portfolio.portfolio import Portfolio, portfolios_of

logger = logging.getLogger(__name__)

RETRY_DELAYS_SECONDS = [2.0, 5.0, 15.0, 45.0, 120.0]
# If a provider asks for a longer wait than this, the fetch fails at once, so that someone notices.
MAX_RATE_LIMIT_WAIT_SECONDS = 900


def _worth_retrying(task: Any, task_run: Any, state: Any) -> bool:
    """Return whether a failed fetch should be retried, after sleeping as long as the provider asked.

    The sleep is here because Prefect's own delays are fixed in advance.
    """
    error = state.result(raise_on_failure=False)
    if not isinstance(error, TransientProviderError):
        return False
    wait = error.retry_after or 0
    if wait > MAX_RATE_LIMIT_WAIT_SECONDS:
        return False
    if task_run.run_count <= task.retries:
        logger.warning("%s Trying again.", error)
        time.sleep(wait)
    return True


@task(
    name="fetch-prices",
    cache_policy=NO_CACHE,
    retries=len(RETRY_DELAYS_SECONDS),
    retry_delay_seconds=RETRY_DELAYS_SECONDS,
    retry_condition_fn=_worth_retrying,
)
def fetch_prices(request: Request, now: datetime) -> Quotes:
    """Fetch one series from its provider, leaving out days that had not closed by `now`."""
    return fetch_request(request, now)


@task(name="load-prices", cache_policy=NO_CACHE)
def load_prices(settings: Settings, fetched: Mapping[str, Quotes | InputError]) -> MarketData:
    """Read the settings' files and join them to the `fetched` series. A bad source spares the others."""
    return load_market_data(settings, fetched, in_part=True)


@task(name="open-portfolios", cache_policy=NO_CACHE)
def open_portfolios(data: MarketData, settings: Settings) -> list[Portfolio]:
    return portfolios_of(settings, Market.from_settings(data, settings))


@task(name="compute-log-returns", cache_policy=NO_CACHE)
def compute_log_returns(portfolios: Sequence[Portfolio]) -> None:
    """Compute the checked log returns of what each portfolio holds last. Their market caches the result."""
    for portfolio in portfolios:
        # A broken portfolio raises the same error again when it is planned, and fails alone there.
        with suppress(InputError):
            portfolio.day_for(None)
