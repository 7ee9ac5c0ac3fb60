"""This module fetches the European Central Bank's reference exchange rates."""

import csv
import datetime as dt
import io

from tailwatch.errors import InputError
from tailwatch.market.providers import replies
from tailwatch.market.providers.provider import Closing, Provider, as_quotes, check_symbol
from tailwatch.market.quotes import Quotes

SOURCE = "ECB"
_URL = "https://data-api.ecb.europa.eu"
# A rate is a fixing taken in the early afternoon: once published it does not move.
_CLOSING = Closing("Europe/Berlin", dt.time(14, 15), published=dt.time(16))


class Ecb(Provider):
    """Ecb fetches a currency's daily reference rate, in units per euro. Its symbols are codes such as USD."""

    def fetch(self, symbol: str, start: dt.date | None, column: str | None = None) -> Quotes:
        check_symbol(SOURCE, symbol, r"[A-Za-z]{3}", "USD or CHF")
        if symbol.upper() == "EUR":
            raise InputError(
                "ECB rates are units per euro, so there is none for EUR. Take it out of `symbols`."
            )
        url = f"{self.base_url or _URL}/service/data/EXR/D.{symbol.upper()}.EUR.SP00.A"
        params = {"format": "csvdata", "detail": "dataonly"} | ({"startPeriod": str(start)} if start else {})
        reply = replies.get(SOURCE, symbol, url, params, self.timeout)
        if reply.status_code == 404:
            since = f" from {start}" if start else ""
            raise InputError(
                f"The ECB has no rates for {symbol}{since}. It quotes about 30 currencies, and has stopped "
                "quoting some.\nCheck the code in `symbols`, set an earlier `start`, or use a file."
            )
        replies.check_status(SOURCE, symbol, reply)
        try:
            rows = list(csv.DictReader(io.StringIO(reply.content.decode("utf-8-sig"))))
            dates = [str(dt.date.fromisoformat(row["TIME_PERIOD"])) for row in rows]
            rates = [float(row["OBS_VALUE"].strip() or "nan") for row in rows]
        except (ValueError, TypeError, KeyError, AttributeError, csv.Error) as error:
            raise replies.malformed_reply(SOURCE, symbol) from error
        return as_quotes(SOURCE, symbol, dates, rates, column=f"{symbol.upper()} per EUR", closing=_CLOSING)
