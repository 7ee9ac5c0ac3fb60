import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tailwatch.flows.workers import Workers
from tailwatch.forecast.models import base, factor_copula
from tailwatch.warehouse.tables.registry import CATALOG
from tests.projects import tailwatch

DAY = "2021-06-30"


def test_a_run_fills_views_that_are_as_declared(project):
    assert "as of 2021-07-13" in project.run("run").ok().out
    for relation in CATALOG.public_relations():
        columns = project.sql(f"DESCRIBE {relation.name}")["column_name"].tolist()
        assert columns == [column.name for column in relation.columns]
    expected = {
        "risk": 16, "outcomes": 16, "contributions": 12, "marginals": 3, "copulas": 1, "correlations": 3,
        "prices": 1200, "returns": 1197, "residuals": 900, "path_quantiles": 35, "runs": 1,
    }  # fmt: skip
    assert {view: len(project.sql(f"FROM {view}")) for view in expected} == expected
    assert json.loads(project.sql("FROM runs")["settings"].item())["simulation"]["paths"] == 2000
    stored = project.sql("SELECT log_return FROM returns WHERE asset = 'B' ORDER BY date")["log_return"]
    np.testing.assert_allclose(stored, np.log(project.prices["B"]).diff()[1:], atol=1e-15)


def test_var_and_run_give_the_same_numbers(project):
    stored = project.run("run", "--as-of", DAY, "--format", "csv").frame()
    instant = tailwatch(
        *("var", project.folder / "prices.csv", "--as-of", DAY, "--weights", "C=0.2,A=0.5,B=0.3"),
        *("--value", 1e6, "--window", 300, "--paths", 2000, "--horizons", "1,5", "--confidence", "0.95,0.99"),
        *("--format", "csv"),
    ).frame()
    assert list(instant.columns) == list(stored.columns)
    same = stored.columns.drop(["run_id", "var_recalibrated", "es_recalibrated"]).tolist()
    assert_frame_equal(
        *(f[same].sort_values(same, ignore_index=True) for f in (instant, stored)), check_exact=True
    )


def test_repeating_a_run_adds_nothing_whatever_happens_to_later_prices(project):
    project.run("run", "--as-of", DAY).ok()
    before = project.stored_bytes()
    spoiled = project.prices.copy()
    spoiled.loc["2021-07-01":, "A"] = -1.0
    project.write_prices(spoiled)
    assert "already stored" in project.run("run", "--as-of", DAY).ok().err
    assert project.stored_bytes() == before


def test_changed_settings_supersede_and_the_old_rows_stay(project):
    project.run("run").ok()
    first = project.view("risk")
    project.edit("B = 0.3, C = 0.2", "B = 0.5")
    project.run("run").ok()
    assert project.view("marginals")["asset"].tolist() == ["A", "B"]
    assert len(project.view("risk")) == 12
    project.edit("B = 0.5", "B = 0.3, C = 0.2")
    project.run("run").ok()
    assert_frame_equal(project.view("risk"), first, check_exact=True)
    traced = project.sql("SELECT count(*) AS n FROM history.risk JOIN runs USING (run_id) GROUP BY commit_id")
    assert sorted(traced["n"]) == [12, 16, 16]


def test_a_revised_price_replaces_the_series_and_corrects_outcomes(project):
    project.run("run", "--as-of", "2021-07-09").ok()
    project.run("run").ok()
    revised = project.prices.copy()
    revised.loc["2021-07-12", "A"] *= 1.01
    project.write_prices(revised)
    assert "history of A differs" in project.run("run").ok().err
    assert (
        project.sql("FROM prices WHERE asset = 'A' ORDER BY date")["price"].tolist() == revised["A"].tolist()
    )
    outcome = project.sql("FROM outcomes WHERE asset = 'A' AND target_date = '2021-07-12'")
    np.testing.assert_allclose(outcome["realized_return"], [revised["A"].pct_change()["2021-07-12"]] * 2)


def test_portfolios_and_models_share_their_fits(project, monkeypatch):
    fitted = []
    fit_window = base.fit_window
    monkeypatch.setattr(
        base, "fit_window", lambda window: fitted.append(window.factor.name) or fit_window(window)
    )
    project.append("[portfolios.pair]\nweights = { A = 1, B = -1 }")
    project.append('[models.drifting]\nwindow = 300\ndrift = "sample"')
    monkeypatch.setattr("tailwatch.flows.forecasting.MAX_FIT_TASKS", 1)
    project.run("run").ok()
    assert sorted(filter(str.isupper, fitted)) == ["A", "B", "C"]  # the others load the kernels
    assert len(project.view("copulas")) == 4


def test_each_stage_of_a_fit_is_a_task_and_one_that_fails_spares_other_models(project, monkeypatch):
    def fail_on_a_pair(sample, find=factor_copula.find_common_factors):
        if sample.factors[0].name == "B":
            raise ArithmeticError("no such luck")
        return find(sample)

    def submit(self, task, submit=Workers.submit, **arguments):
        names.append(task.name)
        return submit(self, task, **arguments)

    names = []
    monkeypatch.setattr(factor_copula, "find_common_factors", fail_on_a_pair)
    monkeypatch.setattr(Workers, "submit", submit)
    project.append("[portfolios.pair]\nweights = { B = 1, C = 1 }")
    project.append('[models.papers]\nwindow = 300\nmethod = "copula"')
    assert "ArithmeticError: no such luck" in project.run("run").err
    assert project.view("failures")[["portfolio", "model"]].to_numpy().tolist() == [["pair", "default"]]
    assert len(project.view("copulas")) == 3
    stages = ["find-common-factors", "fit-marginal", "fit-component", "fit-factor-copula", "fit-copula"]
    assert list(dict.fromkeys(names)) == [*stages, "draw-fan", "simulate-paths"]


def test_a_broken_portfolio_does_not_stop_the_others(project):
    project.append("[portfolios.typo]\nweights = { Z = 1 }")
    outcome = project.run("run")
    assert (outcome.code, "Portfolio main" in outcome.out) == (2, True)
    assert "Portfolio typo: There are no prices for Z" in outcome.err
    assert project.view("failures")["portfolio"].tolist() == ["typo"]
    assert project.sql("FROM runs")["status"].tolist() == ["partly_failed"]


def test_a_weekend_stands_for_its_friday(project):
    assert "as of 2021-07-02" in project.run("run", "--as-of", "2021-07-04").ok().out


def test_bad_input_exits_2_names_the_cause_and_stores_nothing(project):
    project.run("run", "--as-of", DAY).ok()
    before, settings, prices = project.stored_bytes(), project.config.read_text(), project.prices
    zero = prices.copy()
    zero.loc["2021-05-03", "B"] = 0
    cases = [
        (settings.replace("C = ", "CC = "), prices, (), "no prices for CC"),
        (settings.replace("paths", "path"), prices, (), "simulation.path. Did you mean paths"),
        (settings, prices[-120:], (), "Too short a history"),
        (settings, prices.assign(B=5.0), (), "100% of the window's returns are zero"),
        (settings, zero, (), "B 2021-05-03"),
        (settings, prices, ("--as-of", "2021-07-14"), "outside the data"),
        (settings, prices, ("--as-of", "1999-01-01"), "outside the data"),
    ]
    for text, frame, arguments, cause in cases:
        project.config.write_text(text)
        project.write_prices(frame)
        outcome = project.run("run", *arguments)
        assert (outcome.code, outcome.out) == (2, "")
        assert cause in outcome.err
        assert project.stored_bytes() == before


@pytest.mark.outside_client
def test_a_plain_client_elsewhere_reads_real_results_while_a_second_run_commits(project, reference_data):
    prices = reference_data / "universe" / "us_20_stocks.csv.gz"
    project.config.write_text(f'[[prices]]\nfile = "{prices}"\n[portfolios.main]\nweights = "equal"')
    project.run("run", "--as-of", "2020-03-16").ok()
    client = (
        "import duckdb, sys\n"
        "counts = None\n"
        "while counts != (2, 252, 40):\n"
        "    with duckdb.connect(sys.argv[1], read_only=True) as db:\n"
        "        both = '(SELECT count(*) FROM runs), (SELECT count(*) FROM risk)'\n"
        "        query = f'SELECT {both}, count(*) FROM marginals'\n"
        "        counts = db.execute(query).fetchall()[0]\n"
        "    assert counts in [(1, 126, 20), (2, 252, 40)], counts\n"
        "    print(flush=True)\n"
    )
    command = [sys.executable, "-c", client, project.results / "risk.duckdb"]
    with subprocess.Popen(command, cwd="/", stdout=subprocess.PIPE) as reader:
        try:
            reader.stdout.readline()
            project.run("run").ok()
            assert reader.wait(60) == 0
        finally:
            reader.kill()


def test_a_euro_portfolio_of_bmw_tesla_and_bitcoin(project, reference_data):
    files = [reference_data / name for name in ("papers/bmw_tesla_facebook.csv", "universe/BTC-USD.csv")]
    ecb = reference_data / "universe" / "ecb_rates.csv"
    project.config.write_text(f"""
        prices = [
            {{ file = "{files[0]}", currency = "USD", currencies = {{ BMW = "EUR" }} }},
            {{ file = "{files[1]}", currency = "USD" }},
        ]
        rates = [{{ file = "{ecb}", base = "EUR" }}]
        portfolios.main = {{ currency = "EUR", weights = {{ BMW = 0.5, TSLA = 0.3, BTC-USD = 0.2 }} }}
        simulation = {{ paths = 1000, horizons = [1], confidence = [0.99] }}
    """)
    project.run("backfill", "--from", "2018-03-26", "--to", "2018-06-01").ok()
    stocks, bitcoin, rates = (
        pd.read_csv(f, index_col=0, parse_dates=True).sort_index() for f in (*files, ecb)
    )
    days = stocks[["BMW", "TSLA"]].dropna(how="all").index
    closes = stocks.assign(BTC=bitcoin["Adj Close"]).ffill()
    dollar = rates["USD"].reindex(days, method="ffill")
    euros = pd.DataFrame(
        {"BMW": closes["BMW"], "TSLA": closes["TSLA"] / dollar, "BTC": closes["BTC"] / dollar}
    )
    expected = (euros.loc[days].pct_change() @ [0.5, 0.3, 0.2]).shift(-1)["2018-03-26":"2018-06-01"]
    outcomes = project.sql("FROM outcomes WHERE asset IS NULL ORDER BY as_of")
    assert outcomes["as_of"].tolist() == expected.index.tolist()
    np.testing.assert_allclose(outcomes["realized_return"], expected, atol=1e-12)
    on_a_us_holiday = project.sql("FROM outcomes WHERE asset = 'TSLA' AND target_date = '2018-05-28'")
    assert on_a_us_holiday["realized_return"].isna().tolist() == [True]


@pytest.mark.parametrize("kind", ["weight", "quantity"])
def test_each_day_uses_the_holdings_known_on_it(project, kind):
    rows = ["2021-06-01,A,0.6", "2021-06-01,B,0.4", "2021-07-05,A,1.5", "2021-07-05,C,-0.5"]
    (project.folder / "held.csv").write_text("\n".join([f"date,asset,{kind}", *rows]))
    project.edit("weights = { A = 0.5, B = 0.3, C = 0.2 }\nvalue = 1_000_000", 'holdings = "held.csv"')
    project.run("backfill", "--from", "2021-07-02", "--to", "2021-07-05").ok()
    earned = project.prices.pct_change().shift(-1)
    for day, held in {"2021-07-02": {"A": 0.6, "B": 0.4}, "2021-07-05": {"A": 1.5, "C": -0.5}}.items():
        weights = pd.Series(held)
        if kind == "quantity":
            weights *= project.prices.loc[day, list(held)]
            weights /= weights.sum()
        query = "FROM outcomes WHERE as_of = ? AND horizon_days = 1 AND confidence = 0.99 ORDER BY asset"
        returns = earned.loc[day, list(held)]
        expected = [*(np.sign(weights) * returns), weights @ returns]
        np.testing.assert_allclose(project.sql(query, [day])["realized_return"], expected)
