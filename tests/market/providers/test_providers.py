import datetime as dt
import logging
import pickle
import traceback
from concurrent.futures import ThreadPoolExecutor
from email.utils import format_datetime

import numpy as np
import pytest

from tailwatch.config.settings import Settings
from tailwatch.errors import InputError, ProviderError
from tailwatch.flows.server import reaching_directly
from tailwatch.market.downloads import make_provider
from tailwatch.market.loading import load_market_data
from tailwatch.market.providers.provider import TransientProviderError, fetch_closed
from tailwatch.market.quotes import Quotes
from tests.market.providers import servers
from tests.market.providers.servers import EcbServer, FredServer, Reply, TiingoServer, YahooServer

DAYS = [dt.date(2024, 7, day) for day in (1, 2, 3)]
PRICES = dict(zip(DAYS, (10.5, 11.25, 10.75), strict=True))
SERVERS = {"yahoo": YahooServer, "tiingo": TiingoServer, "ecb": EcbServer, "fred": FredServer}
KEY = TiingoServer({}).key


@pytest.fixture(autouse=True)
def environment(monkeypatch):
    monkeypatch.setenv("TIINGO_API_KEY", KEY)
    monkeypatch.setenv("FRED_API_KEY", FredServer.key)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture(params=SERVERS)
def server(request):
    with SERVERS[request.param]({"USD": dict(PRICES)}) as server:
        server.name = request.param
        yield server


@pytest.fixture
def provider(server):
    return make_provider(server.name, 10, server.url + "/")


def table(quotes):
    return dict(zip(quotes.dates.tolist(), quotes.prices.tolist(), strict=True))


def utc(text):
    return dt.datetime.fromisoformat(text).replace(tzinfo=dt.UTC)


def test_gives_the_adjusted_history_from_start(provider):
    assert table(provider.fetch("USD", None)) == PRICES
    assert list(table(provider.fetch("USD", DAYS[1]))) == DAYS[1:]


def test_a_revised_history_comes_whole(server, provider):
    provider.fetch("USD", DAYS[0])
    server.prices["USD"] = {day: price / 2 for day, price in PRICES.items()}
    assert table(provider.fetch("USD", DAYS[0])) == server.prices["USD"]


def test_rows_with_no_price_are_left_out_and_noted(server, provider):
    server.prices["USD"][DAYS[1]] = None
    quotes = provider.fetch("USD", None)
    assert list(table(quotes)) == [DAYS[0], DAYS[2]]
    assert "2024-07-02" in quotes.notes[-1]


@pytest.mark.parametrize(
    "reply",
    [
        servers.RATE_LIMITED,
        servers.SERVER_ERROR,
        servers.EMPTY,
        servers.GARBLED,
        servers.CUT_SHORT,
        servers.TIINGO_LIMIT,
        Reply(body="[]"),
        Reply(body='{"chart": {"result": null, "error": null}}'),
    ],
)
def test_a_bad_reply_is_one_attempt_and_a_retry_asks_again(server, provider, reply):
    server.fail(reply)
    with pytest.raises(TransientProviderError, match="USD") as caught:
        provider.fetch("USD", DAYS[0])
    assert len(server.requests) == 1
    assert pickle.loads(pickle.dumps(caught.value)).retry_after == (1 if reply.status == 429 else None)
    assert table(provider.fetch("USD", DAYS[0])) == PRICES


def test_retry_after_may_be_a_date(server, provider):
    then = dt.datetime.now(dt.UTC) + dt.timedelta(hours=1)
    server.fail(Reply(503, headers={"Retry-After": format_datetime(then, usegmt=True)}))
    with pytest.raises(TransientProviderError) as caught:
        provider.fetch("USD", None)
    assert caught.value.retry_after == pytest.approx(3600, abs=60)


def test_silence_times_out(server):
    server.fail(servers.SILENT)
    with pytest.raises(TransientProviderError, match=r"within 0\.2 s"):
        make_provider(server.name, 0.2, server.url).fetch("USD", None)


def test_an_empty_range_is_no_success(server, provider):
    with pytest.raises(InputError if server.name == "ecb" else TransientProviderError, match="`start`"):
        provider.fetch("USD", dt.date(2024, 8, 1))


@pytest.mark.parametrize("symbol", ["XYZ", "../USD", "USD?a=1", ""])
def test_a_wrong_symbol_is_the_users_to_fix(provider, symbol):
    with pytest.raises(InputError, match="`symbols`"):
        provider.fetch(symbol, None)


def test_a_redirect_is_not_followed(server, provider):
    with SERVERS[server.name](server.prices) as elsewhere:
        server.outage = Reply(302, headers={"Location": elsewhere.url + server.prices_path + "USD"})
        with pytest.raises(ProviderError, match="302"):
            provider.fetch("USD", None)
        assert elsewhere.requests == []


def test_requests_go_through_the_proxy(server, provider, monkeypatch):
    with servers.Proxy(server) as proxy:
        monkeypatch.setenv("HTTP_PROXY", proxy.url)
        monkeypatch.setenv("no_proxy", "localhost")
        with reaching_directly("http://127.0.0.1:4200/api"):
            assert table(provider.fetch("USD", None)) == PRICES
        assert all(request in proxy.requests for request in server.requests)
        proxy.requests.clear()
        provider.fetch("USD", None)
        assert proxy.requests


def test_the_unfinished_day_is_dropped_and_noted(provider):
    during = fetch_closed(provider, "USD", None, utc("2024-07-03 04:00"))
    assert list(table(during)) == DAYS[:2]
    assert "2024-07-03" in during.notes[-1]
    assert table(fetch_closed(provider, "USD", None, utc("2024-07-03 21:00"))) == PRICES
    with pytest.raises(TransientProviderError, match="no finished day"):
        fetch_closed(provider, "USD", DAYS[2], utc("2024-07-03 04:00"))


@pytest.mark.parametrize(
    ("symbol", "zone", "opens", "closes", "final"),
    [
        ("EARLY", "America/New_York", dt.time(9, 30), dt.time(13), "2024-07-03 17:20"),
        ("AIR.NZ", "Pacific/Auckland", dt.time(10), dt.time(16, 45), "2024-07-03 05:05"),
        ("BTC-USD", "UTC", dt.time(), dt.time(23, 59), "2024-07-04 00:00"),
    ],
)
def test_yahoo_days_end_by_the_exchanges_own_clock(symbol, zone, opens, closes, final):
    with YahooServer({symbol: PRICES}, zone, opens, closes) as server:
        provider = make_provider("yahoo", 10, server.url)
        before = utc(final) - dt.timedelta(seconds=1)
        assert list(table(fetch_closed(provider, symbol, None, before))) == DAYS[:2]
        assert table(fetch_closed(provider, symbol, None, utc(final))) == PRICES


def test_yahoo_forgets_a_bad_time_zone_reply():
    with YahooServer({"NEW": PRICES}) as server:
        provider = make_provider("yahoo", 10, server.url)
        server.fail(Reply(body='{"chart": {"result": [{"meta": {}}], "error": null}}'))
        with pytest.raises(TransientProviderError):
            provider.fetch("NEW", None)
        assert table(provider.fetch("NEW", None)) == PRICES


def test_yahoo_renews_a_refused_cookie_once():
    with YahooServer({"^GSPC": PRICES}) as server:
        provider = make_provider("yahoo", 10, server.url)
        server.fail(Reply(401))
        assert table(provider.fetch("^GSPC", None)) == PRICES
        server.outage = Reply(401)
        with pytest.raises(TransientProviderError, match="refused"):
            provider.fetch("^GSPC", None)


def test_yahoo_says_when_closes_are_not_adjusted():
    with YahooServer({"RAW": PRICES}) as server:
        server.adjusted = False
        quotes = make_provider("yahoo", 10, server.url).fetch("RAW", None)
    assert quotes.price_column == "Close"
    assert "no adjusted close" in quotes.notes[-1]


def test_yahoo_threads_keep_to_their_own_address():
    doubled = {day: 2 * price for day, price in PRICES.items()}
    with YahooServer({"A": PRICES}) as one, YahooServer({"A": doubled}) as two, ThreadPoolExecutor(4) as pool:
        urls = [one.url, two.url] * 2
        tables = list(pool.map(lambda url: table(make_provider("yahoo", 10, url).fetch("A", None)), urls))
    assert tables == [PRICES, doubled] * 2


@pytest.mark.parametrize(
    ("stated", "currency"), [("GBp", "GBX"), ("GBP", "GBP"), ("ZAc", "ZAC"), (None, None)]
)
def test_yahoo_states_the_currency_and_its_unit(stated, currency):
    with YahooServer({"VOD.L": PRICES}) as server:
        server.meta["VOD.L"] = {"currency": stated}
        quotes = make_provider("yahoo", 10, server.url).fetch("VOD.L", None)
    assert (quotes.currency, table(quotes)) == (currency, PRICES)


@pytest.mark.parametrize("server", ["yahoo", "tiingo"], indirect=True)
def test_price_column_chooses_the_column(server, provider):
    server.splits = {DAYS[1]: 4}
    quotes = provider.fetch("USD", None, "CLOSE")
    assert table(quotes) == {day: 2 * price for day, price in PRICES.items()}
    assert ("already adjusted for splits" in str(quotes.notes)) == (server.name == "yahoo")
    assert table(provider.fetch("USD", None, "adj_close")) == PRICES
    with pytest.raises(InputError, match="`price_column` to one of"):
        provider.fetch("USD", None, "Last")


def test_yahoo_drops_a_crumb_that_a_rate_limit_spoilt():
    from yfinance.data import YfData

    with YahooServer({"A": PRICES}) as server:
        provider = make_provider("yahoo", 10, server.url)
        YfData()._crumb, server.crumb_limited, server.outage = None, True, servers.RATE_LIMITED
        with pytest.raises(TransientProviderError, match="limiting"):
            provider.fetch("A", None)
        server.crumb_limited, server.outage = False, None
        assert table(provider.fetch("A", None)) == PRICES


@pytest.mark.parametrize("key", [FredServer.key, ""])
def test_fred_keeps_zero_and_negative_values_with_or_without_a_key(key, monkeypatch):
    monkeypatch.setenv("FRED_API_KEY", key)
    yields = dict(zip(DAYS, (0.0, None, -0.25), strict=True))
    with FredServer({"DGS1MO": yields}) as server:
        provider = make_provider("fred", 10, server.url)
        assert table(provider.fetch("DGS1MO", None)) == {DAYS[0]: 0.0, DAYS[2]: -0.25}
        with pytest.raises(InputError, match="does not know the symbol DGS11"):
            provider.fetch("DGS11", None)
        with pytest.raises(TransientProviderError, match="no prices"):
            provider.fetch("DGS1MO", dt.date(2025, 1, 1))
        server.fail(servers.GARBLED)
        with pytest.raises(TransientProviderError, match="not a table"):
            provider.fetch("DGS1MO", None)
        monkeypatch.setenv("FRED_API_KEY", "wrong")
        with pytest.raises(InputError, match="FRED_API_KEY"):
            provider.fetch("DGS1MO", None)


@pytest.mark.parametrize(
    ("server", "symbol", "published"),
    [
        ("tiingo", "AAPL", "2024-07-03 21:30"),
        ("tiingo", "VFIAX", "2024-07-04 10:00"),
        ("yahoo", "AAPL", "2024-07-03 20:20"),
        ("yahoo", "VFIAX", "2024-07-04 10:00"),
        ("fred", "DGS10", "2024-07-05 21:00"),  # after Independence Day
    ],
    indirect=["server"],
)
def test_when_a_day_is_published(server, provider, symbol, published):
    server.prices[symbol], server.meta = PRICES, {"VFIAX": {"instrumentType": "MUTUALFUND"}}
    assert provider.fetch(symbol, None).closing.published_at(DAYS[2]) == utc(published)


@pytest.mark.parametrize("server", ["tiingo", "fred"], indirect=True)
@pytest.mark.parametrize(("status", "cut_short"), [(403, False), (500, False), (200, False), (200, True)])
def test_a_key_shows_nowhere(server, provider, status, cut_short, caplog):
    caplog.set_level(logging.DEBUG)
    server.fail(Reply(status, server.key, cut_short=cut_short))
    with pytest.raises((InputError, ProviderError)) as caught:
        provider.fetch("USD", None)
    assert caught.value.__context__ is None
    shown = [*traceback.format_exception(caught.value), caplog.text, pickle.dumps(provider), provider]
    assert server.key not in repr(shown)


@pytest.mark.parametrize(("key", "requests"), [("", 0), ("two\nlines", 0), ("wrong", 1)])
def test_a_bad_tiingo_key_names_the_variable(key, requests, monkeypatch):
    monkeypatch.setenv("TIINGO_API_KEY", key)
    with TiingoServer({"A": PRICES}) as server, pytest.raises(InputError, match="TIINGO_API_KEY"):
        make_provider("tiingo", 10, server.url).fetch("A", None)
    assert len(server.requests) == requests


def test_a_key_goes_only_to_its_own_provider(server, provider):
    provider.fetch("USD", None)
    assert (KEY in repr(server.requests)) == (server.name == "tiingo")
    assert (FredServer.key in repr(server.requests)) == (server.name == "fred")


def test_an_address_needs_its_scheme():
    with pytest.raises(InputError, match="base_url"):
        make_provider("ecb", 1, "")


@pytest.mark.parametrize(
    ("settings", "price", "currency"),
    [
        ({}, 25, "GBP"),
        ({"currency": "GBP"}, 25, "GBP"),
        ({"currency": "USD"}, 25, "GBP"),
        ({"currencies": {"AZN.L": "GBP"}}, 25, "GBP"),
        ({"currency": "GBX"}, 2500, "GBX"),
        ({"currencies": {"AZN.L": "JPY"}}, 2500, "JPY"),
    ],
)
def test_no_setting_makes_pounds_of_a_providers_pence(settings, price, currency):
    source = {"provider": "yahoo", "symbols": ["AZN.L"]} | settings
    project = Settings(prices=[source], portfolios={"main": {"weights": "equal"}})
    pence = Quotes("AZN.L", np.array(DAYS[:1], "datetime64[D]"), np.array([2500.0]), currency="GBX")
    listing = load_market_data(project, {"yahoo:AZN.L": pence}).prices["AZN.L"]
    assert (listing.quotes.prices.item(), listing.currency) == (price, currency)
    again = load_market_data(project, {"yahoo:AZN.L": listing.quotes}).prices["AZN.L"]  # as with --offline
    assert (again.quotes.prices.item(), again.currency) == (price, currency)
