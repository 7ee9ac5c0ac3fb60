"""Which portfolios need attention, and what the first screen says of limits and rules."""

import datetime as dt
import shutil

import pandas as pd
import pytest

from tailwatch.application.runs import Run
from tailwatch.config.settings import load_settings
from tailwatch.report import contents
from tailwatch.report.reading import ReportReader
from tailwatch.report.sections import data, limits
from tailwatch.warehouse import Warehouse
from tests.report.funds import DAYS, FUND

pytestmark = pytest.mark.xdist_group("report")

NEXT_MORNING = dt.date(2021, 7, 14)


@pytest.fixture
def reader(house):
    """A test may edit the rows that it has read."""
    with Warehouse(house.results).snapshot() as snapshot:
        yield ReportReader(snapshot)


def fund_in(reader):
    reader.choose(reader.forecasts)
    return next(forecast for forecast in reader.forecasts if forecast.portfolio == FUND)


def test_a_portfolio_that_the_page_has_no_room_for_is_still_judged(reader, monkeypatch):
    monkeypatch.setattr(contents, "MAX_FORECASTS", 1)
    summary, overview = contents.PageContents(reader, NEXT_MORNING).sections()[:2]
    attention, figures = overview.panels[0].elements
    assert attention.title == "1 of 3 portfolios needs attention"
    states = {name: (state, why) for name, state, why in attention.rows}
    assert (attention.rows[0][0], states[FUND][0], states["cash"][0]) == (
        FUND,
        "Needs attention",
        "Nothing found",
    )
    assert "above its limit of 1,000" in states[FUND][1]
    assert f"to {DAYS[-1]} exceeded the 1-day 99% VaR" in states[FUND][1]
    assert {row[0] for row in figures.rows} == {FUND, "calm", "cash"}
    assert f"The portfolio {FUND} needs attention" in summary.panels[0].elements[1].text


def test_a_portfolio_that_has_only_failed_needs_attention(house, tmp_path):
    warehouse = Warehouse(shutil.copytree(house.results, tmp_path / "results"))
    failure = {"as_of": NEXT_MORNING, "portfolio": "new", "model": "default", "cause": "input"}
    with warehouse.transaction("test") as transaction:
        transaction.add("failures", pd.DataFrame([failure | {"message": "Too short"}]))
    with warehouse.snapshot() as snapshot:
        reader = ReportReader(snapshot)
        reader.choose(reader.forecasts)
        reader.settings["portfolios"]["new"] = {}
        last = contents.FirstScreens(reader, [], NEXT_MORNING).statuses[-1]
    assert (last.portfolio, last.tone, last.reasons[0].text) == (
        "new",
        "bad",
        "No forecast could be made. Too short",
    )


@pytest.mark.parametrize(
    ("change", "tone", "headline"),
    [
        ({}, "bad", "Yes: the VaR limit"),
        ({"state": "warning", "utilisation": 0.99}, "warn", "No, but close: 99% is used"),
        ({"state": "ok", "utilisation": 0.99}, "good", "No: at most 99% is used"),
        ({"state": "unknown", "utilisation": None, "figure": None}, "unknown", "Cannot tell"),
    ],
)
def test_the_gravest_limit_gives_the_answer(reader, change, tone, headline):
    forecast = fund_in(reader)
    forecast.limit_uses[0].update(change)
    answer = limits.breach_answer(forecast)
    assert (answer.tone, answer.headline) == (tone, headline)


def test_a_rule_that_is_broken_or_untested_withholds_the_tick(reader):
    forecast, tests = fund_in(reader), reader.rows("compliance")
    forecast.limit_uses.clear()
    assert limits.breach_answer(forecast).tone == "good"
    today = tests["as_of"] == DAYS[-1]
    tests.loc[today & (tests["test"] == "absolute_var"), "passed"] = False
    assert limits.breach_answer(forecast).headline == "Yes: a test of UCITS"
    tests.loc[today, "portfolio"] = "another"
    assert limits.breach_answer(forecast).headline == "Cannot tell"


def test_the_series_that_are_charted_are_risk_factors_on_the_side_that_loses(reader):
    forecast = fund_in(reader)
    assert not {"BOND", "FUTURE", "USD"} & set(forecast.risk_factors)
    assert forecast.fit("INDEX")["gain_from_a_rise"] < 0 < forecast.fit("S01")["gain_from_a_rise"]


def test_a_run_that_partly_failed_marks_only_what_failed(house, tmp_path):
    settings = load_settings(shutil.copytree(house.folder, tmp_path / "house") / "tailwatch.toml")
    run = Run("backfill", settings, status="partly_failed")
    failure = {"as_of": dt.date(2021, 7, 1), "portfolio": "calm", "model": "default", "message": "Too short"}
    with run.transaction() as transaction:
        transaction.add("failures", pd.DataFrame([failure | {"cause": "input"}]))
    with run.warehouse.snapshot() as snapshot:
        reader = ReportReader(snapshot)
        reader.choose(reader.forecasts)
        lines = {one.portfolio: str(data.quality_answer(one, NEXT_MORNING).lines) for one in reader.forecasts}
    assert [name for name in lines if "partly failed" in lines[name]] == ["calm"]
