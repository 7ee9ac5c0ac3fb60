"""Tiingo's end-of-day prices."""

import datetime as dt
import os
import re
from contextlib import suppress
from dataclasses import dataclass, field

from tailwatch.errors import InputError
from tailwatch.market.providers import replies
from tailwatch.market.providers.provider import Closing, TransientProviderError, as_quotes, check_symbol
from tailwatch.market.quotes import Quotes

SOURCE = "Tiingo"
KEY_VARIABLE = "TIINGO_API_KEY"
_URL = "https://api.tiingo.com"
_CLOSING = Closing("America/New_York", dt.time(16))
# Asked for no start, Tiingo sends the latest day alone.
_EARLIEST = dt.date(1900, 1, 1)


@dataclass(frozen=True)
class Tiingo:
    """Reads the key from the environment at each fetch, so that no copy of this object holds it."""

    timeout: float
    base_url: str | None = field(default=None, repr=False)

    def fetch(self, symbol: str, start: dt.date | None) -> Quotes:
        check_symbol(SOURCE, symbol, r"[A-Za-z0-9][A-Za-z0-9._-]*", "AAPL or BRK-B")
        url = f"{self.base_url or _URL}/tiingo/daily/{symbol}/prices"
        reply = replies.get(SOURCE, symbol, url, {"startDate": str(start or _EARLIEST)}, self.timeout, _key())
        if reply.status_code in (401, 403):
            raise InputError(f"Tiingo rejected the key when asked for {symbol}. Check {KEY_VARIABLE}.")
        replies.check_status(SOURCE, symbol, reply)
        # A parser's exception quotes the reply, which might quote the key: none is chained.
        with suppress(ValueError, TypeError, KeyError):
            if isinstance(rows := reply.json(), list):
                dates, prices = [row["date"][:10] for row in rows], [row["adjClose"] for row in rows]
                return as_quotes(SOURCE, symbol, dates, prices, column="adjClose", closing=_CLOSING)
        if re.search(r"allocation|limit|run over", reply.text[:500], re.IGNORECASE):
            raise TransientProviderError(
                f"Tiingo is limiting requests: {symbol} is over the plan's allowance."
            )
        raise replies.garbled(SOURCE, symbol)


def _key() -> str:
    key = os.environ.get(KEY_VARIABLE, "").strip()
    if not key:
        raise InputError(f"Tiingo needs a key. Put yours in the environment variable {KEY_VARIABLE}.")
    if not re.fullmatch(r"[!-~]+", key):
        raise InputError(f"{KEY_VARIABLE} holds spaces or characters that no key has. Copy the key again.")
    return key
