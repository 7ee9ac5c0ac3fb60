"""A statement's own figures settle how its lines are read, and show what is wrong with it.

Prices and exchange rates stand still and interest rates are nil, so every expected value is plain arithmetic.
"""

import json
from datetime import date

import pandas as pd
import pytest
import QuantLib as ql

from tailwatch.config.settings import load_settings
from tailwatch.errors import InputError
from tailwatch.market.loading import load_market_data
from tailwatch.market.market import Market
from tailwatch.monitoring.rule_figures import notionals
from tailwatch.portfolio.portfolio import portfolios_of
from tests.projects import generated_prices

DAYS = pd.bdate_range(end="2024-03-22", periods=300, name="Date")
DAY, BEFORE = date(2024, 3, 22), date(2024, 3, 21)
SETTINGS = """
[[prices]]
file = "prices.csv"
currency = "EUR"
currencies = { US1 = "USD", SPX = "USD", CORN = "USD", TINY = "USD" }
[[rates]]
file = "rates.csv"
base = "EUR"
[curves]
EUR = { rate = 0.0 }
USD = { rate = 0.0 }
GBP = { rate = 0.0 }
[portfolios.fund]
holdings = "held"
currency = "EUR"
"""
HEADER = (
    "Name,Class,Currency,Quantity,Price,Market Value Local,Market Value EUR,Maturity,Multiplier,Underlying\n"
)
LINES = [
    "AAA,Equity,EUR,10000,50,500000,500000,,,",
    "BBB,Equity,EUR,1000,20,20000,20000,,,",
    "US1,Equity,USD,2500,100,250000,200000,,,",
    "INDEX FUT,Future,USD,-1,5000,0,0,2024-06-21,50,SPX",
    "FWD BUY EUR,FX Forward,EUR,164000,1,164000,164000,2024-04-30,,",
    "FWD SELL USD,FX Forward,USD,-200000,1,-200000,-160000,2024-04-30,,",
    "Cash EUR,Cash,EUR,276000,1,276000,276000,,,",
]
TOTAL = "Total,,,,,,1000000,,,"


@pytest.fixture
def fund(tmp_path):
    """A euro buys 1.25 dollars and 0.8 pounds. TINY moves by about 16% a year, and ends at 100."""
    prices = pd.DataFrame({"AAA": 50, "BBB": 20, "US1": 100, "SPX": 5000, "CORN": 440}, DAYS, dtype=float)
    moving = generated_prices(300)["A"].to_numpy()
    prices.assign(TINY=100 * moving / moving[-1]).to_csv(tmp_path / "prices.csv")
    pd.DataFrame({"USD": 1.25, "GBP": 0.8}, DAYS).to_csv(tmp_path / "rates.csv")
    (tmp_path / "held").mkdir()

    def portfolio(text, settings="", before=None, dated=DAY, nav=None):
        for path in (tmp_path / "held").iterdir():
            path.unlink()
        for day, lines in ((dated, text), (BEFORE, before)):
            if lines:
                (tmp_path / "held" / f"{day}.csv").write_text(lines, encoding="utf-8")
        if nav:
            (tmp_path / "nav.csv").write_text("Date,Total Net Assets\n" + nav)
        (tmp_path / "tailwatch.toml").write_text(SETTINGS + 'nav = "nav.csv"\n' * bool(nav) + settings)
        loaded = load_settings(tmp_path / "tailwatch.toml")
        return portfolios_of(loaded, Market.from_settings(load_market_data(loaded), loaded))[0]

    return portfolio


def statement(*changes, total=True):
    """The usual lines, with each pair of an old and a new text replaced."""
    text = HEADER + "\n".join([*LINES, *[TOTAL] * total]) + "\n"
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return text


def warned(portfolio):
    held = portfolio.holdings_on(DAY)
    found = [*held.diagnostics, *(one.diagnostic() for one in (*held.findings, *portfolio.findings_on(DAY)))]
    usual = ("flat_rate", "fixed_volatility", "no_credit_spread")
    return {(one.code, one.subject) for one in found if one.severity == "warning" and one.code not in usual}


def in_money(portfolio, measure="market_values"):
    held = portfolio.holdings_on(DAY)
    return dict(zip(held.names, (getattr(held, measure) * held.value).tolist(), strict=True))


def terms_of(portfolio, name):
    return json.loads(next(p.terms for p in portfolio.positions_on(DAY) if p.name == name))


def test_clean_books_tie_out_and_two_legs_are_one_forward(fund):
    clean = fund(statement(), before=statement())
    assert warned(clean) == set()
    rows = {row.asset: row[1:] for row in clean.holdings_on(DAY).reconciliation}
    expected = {
        None: 1e6,
        "AAA": 5e5,
        "BBB": 2e4,
        "US1": 2e5,
        "INDEX FUT": 0,
        "FWD SELL USD": 4000,
        "EUR": 276e3,
    }
    assert rows == {name: pytest.approx((value, value)) for name, value in expected.items()}
    groups = clean.tagging.groups(clean.positions_on(DAY), DAY)
    exposures = dict(zip(groups.labels, groups.exposures(clean.holdings_on(DAY))[:, 0], strict=True))
    assert (exposures["currency", "EUR"], exposures["currency", "USD"]) == pytest.approx((0.956, 0.04))


@pytest.mark.parametrize(
    ("old", "new", "code", "subject"),
    [
        ("AAA,Equity,EUR,10000", "AAA,Equity,EUR,10300", "value_differs", "AAA"),
        ("100,250000,200000", "100,275000,200000", "value_differs", "US1"),
        ("BBB,Equity,EUR,1000,20,20000,20000,,,\n", "", "total_differs", "BBB"),
        (LINES[1], f"{LINES[1]}\n{LINES[1]}", "total_differs", "BBB"),
        (LINES[3] + "\n", "", "contract_change", "INDEX FUT"),
        ("Future,USD,-1,", "Future,USD,1,", "position_jump", "INDEX FUT"),
        ("2024-06-21,50", "2024-06-21,75", "terms_changed", "INDEX FUT"),
        ("USD,-200000,1", "USD,-220000,1", "implied", "FWD SELL USD"),
        ("2500,100,", "2500,1O0,", "unreadable_cell", "US1"),
    ],
)
def test_a_slip_is_named(fund, old, new, code, subject):
    assert (code, subject) in warned(fund(statement((old, new)), before=statement()))


@pytest.mark.parametrize("nav", [None, "2024-03-21,1003000\n2024-03-22,1003000\n"])
def test_without_a_total_a_lost_line_is_named_but_a_sale_is_not(fund, nav):
    lost, before = (LINES[1] + "\n", ""), statement(total=False)
    assert warned(fund(statement(lost, total=False), before=before, nav=nav)) == {("unbalanced", "BBB")}
    sold = statement(lost, ("276000", "296000"), total=False)
    assert warned(fund(sold, before=before, nav=nav)) == set()


def test_a_roll_is_no_slip(fund):
    rolled = statement(
        ("INDEX FUT,", "NEXT FUT,"), ("2024-06-21", "2024-09-20"), ("2024-04-30", "2024-05-31")
    )
    assert warned(fund(rolled, before=statement())) == set()


def test_many_small_differences_are_named_together(fund):
    many = [f"AAA {number}" for number in range(40)]
    lines = "Name,Quantity,Market Value\nBBB,50000,1000000\n" + "".join(f"{name},20,1500\n" for name in many)
    quoted = "\n".join(
        f'"{name}" = {{ type = "quoted", underlying = "AAA", multiplier = 1 }}' for name in many
    )
    assert warned(fund(lines, f"[instruments]\n{quoted}")) == {("value_differs", None)}


def test_a_forward_counts_once_however_its_legs_are_declared(fund):
    legs = {
        "FWD BUY EUR": 'buy = "EUR", sell = "USD", rate = 1.2195121951',
        "FWD SELL USD": 'buy = "USD", sell = "EUR", rate = 0.82',
    }
    for declared in (legs, ["FWD BUY EUR"], ["FWD SELL USD"]):
        tables = [f'"{n}" = {{ type = "fx_forward", settlement = 2024-04-30, {legs[n]} }}' for n in declared]
        portfolio = fund(statement(), "\n".join(["[instruments]", *tables]))
        held = portfolio.holdings_on(DAY)
        (at,) = (at for at, name in enumerate(held.names) if name.startswith("FWD"))
        sizes = held.market_values[at], held.exposures[at], abs(notionals(held)[at])
        assert sizes == pytest.approx((0.004, -0.16, 0.16))


def test_legs_that_the_books_have_netted_keep_each_currency(fund):
    pounds = "FWD SELL GBP,FX Forward,GBP,-8000,1,-8000,-10000,2024-04-30,,"
    netted = fund(statement(("164000", "174000"), (LINES[5], f"{LINES[5]}\n{pounds}")))
    exposures = in_money(netted, "exposures")
    assert (exposures["FWD SELL USD"], exposures["FWD SELL GBP"]) == pytest.approx((-160_000, -10_000))
    assert sum(in_money(netted).values()) == pytest.approx(1e6)


def test_a_forward_in_one_line_takes_its_rate_from_its_value_and_half_of_one_is_refused(fund):
    whole = statement((LINES[4] + "\n", ""), ("-200000,1,-200000,-160000", "-200000,,,4000"))
    assert terms_of(fund(whole), "FWD SELL USD")["rate"] == pytest.approx(0.82)
    with pytest.raises(InputError, match=r"FWD SELL USD: .* the other leg is missing"):
        fund(statement((LINES[4] + "\n", ""))).holdings_on(DAY)


def test_a_future_that_is_carried_at_its_notional_leaves_the_total_as_it_is(fund):
    carried = fund(statement(("-1,5000,0,0", "-1,5000,-250000,-200000"), ("276000", "476000")))
    assert carried.holdings_on(DAY).value == pytest.approx(1e6)
    assert in_money(carried, "exposures")["INDEX FUT"] == pytest.approx(-200_000)


def test_a_price_in_cents_is_told_by_the_notional(fund):
    corn = fund(
        "Symbol,Class,Quantity,Multiplier,Price,Notional\nCORN,Future,3,5000,440,66000\nAAA,Stock,1,,,\n"
    )
    assert in_money(corn, "exposures")["CORN"] == pytest.approx(66_000 / 1.25)


def accrued_by_quantlib(coupon, frequency, day_count, day=DAY):
    dates = ql.MakeSchedule(ql.Date(5, 6, 2020), ql.Date(5, 6, 2031), ql.Period(12 // frequency, ql.Months))
    counter = (
        ql.Thirty360(ql.Thirty360.BondBasis)
        if day_count == "30/360"
        else ql.ActualActual(ql.ActualActual.ISMA)
    )
    return (
        ql.FixedRateBond(0, 100, dates, [coupon], counter, ql.Unadjusted).accruedAmount(
            ql.Date.from_date(day)
        )
        / 100
    )


@pytest.mark.parametrize("in_value", [False, True])
@pytest.mark.parametrize(
    ("written", "coupon", "frequency", "day_count"),
    [
        ("4.5", 0.045, 1, "act/act"),
        ("4.5", 0.045, 2, "30/360"),
        ("0.125", 0.00125, 1, "act/act"),
        ("0.125", 0.125, 4, "act/act"),
    ],
)
def test_accrued_interest_settles_a_bonds_coupons(fund, written, coupon, frequency, day_count, in_value):
    accrued = round(1e6 * accrued_by_quantlib(coupon, frequency, day_count), 2)
    cells = f"{991234.56 + accrued:.2f}," if in_value else f"991234.56,{accrued}"
    text = "Name,Class,Nominal,Price,Market Value,Accrued Interest,Coupon,Maturity\n"
    bond = fund(f"{text}B,Bond,1000000,99.123456,{cells},{written},2031-06-05\n")
    terms = {"frequency": 2, "day_count": "act/act"} | terms_of(bond, "B")
    assert (terms["coupon"], terms["frequency"], terms["day_count"]) == (coupon, frequency, day_count)
    assert bond.holdings_on(DAY).value == pytest.approx(991234.56 + accrued, abs=0.01)
    assert warned(bond) == set()


def test_a_bond_whose_accrued_interest_fits_no_reading_or_is_not_given_is_named(fund):
    text = "Name,Class,Nominal,Price,Market Value,Accrued Interest,Coupon,Maturity,Duration\n"
    wrong = warned(fund(f"{text}B,Bond,1000000,99,990000,22000,4.5,2031-06-05,2.0\n"))
    assert wrong == {("value_differs", "B"), ("doubtful_terms", "B"), ("duration_differs", "B")}
    assert warned(fund(f"{text}B,Bond,1000000,99,990000,,4.5,2031-06-05,6.1\n")) == {("doubtful_terms", "B")}


def test_a_price_in_the_funds_currency_is_told_by_the_value(fund):
    text = "Name,Class,Par Value,Price,Market Value,Currency,Market Currency,Coupon (%),Maturity\n"
    for price in (100, 80):  # in pounds, and in euros
        gilt = fund(f"{text}G,Bond,1000000,{price},1000000,EUR,GBP,0,2031-06-05\n")
        assert terms_of(gilt, "G")["price"] == pytest.approx(80)


def test_interest_that_the_books_carry_as_a_receivable_counts_once(fund):
    accrued = 1e6 * accrued_by_quantlib(0.045, 2, "act/act")
    text = "Name,Class,Quantity,Price,Market Value,Coupon,Maturity\nB,Bond,1000000,99,990000,4.5,2031-06-05\n"
    books = fund(f"{text}Accrued interest,Cash,,,{accrued:.2f},,\nCash,Cash,,,5000,,\n")
    assert books.holdings_on(DAY).value == pytest.approx(995_000 + accrued, abs=0.01)


def test_a_floater_is_read_from_its_line(fund):
    text = "Name,Class,Nominal,Price,Market Value,Coupon (%),Coupon Type,Maturity\n"
    floater = fund(f"{text}F,Bond,1000000,100,1000000,1.2,Floating,2028-02-21\n")
    held = floater.holdings_on(DAY)
    assert held.value == pytest.approx(1e6 * (1 + 0.012 * 30 / 360))
    assert held.positions[0].instrument.margin == pytest.approx(0.012)


def test_what_no_pricer_fits_is_refused_unless_a_stand_in_is_declared(fund):
    text = "Name,Class,Par,Price,Coupon,Maturity,Frequency\nL,Inflation Linked Bond,1000,99,1%,2031-06-05,1\n"
    with pytest.raises(InputError, match="L: it is an inflation-linked bond, which is not modelled"):
        fund(text).holdings_on(DAY)
    assert warned(fund(text, '[instruments.L]\ntype = "bond"')) == {("stand_in", "L")}


@pytest.mark.parametrize(
    ("listed", "plain"),
    [
        ("XSP   240621P00480000,30,7.5", "SPX240621P04800000,3,75"),
        ("TINY1 240621C00022500,-40,2.77", "TINY240621C00090000,-10,11.08"),
        ("SPX240621P04800000,5,75\nSPX   240621P04800000,-2,75", "SPX240621P04800000,3,75"),
    ],
)
def test_an_option_is_the_same_however_it_is_sized_or_spelt(fund, listed, plain):
    def sizes(lines):
        portfolio = fund(f"Symbol,Quantity,Price\nAAA,9000,50\n{lines}\n")
        return [*in_money(portfolio).values(), *in_money(portfolio, "exposures").values()]

    assert sizes(listed) == pytest.approx(sizes(plain))


def test_an_adjusted_option_is_named_and_its_size_can_be_declared(fund):
    text = "Symbol,Quantity,Price\nAAA,9000,50\nTINY1 240621C00022500,-40,{}\n"
    assert warned(fund(text.format(2.77))) == {("adjusted_option", "TINY1 240621C00022500")}
    with pytest.raises(InputError, match="marks an adjusted contract"):
        fund(text.format("")).holdings_on(DAY)
    declared = fund(text.format(2.77), '[instruments."TINY1 240621C00022500"]\nmultiplier = 25')
    assert in_money(declared)["TINY1 240621C00022500"] == pytest.approx(-40 * 277 / 1.25)
    assert warned(declared) == set()


def test_old_holdings_and_an_old_net_asset_value_are_warned_of(fund):
    text = "Name,Quantity\nAAA,16000\n"
    assert warned(fund(text, dated=date(2024, 3, 19))) == set()
    assert warned(fund(text, dated=date(2024, 1, 31))) == {("old_holdings", None)}
    assert warned(fund(text, nav="2024-01-31,800000\n2024-02-29,800000\n")) == set()
    assert warned(fund(text, nav="2024-02-28,800000\n2024-02-29,800000\n")) == {("old_nav", None)}


def test_a_redemption_since_the_last_net_asset_value_does_not_shrink_the_risk(fund):
    redeemed = fund("Name,Quantity\nAAA,16000\n", nav="2024-03-21,1000000\n")
    assert (redeemed.holdings_on(DAY).value, warned(redeemed)) == (pytest.approx(8e5), {("old_nav", None)})
    sleeve = fund(
        "Name,Quantity\nAAA,16000\n", before="Name,Quantity\nAAA,16000\n", nav="2024-03-21,1000000\n"
    )
    assert (sleeve.holdings_on(DAY).value, warned(sleeve)) == (1e6, {("nav_gap", None)})


@pytest.mark.parametrize("wrong", ["", f"{LINES[1]}\n{LINES[1]}\n"], ids=["lost", "doubled"])
def test_a_line_is_named_even_on_the_day_that_it_is_traded(fund, wrong):
    before = statement(("1000,20,20000,20000", "500,20,10000,10000"), ("276000", "286000"))
    assert warned(fund(statement((f"{LINES[1]}\n", wrong)), before=before)) == {("total_differs", "BBB")}


def test_a_doubled_line_is_named_when_the_total_counts_accrued_interest(fund):
    header = "Name,Class,Currency,Quantity,Price,Market Value EUR,Accrued Interest EUR\n"
    lines = "AAA,Equity,EUR,10000,50,500000,\nDeposit,Cash,EUR,474000,1,474000,6000\n"
    doubled = "BBB,Equity,EUR,1000,20,20000,\n" * 2
    assert ("total_differs", "BBB") in warned(fund(f"{header}{doubled}{lines}Total,,,,,1000000,\n"))


def test_a_tag_is_one_group_in_any_case(fund):
    tagged = fund("Name,Quantity,Sector\nAAA,1,ENERGY\nBBB,1,Energy\nUS1,1,energy\n")
    assert [
        name for tag, name in tagged.tagging.groups(tagged.positions_on(DAY), DAY).labels if tag == "Sector"
    ] == ["Energy"]


@pytest.mark.parametrize(("total", "code"), [(True, "total_differs"), (False, "contract_change")])
def test_a_lost_option_is_named_however_cheap(fund, total, code):
    put = "SPX240325P04990000,Option,USD,1,2,200,160,,,"
    before = statement((LINES[0], f"{LINES[0]}\n{put}"), ("276000", "275840"), total=total)
    lost = statement(("276000", "275840"), total=total)
    assert warned(fund(lost, before=before)) == {(code, "SPX240325P04990000")}


def test_a_premium_in_cents_leaves_the_strike_and_the_underlying_in_dollars(fund):
    text = "Symbol,Quantity,Price,Multiplier,Market Value,Currency\nTINY240621C00100000,10,{},100,3600,USD\n"
    assert in_money(fund(text.format(360)), "exposures") == pytest.approx(
        in_money(fund(text.format(3.6)), "exposures")
    )


def test_two_securities_under_one_isin_are_named(fund):
    text = "Ticker,ISIN,Class,Quantity,Price,Coupon (%),Maturity\nAAA,DE0000000017,Equity,10,50,,\n"
    assert ("contradiction", "Z1") in warned(
        fund(f"{text}Z1,DE0000000017,Bond,1000,90,0,2030-01-15\nBBB,,Equity,1,20,,\n")
    )


@pytest.mark.parametrize("gains", [("4000", "0"), ("", "4000")])
def test_two_legs_that_are_valued_at_their_gain_are_one_forward(fund, gains):
    legs = statement(("164000,164000,2024", f",{gains[0]},2024"), ("-200000,-160000", f",{gains[1]}"))
    assert in_money(fund(legs), "exposures")["FWD SELL USD"] == pytest.approx(-160_000)
    assert in_money(fund(legs)).keys() == in_money(fund(statement())).keys()


@pytest.mark.parametrize(
    "closing",
    [
        [
            LINES[4],
            LINES[5],
            "FWD BUY EUR,FX Forward,EUR,-160000,1,-160000,-160000,2024-04-30,,",
            "FWD SELL USD,FX Forward,USD,200000,1,200000,160000,2024-04-30,,",
        ],
        ["FWD,FX Forward,USD,-200000,,,4000,2024-04-30,,", "FWD,FX Forward,USD,200000,,,0,2024-04-30,,"],
    ],
)
def test_a_forward_that_is_closed_out_keeps_its_gain(fund, closing):
    closed = fund(statement((f"{LINES[4]}\n{LINES[5]}", "\n".join(closing))))
    assert (in_money(closed)["EUR"], warned(closed)) == (pytest.approx(280_000), set())


@pytest.mark.parametrize(
    ("value", "receivable"), [(1_020_000, ""), (1_000_000, "Interest receivable,Cash,,20000,,,\n")]
)
def test_a_total_shows_where_a_bond_with_no_price_has_its_interest(fund, value, receivable):
    accrued = round(1e6 * accrued_by_quantlib(0.045, 2, "act/act"), 2)
    text = "Name,Class,Nominal,Market Value,Accrued Interest,Coupon,Maturity\n"
    text += f"B,Bond,1000000,{value},{accrued},4.5,2031-06-05\n"
    books = fund(f"{text}{receivable}Total,,,1020000,,,\n")
    assert (books.holdings_on(DAY).value, warned(books)) == (pytest.approx(1_020_000), set())
    assert warned(fund(text)) == {("doubtful_terms", "B")}


def test_negative_accrued_interest_makes_a_bond_ex_coupon(fund):
    text = "Name,Class,Nominal,Price,Market Value,Accrued Interest,Coupon,Maturity\n"
    gilt = fund(f"{text}G,Bond,1000000,100,1000000,-824.18,6,2030-03-27\n")
    assert (gilt.holdings_on(DAY).value, warned(gilt)) == (pytest.approx(1e6 - 30_000 * 5 / 182), set())


def test_bonds_that_are_aliased_to_a_series_follow_it_and_never_share_terms(fund):
    aliases = '[aliases]\nXS0000000017 = "AAA"\nXS0000000025 = "AAA"'
    named = "ISIN,Name,Market Value\nXS0000000017,T 1 3/4 06/30/28,500\nXS0000000025,T 3 02/15/49,700\n"
    assert [(p.name, p.terms, p.amount) for p in fund(named, aliases).positions_on(DAY)] == [
        ("AAA", None, 24)
    ]
    listed = "ISIN,Par,Coupon,Maturity\nXS0000000017,500,2%,2028-06-30\nXS0000000025,700,3%,2049-02-15\n"
    with pytest.raises(InputError, match="differ in their terms"):
        fund(listed, aliases).holdings_on(DAY)


def test_a_foreign_futures_notional_gives_its_multiplier_in_either_currency(fund):
    text = (
        "Name,Class,Currency,Quantity,Price,Market Value EUR,Underlying,Notional\nAAA,Equity,EUR,1,50,50,,\n"
    )
    for notional in (500_000, 400_000):
        assert terms_of(fund(f"{text}F,Future,USD,2,5000,0,SPX,{notional}\n"), "F")["multiplier"] == 50


def test_a_dirty_price_counts_its_interest_once(fund):
    text = "Name,Class,Nominal,Dirty Price,Coupon,Maturity,Frequency\nB,Bond,1000000,102,4.5,2031-06-05,2\n"
    assert fund(text).holdings_on(DAY).value == pytest.approx(1_020_000)


def test_a_coupon_that_will_change_is_warned_of(fund):
    text = "Name,Class,Par,Price,Coupon,Maturity,Frequency\nBANK FIX TO FLOAT,Bond,1000,99,4.5,2031-06-05,1\n"
    assert warned(fund(text)) == {("stand_in", "BANK FIX TO FLOAT")}
