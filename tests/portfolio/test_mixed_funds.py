"""Where contracts, foreign currencies, stand-ins and holdings files meet."""

from datetime import date

import pytest

from tailwatch.analysis.outcomes import realized_returns
from tailwatch.analysis.trades import find_hedges
from tailwatch.config.model import Model, Simulation
from tailwatch.config.portfolio import PortfolioSettings
from tailwatch.config.sources import Proxy
from tailwatch.errors import InputError
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.forecast.derived_measure import SimulatedForecast
from tailwatch.forecast.group_risk import GroupRisk
from tailwatch.forecast.model_spec import model_spec
from tailwatch.forecast.models.base import FitCache
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.stored import StoredHoldings
from tests.instruments.desk import TODAY, gain, market, plan, portfolio, walk

PRICES = {name: walk(100, 0.01, seed) for seed, name in enumerate(("HOME", "TOKYO", "LONDON"))}
RATES = {"JPY": walk(150, 0.004, 7), "GBP": walk(0.8, 0.004, 8)}
EXPIRY = date(2024, 6, 21)
FUTURE = {"type": "future", "underlying": "HOME", "multiplier": 1}
CALL = FUTURE | {"type": "option", "right": "call", "strike": 100, "expiry": EXPIRY, "volatility": 0.1}


def abroad(prices=PRICES, **more):
    curves, currencies = dict.fromkeys(("USD", "JPY", "GBP"), 0.0), {"TOKYO": "JPY", "LONDON": "GBX"}
    return market(prices, curves, rates=RATES, currencies={"HOME": "USD"} | currencies, **more)


def exported(tmp_path, on, header, *lines, terms=None, day=TODAY):
    (file := tmp_path / "held.csv").write_text(f"Date,{header}\n" + "".join(f"{day},{x}\n" for x in lines))
    return Portfolio("book", PortfolioSettings(holdings=str(file), currency="USD"), on, terms)


def money(held):
    return dict(zip(held.names, held.market_values * held.value, strict=True))


def test_an_option_on_a_late_price_counts_by_its_delta_and_not_its_premium():
    held = portfolio(abroad(), {"CALL": CALL}, {"CALL": -100, "USD": 9000}, value=10_000).holdings_on(TODAY)
    assert held.share_exposed_to([RiskFactor("HOME")]) == pytest.approx(0.515, abs=0.001)  # N(d1)


def test_a_large_notional_does_not_make_a_late_position_look_small():
    on = abroad(PRICES | {"LATE": walk(100, 0.01, 9)[: str(TODAY)]})
    held = portfolio(on, {"F": FUTURE}, {"F": 1000, "LATE": 30, "USD": 7000}).holdings_on(TODAY)
    assert held.share_exposed_to([RiskFactor("LATE")]) == pytest.approx(0.3)
    weights, terms = dict(zip(held.names, held.weights, strict=True)), held.positions
    stored = StoredHoldings(TODAY, weights, {p.name: p.terms for p in terms if p.terms}, held.value, "USD")
    assert realized_returns(on, [stored], 1, date(2023, 11, 17)).empty


@pytest.mark.parametrize(
    ("header", "lines"),
    [
        ("Quantity,Price,Market Value", ("70,100,7000", "300,1500,450000")),
        ("Quantity,Price,Market Value (USD)", ("70,100,7000", "300,1500,3000")),
        ("Market Value (USD)", ("7000", "3000")),
        ("Weight", ("70%", "30%")),
        # A sponsor's file has prices and values in the fund's currency, beside each market's.
        ("Quantity,Price,Market Value,Weight", ("70,100,7000,70%", "300,10,3000,30%")),
    ],
)
def test_a_foreign_holding_with_no_prices_has_its_value_and_its_exchange_risk(tmp_path, header, lines):
    on = abroad()
    on.proxies = {"PRIV": Proxy(asset="TOKYO")}
    fund = exported(tmp_path, on, f"Symbol,Currency,{header}", f"HOME,USD,{lines[0]}", f"PRIV,JPY,{lines[1]}")
    held = fund.holdings_on(TODAY)
    assert held.weights == pytest.approx([0.7, 0.3])
    assert gain(held, fx=-0.1) / (held.value or 1) == pytest.approx(-0.03)


def test_money_in_an_asset_that_is_later_delisted_was_spent_at_the_price_of_its_day(tmp_path):
    on = abroad(quality={"delisted": [{"asset": "TOKYO", "date": date(2023, 11, 20), "price": 25}]})
    fund = exported(tmp_path, on, "Symbol,Market Value (USD)", "HOME,7000", "TOKYO,3000")
    assert money(fund.holdings_on(date(2023, 11, 21)))["TOKYO"] == pytest.approx(
        750 * 150 / RATES["JPY"]["2023-11-21"]
    )


def test_an_option_whose_terms_do_not_give_its_listed_value_is_refused(tmp_path):
    def fund(**declared):
        terms = {"OPT": CALL | {"underlying": "LONDON", "multiplier": 1000} | declared}
        header = "Symbol,Currency,Quantity,Price,Market Value (USD)"
        return exported(tmp_path, abroad(), header, "HOME,USD,70,100,7000", "OPT,GBX,8,3,300", terms=terms)

    assert money(fund().holdings_on(TODAY))["OPT"] == pytest.approx(300)
    with pytest.raises(InputError, match=r"OPT comes to 3, against 300.*multiplier"):
        fund(multiplier=10).holdings_on(TODAY)


@pytest.mark.parametrize(("value", "multiplier"), [("2400", 100), ("3000", 100), ("1200", 50)])
def test_an_exchange_rate_does_not_pass_into_a_multiplier(tmp_path, value, multiplier):
    """Eight calls at 3 pounds, with a value in pounds or in dollars, and nothing to say which."""
    on = market(
        PRICES, {"GBP": 0.0}, {}, {"LONDON": {"30D": 10.0}}, rates=RATES, currencies={"LONDON": "GBP"}
    )
    header, symbol = "Symbol,Currency,Quantity,Price,Market Value", "LONDON240621C00100000"
    held = exported(tmp_path, on, header, f"{symbol},GBP,8,3,{value}").holdings_on(TODAY)
    assert money(held)[symbol] == pytest.approx(8 * 3 * multiplier / 0.8)


def test_a_price_from_a_value_of_unstated_currency_is_noted(tmp_path):
    header = "Symbol,Currency,Quantity,Coupon (%),Maturity,Market Value"
    held = exported(tmp_path, abroad(), header, "GILT,GBP,1000,0,2030-01-15,800").holdings_on(TODAY)
    assert money(held)["GILT"] == pytest.approx(800 / 0.8)
    assert any(one.subject == "GILT" and "in its own currency" in one.message for one in held.diagnostics)


def test_only_a_contract_on_a_currency_hedges_the_exposure_to_it():
    forward = {"type": "fx_forward", "buy": "GBP", "sell": "JPY", "rate": 187.5, "settlement": EXPIRY}
    terms = {"F": FUTURE | {"underlying": "TOKYO"}, "CROSS": forward}
    fund = portfolio(abroad(), terms, {"TOKYO": 15_000, "F": -15_000, "CROSS": 2400})
    held = fund.holdings_on(TODAY)
    groups = fund.tagging.groups(held.positions, TODAY)
    exposures = dict(zip(groups.labels, groups.exposures(held)[:, 0], strict=True))
    assert exposures["type", "future"] == pytest.approx(-1)
    assert exposures["currency", "JPY"] == pytest.approx(0.7)
    assert exposures["currency", "GBP"] == pytest.approx(0.3)
    assert gain(held, **{"fx:JPY": 0.01}) / held.value == pytest.approx(0.007)


def test_a_currency_that_is_only_sold_forward_has_a_group():
    forward = {"type": "fx_forward", "buy": "GBP", "sell": "JPY", "rate": 187.5, "settlement": EXPIRY}
    fund = portfolio(abroad(), {"CROSS": forward}, {"HOME": 100, "CROSS": 2400})
    planned = plan(fund, method="historical")
    fitted = FitCache().fit(planned.sample)
    groups = GroupRisk(fund.tagging.groups(planned.holdings.positions, TODAY), ((1, 0.99),), True)
    rows = groups.rows(SimulatedForecast(planned.holdings, fitted, fitted.monte_carlo()))[groups.table]
    (yen,) = (row for row in rows if row["group_name"] == "JPY")
    figures = [yen[key] for key in ("exposure", "gross_exposure", "n_positions", "var")]
    assert figures == pytest.approx([-0.3, 0.3, 0, 0])


def test_a_hedge_at_a_late_price_is_not_offered_in_silence():
    fund = portfolio(
        abroad(PRICES | {"LATE": walk(100, 0.01, 9)[:"2023-11-14"]}), {}, {"HOME": 99, "LATE": 1}
    )
    spec = model_spec("", Model(method="historical"), Simulation(horizons=(1,)))
    for names, told in (([], True), (["HOME"], False)):
        notes = find_hedges(fund, spec, TODAY, names, 1, 0.99)[1]
        assert any((one.code, one.subject) == ("trade_at_old_close", "LATE") for one in notes) == told
