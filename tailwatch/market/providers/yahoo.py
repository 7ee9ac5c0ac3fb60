"""This module fetches daily prices from Yahoo Finance, through yfinance."""

import datetime as dt
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from typing import Any
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from tailwatch.config.sources import normalise_currency
from tailwatch.errors import TailwatchError
from tailwatch.market.providers import replies
from tailwatch.market.providers.provider import (
    Closing,
    Provider,
    TransientProviderError,
    as_quotes,
    check_symbol,
    match_column,
    no_prices,
)
from tailwatch.market.quotes import Quotes

SOURCE = "Yahoo"
_ADJUSTED = "Adj Close"
_COLUMNS = (_ADJUSTED, "Close", "Open", "High", "Low")
# yfinance keeps one session, cache and configuration for the whole process.
_ONE_AT_A_TIME = threading.Lock()


class Yahoo(Provider):
    """Yahoo fetches a symbol's daily prices, with the currency and closing time that the reply states."""

    def fetch(self, symbol: str, start: dt.date | None, column: str | None = None) -> Quotes:
        check_symbol(SOURCE, symbol, r"[A-Za-z0-9^][A-Za-z0-9.^=&_-]*", "AAPL, BMW.DE, ^GSPC or EURUSD=X")
        column = match_column(SOURCE, column or _ADJUSTED, _COLUMNS)
        import yfinance

        span = {"start": str(start)} if start else {"period": "max"}
        with _ONE_AT_A_TIME:
            yahoo = _session_for(self.base_url)
            try:
                with yahoo.open(symbol, self.timeout):
                    ticker = yfinance.Ticker(symbol, session=yahoo.session)
                    frame = ticker.history(**span, auto_adjust=False, actions=False, keepna=True)
                return _quotes(symbol, frame, yahoo.chart, column)
            except TailwatchError:
                raise
            except Exception as error:
                # On an odd reply yfinance raises whatever its parsing happens to run into.
                if yahoo.refused:
                    raise TransientProviderError(f"Yahoo refused access when asked for {symbol}.") from error
                if type(error).__name__ == "YFPricesMissingError":
                    raise no_prices(SOURCE, symbol) from error
                raise replies.malformed_reply(SOURCE, symbol) from error


class _YahooSession:
    """A _YahooSession wraps the HTTP session through which yfinance sends its requests.

    yfinance loses a failure's status and Retry-After, and fixes some time-outs and hosts in its code. Here
    every request gets our time-out and `base_url`, and each reply is judged before yfinance sees it.
    """

    def __init__(self, base_url: str | None) -> None:
        from yfinance._http import new_session

        self.base_url = base_url
        self.symbol, self.timeout, self.refused = "", 0.0, False
        self.chart: dict[str, Any] = {}
        self.session = new_session()
        self._send = self.session.request
        self.session.request = self._request
        self.session.get = partial(self._request, "GET")
        self.session.post = partial(self._request, "POST")

    @contextmanager
    def open(self, symbol: str, timeout: float) -> Iterator[None]:
        """Lend yfinance this session for one fetch, and then restore its session and configuration."""
        from yfinance import config
        from yfinance.data import YfData

        self.symbol, self.timeout, self.refused, self.chart = symbol, timeout, False, {}
        before = YfData()._session, config.debug.hide_exceptions, config.network.retries
        config.debug.hide_exceptions, config.network.retries = False, 0
        # Without this, a retry would be answered with the reply that has just failed.
        YfData.cache_get.cache_clear()
        try:
            yield
        except Exception:
            # yfinance keeps even an error page as its crumb, and renews it only on a failure that it sees.
            YfData()._crumb = None
            raise
        finally:
            session, config.debug.hide_exceptions, config.network.retries = before
            YfData(session=session)

    def _request(self, method: str, url: str, **options: Any) -> Any:
        """Send one of yfinance's requests. If it is for prices, check the reply and keep it in `chart`."""
        from requests.utils import get_environ_proxies, select_proxy

        parts = urlsplit(url)
        options["timeout"] = self.timeout
        if self.base_url:
            url = self.base_url + (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
            options["allow_redirects"] = False
        # curl by itself reads neither HTTP_PROXY in capitals nor the system's settings.
        if proxy := select_proxy(url, get_environ_proxies(url)):
            options["proxies"] = {urlsplit(url).scheme: proxy}
        if "/finance/chart/" not in parts.path:
            # This asks for a cookie or a crumb, and yfinance copes if that fails.
            return self._send(method, url, **options)
        try:
            reply = self._send(method, url, **options)
        except OSError as error:
            raise replies.connection_failure(SOURCE, self.symbol, error, self.timeout) from None
        # A refusal is yfinance's cue to renew its cookie.
        self.refused = reply.status_code in (401, 403)
        if not self.refused:
            replies.check_status(SOURCE, self.symbol, reply)
            self.chart = reply.json()["chart"]["result"][0]
        return reply


@cache
def _session_for(base_url: str | None) -> _YahooSession:
    """Return the one session for an address, so that Yahoo's cookie is fetched only once."""
    return _YahooSession(base_url)


def _quotes(symbol: str, frame: Any, chart: dict[str, Any], column: str) -> Quotes:
    """Return one `column` of yfinance's `frame` as quotes, with the currency and close in Yahoo's `chart`."""
    meta = chart["meta"]
    if meta.get("dataGranularity", "1d") != "1d":
        raise TransientProviderError(f"Yahoo sent bars other than daily ones for {symbol}.")
    notes = []
    if column == _ADJUSTED and "adjclose" not in chart["indicators"]:
        column = "Close"
        notes.append("Yahoo sent no adjusted close, so dividends are left out of the returns.")
    if column != _ADJUSTED and chart.get("events", {}).get("splits"):
        notes.append(
            f"Yahoo's {column} is already adjusted for splits: "
            "declare none, and give quantities in today's shares."
        )
    dates = frame.index.tz_localize(None).to_numpy()
    closing = _closing(meta, frame.index[-1].date())
    if meta.get("instrumentType") in ("MUTUALFUND", "MONEYMARKET"):
        closing = replace(closing, published="overnight")
    currency = normalise_currency(meta.get("currency") or "") or None
    return as_quotes(
        SOURCE, symbol, dates, frame[column], column=column, closing=closing, notes=notes, currency=currency
    )


def _closing(meta: dict[str, Any], last_day: dt.date) -> Closing:
    """Return when a symbol's market closes, from the chart's metadata, or midnight if that is unclear."""
    zone = meta["exchangeTimezoneName"]
    end = meta.get("currentTradingPeriod", {}).get("regular", {}).get("end")
    if end is None:
        return Closing(zone)
    close = dt.datetime.fromtimestamp(end, ZoneInfo(zone))
    # Markets that never shut report a close at about midnight.
    round_the_clock = close.time() >= dt.time(23, 59) or close.time() == dt.time()
    # A period from before the last bar might be an early close, and says nothing about that bar.
    return Closing(zone) if round_the_clock or close.date() < last_day else Closing(zone, close.time())
