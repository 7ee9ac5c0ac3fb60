import time

import pytest

from tailwatch.flows import loading
from tests.core.market.providers.servers import EMPTY, RATE_LIMITED, SERVER_ERROR, TiingoServer


@pytest.fixture
def tiingo(project, monkeypatch):
    """The project's prices come from this server, and retries do not wait unless told to."""
    history = {
        asset: dict(zip(prices.index.date, prices, strict=True)) for asset, prices in project.prices.items()
    }
    monkeypatch.setattr(loading, "fetch_prices", loading.fetch_prices.with_options(retry_delay_seconds=0.01))
    with TiingoServer(history) as server:
        monkeypatch.setenv("TIINGO_API_KEY", server.key)
        source = f'provider = "tiingo"\nsymbols = ["A", "B", "C"]\nretries = 3\nbase_url = "{server.url}"'
        project.edit('file = "prices.csv"', source)
        yield server


def test_failures_are_retried_and_a_rate_limit_is_waited_out(project, tiingo, monkeypatch):
    waits, sleep = [], time.sleep
    monkeypatch.setattr(time, "sleep", lambda seconds: waits.append(seconds) or sleep(min(seconds, 0.05)))
    tiingo.fail(SERVER_ERROR, RATE_LIMITED, EMPTY)
    outcome = project.run("run").ok()
    assert (len(tiingo.requests), outcome.err.count("Trying again")) == (6, 3)
    assert 1 in waits
    assert len(project.view("prices")) == 1200
    assert not any(tiingo.key.encode() in stored for stored in project.stored_bytes().values())


def test_an_outage_fails_visibly_and_stored_prices_serve_the_past(project, tiingo):
    project.run("run").ok()
    tiingo.outage = SERVER_ERROR
    outcome = project.run("run")
    assert (outcome.code, "--offline" in outcome.err) == (1, True)
    asked = len(tiingo.requests)
    project.run("backfill", "--from", "2021-07-08", "--to", "2021-07-09").ok()
    assert "already stored" in project.run("run", "--offline").ok().err
    assert len(tiingo.requests) == asked


def test_an_unknown_symbol_fails_only_the_portfolio_that_holds_it(project, tiingo):
    project.edit('"C"]', '"C", "GONE"]')
    project.append("[portfolios.other]\nweights = { GONE = 1 }")
    outcome = project.run("run")
    assert (outcome.code, "does not know the symbol GONE" in outcome.err) == (2, True)
    assert project.view("forecasts")["portfolio"].tolist() == ["main"]


def test_a_rejected_key_is_not_retried(project, tiingo, monkeypatch):
    monkeypatch.setenv("TIINGO_API_KEY", "wrong")
    assert (project.run("run").code, len(tiingo.requests)) == (2, 1)
    assert "No prices are stored" in project.run("run", "--offline").err


def test_a_readjusted_history_replaces_the_stored_one_whole(project, tiingo):
    newest = max(tiingo.prices["A"])
    last_prices = {asset: history.pop(newest) for asset, history in tiingo.prices.items()}
    project.run("run").ok()
    tiingo.prices["A"] = {day: price / 2 for day, price in tiingo.prices["A"].items()}
    for asset, price in last_prices.items():
        tiingo.prices[asset][newest] = price / 2 if asset == "A" else price
    assert "history of A differs" in project.run("run").ok().err
    stored = project.sql("FROM prices WHERE asset = 'A' ORDER BY date")["price"]
    assert stored.tolist() == (project.prices["A"] / 2).tolist()


def test_an_unreadable_file_fails_only_the_portfolios_that_need_it(project):
    project.prices[["A"]].rename(columns={"A": "D"}).to_csv(other := project.folder / "other.csv")
    project.append('[[prices]]\nfile = "other.csv"\ncurrency = "USD"')
    project.append('[portfolios.other]\nweights = { D = 1 }\n[portfolios.all]\nweights = "equal"')
    project.run("run", "--as-of", "2021-07-12").ok()
    other.write_text(other.read_text() + "2021-07-14,12x.5\n")
    outcome = project.run("run")
    assert (outcome.code, "'12x.5'" in outcome.err) == (2, True)
    assert project.view("failures")["portfolio"].tolist() == ["all", "other"]
    made = project.sql("FROM forecasts WHERE portfolio = 'main'")
    assert (len(made), made["settings_hash"].nunique()) == (2, 1)
    project.run("verify").ok()
