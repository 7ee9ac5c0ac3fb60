import numpy as np
import pandas as pd
import pytest

import tailwatch
from tailwatch.errors import InputError
from tests.application.days import store_days
from tests.projects import Project, generated_prices

METHODS = ["factor-copula", "copula", "historical"]


def project_of(folder, method="factor-copula", benchmark="INDEX", prices=None):
    project = Project(folder, None, prices=market() if prices is None else prices)
    project.edit("window = 300", f'window = 300\nmethod = "{method}"')
    return against(project, benchmark) if benchmark else project


def against(project, benchmark):
    project.edit("value = 1_000_000", f'value = 1_000_000\nbenchmark = "{benchmark}"')
    return project


def market():
    prices = generated_prices(assets="ABCDE")
    return prices.assign(INDEX=100 * (1 + prices.pct_change().fillna(0).mean(axis=1)).cumprod())


def whole(project, portfolio):
    return project.sql("FROM risk WHERE asset IS NULL AND portfolio = ? ORDER BY ALL", [portfolio])


@pytest.mark.parametrize("method", METHODS)
def test_active_risk_is_that_of_the_long_and_short_book_and_of_itself_none(tmp_path, method):
    project = project_of(tmp_path, method, "other")
    project.append(
        '[portfolios.other]\nweights = { A = 0.2, B = 0.4, C = 0.1 }\nbenchmark = "other"\n'
        "[portfolios.gap]\nweights = { A = 0.3, B = -0.1, C = 0.1 }"
    )
    store_days(project)
    active, own = project.view("active_risk").groupby("portfolio"), whole(project, "main")
    main, itself = active.get_group("main"), active.get_group("other")
    figures = ["active_var", "active_es", "tracking_error"]
    np.testing.assert_allclose(main[figures], whole(project, "gap")[["var", "es", "volatility"]], rtol=1e-5)
    other = whole(project, "other")
    np.testing.assert_allclose(main["var_ratio"], own["var"] / other["var"], rtol=1e-6)
    covariance = (
        own["volatility"] ** 2 + other["volatility"] ** 2 - whole(project, "gap")["volatility"] ** 2
    ) / 2
    np.testing.assert_allclose(main["beta"], covariance / other["volatility"] ** 2, rtol=1e-5)
    assert (itself[figures] == 0).all(axis=None)
    np.testing.assert_allclose(itself[["beta", "var_ratio"]], 1)
    parts = project.sql("FROM active_contributions WHERE portfolio = 'main'")
    sums = parts.groupby(["horizon_days", "confidence"]).sum(numeric_only=True)
    np.testing.assert_allclose(sums[["component_var", "component_es"]], main[figures[:2]], rtol=1e-6)
    np.testing.assert_allclose(sums[["weight", "benchmark_weight"]], 1)


@pytest.mark.parametrize("method", METHODS[:2])
def test_a_benchmark_reaches_stored_days_and_moves_nothing(tmp_path, method):
    project, fresh = project_of(tmp_path, method, None), project_of(tmp_path / "fresh", method)
    store_days(project, slice(-3, None))
    record = project.sql("FROM history.forecasts")
    store_days(against(project, "INDEX"), slice(-3, None))
    store_days(fresh, slice(-3, None))
    pd.testing.assert_frame_equal(project.sql("FROM history.forecasts"), record)
    for view in ("risk", "forecasts", "active_risk", "active_outcomes"):
        pd.testing.assert_frame_equal(project.view(view), fresh.view(view))
    assert project.view("active_risk")["notes"].notna().all() == (method == "copula")
    assert project.sql("FROM active_contributions WHERE asset = 'INDEX' AND abs(component_var) > 1e-9").empty


def test_an_index_of_just_the_holdings_leaves_almost_no_active_risk(tmp_path):
    project = project_of(tmp_path)
    project.edit("{ A = 0.5, B = 0.3, C = 0.2 }", "{ A = 0.2, B = 0.2, C = 0.2, D = 0.2, E = 0.2 }")
    store_days(project)
    day = project.view("active_risk").query("horizon_days == 1")
    assert (day["active_var"] < 0.03 * day["benchmark_var"]).all()
    np.testing.assert_allclose(day["beta"], 1, atol=0.01)


def test_outcomes_follow_the_portfolios_days_and_corrected_prices_and_are_scored(tmp_path):
    prices = market()
    prices.loc[prices.index[[-20, -4]], "INDEX"] = np.nan
    project = project_of(tmp_path, "historical", prices=prices)

    def check():
        closes = project.prices.ffill()
        returns = (closes.shift(-5) / closes - 1).iloc[-12:]
        expected = returns[["A", "B", "C"]] @ [0.5, 0.3, 0.2] - returns["INDEX"]
        rows = project.view("active_outcomes").query("horizon_days == 5 and confidence == 0.95")
        np.testing.assert_allclose(rows["active_return"], expected, atol=1e-9)
        assert (
            rows["breach"].iloc[:7].tolist() == (-expected.to_numpy() > rows["active_var"]).iloc[:7].tolist()
        )

    store_days(project, slice(-12, None))
    check()
    scores = tailwatch.backtest(project.config, horizons=[1], confidence=[0.95], active=True)
    assert scores[["benchmark", "n_forecasts", "n_tested"]].to_numpy().tolist() == [["INDEX", 12, 11]]
    assert "Portfolio main against INDEX" in project.run("backtest", "--no-assets").ok().out
    assert len(project.view("active_backtests")) == 4 and project.view("backtests")["asset"].isna().all()

    prices.loc[prices.index[-2], "INDEX"] *= 1.01
    project.write_prices(prices)
    store_days(project)
    check()
    assert project.view("active_backtests").empty
    assert project.view("outdated")["as_of"].tolist() == [prices.index[-2]]
    store_days(project, slice(-2, None))
    assert project.view("outdated").empty


def test_a_foreign_benchmark_is_counted_in_the_portfolios_currency(tmp_path):
    project = project_of(tmp_path, "historical", "abroad")
    rates = generated_prices(assets=["USD"], seed=1) / 100
    rates.to_csv(tmp_path / "rates.csv")
    project.edit('"prices.csv"', '"prices.csv"\ncurrency = "EUR"\ncurrencies = { INDEX = "USD" }')
    project.append(
        '[[rates]]\nfile = "rates.csv"\nbase = "EUR"\n[portfolios.abroad]\nquantities = { INDEX = 7 }\n'
        '[portfolios.converted]\nweights = { INDEX = 1 }\ncurrency = "EUR"'
    )
    store_days(project, slice(-2, None))
    np.testing.assert_allclose(
        project.view("active_risk")["benchmark_var"], whole(project, "converted")["var"], rtol=1e-5
    )
    in_euros = project.prices["INDEX"] / rates["USD"]
    earned = project.view("active_outcomes")["benchmark_return"].dropna()
    assert earned.tolist() == pytest.approx([in_euros.pct_change().iloc[-1]] * 2)


@pytest.mark.parametrize("missing", [1, 30])
def test_a_benchmark_that_is_late_or_has_stopped_says_so_and_spares_the_forecast(tmp_path, missing):
    prices = market()
    prices.loc[prices.index[-missing:], "INDEX"] = np.nan
    project = project_of(tmp_path, prices=prices)
    store_days(project)
    active = project.view("active_risk")
    assert len(whole(project, "main")) == len(active) == 4 and active["active_var"].isna().all()
    assert "No risk could be measured against INDEX" in active["notes"][0]
    project.write_prices(market())
    store_days(project)
    assert project.view("active_risk")["active_var"].notna().all()
    project.edit('"INDEX"', '"INDX"')
    with pytest.raises(InputError, match="Did you mean INDEX"):
        store_days(project)


def test_a_benchmark_with_too_few_days_in_common_says_so_and_spares_the_forecast(tmp_path):
    """Historical simulation finds this out only when it draws the joint scenarios, after the fit."""
    prices = market()
    prices.loc[prices.index[-8::-7], "INDEX"] = np.nan
    project = project_of(tmp_path, "historical", prices=prices)
    alone = project_of(tmp_path / "alone", "historical", None, prices)
    for one in (project, alone):
        one.edit("window = 300", "window = 110")
        store_days(one)
    pd.testing.assert_series_equal(whole(project, "main")["var"], whole(alone, "main")["var"])
    active = project.view("active_risk")
    assert len(active) == 4 and active["active_var"].isna().all()
    (message,) = project.sql("FROM diagnostics WHERE code = 'unusable_benchmark'")["message"]
    assert "trading days in common" in message
    tried = project.run("what-if", "A=1%", "--portfolio", "main", "--format", "csv")
    assert tried.frame()["active_var_after"].isna().all() and "trading days in common" in tried.err
