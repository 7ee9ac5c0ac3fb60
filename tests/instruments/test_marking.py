"""Own prices, splits, units, and terms that cannot be right."""

from datetime import date

import pandas as pd
import pytest

from tailwatch.analysis.outcomes import realized_returns
from tailwatch.diagnostics import sentences
from tailwatch.errors import InputError
from tailwatch.instruments import contract
from tailwatch.portfolio.stored import StoredHoldings
from tailwatch.pricing.options import VanillaOption
from tests.instruments.desk import DAYS, PAR, TODAY, gain, marked, market, portfolio, walk

TOMORROW, EXPIRY = date(2023, 11, 16), date(2024, 2, 16)
YEARS = (EXPIRY - TODAY).days / 365
PUT = {"type": "option", "underlying": "S", "right": "put", "strike": 95, "expiry": EXPIRY, "multiplier": 100}
BOND = {"type": "bond", "coupon": 0.03875, "maturity": "2033-07-15"}
FORWARD = {"type": "fx_forward", "buy": "EUR", "sell": "USD", "rate": 1.1, "settlement": EXPIRY}
FUTURE = {"type": "future", "underlying": "S"}
ACCRUED = 1.29517663


def own(**prices):
    return pd.Series({pd.Timestamp(2023, 11, int(day[2:])): price for day, price in prices.items()})


def desk(x=None, vols=True, **more):
    prices = {"S": 100.0} | ({} if x is None else {"X": x})
    vols = {"S": {"30D": 20.0, "6M": 24.0}} if vols else None
    return market(prices, {"USD": 0.05, "EUR": 0.03}, vols=vols, rates={"EUR": 1 / 1.085}, **more)


def kinds(held):
    return [finding.kind for finding in held.findings]


def test_an_option_keeps_the_volatility_of_its_own_price_and_moves_with_the_market():
    def price(volatility):
        return VanillaOption(-1, 95, YEARS).black_scholes_price(100.0, volatility, 0.05, 0.0)[0]

    held = marked(desk(price(0.31)), **PUT)
    assert held.positions[0].instrument.volatility == pytest.approx(0.31)
    assert gain(held, vol=0.5) == pytest.approx(100 * (price(0.465) - price(0.31)))
    assert not held.findings
    assert any("dividend_yield" in note for note in sentences(held.diagnostics))
    variance = 0.2**2 * 30 + (0.24**2 * 182 - 0.2**2 * 30) * (93 - 30) / (182 - 30)
    assert marked(desk(), **PUT).value == pytest.approx(100 * price((variance / 93) ** 0.5))


def test_a_forward_series_sets_the_carry():
    on = market({"S": 100.0, "F": 97.0}, {"USD": 0.05})
    put = marked(on, **PUT, forward="F", volatility=0.2).value
    assert put == pytest.approx(
        100 * VanillaOption(-1, 95, YEARS).black_scholes_price(97.0, 0.2, 0.05, 0.05)[0]
    )


def test_a_price_under_its_bound_is_named_and_keeps_its_delta():
    held = marked(desk(30.0), **PUT | {"strike": 140})
    (finding,) = held.findings
    assert (finding.asset, finding.kind, finding.action) == ("X", "implied", "warn")
    assert "stands in" in finding.message
    assert held.exposures[0] * held.value == pytest.approx(-10_000, rel=0.01)


def test_a_bond_takes_its_spread_from_its_last_clean_price():
    on = market({"X": own(on08=90.0)}, {"USD": PAR})
    then, now = marked(on, date(2023, 11, 8), **BOND), marked(on, **BOND)
    assert now.positions[0].instrument.z_spread == then.positions[0].instrument.z_spread > 0.005
    assert (kinds(then), kinds(now)) == ([], ["own_price"])
    assert 100 * marked(on, **BOND, price=80, price_date=TODAY).value == pytest.approx(80 + ACCRUED)


def outcome(on, terms, weight):
    stored = StoredHoldings(TODAY, {"X": weight}, {"X": marked(on, **terms).positions[0].terms}, None, "USD")
    return realized_returns(on, [stored], 1, TOMORROW)[["realized_return", "source"]].to_numpy().tolist()


def test_an_outcome_is_at_own_prices_where_both_days_have_one():
    assert outcome(desk(own(on15=2.0, on16=2.5)), PUT, -0.1) == [
        [pytest.approx(-0.025), "market"],
        [pytest.approx(-0.25), "market"],
    ]
    held = marked(only_today := desk(own(on15=2.0)), **PUT)
    assert outcome(only_today, PUT, 1) == 2 * [[pytest.approx(gain(held, 1) / held.value), "model"]]
    earned = (1 + 3.875 / 2 / 184) / (90 + ACCRUED)
    assert outcome(market({"X": own(on15=90.0, on16=91.0)}, {"USD": PAR}), BOND, 1)[1] == [
        pytest.approx(earned),
        "market",
    ]
    assert outcome(desk(own(on15=101.0, on16=103.02)), FUTURE, 1)[1] == [pytest.approx(0.02), "market"]


def test_a_declared_split_restates_strike_and_multiplier():
    prices = pd.Series(100.0, DAYS).mask(DAYS >= "2023-11-16", 25.0)
    split = {"splits": [{"asset": "S", "date": TOMORROW, "ratio": 4}]}
    on = market({"S": prices}, {"USD": 0.05}, vols={"S": {"30D": 20.0}}, quality=split)
    before = marked(on, **PUT)
    for terms, found in (
        ({"strike_date": TODAY}, []),
        ({}, ["terms"]),
        ({"strike": 23.75, "multiplier": 400}, ["terms"]),
    ):
        after = marked(on, TOMORROW, **PUT | terms)
        assert after.value == pytest.approx(before.value + gain(before, 1))
        assert kinds(after) == found
    undeclared = marked(market({"S": prices}, {"USD": 0.05}, vols={"S": {"30D": 20.0}}), TOMORROW, **PUT)
    assert "far from the underlying's 25" in undeclared.findings[0].message


def test_the_unit_of_a_quote_is_apart_from_the_size_of_a_contract():
    on = market({"S": 450.0}, {"GBP": 0.05}, currencies={"S": "GBX"})
    pence, pounds = (
        portfolio(on, {"X": FUTURE | {"multiplier": 1000} | t}, currency="GBP")
        for t in ({}, {"currency": "GBP"})
    )
    assert pence.holdings_on(TODAY).sizes == pytest.approx([4500]) == pounds.holdings_on(TODAY).sizes
    assert marked(market({"S": 450.0}), **FUTURE, multiplier=5000, quote_unit=0.01).sizes == pytest.approx(
        [22_500]
    )


def test_an_option_on_a_future_takes_its_price_and_size():
    terms = {"ES": FUTURE | {"multiplier": 50}, "X": PUT | {"underlying": "ES", "multiplier": None}}
    on = market({"S": 100.0, "ES": 101.0}, {"USD": 0.05}, vols={"S": {"30D": 20.0}})
    held = portfolio(on, terms, {"X": 1}).holdings_on(TODAY)
    assert held.value == pytest.approx(
        50 * VanillaOption(-1, 95, YEARS).black_scholes_price(101.0, 0.2, 0.05, 0.05)[0]
    )
    stored = StoredHoldings(TODAY, {"X": 1.0}, {"X": held.positions[0].terms}, None, "USD")
    assert stored.marked(on)[0].prices == held.prices


@pytest.mark.parametrize("own", [{"multiplier": None}, {"multiplier": 100}, {"quote_unit": 0.01}])
def test_an_option_on_a_future_is_quoted_in_that_futures_unit(own):
    terms = {"C": FUTURE | {"multiplier": 100, "quote_unit": 0.01}, "X": PUT | {"underlying": "C"} | own}
    held = portfolio(desk(), terms, {"X": 1}).holdings_on(TODAY)
    assert held.positions[0].instrument.notional(held.today) == pytest.approx(100)


def test_a_future_passes_through_zero():
    on = market({"S": walk(18.27, 1, 1, logs=False).mask(DAYS == "2023-11-16", -37.63)})
    oil = FUTURE | {"multiplier": 1000, "through_zero": True}
    assert outcome(on, oil, 1)[1] == [pytest.approx(-55.9 / 18.27), "market"]
    below = marked(on, TOMORROW, **oil)
    assert (below.sizes[0], gain(below, points=10)) == pytest.approx((37_630, 10_000))


@pytest.mark.parametrize(
    ("terms", "x", "kind"),
    [
        (BOND | {"coupon": 0.5}, None, "terms"),
        (BOND, 0.95, "implied"),
        (FORWARD | {"rate": 0.91}, None, "terms"),
        (FORWARD, 1.15, "implied"),
        (FUTURE, 1.01, "implied"),
        (PUT, 250.0, "implied"),
        (PUT | {"underlying": "EUR", "strike": 1.1, "volatility": 0.07}, None, "fixed_volatility"),
    ],
)
def test_what_is_doubtful_is_a_finding(terms, x, kind):
    assert kinds(marked(desk(x), **terms)) == [kind]
    accepted = {"accept": [{"asset": "X", "kind": kind}]}
    assert [found.action for found in marked(desk(x, quality=accepted), **terms).findings] == ["accepted"]


def test_what_has_ended_is_left_out_and_named():
    held = portfolio(desk(), {"X": BOND | {"maturity": TODAY}}, {"X": 1, "S": 1}).holdings_on(TODAY)
    assert (held.names, kinds(held)) == (["S"], ["expired"])


@pytest.mark.parametrize(
    ("terms", "x", "cause"),
    [
        (BOND | {"coupon": 3.875}, None, "write 3.875% as 0.03875"),
        (BOND | {"currency": "JPY"}, None, r"no curve JPY(.|\n)*\[curves.JPY\]"),
        (BOND | {"spread": "HY"}, None, r"no \[spreads.HY\]"),
        (BOND | {"start": "2034-01-01"}, None, "not before maturity"),
        (BOND | {"maturity": "2023-07-15"}, None, "has ended by 2023-11-15: X on 2023-07-15"),
        (BOND | {"frequency": 5}, None, "frequency"),
        (BOND, -5.0, "no spread explains"),
        (FORWARD | {"sell": "EUR"}, None, "two different currencies"),
        (FORWARD, 54.0, "not forward points"),
        (FUTURE | {"underlying": "Z"}, None, "no prices for Z"),
        (FUTURE | {"underlying": None, "deliverable": "T", "expiry": EXPIRY}, None, "T is not a bond"),
        (PUT | {"strike": 0}, None, "above zero"),
        (PUT | {"underlying": "X"}, None, "X is not a future"),
        (PUT | {"volatility": 25}, None, "written as 0.25"),
        (PUT, None, "has no volatility"),
    ],
)
def test_what_is_impossible_is_refused_with_its_cause(terms, x, cause):
    on = market(
        {"S": 100.0} | ({"X": x} if x else {}),
        {"USD": PAR, "EUR": 0.03},
        rates={"EUR": 1 / 1.085, "JPY": 150.0},
    )
    with pytest.raises(InputError, match=cause):
        marked(on, **terms)


def test_a_solved_price_is_kept_without_the_books_other_prices():
    contract._implied_term.cache_clear()
    for beside in ({}, {"S": 1}):
        portfolio(desk(), {"X": BOND | {"price": 91}}, {"X": 1} | beside).holdings_on(TODAY)
    assert contract._implied_term.cache_info().currsize == 1
