import numpy as np
import pytest
from scipy import stats

from tests.projects import generated_prices

LOGNORMAL = 'window = 300\ninnovations = "normal"\ntails = "parametric"\ncopula = "gaussian"'


def test_a_shock_matches_the_gaussian_closed_form_even_for_an_asset_not_held(project):
    project.edit("window = 300", LOGNORMAL)
    project.edit("paths = 2000", "paths = 100_000")
    project.append(
        "[portfolios.short_b]\nweights = { B = -1 }\n[portfolios.pair]\nweights = { A = 0.5, B = 0.5 }"
    )
    project.run("run").ok()
    a, b, _ = project.view("marginals").itertuples()
    rho = project.sql("FROM correlations WHERE portfolio = 'pair'")["correlation"].item()
    shocked = (
        project.run("stress", "shock", "A=-3%", "--portfolio", "short_b", "--format", "csv").frame().iloc[-1]
    )
    z = (np.log(0.97) - a.next_mean) / a.next_sigma
    mean, sigma = b.next_mean + b.next_sigma * rho * z, b.next_sigma * np.sqrt(1 - rho**2)
    assert shocked["var"] == pytest.approx(
        np.expm1(mean + sigma * stats.norm.ppf(0.99)), abs=3 * shocked["var_se"]
    )
    assert shocked["expected_return"] == pytest.approx(-np.expm1(mean + sigma**2 / 2), abs=3 * sigma / 316)
    assert shocked["probability"] == pytest.approx(2 * stats.norm.cdf(z))
    parts = project.view("stress_shock_assets")
    assert parts["contribution"].tolist() == pytest.approx([0, shocked["expected_return"]], rel=1e-5)


def test_a_shock_beyond_a_bounded_tail_is_answered_in_proportion_and_says_so(project):
    project.edit("window = 300", 'window = 300\ntails = "empirical"\n[models.historical]')
    outcome = project.run("stress", "shock", "A=-0.15", "B=-0.1").ok()
    for words in ("Beyond the data", "extrapolation", "historical has no copula"):
        assert words in outcome.err
    assert "A -15%, B -10%" in outcome.out and "beyond the data" in " ".join(outcome.out.split())
    before = project.stored_bytes()
    project.run("stress", "shock", "B=-0.1", "A=-0.15").ok()
    assert project.stored_bytes() == before


def test_a_held_shock_and_chosen_scenarios_are_printed_and_stored(project):
    assert "the rest held  -10.00%  -100,000" in project.run("stress", "shock", "A=-20%", "--hold").ok().out
    project.append('[stress]\nscenarios = ["prices_down_10", "june", "lehman_2008"]')
    project.append("[scenarios.june]\nfrom = 2020-06-01\nto = 2020-06-30")
    assert "lehman_2008: No result" in " ".join(project.run("run", "--verbose").ok().out.split())
    june = (project.prices.loc["2020-06-30"] / project.prices.loc["2020-06-01"] - 1) @ [0.5, 0.3, 0.2]
    stored = project.view("stress_scenarios")
    np.testing.assert_allclose(stored["amount"], [1e6 * june, np.nan, -1e5])
    asked = project.run("stress", "scenario", "june", "--format", "csv").frame()
    assert asked["total_return"].item() == pytest.approx(june)
    assert len(project.sql("FROM history.stress_scenarios")) == 3


def test_a_hedged_book_in_quantities_can_be_shocked_and_verified(project):
    last = project.prices.iloc[-1]
    held = f"quantities = {{ A = {100 / last['A']}, B = {-95 / last['B']} }}"
    project.edit("weights = { A = 0.5, B = 0.3, C = 0.2 }\nvalue = 1_000_000", held)
    shocked = project.run("stress", "shock", "A=-2%", "B=-1%", "--format", "csv").frame()
    assert shocked["expected_return"].iloc[0] == pytest.approx((-2 + 0.95) / 5, rel=1e-5)
    project.run("run").ok()
    assert "exactly" in project.run("verify").ok().out


def test_a_replay_is_todays_weights_bought_and_held(project):
    project.edit("C = 0.2", "C = -0.2")
    row = project.run(
        "stress", "replay", "--from", "2020-03-01", "--to", "2020-06-30", "--format", "csv"
    ).frame()
    period = project.prices["2020-02-28":"2020-06-30"]
    path = (period / period.iloc[0] - 1) @ [0.5, 0.3, -0.2]
    figures = row[["total_return", "worst_return", "worst_day_return"]].iloc[0]
    np.testing.assert_allclose(figures, [path.iloc[-1], path.min(), path.diff().min()])
    assert row["worst_day"].item() == f"{path.diff().idxmin():%Y-%m-%d}"


def test_reverse_stress_of_a_short_portfolio_finds_the_rise_that_the_regression_implies(project):
    project.write_prices(generated_prices(1001))
    project.edit("A = 0.5, B = 0.3, C = 0.2", "B = -0.6, C = -0.4")
    question = ["stress", "reverse", "--factor", "A", "--frequency", "daily", "--response", "linear"]
    outcome = project.run(*question, "--loss", 15_000, "--probabilities", "0.5,0.999").ok()
    assert "If A rises" in outcome.out
    assert max(map(len, outcome.out.splitlines())) <= 80
    returns = project.prices.pct_change()[1:]
    slope, intercept = np.polyfit(np.log1p(returns["A"]), np.log1p(returns @ [0, -0.6, -0.4]), 1)
    even, extreme = project.view("reverse_stress").itertuples()
    assert even.exact_log_move == pytest.approx((np.log(0.985) - intercept) / slope)
    assert even.move_low < np.expm1(even.exact_log_move) < even.move_high
    assert "outside observed range" in extreme.caveats


def test_questions_that_have_no_answer_exit_2_and_store_nothing(project):
    prices = project.prices.copy()
    prices.iloc[:100, 2] = np.nan
    project.write_prices(prices)
    for arguments, cause in [
        (["replay", "--from", "2020-02-03", "--to", "2020-09-01"], "no price by 2020-02-03 for C"),
        (["replay", "--from", "2021-02-03", "--to", "2022-01-01"], "no later than 2021-07-13"),
        (["shock", "A=-7"], "above -1"),
        (["shock", "D=-0.07"], "no prices for D"),
        (["shock", "A=-0.07", "--portfolio", "mian"], "Did you mean main"),
        (["reverse", "--asset", "B", "--factor", "A", "--frequency", "monthly"], "needs 30 returns, not 17"),
    ]:
        outcome = project.run("stress", *arguments)
        assert (outcome.code, project.results.exists()) == (2, False)
        assert cause in outcome.err
