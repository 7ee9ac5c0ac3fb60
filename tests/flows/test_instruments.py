"""A fund of bonds and derivatives, through every command."""

import json

import numpy as np
import pandas as pd
import pytest

from tailwatch import estimate_risk
from tests.application.days import store_days
from tests.instruments.desk import DAYS, walk, yields

SETTINGS = """
instrument_files = ["terms.csv"]
prices = [{ file = "prices.csv" }]
curves.USD = { file = "yields.csv", kind = "par" }
spreads.IG = { file = "others.csv", column = "OAS" }
volatilities.S = { file = "others.csv", tenors = { "30D" = "IV" } }
models.default.window = 300
simulation = { paths = 2000, horizons = [1, 5], confidence = [0.99] }

[portfolios.fund]
currency = "USD"
quantities = { S = 1000, CORP = 200_000, PUT = 5, ES = -1, IRS = -100_000 }

[portfolios.bonds]
quantities = { CORP = 100_000 }
"""
TERMS = """name,type,underlying,coupon,fixed_rate,maturity,spread,right,strike,expiry,multiplier
CORP,bond,,5.25%,,2030-03-01,IG,,,,
IRS,swap,,,0.04,2028-11-17,,,,,
PUT,option,S,,,,,put,100,2024-02-16,100
ES,future,S,,,,,,,,50
"""
SINCE, DAY, LAST = "2023-11-14", "2023-11-15", "2023-11-16"
PRICES = pd.DataFrame({"S": walk(100, 0.01, 2), "PUT": walk(4.5, 0.05, 5)[SINCE:]})
OTHERS = pd.DataFrame({"OAS": walk(1.5, 0.01, 3, logs=False).round(2), "IV": walk(22, 0.04, 4)})


def test_instruments_work_wherever_a_stock_does(project):
    project.config.write_text(SETTINGS)
    project.write_prices(PRICES[:LAST])
    (terms := project.folder / "terms.csv").write_text(TERMS)
    yields()[:LAST].to_csv(project.folder / "yields.csv")
    OTHERS[:LAST].to_csv(project.folder / "others.csv")
    store_days(project, slice(-3, -1))
    project.run("run").ok()

    def rows(view, where="true", day=DAY):
        return project.sql(
            f"FROM {view} WHERE as_of = '{day}' AND portfolio = 'fund' AND {where} ORDER BY asset"
        )

    held = rows("positions").set_index("asset")
    assert held.loc["ES", ["amount", "exposure"]].tolist() == pytest.approx([0, -5000])
    assert held.loc["PUT", "amount"] == pytest.approx(2250)
    assert 0.2 < json.loads(held.loc["PUT", "marks"])["volatility"] < 0.3
    risk = rows("risk", "horizon_days = 1")
    assert rows("contributions", "horizon_days = 1")["component_var"].sum() == pytest.approx(
        risk["var"].iloc[-1]
    )
    assert (risk["var_amount"] > 0).all()

    measures = rows("sensitivities").groupby(["asset", "measure"])["amount"].sum()
    assert measures["CORP", "dv01"] == pytest.approx(measures["CORP", "cs01"], rel=1e-5)
    assert measures["CORP", "dv01"] == pytest.approx(2000 * 0.0519, rel=0.01)
    assert measures["PUT", "delta"] == pytest.approx(held.loc["PUT", "exposure"])
    assert measures["IRS", "dv01"] < 0 < measures["PUT", "vega"]

    outcomes = rows("outcomes", "horizon_days = 1")
    assert outcomes["source"].tolist() == ["model", "model", "model", "market", "market", "mixed"]
    assert outcomes["realized_return"].iloc[3] == pytest.approx(PRICES["PUT"][LAST] / 4.5 - 1)
    assert outcomes["realized_return"].iloc[-1] == pytest.approx(
        held["weight"].abs() @ outcomes["realized_return"].values[:-1]
    )

    assert "exactly" in project.run("verify").ok().out
    for change in project.view("var_changes").itertuples():
        assert abs(change.monte_carlo) < 4 * change.change_se
    project.run("compare", "--before", SINCE, "--after", LAST).ok()
    project.run("stress", "replay", "--from", "2023-01-03", "--to", "2023-06-01").ok()
    project.run("stress", "shock", "S=-2%", "--portfolio", "fund").ok()
    assert rows("stress_shock_assets", "asset = 'ES'", LAST)["expected_return"].item() == pytest.approx(-0.02)

    bond = {"type": "bond", "coupon": 0.0525, "maturity": "2030-03-01", "spread": "IG"}
    result = estimate_risk(
        None, quantities={"CORP": 100_000}, instruments={"CORP": bond}, curves={"USD": yields()},
        spreads={"IG": OTHERS["OAS"]}, as_of=DAY,
        paths=2000, horizons=[1], confidence=[0.99], model={"window": 300},
    )  # fmt: skip
    stored = project.sql(f"FROM risk WHERE portfolio = 'bonds' AND as_of = '{DAY}' AND horizon_days = 1")
    assert result.risk["var_amount"].tolist() == pytest.approx(stored["var_amount"].tolist(), rel=1e-6)
    assert set(result.sensitivities["measure"]) == {"dv01", "cs01", "theta"}

    instant = project.run(
        "var", "--portfolio", "fund", "--as-of", DAY, "--horizon", 1, "--format", "csv"
    ).frame()
    assert sorted(instant["var"]) == pytest.approx(sorted(risk["var"]))

    def outdated():
        store_days(project)
        found = project.sql("SELECT portfolio, as_of::TEXT AS day FROM outdated ORDER BY ALL").values.tolist()
        store_days(project, slice(-3, None))
        assert project.view("outdated").empty
        return found

    terms.write_text(TERMS.replace("put,100", "put,101"))
    assert outdated() == [["fund", SINCE], ["fund", DAY]]
    project.write_prices(PRICES.assign(PUT=PRICES["PUT"].mask(DAYS == DAY, 4.6))[:LAST])
    assert outdated() == [["fund", DAY]]
    corrected = yields()[:LAST]
    corrected.loc[DAY, "7Y"] += 0.01
    corrected.to_csv(project.folder / "yields.csv")
    assert outdated() == [["bonds", DAY], ["fund", DAY]]
    assert np.isfinite(project.view("path_quantiles")["cumulative_return"]).all()


def test_bonds_alone(project):
    (yields()[:LAST] / 100).to_csv(project.folder / "yields.csv")
    project.config.write_text("""
        curves.USD.file = "yields.csv"
        instruments.T = { type = "bond", coupon = 0.5, maturity = 2025-03-01 }
        portfolios.main.quantities = { T = 1000 }
        simulation = { paths = 1000, horizons = [1], confidence = [0.99] }
    """)
    store_days(project, slice(-3, None, 2))
    assert project.view("findings")["kind"].tolist() == ["terms", "scale"]
    yields()[:LAST].to_csv(project.folder / "yields.csv")
    project.edit("coupon = 0.5", "coupon = 0.005")
    store_days(project)
    assert project.view("findings").empty
    assert set(project.view("risk_factors")["asset"]) == {
        f"curve:USD:{tenor}" for tenor in ("6M", "1Y", "2Y")
    }
    scores = " ".join(project.run("backtest").ok().out.split())
    assert "Outcomes that are not all at market prices: 1" in scores
    assert "Trading days without a forecast: 1" in scores
