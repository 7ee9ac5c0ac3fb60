import numpy as np
import pandas as pd
import pytest

import tailwatch
from tailwatch.errors import InputError
from tailwatch.portfolio.trades import Trade, read_trades
from tests.application.days import store_days
from tests.projects import Project, generated_prices

WEIGHTS = "weights = { A = 0.5, B = 0.3, C = 0.2 }"
PUT = """
[curves.USD]
rate = 0.02
[volatilities.A]
file = "implied.csv"
tenors = { "30D" = "V" }
[instruments.PUT]
type = "option"
underlying = "A"
right = "put"
strike = {strike}
expiry = 2021-09-17
multiplier = 100
dividend_yield = 0
"""


def project_of(folder, method="factor-copula", held=WEIGHTS):
    project = Project(folder, None, prices=generated_prices(assets="ABCD"))
    project.edit("window = 300", f'window = 300\nmethod = "{method}"')
    project.edit(WEIGHTS, held)
    return project


def ask(project, *arguments):
    return project.run(*arguments, "--format", "csv").frame()


def stored(project, portfolio="main"):
    return project.sql("FROM risk WHERE asset IS NULL AND portfolio = ? ORDER BY ALL", [portfolio])


@pytest.mark.parametrize("method", ["factor-copula", "copula", "historical"])
def test_before_is_the_run_and_a_millionth_moves_nothing(tmp_path, method):
    project = project_of(tmp_path, method)
    answers = [ask(project, "what-if", f"{name}=1e-6") for name in "AD"]
    assert not project.results.exists()
    store_days(project)
    for answer in answers:
        np.testing.assert_allclose(answer[["var_before", "es_before"]], stored(project)[["var", "es"]])
        assert (answer["var_change"] / answer["var_before"]).between(0, 1e-5, inclusive="right").all()
    doubled = ask(project, "what-if", "a=0.5,B=30%", "C=0.1", "C=0.1")
    np.testing.assert_allclose(doubled["var_after"], 2 * doubled["var_before"], rtol=1e-6)
    closed = ask(project, "what-if", "A=close", "B=close", "C=-0.2")
    np.testing.assert_allclose(closed[["var_after", "es_after"]], 0, atol=1e-8)


def test_a_trade_in_units_agrees_with_a_run_of_the_traded_book(tmp_path):
    project = project_of(
        tmp_path, "historical", 'quantities = { A = 5000, B = 3000 }\ncurrency = "USD"\nbenchmark = "C"'
    )
    (generated_prices(assets="V", seed=5) / 5).to_csv(tmp_path / "implied.csv")
    project.edit("horizons = [1, 5]", "horizons = [1]")
    project.append(PUT.replace("{strike}", f"{project.prices['A'].iloc[-1]:.0f}"))
    project.append(
        "[portfolios.traded]\nquantities = { A = 5000, B = 2000, D = 700, PUT = 40 }\n"
        'value = 1_000_000\ncurrency = "USD"\nbenchmark = "C"'
    )
    (tmp_path / "trades.csv").write_text("Ticker,Side,Quantity\nB,Sell,1000\nD,Buy,700\n")
    answer = ask(project, "what-if", "PUT=40", "--file", tmp_path / "trades.csv", "--portfolio", "main")
    store_days(project)
    after = stored(project, "traded")[["var", "es", "var_amount"]]
    np.testing.assert_allclose(answer[["var_after", "es_after", "var_amount_after"]], after, rtol=1e-5)
    active = project.view("active_risk").groupby("portfolio")
    for portfolio, when in (("main", "before"), ("traded", "after")):
        figures = ["active_var", "active_es", "tracking_error"]
        np.testing.assert_allclose(
            answer[[f"{name}_{when}" for name in figures]], active.get_group(portfolio)[figures], rtol=1e-5
        )
    put = project.sql("FROM group_risk WHERE group_name = 'option' AND confidence = 0.99").iloc[0]
    assert put["exposure"] < 0 < put["weight"] and put["component_var"] < 0


def test_hedges_are_what_what_if_says_of_them(tmp_path):
    project = project_of(tmp_path, held="quantities = { A = 5000, B = 3000 }")
    assert sorted(ask(project, "hedge")["asset"]) == ["A", "B"]
    hedges = ask(project, "hedge", "D", "B", "--horizon", 5, "--confidence", 0.95)
    assert hedges["es_change"].is_monotonic_increasing and (hedges["trade"] < 0).all()
    best = hedges.set_index("asset").loc["D"]

    def after(times):
        trade = f"D={times * best['trade']}"
        return ask(project, "what-if", trade, "--horizon", 5, "--confidence", 0.95).iloc[0]

    assert after(1)["var_after"] == pytest.approx(best["var_after"])
    assert min(after(0.7)["es_after"], after(1.3)["es_after"]) > best["es_after"]
    assert "leaves the least ES" in " ".join(project.run("hedge").ok().out.split())


def test_a_first_currency_hedge_warns_that_a_run_models_the_book_otherwise(tmp_path):
    project = project_of(tmp_path, "historical", WEIGHTS + '\ncurrency = "EUR"')
    (generated_prices(assets=["USD"], seed=1) / 100).to_csv(tmp_path / "rates.csv")
    project.edit('"prices.csv"', '"prices.csv"\ncurrency = "USD"')
    project.append('[[rates]]\nfile = "rates.csv"\nbase = "EUR"')
    assert "modelled apart" in project.run("what-if", "USD=-1").ok().err
    assert "modelled apart" not in project.run("what-if", "D=0.1").ok().err


def test_a_fund_that_is_all_cash_can_try_its_first_trade(tmp_path):
    project = project_of(tmp_path, held='quantities = { USD = 1_000_000 }\ncurrency = "USD"\nbenchmark = "B"')
    project.append("[portfolios.invested]\nweights = { A = 0.5 }")
    answer = ask(project, "what-if", "A=50%", "--portfolio", "main")
    store_days(project)
    assert (answer["var_before"] == 0).all()
    np.testing.assert_allclose(answer["es_after"], stored(project, "invested")["es"], rtol=1e-6)
    assert (project.view("active_risk")[["beta", "var_ratio"]] == 0).all(axis=None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["what-if"], "Name a trade"),
        (["what-if", "A"], "is not a change"),
        (["what-if", "A=nan"], "is not a change"),
        (["what-if", "DD=0.1"], "Did you mean D?"),
        (["what-if", "A=500"], "stated in weights"),
        (["what-if", "D=close"], "is not held"),
        (["hedge", "--confidence", "99"], "0.99"),
        (["hedge", "--model", "top-down"], "another method"),
    ],
)
def test_bad_questions_are_refused(tmp_path, arguments, message):
    project = project_of(tmp_path, "historical")
    project.append("[models.top-down]")
    outcome = project.run(*arguments)
    assert outcome.code == 2 and message in outcome.err


def test_trades_are_read_as_desks_write_them(tmp_path):
    path = tmp_path / "trades.csv"
    path.write_text("asset;change\nA;-1.234,5\nB;2,5%\nC;close\n")
    assert read_trades(path) == [Trade("A", -1234.5), Trade("B", 0.025, "weight"), Trade("C", -1, "position")]
    pd.DataFrame({"Symbol": ["A"], "Value": [1.234]}).to_excel(tmp_path / "trades.xlsx", index=False)
    assert read_trades(tmp_path / "trades.xlsx") == [Trade("A", 1.234, "money")]
    for text, message in [
        ('asset,shares\nA,"1,000"\n', "can be read two ways"),
        ("asset,shares,side\nA,-5,buy\n", "neither a buy nor a sell"),
        ("asset,shares,note\nA,5,Buy\nB,7,Sell\n", "side"),
        ("asset,price\nA,5\n", "no column of changes"),
    ]:
        path.write_text(text)
        with pytest.raises(InputError, match=message):
            read_trades(path)


def test_limits_before_and_after_are_those_of_runs_of_the_two_books(tmp_path):
    more = '\ntags = { A = { desk = "x" }, D = { desk = "y" } }\nbenchmark = "B"\nrules = "ucits"'
    project = project_of(tmp_path, "historical", WEIGHTS + more)
    project.append(
        '[scenarios.fall]\nmoves = { A = "-20%" }\nhold = true\n'
        "[[limits.main]]\nvar_amount = 50_000\nactive_var = 0.05\ntracking_error = 0.05\n"
        '[[limits.main]]\ntag = "desk"\ngroup = "x"\nexposure = 0.6\ncomponent_es = 0.05\n'
        '[[limits.main]]\nscenario = "fall"\nstress_loss = 0.12'
    )
    limits = tailwatch.Project(project.config).what_if({"A": 0.2, "D": -0.1}).limits.set_index("limit_name")
    assert limits.loc["loss in fall", ["figure_before", "figure_after"]].tolist() == pytest.approx(
        [0.1, 0.14]
    )
    assert sorted(limits.query("state_before != state_after").index) == [
        "loss in fall",
        "net exposure of desk x",
    ]
    assert "116.7%" in project.run("what-if", "A=0.2").ok().out
    for when in ("before", "after"):
        store_days(project)
        uses = project.sql("FROM limit_uses WHERE measure != 'stress_loss'").set_index("limit_name")
        np.testing.assert_allclose(limits[f"utilisation_{when}"][uses.index], uses["utilisation"], rtol=1e-5)
        test = project.sql("FROM compliance WHERE test = 'absolute_var'")
        assert limits[f"figure_{when}"]["absolute VaR under ucits"] == pytest.approx(test["figure"].item())
        if when == "before":
            project.edit("A = 0.5", "D = -0.1, A = 0.7")


def test_a_trade_does_not_pass_its_rules_on_the_gross_value(tmp_path):
    project = project_of(tmp_path, "historical", 'quantities = { A = 1, B = -3 }\nrules = "ucits"')
    project.edit("value = 1_000_000", "")
    (row,) = tailwatch.Project(project.config).what_if({"A": 0.1}).limits.itertuples()
    assert (row.utilisation_after < 1, row.state_after, "gross" in row.notes) == (True, "unknown", True)


def test_a_young_benchmark_does_not_stop_the_rules_of_a_trade(tmp_path):
    prices = generated_prices(assets="ABCD")
    prices.iloc[:-200, 3] = np.nan
    project = Project(tmp_path, None, prices=prices)
    project.edit("window = 300", 'window = 300\nmin_window = 150\nmethod = "historical"')
    project.edit(WEIGHTS, WEIGHTS + '\nbenchmark = "D"\nrules = "ucits"')
    limits = tailwatch.Project(project.config).what_if({"A": 0.5, "B": 0.3, "C": 0.2}).limits
    assert limits["figure_after"].item() == pytest.approx(2 * limits["figure_before"].item(), rel=1e-5)
