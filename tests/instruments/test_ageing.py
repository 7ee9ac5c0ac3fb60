"""Coupons, fixings, expiry and maturity inside the horizon."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.forecast.models.base import FitCache
from tailwatch.forecast.pipeline import daily_returns
from tailwatch.portfolio.revalue import revalue
from tests.instruments.desk import DAYS, TODAY, gain, marked, market, plan, portfolio, walk, yields

RATE = 0.04
STILL = market({"S": 100.0}, {"USD": pd.DataFrame({"5Y": 100 * RATE}, DAYS)}, kind="zero")
MOVING = market({"S": walk(100, 0.015, 2)}, {"USD": yields()}, vols={"S": {"30D": walk(25, 0.04, 3)}})
FRIDAY, SATURDAY = date(2023, 11, 17), date(2023, 11, 18)


@pytest.mark.parametrize(
    "terms",
    [
        {"type": "bond", "coupon": 0.05, "maturity": "2030-11-20"},
        {"type": "bond", "coupon": 0.05, "maturity": "2030-11-29", "ex_coupon_days": 7},
        {"type": "bond", "coupon": 0.05, "maturity": "2030-11-20", "ex_coupon_days": 7},
        {"type": "bond", "coupon": 0.05, "maturity": "2023-11-20"},
        {"type": "floater", "margin": 0.01, "maturity": "2030-11-20"},
        {"type": "floater", "maturity": "2023-11-20"},
        {"type": "swap", "fixed_rate": 0.07, "maturity": "2030-11-20"},
    ],
)
def test_on_a_still_curve_it_earns_that_rate_with_no_jump_at_a_payment(terms):
    held = marked(STILL, **terms)
    daily = np.diff([gain(held, days) for days in range(20)])
    assert daily[:4] == pytest.approx(held.prices[0] * RATE / 365, rel=0.03)
    assert np.abs(daily).max() < 2 * RATE / 365


def test_after_going_ex_coupon_accrued_is_negative_and_a_buyer_misses_the_coupon():
    terms = {"type": "bond", "coupon": 0.05, "maturity": "2030-11-20"}
    cum, ex = marked(STILL, **terms), marked(STILL, **terms, ex_coupon_days=7)
    assert ex.positions[0].instrument.accrued(ex.today) == pytest.approx(-0.025 * 5 / 184)
    assert cum.value - ex.value == pytest.approx(0.025 * np.exp(-RATE * 5 / 365))


def test_a_running_rate_was_fixed_on_the_curve_of_its_first_day():
    curve = pd.DataFrame({"5Y": np.where(DAYS <= "2023-10-02", 3.0, 5.0)}, DAYS)
    held = marked(market(curves={"USD": curve}, kind="zero"), type="floater", maturity="2026-01-02")
    assert held.positions[0].instrument.fixing == pytest.approx(np.expm1(0.03 * 92 / 365) * 360 / 92)
    assert held.value == pytest.approx(np.exp(0.03 * 92 / 365 - 0.05 * 48 / 365))


def simulated(terms, horizons=(1, 2, 10)):
    planned = plan(portfolio(MOVING, {"X": terms}, {"X": 1, "S": 1e-9}), horizons=horizons, method="copula")
    return planned.holdings, FitCache().fit(planned.sample).monte_carlo()


def gains(held, moves):
    return revalue(held, moves).unit_returns(range(1, 2))[0] * held.sizes[1]


@pytest.mark.parametrize("expiry", [FRIDAY, SATURDAY])
def test_what_expires_inside_the_horizon_settles_on_that_days_simulated_price(expiry):
    terms = {"underlying": "S", "expiry": expiry, "multiplier": 10}
    held, monte_carlo = simulated({"type": "option", "right": "put", "strike": 101, **terms})
    friday = 100 * (1 + monte_carlo.moves(2).changes([RiskFactor("S")])[0].astype(float))
    paid = 10 * np.maximum(101 - friday, 0) - held.prices[1]
    assert gains(held, monte_carlo.moves(10)) == pytest.approx(paid, abs=1e-4)
    assert daily_returns(held, monte_carlo)[-1] * held.value == pytest.approx(paid, abs=1e-4)
    some = np.arange(5, 1500, 7)
    assert revalue(held, monte_carlo.moves(10)).in_scenarios(some).returns() * held.value == pytest.approx(
        paid[some], abs=1e-4
    )
    held, monte_carlo = simulated({"type": "future", **terms})
    friday = 100 * monte_carlo.moves(2).changes([RiskFactor("S")])[0]
    assert gains(held, monte_carlo.moves(10)) == pytest.approx(10 * friday, abs=1e-4)


def test_a_rate_is_fixed_on_that_days_simulated_curve():
    held, monte_carlo = simulated({"type": "floater", "maturity": "2025-11-17"})
    (tenor,) = (factor for factor in monte_carlo.factors if factor.tenor == "6M")
    at_fixing, at_horizon = (
        held.today.levels[tenor] + monte_carlo.moves(d).changes([tenor])[0] for d in (2, 10)
    )
    coupon = held.positions[1].instrument.fixing * 92 / 360
    worth = np.exp((at_fixing.astype(float) * 92 - at_horizon * 80) / 365) + coupon
    assert gains(held, monte_carlo.moves(10)) == pytest.approx(worth - held.prices[1], abs=1e-8)


def test_past_moves_settle_an_option_on_the_close_of_its_expiry():
    book = portfolio(
        MOVING, {"X": {"type": "option", "underlying": "S", "right": "c", "strike": 90, "expiry": FRIDAY}}
    )
    held, days = book.holdings_on(TODAY), np.array([FRIDAY, "2023-11-24", "2023-12-01"], "M8[D]")
    earned = (
        revalue(held, book.history_on(TODAY).moves(np.array([TODAY], "M8[D]"), days)).returns() * held.value
    )
    assert earned == pytest.approx(3 * [walk(100, 0.015, 2)[str(FRIDAY)] - 90 - held.value])


@pytest.mark.parametrize("exercise", ["european", "american"])
@pytest.mark.parametrize(("strike", "payoff"), [(100, 0), (90, 0), (110, 10)])
def test_on_the_day_of_expiry_it_is_worth_its_payoff_and_has_no_risk(strike, payoff, exercise):
    terms = {"underlying": "S", "right": "put", "strike": strike, "expiry": TODAY, "exercise": exercise}
    held = marked(MOVING, type="option", **terms)
    assert held.prices[0] == pytest.approx(payoff)
    assert np.isfinite(held.exposures).all()
    assert gain(held, 1, S=-0.1) == pytest.approx(0, abs=1e-12)


def test_an_own_price_gives_a_future_a_basis_that_runs_off():
    on = market({"S": 100.0, "X": 102.0})
    held = marked(on, type="future", underlying="S", multiplier=50, expiry=TODAY + timedelta(40))
    assert (held.prices[0], held.sizes[0]) == (0, 5100)
    assert [gain(held, days) for days in (10, 40, 60)] == pytest.approx([-25, -100, -100])
    assert gain(held, S=0.01) == pytest.approx(51)
