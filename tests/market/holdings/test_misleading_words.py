"""Names, sides and headers whose words suggest something other than what a line is."""

import math

import pytest

from tailwatch.errors import InputError

BOND = "Ticker,Name,Class,Par,Price,Coupon (%),Maturity,Coupon Type,Spread\n"
CHANGING = {"may_be": "a bond whose coupon will change"}


@pytest.fixture
def line(read):
    return lambda text: read(text)[0].lines[0]


@pytest.fixture
def bond(line):
    def found(name, ticker="B1", label="Bond", coupon_type="", spread=""):
        return line(f"{BOND}{ticker},{name},{label},1000,99,4,2031-01-15,{coupon_type},{spread}\n")

    return found


@pytest.mark.parametrize("name", ["ACME 6.5% NOTES 03/31/29", "ACME 6 1/2 03/31/29", "A TRUST 6% 03/31/29"])
def test_a_listed_note_takes_no_terms_from_its_name(line, name):
    for text in (f"Ticker,Name,Weight\nACMEL,{name},100%\n", f"Name,Quantity,Value\n{name},400,10000\n"):
        found = line(text)
        assert found.kind == "security" or found.presumed
        assert (found.terms, found.contradictions) == ({}, ())
    assert not line(f"Ticker,Name,Class,Quantity\nACMEL,{name},Preferred,400\n").contradictions


def test_an_issuers_ticker_does_not_make_a_bond_a_listed_note(line):
    found = line("Ticker,Name,Quantity\nT,T 2 5/8 02/15/29,1000\n")
    assert (found.kind, found.presumed, found.terms["coupon"]) == ("bond", True, 0.02625)


@pytest.mark.parametrize(
    ("name", "details"),
    [
        ("VAR OIL ASA", {}),
        ("4% FLOAT WORKS", {}),
        ("ACME Fixed-to-Floating SOFR+120", CHANGING),
        ("ACME (FXD-FRN)", CHANGING),
        ("ACME STEP-UP", CHANGING),
        ("ACME VAR", CHANGING),
        ("FRN ACME", {"floating": True}),
        ("Floating Rate Note ACME", {"floating": True}),
        ("ACME E6M+70", {"floating": True, "margin": pytest.approx(0.007)}),
        ("ACME 3mE+0.7%", {"floating": True, "margin": pytest.approx(0.007)}),
        ("POOL CORP", {}),
        ("TRS OF SOME UNIV", {}),
        ("ACME OBLI", {}),
        ("ACME CV", {"may_be": "a convertible bond"}),
        ("FORWARD FREIGHT 4% 01/15/2031", {}),
        ("ACME 4% 01/15/2031 CALL 10/15/30 100", {}),
    ],
)
def test_a_word_in_a_bonds_name_counts_for_what_it_proves(bond, name, details):
    found = bond(name)
    assert (found.details, found.unmodelled, found.contradictions) == (details, "", ())


def test_tickers_and_covered_bonds_are_not_asset_backed(bond):
    for found in (bond("ACME", ticker="ABS"), bond("ACME", label="Mortgage Covered Bonds")):
        assert (found.details, found.unmodelled) == ({}, "")
    assert bond("ACME", label="ABS").unmodelled
    assert bond("FNMA POOL MA1234").unmodelled
    assert bond("OBLI 4 01/15/31").unmodelled


def test_a_stated_coupon_type_outranks_the_name(bond):
    found = bond("ACME FRN", coupon_type="Fixed")
    assert (found.details, len(found.contradictions)) == ({}, 1)
    assert bond("ACME VAR", coupon_type="Floating").details == {"floating": True}


@pytest.mark.parametrize(("spread", "margin"), [("7", 0.0007), ("1.5", 0.015), ("7%", 0.07)])
def test_a_margin_must_fit_in_its_coupon(bond, spread, margin):
    assert bond("ACME FRN", spread=spread).details["margin"] == pytest.approx(margin)


@pytest.mark.parametrize(("header", "cell"), [("Exposure", "-80000"), ("B/S", "S"), ("Position", "Short")])
def test_a_short_future_keeps_the_sign_of_its_gain(line, header, cell):
    found = line(f"Name,Class,Quantity,Price,Multiplier,Value,{header}\nF1,Future,2,4000,10,150,{cell}\n")
    assert (found.name, found.amount, found.value) == ("F1", -2, 150)


def test_a_long_future_with_a_negative_notional_is_a_contradiction(line):
    assert line("Name,Class,Quantity,Side,Notional\nF1,Future,2,Long,-80000\n").contradictions


@pytest.mark.parametrize("name", ["Short CHF forward", "Sale of CHF", "Pay CHF Receive EUR", "CHF sold"])
def test_a_forwards_name_must_agree_with_its_sign(line, name):
    table = f"Name,Class,Currency,Quantity\n{name},Forward,CHF,{{}}\n"
    assert line(table.format(100)).contradictions
    assert not line(table.format(-100)).contradictions


def test_a_forward_keeps_its_rate_with_one_currency(line):
    found = line("Name,Class,Currency,Quantity,Contract Rate\nFWD CHF,Forward,CHF,100,0.97\n")
    assert found.details == {"buy": "CHF", "rate": 0.97}


@pytest.mark.parametrize(
    ("headers", "cells", "price", "value", "details"),
    [
        ("Dirty Price,Clean Price,Value", "101,99,990", 99, 990, {}),
        ("Full Price,Value", "101,1010", 101, 1010, {"dirty_price": True}),
        ("Price,Value incl. Accrued Interest", "99,1010", 99, 1010, {"dirty": True}),
        ("Price,Value incl Accrued EUR,Value", "99,1010,990", 99, 990, {}),
        ("Price,Value", "99-08,992.5", 99.25, 992.5, {}),
        ("Price,Value", "99-08+,992.5", 99.265625, 992.5, {}),
    ],
)
def test_a_bonds_price_may_be_dirty_or_in_32nds(line, headers, cells, price, value, details):
    found = line(f"Name,Par,Maturity,{headers}\nACME,1000,2031-01-15,{cells}\n")
    assert (found.price, found.value, found.details, found.unreadable) == (price, value, details, {})


def test_valor_is_a_swiss_number_or_a_spanish_value(line):
    assert line("Anzahl;Valor;ISIN;Marktwert CHF\n10;1234567;CH0012345678;950\n").value == 950
    assert line("Ticker;Cantidad;Valor\nAAA;10;12500\n").value == 12500


@pytest.mark.parametrize("header", ["Day %", "Perf. %", "% of Issue", "Upside %", "Benchmark Weight"])
def test_other_percentages_are_not_weights(line, header):
    assert math.isnan(line(f"Ticker,Quantity,{header}\nAAA,10,3\nBBB,10,4\n").weight)
    assert line("Ticker,Quantity,Alloc %\nAAA,10,30\nBBB,10,70\n").weight == 0.3


def test_sleeves_are_parts_of_one_fund_but_periods_are_not(read):
    table = "Part,Ticker,Quantity,Weight\n{0},AAA,1,60%\n{0},BBB,2,40%\n{1},AAA,3,30%\n{1},BBB,4,70%\n"
    assert [one.amount for one in read(table.format("Core", "Growth"))[0].lines] == [4, 6]
    with pytest.raises(InputError, match="2 statements"):
        read(table.format("Q1", "Q2"))


def test_a_local_value_in_an_unnamed_currency_is_not_compared(line):
    found = line("Symbol,Qty,Price,Market Value £,Market Value\nAAA,10,$20,£160,$200\n")
    assert (found.value, found.value_currency, math.isnan(found.local_value)) == (160, "GBP", True)
