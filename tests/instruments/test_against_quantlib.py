"""A thousand random instruments of each type, marked as a portfolio marks them, against QuantLib."""

from datetime import timedelta

import numpy as np
import pytest
import QuantLib as ql

from tailwatch.pricing.options import VanillaOption
from tests.instruments.desk import PAR, TODAY, market, portfolio

COUNT = 1000
CLOSED_FORM = 1e-8  # of the notional
NO_HOLIDAYS, YEARS = ql.NullCalendar(), ql.Actual365Fixed()
DAY_COUNTS = {
    "act/act": ql.ActualActual(ql.ActualActual.ISMA),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30e/360": ql.Thirty360(ql.Thirty360.European),
    "act/360": ql.Actual360(),
    "act/365": YEARS,
}
EURO = {tenor: rate / 2 - 2.45 for tenor, rate in PAR.items()}  # either side of zero
SPOT, FUTURE, EURO_SPOT = 450.0, -12.5, 1.085
MARKET = market(
    {"S": SPOT, "F": FUTURE}, {"USD": PAR, "EUR": EURO}, {"IG": 1.5}, rates={"EUR": 1 / EURO_SPOT}
)
NOW = ql.Settings.instance().evaluationDate = ql.Date.from_date(TODAY)


def schedule(start, end, frequency):
    period, ends_month = ql.Period(12 // frequency, ql.Months), ql.Date.isEndOfMonth(end)
    rule = ql.DateGeneration.Backward
    return ql.Schedule(start, end, period, NO_HOLIDAYS, ql.Unadjusted, ql.Unadjusted, rule, ends_month)


def bootstrapped(par):
    helpers = [
        ql.FixedRateBondHelper(
            ql.makeQuoteHandle(100.0), 0, 100.0, schedule(NOW, NOW + ql.Period(tenor), 2), [rate / 100],
            DAY_COUNTS["act/act"], ql.Unadjusted,
        )
        for tenor, rate in par.items()
    ]  # fmt: skip
    return ql.YieldTermStructureHandle(ql.PiecewiseLogLinearDiscount(NOW, helpers, YEARS))


USD, EUR = bootstrapped(PAR), bootstrapped(EURO)


def flat(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(NOW, rate, YEARS))


def discounting(spread):
    curve = ql.ZeroSpreadedTermStructure(USD, ql.makeQuoteHandle(spread))
    return ql.DiscountingBondEngine(ql.YieldTermStructureHandle(curve))


def random_day(random, fewest, most):
    return TODAY + timedelta(int(np.exp(random.uniform(np.log(fewest), np.log(most)))))


def random_dates(random):
    """Some end on a month's last day, and some have a short first period."""
    maturity = random_day(random, 20, 10_900)
    if random.random() < 0.2:
        maturity = ql.Date.endOfMonth(ql.Date.from_date(maturity)).to_date()
    start = TODAY - timedelta(int(random.integers(1, 500)))
    return {"start": start, "maturity": maturity, "frequency": int(random.choice([1, 2, 4]))}


def dates_of(terms, frequency="frequency"):
    return schedule(ql.Date.from_date(terms["start"]), ql.Date.from_date(terms["maturity"]), terms[frequency])


def floating_index(dates, frequency, fixing):
    index = ql.IborIndex(
        "any", ql.Period(12 // frequency, ql.Months), 0, ql.USDCurrency(), NO_HOLIDAYS, ql.Unadjusted, False,
        ql.Actual360(), USD,
    )  # fmt: skip
    index.clearFixings()
    index.addFixing(max(day for day in dates if day <= NOW), fixing)
    return index


def bond(random):
    terms = random_dates(random) | {"type": "bond", "coupon": random.choice([0, random.uniform(0, 0.12)])}
    terms |= {"day_count": random.choice(list(DAY_COUNTS)), "z_spread": random.uniform(-0.005, 0.05)}
    theirs = ql.FixedRateBond(
        0, 1.0, dates_of(terms), [terms["coupon"]], DAY_COUNTS[terms["day_count"]], ql.Unadjusted
    )
    theirs.setPricingEngine(discounting(terms["z_spread"] + 0.015))
    return terms | {"spread": "IG"}, theirs.NPV()


def floater(random):
    terms = random_dates(random) | {"type": "floater", "z_spread": random.uniform(0, 0.03)}
    terms |= {"margin": random.uniform(-0.005, 0.03), "fixing": random.uniform(0, 0.07)}
    index = floating_index(dates := dates_of(terms), terms["frequency"], terms["fixing"])
    theirs = ql.FloatingRateBond(
        0, 1.0, dates, index, ql.Actual360(), ql.Unadjusted, 0, spreads=[terms["margin"]]
    )
    theirs.setPricingEngine(discounting(terms["z_spread"]))
    return terms, theirs.NPV()


def swap(random):
    terms = random_dates(random) | {"type": "swap", "fixed_rate": random.uniform(-0.01, 0.08)}
    terms |= {
        "floating_frequency": int(random.choice([2, 4])),
        "margin": random.uniform(-0.01, 0.01),
        "fixing": 0.05,
    }
    index = floating_index(dates := dates_of(terms, "floating_frequency"), terms["floating_frequency"], 0.05)
    theirs = ql.VanillaSwap(
        ql.Swap.Receiver, 1.0, dates_of(terms), terms["fixed_rate"], DAY_COUNTS["30/360"], dates, index,
        terms["margin"], ql.Actual360(),
    )  # fmt: skip
    theirs.setPricingEngine(ql.DiscountingSwapEngine(USD))
    return terms, theirs.NPV()


def forward(random):
    terms = {"rate": random.uniform(0.9, 1.3), "settlement": random_day(random, 1, 3000)}
    day = ql.Date.from_date(terms["settlement"])
    theirs = ql.FxForward(1.0, ql.EURCurrency(), terms["rate"], ql.USDCurrency(), day, False, 0, NO_HOLIDAYS)
    theirs.setPricingEngine(ql.DiscountingFxForwardEngine(EUR, USD, ql.makeQuoteHandle(EURO_SPOT)))
    return terms | {"type": "fx_forward", "buy": "EUR", "sell": "USD"}, theirs.npvTargetCurrency()


def vanilla(sign, strike, expiry, spot, volatility, rates, income, american=False):
    surface = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(NOW, NO_HOLIDAYS, volatility, YEARS))
    process = ql.BlackScholesMertonProcess(ql.makeQuoteHandle(spot), income, rates, surface)
    exercise = ql.AmericanExercise(NOW, expiry) if american else ql.EuropeanExercise(expiry)
    theirs = ql.VanillaOption(ql.PlainVanillaPayoff(int(sign), strike), exercise)
    precise = ql.QdFpAmericanEngine.accurateScheme()
    theirs.setPricingEngine(
        ql.QdFpAmericanEngine(process, precise) if american else ql.AnalyticEuropeanEngine(process)
    )
    return theirs


def option(random, american=False):
    """On a stock, a future and a currency in turn."""
    income = random.choice([0, random.uniform(0, 0.1)])
    spot, earns, terms = [
        (SPOT, flat(income), {"underlying": "S", "dividend_yield": income}),
        (SPOT, USD, {"underlying": "S", "forward": "S"}),
        (EURO_SPOT, EUR, {"underlying": "EUR"}),
    ][random.integers(3)]
    sign, expiry, volatility = (
        random.choice([-1, 1]),
        random_day(random, 1, 1100),
        np.exp(random.uniform(-3, 0)),
    )
    strike = spot * np.exp(random.normal(0, 1.2) * volatility * ((expiry - TODAY).days / 365) ** 0.5)
    terms |= {"type": "option", "right": "call" if sign > 0 else "put", "strike": strike, "expiry": expiry}
    terms |= {"volatility": volatility, "exercise": "american" if american else "european"}
    return terms, vanilla(
        sign, strike, ql.Date.from_date(expiry), spot, volatility, USD, earns, american
    ).NPV()


def both(draw, **how):
    """Our holdings, and QuantLib's value of each."""
    random = np.random.default_rng(14)
    drawn = [draw(random, **how) for _ in range(COUNT)]
    terms = {f"{number:04}": terms for number, (terms, _) in enumerate(drawn)}
    return portfolio(MARKET, terms).holdings_on(TODAY), np.array([value for _, value in drawn])


@pytest.mark.parametrize("draw", [bond, floater, swap, forward, option])
def test_closed_forms(draw):
    held, theirs = both(draw)
    notionals = [position.instrument.notional(held.today) or 1.0 for position in held.positions]
    assert len(theirs) == len(held.prices) == COUNT
    assert (np.abs(held.prices - theirs) / notionals).max() < CLOSED_FORM


def test_american_options():
    held, theirs = both(option, american=True)
    # A cent on a price of 100, for the currency too.
    cent = (
        np.array([min(position.instrument.notional(held.today) / 100, 1) for position in held.positions])
        / 100
    )
    assert (np.abs(held.prices - theirs) <= np.maximum(1e-3 * theirs, cent)).all()


def test_american_options_in_scenarios_and_at_negative_rates():
    random = np.random.default_rng(14)
    spots, vols = 100 * np.exp(random.normal(0, 0.15, 100)), 0.25 * np.exp(random.normal(0, 0.4, 100))
    rates = random.uniform(-0.02, 0.08, 100)
    for sign in (-1, 1):
        american = VanillaOption(sign, 100.0, 1.0, american=True)
        ours = american.black_scholes_price(spots, vols, rates, 0.0)
        each = zip(spots, vols, map(flat, rates), strict=True)
        theirs = np.array([vanilla(sign, 100.0, NOW + 365, *one, flat(0.0), True).NPV() for one in each])
        assert (np.abs(ours - theirs) <= np.maximum(1e-3 * theirs, 0.01)).all()
        assert (
            ours - VanillaOption(sign, 100.0, 1.0).black_scholes_price(spots, vols, rates, 0.0)
        ).max() > 0.1
        assert american.black_scholes_price(spots[:3], vols[:3], rates[:3], 0.0).tolist() == ours[:3].tolist()


def test_options_on_a_future_below_zero():
    random, terms, theirs = np.random.default_rng(14), {}, []
    for number in range(COUNT):
        sign, strike, volatility = random.choice([-1, 1]), random.uniform(-40, 40), random.uniform(5, 150)
        expiry = random_day(random, 1, 1100)
        terms[f"{number:04}"] = {"type": "option", "underlying": "F", "through_zero": True, "strike": strike}
        terms[f"{number:04}"] |= {
            "right": "c" if sign > 0 else "p",
            "expiry": expiry,
            "volatility": volatility,
        }
        deviation, discount = (
            volatility * ((expiry - TODAY).days / 365) ** 0.5,
            USD.discount(ql.Date.from_date(expiry)),
        )
        theirs.append(ql.bachelierBlackFormula(int(sign), strike, FUTURE, deviation, discount))
    assert portfolio(MARKET, terms).holdings_on(TODAY).prices == pytest.approx(theirs, abs=CLOSED_FORM, rel=0)


def test_futures_on_bonds_stocks_and_currencies():
    random, terms, theirs = np.random.default_rng(14), {}, []
    for number in range(COUNT):
        expiry, income = random_day(random, 1, 400), random.uniform(0, 0.05)
        day, own = ql.Date.from_date(expiry), {"type": "future", "expiry": expiry}
        if number % 3:
            spot, earns = (SPOT, flat(income)) if number % 3 == 1 else (EURO_SPOT, EUR)
            own |= {"underlying": "S", "dividend_yield": income} if number % 3 == 1 else {"underlying": "EUR"}
            theirs.append(spot * earns.discount(day) / USD.discount(day))
        else:
            dates = random_dates(random) | {"maturity": random_day(random, 800, 10_000)}
            deliverable = ql.FixedRateBond(
                0, 100.0, dates_of(dates), [income], DAY_COUNTS["act/act"], ql.Unadjusted
            )
            deliverable.setPricingEngine(discounting(0.0))
            contract = ql.BondForward(
                NOW, day, ql.Position.Long, 0.0, 0, YEARS, NO_HOLIDAYS, ql.Unadjusted, deliverable, USD, USD
            )
            terms[f"B{number}"] = dates | {"type": "bond", "coupon": income}
            own |= {"deliverable": f"B{number}", "conversion_factor": 0.8}
            theirs.append(contract.cleanForwardPrice() / 0.8)
        terms[f"{number:04}"] = own
    held = portfolio(MARKET, terms, {name: 1 for name in terms if name[0] != "B"}).holdings_on(TODAY)
    assert held.sizes == pytest.approx(theirs, rel=CLOSED_FORM)
    assert not held.prices.any()
