from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from tailwatch.forecast.model_spec import model_specs
from tailwatch.forecast.pipeline import make_forecast
from tailwatch.forecast.plan import plan_forecast
from tailwatch.monitoring.rule_figures import plan_rule_figures
from tests.application.days import opened, store_days
from tests.projects import Project, generated_prices

HELD = "weights = { A = 0.5, B = 0.3, C = 0.2 }"


def fund(folder, rules, prices=None, window=300):
    project = Project(folder, None, prices=prices)
    project.edit(HELD, f"{HELD}\n{rules}")
    project.edit("window = 300", f"window = {window}")
    return project


def result(project, test):
    return project.sql("FROM compliance WHERE test = ? ORDER BY as_of", [test]).iloc[-1]


def figures(project):
    """The last day's row of `rule_figures`, with nothing stored."""
    settings, (portfolio, *_) = opened(project)
    plan = plan_forecast(portfolio, model_specs(settings)[0], portfolio.last_day, None)
    plan = replace(plan, derived_measures=(plan_rule_figures(settings, portfolio, plan),))
    return make_forecast(plan).derived_rows[0]["rule_figures"][0]


def test_a_year_in_which_a_fund_breaches_is_cured_and_breaches_again(tmp_path):
    prices = generated_prices(1020, ("A",))
    project = fund(tmp_path, 'rules = "18f-4"\nreference = "A"', prices, window=756)
    project.edit(HELD, 'holdings = "held.csv"')
    project.edit("window = 756", 'window = 756\nmethod = "historical"')
    project.edit("paths = 2000\nhorizons = [1, 5]", "paths = 500\nhorizons = [1]")
    days = prices.index[-260:]
    leverage = pd.Series([1, 2, 2.2, 1.5, 3, 1], days[[0, 20, 100, 103, 200, 230]], name="weight")
    leverage.to_frame().assign(asset="A").to_csv(tmp_path / "held.csv")

    raised = [alert for end in (203, 260) for alert in store_days(project, slice(0, end))]
    told = [(days.get_loc(str(alert.as_of)), alert.kind) for alert in raised if "rule" in alert.kind]
    breach, overdue, cured = "rule_breach", "rule_overdue", "rule_cured"
    assert told == [(100, breach), (103, cured), (200, breach), (205, overdue), (230, cured)]
    tests = project.sql("FROM compliance WHERE test = 'relative_var' ORDER BY as_of")
    np.testing.assert_allclose(tests["figure"], leverage.reindex(days, method="ffill"), rtol=1e-6)
    assert tests["days_in_breach"].iloc[[99, 102, 103, 229]].tolist() == [0, 3, 0, 30]

    outcomes = project.sql("FROM outcomes WHERE asset IS NULL AND confidence = 0.99 ORDER BY as_of")["breach"]
    assert result(project, "overshootings")["figure"] == outcomes.dropna().iloc[-250:].sum() > 0
    period = project.run("compliance", "--from", days[0].date(), "--periodic", "--format", "csv").frame()
    period = period.set_index("figure")
    spread = period.loc["var_ratio", ["lowest", "highest", "average", "median", "days_over"]].astype(float)
    np.testing.assert_allclose(spread, [1, 3, tests["figure"].mean(), 1.5, 33], rtol=1e-6)
    assert period.loc["overshootings", "days_over"] == outcomes.sum()
    checked = project.run("compliance", "--as-of", days[210].date(), "--check")
    assert checked.code == 1 and "Form N-RN" in " ".join(checked.out.split())


@pytest.mark.parametrize("method", ["copula", "factor-copula", "historical", "filtered"])
def test_the_rules_var_holds_no_expected_gain_however_fast_prices_have_risen(tmp_path, method):
    shocks = np.random.default_rng(0).permutation(norm.ppf((np.arange(1000) + 0.5) / 1000))
    prices = pd.DataFrame({"A": np.exp(np.cumsum(0.004 + 0.01 * shocks))}, generated_prices(1000).index)
    project = fund(tmp_path, 'rules = "ucits"', prices, window=f'1000\nmethod = "{method}"')
    project.edit(HELD, "weights = { A = 1 }")
    project.edit("paths = 2000", "paths = 20000")
    deviation = 0.01 * 20**0.5
    # The drift would take 8 points off; the model's volatility of the day is known to about a tenth.
    expected = -np.expm1(norm.ppf(0.01) * deviation - deviation**2 / 2)
    assert figures(project)["var"] == pytest.approx(expected, rel=0.1)


def test_rules_and_their_horizon_are_added_to_a_record_without_redoing_or_splitting_it(tmp_path):
    project = Project(tmp_path, None)
    project.edit("horizons = [1, 5]\nconfidence = [0.95, 0.99]", "horizons = [5]\nconfidence = [0.95]")
    project.prices.iloc[-2:] *= 0.9
    project.write_prices(project.prices)
    store_days(project, slice(-4, -1))
    before = project.sql("FROM history.forecasts ORDER BY as_of")
    project.edit(HELD, f'{HELD}\nrules = "ucits"')
    project.edit("horizons = [5]", "horizons = [5, 20]")
    store_days(project, slice(-4, None))
    after = project.sql("FROM history.forecasts ORDER BY as_of")
    pd.testing.assert_frame_equal(after[:3], before)
    assert (len(after), after["settings_hash"].nunique()) == (4, 1)
    overshootings = project.sql("FROM compliance WHERE test = 'overshootings' ORDER BY as_of")
    assert overshootings["figure"].tolist() == [0, 0, 1, 1] and overshootings["passed"].isna().all()


def test_a_young_asset_takes_a_disclosed_proxy_and_too_young_a_fund_has_no_result(tmp_path):
    prices = generated_prices(900)
    prices.iloc[:500, 2] = np.nan
    project = fund(tmp_path, 'rules = "18f-4"', prices, window='"3y"')
    project.append('[proxies]\nC = "A"')
    row = figures(project)
    assert row["var"] > 0 and "C is proxied" in row["notes"]

    young = fund(tmp_path / "young", 'rules = "18f-4"', window=756)
    assert "rule_unknown" in [alert.kind for alert in store_days(young)]
    test = result(young, "absolute_var")
    assert pd.isna(test["passed"]) and "needs 3 years of history" in test["notes"]


def test_a_leveraged_reference_lets_nothing_pass(tmp_path):
    project = fund(tmp_path, 'rules = "ucits"\nvar_test = "relative"\nreference = "index"')
    project.append("[portfolios.index]\nweights = { A = 2 }")
    row = figures(project)
    assert np.isnan(row["reference_var"]) and "must not be leveraged" in row["notes"]
