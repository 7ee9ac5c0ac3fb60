import logging
import time

import pytest

from tailwatch.flows import loading
from tailwatch.flows.server import reaching_directly
from tailwatch.warehouse.tables.registry import CATALOG
from tests.market.providers.servers import (
    EMPTY,
    RATE_LIMITED,
    SERVER_ERROR,
    FredServer,
    MockServer,
    Proxy,
    Reply,
    TiingoServer,
    YahooServer,
)
from tests.unattended import SECRET, schedule_for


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


def test_an_outage_stops_only_what_needs_that_source_in_a_backfill_too(project, tiingo):
    (project.prices[["A"]] / 50).rename(columns={"A": "D"}).to_csv(project.folder / "own.csv")
    project.append('[[prices]]\nfile = "own.csv"\n[portfolios.own]\nweights = { D = 1 }')
    project.edit("retries = 3", "retries = 0")
    tiingo.outage = SERVER_ERROR
    outcome = project.run("backfill", "--from", "2021-07-12", "--to", "2021-07-13")
    assert (outcome.code, "--offline" in outcome.err) == (1, True)
    assert project.view("forecasts")["portfolio"].tolist() == ["own", "own"]
    assert project.view("failures")["portfolio"].tolist() == ["main"]


def test_a_small_position_that_its_provider_drops_goes_on_with_its_stored_prices(project, tiingo):
    project.append("[portfolios.little]\nweights = { A = 0.98, C = 0.02 }")
    newest = {asset: history.popitem() for asset, history in tiingo.prices.items()}
    project.run("run").ok()
    del tiingo.prices["C"]
    for asset, history in tiingo.prices.items():
        history.update([newest[asset]])
    outcome = project.run("run")
    assert (outcome.code, "does not know the symbol C" in outcome.err) == (2, True)
    latest = project.sql("FROM forecasts WHERE as_of = '2021-07-13'")
    assert latest[["portfolio", "provisional"]].to_numpy().tolist() == [["little", True]]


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


def test_an_office_refresh_outlasts_a_quota_and_a_late_price_and_shows_no_secret(
    project, tiingo, monkeypatch, caplog
):
    """Tiingo, FRED, the alert and the heartbeat go through a proxy, and Prefect's calls do not."""
    newest = max(tiingo.prices["A"])
    late, tiingo.allowance, waits = tiingo.prices["B"].pop(newest), 1, []

    def wait(clock, reason):
        waits.append(reason)
        assert clock.can_wait
        clock._give_up_at, tiingo.allowance = time.monotonic() + 60, 1
        if "are late" in reason:
            tiingo.prices["B"][newest] = late

    monkeypatch.setattr("tailwatch.flows.clock.ScheduledClock.wait", wait)
    schedule_for(monkeypatch, "2021-07-14T06:00:00Z")
    caplog.set_level(logging.DEBUG)
    with (
        FredServer({"WTI": tiingo.prices["C"]}) as fred,
        Sink({}) as sink,
        Proxy(tiingo, fred, sink) as proxy,
    ):
        project.edit("retries = 3", 'retries = 0\nprice_column = "close"\nsheet = "x"')
        project.append(f'[[prices]]\nprovider = "fred"\nsymbols = ["WTI"]\nbase_url = "{fred.url}"')
        project.append(
            '[schedule]\n[limits.main]\nvar = 0.001\n[alerts]\nwebhook_env = "HOOK"\nheartbeat_env = "BEAT"'
        )
        secrets = {
            "HOOK": f"{sink.url}/hook-{SECRET}",
            "BEAT": f"{sink.url}/beat-{SECRET}",
            "FRED_API_KEY": fred.key,
        }
        for name, value in (secrets | {"HTTP_PROXY": proxy.url, "no_proxy": "localhost"}).items():
            monkeypatch.setenv(name, value)
        with reaching_directly(project.api_url):
            fred.fail(SERVER_ERROR)
            outcome = project.run("run", "--verbose").ok()
            project.edit("A = 0.5", "GONE = 0.5")
            failed = project.run("run")
            known = everything_known_to_prefect()
    assert ("".join(tiingo.served[:4]), len(waits), "`sheet` has no effect" in outcome.err) == (
        "ABCB",
        3,
        True,
    )
    assert [request.path[1:5] for request in sink.requests] == ["hook", "beat", "hook"]
    assert len(proxy.requests) == sum(len(server.requests) for server in (tiingo, fred, sink))
    stored = project.sql("FROM prices WHERE asset = 'A' ORDER BY date")["price"]
    assert stored.tolist() == (2 * project.prices["A"]).tolist()
    tables = [project.sql(f"FROM history.{table.name}").to_csv() for table in CATALOG.tables]
    shown = repr([outcome, failed, caplog.text, known, tables, project.stored_bytes()])
    assert [secret for secret in (SECRET, fred.key, tiingo.key) if secret in shown] == []


class Sink(MockServer):
    def history(self, path, request):
        return Reply(body="OK")


def everything_known_to_prefect():
    from prefect.client.orchestration import get_client
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=10)
    newest = {"logs": "TIMESTAMP_DESC", "flow_runs": "START_TIME_DESC", "artifacts": "CREATED_DESC"}
    with get_client(sync_client=True) as client:
        found = [
            client.request("POST", f"/{kind}/filter", json={"sort": by}).text for kind, by in newest.items()
        ]
    assert "limiting requests" in found[0]
    return found


def test_yahoos_pence_and_yen_are_not_counted_as_pounds(project):
    history = dict(
        zip(project.prices.index.date, 2500 * project.prices["A"] / project.prices["A"].iloc[-1], strict=True)
    )
    with YahooServer({"AZN.L": history, "7203.T": history}) as yahoo:
        yahoo.meta = {"AZN.L": {"currency": "GBp"}, "7203.T": {"currency": "JPY"}}
        project.edit(
            'file = "prices.csv"',
            f'provider = "yahoo"\nsymbols = ["AZN.L", "7203.T"]\nbase_url = "{yahoo.url}"',
        )
        project.edit(
            "weights = { A = 0.5, B = 0.3, C = 0.2 }\nvalue = 1_000_000", 'quantities = { "AZN.L" = 1000 }'
        )
        project.append('[portfolios.pounds]\ncurrency = "GBP"\nquantities = { "AZN.L" = 1000 }')
        project.append('[portfolios.mixed]\nquantities = { "AZN.L" = 1000, "7203.T" = 100 }')
        outcome = project.run("run")
    assert (outcome.code, "Say which currency" in outcome.err) == (2, True)
    assert project.view("positions")["amount"].tolist() == pytest.approx([25_000, 25_000])
    assert project.run("run", "--offline").code == 2
    assert len(project.sql("FROM history.forecasts")) == 2
