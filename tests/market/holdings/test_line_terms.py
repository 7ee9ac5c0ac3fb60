"""What a statement's columns and names say about its lines: terms, details, doubts and contradictions."""

from datetime import date

import pytest

BOND = "Name,Class,Par,Price,Coupon (%),Maturity"


@pytest.fixture
def line(read):
    return lambda text, **options: read(text, **options)[0].lines[0]


def test_further_columns_are_read_and_stay_tags(line):
    found = line(
        "Name,Side,Par,Call Price,Price,Value Local,Value EUR,Accrued Local,Accrued EUR,FX Rate,Coupon,"
        "Maturity,Call Date,Coupon Frequency,Day Count,Spread Duration,Mod. Duration,Effective Duration\n"
        "ACME,Short,1000,100,90,900,450,20,10,2,4.5,31-May-40,2030-05-31,S/A,30/360 ICMA,7.1,7.2,7.3\n"
    )
    assert (found.price, found.accrued, found.local_accrued) == (90, -10, -20)
    assert (found.fx_rate, found.duration) == (2, 7.3)
    assert found.terms == {"coupon": 0.045, "maturity": date(2040, 5, 31)}
    assert found.details == {"frequency": 2, "day_count": "30e/360", "callable": True}
    assert {"Coupon Frequency", "FX Rate", "Accrued EUR"} <= found.tags.keys()


@pytest.mark.parametrize(("cell", "count"), [("1", 1), ("Annual", 1), ("6M", 2), ("vierteljährlich", 4)])
def test_a_frequency_is_a_count(line, cell, count):
    assert line(f"{BOND},Frequency\nA,Bond,1000,99,4,2031-01-15,{cell}\n").details == {"frequency": count}


@pytest.mark.parametrize(("header", "cell"), [("Margin", "45"), ("Margin", "0.45"), ("Spread (bp)", "45")])
def test_a_floaters_margin_is_a_fraction(line, header, cell):
    found = line(f"{BOND},Coupon Type,{header}\nA,Bond,1000,99,4,2031-01-15,Floating,{cell}\n")
    assert found.details == {"floating": True, "margin": pytest.approx(0.0045)}


@pytest.mark.parametrize(("cell", "code"), [("Swiss Francs", "CHF"), ("£", "GBP"), ("$", ""), ("n/a", "")])
def test_a_currency_may_be_a_name_or_a_sign(line, cell, code):
    found = line(f"Symbol,Quantity,Currency\nAAA,10,{cell}\n")
    assert (found.currency, found.unreadable) == (code, {})


def test_an_unreadable_cell_is_kept(line):
    found = line(
        f"{BOND},Currency,Frequency\nA,Bond,1000,9O,4..5,2031-02-30,Doubloons,5\n"
        "B,Bond,1000,99.5,4.5,2031-01-15,EUR,2\n"
    )
    cells = {"price": "9O", "coupon": "4..5", "maturity": "2031-02-30", "currency": "Doubloons"}
    assert (found.unreadable, found.terms) == (cells | {"frequency": "5"}, {})


def test_a_cell_with_two_readings_has_both_unless_the_file_settles_it(line):
    table = "Name,Class,Par,Coupon,Maturity\n{},Bond,1000,0.15,03/04/2031\n"
    found = line(table.format("ACME"))
    assert found.terms == {"coupon": 0.15, "maturity": date(2031, 4, 3)}
    assert found.other_readings == {"coupon": 0.0015, "maturity": date(2031, 3, 4)}
    found = line("Holdings as of 06/28/2024\n" + table.format("ACME 0.15% 2031"))
    assert (found.terms, found.other_readings) == ({"coupon": 0.0015, "maturity": date(2031, 3, 4)}, {})


@pytest.mark.parametrize(
    "name", ["T 2 5/8 02/15/29", "2.625% Road Trust (15/02/2029)", "ACME 2⅝ 15-Feb-29", "X 2.625 Feb 15 2029"]
)
def test_a_bonds_terms_come_from_its_name(line, name):
    found = line(f"Name,Quantity\n{name},1000\n")
    assert (found.kind, found.terms) == ("bond", {"coupon": 0.02625, "maturity": date(2029, 2, 15)})


@pytest.mark.parametrize(
    "name", ["XYZ US 01/17/25 P42.5 Equity", "XYZ Jan 17 2025 42.5 Put", "PUT XYZ 17JAN25 $42.50"]
)
def test_an_options_terms_come_from_its_description(line, name):
    found = line(f"Symbol,Description,Quantity\nO1,{name},2\n")
    assert found.terms == {"underlying": "XYZ", "right": "put", "strike": 42.5, "expiry": date(2025, 1, 17)}


def test_terms_in_a_name_leave_the_keys_of_lines_as_they_were(read):
    [statement] = read("Ticker,Name,Par,Maturity\nT,T 4% A,10,2030-01-15\nT,T 5% B,10,2031-01-15\nU,U,1,\n")
    assert [one.key for one in statement.lines[:2]] == ["T (T 4% A 2030-01-15)", "T (T 5% B 2031-01-15)"]
    assert statement.lines[0].naming_terms == [date(2030, 1, 15)]


@pytest.mark.parametrize(
    ("row", "contradictions"),
    [
        ("A 4.13% 15/01/2031,Bond,1000,4.125,2031-01-15,,", []),
        ("A 4 JAN 31,Bond,1000,4,2031-01-15,,", []),
        ("A 4.5% 2031,Bond,1000,5.4,2031-01-15,,", ["a coupon of 4.5%, but its column 5.4%"]),
        ("A 4.5% 2031,Bond,1000,4.5,2041-01-15,,", ["a maturity of 2031, but its column 2041-01-15"]),
        (
            "X 01/17/25 C50,Option,1,,2025-01-17,500,Put",
            ["right of call", "strike of 50, but its column 500"],
        ),
        ("CRUDE FUT JUN25,Future,1,,2025-05-20,,", []),
        ("CRUDE FUT JUN25,Future,1,,2025-09-20,,", ["maturity of JUN25"]),
        ("FWD SELL USD 30/04/2025,Forward,100,,,,", ["sells USD"]),
        ("X 01/17/25 C50,Equity,1,,,,", ["that of an option"]),
    ],
)
def test_a_name_is_compared_with_the_columns(line, row, contradictions):
    found = line(f"Name,Class,Quantity,Coupon (%),Maturity,Strike,Put/Call\n{row}\n").contradictions
    assert len(found) == len(contradictions)
    assert all(part in text for part, text in zip(contradictions, found, strict=True))


@pytest.mark.parametrize(
    ("name", "label", "phrase"),
    [
        ("OATi 0.1% 2031", "Bond", "inflation"),
        ("ACME", "Convertible Bonds", "convertible"),
        ("ACME CLO 7A", "Bond", "asset-backed"),
        ("ACME", "Bank Loans", "loan"),
        ("ACME PERP", "Bond", "perpetual"),
        ("ACME", "CDS", "credit default"),
        ("ACME TRS", "Swap", "total return"),
        ("USD/KRW NDF", "Forward", "non-deliverable"),
        ("ACME", "CDs", ""),
        ("BIMBO S.A.B. DE C.V.", "Bond", ""),
        ("FEDERAL HOME LOAN MORTGAGE CORP", "Bond", ""),
        ("CPI PROPERTY GROUP", "Bond", ""),
        ("ACME", "Non-Convertible Bonds", ""),
        ("ACME TIPS ETF", "Inflation Linked Bond", ""),
    ],
)
def test_what_no_pricer_fits_is_recognised(line, name, label, phrase):
    found = line(f"{BOND}\n{name},{label},1000,99,4,2031-01-15\n").unmodelled
    assert phrase in found if phrase else not found


def test_a_perpetual_has_no_maturity_and_a_stock_is_always_modelled(line):
    assert line(f"{BOND}\nA,Bond,1000,99,4,Perpetual\n").unmodelled == "a perpetual bond"
    assert not line("Name,Class,Quantity,Price,Value\nACME CONV PFD,Convertible,10,25,250\n").unmodelled


def test_a_forwards_quantity_is_in_the_currency_of_its_ticker(read):
    [statement] = read(
        "Ticker,Name,Class,Quantity,Currency,Contract Rate,Value Date\nAAA,Alpha,Equity,5,USD,,\n"
        "USD,EUR/USD,Forward,-100,EUR,1.25,2025-03-31\n"
    )
    found = statement.lines[1]
    assert (statement.date, found.terms) == (None, {"maturity": date(2025, 3, 31)})
    assert found.details == {"buy": "USD", "sell": "EUR", "rate": 0.8}


def test_forwards_may_have_columns_for_both_legs(read):
    [statement] = read(
        "Symbol,Quantity\nAAA,5\n\n"
        "Trade Date,Buy Currency,Buy Amount,Sell Currency,Sell Amount,Settlement Date\n"
        "2025-01-02,CHF,100,USD,110,2025-03-31\n2025-01-03,CHF,300,USD,360,2025-03-31\n"
    )
    found = statement.lines[1]
    assert (found.name, found.kind, found.amount) == ("CHF/USD 2025-03-31", "forward", 400)
    assert found.details == {"buy": "CHF", "sell": "USD", "rate": pytest.approx(470 / 400)}
