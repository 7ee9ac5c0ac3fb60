"""`check` lists every line before any forecast, and a run stores the same values."""

import io

import pandas as pd
import pytest

import tailwatch
from tailwatch.forecast import digests
from tailwatch.warehouse import Warehouse
from tests.projects import Project

LAST = "2021-07-13"


def fund(tmp_path, api=None, more=(), value_of_b=1.0):
    project = Project(tmp_path, api)
    project.edit(
        "weights = { A = 0.5, B = 0.3, C = 0.2 }\nvalue = 1_000_000",
        'holdings = "held.csv"\ncurrency = "USD"',
    )
    project.append("[curves.USD]\nrate = 0.0")
    write(project, more, value_of_b)
    return project


def write(project, more=(), value_of_b=1.0):
    a, b, _ = project.prices.loc[LAST]
    lines = [
        "Symbol,ISIN,Description,Class,Quantity,Price,Market Value,Coupon,Maturity,Duration",
        f"A,US0000000018,Alpha Inc,Equity,1000,{a},{1000 * a},,,",
        f"B,US0000000026,Beta Inc,Equity,500,{b},{500 * b * value_of_b},,,",
        "STRIP,,Zero,Bond,100000,100,100000,0,2023-07-13,2.0",
    ]
    (project.folder / "held.csv").write_text("\n".join([f"Holdings as of {LAST}", *lines, *more]) + "\n")


def test_check_shows_values_durations_and_doubts_and_stores_nothing(tmp_path):
    project = fund(tmp_path, value_of_b=1.08)
    checked = project.run("check", "--format", "csv")
    rows, b = checked.frame().set_index("asset"), 500 * project.prices.loc[LAST, "B"]
    assert rows.loc["B", ["stated_value", "value"]].tolist() == pytest.approx([1.08 * b, b])
    assert rows.loc["STRIP", ["stated_duration", "duration"]].tolist() == pytest.approx([2, 2], abs=1e-6)
    assert rows["status"].tolist() == ["approximated", "modelled", "modelled", "approximated"]
    assert "in the file" in rows.loc["B", "reason"]
    assert "value_differs" in checked.err
    assert f"The holdings are of {LAST}" in project.run("check").ok().out
    with pytest.warns(UserWarning, match="value_differs"):
        returned = tailwatch.Project(project.config).check()
    assert returned["value"].tolist() == pytest.approx(rows["value"].tolist())
    assert not Warehouse(project.results).exists


def test_check_lists_the_lines_that_a_forecast_would_refuse(tmp_path):
    more = ["PROT,,Sold protection,Credit Default Swap,5000000,,1200,1,2026-06-20,", "GONE,,,Equity,1,1,1,,,"]
    project = fund(tmp_path, more=more)
    project.append('[aliases]\nGONE = ""')
    checked = project.run("check", "--format", "csv")
    rows = pd.read_csv(io.StringIO(checked.out)).set_index("asset")
    assert (checked.code, rows.loc[["A", "PROT", "GONE"], "status"].tolist()) == (
        2,
        ["modelled", "missing", "missing"],
    )
    assert "credit default swap" in rows.loc["PROT", "reason"]
    assert rows.loc["STRIP", "value"] == pytest.approx(100_000)


def test_a_run_stores_the_tie_out_and_renews_it_when_only_a_value_is_corrected(tmp_path, prefect_api):
    project = fund(tmp_path, prefect_api, value_of_b=1.08)
    query, b = "SELECT difference FROM reconciliation WHERE asset = 'B'", 500 * project.prices.loc[LAST, "B"]
    assert f"The holdings are of {LAST}" in project.run("run").ok().out
    assert project.sql(query)["difference"].tolist() == pytest.approx([-0.08 * b])
    assert project.sql("SELECT name, isin FROM positions WHERE asset = 'A'").to_numpy().tolist() == [
        ["Alpha Inc", "US0000000018"]
    ]
    page = tailwatch.Project(project.config).report().read_text(encoding="utf-8")
    assert f"holdings of {LAST}" in page
    assert "Alpha Inc" in page
    write(project)
    assert "value_differs" not in project.run("run").ok().err
    assert project.sql(query)["difference"].tolist() == pytest.approx([0], abs=1e-6)
    assert len(project.sql("FROM history.forecasts")) == 1


def test_a_day_that_an_earlier_revision_read_differently_stays_until_it_is_asked_for(
    tmp_path, prefect_api, monkeypatch
):
    project, period = fund(tmp_path, prefect_api), ("--from", LAST, "--to", LAST, "--workers", 1)
    project.run("backfill", *period).ok()
    # Other terms from the same holdings stand for a reader that has been corrected since.
    monkeypatch.setattr(digests, "STATEMENT_REVISION", digests.STATEMENT_REVISION + 1)
    project.append("[instruments.STRIP]\nmaturity = 2025-07-13")
    project.run("backfill", *period).ok()
    assert (len(project.sql("FROM history.forecasts")), len(project.view("outdated"))) == (1, 0)
    project.run("backfill", *period, "--recompute").ok()
    assert project.sql("FROM forecasts")["revision"].tolist() == [digests.STATEMENT_REVISION]


def test_a_refused_line_is_named_where_there_are_curves_but_no_prices(tmp_path):
    project = fund(tmp_path, more=["PROT,,Sold protection,Credit Default Swap,5000000,,1200,1,2026-06-20,"])
    (project.prices / 50).set_axis(["1Y", "5Y", "10Y"], axis=1).to_csv(tmp_path / "curve.csv")
    project.edit('[[prices]]\nfile = "prices.csv"', "")
    project.edit("rate = 0.0", 'file = "curve.csv"')
    refused = project.run("var")
    assert (refused.code, "PROT: it is a credit default swap" in refused.err) == (2, True)
