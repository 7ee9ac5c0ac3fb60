import pytest

from tailwatch.errors import InputError

QUANTITIES = [{"NA": 1200, "0700": -50}, {"NA": 1300}]
WEIGHTS = [{"NA": 1.25, "0700": -0.25}, {"NA": 1}]


def amounts(statements):
    return [{line.name: line.amount for line in statement.lines} for statement in statements]


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("quantity", "date,asset,quantity\n2024-03-15,NA,1300\n2024-03-14,NA,1200\n2024-03-14,0700,-50\n"),
        (
            "quantity",
            "Depot\n\nStichtag;Wertpapier;Stück;Kurs\n14.03.2024;NA;1.200;5,5\n"
            "14.03.2024;0700;−50;7,25\n15.03.2024;NA;1.300;5,6\n",
        ),
        (
            "quantity",
            'Account,As of,Name,Ticker,Shares,Weight\nF,3/14/2024,Bank,NA,"1,200.0",1\n'
            "F,3/14/2024,Web,0700,(50),0\nF,3/15/2024,Bank,NA,1300,1\n",
        ),
        (
            "quantity",
            "date,asset,side,qty\n2024-03-14,NA,L,1200\n2024-03-14,0700,S,50\n2024-03-15,NA,L,1300\n",
        ),
        (
            "quantity",
            "Date,Type,Ticker,Shares\n2024-03-14,Long,NA,1200\n2024-03-14,SHORT,0700,-50\n2024-03-15,Long,NA,1300\n",
        ),
        (
            "quantity",
            "year,month,day,asset,units\n2024,3,14,NA,1200\n2024,3,14,0700,-50\n2024,3,15,NA,1300\n",
        ),
        ("quantity", "日期,代码,数量\n20240314,NA,1200\n20240314,0700,-50\n20240315,NA,1300\n"),
        (
            "weight",
            "Date;Titre;Poids\n14/03/2024;NA;125,0 %\n14/03/2024;0700;(25,0 %)\n15/03/2024;NA;100 %\n",
        ),
        ("weight", "date,code,% of NAV\n2024-03-14,NA,125\n2024-03-14,0700,-25\n2024-03-15,NA,100\n"),
        ("weight", "date,symbol,Weight (%)\n2024-03-14,NA,125\n2024-03-14,0700,-25\n2024-03-15,NA,100\n"),
        ("weight", "date,NA,0700\n2024-03-14,1.25,-0.25\n2024-03-15,1,\n"),
        ("weight", "date,NA,0700\n2024-03-15,100%,\n2024-03-14,125%,-25%\n"),
    ],
)
def test_forms(read, kind, text):
    statements = read(text)
    assert {line.unit for statement in statements for line in statement.lines} == {kind}
    assert [str(statement.date) for statement in statements] == ["2024-03-14", "2024-03-15"]
    assert amounts(statements) == (QUANTITIES if kind == "quantity" else WEIGHTS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,asset,quantity\n2024-03-14,A,1\n2024-03-14,B,\n", "line 3: .* gives no quantity"),
        ("date,asset,quantity\n2024-03-14,A,1\n2024-03-14,B,ten\n", "line 3: 'ten'"),
        ("date,asset,quantity\n2024-03-14,A,1\n,B,2\n", "line 3: the date is missing"),
        ("date,asset,weight\n2024-03-14,A,60\n2024-03-14,B,10\n", "write %"),
        ("date,asset,weight\n2024-03-14,A,60%\n2024-03-14,B,0.4\n", "no % sign"),
        ("date,asset,action,quantity\n2024-03-14,A,Buy,1\n2024-03-14,B,Sell,2\n", "look like trades"),
        (
            "date,asset,L/S,quantity\n2024-03-14,A,L,1\n2024-03-14,B,,2\n",
            "line 3: .* says neither long nor short",
        ),
        ("date,asset,action,quantity\n2024-03-14,A,Buy,9\n2024-03-15,A,Reinvest,1\n", "look like trades"),
        ("date,asset,quantity,market value\n2024-03-14,A,3,-180\n", "line 2: .* minus sign"),
        ("date,asset,Shares (000s)\n2024-03-14,A,25\n", "is scaled"),
        ("date,asset,side,quantity\n2024-03-14,A,long,-1\n", "line 2: .* the amount is negative"),
        ("date,A,B\n2024-03-14,60,40\n", "quantities or weights"),
        ("asset,quantity\nA,1\nB,\n", "line 3: .* gives no quantity"),
        ("name,quantity\nA Corp,1\nB Corp,4O0\n", "line 3: '4O0'"),
        ("asset,quantity,price\nA,1,5.5\nB,1,200,7.5\n", "line 3: this row has more cells"),
        ("asset,quantity\nA,1\nB,2\nA,1\nB,2\n", "rows 2 and 4: 'A' is listed twice"),
        ("asset,quantity\nA,1\n,2\n", "line 3: 'asset' is empty"),
        ("asset,shares,units\nA,1,2\n", "each of 'shares', 'units' could be the quantity"),
        ("As of 03/04/2024\nasset,quantity\nA,1\n", "could be 2024-04-03 or 2024-03-04"),
        ("month,asset,quantity\n2024-02,A,1\n2024-03,A,2\n", "'month' holds no full dates"),
        (
            "date,asset,quantity\n2024-03-14 10:00,A,1\n2024-03-14 16:00,A,2\n",
            "line 2 and 3: 'A' .* two times",
        ),
        ("Dear client\nthank you\n", "found no table of positions"),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_codes_of_digits_on_a_single_date(read):
    assert amounts(read("Date,Code,Holding\n2024-03-14,0700,5\n2024-03-14,0005,7\n")) == [
        {"0700": 5, "0005": 7}
    ]


def test_the_unit_of_a_wide_file_can_be_given(read):
    text = "date,A,B\n2024-03-14,60,40\n"
    for (statement,), unit in (
        (read(text, amounts="quantity"), "quantity"),
        (read(text, "shares.csv"), "quantity"),
        (read(text, amounts="money"), "money"),
    ):
        assert [(line.amount, line.unit) for line in statement.lines] == [(60, unit), (40, unit)]


@pytest.mark.parametrize(
    ("text", "unit", "amount"),
    [
        ('date,asset,position\n2024-03-14,A,"$25,000.00"\n', "money", 25000),
        ("date,asset,Position (USD)\n2024-03-14,A,25000\n", "money", 25000),
        ("date,asset,market value\n2024-03-14,A,60\n2024-03-14,B,40\n", "money", 60),
        ("date,asset,weight\n2024-03-14,A,60\n2024-03-14,B,40\n", "weight", 0.6),
        ("asset,% of NAV\nA,0.6\nB,0.4\n", "weight", 0.6),
        ("asset,Settle Date Quantity,Trade Date Quantity\nA,10000,12000\n", "quantity", 12000),
        ("asset,Benchmark weight,Weight\nA,0.1,0.3\n", "weight", 0.3),
    ],
)
def test_units(read, text, unit, amount):
    line = read(text)[0].lines[0]
    assert (line.name, line.unit, line.amount) == ("A", unit, amount)


def test_tickers_that_are_also_words(read):
    held = {"NAME": 1, "PAR": 2, "SUM": 3, "TOTAL": 4, "ID": 5}
    wide = f"date,{','.join(held)}\n2024-03-14,{','.join(map(str, held.values()))}\n"
    long = "asset,quantity\n" + "".join(f"{name},{amount}\n" for name, amount in held.items())
    assert amounts(read(wide, amounts="quantity")) == amounts(read(long)) == [held]


def test_several_accounts_are_one_portfolio_and_it_says_so(read):
    (statement,) = read("date,portfolio,asset,quantity\n2024-03-14,X,A,1\n2024-03-14,Y,B,2\n")
    assert amounts([statement]) == [{"A": 1, "B": 2}]
    assert "one portfolio" in statement.notes[-1]
    apart = read("date,account,asset,quantity\n2024-03-14,X,A,1\n2024-03-15,Y,B,2\n")[-1]
    assert "No asset is kept" in apart.notes[0]
    assert "no longer held" in apart.notes[-1]


@pytest.mark.parametrize(
    ("header", "first", "second", "sign"),
    [
        ("Long/Short Indicator", "L", "S", -1),
        ("Type", "Margin", "Short", -1),
        ("Side", "1", "-1", -1),
        ("Short", "N", "Y", -1),
        ("売買区分", "買建", "売建", -1),
        ("Holding Period", "Long", "Short", 1),
        ("Size", "L", "S", 1),
    ],
)
def test_sides(read, header, first, second, sign):
    text = f"Date,Symbol,Quantity,{header}\n2024-03-14,A,100,{first}\n2024-03-14,B,300,{second}\n"
    (statement,) = read(text)
    assert (amounts([statement]), bool(statement.notes)) == ([{"A": 100, "B": 300 * sign}], sign < 0)
