"""The start of every flow: fetch, read, check, log returns."""

import logging
from collections.abc import Callable
from datetime import date

from prefect.runtime import flow_run

from tailwatch.application.recorder import RunRecorder
from tailwatch.application.runs import Run
from tailwatch.config.settings import Settings
from tailwatch.diagnostics import log
from tailwatch.flows.fetching import despite_failures, fetch_all
from tailwatch.market.data import MarketData
from tailwatch.market.loading import requests_of
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.tasks.calling import call
from tailwatch.tasks.prices import compute_log_returns, load_prices, open_portfolios
from tailwatch.warehouse.warehouse import Warehouse

logger = logging.getLogger(__name__)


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
