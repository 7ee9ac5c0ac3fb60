import datetime as dt
import os
from collections import Counter

import pytest

from tailwatch.config.sources import PriceSource
from tailwatch.errors import ProviderError
from tailwatch.market.downloads import Download, make_provider
from tailwatch.market.loading import Request
from tailwatch.market.providers.provider import fetch_closed
from tailwatch.market.quotes import Quotes
from tests.market.providers.servers import EMPTY, SERVER_ERROR, TiingoServer

MONDAY, TUESDAY = dt.date(2024, 7, 1), dt.date(2024, 7, 2)


@pytest.fixture
def tiingo(tmp_path, monkeypatch):
    """`attempt` is one command's fetch of every symbol that the server has."""

    def attempt(through=None, commit_id=0, may_repeat=False):
        source = PriceSource(provider="tiingo", symbols=tuple(server.prices))
        requests = [Request("price", symbol, symbol, source) for symbol in source.symbols]
        provider = make_provider("tiingo", 10, server.url)
        download = Download(tmp_path, "tiingo", through, commit_id)
        replies = download.fetch(
            requests, lambda r, now: fetch_closed(provider, r.symbol, None, now), {}, may_repeat
        )
        return list(replies.values())

    with TiingoServer({symbol: {MONDAY: 1.5, TUESDAY: 2.5} for symbol in "ABCDEF"}) as server:
        monkeypatch.setenv("TIINGO_API_KEY", server.key)
        server.attempt = attempt
        yield server


def test_500_symbols_load_over_ten_quota_windows_and_none_twice(tiingo):
    tiingo.prices = {f"S{n}": {MONDAY: n + 0.1, TUESDAY: n + 1 / 3} for n in range(500)}
    for window in range(1, 10):
        tiingo.allowance = 50
        assert f"{50 * window} of 500 symbols are kept" in str(tiingo.attempt()[-1])
    tiingo.allowance = 50
    replies = tiingo.attempt()
    assert Counter(tiingo.served) == dict.fromkeys(tiingo.prices, 1)
    assert len(tiingo.requests) == 500 + 9
    assert {q.asset: dict(zip(q.dates.tolist(), q.prices, strict=True)) for q in replies} == tiingo.prices
    assert replies[0].closing == replies[-1].closing

    # Until they are committed, a slip in the settings costs no further request.
    assert all(isinstance(reply, Quotes) for reply in tiingo.attempt())
    tiingo.allowance = 1
    assert "1 of 500" in str(tiingo.attempt(commit_id=1)[-1])


def test_a_wait_for_one_late_price_asks_for_that_alone(tiingo):
    del tiingo.prices["C"][TUESDAY]
    tiingo.attempt(TUESDAY, may_repeat=True)
    tiingo.attempt(TUESDAY, may_repeat=True)
    tiingo.prices["C"][TUESDAY] = 3.5
    assert {reply.dates[-1].item() for reply in tiingo.attempt(TUESDAY, may_repeat=True)} == {TUESDAY}
    assert "".join(tiingo.served) == "ABCDEFCC"


def test_a_smooth_fetch_leaves_nothing_and_yesterdays_latest_prices_are_not_todays(tiingo, tmp_path):
    tiingo.attempt()
    assert list(tmp_path.iterdir()) == []
    tiingo.allowance = 2
    tiingo.attempt()
    for path in tmp_path.rglob("*.json"):
        os.utime(path, (path.stat().st_mtime - 20 * 3600,) * 2)
    tiingo.allowance = 6
    tiingo.attempt()
    assert "".join(tiingo.served) == "ABCDEF" + "AB" + "ABCDEF"


def test_one_bad_symbol_stops_no_other_but_an_outage_is_not_asked_for_each(tiingo, tmp_path):
    tiingo.fail(None, EMPTY)
    assert sum(isinstance(reply, ProviderError) for reply in tiingo.attempt()) == 1
    for path in tmp_path.rglob("?" * 32 + ".json"):
        path.write_bytes(path.read_bytes()[:20])
    tiingo.outage = SERVER_ERROR
    assert all(isinstance(reply, ProviderError) for reply in tiingo.attempt())
    assert len(tiingo.requests) == 6 + 3
