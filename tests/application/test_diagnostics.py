"""The view `diagnostics` says whose each warning is, how large, and whether it still stands."""

from datetime import date

import pytest

import tailwatch
from tailwatch.diagnostics import Diagnostic, describe
from tests.application.days import store_days
from tests.projects import Project, generated_prices

SPIKE = "2021-03-01"


@pytest.fixture
def project(tmp_path):
    """A's price has a spike. The portfolio `other` does not hold it."""
    prices = generated_prices()
    prices.loc[SPIKE, "A"] *= 1.4
    project = Project(tmp_path, None, prices=prices)
    project.append(
        "[portfolios.other]\nweights = { B = 1 }\n[portfolios.little]\nweights = { A = -0.1, B = 1.1 }"
    )
    return project


def on_prices(project):
    return project.sql("FROM diagnostics WHERE subject = 'A' ORDER BY portfolio")


def test_a_finding_is_told_to_each_portfolio_that_it_bears_on_with_its_share(project):
    store_days(project)
    told = on_prices(project)
    assert told[["portfolio", "code", "severity"]].to_numpy().tolist() == [
        ["little", "spike", "warning"],
        ["main", "spike", "warning"],
    ]
    assert told["share"].tolist() == pytest.approx([0.1, 0.5])
    finding = project.view("findings").iloc[0]
    assert told[["message", "remedy"]].iloc[0].tolist() == [finding["message"], finding["remedy"]]


def test_the_remedy_turns_the_warning_into_a_note_without_a_new_forecast(project):
    store_days(project)
    made, remedy = project.sql("FROM history.forecasts"), on_prices(project)["remedy"][0]
    project.append(remedy[remedy.index("[[quality.accept]]") :])
    store_days(project)
    assert on_prices(project)["severity"].tolist() == ["note", "note"]
    assert project.sql("FROM history.forecasts").equals(made)


def test_a_corrected_price_takes_its_warning_away(project):
    store_days(project)
    project.write_prices(generated_prices())
    store_days(project)
    assert on_prices(project).empty


def test_a_failure_is_an_error_until_the_day_is_made(project, prefect_api):
    project.edit("window = 300", "window = 300\nmin_window = 300")
    project.write_prices(project.prices.assign(C=project.prices["C"]["2021-06-01":]))
    project.append("[quality]\nmax_proxied_share = 0")
    assert project.run("run").code
    errors = "SELECT DISTINCT portfolio FROM diagnostics WHERE severity = 'error'"
    assert project.sql(errors)["portfolio"].tolist() == ["main"]
    project.write_prices(generated_prices())
    project.run("run").ok()
    assert project.sql(errors).empty


def shares_of(result):
    warned = result.diagnostics.query("severity == 'warning'")
    return dict(zip(warned["code"], warned["share"], strict=True))


def test_a_risk_that_is_left_out_is_a_warning_with_its_share(tmp_path):
    project = Project(tmp_path, None)
    (tmp_path / "held.csv").write_text("asset,quantity,value\nBOND,300000,\nFUT,1,\nB,1,\nPRIVATE,10,600000")
    project.edit("weights = { A = 0.5, B = 0.3, C = 0.2 }", 'holdings = "held.csv"\ncurrency = "USD"')
    project.append(
        """[aliases]\nPRIVATE = ""\n[curves.USD]\nrate = 0.0\n[instruments]
        BOND = { type = "bond", coupon = 0, maturity = 2046-07-13 }
        FUT = { type = "future", underlying = "A" }"""
    )
    shares = shares_of(tailwatch.Project(project.config).estimate())
    assert shares.keys() == {"flat_rate", "left_out", "no_multiplier"}
    assert shares["flat_rate"] == pytest.approx(0.3)


@pytest.mark.parametrize(("base", "quoted"), [("EUR", "USD"), ("USD", "EUR")])
def test_a_bad_exchange_rate_has_the_share_of_what_it_converts(tmp_path, base, quoted):
    project, rate = Project(tmp_path, None), generated_prices(assets=[quoted], seed=1) ** 0.3 / 4
    rate.loc[SPIKE] *= 1.3
    rate.to_csv(tmp_path / "rates.csv")
    project.edit('file = "prices.csv"', 'file = "prices.csv"\ncurrency = "EUR"\ncurrencies = { A = "USD" }')
    project.edit("value = 1_000_000", 'currency = "EUR"')
    project.append(f'[[rates]]\nfile = "rates.csv"\nbase = "{base}"')
    assert shares_of(tailwatch.Project(project.config).estimate())["spike"] == pytest.approx(0.5)


def test_a_list_that_is_cut_short_keeps_the_largest_matter():
    small = [
        Diagnostic("spike", "warning", "m", None, f"S{n}", date(2021, 2, n), None, "a", 0.01) for n in (1, 2)
    ]
    large = Diagnostic("spike", "warning", "m", None, "LARGE", date(2020, 1, 1), None, "a", 0.9)
    assert describe([*small, large], limit=1)[0].splitlines()[1] == "  LARGE 2020-01-01: m [90.0% of a]"


def test_what_if_warns_of_what_a_trade_brings_at_the_size_that_it_would_have(tmp_path):
    prices = generated_prices(assets=("A", "B", "C", "JUMP", "YOUNG"))
    prices.loc[: prices.index[-30], "YOUNG"] = None
    prices.loc[prices.index[-1], "JUMP"] = 0.86 * prices["JUMP"].iloc[-2]
    project = tailwatch.Project(Project(tmp_path, None, prices=prices).config)

    def brought(trades):
        found = project.what_if(trades).diagnostics
        return {one.code: one.share for one in found if one.severity == "warning"}

    assert brought({"A": "1%"}) == {}
    assert brought({"JUMP": "30%"})["large_last_move"] == pytest.approx(0.3)
    assert brought({"YOUNG": "1%"}) == {"proxied": pytest.approx(0.01)}
    assert brought({"YOUNG": "80%"}).keys() >= {"proxied", "refused_after_trades"}
