from types import SimpleNamespace

import pytest
from pandas.testing import assert_frame_equal

from tailwatch.errors import ProviderError
from tailwatch.flows import clock
from tests.projects import generated_prices
from tests.unattended import schedule_for

SCHEDULE = """
[schedule]
cron = "0 21 * * mon-fri"
timezone = "America/New_York"
calendar = "XNYS"
retry_for_minutes = 0
"""


@pytest.fixture
def run_on(project, monkeypatch):
    """Runs the refresh as scheduled for 21:00 in New York on a day of 2021, which is the next day in UTC."""
    project.append(SCHEDULE)
    project.write_prices(generated_prices().drop("2021-07-05"))

    def run(day):
        schedule_for(monkeypatch, f"2021-{day}T21:00:00-04:00")
        return project.run("run")

    return run


def days(project, query):
    return [f"{day:%m-%d}" for day in project.sql(f"SELECT DISTINCT as_of FROM {query} ORDER BY 1")["as_of"]]


def test_a_holiday_does_nothing_and_a_missed_week_equals_a_backfill(project, run_on):
    assert "as of 2021-07-02" in run_on("07-02").ok().out
    assert days(project, "risk") == ["07-02"]
    assert str(project.sql("SELECT max(date) AS last FROM prices")["last"].item().date()) == "2021-07-02"
    before = project.stored_bytes()
    assert "already stored" in run_on("07-05").ok().err
    assert project.stored_bytes() == before

    assert "Forecast 5 days, from 2021-07-06 to 2021-07-12" in run_on("07-12").ok().err
    twin = project.another("twin", prices=project.prices[:"2021-07-12"])
    twin.run("backfill", "--from", "2021-07-02", "--to", "2021-07-12").ok()
    for view in ("risk", "outcomes", "contributions", "marginals", "correlations"):
        assert_frame_equal(project.view(view), twin.view(view), check_exact=True)
    assert project.sql("SELECT count(DISTINCT after_as_of) AS n FROM var_changes")["n"].item() == 5


def test_late_prices_fail_their_portfolio_only_and_are_caught_up(project, run_on):
    project.append("[portfolios.prompt]\nweights = { A = 1 }")
    run_on("07-07").ok()
    complete = project.prices
    project.write_prices(complete[:"2021-07-09"].assign(B=complete["B"][:"2021-07-08"]))
    late = run_on("07-09")
    assert (late.code, "late: B ends on 2021-07-08" in late.err) == (1, True)
    assert days(project, "risk WHERE portfolio = 'main'") == ["07-07", "07-08"]
    assert days(project, "risk WHERE portfolio = 'prompt'") == ["07-07", "07-08", "07-09"]
    assert days(project, "outcomes WHERE portfolio = 'main' AND breach IS NOT NULL") == ["07-07"]
    assert days(project, "failures") == days(project, "alerts WHERE kind = 'late_prices'") == ["07-09"]
    assert project.sql("FROM runs ORDER BY started_at")["status"].tolist() == ["completed", "partly_failed"]

    project.write_prices(complete)
    run_on("07-12").ok()
    assert days(project, "risk WHERE portfolio = 'main'") == ["07-07", "07-08", "07-09", "07-12"]
    assert days(project, "failures") == []


def test_a_small_late_price_is_not_waited_for_and_with_a_proxy_daily_runs_equal_a_backfill(project, run_on):
    project.edit("B = 0.3, C = 0.2", "B = 0.4, C = 0.02, NEW = 0.08")
    project.edit("retry_for_minutes = 0", "retry_for_minutes = 60")
    complete = project.prices.assign(NEW=generated_prices(seed=1)["A"]["2021-05-03":])[:"2021-07-12"]
    project.write_prices(complete[:"2021-07-09"].assign(C=complete["C"][:"2021-07-08"]))
    assert "2.00% of the value has no current price" in " ".join(run_on("07-09").ok().out.split())
    assert days(project, "alerts WHERE kind = 'late_prices'") == ["07-09"]

    project.write_prices(complete)
    run_on("07-12").ok()
    twin = project.another("twin")
    twin.run("backfill", "--from", "2021-07-09", "--to", "2021-07-12").ok()
    assert twin.view("forecasts")["proxied_share"].tolist() == pytest.approx([0.08, 0.08])
    for view in ("risk", "outcomes", "contributions", "marginals"):
        assert_frame_equal(project.view(view), twin.view(view), check_exact=True)


def test_it_waits_out_an_outage_and_late_prices_with_the_other_portfolios_stored(
    project, run_on, monkeypatch
):
    project.edit("retry_for_minutes = 0", "retry_for_minutes = 60")
    project.append("[portfolios.prompt]\nweights = { A = 1 }")
    complete, fetch, waits = project.prices, clock.fetch_market_data, []
    project.write_prices(complete.assign(B=complete["B"][:"2021-07-08"]))

    def down_at_first(*arguments, **options):
        if not waits:
            raise ProviderError("It is down.")
        return fetch(*arguments, **options)

    def sleep(seconds):
        waits.append(seconds)
        if len(waits) == 2:
            assert project.view("forecasts")["portfolio"].tolist() == ["prompt"]
            project.write_prices(complete)

    monkeypatch.setattr(clock, "fetch_market_data", down_at_first)
    monkeypatch.setattr(clock, "time", SimpleNamespace(sleep=sleep, monotonic=lambda: sum(waits)))
    assert run_on("07-09").ok().out.count("as of 2021-07-09") == 2
    assert waits == [900, 900]
    assert days(project, "history.failures") == days(project, "alerts") == []

    project.write_prices(complete[:"2021-07-09"])
    assert run_on("07-12").code == 1
    assert waits[2:] == [900] * 4


def test_an_unreadable_file_is_stored_as_a_failure_and_its_day_is_made_up(project, run_on):
    (project.folder / "prices.csv").unlink()
    assert run_on("07-08").code == 2
    assert "prices.csv" in project.view("failures")["message"].item()
    assert project.sql("FROM runs")["status"].tolist() == ["failed"]
    assert project.view("alerts")["kind"].tolist() == ["run_failed"]
    project.write_prices(project.prices)
    run_on("07-09").ok()
    assert (days(project, "risk"), days(project, "failures")) == (["07-08", "07-09"], [])


def test_an_outcome_waits_for_a_late_exchange_rate(project, run_on):
    rates = generated_prices(assets=["USD"], seed=1) / 100
    rates[:"2021-07-08"].to_csv(project.folder / "rates.csv")
    project.edit('file = "prices.csv"', 'file = "prices.csv"\ncurrency = "USD"')
    project.edit("value = 1_000_000", 'currency = "EUR"')
    project.append('[[rates]]\nfile = "rates.csv"\nbase = "EUR"')
    run_on("07-08").ok()
    assert "the rate for USD ends on 2021-07-08" in run_on("07-09").err
    assert days(project, "outcomes WHERE realized_return IS NOT NULL") == []


def test_a_report_that_fails_shows_and_the_next_run_writes_it(project, automatic_report):
    page = project.folder / "report.html"
    page.mkdir()
    warned = project.run("run").ok().err
    assert "Warning: report_not_written\n  The report was not written" in warned
    assert "Warning: old_prices\n  The prices end on 2021-07-13" in warned
    page.rmdir()
    assert "already stored" in project.run("run").ok().err
    assert "2021" in page.read_text()


def test_a_run_that_breaks_down_shows_in_the_report(project, run_on, automatic_report, monkeypatch):
    monkeypatch.setattr(clock, "fetch_market_data", lambda *_: 1 / 0)
    assert run_on("07-08").code == 1
    assert "division by zero" in (project.folder / "report.html").read_text()
