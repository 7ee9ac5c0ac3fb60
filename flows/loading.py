"""The start of every flow: fetch, read, check, log returns.

Gets the providers' series: from an earlier attempt, from the warehouse, or else from the provider.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime

from prefect.runtime import flow_run

from tailwatch.application.recorder import RunRecorder
from tailwatch.application.runs import Run
from tailwatch.application.stored_prices import reaches, stored_prices
from tailwatch.config.settings import Settings
from tailwatch.diagnostics import log
from tailwatch.errors import InputError, Outage, ProviderError
from tailwatch.market.data import MarketData
from tailwatch.market.downloads import Download, Reply
from tailwatch.market.loading import Request, requests_of
from tailwatch.market.providers.provider import RateLimited
from tailwatch.market.quotes import Quotes
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.tasks.calling import call
from tailwatch.tasks.prices import compute_log_returns, fetch_prices, load_prices, open_portfolios
from tailwatch.warehouse.warehouse import Warehouse

logger = logging.getLogger(__name__)


def fetch_all(
    requests: Sequence[Request],
    warehouse: Warehouse,
    through: date | None,
    offline: bool,
    afresh: bool = False,
    extend_wait: Callable[[], None] | None = None,
) -> dict[str, Reply]:
    """Each request's quotes or error, by label, in order.

    A provider is asked only for what is not stored up to `through`, unless `afresh`; with `offline`, never.
    A caller that will try again gives `extend_wait`, which is called if only a quota held the fetch back.
    """
    stored = (
        stored_prices(warehouse, requests, offline, through) if offline or (through and not afresh) else {}
    )
    if stored:
        logger.info("Using the stored prices of %d of %d symbols.", len(stored), len(requests))
    if offline:
        return dict(stored)

    replies: dict[str, Reply] = {}
    arrived = []

    def fetch_one(request: Request, now: datetime) -> Quotes:
        logger.info("Fetching %s.", request.label)
        quotes = call(fetch_prices.with_options(retries=request.source.retries), request, now)
        arrived.append(through is not None and reaches(quotes, through))
        return quotes

    # One at a time, to stay inside the providers' rate limits.
    for provider in dict.fromkeys(str(request.source.provider) for request in requests):
        own = [request for request in requests if request.source.provider == provider]
        download = Download(warehouse.path, provider, through, warehouse.commit_id)
        replies |= download.fetch(own, fetch_one, stored, may_repeat=extend_wait is not None)
    if extend_wait and any(arrived) and any(isinstance(reply, RateLimited) for reply in replies.values()):
        extend_wait()
    return {request.label: replies[request.label] for request in requests}


def despite_failures(
    requests: Sequence[Request], replies: Mapping[str, Reply], warehouse: Warehouse
) -> dict[str, Quotes | InputError]:
    """A symbol that failed keeps its stored prices, marked so, and is then like any whose price is late.

    Providers drop the whole history of a share that is delisted. What a quota held back is waited for.
    """
    fetched = {
        label: _as_outage(one) if isinstance(one, ProviderError) else one for label, one in replies.items()
    }
    failed = [
        request
        for request in requests
        if request.kind == "price" and not isinstance(replies[request.label], Quotes | RateLimited)
    ]
    for label, quotes in stored_prices(warehouse, failed).items():
        if isinstance(error := fetched[label], InputError):
            note = f"The stored prices to {quotes.dates[-1]} stand: {str(error).splitlines()[0]}"
            fetched[label] = replace(quotes, refusal=error, notes=(note,))
    return fetched


def _as_outage(error: ProviderError) -> Outage:
    return Outage(f"{error}\nTry again later, or pass --offline to use the stored prices.")


def start_run(command: str, settings: Settings) -> Run:
    return Run(command, settings, flow_run.id)


def load_portfolios(settings: Settings, through: date | None, offline: bool) -> list[Portfolio]:
    """Fetch and read the prices, open the portfolios on them, and compute their returns."""
    data = fetch_market_data(settings, through, offline)
    for diagnostic in data.unread_sources():
        log(logger, diagnostic)
    portfolios = call(open_portfolios, data, settings)
    call(compute_log_returns, portfolios)
    return portfolios


def start_recording(command: str, settings: Settings, through: date, offline: bool) -> RunRecorder:
    """Start a run that will store forecasts of days up to `through`."""
    recorder = RunRecorder(start_run(command, settings), load_portfolios(settings, through, offline))
    recorder.summary.tell(recorder.market.data.reading_notes())
    return recorder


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
