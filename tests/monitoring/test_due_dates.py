from dataclasses import replace
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from tailwatch.config.model import Model, Simulation
from tailwatch.config.operations import Schedule
from tailwatch.config.portfolio import PortfolioSettings
from tailwatch.config.quality import QualitySettings
from tailwatch.config.settings import Settings
from tailwatch.config.term_structures import CurveSource
from tailwatch.diagnostics import sentences
from tailwatch.forecast.model_spec import model_spec, model_specs
from tailwatch.market.data import Listing, MarketData
from tailwatch.market.downloads import make_provider
from tailwatch.market.loading import load_market_data
from tailwatch.market.market import Market
from tailwatch.market.providers.provider import Closing, FetchedQuotes
from tailwatch.market.quotes import Quotes
from tailwatch.market.sessions import sessions_between
from tailwatch.monitoring.alerts import calendar_alerts
from tailwatch.monitoring.due_dates import plan_due
from tailwatch.monitoring.feeds import without_open_sessions
from tailwatch.portfolio.portfolio import Portfolio, portfolios_of
from tests.market.providers.servers import FredServer

NEW_YORK = ZoneInfo("America/New_York")


def feed(name, calendar, last, kind="price", currency=None, without=()):
    days = sessions_between(calendar, date(2021, 1, 1), date(2021, 12, 31))
    days = [*pd.bdate_range("2020-01-01", "2020-12-31", freq="D" if calendar == "24/7" else "B").date, *days]
    dates = np.array([day for day in days if str(day) <= last and str(day) not in without], "datetime64[D]")
    prices = np.exp(0.01 * np.random.default_rng(len(name)).standard_normal(len(dates)).cumsum())
    return Listing(kind, name, Quotes(name, dates, prices, "generated", "close"), currency)


def moment(text):
    return datetime.fromisoformat(text).replace(tzinfo=NEW_YORK)


def due_at(feeds, when, since=None, currency=None, quality=None, **schedule):
    market = Market(MarketData(feeds), QualitySettings(**quality or {}))
    portfolios = [Portfolio("p", PortfolioSettings(weights="equal", currency=currency), market)]
    spec = model_spec("m", Model(method="historical", window=100), Simulation())
    missed = {("p", "m"): date.fromisoformat(since)} if since else {}
    return plan_due(portfolios, [spec], Schedule(**{"calendar": "XNYS"} | schedule), moment(when), missed)


def agenda(*arguments, **settings):
    """The days planned, the message about late prices if any, and the warnings."""
    due = due_at(*arguments, **settings)
    assert not [item.message for item in due.planned if hasattr(item, "message")]
    return (
        [str(item.key.as_of)[5:] for item in due.planned],
        "".join(x.message for x in due.late),
        sentences(due.warnings),
    )


@pytest.mark.parametrize(
    ("when", "day"),
    [
        ("2021-07-07 15:59", "07-06"),
        ("2021-07-07 16:00", "07-07"),
        ("2021-07-07 23:30", "07-07"),  # already the 8th in UTC
        ("2021-07-05 18:00", "07-02"),  # Independence Day
        ("2021-11-26 13:05", "11-26"),  # a half day
        ("2021-03-15 16:30", "03-15"),  # 20:30 UTC: before the close a week earlier, after it now
        ("2021-11-08 15:30", "11-05"),  # 20:30 UTC again, once summer time has ended
    ],
)
def test_the_day_is_the_last_closed_session_whatever_later_prices_there_are(when, day):
    assert agenda([feed("A", "XNYS", "2021-12-31")], when) == ([day], "", [])


def test_missed_days_are_capped_and_the_rest_is_named():
    days, _, warnings = agenda(
        [feed("A", "XNYS", "2021-07-09")], "2021-07-09 18:00", "2021-06-29", catch_up_days=4
    )
    assert days == ["07-02", "07-06", "07-07", "07-08", "07-09"]
    assert "backfill --from 2021-06-29 --to 2021-07-01" in warnings[0]


def test_one_feed_a_day_late_holds_back_that_day_only():
    feeds = [feed("A", "XNYS", "2021-07-09"), feed("BB", "XNYS", "2021-07-08")]
    days, late, _ = agenda(feeds, "2021-07-09 18:00", since="2021-07-07")
    assert days == ["07-07", "07-08"]
    assert late.startswith("Prices for 2021-07-09 are late: BB ends on 2021-07-08.")


def test_a_price_that_never_came_does_not_block_the_days_after_it():
    feeds = [feed("A", "XNYS", "2021-07-09"), feed("BB", "XNYS", "2021-07-09", without=["2021-07-08"])]
    assert agenda(feeds, "2021-07-09 18:00", since="2021-07-08")[:2] == (["07-08", "07-09"], "")


def found(due, kind):
    return {(f.asset, str(f.date)[5:]) for item in due.planned for f in item.findings if f.kind == kind}


@pytest.mark.parametrize("calendar", ["XNYS", "weekdays"])
def test_a_skipped_session_is_a_finding_but_a_holiday_is_none(calendar):
    feeds = [feed("A", "XNYS", "2021-07-09"), feed("BB", "XNYS", "2021-07-09", without=["2021-07-08"])]
    arguments = (feeds, "2021-07-09 21:00", "2021-07-02")
    assert found(due_at(*arguments, calendar=calendar), "missing") == {("BB", "07-08")}
    strict = due_at(*arguments, calendar=calendar, quality={"actions": {"missing": "stop"}})
    assert [item.key.as_of.day for item in strict.planned if hasattr(item, "message")] == [8, 9]


def test_a_session_that_every_feed_skipped_is_a_finding():
    feeds = [feed("A", "XNYS", "2021-07-09", without=["2021-07-08"])]
    assert found(due_at(feeds, "2021-07-09 18:00", "2021-07-08"), "missing") == {("A", "07-08")}


def test_rows_that_only_repeat_the_last_closes_are_late():
    feeds = [feed(name, "XNYS", "2021-07-09") for name in ("A", "BB")]
    feeds[0].quotes.prices[-2:] = feeds[0].quotes.prices[-3]
    arguments = (feeds, "2021-07-09 18:00", "2021-07-07")
    assert agenda(*arguments)[:2] == (["07-07", "07-08", "07-09"], "")
    feeds[1].quotes.prices[-2:] = feeds[1].quotes.prices[-3]
    days, late, _ = agenda(*arguments)
    assert (days, "from 2021-07-08 on, every asset only repeats" in late) == (["07-07"], True)
    assert agenda(*arguments, quality={"accept": [{"asset": "A", "kind": "repeated"}]})[1] == ""
    feeds[1].quotes.prices[-1] *= 1.01
    assert found(due_at(*arguments), "repeated") == {("A", "07-08")}


def test_each_market_is_held_to_its_own_holidays():
    whit_monday = [feed("A", "XNYS", "2021-05-24"), feed("BMW.DE", "XETR", "2021-05-24")]
    own = {"calendars": {"*.DE": "XETR"}}
    assert "BMW.DE ends on 2021-05-21" in agenda(whit_monday, "2021-05-24 18:00")[1]
    assert agenda(whit_monday, "2021-05-24 18:00", **own)[:2] == (["05-24"], "")
    after_memorial_day = [feed("A", "XNYS", "2021-06-01"), feed("BMW.DE", "XETR", "2021-06-01")]
    assert agenda(after_memorial_day, "2021-06-01 18:00", "2021-05-29", **own)[0] == ["05-31", "06-01"]
    late_after_its_holiday = [feed("A", "XNYS", "2021-05-25"), feed("BMW.DE", "XETR", "2021-05-24")]
    days, late, _ = agenda(late_after_its_holiday, "2021-05-25 18:00", "2021-05-24", **own)
    assert (days, "BMW.DE ends on 2021-05-21" in late) == (["05-24"], True)


def test_a_seven_day_asset_closes_at_midnight_utc():
    feeds = [feed("A", "XNYS", "2021-07-12"), feed("BTC", "24/7", "2021-07-12")]
    days, _, warnings = agenda(feeds, "2021-07-12 18:00")
    assert (days, "24/7 had not closed 2021-07-12" in warnings[0]) == (["07-09"], True)
    assert agenda(feeds, "2021-07-12 20:30") == (["07-12"], "", [])
    assert (
        "BTC ends on 2021-07-11"
        in agenda([feeds[0], feed("BTC", "24/7", "2021-07-11")], "2021-07-12 20:30")[1]
    )
    assert agenda(feeds[1:], "2021-07-12 20:30", since="2021-07-10")[0] == ["07-10", "07-11", "07-12"]


def test_the_bar_of_a_market_that_is_still_trading_is_dropped():
    data = MarketData([feed("A", "XNYS", "2021-07-12"), feed("BTC", "24/7", "2021-07-12")])
    arguments = (data, Schedule(calendar="XNYS"), date(2021, 7, 12))
    closed = without_open_sessions(*arguments, moment("2021-07-12 18:00"))
    assert [str(listing.quotes.dates[-1]) for listing in closed] == ["2021-07-12", "2021-07-11"]
    assert without_open_sessions(*arguments, moment("2021-07-12 20:00")) is data


def test_a_late_exchange_rate_is_late_but_not_on_the_ecbs_holiday():
    def late(rates_to, day):
        feeds = [feed("A", "XNYS", day, currency="USD"), feed("USD", "XPAR", rates_to, "rate", "EUR")]
        return agenda(feeds, f"{day} 18:00", currency="EUR")[1]

    assert late("2021-04-01", "2021-04-05") == ""  # Easter Monday
    assert "the rate for USD ends on 2021-04-01" in late("2021-04-01", "2021-04-06")


@pytest.mark.parametrize("held", [{"EUR": 100}, {"EUR": 100, "USD": 50}])
def test_a_fund_that_holds_only_cash_is_due_on_the_schedules_calendar(held):
    feeds = [feed("A", "XNYS", "2021-07-09"), feed("USD", "XPAR", "2021-07-09", "rate", "EUR")]
    book = Portfolio("p", PortfolioSettings(quantities=held, currency="EUR"), Market(MarketData(feeds)))
    spec = model_spec("m", Model(method="historical", window=100), Simulation())
    due = plan_due([book], [spec], Schedule(calendar="XNYS"), moment("2021-07-10 18:00"), {})
    assert [plan.key.as_of for plan in due.plans] == [date(2021, 7, 9)]


def published(listing, closing):
    return replace(listing, quotes=FetchedQuotes(**vars(listing.quotes), closing=closing))


@pytest.mark.parametrize(
    ("closing", "schedule"),
    [
        (Closing("America/New_York"), {}),  # a bar that closes at midnight
        (Closing("America/New_York", time(16), "overnight"), {}),
        (None, {"delay_hours": {"NA*": 14}}),
    ],
)
def test_a_price_that_is_not_published_yet_is_not_late(closing, schedule):
    def feeds(last):
        nav = feed("NAV", "XNYS", last)
        return [feed("A", "XNYS", "2021-07-08"), published(nav, closing) if closing else nav]

    days, late, [warning] = agenda(feeds("2021-07-07"), "2021-07-08 18:30", **schedule)
    assert (days, late, "newer values of NAV" in warning) == (["07-07"], "", True)
    assert agenda(feeds("2021-07-08"), "2021-07-08 18:30", **schedule) == (["07-08"], "", [])
    assert "NAV ends on 2021-07-07" in agenda(feeds("2021-07-07"), "2021-07-09 07:00", **schedule)[1]
    assert "NAV ends on 2021-07-06" in agenda(feeds("2021-07-06"), "2021-07-08 18:30", **schedule)[1]


def test_a_price_that_will_be_published_during_the_wait_is_waited_for():
    tiingo = [published(feed("A", "XNYS", "2021-07-07"), Closing("America/New_York", time(16), time(17, 30)))]
    assert "A ends on 2021-07-07" in agenda(tiingo, "2021-07-08 16:30")[1]
    assert agenda(tiingo, "2021-07-08 16:30", retry_for_minutes=30)[:2] == (["07-07"], "")


def test_a_refresh_goes_on_past_a_calendars_end_and_says_so():
    dates = pd.bdate_range("2089-01-01", "2090-01-10").to_numpy("datetime64[D]")
    prices = np.exp(0.01 * np.random.default_rng(0).standard_normal(len(dates)).cumsum())
    shanghai = [Listing("price", "A", Quotes("A", np.delete(dates, -3), prices[1:], "generated", "close"))]
    days, late, [warning] = agenda(shanghai, "2090-01-10 06:00", "2090-01-05", calendar="XSHG")
    assert (days, late, "knows holidays only up to" in warning) == (["01-05", "01-09", "01-10"], "", True)
    alerts = [next(calendar_alerts(Schedule(calendar="XSHG"), date(2090, 1, day))) for day in (9, 10)]
    assert {(alert.alert_id, alert.message) for alert in alerts} == {(alerts[0].alert_id, warning)}


@pytest.mark.parametrize(
    ("stocks", "when", "day", "late"),
    [(0, "11 18:00", "10-08", False), (1, "11 18:00", "10-11", False), (0, "12 18:00", "10-12", True)],
)
def test_a_curve_is_waited_for_unless_the_bond_market_is_shut(stocks, when, day, late):
    feeds = [feed("curve:USD:5Y", "XNYS", "2021-10-08", "curve"), feed("A", "XNYS", "2021-10-12")]
    market = Market(MarketData(feeds), curves={"USD": CurveSource(file="-")})
    held = PortfolioSettings(quantities={"T": 100} | ({"A": 1} if stocks else {}))
    book = Portfolio("p", held, market, {"T": {"type": "bond", "coupon": 0.01, "maturity": "2030-01-15"}})
    spec = model_spec("m", Model(method="historical", window=100), Simulation())
    due = plan_due([book], [spec], Schedule(calendar="XNYS"), moment(f"2021-10-{when}"), {})
    (item,) = due.late if late else due.plans
    assert str(item.key.as_of)[5:] == day


@pytest.mark.parametrize(
    ("when", "published", "due"),
    [
        ("2021-10-07 06:00", "2021-10-05", "10-05"),
        ("2021-10-07 18:30", "2021-10-06", "10-06"),
        ("2021-10-12 06:00", "2021-10-07", "10-07"),  # Friday's yields wait for Columbus Day to pass
        ("2021-10-12 18:30", "2021-10-08", "10-08"),
        ("2021-10-07 18:30", "2021-10-05", None),
    ],
)
def test_a_book_on_freds_curve_follows_its_publication(when, published, due, monkeypatch):
    monkeypatch.delenv("FRED_API_KEY", raising=False)
    days = pd.bdate_range("2020-01-01", published).date
    yields = 0.03 * np.random.default_rng(0).standard_normal(len(days)).cumsum().round(2)
    settings = Settings(
        curves={"USD": {"provider": "fred", "kind": "par", "tenors": {"5Y": "DGS5"}, "symbols": ["DGS5"]}},
        instruments={"T": {"type": "bond", "currency": "USD", "coupon": 0.02, "maturity": date(2026, 1, 15)}},
        portfolios={"p": {"quantities": {"T": 1e6}}},
        models={"historical": {"window": 100}},
    )
    with FredServer({"DGS5": dict(zip(days, yields, strict=True))}) as fred:
        quotes = make_provider("fred", 10, fred.url).fetch("DGS5", None)
    market = Market.from_settings(load_market_data(settings, {"fred:DGS5": quotes}), settings)
    found = plan_due(
        portfolios_of(settings, market), model_specs(settings), Schedule(calendar="XNYS"), moment(when), {}
    )
    assert ([str(plan.key.as_of)[5:] for plan in found.plans], len(found.late)) == (
        ([due], 0) if due else ([], 1)
    )
