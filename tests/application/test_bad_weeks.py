"""A fund's bad weeks: late prices, takeovers, slips in the holdings, holidays."""

import re

import numpy as np
import pandas as pd
import pytest

from tailwatch.config.settings import load_settings
from tailwatch.errors import Outage
from tailwatch.forecast.model_spec import model_specs
from tailwatch.forecast.plan import Plan, plan_day
from tailwatch.market.loading import load_market_data, provider_requests
from tailwatch.market.market import Market
from tailwatch.portfolio.portfolio import portfolios_of
from tests.application.days import store_days
from tests.projects import Project, generated_prices

FRIDAY, MONDAY, TUESDAY = "2021-07-09", "2021-07-12", "2021-07-13"
WHOLE = "FROM outcomes WHERE asset IS NULL AND as_of = ?"


def fund(folder, held, more="", prices=None):
    settings = f"""
        prices = [{{ file = "prices.csv" }}]
        models.historical = {{}}
        simulation = {{ paths = 1000, horizons = [1], confidence = [0.99] }}
        [portfolios.main]
        {held}
        {more}
    """
    return Project(folder, None, settings, prices)


def with_holdings(folder, rows, more=""):
    project = fund(folder, 'holdings = "held.csv"', more)
    (folder / "held.csv").write_text("\n".join(["date,asset,quantity", *rows]))
    return project


@pytest.fixture
def crash():
    """C stops trading after Friday, and the others fall on Tuesday."""
    prices = generated_prices()
    prices.loc[TUESDAY] *= 0.9
    return prices, prices.assign(C=prices["C"][:FRIDAY])


def test_a_small_position_with_no_price_hides_no_breach_and_is_settled_when_it_comes(tmp_path, crash):
    complete, late = crash
    project = fund(tmp_path, "weights = { A = 0.5, B = 0.48, C = 0.02 }", prices=late)
    alerts = {alert.kind: alert for alert in store_days(project, slice(-3, None))}
    returns = complete.pct_change().loc[TUESDAY]
    assert alerts["breach"].value == pytest.approx(-returns @ [0.5, 0.48, 0])
    assert "provisional" in alerts["breach"].message
    assert f"C on {FRIDAY}" in alerts["late_prices"].message
    assert project.view("forecasts")["provisional"].tolist() == [False, True, True]
    assert project.view("forecasts")["stale_share"].tolist() == pytest.approx([0, 0.02, 0.02])

    project.write_prices(complete)
    assert "breach" not in {alert.kind for alert in store_days(project, slice(-3, None))}
    outcome = project.sql(WHOLE, [MONDAY]).iloc[0]
    assert (outcome["realized_return"], outcome["provisional"]) == (
        pytest.approx(returns @ [0.5, 0.48, 0.02]),
        False,
    )
    assert not project.view("forecasts")["provisional"].any()


def test_a_large_position_with_no_price_still_leaves_the_outcome_unknown(tmp_path, crash):
    project = fund(tmp_path, "weights = { A = 0.5, B = 0.3, C = 0.2 }", prices=crash[1])
    store_days(project, slice(-3, None))
    assert project.sql(WHOLE, [MONDAY])["realized_return"].isna().all()
    assert project.view("forecasts")["stale_share"].tolist() == pytest.approx([0, 0.2, 0.2])


@pytest.mark.parametrize("paid", [None, 0, 200])
def test_a_delisting_settles_the_outcome_at_what_was_paid_and_leaves_cash(tmp_path, crash, paid):
    prices = crash[1]
    project = fund(tmp_path, "quantities = { A = 100, C = 2 }", prices=prices)
    store_days(project, slice(-3, None))
    project.append(
        f'[[quality.delisted]]\nasset = "C"\ndate = {MONDAY}\n' + ("" if paid is None else f"price = {paid}")
    )
    store_days(project, slice(-3, None))
    last = prices.loc[FRIDAY, "C"]
    proceeds = 2 * (last if paid is None else paid)
    before, after = 100 * prices.loc[FRIDAY, "A"] + 2 * last, 100 * prices.loc[MONDAY, "A"] + proceeds
    outcome = project.sql(WHOLE, [FRIDAY]).iloc[0]
    assert (outcome["realized_return"], outcome["provisional"]) == (pytest.approx(after / before - 1), False)
    assert project.sql("FROM risk WHERE asset = 'C' AND as_of = ?", [TUESDAY])["var"].item() == 0
    assert project.sql("FROM forecasts WHERE as_of = ?", [MONDAY])["value"].item() == pytest.approx(after)
    assert not project.view("forecasts")["provisional"].any()


def test_no_limit_passes_because_a_hedge_typed_too_large_changed_the_base(tmp_path):
    rows = ["2021-07-01,A,1000", "2021-07-01,B,-300", f"{MONDAY},A,1000", f"{MONDAY},B,-3000"]
    project = with_holdings(tmp_path, rows, "[limits.main]\nvar = 0.04")
    alerts = store_days(project, slice(-3, None))
    risk = project.sql(
        "FROM risk JOIN bases USING (as_of, portfolio, model) WHERE asset IS NULL ORDER BY as_of"
    )
    assert risk["base"].tolist() == ["net", "gross", "gross"]
    assert (risk["var"] < 0.04).all()
    kinds = sorted((str(alert.as_of), alert.kind) for alert in alerts)
    expected = [(MONDAY, kind) for kind in ("base_change", "position_jump", "var_jump", "var_limit")]
    assert kinds == [*expected, (TUESDAY, "var_limit")]
    told = {alert.kind: alert for alert in alerts}
    assert told["var_limit"].value == pytest.approx(risk["var_amount"].iloc[-1] / risk["value"].iloc[0])
    assert "rose" in told["var_jump"].message
    assert "B on 2021-07-12: the position is 10" in told["position_jump"].message


@pytest.mark.parametrize(
    ("after", "named"),
    [
        (["A,1000"], ["B"]),
        (["A,1000", "B,1000", "C,900"], ["C"]),
        (["A,1000", "C,SAME"], []),
        (["A,1300", "B,900"], []),
    ],
)
def test_a_position_that_appears_or_vanishes_is_named_unless_it_was_a_trade(tmp_path, after, named):
    last = generated_prices().loc[MONDAY]
    rows = [f"{MONDAY},{row}".replace("SAME", str(round(1000 * last["B"] / last["C"]))) for row in after]
    project = with_holdings(tmp_path, ["2021-07-01,A,1000", "2021-07-01,B,1000", *rows])
    store_days(project)
    assert project.sql("FROM findings WHERE kind = 'position_jump'")["asset"].tolist() == named


def test_the_net_asset_value_is_the_base_and_one_for_each_share_is_refused(tmp_path):
    project = fund(tmp_path, 'quantities = { A = 1000, B = -900 }\nnav = "nav.csv"')
    (tmp_path / "nav.csv").write_text(f"Date,NAV\n2021-06-30,250000\n{MONDAY},300000\n")
    store_days(project, slice(-3, None))
    forecasts = project.view("forecasts")
    assert forecasts[["value", "base"]].to_numpy().tolist() == [
        [250e3, "nav"],
        [300e3, "nav"],
        [300e3, "nav"],
    ]
    weight = project.sql("FROM positions WHERE asset = 'A' AND as_of = ?", [TUESDAY])["weight"].item()
    assert weight == pytest.approx(1000 * project.prices.loc[TUESDAY, "A"] / 300e3)
    for rows, days in (
        (f"{MONDAY},300000\n{TUESDAY},310000", []),  # one dropped, and one struck since
        (f"2021-06-30,250000\n{MONDAY},290000\n{TUESDAY},310000", [12]),
    ):
        (tmp_path / "nav.csv").write_text(f"Date,NAV\n{rows}\n")
        store_days(project, slice(-1, None) if days else slice(-2, -1))
        assert project.view("outdated")["as_of"].dt.day.tolist() == days
    project.edit("B = -900", "B = 900")
    (tmp_path / "nav.csv").write_text(f"Date,NAV\n2021-06-30,25\n{MONDAY},30\n")
    with pytest.raises(ValueError, match=r'not for each share.*\n.*read from "NAV"'):
        store_days(project)


def abroad(folder, held, prices=None):
    project = fund(folder, f'currency = "EUR"\n{held}', '[[rates]]\nfile = "rates.csv"\nbase = "EUR"', prices)
    project.edit('"prices.csv"', '"prices.csv", currency = "USD", currencies = { B = "EUR" }')
    rates = generated_prices(assets=["USD"], seed=1) / 50
    rates.to_csv(folder / "rates.csv")
    return project, 1 / rates["USD"]


def test_cash_has_exchange_risk_only_where_it_is_foreign(tmp_path):
    project, dollar = abroad(tmp_path, "quantities = { B = 100, EUR = 70_000, USD = 5000 }")
    project.append('[portfolios.idle]\ncurrency = "EUR"\nquantities = { EUR = 1000 }')
    store_days(project, slice(-2, None))
    risk = project.sql("FROM risk WHERE as_of = ? AND portfolio = 'main'", [TUESDAY]).set_index("asset")
    assert risk.loc["EUR", "var"] == 0
    assert risk.loc["USD", "var"] == pytest.approx(-np.sort(dollar.pct_change()[-250:])[2], rel=1e-5)
    value = 100 * project.prices["B"] + 70_000 + 5000 * dollar
    outcomes = project.sql(WHOLE + " ORDER BY portfolio", [MONDAY])["realized_return"]
    assert outcomes.tolist() == pytest.approx([0, value[TUESDAY] / value[MONDAY] - 1])
    assert project.view("exchange_rates")["rate"].tolist() == pytest.approx(dollar[-2:].tolist())
    assert project.view("findings")[["asset", "kind"]].to_numpy().tolist() == [["USD", "taken_as_cash"]]
    assert project.sql("FROM risk WHERE portfolio = 'idle'")["var"].eq(0).all()


def test_on_a_holiday_value_and_outcome_take_the_same_exchange_rate(tmp_path):
    prices = generated_prices()
    prices.loc[MONDAY, ["A", "C"]] = np.nan
    project, dollar = abroad(tmp_path, "quantities = { A = 1000, B = 1 }", prices)
    store_days(project, slice(-3, None))
    value = (1000 * prices["A"].ffill() * dollar + prices["B"])[-3:]
    np.testing.assert_allclose(project.view("forecasts")["value"], value)
    outcomes = project.sql("FROM outcomes WHERE asset IS NULL ORDER BY as_of")["realized_return"]
    np.testing.assert_allclose(outcomes, value.pct_change().shift(-1))


def test_run_prints_the_value_rates_and_limits_and_a_correction_clears_its_failure(tmp_path, prefect_api):
    project, dollar = abroad(tmp_path, 'holdings = "held.csv"')
    project.append("[limits.main]\nvar = 0.5")
    for quantity, code in ("400", 0), ("4O0", 2), ("400", 0):
        (tmp_path / "held.csv").write_text(f"date,asset,quantity\n2021-07-01,A,{quantity}\n2021-07-01,B,10")
        ran = project.run("run", "--verbose")
        assert (ran.code, project.run("status", "--check").code) == (code, code // 2)
    printed = " ".join(ran.out.split())
    value = 400 * project.prices.loc[TUESDAY, "A"] * dollar[TUESDAY] + 10 * project.prices.loc[TUESDAY, "B"]
    assert f"net value, {value:,.0f} EUR. Exchange rates: 1 USD = {dollar[TUESDAY]:.6g} EUR" in printed
    assert re.search(r"1-day 99% VaR Within [\d.]+% 50.00%", printed)


def test_a_refresh_makes_a_provisional_day_again_once_its_price_has_come(tmp_path, prefect_api, crash):
    complete, late = crash
    project = fund(tmp_path, "weights = { A = 0.5, B = 0.48, C = 0.02 }", prices=late[:MONDAY])
    assert "Provisional: 2.00% of the value has no current price" in project.run("run").ok().out
    project.write_prices(complete)
    project.run("run").ok()
    assert project.view("forecasts")["provisional"].tolist() == [False, False]
    assert project.view("outdated").empty


def test_a_broken_portfolio_spares_the_others_in_a_backfill(tmp_path, prefect_api):
    project = fund(tmp_path, "weights = { A = 1 }", '[portfolios.lost]\nholdings = "nowhere.csv"')
    outcome = project.run("backfill", "--from", FRIDAY, "--to", TUESDAY).ok()
    assert "Made 3 forecasts" in outcome.out
    assert project.view("failures")[["as_of", "portfolio"]].to_numpy().tolist() == [
        [pd.Timestamp(TUESDAY), "lost"]
    ]


@pytest.mark.parametrize(
    ("source", "needs_it"),
    [
        ('[[rates]]\nfile = "gone.csv"\nbase = "EUR"', 'currency = "EUR"\nweights = { A = 1 }'),
        ('[[prices]]\nfile = "gone.csv"', "weights = { A = 0.99, D = 0.01 }"),
        (
            '[curves.USD]\nfile = "gone.csv"\n[instruments.T]\ntype = "bond"\ncoupon = 0.04\n'
            'maturity = 2030-01-15\ncurve = "USD"',
            "quantities = { T = 1000 }",
        ),
    ],
)
def test_a_source_that_cannot_be_read_fails_only_what_needs_it(tmp_path, source, needs_it):
    project = fund(tmp_path, "weights = { A = 1 }", f"{source}\n[portfolios.other]\n{needs_it}")
    project.edit('"prices.csv"', '"prices.csv", currency = "USD"')
    if source.startswith("[[prices]]"):
        project.edit(source, "")
        project.edit('"USD" }]', '"USD" }, { file = "gone.csv" }]')
    settings = load_settings(project.config)
    market = Market.from_settings(load_market_data(settings, in_part=True), settings)
    main, other = plan_day(portfolios_of(settings, market), model_specs(settings), None)
    assert isinstance(main, Plan)
    assert "a source could not be read" in other.message
    assert "gone.csv" in other.message


def test_an_outage_of_a_models_factor_is_no_bad_input(tmp_path):
    more = '[factors.fear]\nprovider = "fred"\nsymbols = ["VIXCLS"]'
    project = fund(tmp_path, "weights = { A = 1 }", more)
    project.edit("models.historical = {}", 'models.default = { factor = "fear" }')
    settings = load_settings(project.config)
    fetched = {request.label: Outage("It is down.") for request in provider_requests(settings)}
    market = Market.from_settings(load_market_data(settings, fetched, in_part=True), settings)
    (failure,) = plan_day(portfolios_of(settings, market), model_specs(settings), None)
    assert ("It is down." in failure.message, failure.bad_input) == (True, False)
