"""Loopback servers that speak each provider's protocol, failures included.

    with YahooServer({"AAPL": {date(2024, 1, 2): 185.6, ...}}) as server:
        server.fail(RATE_LIMITED, SERVER_ERROR)  # the next two requests for prices
        provider = make_provider("yahoo", 5, server.url)

`server.prices` may be changed between fetches, and `server.requests` lists the requests for prices.
For a subprocess that uses Yahoo, point XDG_CACHE_HOME at a temporary folder: yfinance caches on disk.
"""

import datetime as dt
import json
import math
import tempfile
import threading
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit
from zoneinfo import ZoneInfo


@dataclass(frozen=True)
class Reply:
    status: int = 200
    body: str = ""
    headers: dict = field(default_factory=dict)
    delay: float = 0.0
    cut_short: bool = False


@dataclass(frozen=True)
class Request:
    path: str
    query: dict
    headers: dict
    body: bytes


RATE_LIMITED = Reply(429, "Too Many Requests", {"Retry-After": "1"})
SERVER_ERROR = Reply(500, "Internal Server Error")
EMPTY = Reply()
GARBLED = Reply(body="<html>\n<body>Will be right back</body>\n</html>")
CUT_SHORT = Reply(body='[{"date": "2024-01-', cut_short=True)
SILENT = Reply(delay=60)
TIINGO_LIMIT = Reply(body="Error: You have run over your hourly request allocation.")


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url, mock = urlsplit(self.path), self.server.mock
        sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        reply = mock.answer(Request(unquote(url.path), dict(parse_qsl(url.query)), dict(self.headers), sent))
        mock.stopping.wait(reply.delay)
        body = reply.body.encode()
        with suppress(OSError):  # the client may have given up
            self.send_response(reply.status)
            for name, value in {"Content-Length": len(body) + 100 * reply.cut_short, **reply.headers}.items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(body)

    do_POST = do_DELETE = do_GET

    def log_message(self, *_):
        pass


class MockServer:
    """`prices` maps each symbol to {date: adjusted close, or None}."""

    prices_path = "/"

    def __init__(self, prices):
        self.prices = prices
        self.requests = []
        self.outage = None  # a Reply given to every request for prices while it is set
        self.stopping = threading.Event()
        self._failures = deque()

    def fail(self, *replies):
        """Answers the next requests for prices with these, one each; None lets one through."""
        self._failures.extend(replies)

    def __enter__(self):
        self._http = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._http.mock = self
        self.url = f"http://127.0.0.1:{self._http.server_port}"
        threading.Thread(target=self._http.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.stopping.set()
        self._http.shutdown()
        self._http.server_close()

    def answer(self, request):
        if not request.path.startswith(self.prices_path):
            return self.other(request)
        self.requests.append(request)
        failure = self._failures.popleft() if self._failures else self.outage
        return failure or self.history(request.path.removeprefix(self.prices_path), request)

    def other(self, request):
        return Reply(404, "Not Found")

    def rows(self, symbol, start):
        return [(day, price) for day, price in sorted(self.prices[symbol].items()) if str(day) >= start]


class Proxy(MockServer):
    """An office's proxy, which passes requests on to `servers` and knows no other address."""

    def __init__(self, *servers):
        super().__init__({})
        self.servers = {server.url.removeprefix("http://"): server for server in servers}

    def answer(self, request):
        self.requests.append(request)
        server = self.servers.get(request.headers["Host"])
        return server.answer(request) if server else Reply(502, "Bad Gateway")


class TiingoServer(MockServer):
    prices_path = "/tiingo/daily/"

    def __init__(self, prices, key="made-up-key-0123456789"):
        super().__init__(prices)
        self.key = key
        self.allowance = math.inf  # requests left this hour
        self.served = []

    def history(self, path, request):
        symbol = path.removesuffix("/prices").upper()
        if request.headers.get("Authorization") != f"Token {self.key}":
            return Reply(403, json.dumps({"detail": "Invalid token."}))
        if self.allowance < 1:
            return Reply(429, json.dumps({"detail": TIINGO_LIMIT.body}))
        self.allowance -= 1
        self.served.append(symbol)
        if symbol not in self.prices:
            return Reply(404, json.dumps({"detail": f"Error: Ticker '{symbol}' not found"}))
        rows = self.rows(symbol, request.query.get("startDate", ""))
        bars = [
            {"date": f"{day}T00:00:00.000Z", "close": _unadjusted(price), "adjClose": price}
            for day, price in (rows if "startDate" in request.query else rows[-1:])
        ]
        return Reply(body=json.dumps(bars))


class EcbServer(MockServer):
    prices_path = "/service/data/EXR/"

    def history(self, key, request):
        currency = key.removeprefix("D.").removesuffix(".EUR.SP00.A")
        if currency not in self.prices:
            return Reply(404, "No results found.")
        if request.query.get("format") != "csvdata":
            return Reply(body="<?xml version='1.0'?>\n<message:GenericData/>")
        if not self.rows(currency, request.query.get("startPeriod", "")):
            return Reply(404, "No results found.")
        lines = [
            f"EXR.{key},D,{currency},EUR,SP00,A,{day},{'' if rate is None else rate}\r\n"
            for day, rate in self.rows(currency, request.query.get("startPeriod", ""))
        ]
        header = "KEY,FREQ,CURRENCY,CURRENCY_DENOM,EXR_TYPE,EXR_SUFFIX,TIME_PERIOD,OBS_VALUE\r\n"
        return Reply(body=header + "".join(lines))


class FredServer(MockServer):
    """The API, which marks a day with no value by a dot, and the download, which leaves it empty."""

    key = "0123456789abcdef0123456789abcdef"

    def history(self, path, request):
        query = request.query
        if path == "graph/fredgraph.csv":
            if query["id"] not in self.prices:
                return Reply(404, "<html>Page not found</html>")
            rows = self.rows(query["id"], query.get("cosd", "")) or self.rows(query["id"], "")
            lines = [f"{day},{'' if value is None else value}\n" for day, value in rows]
            return Reply(body=f"observation_date,{query['id']}\n" + "".join(lines))
        if query.get("api_key") != self.key:
            return self._bad_request("The value for variable api_key is not registered.")
        if query["series_id"] not in self.prices:
            return self._bad_request("The series does not exist.")
        if (path, query.get("file_type")) != ("fred/series/observations", "json"):
            return Reply(body="<?xml version='1.0'?>\n<observations/>")
        rows = self.rows(query["series_id"], query.get("observation_start", ""))
        found = [{"date": str(day), "value": "." if value is None else str(value)} for day, value in rows]
        return Reply(body=json.dumps({"count": len(found), "limit": 100000, "observations": found}))

    def _bad_request(self, why):
        return Reply(400, json.dumps({"error_code": 400, "error_message": f"Bad Request.  {why}"}))


class YahooServer(MockServer):
    """The current trading period is the last day of a symbol's prices, from `opens` to `closes`.

    On first meeting a symbol, yfinance makes one more request for prices, to learn its time zone.
    """

    prices_path = "/v8/finance/chart/"

    def __init__(self, prices, zone="America/New_York", opens=dt.time(9, 30), closes=dt.time(16)):
        super().__init__(prices)
        self.zone, self.opens, self.closes = zone, opens, closes
        self.adjusted = True
        self.meta = {}  # by symbol, what differs from a share in dollars
        self.splits = {}
        self.crumb_limited = False
        _private_yfinance_cache()

    def other(self, request):
        if request.path != "/v1/test/getcrumb":
            return super().other(request)
        return RATE_LIMITED if self.crumb_limited else Reply(body="crumb")

    def _stamp(self, day, time):
        return int(dt.datetime.combine(day, time, ZoneInfo(self.zone)).timestamp())

    def history(self, symbol, request):
        if request.query.get("crumb", "crumb") != "crumb":
            return RATE_LIMITED
        if symbol not in self.prices:
            error = {"code": "Not Found", "description": "No data found, symbol may be delisted"}
            return Reply(404, json.dumps({"chart": {"result": None, "error": error}}))
        rows = [(self._stamp(day, self.opens), price) for day, price in self.rows(symbol, "")]
        rows = [row for row in rows if row[0] >= float(request.query.get("period1", "-inf"))]
        chart = {"meta": self._meta(symbol), "indicators": {"quote": [{}], "adjclose": [{}]}}
        if self.splits:
            stamps = {self._stamp(day, self.opens): ratio for day, ratio in self.splits.items()}
            splits = {at: {"date": at, "numerator": ratio, "denominator": 1} for at, ratio in stamps.items()}
            chart["events"] = {"splits": splits}
        if rows:
            chart["timestamp"], adjusted = zip(*rows, strict=True)
            bars = dict.fromkeys(("open", "high", "low", "close"), tuple(map(_unadjusted, adjusted)))
            chart["indicators"] = {"quote": [{**bars, "volume": [1000] * len(rows)}]}
            if self.adjusted:
                chart["indicators"]["adjclose"] = [{"adjclose": adjusted}]
        return Reply(body=json.dumps({"chart": {"result": [chart], "error": None}}))

    def _meta(self, symbol):
        today = max(self.prices[symbol], default=dt.date(2024, 1, 2))
        start, end = self._stamp(today, self.opens), self._stamp(today, self.closes)
        return {
            "symbol": symbol,
            "currency": "USD",
            "instrumentType": "EQUITY",
            "exchangeTimezoneName": self.zone,
            "dataGranularity": "1d",
            "priceHint": 2,
            "validRanges": ["1d", "5d", "1mo", "1y", "max"],
            "currentTradingPeriod": {"regular": {"start": start, "end": end, "timezone": "", "gmtoffset": 0}},
        } | self.meta.get(symbol, {})


def _unadjusted(price):
    """Differs from the adjusted close, so that a client that takes the wrong column is caught."""
    return None if price is None else 2 * price


@cache
def _private_yfinance_cache():
    """Keeps made-up time zones out of the developer's own cache."""
    import yfinance

    folder = tempfile.TemporaryDirectory()
    yfinance.set_tz_cache_location(folder.name)
    return folder
