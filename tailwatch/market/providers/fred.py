"""This module fetches yields, spreads, volatility indices and some prices from FRED, of the St. Louis Fed.

Values are in the series' own unit, which is percent for yields and spreads, and may be zero or negative.
"""

import csv
import datetime as dt
import io
import math
from contextlib import suppress
from typing import Any

from tailwatch.market.providers import replies
from tailwatch.market.providers.provider import BadKey, Closing, Provider, api_key, as_quotes, check_symbol
from tailwatch.market.quotes import Quotes

SOURCE = "FRED"
KEY_VARIABLE = "FRED_API_KEY"
_API_URL = "https://api.stlouisfed.org"
_DOWNLOAD_URL = "https://fred.stlouisfed.org"
# What is published is final. A day's Treasury yields come out on the next business day.
_CLOSING = Closing("America/New_York", dt.time(), "next business day")
# FRED's own name for the start of every series. Without it, a download may hold only recent years.
_EARLIEST = dt.date(1776, 7, 4)
_NO_VALUE = (".", "")


class Fred(Provider):
    """Fred fetches a series from the API if FRED_API_KEY is set, and otherwise as the site's CSV file."""

    def fetch(self, symbol: str, start: dt.date | None, column: str | None = None) -> Quotes:
        check_symbol(SOURCE, symbol, r"[A-Za-z0-9][A-Za-z0-9_]*", "DGS10 or BAMLC0A0CM")
        key, first = api_key(KEY_VARIABLE), str(start or _EARLIEST)
        reply = self._ask_api(symbol, first, key) if key else self._download(symbol, first)
        replies.check_status(SOURCE, symbol, reply)
        # A parser's exception quotes the reply, which might quote the key: none is chained.
        with suppress(ValueError, TypeError, KeyError, AttributeError, csv.Error):
            rows = _observations(reply) if key else _downloaded(reply, symbol)
            # A download ignores a start after the series' end, and then holds all of it.
            rows = [(day, value) for day, value in rows if dt.date.fromisoformat(day).isoformat() >= first]
            values = [math.nan if value.strip() in _NO_VALUE else float(value) for _, value in rows]
            return as_quotes(
                SOURCE, symbol, [day for day, _ in rows], values, column=symbol, closing=_CLOSING
            )
        raise replies.malformed_reply(SOURCE, symbol)

    def _ask_api(self, symbol: str, first: str, key: str) -> Any:
        url = f"{self.base_url or _API_URL}/fred/series/observations"
        params = {"series_id": symbol, "observation_start": first, "file_type": "json", "api_key": key}
        reply = replies.get(SOURCE, symbol, url, params, self.timeout)
        # FRED answers 400 for a bad key and for an unknown series alike.
        if reply.status_code in (400, 401, 403) and "variable api_key" in reply.text:
            raise BadKey(f"FRED rejected the key when asked for {symbol}. Check {KEY_VARIABLE}.")
        if reply.status_code == 400 and "series does not exist" in reply.text:
            raise replies.unknown_symbol(SOURCE, symbol)
        return reply

    def _download(self, symbol: str, first: str) -> Any:
        url = f"{self.base_url or _DOWNLOAD_URL}/graph/fredgraph.csv"
        return replies.get(SOURCE, symbol, url, {"id": symbol, "cosd": first}, self.timeout)


def _observations(reply: Any) -> list[tuple[str, str]]:
    """Return the (date, value) texts in the API's JSON reply, or raise ValueError if it is incomplete."""
    body = reply.json()
    rows = [(row["date"], row["value"]) for row in body["observations"]]
    if len(rows) < body.get("count", 0):
        raise ValueError("only one page of the series")
    return rows


def _downloaded(reply: Any, symbol: str) -> list[tuple[str, str]]:
    """Return the (date, value) texts in a CSV download, or raise ValueError if it is of another series."""
    (_, name), *rows = filter(None, csv.reader(io.StringIO(reply.content.decode("utf-8-sig"))))
    if name.upper() != symbol.upper():
        raise ValueError("another series")
    return [(day, value) for day, value in rows]
