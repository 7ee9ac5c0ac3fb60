"""What the page says, above all that it claims no trust without evidence."""

import datetime as dt
import html
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tailwatch.analysis.level import Level
from tailwatch.diagnostics import warning
from tailwatch.report import contents
from tailwatch.report.page import write_report
from tailwatch.report.reading import ReportReader
from tailwatch.report.scoring import Scorecards
from tailwatch.report.sections import backtests, benchmark, comparison, data, limits, positions
from tailwatch.report.wording import points
from tailwatch.risk.backtests.coverage import traffic_light
from tailwatch.warehouse import Warehouse
from tests.projects import tailwatch
from tests.report.samples import LAST, NUMBER, risk_of

pytestmark = pytest.mark.xdist_group("report")

NEXT_MORNING = dt.date(2021, 7, 14)
LEVEL = Level(1, 0.95)


@pytest.fixture
def forecast(filled):
    """The portfolio main under the default model. A test may edit the rows that were read for it."""
    with Warehouse(filled.results).snapshot() as snapshot:
        reader = ReportReader(snapshot)
        reader.choose(reader.forecasts[:1])
        yield reader.forecasts[0]


@pytest.fixture
def copy(filled, tmp_path):
    return Warehouse(shutil.copytree(filled.results, tmp_path / "results"))


def words_of(answer):
    return " ".join([answer.headline, *(f"{line.text} {line.command}" for line in answer.lines)])


def text_of(path):
    body = path.read_text(encoding="utf-8").partition("<main>")[2].partition("</main>")[0]
    return html.unescape(re.sub(r"<[^>]*>", "", body))


def answer_on(warehouse, answer):
    with warehouse.snapshot() as snapshot:
        reader = ReportReader(snapshot)
        reader.choose(reader.forecasts[:1])
        return answer(reader.forecasts[0])


def trust(forecast):
    return backtests.trust_answer(forecast, LEVEL, Scorecards([(forecast, LEVEL)]))


def data_quality(forecast):
    return data.quality_answer(forecast, NEXT_MORNING)


def store(warehouse, table, **row):
    with warehouse.transaction("test") as transaction:
        transaction.add(table, pd.DataFrame([row]))


def store_again(warehouse, days, **changes):
    """Supersede the default model's forecasts of those days by copies with other values."""
    where = f"WHERE portfolio = 'main' AND model = 'default' AND {days}"
    with warehouse.transaction("test") as transaction:
        tables = ("forecasts", "positions", "risk", "contributions", "distributions")
        frames = {
            t: transaction.sql(f"SELECT * EXCLUDE (run_id, commit_id) FROM latest.{t} {where}")
            for t in tables
        }
        for table, frame in frames.items():
            transaction.add(table, frame.assign(**{k: v for k, v in changes.items() if k in frame}))


def test_the_command_writes_beside_the_warehouse_only_reads_and_names_what_it_leaves_out(filled, monkeypatch):
    for name, cap in (("MAX_FORECASTS", 1), ("MAX_LEVELS", 1), ("MAX_ASSETS", 2), ("MAX_DAYS_IN_ALL", 100)):
        monkeypatch.setattr(contents, name, cap)
    stored = filled.stored_bytes()
    assert str(filled.folder / "report.html") in filled.run("report").ok().out
    assert filled.stored_bytes() == stored
    text = text_of(filled.folder / "report.html")
    assert "The last 100 of 270 days" in text
    assert "The 2 largest contributors of 3" in text
    assert re.search("Left out.*main · historical.*3-day 99%", text)


def test_a_report_that_cannot_be_written_leaves_nothing_behind(filled, tmp_path):
    assert "ends in .html" in filled.run("report", "-o", filled.config).err
    (tmp_path / "tailwatch.toml").write_text(filled.config.read_text())
    refused = tailwatch("report", "-c", tmp_path / "tailwatch.toml")
    assert (refused.code, "tailwatch run" in refused.err) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["tailwatch.toml"]


def test_a_warehouse_with_only_failures_shows_them(tmp_path):
    warehouse = Warehouse(tmp_path / "results")
    store(
        warehouse,
        "failures",
        as_of=NEXT_MORNING,
        portfolio="p",
        model="m",
        cause="input",
        message="Too short",
    )
    text = text_of(write_report(warehouse))
    assert "No forecast yet" in text
    assert "Too short" in text


def test_the_causes_on_the_first_screen_add_up_to_the_change(forecast, filled):
    before, after = (risk_of(filled, day, confidence=0.95)["var"] for day in ("2021-07-12", LAST))
    answer = comparison.change_answer(forecast, LEVEL)
    assert (answer.headline, answer.aside) == (points(after - before), "since 2021-07-12")
    assert sum(bar.size for bar in answer.bars) == pytest.approx(after - before)


def test_the_driver_is_the_largest_contributor_and_a_hedge_is_negative(forecast, filled):
    parts = filled.sql(
        f"""SELECT asset, component_var FROM contributions WHERE as_of = '{LAST}' AND portfolio = 'main'
        AND model = 'default' AND horizon_days = 1 AND confidence = 0.95"""
    ).set_index("asset")["component_var"]
    answer = positions.drivers_answer(forecast, LEVEL)
    assert answer.headline == parts.idxmax()
    assert {bar.label: bar.size for bar in answer.bars} == parts.to_dict()
    assert parts[NUMBER] < 0


def test_limits_are_held_against_the_forecast_that_they_watch(forecast, filled):
    risk, answer = risk_of(filled), limits.breach_answer(forecast)
    assert (answer.tone, answer.headline) == ("bad", "Yes: the ES limit")
    assert [bar.size for bar in answer.bars] == pytest.approx([risk.es_amount / 1000, risk["var"] / 0.5])
    forecast.limit_uses.clear()
    forecast.reader.settings["limits"].clear()
    assert limits.breach_answer(forecast).tone == "unknown"


def test_the_verdict_is_that_of_the_backtest_command(copy, filled):
    (copy.path.parent / "tailwatch.toml").write_text(filled.config.read_text())
    printed = " ".join(
        tailwatch("backtest", "--format", "csv", "-c", copy.path.parent / "tailwatch.toml").ok().out.split()
    )
    assert answer_on(copy, trust).lines[0].text in printed


def test_a_record_under_other_settings_earns_no_trust(copy):
    store_again(copy, f"as_of = '{LAST}'", settings_hash="new")
    answer = answer_on(copy, trust)
    assert (answer.tone, answer.headline) == ("unknown", "Not tested yet")
    assert "other settings: 269 earlier forecasts" in words_of(answer)
    assert "The settings changed" in words_of(
        answer_on(copy, lambda forecast: comparison.change_answer(forecast, LEVEL))
    )


@pytest.mark.parametrize("last_without_outcome", [LAST, "2021-07-07"])
def test_an_old_record_is_called_old_despite_a_few_fresh_outcomes(copy, last_without_outcome):
    store_again(copy, f"as_of BETWEEN '2021-04-01' AND '{last_without_outcome}'", fingerprint="no outcome")
    answer = answer_on(copy, trust)
    assert answer.tone != "good"
    assert "The record stops at 2021-04-01" in words_of(answer)


def test_a_var_that_is_far_too_low_is_not_trusted(copy):
    store_again(copy, "true", var=0.002)
    answer = answer_on(copy, trust)
    assert (answer.tone, answer.headline) == ("bad", "No: it understates the risk")
    assert "traffic light is red" in words_of(answer)


def test_an_active_var_with_a_red_traffic_light_has_not_held(forecast):
    card = Scorecards([(forecast, LEVEL)]).card(forecast, LEVEL)
    red = traffic_light(np.arange(250) < 40, 0.05)
    answer = benchmark._trust_answer(replace(card, grade="pass", traffic_light=red))
    assert (answer.tone, answer.headline) == ("bad", "Recent breaches are too frequent")


def test_only_fresh_figures_are_called_fresh(forecast):
    forecast.diagnostics.clear()
    assert data_quality(forecast).tone == "good"
    stale = data.quality_answer(forecast, dt.date(2021, 7, 23))
    assert (stale.tone, stale.headline) == ("warn", "The figures are 10 days old")
    forecast.diagnostics.append(warning("fit_fallback", "The fit fell back to EWMA."))
    assert (data_quality(forecast).tone, data_quality(forecast).headline) == ("warn", "1 warning to look at")


def test_a_failed_latest_forecast_comes_first(copy):
    store(copy, "failures", as_of=NEXT_MORNING, portfolio="main", model="default", cause="error", message="x")
    answer = answer_on(copy, data_quality)
    assert (answer.tone, answer.headline) == ("bad", "The latest forecast failed")


def test_a_finding_on_a_day_of_an_earlier_release_counts_only_inside_its_window(copy):
    store_again(copy, f"as_of = '{LAST}'", revision=None, fingerprint="of an earlier release")

    def found_on(day):
        texts = {"kind": "jump", "action": "warn", "message": "m", "remedy": "r"}
        store(copy, "findings", asset=NUMBER, date=day, last_date=day, **texts)
        return words_of(answer_on(copy, data_quality))

    assert "no open finding" in found_on(dt.date(2020, 8, 3))
    assert f"{NUMBER} 2021-05-03: m" in found_on(dt.date(2021, 5, 3))
