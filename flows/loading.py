"""This module holds the first steps of the flows: fetch prices, open the portfolios, compute log returns."""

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
from tailwatch.market.loading import Request, provider_requests
from tailwatch.market.providers.provider import RateLimited
from tailwatch.market.quotes import Quotes
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.tasks.calling import call
from tailwatch.tasks.prices import compute_log_returns, fetch_prices, load_prices, open_portfolios
from tailwatch.warehouse.warehouse import Warehouse

logger = logging.getLogger(__name__)


def start_run(command: str, settings: Settings) -> Run:
    """Return a new run of `command`, linked to the current Prefect flow run."""
    return Run(command, settings, flow_run.id)


def start_recording(command: str, settings: Settings, through: date, offline: bool) -> RunRecorder:
    """Load the portfolios on prices up to `through`, and return the recorder of a new run for them."""
    recorder = RunRecorder(start_run(command, settings), load_portfolios(settings, through, offline))
    recorder.summary.add_diagnostics(recorder.market.data.reading_notes())
    return recorder


def load_portfolios(settings: Settings, through: date | None, offline: bool) -> list[Portfolio]:
    """Fetch and read the prices, open the portfolios on them, and compute their returns."""
    data = fetch_market_data(settings, through, offline)
    log(*data.unread_sources())
    portfolios = call(open_portfolios, data, settings)
    call(compute_log_returns, portfolios)
    return portfolios


def fetch_market_data(
    settings: Settings,
    through: date | None,
    offline: bool,
    afresh: bool = False,
    extend_wait: Callable[[], None] | None = None,
) -> MarketData:
    """Fetch the providers' series and read the files. A source that fails stops only what needs it.

    A provider is asked only for series that are not stored up to `through`, or with `afresh` for all, or with
    `offline` for none. A caller that will try again passes `extend_wait`, which is called if some series
    arrived up to date while a rate limit held others back.
    """
    warehouse, requests = Warehouse(settings.warehouse), provider_requests(settings)
    may_reuse = offline or (through and not afresh)
    stored = stored_prices(warehouse, requests, offline, through) if may_reuse else {}
    if stored:
        logger.info("Using the stored prices of %d of %d symbols.", len(stored), len(requests))
    replies = stored if offline else _download(requests, stored, warehouse, through, extend_wait)
    return call(load_prices, settings, _with_stored_fallbacks(requests, replies, warehouse))


def _download(
    requests: Sequence[Request],
    stored: Mapping[str, Quotes],
    warehouse: Warehouse,
    through: date | None,
    extend_wait: Callable[[], None] | None,
) -> dict[str, Reply]:
    """Return each request's quotes or error by its label, asking the providers for what is not `stored`."""
    replies: dict[str, Reply] = {}
    is_up_to_date = []

    def fetch_one(request: Request, now: datetime) -> Quotes:
        logger.info("Fetching %s.", request.label)
        quotes = call(fetch_prices.with_options(retries=request.source.retries), request, now)
        is_up_to_date.append(through is not None and reaches(quotes, through))
        return quotes

    # Series are fetched one at a time, to stay inside the providers' rate limits.
    for provider in dict.fromkeys(str(request.source.provider) for request in requests):
        of_provider = [request for request in requests if request.source.provider == provider]
        download = Download(warehouse.path, provider, through, warehouse.commit_id)
        replies |= download.fetch(of_provider, fetch_one, stored, may_repeat=extend_wait is not None)
    rate_limited = any(isinstance(reply, RateLimited) for reply in replies.values())
    if extend_wait and rate_limited and any(is_up_to_date):
        extend_wait()
    return {request.label: replies[request.label] for request in requests}


def _with_stored_fallbacks(
    requests: Sequence[Request], replies: Mapping[str, Reply], warehouse: Warehouse
) -> dict[str, Quotes | InputError]:
    """Return the replies, with the stored prices in place of each symbol whose fetch failed.

    Providers drop the whole history of a delisted share, so such a symbol is treated like any whose price is
    late, with a note. One that a rate limit held back stays failed, since waiting will bring it.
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
