"""Figures from QuantLib 1.44, for 2023-11-15 with no holidays."""

from datetime import date, timedelta

import numpy as np
import pytest
from scipy.optimize import brentq

from tailwatch.portfolio.revalue import sensitivities_of
from tailwatch.pricing.options import VanillaOption
from tailwatch.pricing.schedules import coupon_periods_after
from tests.instruments.desk import PAR, TODAY, marked, market

TREASURY = market(curves={"USD": PAR, "EUR": 0.039}, spreads={"IG": 1.5}, rates={"EUR": 1 / 1.085})


def measure(holdings, name):
    return sum(row.amount for row in sensitivities_of(holdings) if row.measure == name)


def value_at_yield(bond, rate):
    periods = coupon_periods_after(TODAY, bond.maturity, 2)
    fractions = np.array([period.year_fraction(bond.day_count) for period in periods])
    discounts = (1 + rate / 2) ** (
        2 * (periods[0].year_fraction(bond.day_count, last=TODAY) - fractions.cumsum())
    )
    return bond.coupon * fractions @ discounts + discounts[-1]


def test_the_curve():
    today = marked(TREASURY, type="bond", coupon=0, maturity=date(2060, 1, 1)).today
    curve = today.curve("USD")
    expected = [0.9736624312, 0.9493291713, 0.9078938166, 0.8708412628, 0.8005391249, 0.7298349066]
    expected += [0.6396967331, 0.3745954261, 0.2548797524]
    assert np.exp(-curve.times * curve.rates[:, 0]) == pytest.approx(expected, abs=1e-10)
    assert curve.zero_rate(0.01) == pytest.approx(0.0535278822, abs=1e-10)
    assert curve.zero_rate(40) == pytest.approx(0.0455321813, abs=1e-10)


# fmt: off
BONDS = [  # coupon, maturity, day count, spread; accrued, dirty, yield; DV01 by zero rate, par, yield
    (3.875, "2033-07-15", "act/act", None,
     1.29517663, 96.20691152, 4.53028916, 0.07703586, 0.07505934, 0.07523196),
    (3.875, "2033-07-15", "30/360", None,
     1.29166667, 96.20691152, 4.52977032, 0.07703586, 0.07505934, 0.07524107),
    (5.0, "2025-08-31", "act/act", None,
     1.04395604, 101.13064216, 4.94445540, 0.01741993, 0.01694439, 0.01696755),
    (4.125, "2053-08-15", "act/act", None,
     1.03125, 92.17009600, 4.67938862, 0.15345112, 0.14840287, 0.14951636),
    (5.25, "2030-03-01", "30/360", "IG",
     1.07916667, 96.73494286, 6.08934958, 0.05189472, 0.05054515, 0.05031248),
    (4.5, "2033-11-15", "act/act", None,
     0.0, 99.76138856, 4.52993697, 0.08151864, 0.07942356, 0.07959078),
]
EUROPEAN = [  # right, spot, strike, days, rate, income, volatility; price, delta, gamma, vega
    ("call", 4500, 4400, 93, 0.054, 0.015, 0.16, 224.8572503512, 0.66807958, 0.00099189, 818.83686929),
    ("put", 4500, 4400, 93, 0.054, 0.015, 0.16, 81.8984511999, -0.32810580, 0.00099189, 818.83686929),
    ("call", 100, 100, 365, -0.005, 0.02, 0.25, 8.6824654497, 0.49987439, 0.01563682, 39.09205122),
    ("put", 100, 100, 365, -0.005, 0.02, 0.25, 11.1638502050, -0.48032429, 0.01563682, 39.09205122),
    ("call", 77, 80, 61, 0.054, "future", 0.35, 3.1074182983, 0.41867170, 0.03520519, 12.20936861),
    ("put", 77, 80, 61, 0.054, "future", 0.35, 6.0804661257, -0.57234424, 0.03520519, 12.20936861),
    ("call", 1.085, 1.1, 182, 0.053, "currency", 0.075, 0.0191357187, 0.45093538, 6.77439965, 0.29824288),
    ("put", 1.085, 1.1, 182, 0.053, "currency", 0.075, 0.0263420450, -0.52980591, 6.77439965, 0.29824288),
]
THETAS = [-362.20284169, -195.09208328, -3.68023277, -6.14313637,
          -12.61700958, -12.456465, -0.02826518, -0.01298579]
# fmt: on
SHIFTED = [
    market(curves={"USD": {tenor: rate + by for tenor, rate in PAR.items()}}, spreads={"IG": 1.5})
    for by in (-0.01, 0.01)
]


@pytest.mark.parametrize("row", BONDS)
def test_bonds(row):
    coupon, maturity, day_count, spread, *expected = row
    terms = {
        "type": "bond",
        "coupon": coupon / 100,
        "maturity": maturity,
        "day_count": day_count,
        "spread": spread,
    }
    held = marked(TREASURY, **terms)
    bond = held.positions[0].instrument
    own = brentq(lambda rate: value_at_yield(bond, rate) - held.value, 0, 1, xtol=1e-14)
    by_par = [marked(shifted, **terms).value for shifted in SHIFTED]
    by_yield = [value_at_yield(bond, own + by) for by in (-1e-4, 1e-4)]
    found = [bond.accrued(held.today), held.value, own, measure(held, "dv01")]
    found += [(down - up) / 2 for down, up in (by_par, by_yield)]
    assert 100 * np.delete(found, 3) == pytest.approx(np.delete(expected, 3), abs=1e-8, rel=0)
    assert 100 * found[3] == pytest.approx(expected[3], rel=2e-6)  # a sum over tenors, each moved alone
    assert measure(held, "cs01") == pytest.approx(expected[3] / 100 if spread else 0, abs=1e-10)


@pytest.mark.parametrize(("row", "theta"), list(zip(EUROPEAN, THETAS, strict=True)))
def test_european_options(row, theta):
    right, spot, strike, days, rate, income, volatility, price, delta, gamma, vega = row
    kinds = {"future": {"underlying": "S", "forward": "S"}, "currency": {"underlying": "EUR"}}
    terms = kinds.get(income, {"underlying": "S", "dividend_yield": income})
    vols = {terms["underlying"]: {"3M": 100 * volatility}}
    on = market({"S": spot}, {"USD": rate, "EUR": 0.039}, vols=vols, rates={"EUR": 1 / spot})
    held = marked(on, type="option", right=right, strike=strike, expiry=TODAY + timedelta(days), **terms)
    assert held.value == pytest.approx(price, abs=1e-10)
    assert measure(held, "delta") / spot == pytest.approx(delta, rel=1e-5)
    assert held.exposures[0] * held.value / spot == pytest.approx(delta, rel=1e-5)
    assert measure(held, "gamma") * 100 / spot**2 == pytest.approx(gamma, rel=2e-3)
    assert measure(held, "vega") * 100 == pytest.approx(vega, rel=1e-6)
    assert measure(held, "theta") * 365 == pytest.approx(theta, rel=0.01)  # a whole day's, not an instant's


def test_bachelier_on_a_negative_future():
    assert VanillaOption(-1, 10, 30 / 365).bachelier_price(-37.63, 150, 0.0) == pytest.approx(
        50.5369356107, abs=1e-10
    )


@pytest.mark.parametrize(
    ("spot", "strike", "days", "rate", "income", "volatility", "price"),
    [
        (36, 40, 365, 0.06, 0, 0.2, 4.486674),
        (100, 100, 182, 0.05, 0.01, 0.25, 6.177083),
        (100, 90, 30, 0.05, 0, 0.4, 0.988594),
        (100, 110, 730, 0.05, 0, 0.3, 18.410675),
    ],
)
def test_american_puts(spot, strike, days, rate, income, volatility, price):
    put = VanillaOption(-1, strike, days / 365, american=True)
    assert put.black_scholes_price(spot, volatility, rate, income) == pytest.approx(price, rel=2e-4)


def test_a_currency_forward():
    held = marked(TREASURY, type="fx_forward", buy="EUR", sell="USD", rate=1.1, settlement="2024-08-15")
    assert held.prices[0] * 1e6 == pytest.approx(-3865.449720, abs=1e-6)
    assert held.positions[0].instrument.outright(held.today) == pytest.approx(1.0959794320, abs=1e-10)
