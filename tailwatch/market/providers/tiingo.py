"""This module fetches Tiingo's end-of-day prices."""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import replace

from tailwatch.market.providers import replies
from tailwatch.market.providers.provider import (
    BadKey,
    Closing,
    Provider,
    RateLimited,
    api_key,
    as_quotes,
    check_symbol,
    match_column,
)
from tailwatch.market.quotes import Quotes

SOURCE = "Tiingo"
KEY_VARIABLE = "TIINGO_API_KEY"
_URL = "https://api.tiingo.com"
_CLOSING = Closing("America/New_York", dt.time(16), published=dt.time(17, 30))
# The reply does not give the type of asset, but five letters ending in X are Nasdaq's mark of a mutual fund.
_MUTUAL_FUND = re.compile(r"[A-Z]{4}X", re.IGNORECASE)
_COLUMNS = ("adjClose", "close", "adjOpen", "open", "adjHigh", "high", "adjLow", "low")
# Asked for no start, Tiingo sends the latest day alone.
_EARLIEST = dt.date(1900, 1, 1)


class Tiingo(Provider):
    """Tiingo fetches a symbol's daily prices, with the key in the environment variable TIINGO_API_KEY."""

    def fetch(self, symbol: str, start: dt.date | None, column: str | None = None) -> Quotes:
        check_symbol(SOURCE, symbol, r"[A-Za-z0-9][A-Za-z0-9._-]*", "AAPL or BRK-B")
        column = match_column(SOURCE, column or "adjClose", _COLUMNS)
        closing = replace(_CLOSING, published="overnight") if _MUTUAL_FUND.fullmatch(symbol) else _CLOSING
        if not (key := api_key(KEY_VARIABLE)):
            raise BadKey(f"Tiingo needs a key. Put yours in the environment variable {KEY_VARIABLE}.")
        url = f"{self.base_url or _URL}/tiingo/daily/{symbol}/prices"
        reply = replies.get(SOURCE, symbol, url, {"startDate": str(start or _EARLIEST)}, self.timeout, key)
        if reply.status_code in (401, 403):
            raise BadKey(f"Tiingo rejected the key when asked for {symbol}. Check {KEY_VARIABLE}.")
        replies.check_status(SOURCE, symbol, reply)
        # A parser's exception quotes the reply, which might quote the key: none is chained.
        with suppress(ValueError, TypeError, KeyError):
            if isinstance(rows := reply.json(), list):
                dates, prices = [row["date"][:10] for row in rows], [row[column] for row in rows]
                return as_quotes(SOURCE, symbol, dates, prices, column=column, closing=closing)
        if re.search(r"allocation|limit|run over", reply.text[:500], re.IGNORECASE):
            raise RateLimited(f"Tiingo is limiting requests: {symbol} is over the plan's allowance.")
        raise replies.malformed_reply(SOURCE, symbol)
