"""What must hold in every scenario, under every method."""

from datetime import date

import numpy as np
import pytest

from tailwatch.factors.scenarios import Scenarios
from tailwatch.forecast.models.base import FitCache
from tailwatch.forecast.pipeline import make_forecast
from tailwatch.portfolio.revalue import revalue
from tests.instruments.desk import METHODS, TODAY, market, plan, portfolio, walk, yields

EXPIRY = date(2024, 2, 16)
MARKET = market(
    {"S": walk(100, 0.015, 2), "EURO STOCK": walk(50, 0.015, 6)},
    {"USD": yields(), "EUR": 0.039, "GBP": 0.05},
    vols={"S": {"30D": walk(25, 0.05, 3), "6M": walk(22, 0.03, 3)}},
    rates={"EUR": walk(1 / 1.085, 0.005, 4), "GBP": walk(0.8, 0.005, 5)},
    currencies={"S": "USD", "EURO STOCK": "EUR"},
)
OPTION = {"type": "option", "underlying": "S", "strike": 105, "expiry": EXPIRY, "dividend_yield": 0.02}
TERMS = {
    "CALL": OPTION | {"right": "call"},
    "PUT": OPTION | {"right": "put"},
    "AMERICAN": OPTION | {"right": "put", "exercise": "american"},
    "WORTHLESS": OPTION | {"right": "put", "strike": 55, "expiry": date(2023, 11, 21)},
    "FUTURE": {"type": "future", "underlying": "S", "multiplier": 50},
    "DEPOSIT": {"type": "bond", "currency": "EUR", "coupon": 0, "maturity": EXPIRY},
    "FORWARD": {"type": "fx_forward", "buy": "EUR", "sell": "USD", "rate": 1.09, "settlement": EXPIRY},
    "CROSS": {"type": "fx_forward", "buy": "GBP", "sell": "EUR", "rate": 1.15, "settlement": EXPIRY},
    "BILL": {"type": "bond", "currency": "USD", "coupon": 0, "maturity": EXPIRY},
}


def var_of(quantities, currency="USD", **model):
    """In money: of the whole, and of each position, at ten days."""
    forecast = make_forecast(plan(portfolio(MARKET, TERMS, quantities, currency, value=1), **model))
    return forecast.measures[1].var[:, 0] * np.append(1, np.abs(forecast.plan.holdings.weights))


@pytest.mark.parametrize("method", METHODS)
def test_parity_holds_and_a_long_option_loses_no_more_than_its_premium(method):
    names = ["AMERICAN", "CALL", "PUT", "WORTHLESS"]
    planned = plan(portfolio(MARKET, TERMS, dict.fromkeys(names, 1)), method=method)
    held, monte_carlo = planned.holdings, FitCache().fit(planned.sample).monte_carlo()
    for horizon in monte_carlo.horizons:
        moves = monte_carlo.moves(horizon)
        later = Scenarios(TODAY, held.today.levels, moves)
        american, call, put = (position.instrument.value(later) for position in held.positions[:3])
        years, spot = (EXPIRY - later.day).days / 365, held.positions[0].instrument.spot(later)
        forward = spot * np.exp(-0.02 * years) - 105 * later.curve("USD").discount(years)
        assert call - put == pytest.approx(forward, abs=1e-10)
        assert (american >= np.maximum(put, 105 - spot)).all()
        returns = revalue(held, moves).unit_returns(range(4))
        assert returns.min() >= -1
        assert returns[:3].std(axis=1).min() > 0.05


@pytest.mark.parametrize("method", METHODS)
def test_an_index_and_its_future_leave_no_risk(method):
    whole, *alone = var_of({"S": 100, "FUTURE": -2}, method=method)
    assert min(alone) > 500
    assert abs(whole) < 0.01


@pytest.mark.parametrize("currency", ["USD", "EUR", "GBP"])
def test_a_foreign_deposit_with_its_forward_is_a_bill_in_any_currency(currency):
    whole, _, deposit, forward = var_of({"DEPOSIT": 1e6, "FORWARD": -1e6, "BILL": -1.09e6}, currency)
    assert max(deposit, forward) > 20_000
    assert abs(whole) < 0.05


def test_a_forward_shares_its_exchange_rate_with_a_foreign_stock():
    book = portfolio(MARKET, TERMS, {"EURO STOCK": 1, "CROSS": 1})
    assert [factor.label for factor in book.history_on(TODAY).factors] == ["fx:EUR", "EURO STOCK", "fx:GBP"]


@pytest.mark.parametrize(("currency", "side"), [("USD", 1), ("EUR", -1)])
def test_buying_the_portfolios_own_currency_is_selling_the_other(currency, side):
    call = {"type": "option", "right": "call", "strike": 1.0, "expiry": EXPIRY, "volatility": 0.05}
    euro = {"underlying": "EUR", "currency": "USD"}
    terms = {"FORWARD": TERMS["FORWARD"], "6E": {"type": "future"} | euro, "ON SPOT": call | euro}
    terms["ON FUTURE"] = call | {"underlying": "6E"}
    held = portfolio(MARKET, terms, currency=currency, value=1).holdings_on(TODAY)
    assert held.exposures == pytest.approx(4 * [side * (1.085 if currency == "USD" else 1)], rel=0.02)
